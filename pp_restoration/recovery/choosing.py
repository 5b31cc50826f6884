"""Chooses among a few layouts by their exact calm day, and by whom they would interrupt."""

import random
from collections.abc import Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..data import UNUSED, Bools, Decision, Layout
from ..physics.graph import components, reached
from ..solver.dispatch.operator import Operator
from ..solver.merit.order import free_schedule
from ..solver.run import Run
from ..solver.search.easing import interrupted, surcharge
from ..solver.space import Change

_MOST_RIVALS, _MOST_VARIANTS, _MOST_PRICED = 2, 40, 4


class _Costs(NamedTuple):
    paid: float
    avoided: float  # for breaks and operations, which nobody pays


class Chooser:
    """The search's estimate averages over the steps, so it can miss a peak, or credit a MEG with a
    load that is back before it arrives."""

    def __init__(self, run: Run, per_operation: float) -> None:
        self._space, self._recourse = run.space, run.model.sketched().recourse
        now = run.model.problem.situation
        self._at = now.decision.layout.sites if now else (UNUSED,) * run.model.problem.units.megs
        self._per_operation, self._costs = per_operation, cache(self._costs_of)

    def best(self, layouts: Sequence[Layout]) -> Layout:
        """The search sees no breaks, so one of its layouts may win only once it is rid of some."""
        best = self._eased(first := min(layouts, key=self._cost))
        by_sites = {one.sites: one for one in sorted(layouts, key=self._cost, reverse=True)}
        rivals = (one for one in by_sites.values() if one.sites != first.sites)
        for rival in sorted(rivals, key=self._costs)[:_MOST_RIVALS]:
            if self._costs(rival).paid < self._cost(best) < self._cost(rival):
                best = min(best, self._eased(rival), key=self._cost)
        return best

    def _eased(self, layout: Layout) -> Layout:
        """Without the drives and the breaks that gain too little."""
        best, moved = layout, (m for m in self._space.free_megs if layout.sites[m] != self._at[m])
        for meg in islice(moved, _MOST_PRICED):
            best = min(best, *self._staying(best, meg), key=self._cost)
        tried, priced = set[Change](), 0
        while len(tried) < _MOST_VARIANTS and priced < _MOST_PRICED:
            if (other := next(self._space.undoings(best, tried), None)) is None:
                break
            if other.sites != best.sites or self._broken(other).sum() < self._broken(best).sum():
                best, priced = min(best, other, key=self._cost), priced + 1
        return best

    def _staying(self, layout: Layout, meg: int) -> list[Layout]:
        """With a MEG left as it is: alone, and with the switches around its two microgrids."""
        grid, space = self._recourse.problem.grid, self._space
        near = np.zeros(grid.nodes, dtype=bool)
        for site, closed in (
            (layout.sites[meg], layout.closed(grid.branches)),
            (self._at[meg], grid.closed),
        ):
            if site >= 0:
                near |= reached(components(grid, closed), site)
        around = frozenset(np.flatnonzero(near[grid.from_node] | near[grid.to_node]).tolist())
        sites = (*layout.sites[:meg], self._at[meg], *layout.sites[meg + 1 :])
        states = layout.opened, (layout.opened - around) | (space.present & around)
        return [space.adopt(Layout(sites, opened), random.Random(0)) or layout for opened in states]

    def _cost(self, layout: Layout) -> float:
        return sum(self._costs(layout))

    def _costs_of(self, layout: Layout) -> _Costs:
        recourse = self._recourse
        decision = Decision(layout, free_schedule(recourse, layout.sites))
        operator, fixed = Operator(recourse, decision), recourse.problem.first_stage_costs(decision)
        return _Costs(
            operator.cost(()) + fixed["start_stop"] + fixed["switching"],
            surcharge(operator, self._broken(layout))
            + self._per_operation * self._space.effort(layout),
        )

    def _broken(self, layout: Layout) -> Bools:
        """[load] A break that takes one from a microgrid to a grid must come anyway."""
        problem = self._recourse.problem
        grid, units = problem.grid, problem.units
        before, after = (
            reached(components(grid, closed), units.node[units.of_kind("grid") & units.forming])
            for closed in (grid.closed, layout.closed(grid.branches))
        )
        return interrupted(self._recourse, layout) & ~(after & ~before)[problem.loads.node]
