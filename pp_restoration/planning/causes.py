"""Why a consumer goes short on the day without further strikes.

The day is solved again with every unit free to run up to its capacity. What a load gains by that
is due to the bands or the fuel. For the rest, the LP's prices split the cost of serving the load
among the limits, and the largest part names the cause. A load that is left dead is first joined to
the nearest source, to see what would stop it there.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..convert.power.switches import table_of
from ..data import Decision, Dispatch, Floats, Layout, Ref
from ..physics.acflow import components
from ..solver.dispatch.day import Piece
from ..solver.dispatch.island import Limit
from ..solver.dispatch.operator import Operator
from ..solver.merit.order import free_schedule
from ..solver.recourse import Recourse
from ..solver.space import LayoutSpace

NEGLIGIBLE_SHARE = 1e-3
"""A consumer that lacks less than this share of its demand counts as served."""


class Cause(NamedTuple):
    kind: str
    at: Ref | None = None  # the element whose limit it is


Causes = dict[Ref, Cause]


def explain(recourse: Recourse, space: LayoutSpace, decision: Decision, day: Dispatch) -> Causes:
    """The cause of most of what each consumer of power lacks."""
    grid, loads = recourse.problem.grid, recourse.problem.loads
    demand = loads.p_mw.clip(0)
    lacking = demand * (1 - day.share)
    short = np.flatnonzero(lacking.sum(axis=1) > NEGLIGIBLE_SHARE * demand.sum(axis=1)).tolist()
    if not short:
        return {}
    layout = decision.layout
    own = _Trial(recourse, decision, layout)
    dead = {int(loads.node[load]) for load in short if load not in own.pieces}
    joined = _Trial(recourse, decision, space.joining(layout, dead)) if dead else own
    area, causes = components(grid, grid.closed | grid.switchable), {}
    meg_areas = area[[site for meg in space.free_megs for site in space.sites[meg]]]
    for load in short:
        node = loads.node[load]
        if grid.faulted[node]:
            fault = next(fault for fault in grid.faults if grid.bus[node] in fault.buses)
            cause = Cause("faulted section", fault.damaged[0])
        elif load in own.pieces:
            cause = own.main_cause(load, day.share[load])
        elif load in joined.pieces:
            cause = joined.main_cause(load, None)
        else:
            cause = Cause("capacity" if area[node] in meg_areas else "no path")
        causes[loads.ref[load]] = cause
    return causes


class _Trial:
    """The calm day of a layout, in bands that never bind."""

    def __init__(self, recourse: Recourse, planned: Decision, layout: Layout) -> None:
        self._recourse, self._problem, self._planned = recourse, recourse.problem, planned.schedule
        self._free = free_schedule(recourse, layout.sites)
        day, solution = Operator(recourse, Decision(layout, self._free)).run(())
        self._share, self._prices = day.shares(solution.x), day.row_prices()
        self._output = recourse.plant.values("in_band", solution.x)
        self._matrix = day.lp.matrix.tocsc()
        self.pieces = {load: p for p in day.pieces for load in p.block.island.loads.tolist()}
        self._known: dict[int, Cause] = {}

    def main_cause(self, load: int, planned: Floats | None) -> Cause:
        """`planned` [step] is the load's share in the plan, or None if the plan leaves it dead."""
        piece, demand = self.pieces[load], self._problem.loads.p_mw[load].clip(0)
        columns = piece.share_columns[piece.block.group[piece.block.island.loads == load][0]]
        lacking = demand * (1 if planned is None else 1 - planned)
        held_back = (
            0 * demand if planned is None else demand * (self._share[load] - planned).clip(0)
        )
        weight: Counter[Cause] = Counter()
        for step in np.flatnonzero(lacking > 0).tolist():
            column = int(columns[step])
            if column not in self._known:
                self._known[column] = self._limit(piece, step, column)
            weight[self._known[column]] += lacking[step] - held_back[step]
            if held_back[step] > 0:
                weight[self._bands(piece, step, load, self._known[column])] += held_back[step]
        return weight.most_common(1)[0][0]

    def _bands(self, piece: Piece, step: int, load: int, limit: Cause) -> Cause:
        """Why the plan gives less than the units could."""
        units, schedule = self._problem.units, self._planned
        own = piece.block.island.units
        on, high = schedule.on.copy(), schedule.high.copy()
        on[:, step], high[:, step] = 1.0, self._output[:, step]
        if self._problem.loads.whole[load]:  # it would have to stay on, not just for this step
            on, high = self._free.on, self._output
        dry = units.litres(on, high, self._problem.step_h) > units.fuel_l
        under = units.banded & (schedule.high[:, step] < self._output[:, step] - 1e-6)
        low = own[under[own] & (units.sign[own] > 0)]
        if dry[low].any():
            return Cause("fuel", units.ref[low[dry[low]][0]])
        if self._problem.loads.whole[load] or not len(low):
            return limit if limit.kind != "cost" else Cause("capacity")
        return Cause("reserve band", units.ref[low[0]])

    def _limit(self, piece: Piece, step: int, column: int) -> Cause:
        """The limit with the largest part in what one more MW for a group of loads would cost."""
        block, first = piece.block, piece.row + step * piece.block.height
        rows = slice(first, first + (2 + len(block.watched) if block.held else 1))
        parts = -self._matrix[rows, [column]].toarray()[:, 0] * self._prices[rows]
        row = int(parts.argmax())
        if row == 0:
            if (cause := self._sources(piece, step)) or np.abs(self._prices[rows][1:]).sum() < 1e-9:
                return cause or Cause("cost")
            row = 1 + int(np.abs(self._prices[rows][1:]).argmax())  # power is there, but hemmed in
        if row == 1:
            grid = self._grid_of(piece)
            return Cause("reactive power") if grid is None else Cause("grid limit", grid)
        return self._network_limit(block.watched[row - 2])

    def _sources(self, piece: Piece, step: int) -> Cause | None:
        """What keeps the island's units from giving more, or None if one has room."""
        units, own = self._problem.units, piece.block.island.units
        there = self._free.on[own, step] > 0
        makers = own[there & (units.sign[own] > 0) & ~units.of_kind("storage")[own]]
        live = (there & units.forming[own]).any()
        if live and (self._output[makers, step] < units.p_max[makers, step] - 1e-6).any():
            return None
        if not there.all():
            return Cause("arrival", units.ref[own[~there][0]])
        grid = self._grid_of(piece)
        return Cause("capacity") if grid is None else Cause("grid limit", grid)

    def _grid_of(self, piece: Piece) -> Ref | None:
        units = self._problem.units
        grids = (units.ref[u] for u in piece.block.island.units if units.kind[u] == "grid")
        return next(grids, None)

    def _network_limit(self, limit: Limit) -> Cause:
        grid = self._problem.grid
        if limit.kind == "flow":
            kind, index = grid.ref[limit.element]
            return Cause("rating", (table_of(kind), index))
        bus = int(grid.bus[limit.element])
        return Cause("voltage", ("bus", bus) if bus >= 0 else None)
