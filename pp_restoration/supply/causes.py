"""The reasons for which a consumer can go short, and their words."""

from dataclasses import dataclass
from typing import NamedTuple

from ..data import Ref
from ..inputs.contents import net_with
from ..inputs.study import Study
from ..naming import label
from ..solver.space import LayoutSpace

_WORDS: dict[str, dict[str, str]] = {
    "faulted section": {"": "it lies in the faulted section of {at}"},
    "damaged": {"": "it is damaged"},
    "no path": {
        "": "no path that may be switched leads to it from a source",
        "megs": "no path that may be switched leads to it from a source, and no MEG is left for it",
        "bus": "{at} is out of service in the net",
        "water": "no water from a working source reaches it",
    },
    "cut off": {"": "a further failure has cut it off from every source"},
    "capacity": {
        "": "the capacity of the sources is used up",
        "trial": "it needs more than the capacity that the sources have left",
    },
    "reactive power": {
        "": "the sources are short of reactive power",
        "trial": "picking it up would leave the sources short of reactive power",
    },
    "voltage": {
        "": "the voltage limit of {at} is reached",
        "trial": "picking it up would break the voltage limit of {at}",
    },
    "rating": {
        "": "the rating of {at} is reached",
        "trial": "picking it up would exceed the rating of {at}",
    },
    "grid limit": {
        "": "{at} is at its own limit, max_p_mw or max_q_mvar",
        "trial": "picking it up would exceed the max_p_mw or max_q_mvar of {at}",
    },
    "fuel": {"": "the fuel of {at} does not last"},
    "charge": {"": "the charge of {at} does not last"},
    "arrival": {"": "{at} has not arrived yet"},
    "minimum time": {"": "{at} must stay off for its minimum time"},
    "minimum output": {"": "{at} cannot run, since too little load is left for its minimum output"},
    "heat demand": {"": "{at} can give no more power, since nothing takes its heat"},
    "standby": {"": "{at} is held beside a live grid instead, in case of further failures"},
    "reserve band": {
        "": "{at} is held below its capacity, for its ramp rate or for further failures"
    },
    "cost": {
        "": "no limit stops it, but the plans found to serve it cost more than its outage",
        "meg": "{at} is unused, since no plan was found in which it serves it at a gain",
        "grid": "{at} could serve it now, but the plans found that join the two cost more, with "
        "the further failures that they allow for",
    },
    "time limit": {
        "": "no limit stops it, but the solve ran out of time; more may serve it",
        "meg": "{at} is unused, and the solve ran out of time; more may find a use for it",
        "grid": "{at} could serve it now, but the plan keeps them apart: against further failures, "
        "or because the solve ran out of time",
    },
    "edited": {
        "": "no limit stops it, but the edited plan does not serve it",
        "meg": "the edited plan leaves {at} unused",
        "grid": "{at} could serve it, but the edited plan keeps them apart",
    },
    "model": {
        "": "no limit of the study stops it, but the model's solution does not serve it",
        "meg": "the model's solution leaves {at} unused",
        "grid": "{at} could serve it, but the model's solution keeps them apart",
    },
    "pump": {"": "a pump of its net has no power"},
    "substation": {"": "its substation at {at} has no power"},
    "heat net damage": {
        "": "it is cut off while {at} is out",
        "flow": "the pumps can drive too little water to it while {at} is out",
    },
    "cold water": {"": "its water is too cold"},
    "power net": {
        "heater": "{at} could give more heat, but the plan has no more power for it",
        "chp": "{at} could give more heat, but the plan takes no more of its power",
    },
    "heat supply": {"": "the capacity of the heat sources that run does not cover it"},
}


@dataclass(frozen=True)
class Cause:
    kind: str  # as the tables name it
    at: Ref | None = None  # the element whose limit it is
    case: str = ""  # which of the kind's wordings fits

    @classmethod
    def limit(cls, kind: str, at: Ref | None, in_plan: bool) -> "Cause":
        """One that binds in the plan itself, or only once the consumer is picked up."""
        return cls(kind, at, "" if in_plan else "trial")

    def words(self, study: Study) -> str:
        """Such as "the rating of line 5 is reached"."""
        star_point = "a three-winding transformer's star point"
        at = label(net_with(study, self.at), self.at) if self.at else star_point
        return _WORDS[self.kind][self.case].format(at=at)


class Circumstances(NamedTuple):
    """How a plan came about."""

    space: LayoutSpace
    status: str  # the plan's, or "model" for one from a user's model
    guards: bool  # against further failures

    @property
    def no_limit(self) -> Cause:
        """Why it leaves a consumer short that nothing stops it from serving."""
        if self.status in ("time_limit", "interrupted"):
            return Cause("time limit")
        return Cause(self.status if self.status in ("edited", "model") else "cost")
