"""Who gets the power that a day's LP gives out, where loads get all or nothing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data import Bools, Floats, Prescribed, Schedule
from ...model.compile import Lp
from ..backend import Solution
from ..heat.mode import Mode, run_in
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
    mode: Mode | None = None  # of the heat net
    prescribed: Prescribed | None = None
    is_steady: bool = False  # the choice among days of equal cost is made


def preferences(day: Day) -> Floats:
    """[share column] the MW of each group of loads, weighted so that ties go to whole loads, to who
    has supply, to high power factors, and to now."""
    recourse, found = day.recourse, [np.zeros(0)]
    loads, steps = recourse.problem.loads, recourse.problem.steps
    angle = np.arctan2(np.abs(loads.q_mvar).sum(axis=1), np.abs(loads.p_mw).sum(axis=1)) / np.pi
    rank = 2 + 4.0 * loads.whole + 2.0 * recourse.switched_on - angle
    for piece in day.pieces:
        block, when = piece.block, np.arange(piece.start, piece.end)
        place = np.arange(len(block.leader))[:, None] / (10 * len(block.leader))
        p_mw = np.zeros(piece.share_columns.shape)
        np.add.at(p_mw, block.group, np.abs(loads.p_mw[block.island.loads, piece.steps]))
        found.append((p_mw * (rank[block.leader, None] - place - when / steps)).ravel())
    return np.concatenate(found)


def served_in(day: Day, plant: Lp, mode: Mode, serve: Callable[[Day], Served]) -> Served:
    """Serve a day with heat in as much of a mode as it can keep."""
    found: list[Served] = []

    def solve(day: Day) -> Solution:
        found.append(serve(day))
        return found[-1].solution

    outcome = run_in(day, plant, day.pump_times, mode, solve)
    day.use(outcome.plant)
    return Served(day, outcome.solution, found[-1].share, outcome.mode)


def with_loads_of(served: Served) -> Day:
    """A copy of the day in which the whole loads stay as they are served."""
    day = served.day.twin()
    for piece in day.pieces:
        columns = piece.share_columns[day.recourse.problem.loads.whole[piece.block.leader]].ravel()
        day.fix(columns, served.solution.x[columns])
    return day


def whole_loads(day: Day, schedule: Schedule, past: Floats) -> Served:
    """A dispatch in which each whole load gets all or nothing. It is good, not proven best.

    The LP says how much each island can give, and `Packing` fills that with loads. Whatever the LP
    then cannot carry in full is barred, until all fits. `past` holds the shares of the steps that
    are over.
    """
    loads = day.recourse.problem.loads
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


def _preferring(day: Day, schedule: Schedule, on: Bools | None = None, over: int = 0) -> Solution:
    """Solve with ties going by `preferences`.

    With `on`, only those whole loads may be served, and in the first `over` steps they must be.
    """
    problem, loads = day.recourse.problem, day.recourse.problem.loads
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
            price = problem.step_h * problem.loss_price[leader, None] + 0 * upper
            lower = upper * whole * (when < over)
            parts.append(np.stack([piece.share_columns, lower, upper, price]).reshape(4, -1))
        at, lower, upper, price = np.hstack(parts)
        columns, lp = at.astype(np.int64), day.lp
        lower, upper = np.maximum(lower, lp.lower[columns]), np.minimum(upper, lp.upper[columns])
        bonus = _NUDGE * price * preferences(day)
        solution = day.solve_nudged(schedule, columns, lower, upper, -bonus)
        if on is not None or not day.grow(solution.x):
            return solution


def _short(day: Day, solution: Solution, on: Bools, packing: Packing) -> Bools:
    """[load, step] the last whole loads of each group, for which the LP has left no room."""
    loads, short = day.recourse.problem.loads, np.zeros(on.shape, dtype=bool)
    for piece in day.pieces:
        block, share = piece.block, solution.x[piece.share_columns]
        for group in np.flatnonzero(loads.whole[block.leader]):
            members = block.island.loads[block.group == group]
            members = members[np.argsort(packing.position[members])]
            demand, wanted = loads.p_mw[members, piece.steps], on[members, piece.steps]
            room = (share[group] + _NOTHING) * demand.sum(axis=0)
            short[members, piece.steps] = wanted & ((demand * wanted).cumsum(axis=0) > room)
    return short & (loads.p_mw > 0)
