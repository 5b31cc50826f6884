"""The second stage of a problem, as far as no layout changes it. It pickles, for a cluster."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data import OFF, Bools, Floats, Ints, Layout, Margins, Problem
from ..model.compile import Compiled
from ..model.limits import Limits
from ..model.stages import compile_plant
from ..physics.graph import components, reached
from .classes import classes
from .heat.sketch import is_large, sketch

_MOST_AT_SOURCES = 30

Adjacency = list[list[tuple[int, int]]]
"""For each node, its (neighbour, branch) pairs."""


@dataclass(frozen=True, eq=False)
class Recourse:
    problem: Problem
    plant: Compiled
    solver: str
    coarse: "Recourse | None" = None  # the sketch of a large heat net, from which its LPs start

    @classmethod
    def of(cls, problem: Problem, solver: str) -> "Recourse":
        coarse = None
        if is_large(problem):
            rough = sketch(problem)
            coarse = cls(rough, compile_plant(rough), solver)
        return cls(problem, compile_plant(problem), solver, coarse)

    def with_plant(self, plant: Compiled) -> "Recourse":
        return replace(self, plant=plant, coarse=None)

    def with_margins(self, margins: Margins) -> "Recourse":
        coarse = self.coarse and self.coarse.with_margins(margins)
        return replace(self, problem=replace(self.problem, margins=margins), coarse=coarse)

    @property
    def size(self) -> int:
        """A measure of the work in one day. M6B6N has about 1,000, and M33B32N 9,000."""
        return self.plant.lp.matrix.nnz + self.problem.grid.nodes * self.problem.steps

    @property
    def is_small(self) -> bool:
        """Whether a day takes so little time that most of it is Python's."""
        return self.size < 2_000

    @property
    def is_mostly_lp(self) -> bool:
        """Whether a day's LP takes much longer than its AC power flows, as for a large heat net."""
        return self.plant.lp.matrix.nnz > 20_000

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.problem)

    @cached_property
    def adjacency(self) -> Adjacency:
        grid = self.problem.grid
        neighbours: Adjacency = [[] for _ in range(grid.nodes)]
        for branch, (a, b) in enumerate(
            zip(grid.from_node.tolist(), grid.to_node.tolist(), strict=True)
        ):
            neighbours[a].append((b, branch))
            neighbours[b].append((a, branch))
        return neighbours

    @cached_property
    def sections(self) -> dict[int, tuple[frozenset[int], frozenset[int]]]:
        """The nodes and branches that are out, for each branch that does not fail alone."""
        grid, members = self.problem.grid, dict[int, list[int]]()
        for node, section in enumerate(grid.section.tolist()):
            members.setdefault(section, []).append(node)
        out = {
            section: (
                frozenset(members[section]),
                frozenset(b for node in members[section] for _, b in self.adjacency[node]),
            )
            for section in set(grid.hits[grid.strikeable].tolist()) - {-1}
        }
        return {b: out[grid.hits[b]] for b in grid.strikeable.tolist() if grid.hits[b] >= 0}

    @cached_property
    def supplied(self) -> Bools:
        """[node] what has supply before the plan begins."""
        return self.supplied_through(self.problem.grid.closed)

    def supplied_through(self, closed: Bools) -> Bools:
        """[node] what the units that hold a voltage now can reach through `closed` branches."""
        units, situation = self.problem.units, self.problem.situation
        nodes = units.node[units.supplying]
        if situation is not None:
            nodes = situation.points.node[situation.points.slack]
        label = components(self.problem.grid, closed)
        return reached(label, nodes)

    @cached_property
    def switched_on(self) -> Bools:
        """[load] those that have supply before the plan begins."""
        situation, live = self.problem.situation, self.supplied[self.problem.loads.node]
        return live if situation is None else live & (situation.setting != OFF)

    def at_sources(self, layout: Layout) -> list[int]:
        """The branches at the nodes of grid-forming units: the first few, if there are many."""
        nodes = layout.unit_nodes(self.problem.units)[self.problem.units.forming].tolist()
        return [b for node in nodes if node >= 0 for _, b in self.adjacency[node]][
            :_MOST_AT_SOURCES
        ]

    @cached_property
    def loss_value(self) -> Floats:
        """[load, step] what it costs to lose all of a load."""
        problem = self.problem
        return problem.loss_price[:, None] * np.abs(problem.loads.p_mw) * problem.step_h

    @cached_property
    def price_class(self) -> Ints:
        """Loads of one class are interchangeable while only active power counts."""
        loads = self.problem.loads
        pump = np.where(self.problem.is_pump, np.arange(len(loads.ref)), -1)
        traits = [loads.price, loads.feeds, loads.whole, self.switched_on, pump]
        return classes(np.column_stack(traits))

    @cached_property
    def power_factor_class(self) -> Ints:
        """Loads of one class also have the same power factor at every step."""
        p, q = self.problem.loads.p_mw, self.problem.loads.q_mvar
        angle = np.where((p != 0) | (q != 0), np.arctan2(q, p), np.nan)
        usual = np.fmax.reduce(angle, axis=1, initial=-9.0)[:, None]
        angle = np.where(np.isnan(angle), usual, angle)
        return classes(np.column_stack([self.price_class, angle.round(9)]))
