"""Why a consumer of heat would go short, read from the state of the plan's own day."""

from collections.abc import Mapping

import numpy as np

from ..data import Bools, Dispatch, Heat, Problem, Ref
from .causes import Cause

AT_LIMIT_K = 0.01
_NEARLY_ALL = 0.99


def heat_causes(
    problem: Problem, heat: Heat, day: Dispatch, buses: Mapping[Ref, int]
) -> np.ndarray:
    """[station, step] a Cause for whatever each lacks. `buses` are those of the substations."""

    def in_circuit(marked: Bools) -> Bools:
        """[station, step] whether any station of its circuit is marked."""
        found = np.zeros_like(marked)
        np.logical_or.at(found, heat.circuit, marked)
        return found[heat.circuit]

    unpowered = np.zeros_like(day.flowing)
    for pump in heat.pumps:
        unpowered[heat.circuit == pump.circuit] |= problem.lacks_power(pump, day)
    is_hottest = day.t_out_k > heat.t_max_k[:, None] - AT_LIMIT_K
    boiled_mw = problem.boiled_mw(day)
    has_spare = (boiled_mw < _NEARLY_ALL * heat.boiler_mw) & (heat.boiler_mw > 0)
    cheapest = np.full(has_spare.shape, np.inf)
    np.minimum.at(cheapest, heat.circuit, np.where(has_spare, heat.boiler_cost[:, None], np.inf))
    spare_cost = cheapest[heat.circuit]
    room_mw = heat.mw_per_k[:, None] * (day.t_in_k - heat.t_serve_k[:, None] - AT_LIMIT_K)
    is_cold = (day.t_in_k < heat.t_supply_min_k[:, None]) | (room_mw < -day.heat_mw)

    causes = np.full(has_spare.shape, Cause("heat supply"))
    has_heat = np.isfinite(spare_cost)
    units = problem.units
    has_room = (day.p_mw < _NEARLY_ALL * units.p_max) & (units.heat_source >= 0)[:, None]
    is_warming = has_heat.copy()  # a source has room, but its heat takes time to arrive
    for unit in np.flatnonzero(has_room.any(axis=1)).tolist():
        own = (heat.circuit == heat.circuit[units.heat_source[unit]])[:, None]
        causes[own & has_room[unit]] = Cause("power net", units.ref[unit], str(units.kind[unit]))
        is_warming |= own & has_room[unit] & ~np.logical_and.accumulate(has_room[unit])
    causes[has_heat] = Cause("cost")
    causes[day.flowing & in_circuit(is_hottest)] = Cause("heat supply")
    is_capped = in_circuit(is_hottest) & (is_cold | (room_mw < heat.demand_mw))
    causes[day.flowing & (is_capped | (is_warming & is_cold))] = Cause("cold water")
    causes[has_heat & (spare_cost >= heat.price[:, None])] = Cause("cost")
    is_spent = in_circuit(is_hottest) & (room_mw < -day.heat_mw)
    for row, ref in enumerate(heat.ref):
        if hindered := problem.shutoff.hindered.get(ref):
            causes[row, is_spent[row]] = Cause("heat net damage", hindered.by[0], "flow")
    causes[unpowered] = Cause("pump")
    for row, dark in enumerate(problem.dark_share(day.island >= 0) > 0):
        if dark.any():
            causes[row, dark] = Cause("substation", ("bus", buses[heat.ref[row]]))
    return causes
