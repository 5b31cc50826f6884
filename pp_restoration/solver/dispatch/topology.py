"""The islands that a layout falls into as its branches fail."""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from ...data import FLOATING, Bools, Layout, Strike
from ..recourse import Recourse
from .block import Block
from .intake import can_keep_minimum
from .island import Island, Limit

Timeline = tuple[tuple[Island, int, int], ...]
"""Each island of a day, with its first step and the step after its last."""

_MOST_CACHED = 4_000_000  # coefficients in remembered blocks


class Topology:
    """Islands without a grid-forming unit are dead for good, and are left out.

    `exposed` holds the branches whose failure changes an island.
    """

    def __init__(self, recourse: Recourse, layout: Layout) -> None:
        self.recourse, self.layout = recourse, layout
        grid, units = recourse.problem.grid, recourse.problem.units
        self.closed = layout.closed(grid.branches)
        self.unit_nodes = layout.unit_nodes(units)
        self.floating = np.flatnonzero(self.unit_nodes == FLOATING)
        self._stubs = grid.node_shunts(np.zeros_like(self.closed), ~self.closed)
        if layout.relaxed:  # a branch that may yet open can leave its stub behind
            self._stubs = grid.node_shunts(np.zeros_like(self.closed), np.ones_like(self.closed))
        self._seeds = set(self.unit_nodes[units.forming & (self.unit_nodes >= 0)].tolist())
        if len(self.floating):
            self._seeds = set(range(grid.nodes))
        self._islands: dict[tuple[int, bytes], Island] = {}
        self._parts: dict[tuple[Island, int], tuple[Island, ...]] = {}
        self._blocks: dict[tuple[Island, frozenset[Limit]], Block] = {}
        self._coefficients = 0
        self.intact = self.connect(self._seeds, set(np.flatnonzero(self.closed).tolist()))
        live = {node for island in self.intact for node in island.nodes.tolist()}
        self.exposed = {b for island in self.intact for b in island.branches.tolist()}
        self.exposed |= {
            b for b, (nodes, _) in recourse.sections.items() if not live.isdisjoint(nodes)
        }

    @cached_property
    def connected(self) -> Bools:
        """[end, branch] as the switches are to stand."""
        problem = self.recourse.problem
        strength, rank = np.zeros(problem.grid.nodes), problem.units.rank
        for island in self.intact:
            strength[island.nodes] = rank[island.units].max(initial=0.0)
        return problem.grid.connections(self.closed, strength)

    @cached_property
    def keepable(self) -> dict[Island, Bools]:
        """Where the units of each intact island can keep a floor. A relaxed layout has none."""
        return {i: can_keep_minimum(i) for i in self.intact if not self.layout.relaxed}

    @cached_property
    def coarse(self) -> "Topology":
        """The same with the sketch of a large heat net."""
        assert self.recourse.coarse is not None
        return Topology(self.recourse.coarse, self.layout)

    def connect(self, seeds: Iterable[int], closed: Collection[int]) -> tuple[Island, ...]:
        """The islands that `closed` branches form around `seeds`."""
        found, seen = [], set()
        for seed in sorted(seeds):
            if seed in seen:
                continue
            seen.add(seed)
            nodes, branches = [seed], set()
            for node in nodes:
                for other, branch in self.recourse.adjacency[node]:
                    if branch in closed:
                        branches.add(branch)
                        if other not in seen:
                            seen.add(other)
                            nodes.append(other)
            inside = np.array(sorted(branches), dtype=np.int64)
            key = (seed, inside.tobytes())
            if key not in self._islands:
                island = Island(
                    self.recourse, np.array(nodes), inside, self.unit_nodes, self._stubs
                )
                self._islands.setdefault(key, island)
            found.append(self._islands[key])
        return tuple(found)

    def without(self, islands: Iterable[Island], branch: int) -> tuple[Island, ...]:
        """The islands after one more failure, which takes out the branch's section."""
        dead, cut = self.recourse.sections.get(branch, (frozenset[int](), frozenset([branch])))
        after: list[Island] = []
        for island in islands:
            if (island, branch) not in self._parts:
                parts: tuple[Island, ...] = (island,)
                if branch in island.branches or not dead.isdisjoint(island.nodes.tolist()):
                    seeds = self._seeds.intersection(island.nodes.tolist()) - dead
                    parts = self.connect(seeds, set(island.branches.tolist()) - cut)
                self._parts[island, branch] = parts
            after += self._parts[island, branch]
        return tuple(after)

    def timeline(self, strike: Strike) -> Timeline:
        """Strikes with the same timeline have the same dispatch."""
        since = dict.fromkeys(self.intact, 0)
        spans = []
        for branch, step in sorted(strike, key=lambda failure: failure[1]):
            if branch in self.exposed:
                after = {island: since.get(island, step) for island in self.without(since, branch)}
                spans += [(i, start, step) for i, start in since.items() if i not in after]
                since = after
        spans += [(island, start, self.recourse.problem.steps) for island, start in since.items()]
        return tuple(sorted((s for s in spans if s[1] < s[2]), key=lambda s: (s[1], s[0].nodes[0])))

    def calm_steps(self, timeline: Timeline) -> int:
        """How many steps pass before a failure changes an island."""
        ends = {island: end for island, first, end in timeline if not first}
        steps = self.recourse.problem.steps
        return min((ends.get(island, 0) for island in self.intact), default=steps)

    def block(self, island: Island, held: frozenset[Limit]) -> Block:
        block = self._blocks.get((island, held))
        if block is None:
            if self._coefficients > _MOST_CACHED:
                self._blocks, self._coefficients = {}, 0
            floating = self.floating if self.layout.relaxed else None
            block = self._blocks[island, held] = Block(island, held, floating)
            self._coefficients += len(block.data)
        return block
