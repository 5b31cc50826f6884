"""Days whose set points are given: by an earlier plan, or by a user's model."""

import numpy as np

from ...data import Course, Floats, Ints, Prescribed, Schedule
from ...errors import SolverError
from ..heat.controls import controls_of
from ..heat.mode import Mode
from .day import Day
from .serving import Served, served_in

_ROOM = 1e-6  # of a group of loads, for rounding
_SAME_COST = 1e-5
_SAME_PACKING = 0.005  # whole loads are chosen by a heuristic, whose luck is no reason to switch


def on_course(day: Day, schedule: Schedule, course: Course, best: Served) -> Served | None:
    """A re-plan's calm day as the earlier plan had it, if that still costs no more than `best`.

    Many dispatches cost the same, and a shorter horizon would pick another. The operator would then
    get new set points that gain nothing.
    """
    problem = day.recourse.problem
    try:
        served = _following(day.twin(), schedule, course)
    except SolverError:
        return None
    leeway = _SAME_PACKING if problem.loads.whole.any() else _SAME_COST
    cost, rounding = best.solution.objective, _ROOM * problem.blackout_cost
    return served if served.solution.objective <= cost + leeway * abs(cost) + rounding else None


def as_prescribed(day: Day, schedule: Schedule, course: Prescribed) -> Served:
    """Another solver has found these values, so they keep the limits only to its tolerance.

    An overload may cover no-load losses, as on any day, but not a balance that the course breaks.
    """
    day, overload = day.twin(), day.recourse.plant.columns["overload"]
    no_load_mw = sum(island.shunt.real.clip(0).sum() for island, _, _ in day.timeline)
    day.fix(overload[overload >= 0], np.zeros((overload >= 0).sum()), no_load_mw)
    return _following(day, schedule, course, _ROOM)._replace(prescribed=course)


def _following(day: Day, schedule: Schedule, course: Course, room_mw: float = 0.0) -> Served:
    """It uses up the day, and raises SolverError if its LP cannot carry the course."""
    problem = day.recourse.problem
    day.fix(*_controls(day, schedule, course), room_mw)

    def serve(day: Day) -> Served:
        while True:
            columns, shares = _group_shares(day, course.share)
            lower, upper = (shares - _ROOM).clip(0), (shares + _ROOM).clip(None, 1)
            solution = day.solve_nudged(schedule, columns, lower, upper, 0 * shares)
            if not day.grow(solution.x, course.share):
                return Served(day, solution, course.share)

    if problem.heat is None:
        return serve(day)
    running = course.flowing[[pump.circuit for pump in problem.heat.pumps]]
    return served_in(day, day.plant, Mode.of(day.recourse, course.heat_mw < 0, running), serve)


def _controls(day: Day, schedule: Schedule, course: Course) -> tuple[Ints, Floats]:
    """The columns of the plant that an operator sets, and their values."""
    problem, plant = day.recourse.problem, day.recourse.plant
    in_band = np.where(
        problem.units.banded[:, None], course.p_mw.clip(schedule.low, schedule.high), course.p_mw
    )
    values = {"in_band": in_band, "below": (in_band - course.p_mw).clip(0)}
    values |= controls_of(problem, course)
    columns = np.concatenate([plant.columns[name] for name in values], axis=None)
    return columns[columns >= 0], np.concatenate([*values.values()], axis=None)[columns >= 0]


def _group_shares(day: Day, share: Floats) -> tuple[Ints, Floats]:
    loads, parts = day.recourse.problem.loads, [np.zeros((2, 0))]
    size = np.where(loads.p_mw != 0, np.abs(loads.p_mw), 1e-9 * np.abs(loads.q_mvar) + 1e-18)
    for piece in day.pieces:
        at = piece.block.island.loads, piece.steps
        served, total = np.zeros((2, *piece.share_columns.shape))
        np.add.at(served, piece.block.group, size[at] * share[at])
        np.add.at(total, piece.block.group, size[at])
        parts.append(np.stack([piece.share_columns.ravel(), (served / total).ravel()]))
    columns, shares = np.hstack(parts)
    return columns.astype(np.int64), shares
