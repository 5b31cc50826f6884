"""What each source could give beyond the plan's day, and what of its own keeps it from that."""

from typing import NamedTuple

import numpy as np

from ..data import Bools, Decision, Dispatch, Floats, Ints, Problem
from .causes import Cause
from .heat_causes import AT_LIMIT_K

_FULL = 0.99  # of its capacity: a source that gives this much has no room
_USED_UP = 0.05  # of a tank or a battery


class Reserves(NamedTuple):
    room_mw: Floats  # [unit, step] up to its capacity
    is_barred: Bools  # [unit, step]
    bar: np.ndarray  # [unit, step] the Cause, where it is barred
    fuel_left_l: Floats  # [unit] after a day at the top of its bands

    @classmethod
    def of(cls, problem: Problem, decision: Decision, day: Dispatch) -> "Reserves":
        units, schedule, hours = problem.units, decision.schedule, problem.step_h
        is_live = day.island[day.unit_node.clip(0)] >= 0
        can_give = ((day.unit_node >= 0) & (units.sign > 0))[:, None]
        can_give = can_give & (is_live | units.forming[:, None]) & (day.p_mw < _FULL * units.p_max)
        left_l = units.fuel_l - units.litres(schedule.on, schedule.high, hours)
        start_l = (
            hours * units.min_up.clip(1) * (units.idle_l_per_h + units.l_per_mwh * units.p_min)
        )
        wanted_l = _USED_UP * units.fuel_l[:, None] + start_l[:, None] * (schedule.on < 0.5)
        is_owing = np.arange(problem.steps) < (units.owed * ~units.initially_on)[:, None]
        bars = {  # the later ones have the last word
            "heat demand": _has_heat_to_spare(problem, day),
            "charge": _is_drained(problem, day),
            "fuel": np.isfinite(left_l)[:, None] & (left_l[:, None] <= wanted_l),
            "minimum time": is_owing,
            "arrival": ~problem.present(decision.layout.sites),
        }
        bar = np.full(day.p_mw.shape, None)
        for kind, barred in bars.items():
            for unit in np.flatnonzero(barred.any(axis=1)):
                bar[unit, barred[unit]] = Cause(kind, units.ref[unit])
        is_barred = np.any([*bars.values()], axis=0)
        return cls((units.p_max - day.p_mw) * can_give, is_barred, bar, left_l)


def most_taken_mw(problem: Problem, nodes: Ints) -> Floats:
    """[step] all that the loads, heaters, batteries and grids at these nodes can take."""
    loads, units = problem.loads, problem.units
    taken_mw = np.where(units.sign[:, None] < 0, units.p_max, -units.p_min.clip(None, 0)[:, None])
    of_loads = loads.p_mw[np.isin(loads.node, nodes)].clip(0).sum(axis=0)
    return np.asarray(of_loads + taken_mw[np.isin(units.node, nodes)].sum(axis=0))


def _from_then_on(marked: Bools) -> Bools:
    """[row, step] whether that step or a later one is marked."""
    return np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1]


def _is_drained(problem: Problem, day: Dispatch) -> Bools:
    """[unit, step] a battery that is empty, or needs its charge for a later step."""
    least, initial, most = problem.units.energy_mwh.T[:, :, None]
    left_mwh = initial - problem.step_h * day.p_mw.cumsum(axis=1) - least
    return _from_then_on(left_mwh <= _USED_UP * most) & problem.units.of_kind("storage")[:, None]


def _has_heat_to_spare(problem: Problem, day: Dispatch) -> Bools:
    """[unit, step] a CHP whose water stands, or would get too hot with no boiler to turn down.
    Any cooler is used up."""
    heat, units = problem.heat, problem.units
    barred = np.zeros(day.p_mw.shape, dtype=bool)
    if heat is not None:
        is_boiling = problem.boiled_mw(day) > 1e-6
        is_hottest = (day.t_out_k > heat.t_max_k[:, None] - AT_LIMIT_K) & ~is_boiling
        chps = units.of_kind("chp") & (units.heat_source >= 0)
        is_full = ~day.flowing | (_from_then_on(is_hottest) & ~is_boiling)
        barred[chps] = is_full[units.heat_source[chps]]
    return barred & (day.dumped_mw >= _FULL * units.cooler_mw[:, None])
