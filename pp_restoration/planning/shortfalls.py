"""The most critical consumers that go short, in words."""

import math
from collections.abc import Iterator

import numpy as np

from ..data import Dispatch, Ref
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.study import Study
from ..naming import label
from .causes import NEGLIGIBLE_SHARE, Cause, Causes, heat_cause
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
    "grid limit": "{at} is at its own limit, max_p_mw or max_q_mvar",
    "reserve band": "the reserve band of {at} ends below its capacity, for its ramp or for strikes",
    "cost": "no limit stops it, but the plans found to serve it cost more than its shedding",
    "pump": "a pump of its net has no power",
    "cold water": "its water is too cold, even at the highest supply temperature",
    "heat supply": "the capacity of the heat sources that run does not cover it",
}


def percent_served(share: float) -> float:
    """Rounded down to a tenth, so that a small shortfall never reads as 100 %."""
    return math.floor(1000 * share + 1e-3) / 10


def shortfall_notes(study: Study, day: Dispatch, causes: Causes) -> Iterator[str]:
    net, loads, heat = net_of(study), problem_of(study).loads, problem_of(study).heat

    def note(owner: object, ref: Ref, share: float, why: str) -> str:
        percent = percent_served(share)
        amount = f"{percent:g}%" if percent > 0 else "nothing"
        return f"{SHORT}{label(owner, ref)} gets {amount}: {why}"

    def because(cause: Cause) -> str:
        return _WHY[cause.kind].format(at=label(net, cause.at) if cause.at else "a star point")

    for row in np.flatnonzero(loads.priority == 1).tolist():
        if (ref := loads.ref[row]) in causes:
            share = loads.p_mw[row] @ day.share[row] / loads.p_mw[row].sum()
            yield note(net, ref, share, because(causes[ref]))
    for ref, lost in lost_consumers(study).items():
        if lost.priority == 1:
            yield note(net, ref, 0.0, because(lost.cause))
    if heat is not None:
        for row in np.flatnonzero((heat.priority == 1) & heat.demand_mw.any(axis=1)).tolist():
            share = -day.heat_mw[row].sum() / heat.demand_mw[row].sum()
            if share < 1 - NEGLIGIBLE_SHARE:
                cause = heat_cause(heat, day, row, heat.demand_mw[row] > 0)
                yield note(heat_net_of(study), heat.ref[row], share, because(cause))
