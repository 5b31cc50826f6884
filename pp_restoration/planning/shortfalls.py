"""The most critical consumers that go short, in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data import Dispatch, Ref
from ..inputs.contents import net_of, problem_of
from ..inputs.study import Study
from ..naming import label
from .causes import NEGLIGIBLE_SHARE, Cause, Causes, heat_cause
from .consumers import net_with
from .lost_consumers import lost_consumers

SHORT = "Priority 1: "
"""How each note on such a consumer begins."""

_WHY = {
    "faulted section": "it lies in the faulted section of {at}",
    "damaged": "it is damaged",
    "no path": "no path that may be switched leads to it from a source",
    "capacity": "the capacity of the sources is used up",
    "reactive power": "the sources are short of reactive power",
    "voltage": "the voltage limit of {at} is reached",
    "rating": "the rating of {at} is reached",
    "fuel": "the fuel of {at} does not last",
    "arrival": "{at} has not arrived yet",
    "standby": "{at} is held beside a live grid instead, in case of further failures",
    "grid limit": "{at} is at its own limit, max_p_mw or max_q_mvar",
    "reserve band": "{at} is held below its capacity, for its ramp rate or for further failures",
    "cost": "no limit stops it, but the plans found to serve it cost more than its outage",
    "cut off": "a further failure has cut it off from every source",
    "pump": "a pump of its net has no power",
    "cold water": "its water is too cold",
    "heat supply": "the capacity of the heat sources that run does not cover it",
}


def percent_served(share: float) -> float:
    """Rounded down to a tenth, so that a small shortfall never reads as 100 %."""
    return math.floor(1000 * share + 1e-3) / 10


def because(study: Study, cause: Cause) -> str:
    """Such as "the rating of line 5 is reached"."""
    at = label(net_of(study), cause.at) if cause.at else "a three-winding transformer's star point"
    return _WHY[cause.kind].format(at=at)


def shortfall(net: Any, ref: Ref, share: float) -> str:
    percent = percent_served(share)
    amount = f"{percent:g}%" if percent > 0 else "nothing"
    return f"{SHORT}{label(net, ref)} gets {amount}"


def shortfall_notes(study: Study, day: Dispatch, causes: Causes) -> Iterator[str]:
    """A note for each consumer of priority 1 that goes short, the worst off first."""
    for ref, share, cause in sorted(_short(study, day, causes), key=lambda short: short[1]):
        yield f"{shortfall(net_with(study, ref), ref, share)}: {because(study, cause)}"


def _short(study: Study, day: Dispatch, causes: Causes) -> Iterator[tuple[Ref, float, Cause]]:
    problem = problem_of(study)
    loads, heat, demand_mw = problem.loads, problem.heat, problem.demand_mw(day)
    for row in np.flatnonzero(loads.priority == 1).tolist():
        if (ref := loads.ref[row]) in causes:
            yield ref, demand_mw[row] @ day.share[row] / demand_mw[row].sum(), causes[ref]
    for ref, lost in lost_consumers(study).items():
        if lost.priority == 1:
            yield ref, 0.0, lost.cause
    if heat is not None:
        for row in np.flatnonzero((heat.priority == 1) & heat.demand_mw.any(axis=1)).tolist():
            share = -day.heat_mw[row].sum() / heat.demand_mw[row].sum()
            if share < 1 - NEGLIGIBLE_SHARE:
                yield heat.ref[row], share, heat_cause(problem, day, row, heat.demand_mw[row] > 0)
