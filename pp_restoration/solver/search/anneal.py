"""Simulated annealing over MEG moves and branch exchanges."""

import heapq
import math
import random

import numpy as np

from ...data import UNUSED, Floats, Layout
from ..clock import Clock
from ..merit.forest import Forest
from ..recourse import Recourse
from ..space import Change, LayoutSpace
from .surrogate import Surrogate

_HOT, _WARM, _COLD = 5e-2, 1.5e-2, 1e-3  # of the surplus per source
_SWITCHING = 2e-6  # of the surplus, per switching operation or MEG: it only breaks ties
_NEAR_TIE = 2e-5
_KEPT = 300
_MAY_SHRINK = 0.25  # how much of its remaining parts a move may hope to save


def annealed(
    recourse: Recourse,
    space: LayoutSpace,
    moves: int,
    tie: float,
    clock: Clock,
    job: tuple[Surrogate, Layout | None, int],
) -> list[Layout]:
    """The best layouts of one run, best first, and of near ties only one. `job` also has the layout
    to start from, if any, and a seed. An operation that gains less than `tie` is taken back."""
    surrogate, start, seed = job
    found, last = list[Layout](), -math.inf
    for cost, layout in _Annealer(recourse, space, surrogate, seed, clock).run(start, moves, tie):
        if cost - last > _NEAR_TIE * abs(cost) or not found:
            found.append(space.tidy(layout))
            last = cost
    return list(dict.fromkeys(found))


class _Annealer:
    def __init__(
        self, recourse: Recourse, space: LayoutSpace, estimate: Surrogate, seed: int, clock: Clock
    ) -> None:
        self._recourse, self._space, self._surrogate = recourse, space, estimate
        self._rng, self._clock = random.Random(seed), clock
        worth = self._node_worth()
        self._to_sites = [worth[sites].cumsum().tolist() for sites in space.sites]
        self._to_nodes = worth.cumsum().tolist()

    def _node_worth(self) -> Floats:
        """Dear loads count for much more than their share, and every node counts a little."""
        problem, loads = self._recourse.problem, self._recourse.problem.loads
        value = loads.price**2 * self._recourse.loss_value.sum(axis=1)
        worth = np.bincount(loads.node, value, problem.grid.nodes).astype(float)
        return worth + (worth.mean() / 4 or 1.0)

    def run(self, start: Layout | None, moves: int, tie: float) -> list[tuple[float, Layout]]:
        """The best layouts met, best first. A run from a `start` begins cooler."""
        rng, hot = self._rng, _HOT if start is None else _WARM
        layout = start or self._seeded()
        forest = Forest(self._recourse, layout)
        totals = self._surrogate.cost(layout, forest)
        cost, sources = (
            self._total(layout, totals),
            max(1, self._recourse.problem.units.forming.sum()),
        )
        met, known = {layout: cost}, {layout: totals}
        for move in range(moves):
            self._clock.check()
            other = self._neighbour(layout, forest)
            if other is None or other == layout:
                continue
            temperature = abs(cost) / sources * _COLD * (hot / _COLD) ** (1 - move / moves)
            allowed = -temperature * math.log(1 - rng.random())
            other_forest = None
            if other not in known:
                other_forest = Forest(self._recourse, other)
                hopeless = totals + _MAY_SHRINK * (totals[-1] - totals) + allowed + temperature
                known[other] = self._surrogate.cost(other, other_forest, hopeless)
            other_cost = self._total(other, known[other])
            if other_cost < cost + 5 * temperature:
                met[other] = other_cost
            if other_cost <= cost + allowed:
                layout, cost, totals = other, other_cost, known[other]
                forest = other_forest or Forest(self._recourse, other)
            elif math.isinf(other_cost):
                del known[other]
        self._take_back(met, tie)
        best = heapq.nsmallest(_KEPT, met, key=met.__getitem__)
        return [(met[layout], layout) for layout in best]

    def _take_back(self, met: dict[Layout, float], tie: float) -> None:
        """Annealing drifts through changes that gain nothing. Undo them in the best layout."""
        layout, tried = min(met, key=met.__getitem__), set[Change]()
        while trial := next(self._space.undoings(layout, tried), None):
            if (cost := self._total(trial, self._totals(trial))) < met[layout] + tie:
                met[trial], layout = min(cost, met.pop(layout)), trial

    def _totals(self, layout: Layout) -> Floats:
        self._clock.check()
        return self._surrogate.cost(layout, Forest(self._recourse, layout))

    def _total(self, layout: Layout, totals: Floats) -> float:
        changes = len(layout.opened ^ self._space.present) + sum(s >= 0 for s in layout.sites)
        return float(totals[-1] + _SWITCHING * abs(totals[0]) * changes)

    def _seeded(self) -> Layout:
        """Place the MEGs one by one, each at the best of a few sites."""
        layout = self._space.start(self._rng)
        for meg in self._space.free_megs:
            tries = [
                layout,
                *filter(
                    None, (self._move(layout, meg, self._jump(meg), far=True) for _ in range(12))
                ),
            ]
            layout = min(tries, key=lambda tried: self._totals(tried)[-1])
        return layout

    def _neighbour(self, layout: Layout, forest: Forest) -> Layout | None:
        rng, space = self._rng, self._space
        if space.free_megs and (rng.random() < 0.4 or not space.switches):
            return self._meg_move(layout)
        grid, position = self._recourse.problem.grid, forest.position
        node = rng.choices(range(grid.nodes), cum_weights=self._to_nodes)[0]
        if position[node] < 0 and rng.random() < 0.4:
            return space.extend(layout, node, {space.zone[live] for live in forest.order.tolist()})
        if rng.random() < 0.15:
            closed = [b for b in forest.above.tolist() if b in space.switches]
            return Layout(layout.sites, layout.opened | {rng.choice(closed)}) if closed else None
        ties = [
            branch
            for branch in sorted(layout.opened & space.switches)
            if position[grid.from_node[branch]] >= 0 or position[grid.to_node[branch]] >= 0
        ]
        if not ties:
            return None
        other = space.close(layout, rng.choice(ties), rng)
        if other is not None and space.free_megs and rng.random() < 0.2:
            return self._meg_move(other)
        return other

    def _meg_move(self, layout: Layout) -> Layout | None:
        rng, megs = self._rng, self._space.free_megs
        meg, draw = rng.choice(megs), rng.random()
        site = layout.sites[meg]
        if draw < 0.3 or site < 0:
            return self._move(layout, meg, self._jump(meg), far=True)
        if draw < 0.32:
            return self._move(layout, meg, UNUSED)
        if draw < 0.42:
            return self._move(layout, meg, layout.sites[rng.choice(megs)])
        for _ in range(rng.choice((1, 1, 2, 3, 6))):
            site = rng.choice(self._recourse.adjacency[site] or [(site, -1)])[0]
        return self._move(layout, meg, site if self._space.takes(meg, site) else self._jump(meg))

    def _jump(self, meg: int) -> int:
        return self._rng.choices(self._space.sites[meg], cum_weights=self._to_sites[meg])[0]

    def _move(self, layout: Layout, meg: int, site: int, far: bool = False) -> Layout | None:
        """Put a MEG at a site. A MEG that stands there takes its old one.

        After a `far` move, it may get a microgrid of about its own size.
        """
        sites = list(layout.sites)
        if site >= 0 and site in sites and sites.index(site) in self._space.free_megs:
            sites[sites.index(site)] = sites[meg]
        sites[meg] = site
        if site >= 0 and far and self._rng.random() < 0.4:
            capacity_mw = self._recourse.problem.units.p_max[meg].max()
            layout = self._space.carve(layout, site, capacity_mw * self._rng.uniform(1, 4))
        return self._space.repair(tuple(sites), layout.opened, self._rng)
