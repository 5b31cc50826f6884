"""Of all dispatches that cost the least, the one that a control room wants.

In this order, it lets no building get too cold, serves the same loads at every step, serves now
rather than later, keeps charge and fuel, and moves outputs and supply temperatures least. The
dispatches of least cost are those that keep every bound and row with a price at its limit, so one
more LP chooses among them.
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data import Floats, Ints, Schedule
from ...errors import SolverError
from ...model.compile import Lp, selection
from ..backend import Solution, load
from ..heat import controls
from ..heat.warmth import at_risk, with_coldness
from .day import Day
from .serving import Served, preferences

_NO_PRICE = 1e-6
_AT_BOUND = 1e-7
_SET_BY_HAND = ("in_band", "energy", *controls.SET_BY_HAND)
_SUPPLY, _CHARGE, _FUEL, _MOVE = 100.0, 10.0, 1.0, 1.0  # per MW; the last three over all steps
_WARMTH = 10_000.0


def steadiest(served: Served, schedule: Schedule) -> Served:
    if served.is_steady or not _may_tie(served, schedule):
        return served
    day = copy(served.day)  # it may grow; until then, it has the solved programme
    if whole := day.recourse.problem.loads.whole.any():
        day, shares = day.twin(), _share_columns(day)
        day.fix(shares, served.solution.x[shares])
    try:
        while True:
            x = _best_of_equals(day, schedule)
            if not day.grow(x, served.share if whole else None):
                share = served.share if whole else day.shares(x)
                return served._replace(day=day, solution=replace(served.solution, x=x), share=share)
            if whole:
                return served
    except SolverError:  # values held to the last digit can miss a limit by the solver's tolerance
        return served


def _share_columns(day: Day) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *(p.share_columns.ravel() for p in day.pieces)])


def _may_tie(served: Served, schedule: Schedule) -> bool:
    """Whether something that an operator sets can leave its bound at no cost."""
    day, solution = served.day, served.solution
    lp, shares = day.within(schedule), _share_columns(day)
    own = np.concatenate([day.recourse.plant.columns[name] for name in _SET_BY_HAND], axis=None)
    own = np.append(own[own >= 0], shares[preferences(day) != 0])
    room = np.stack([solution.x[own] - lp.lower[own], lp.upper[own] - solution.x[own]])
    at_one_bound = (room > _AT_BOUND).sum(axis=0) == 1
    return bool((at_one_bound & (np.abs(solution.reduced_cost[own]) < _NO_PRICE)).any())


def _best_of_equals(day: Day, schedule: Schedule) -> Floats:
    solution, plant = day.solve(schedule, check=False), day.recourse.plant
    equals = _least_cost(day.within(schedule), solution, day.row_prices())
    moves = _changes(day, len(equals.cost))
    lp = with_moves(replace(equals, cost=_wishes(day)), *moves, _MOVE / day.recourse.problem.steps)
    shed_mw = plant.values("heat_shed", solution.x)
    if (chosen := at_risk(day.recourse.problem, shed_mw)).any():
        lp = with_coldness(day.recourse, lp, chosen, _WARMTH, shed_mw)
    program, basis = load(lp, day.recourse.solver), day.start()
    program.start_from(
        [*basis.columns, *[None] * (len(lp.cost) - len(basis.columns))],
        [*basis.rows, *[None] * (len(lp.row_lower) - len(basis.rows))],
    )
    return program.solve().x[: len(equals.cost)]


def with_moves(lp: Lp, change: sparse.csr_array, start: Floats, price: float) -> Lp:
    """With a price on how far each row of `change` is from `start`."""
    each, count = sparse.eye_array(len(start)), 2 * len(start)
    return Lp(
        cost=np.pad(lp.cost, (0, count), constant_values=price),
        lower=np.pad(lp.lower, (0, count)),
        upper=np.pad(lp.upper, (0, count), constant_values=np.inf),
        matrix=sparse.block_array([[lp.matrix, None, None], [change, each, -each]], format="csr"),
        row_lower=np.append(lp.row_lower, start),
        row_upper=np.append(lp.row_upper, start),
    )


def _least_cost(lp: Lp, solution: Solution, row_prices: Floats) -> Lp:
    priced, tight = np.abs(solution.reduced_cost) > _NO_PRICE, np.abs(row_prices) > _NO_PRICE
    limit = np.where(np.isfinite(lp.row_lower), lp.row_lower, lp.row_upper)
    return replace(
        lp.changed(np.flatnonzero(priced), lower=solution.x[priced], upper=solution.x[priced]),
        row_lower=np.where(tight, limit, lp.row_lower),
        row_upper=np.where(tight, limit, lp.row_upper),
    )


def _wishes(day: Day) -> Floats:
    problem, columns = day.recourse.problem, day.recourse.plant.columns
    burns = problem.units.of_kind("meg", "chp", "gen")[:, None] * _FUEL / problem.steps
    lp = replace(day.lp, cost=0 * day.lp.cost)
    lp = lp.changed(_share_columns(day), cost=-_SUPPLY * preferences(day))
    lp = controls.with_wishes(day.recourse, lp, for_supply=_SUPPLY, for_keeping=_CHARGE)
    lp = lp.changed(columns["energy"], cost=-_CHARGE / problem.steps / problem.step_h)
    return lp.changed(columns["in_band"], cost=burns).changed(columns["below"], cost=0.0).cost


def _changes(day: Day, width: int) -> tuple[sparse.csr_array, Floats]:
    """Rows that give each output less the one before, and what they are if nothing moves.

    A grid moves by itself. A supply temperature starts from the present one.
    """
    recourse = day.recourse
    outputs = recourse.plant.columns["in_band"][~recourse.problem.units.of_kind("grid")]
    outlets, present = controls.supply_temperatures(recourse)
    earlier = np.pad(outlets[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    first = np.pad(present[:, None], ((0, 0), (0, recourse.problem.steps - 1)))
    now, before = np.append(outputs[:, 1:], outlets), np.append(outputs[:, :-1], earlier)
    start = np.append(np.zeros(outputs[:, 1:].size), first)
    return selection(now, width) - selection(before, width), start
