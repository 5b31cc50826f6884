"""Why a consumer goes short.

The day is solved again with every unit free to run up to its capacity. What a load gains by that
is due to the bands or the fuel. For the rest, the LP's prices split the cost of serving the load
among the limits, and the largest part names the cause. A load that is left dead is first joined to
the nearest source, to see what would stop it there.
"""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..convert.power.switches import table_of
from ..data import Bools, Decision, Dispatch, Floats, Layout, Problem, Ref, Strike
from ..physics.graph import components, reached
from ..solver.dispatch.day import Piece
from ..solver.dispatch.island import Limit
from ..solver.dispatch.operator import Operator
from ..solver.dispatch.topology import Topology
from ..solver.merit.order import free_schedule
from ..solver.recourse import Recourse
from ..solver.space import LayoutSpace

NEGLIGIBLE_SHARE = 1e-3
"""A consumer that lacks less than this share of its demand counts as served."""

_AT_LIMIT_K = 0.01
_NEARLY_ALL = 0.99


class Cause(NamedTuple):
    kind: str
    at: Ref | None = None  # the element whose limit it is


Causes = dict[Ref, Cause]


def explain(recourse: Recourse, space: LayoutSpace, decision: Decision, day: Dispatch) -> Causes:
    """The cause of most of what each consumer of power lacks on the calm day."""
    loads, explainer = recourse.problem.loads, Explainer(recourse, space, decision, day, ())
    demand = recourse.problem.demand_mw(day)
    short = (demand * (1 - day.share)).sum(axis=1) > NEGLIGIBLE_SHARE * demand.sum(axis=1)
    return {
        loads.ref[row]: explainer.cause(row, demand[row] > 0)
        for row in np.flatnonzero(short).tolist()
    }


def heat_cause(problem: Problem, day: Dispatch, row: int, steps: Bools) -> Cause:
    """The cause of most of the heat that a consumer lacks at some steps."""
    heat = problem.heat
    assert heat is not None
    lacking, flowing = (heat.demand_mw[row] + day.heat_mw[row]) * steps, day.flowing[row]
    sources = heat.is_source & (heat.circuit == heat.circuit[row])
    hottest = (day.t_out_k[sources] > heat.t_max_k[sources, None] - _AT_LIMIT_K).any(axis=0)
    spare = (day.heat_mw[sources] < _NEARLY_ALL * heat.boiler_mw[sources]).any(axis=0)
    room_mw = heat.mw_per_k[row] * (day.t_in_k[row] - heat.t_serve_k[row] - _AT_LIMIT_K)
    is_cold = (day.t_in_k[row] < heat.t_supply_min_k[row]) | (room_mw < -day.heat_mw[row])
    cold = flowing & (hottest | (spare & is_cold))
    pumps = [pump for pump in heat.pumps if pump.circuit == heat.circuit[row]]
    unpowered = np.any([problem.lacks_power(pump, day) for pump in pumps], axis=0) & ~flowing
    kinds = {"pump": unpowered, "cold water": cold, "heat supply": ~unpowered & ~cold}
    return Cause(max(kinds, key=lambda kind: lacking @ kinds[kind]))


class Explainer:
    """For the consumers of power on one day. Each LP is solved only once it is needed."""

    def __init__(
        self,
        recourse: Recourse,
        space: LayoutSpace,
        decision: Decision,
        day: Dispatch,
        strike: Strike,
    ) -> None:
        self._recourse, self._space, self._decision = recourse, space, decision
        self._day, self._strike, self._grid = day, strike, recourse.problem.grid
        intact = Topology(recourse, decision.layout).intact
        self._in_microgrid = {load for island in intact for load in island.loads.tolist()}

    def cause(self, load: int, steps: Bools) -> Cause:
        """Of most of what a load lacks at these steps."""
        grid, loads = self._grid, self._recourse.problem.loads
        node, share = loads.node[load], self._day.share[load]
        lacking = loads.p_mw[load].clip(0) * (1 - share) * steps
        if grid.faulted[node]:
            fault = next(fault for fault in grid.faults if grid.bus[node] in fault.buses)
            return Cause("faulted section", fault.damaged[0])
        if load in self._in_microgrid:
            weight = self._own.weights(load, lacking, share)
            cut_off = lacking > 0
            for piece in self._own.pieces.get(load, ()):
                cut_off[piece.steps] = False
            for step in np.flatnonzero(cut_off).tolist():
                weight[self._failure(node, step)] += lacking[step]
            return weight.most_common(1)[0][0]
        if load in self._joined.pieces:
            cause = self._joined.weights(load, lacking, None).most_common(1)[0][0]
        else:
            cause = Cause("capacity" if self._megs_that_reach(node) else "no path")
        return (cause.kind == "capacity" and self._spare_meg(node)) or cause

    def _megs_that_reach(self, node: int) -> list[int]:
        return [meg for meg, reach in self._reach_of_megs.items() if reach[node]]

    def _spare_meg(self, node: int) -> Cause | None:
        """Capacity is not what a dead load lacks, if a MEG that could reach it is not needed."""
        units, sites = self._recourse.problem.units, self._decision.layout.sites
        megs = self._megs_that_reach(node)
        for meg in (meg for meg in megs if sites[meg] >= 0):
            slacks = self._day.island[sites[meg]]
            if units.of_kind("grid")[slacks[slacks >= 0]].any() and self._own.is_idle(meg):
                return Cause("standby", units.ref[meg])
        return Cause("cost") if any(sites[meg] < 0 for meg in megs) else None

    def _failure(self, node: int, step: int) -> Cause:
        hits = [
            b
            for b, at in self._strike
            if at <= step and self._grid.hits[b] == self._grid.section[node]
        ]
        return Cause("faulted section", self._grid.ref[hits[0]]) if hits else Cause("cut off")

    @cached_property
    def _own(self) -> "_Trial":
        return _Trial(self._recourse, self._decision, self._decision.layout, self._strike)

    @cached_property
    def _joined(self) -> "_Trial":
        loads = self._recourse.problem.loads
        wanting = np.flatnonzero((loads.p_mw > 0).any(axis=1)).tolist()
        dead = {int(loads.node[load]) for load in wanting if load not in self._in_microgrid}
        layout = self._space.joining(self._decision.layout, dead)
        return _Trial(self._recourse, self._decision, layout, ())

    @cached_property
    def _reach_of_megs(self) -> dict[int, Bools]:
        """[node] what each MEG without a fixed site could feed."""
        area, space = components(self._grid, self._grid.closed | self._grid.switchable), self._space
        return {
            meg: reached(area, np.array(space.sites[meg], dtype=int)) for meg in space.free_megs
        }


class _Trial:
    """A day of a layout, in bands that never bind."""

    def __init__(
        self, recourse: Recourse, planned: Decision, layout: Layout, strike: Strike
    ) -> None:
        self._recourse, self._problem, self._planned = recourse, recourse.problem, planned.schedule
        self._free = free_schedule(recourse, layout.sites)
        day, solution = Operator(recourse, Decision(layout, self._free)).run(strike)
        self._share, self._prices = day.shares(solution.x), day.row_prices()
        self._output = recourse.plant.values("in_band", solution.x)
        self._matrix = day.lp.matrix.tocsc()
        self.pieces: dict[int, list[Piece]] = {}
        for piece in day.pieces:
            for load in piece.block.island.loads.tolist():
                self.pieces.setdefault(load, []).append(piece)
        self._known: dict[int, Cause] = {}

    def is_idle(self, unit: int) -> bool:
        return bool(self._output[unit].max() < 1e-6)

    def weights(self, load: int, lacking: Floats, planned: Floats | None) -> Counter[Cause]:
        """The MW of `lacking` [step] by cause. `planned` is the load's share, unless it is dead."""
        demand = self._problem.loads.p_mw[load].clip(0)
        held_back = (
            0 * demand if planned is None else demand * (self._share[load] - planned).clip(0)
        )
        weight: Counter[Cause] = Counter()
        for piece in self.pieces.get(load, ()):
            columns = piece.share_columns[piece.block.group[piece.block.island.loads == load][0]]
            for step in (piece.start + np.flatnonzero(lacking[piece.steps] > 0)).tolist():
                column = int(columns[step - piece.start])
                if column not in self._known:
                    self._known[column] = self._limit(piece, step, column)
                weight[self._known[column]] += lacking[step] - held_back[step]
                if held_back[step] > 0:
                    weight[self._bands(piece, step, load, self._known[column])] += held_back[step]
        return weight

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
        block, first = piece.block, piece.row + (step - piece.start) * piece.block.height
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
