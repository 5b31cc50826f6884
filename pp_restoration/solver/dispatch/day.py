"""The second stage (2) for one layout and one strike, as an LP that grows only when it must."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Ints, Schedule
from ...model.compile import Lp
from ...model.floors import FIRM
from ..backend import Program, Solution, load
from ..heat.lifting import lifted, sketched
from ..heat.pumps import PumpTimes
from ..heat.substations import Doubt, shed_in_the_dark, with_doubts
from .bands import firm_bands
from .block import Block
from .island import REACTIVE, Flows, Island, Limit
from .topology import Timeline, Topology

_FEW_PIVOTS, _MOST_PIVOTS = 150, 1_000_000


@dataclass(frozen=True, eq=False)
class Piece:
    """An island's block over some steps, and where it stands in the day's LP."""

    block: Block
    start: int
    end: int
    column: int
    row: int

    @property
    def steps(self) -> slice:
        return slice(self.start, self.end)

    def values(self, x: Floats) -> Floats:
        """[own column, step]."""
        count = self.end - self.start
        return x[self.column : self.column + count * self.block.width].reshape(count, -1).T

    @property
    def share_columns(self) -> Ints:
        """[group, step]."""
        steps = np.arange(self.end - self.start)
        return self.column + self.block.share[:, None] + steps * self.block.width

    @property
    def doubt(self) -> Doubt:
        live = self.column + self.block.live + np.arange(self.end - self.start) * self.block.width
        return Doubt(self.block.island.nodes, self.steps, live)

    def shares(self, x: Floats) -> Floats:
        """[load, step] how much of each load is served."""
        block = self.block
        share = self.values(x)[block.share][block.group]
        return (share * block.stretch[:, self.steps] - block.ahead[:, self.steps]).clip(0, 1)


@dataclass(frozen=True, eq=False)
class Start:
    """What a solved day passes on: its basis, and the network limits that it needed."""

    pieces: tuple[Piece, ...]
    columns: list[Any]
    rows: list[Any]

    def limits_for(self, island: Island) -> frozenset[Limit]:
        held = [p.block.held for p in self.pieces if island.nodes[0] in p.block.island.nodes]
        kept = {limit for limits in held for limit in limits - {REACTIVE} if island.holds(limit)}
        same = any(p.block.island is island and p.block.held for p in self.pieces)
        return frozenset(kept | {REACTIVE}) if kept or same else island.likely_limits


class Day:
    """Without `check`, a solve may ignore network limits, and its cost is a lower bound."""

    lp: Lp
    _program: Program

    def __init__(
        self,
        topology: Topology,
        timeline: Timeline,
        start: Start | None = None,
        held: dict[Island, frozenset[Limit]] | None = None,
    ) -> None:
        self.topology, self.timeline = topology, timeline
        self.recourse = topology.recourse
        self._held = held or {
            i: start.limits_for(i) if start else i.likely_limits for i, _, _ in timeline
        }
        if topology.layout.relaxed:
            self._held = dict.fromkeys(self._held, frozenset({REACTIVE}))
        self._fixed: tuple[tuple[Ints, Floats, Floats], ...] = ()
        self._given: Start | None = None
        columns, self._banded = self.recourse.plant.columns, self.recourse.problem.units.banded
        bands = [columns[name][self._banded] for name in ("in_band", "below")]
        self._scheduled = np.concatenate([columns["on"], *bands], axis=None)
        self.dead = np.ones(columns["on"].shape, dtype=bool)  # [unit, step]
        self.dead[topology.floating] = False
        for island, first, end in timeline:
            self.dead[island.units, first:end] = False
        heat = self.recourse.problem.heat
        self._pumps = list(enumerate(heat.pumps if heat else ()))
        self.plant = self._own_plant()
        self._build(start)

    @cached_property
    def pump_times(self) -> PumpTimes:
        return PumpTimes.of(self.topology, self.timeline)

    def _own_plant(self) -> Lp:
        """What the timeline means for the units, the substations and the pumps."""
        recourse, problem = self.recourse, self.recourse.problem
        columns, lp = recourse.plant.columns, recourse.plant.lp
        lp = lp.changed(columns["in_band"][self.dead], lower=0.0, upper=0.0)
        firm = columns["below"][firm_bands(self.topology, self.timeline)]
        lp = lp.changed(firm, cost=lp.cost[firm] + problem.step_h * FIRM * problem.top_price)
        if len(problem.substations.node):
            lp = shed_in_the_dark(recourse, lp, self.live())
        lost = np.ones(columns["halted"].shape, dtype=bool)
        for (row, pump), (island, first, end) in product(self._pumps, self.timeline):
            lost[row, first:end] &= pump.load not in island.loads
        lp = lp.changed(columns["halted"][lost], lower=1.0)
        if (columns["stood"] < 0).all() or self.topology.layout.relaxed:
            return lp
        return self.pump_times.bounded(recourse, lp)

    def live(self, schedule: Schedule | None = None) -> Bools:
        """[node, step] under a schedule, or else if all units run."""
        live = np.zeros((self.recourse.problem.grid.nodes, self.recourse.problem.steps), dtype=bool)
        for island, first, end in self.timeline:
            runs = True if schedule is None else island.live(schedule.on[island.units, first:end])
            live[island.nodes, first:end] = runs
        return live

    def use(self, plant: Lp) -> None:
        """Go on with other costs and bounds for the plant's columns."""
        own, names = np.arange(len(plant.cost)), ("cost", "lower", "upper")
        self.plant, self.lp = plant, self.lp.changed(own, **{n: getattr(plant, n) for n in names})
        self._program.set_bounds(own, plant.lower, plant.upper)
        self._program.set_costs(own, plant.cost)

    def solve(self, schedule: Schedule, check: bool) -> Solution:
        """The best dispatch within a schedule. A check needs a whole-numbered commitment."""
        while True:
            for bounds in self._bounds(schedule):
                self._program.set_bounds(*bounds)
            if self.recourse.coarse and not (self._fixed or self._program.ends_within(_FEW_PIVOTS)):
                self._start_from_sketch(schedule)
            solution, self._given = self._program.solve(), None
            if not check or self.topology.layout.relaxed or not self.grow(solution.x):
                return solution

    def is_possible(self, schedule: Schedule) -> bool:
        """Whether the LP has a solution."""
        for bounds in self._bounds(schedule):
            self._program.set_bounds(*bounds)
        return self._program.ends_within(_MOST_PIVOTS)

    def within(self, schedule: Schedule) -> Lp:
        """The LP as it is solved."""
        lp = self.lp
        for columns, lower, upper in self._bounds(schedule):
            lp = lp.changed(columns, lower=lower, upper=upper)
        return lp

    def _bounds(self, schedule: Schedule) -> list[tuple[Ints, Floats, Floats]]:
        on, banded, low = schedule.on.ravel(), self._banded, schedule.low[self._banded]
        dead = self.dead[banded]
        lower = np.concatenate([on, low, low * dead], axis=None)
        upper = np.concatenate([on, np.where(dead, low, schedule.high[banded]), low], axis=None)
        return [(self._scheduled, lower, upper), *self._fixed]

    def _start_from_sketch(self, schedule: Schedule) -> None:
        topology = self.topology.coarse
        same = {
            island: topology.connect([int(island.nodes[0])], set(island.branches.tolist()))[0]
            for island in self._held
        }
        timeline = tuple((same[island], first, end) for island, first, end in self.timeline)
        rough = Day(topology, timeline, held={same[i]: held for i, held in self._held.items()})
        rough.use(sketched(self.recourse, self.plant, rough.plant))
        x, program = rough.solve(schedule, check=False).x, self._program
        columns, rows = lifted(
            self.recourse, self.plant, x, rough._program.basis(), program.statuses
        )
        doubts = len(self.lp.row_lower) - self._height  # the sketch has fewer such rows
        program.start_from(columns, [*rows[: self._height], *[None] * doubts])

    def solve_nudged(
        self, schedule: Schedule, columns: Ints, lower: Floats, upper: Floats, extra: Floats
    ) -> Solution:
        """Without a check, and with some columns bounded and dearer. The cost is the true one."""
        self._program.set_bounds(columns, lower, upper)
        self._program.set_costs(columns, self.lp.cost[columns] + extra)
        solution = self.solve(schedule, check=False)
        return replace(solution, objective=float(self.lp.cost @ solution.x + self.lp.offset))

    def grow(self, x: Floats, share: Floats | None = None) -> bool:
        """Add the limits that a solution breaks. True if there are any: the LP is then new."""
        broken = {piece: self.flows(piece, x, share).broken for piece in self.pieces}
        if grown := any(broken.values()):
            self._held = dict(self._held)  # a copy of this day keeps its own
            for piece, limits in broken.items():
                self._held[piece.block.island] |= limits
            self._build(self.start())
        return grown

    def twin(self) -> "Day":
        """A copy that can be changed and solved without disturbing this day."""
        twin = copy.copy(self)
        twin._build(self.start())
        return twin

    def shares(self, x: Floats) -> Floats:
        """[load, step] how much of each load is served."""
        share = np.zeros(self.recourse.problem.loads.p_mw.shape)
        for piece in self.pieces:
            share[piece.block.island.loads, piece.steps] = piece.shares(x)
        return share

    def row_prices(self) -> Floats:
        """The duals of the last solve."""
        return self._program.row_prices()

    def slope(self, solution: Solution) -> Floats:
        """A subgradient of the cost, from the reduced costs: `on`, then each band's two edges.

        A stranded unit is below its band by all of `low`.
        """
        reduced = solution.reduced_cost[self._scheduled]
        on, reduced = reduced[: self.dead.size], reduced[self.dead.size :]
        (in_band, below), dead = reduced.reshape(2, -1), self.dead[self._banded].ravel()
        low = np.where(dead, in_band + below, np.maximum(in_band, 0) + np.minimum(below, 0))
        return np.concatenate([on, low, np.minimum(in_band, 0) * ~dead])

    def fix(self, columns: Ints, values: Floats, room: float = 0.0) -> None:
        """Hold columns at what has already happened. Only the plant's outlast `grow`."""
        lower = np.minimum(values, np.maximum(values - room, self.lp.lower[columns]))
        upper = np.maximum(values, np.minimum(values + room, self.lp.upper[columns]))
        self._fixed += ((columns, lower, upper),)

    def start(self) -> Start:
        return self._given or Start(self.pieces, *self._program.basis())

    def flows(self, piece: Piece, x: Floats, share: Floats | None = None) -> Flows:
        """`share` [load, step] says who in each group is served, if not the nearest."""
        block, island = piece.block, piece.block.island
        own = piece.values(x)
        links = block.links[piece.steps].T
        in_band, below, on, overload = (x[links] * (links >= 0)).reshape(4, -1, links.shape[1])
        p = in_band - below + overload
        planned = None
        if block.held:
            q = own[block.q]
            q[block.holders] += own[block.q_over] - own[block.q_under]
            planned = q, own[block.root_v[0]]
        served = piece.shares(x) if share is None else share[island.loads, piece.steps]
        return island.flows(piece.steps, on, p, served, block.held, planned)

    def _build(self, start: Start | None) -> None:
        plant = self.recourse.plant.lp
        row, column = plant.matrix.shape
        pieces = []
        for island, first, end in self.timeline:
            block = self.topology.block(island, self._held[island])
            pieces.append(Piece(block, first, end, column, row))
            column += block.width * (end - first)
            row += block.height * (end - first)
        self.pieces = tuple(pieces)
        self.lp = self._assemble(column)
        self._height = len(self.lp.row_lower)
        if len(self.recourse.problem.substations.node):
            doubts = (piece.doubt for piece in pieces if piece.block.is_uncertain)
            self.lp = with_doubts(self.recourse, self.lp, self.live(), doubts)
        self._program = load(self.lp, self.recourse.solver)
        self._given = start  # until there is a basis of its own
        if start is not None:
            self._program.start_from(*self._basis(start))

    def _assemble(self, width: int) -> Lp:
        recourse, plant = self.recourse, self.plant
        data, indices = [plant.matrix.data], [plant.matrix.indices]
        counts, row_lower = [np.diff(plant.matrix.indptr)], [plant.row_lower]
        for piece in self.pieces:
            block = piece.block
            part = slice(block.starts[piece.start], block.starts[piece.end])
            shift = piece.column - piece.start * block.width
            data.append(block.data[part])
            indices.append(block.indices[part] + shift * block.is_own[part])
            counts.append(block.counts[piece.steps].ravel())
            row_lower.append(np.tile(block.row_lower, piece.end - piece.start))
        if self.topology.layout.relaxed:
            for taken, given in map(self._floating_balance, range(recourse.problem.steps)):
                data.append(np.repeat([1.0, -1.0], [len(taken), len(given)]))
                indices.append(np.concatenate([taken, given]))
                counts.append(np.array([len(taken) + len(given)]))
                row_lower.append(np.zeros(1))
        pairs = self._pump_columns()  # a pump's share and its `halted` add up to 1
        data.append(np.ones(pairs.size))
        indices.append(pairs.ravel())
        counts.append(np.full(len(pairs), 2))
        row_lower.append(np.ones(len(pairs)))

        def joined(name: str) -> Floats:
            own = (getattr(piece.block, name)[piece.steps].ravel() for piece in self.pieces)
            return np.concatenate([getattr(plant, name), *own])

        pointers = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
        height = len(pointers) - 1
        balances = height - len(plant.row_upper) - len(pairs)
        return Lp(
            cost=joined("cost"),
            lower=joined("lower"),
            upper=joined("upper"),
            matrix=sparse.csr_array(
                (np.concatenate(data), np.concatenate(indices), pointers), shape=(height, width)
            ),
            row_lower=np.concatenate(row_lower),
            row_upper=np.concatenate([plant.row_upper, np.zeros(balances), row_lower[-1]]),
            offset=plant.offset + float(recourse.loss_value.sum()),
        )

    def _pump_columns(self) -> Ints:
        """[pump and step, its share or its `halted`]."""
        halted, pairs = self.recourse.plant.columns["halted"], [np.zeros((2, 0), dtype=np.int64)]
        for piece, (row, pump) in product(self.pieces, self._pumps):
            for group in piece.block.group[piece.block.island.loads == pump.load]:
                pairs.append(np.stack([piece.share_columns[group], halted[row, piece.steps]]))
        return np.hstack(pairs).T

    def _floating_balance(self, step: int) -> tuple[Ints, Ints]:
        """The islands take, between them, what the floating MEGs give."""
        taken = [
            piece.column + (step - piece.start) * piece.block.width + piece.block.floating[0]
            for piece in self.pieces
            if piece.start <= step < piece.end
        ]
        columns, megs = self.recourse.plant.columns, self.topology.floating
        given = np.concatenate([columns["in_band"][megs, step], columns["overload"][megs, step]])
        return np.array([*taken, *columns["below"][megs, step]], dtype=np.int64), given[given >= 0]

    def _basis(self, start: Start) -> tuple[list[Any], list[Any]]:
        """The other day's basis, wherever the two days have a block and a step in common."""
        height, width = self.recourse.plant.lp.matrix.shape
        columns = start.columns[:width] + [None] * (self.lp.matrix.shape[1] - width)
        rows = start.rows[:height] + [None] * (self.lp.matrix.shape[0] - height)
        for new in self.pieces:
            for old in start.pieces:
                first, end = max(new.start, old.start), min(new.end, old.end)
                same = new.block.island is old.block.island and new.block.held == old.block.held
                if not same or first >= end:
                    continue
                for ours, theirs, to, source, size in (
                    (columns, start.columns, new.column, old.column, new.block.width),
                    (rows, start.rows, new.row, old.row, new.block.height),
                ):
                    to += (first - new.start) * size
                    source += (first - old.start) * size
                    count = (end - first) * size
                    ours[to : to + count] = theirs[source : source + count]
        return columns, rows
