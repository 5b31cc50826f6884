"""Who gets the power that a day's LP gives out.

The LP is free to split any load, and to favour other loads at each step where that costs the same.
A control room needs loads that stay as they are, and some that get all or nothing.
"""

import copy
from typing import NamedTuple

import numpy as np

from ...data import Bools, Floats, Schedule
from ...errors import SolverError
from ..backend import Solution
from .day import Day
from .packing import Packing

_NUDGE = 1e-3  # of a load's worth: enough for the LP to see, too little to outweigh a price
_REFILLS = 5
_NOTHING = 1e-7


class Served(NamedTuple):
    """A solved day. The functions that make one use up the day that they are given."""

    day: Day
    solution: Solution
    share: Floats  # [load, step]


def steadied(day: Day, solution: Solution, schedule: Schedule) -> Served:
    """The same cost and unit outputs, with ties between loads always broken the same way."""
    given = Served(copy.copy(day), solution, day.shares(solution.x))
    if not _has_ties(day, solution):
        return given
    plant = day.topology.recourse.plant
    columns = np.arange(len(plant.lp.cost))
    day.fix(columns, solution.x[columns])
    try:
        steady = _preferring(day, schedule)
    except SolverError:  # outputs held to the last digit can miss a limit by the solver's tolerance
        return given
    dearer = steady.objective - solution.objective > 1e-9 * (1 + abs(day.lp.offset))
    return given if dearer else Served(day, steady, day.shares(steady.x))


def whole_loads(day: Day, schedule: Schedule, past: Floats) -> Served:
    """A dispatch in which each whole load gets all or nothing. It is good, not proven best.

    The LP says how much each island can give, and `Packing` fills that with loads. Whatever the LP
    then cannot carry in full is barred, until all fits. `past` holds the shares of the steps that
    are over.
    """
    loads = day.topology.recourse.problem.loads
    relaxed = _preferring(day, schedule)
    packing = Packing(day, day.shares(relaxed.x), past)
    on, refills = packing.fill(), _REFILLS
    while True:
        solution = _preferring(day, schedule, on, past.shape[1])
        if (short := _short(day, solution, on, packing)).any():
            packing.bar(short)
            on, refills = (
                packing.fill() if refills > 0 else packing.steady(on & ~short),
                refills - 1,
            )
            continue
        share = np.where(loads.whole[:, None], on & (loads.p_mw > 0), day.shares(solution.x))
        if not day.grow(solution.x, share):
            return Served(day, solution, share)


def _has_ties(day: Day, solution: Solution) -> bool:
    """Whether some island has several groups of one price, and serves them in part."""
    loads = day.topology.recourse.problem.loads
    for piece in day.pieces:
        leader, share = piece.block.leader, solution.x[piece.share_columns]
        wanted = loads.p_mw[leader, piece.steps] != 0
        for price in np.unique(loads.price[leader]):
            own = (loads.price[leader] == price)[:, None] & wanted
            if own.any(axis=1).sum() > 1 and _NOTHING < share[own].mean() < 1 - _NOTHING:
                return True
    return False


def _preferring(day: Day, schedule: Schedule, on: Bools | None = None, over: int = 0) -> Solution:
    """Solve with ties going to whole loads, to who has supply, to high power factors, and to now.

    With `on`, only those whole loads may be served, and in the first `over` steps they must be.
    """
    recourse = day.topology.recourse
    loads, steps = recourse.problem.loads, recourse.problem.steps
    angle = np.arctan2(np.abs(loads.q_mvar).sum(axis=1), np.abs(loads.p_mw).sum(axis=1)) / np.pi
    rank = 4.0 * loads.whole + 2.0 * recourse.switched_on - angle
    while True:
        parts = [np.zeros((4, 0))]
        for piece in day.pieces:
            leader, when = piece.block.leader, np.arange(piece.start, piece.end)
            upper = np.ones(piece.share_columns.shape)
            whole = loads.whole[leader, None] & (on is not None)
            if on is not None:
                members = piece.block.island.loads
                demand = loads.p_mw[members, piece.steps]
                wanted, total = np.zeros_like(upper), np.zeros_like(upper)
                np.add.at(wanted, piece.block.group, demand * on[members, piece.steps])
                np.add.at(total, piece.block.group, demand)
                upper = np.where(whole, wanted / np.maximum(total, 1e-12), 1.0)
            place = np.arange(len(leader))[:, None] / (10 * len(leader))
            bonus = _NUDGE * (rank[leader, None] - place - when / steps)
            lower = upper * whole * (when < over)
            parts.append(np.stack([piece.share_columns, lower, upper, bonus]).reshape(4, -1))
        at, lower, upper, bonus = np.hstack(parts)
        columns, lp = at.astype(np.int64), day.lp
        lower, upper = np.maximum(lower, lp.lower[columns]), np.minimum(upper, lp.upper[columns])
        solution = day.solve_nudged(schedule, columns, lower, upper, bonus * lp.cost[columns])
        if on is not None or not day.grow(solution.x):
            return solution


def _short(day: Day, solution: Solution, on: Bools, packing: Packing) -> Bools:
    """[load, step] the last whole loads of each group, for which the LP has left no room."""
    loads, short = day.topology.recourse.problem.loads, np.zeros(on.shape, dtype=bool)
    for piece in day.pieces:
        block, share = piece.block, solution.x[piece.share_columns]
        for group in np.flatnonzero(loads.whole[block.leader]):
            members = block.island.loads[block.group == group]
            members = members[np.argsort(packing.position[members])]
            demand, wanted = loads.p_mw[members, piece.steps], on[members, piece.steps]
            room = (share[group] + _NOTHING) * demand.sum(axis=0)
            short[members, piece.steps] = wanted & ((demand * wanted).cumsum(axis=0) > room)
    return short & (loads.p_mw > 0)
