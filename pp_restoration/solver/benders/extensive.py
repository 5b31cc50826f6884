"""The first stage of one layout with whole copies of its days, in one programme.

Benders cuts add up over the steps. That suits bands, whose steps barely interact. But limited fuel
ties all steps together and earns nearly the same at each, and cuts then converge slowly to ragged
bands. Whole loads have no cuts at all.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Ints
from ...model.ball import Ball
from ...model.compile import Lp
from ..dispatch.day import Day
from ..dispatch.packing import LEAST_SPELL_H, pick_up_price
from ..heat.exact import with_modes
from ..heat.mode import heat_of
from ..two_stage import TwoStageModel

Binary = Literal["loads", "modes"] | None
"""What has binary variables besides the commitment: whole loads, or the modes of the heat net."""


class _Rows:
    """A programme that grows by columns and by rows of `terms <= limit`."""

    def __init__(self, first: Lp) -> None:
        assert first.integer is not None
        self._columns = [(first.cost, first.lower, first.upper, first.integer)]
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._limits: list[tuple[Floats, Floats]] = []
        self.width, self._height, self._offset = len(first.cost), 0, first.offset
        self.copy_rows(first, 0)

    def columns(
        self,
        cost: Floats,
        lower: Floats | float,
        upper: Floats | float,
        whole: Bools | bool = False,
    ) -> Ints:
        zeros = np.zeros(len(cost))
        self._columns.append((cost, zeros + lower, zeros + upper, zeros + whole > 0))
        self.width += len(cost)
        return np.arange(self.width - len(cost), self.width)

    def copy_rows(self, lp: Lp, column: int) -> None:
        entries = lp.matrix.tocoo()
        self._add(entries.row, entries.col + column, entries.data, lp.row_lower, lp.row_upper)

    def rows(self, *terms: tuple[Ints, Floats | float], equal: bool = False) -> None:
        """A row for each entry of the terms' columns, with a sum of at most zero."""
        count = terms[0][0].size
        columns = np.concatenate([columns for columns, _ in terms], axis=None)
        values = np.concatenate([np.broadcast_to(v, c.shape) for c, v in terms], axis=None)
        lower = np.full(count, 0.0 if equal else -np.inf)
        self._add(np.tile(np.arange(count), len(terms)), columns, values, lower, np.zeros(count))

    def sum_to(self, columns: Ints, values: Floats, total: float) -> None:
        self._add(0 * columns, columns, values, np.array([total]), np.array([total]))

    def _add(self, rows: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        self._entries.append((rows + self._height, columns, values))
        self._limits.append((lower, upper))
        self._height += len(lower)

    def lp(self) -> Lp:
        cost, lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._height, self.width))
        matrix.eliminate_zeros()
        row_lower, row_upper = map(np.concatenate, zip(*self._limits, strict=True))
        return Lp(cost, lower, upper, matrix, row_lower, row_upper, self._offset, integer)


def extensive_form(
    model: TwoStageModel, first: Lp, days: Sequence[Day], ball: Ball, binary: Binary
) -> Lp:
    """The first stage's columns come first."""
    built = _Rows(first)
    (beta,) = built.columns(np.array([ball.radius]), 0.0, np.inf if ball.radius else 0.0)
    alpha = built.columns(ball.weights, -np.inf, np.inf)
    totals = built.columns(np.zeros(len(days)), -np.inf, np.inf)
    for day, total in zip(days, totals, strict=True):
        lp = day.lp
        if binary == "modes":
            lp = with_modes(heat_of(model.recourse), model.recourse.plant.columns, lp)
        own = _add_day(built, model, day, lp)
        built.sum_to(np.append(own, total), np.append(-lp.cost, 1.0), lp.offset)
        if binary == "loads":
            _add_whole_loads(built, model, day, own, 1 / len(days))
    price = np.full(len(ball.day), beta)
    built.rows((totals[ball.day], 1.0), (alpha[ball.alpha], -1.0), (price, -ball.distance))
    return built.lp()


def _add_day(built: _Rows, model: TwoStageModel, day: Day, lp: Lp) -> Ints:
    """(38)-(40) as rows. A unit without a live island gives nothing, all of it below its band."""
    plant, first = model.recourse.plant, model.first_stage.columns
    banded, upper = model.problem.units.banded, lp.upper.copy()
    scheduled = plant.columns["in_band"][banded]
    upper[scheduled] = plant.lp.upper[scheduled]
    own = built.columns(0 * lp.cost, lp.lower, upper, False if lp.integer is None else lp.integer)
    built.copy_rows(lp, built.width - len(own))
    in_band, below = own[scheduled], own[plant.columns["below"][banded]]
    low, high, dead = first["low"][banded], first["high"][banded], day.dead[banded]
    built.rows((own[plant.columns["on"]], 1.0), (first["on"], -1.0), equal=True)
    built.rows((low, 1.0), (in_band, -1.0))
    built.rows((in_band, 1.0), (high, -1.0))
    built.rows((below, 1.0), (low, -1.0))
    built.rows((in_band[dead], 1.0), (below[dead], -1.0), equal=True)
    return own


def _add_whole_loads(
    built: _Rows, model: TwoStageModel, day: Day, own: Ints, weight: float
) -> None:
    """A group's share is that of the loads that are on. None comes on for a short spell.

    Each pick-up has a price here, so the optimum only proposes bands and bounds nothing. So has an
    overload, with which a day that is not the worst would make up for a band that is just too low.
    """
    problem, loads = model.problem, model.problem.loads
    overload = model.recourse.plant.columns["overload"]
    overload = overload[overload >= 0]
    paid = built.columns(weight * day.lp.cost[overload], 0.0, np.inf)
    built.rows((own[overload], 1.0), (paid, -1.0))
    on = np.full(loads.p_mw.shape, -1)
    reached = day.shares(np.ones(len(own))) > 0
    chosen = loads.whole & reached.any(axis=1)
    upper = (reached | (loads.p_mw == 0))[chosen].ravel().astype(float)
    on[chosen] = built.columns(0 * upper, 0.0, upper, whole=True).reshape(-1, problem.steps)
    for piece in day.pieces:
        for group in np.flatnonzero(loads.whole[piece.block.leader]):
            members = piece.block.island.loads[piece.block.group == group]
            demand = loads.p_mw[members, piece.steps]
            parts = zip(on[members, piece.steps], demand, strict=True)
            built.rows((own[piece.share_columns[group]], -demand.sum(axis=0)), *parts, equal=True)
    on = on[chosen]
    price = np.repeat(weight * pick_up_price(problem)[chosen], problem.steps - 1)
    picked_up = built.columns(price, 0.0, 1.0).reshape(len(on), problem.steps - 1)
    built.rows((on[:, 1:], 1.0), (on[:, :-1], -1.0), (picked_up, -1.0))
    for later in range(1, min(math.ceil(LEAST_SPELL_H / problem.step_h - 1e-9), problem.steps - 1)):
        built.rows((on[:, 1:-later], 1.0), (on[:, : -later - 1], -1.0), (on[:, 1 + later :], -1.0))
