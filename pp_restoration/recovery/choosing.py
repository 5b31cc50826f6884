"""Chooses among a few layouts by their exact calm day, and by whom they would interrupt."""

import random
from collections.abc import Sequence
from functools import cache

from ..data import Bools, Decision, Layout
from ..physics.graph import components, reached
from ..solver.dispatch.operator import Operator
from ..solver.merit.order import free_schedule
from ..solver.run import Run
from ..solver.search.easing import interrupted, surcharge
from ..solver.space import Change

_MOST_VARIANTS, _MOST_PRICED = 40, 10


class Chooser:
    """The search's estimate averages over the steps, so it can miss a peak, or credit a MEG with a
    load that is back before it arrives."""

    def __init__(self, run: Run, per_operation: float) -> None:
        self._space, self._recourse = run.space, run.model.sketched().recourse
        self._per_operation, self.cost = per_operation, cache(self._cost)

    def best(self, layouts: Sequence[Layout]) -> Layout:
        """The cheapest, without the drives and the breaks that gain too little."""
        best, priced = min(layouts, key=self.cost), 0
        for meg in self._space.free_megs:
            if (other := self._staying(best, meg)) and priced < _MOST_PRICED:
                best, priced = min(best, other, key=self.cost), priced + 1
        tried, priced = set[Change](), 0
        while len(tried) < _MOST_VARIANTS and priced < _MOST_PRICED:
            if (other := next(self._space.undoings(best, tried), None)) is None:
                break
            if other.sites != best.sites or self._broken(other).sum() < self._broken(best).sum():
                best, priced = min(best, other, key=self.cost), priced + 1
        return best

    def _staying(self, layout: Layout, meg: int) -> Layout | None:
        """With a MEG left at the site that it has, if the layout takes it away."""
        place = int(self._recourse.problem.fleet.place[meg])
        if place < 0 or place in layout.sites:
            return None
        sites = (*layout.sites[:meg], place, *layout.sites[meg + 1 :])
        return self._space.adopt(Layout(sites, layout.opened), random.Random(0))

    def _cost(self, layout: Layout) -> float:
        recourse = self._recourse
        decision = Decision(layout, free_schedule(recourse, layout.sites))
        operator, fixed = Operator(recourse, decision), recourse.problem.first_stage_costs(decision)
        cost = operator.cost(()) + fixed["start_stop"] + fixed["switching"]
        cost += surcharge(operator, self._broken(layout))
        return cost + self._per_operation * self._space.effort(layout)

    def _broken(self, layout: Layout) -> Bools:
        """[load] A break that takes one from a microgrid to a grid must come anyway."""
        problem = self._recourse.problem
        grid, units = problem.grid, problem.units
        before, after = (
            reached(components(grid, closed), units.node[units.of_kind("grid") & units.forming])
            for closed in (grid.closed, layout.closed(grid.branches))
        )
        return interrupted(self._recourse, layout) & ~(after & ~before)[problem.loads.node]
