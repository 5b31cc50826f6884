"""The layouts that are allowed: (12)-(22), as rules on a graph of switch-bounded zones."""

import random
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod

import numpy as np

from ..data import FLOATING, UNUSED, Ints, Layout, Problem
from ..errors import InputError
from ..model.layout import Choices
from ..physics.graph import components
from .classes import classes
from .clock import Clock

Change = tuple[frozenset[int], frozenset[int]]
"""The sites that MEGs leave, and the branches that are switched."""


class LayoutSpace:
    """No switch closes a new loop, feeds a lost grid's side, or leaves two live grids joined.

    By default, no two MEGs are joined either. One that owes its minimum time stays where it is.
    Once all is repaired, the switches have no choice but their normal states.
    """

    def __init__(
        self, problem: Problem, fixed_sites: Mapping[int, int], reconfigure: bool, parallel: bool
    ) -> None:
        grid, units = problem.grid, problem.units
        self._place: list[int] = problem.fleet.place.tolist()
        owing = np.flatnonzero((units.initially_on & (units.owed > 0))[: units.megs]).tolist()
        bound = {m: self._place[m] for m in owing if self._place[m] not in fixed_sites.values()}
        self.parallel, self._fixed = parallel, bound | dict(fixed_sites)
        self._problem = problem
        invited = grid.lost_side[list(self._fixed.values())]
        barred = (grid.lost_side >= 0) & ~np.isin(grid.lost_side, invited)
        feeding = barred[grid.from_node] != barred[grid.to_node]
        movable = grid.switchable & reconfigure & ~barred[grid.from_node] & ~barred[grid.to_node]
        standing = grid.closed & ~movable & ~(feeding & grid.switchable)
        if grid.homeward and reconfigure:
            movable, standing = np.zeros_like(movable), grid.normally_closed
        self.zone: list[int] = components(grid, standing).tolist()
        zone = np.array(self.zone)
        self._ends = list(
            zip(zone[grid.from_node].tolist(), zone[grid.to_node].tolist(), strict=True)
        )
        inside = zone[grid.from_node] == zone[grid.to_node]
        self.switches = frozenset(np.flatnonzero(movable & (~inside | grid.meshable)).tolist())
        self._stay_open = frozenset(np.flatnonzero(~standing).tolist()) - self.switches
        self.present = frozenset(np.flatnonzero(~grid.closed).tolist()) | self._stay_open
        self._meshable = frozenset(np.flatnonzero(grid.meshable).tolist()) & self.switches
        self._links: list[list[tuple[int, int]]] = [[] for _ in range(zone.max() + 1)]
        for branch in sorted(self.switches):
            a, b = self._ends[branch]
            self._links[a].append((b, branch))
            self._links[b].append((a, branch))
        self._grids = zone[units.node[units.of_kind("grid") & units.forming]].tolist()
        self._forming = zone[units.node[units.forming & (units.node >= 0)]].tolist()
        self._megs = units.megs
        peak_mw = problem.loads.p_mw.max(axis=1).clip(0)
        self._demand_mw = np.bincount(zone[problem.loads.node], peak_mw, len(self._links)).tolist()
        self.sites: list[list[int]] = [  # [MEG] the nodes that it may go to
            [self._fixed[meg]] if meg in self._fixed else np.flatnonzero(sites & ~barred).tolist()
            for meg, sites in enumerate(problem.fleet.sites)
        ]
        self._site_sets = [set(sites) for sites in self.sites]
        self.free_megs = [m for m in range(units.megs) if m not in self._fixed and self.sites[m]]
        data = [v[: units.megs] for v in vars(units).values() if isinstance(v, np.ndarray)]
        data += [problem.fleet.ready, problem.fleet.sites, problem.fleet.place]
        kind = classes(np.column_stack(data).astype(float))
        self._twins = [
            [m for m in self.free_megs if kind[m] == k] for k in set(kind[self.free_megs])
        ]
        self._refuse_conflicts()

    def _refuse_conflicts(self) -> None:
        if len(set(self._grids)) < len(self._grids):
            raise InputError(
                "live_grids: two of them are joined by branches that may not open; "
                "allow reconfiguration, or keep one of them"
            )
        zones = [self.zone[node] if not self.parallel else node for node in self._fixed.values()]
        if len(set(zones)) < len(zones):
            raise InputError(
                "meg_buses: two MEGs share a bus, or buses that no switch separates; "
                "move one of them, or for different buses pass parallel_megs=True"
            )

    def start(self, rng: random.Random) -> Layout:
        """The present state as far as it is allowed, with only the MEGs whose sites are fixed."""
        layout = self.repair(self._sites_with(UNUSED), self._without_new_loops(self.present), rng)
        assert layout is not None
        return layout

    def choices(self) -> Choices:
        """The same rules, for `model.layout`."""
        return Choices(
            sites=tuple(map(tuple, self.sites)),
            opened=self._stay_open,
            switches=tuple(sorted(self.switches)),
            zone=tuple(self.zone),
            required=tuple(self._fixed),
            twins=tuple(map(tuple, self._twins)),
            parallel=self.parallel,
        )

    def relaxation(self) -> Layout:
        return Layout(self._sites_with(FLOATING), self._stay_open, relaxed=True)

    def _sites_with(self, free: int) -> tuple[int, ...]:
        return tuple(
            free if meg in self.free_megs else self._fixed.get(meg, UNUSED)
            for meg in range(self._megs)
        )

    def takes(self, meg: int, site: int) -> bool:
        return site in self._site_sets[meg] or (site == UNUSED and meg not in self._fixed)

    def adopt(self, layout: Layout, rng: random.Random) -> Layout | None:
        """A layout from another study, changed as little as these rules require."""
        allowed = [
            site if self.takes(meg, site) else UNUSED for meg, site in enumerate(layout.sites)
        ]
        sites = tuple(self._fixed.get(meg, site) for meg, site in enumerate(allowed))
        return self.repair(sites, self._without_new_loops(layout.opened), rng)

    def allows(self, layout: Layout) -> bool:
        adopted = self.adopt(layout, random.Random(0))
        return adopted == Layout(self._sorted(layout.sites), layout.opened)

    def _without_new_loops(self, opened: frozenset[int]) -> frozenset[int]:
        opened = self._stay_open | (opened & self.switches)
        return opened | (self._chords(self.switches - opened) - self._meshable)

    def _chords(self, closed: frozenset[int]) -> set[int]:
        """The switches that close a loop, when those of present loops are closed first."""
        above, chords = list(range(len(self._links))), set()

        def top(zone: int) -> int:
            while above[zone] != zone:
                above[zone] = zone = above[above[zone]]
            return zone

        for branch in (*sorted(closed & self._meshable), *sorted(closed - self._meshable)):
            a, b = map(top, self._ends[branch])
            if a == b:
                chords.add(branch)
            above[a] = b
        return chords

    def joining(self, layout: Layout, *live: list[Ints]) -> tuple[Layout, Ints]:
        """Join each dead zone that can be reached to the nearest live one, by one path alone.

        `live` has groups of islands, each as its nodes, and an earlier group has the first choice.
        Also gives [zone] the one from which each is fed, or -1.
        """
        groups = [sorted({self.zone[n] for nodes in group for n in nodes}) for group in live]
        before = {zone for group in groups for zone in group}
        parent, paths = np.full(len(self._links), -1), set()
        for queue in groups:
            for zone in queue:
                for other, branch in self._links[zone]:
                    if other not in before and parent[other] < 0:
                        parent[other] = zone
                        paths.add(branch)
                        queue.append(other)
        dead = {branch for branch in self.switches if not before.issuperset(self._ends[branch])}
        return Layout(layout.sites, (layout.opened | dead) - paths), parent

    def _live(self, layout: Layout) -> set[int]:
        seeds = [*self._forming, *(self.zone[site] for site in layout.sites if site >= 0)]
        return {zone for seed in seeds for zone, _ in self._reach(seed, layout.opened)}

    def carve(self, layout: Layout, node: int, demand_mw: float) -> Layout:
        """Cut a node's microgrid down to the nearest zones that hold so much demand."""
        kept = set()
        for zone, _ in self._reach(self.zone[node], layout.opened):
            kept.add(zone)
            demand_mw -= self._demand_mw[zone]
            if demand_mw <= 0:
                break
        leaving = {b for zone in kept for other, b in self._links[zone] if other not in kept}
        return Layout(layout.sites, layout.opened | leaving)

    def repair(
        self, sites: tuple[int, ...], opened: frozenset[int], rng: random.Random
    ) -> Layout | None:
        """Open a random branch between any two rivals, or give None if nothing parts them."""
        placed = [site for site in sites if site >= 0]
        megs = [] if self.parallel else [self.zone[site] for site in placed]
        if len(set(placed)) < len(placed) or len(set(megs)) < len(megs):
            return None
        if not all(map(self.takes, range(self._megs), sites)):
            return None
        for rivals in (self._grids, megs):
            for i, zone in enumerate(rivals[:-1]):
                while path := self._path(zone, set(rivals[i + 1 :]), opened):
                    opened |= {rng.choice(path)}
        return Layout(self._sorted(sites), opened)

    def _sorted(self, sites: tuple[int, ...]) -> tuple[int, ...]:
        """Identical MEGs take their sites in one order, the unused ones last."""
        result = list(sites)
        for twins in self._twins:
            ordered = sorted((sites[meg] for meg in twins), key=lambda site: (site < 0, site))
            for meg, site in zip(twins, ordered, strict=True):
                result[meg] = site
        return tuple(result)

    def _reach(
        self, start: int, opened: frozenset[int]
    ) -> Iterator[tuple[int, dict[int, tuple[int, int]]]]:
        came = {start: (-1, -1)}
        queue = [start]
        for zone in queue:
            yield zone, came
            for other, branch in self._links[zone]:
                if other not in came and branch not in opened:
                    came[other] = zone, branch
                    queue.append(other)

    def _path(self, start: int, goals: set[int], opened: frozenset[int]) -> list[int]:
        for zone, came in self._reach(start, opened):
            if zone in goals:
                path = []
                while zone != start:
                    zone, branch = came[zone]
                    path.append(branch)
                return path
        return []

    def tidy(self, layout: Layout) -> Layout:
        """Leave the switches in dead areas as they are now, as far as that is allowed."""
        live = self._live(layout)
        dead = {branch for branch in self.switches if live.isdisjoint(self._ends[branch])}
        return Layout(
            layout.sites, self._without_new_loops((layout.opened - dead) | (self.present & dead))
        )

    def undoings(self, layout: Layout, tried: set[Change]) -> Iterator[Layout]:
        """The layouts that take back a MEG, an operation, or two that need each other.

        Each change joins `tried`, and those that are in it are left out.
        """
        changed = sorted(layout.opened ^ self.present)
        closed = [branch for branch in changed if branch in self.present]

        def trials() -> Iterator[Layout]:
            yield from [Layout(layout.sites, self.present)] * (len(changed) > 2)
            for meg in self.free_megs:
                sites = tuple(UNUSED if m == meg else site for m, site in enumerate(layout.sites))
                yield Layout(self._sorted(sites), layout.opened)
            for branch in changed:
                yield (alone := Layout(layout.sites, layout.opened ^ {branch}))
                if branch not in closed and not self.allows(alone):
                    yield from (Layout(layout.sites, alone.opened | {other}) for other in closed)

        for trial in trials():
            change = frozenset(layout.sites) - set(trial.sites), layout.opened ^ trial.opened
            if trial != layout and change not in tried and self.allows(trial):
                tried.add(change)
                yield self.tidy(trial)

    def effort(self, layout: Layout) -> int:
        """The operations of a layout. A MEG counts as one, and as two if it has to move."""
        pairs = zip(layout.sites, self._place, strict=True)
        megs = sum(1 + (place not in (-1, site)) for site, place in pairs if site >= 0)
        return self._problem.operations(layout) + megs

    @property
    def size(self) -> int:
        """Sites times switch states. The rules leave fewer layouts."""
        return prod(map(len, self._places)) * 2 ** len(self.switches)

    @property
    def _places(self) -> list[list[int]]:
        return [sites + [UNUSED] * (meg not in self._fixed) for meg, sites in enumerate(self.sites)]

    def every_layout(self, clock: Clock) -> Iterator[Layout]:
        """All layouts that differ in what is live, grown switch by switch from the sources."""
        for sites in (s for s in product(*self._places) if s == self._sorted(s)):
            live = frozenset([*self._forming, *(self.zone[site] for site in sites if site >= 0)])
            partial = [(live, frozenset[int](), frozenset[int]())]
            while partial:
                clock.check()
                live, decided, closed = partial.pop()
                beside = {branch for zone in live for _, branch in self._links[zone]}
                if undecided := beside - decided:
                    branch = min(undecided)
                    grown = live.union(self._ends[branch]), decided | {branch}, closed | {branch}
                    partial += [grown, (live, decided | {branch}, closed)]
                elif self.allows(layout := Layout(sites, self._stay_open | self.switches - closed)):
                    yield self.tidy(layout)
