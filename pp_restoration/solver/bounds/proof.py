"""Closes the gap: the incumbent's upper bound, and the lower bound over all layouts."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...data import Floats, Layout, Margins
from ..clock import Clock, OutOfTime
from ..dispatch.heating import heat_prices
from ..dispatch.operator import Operator
from ..incumbent import Incumbent, Standing, relative_gap
from ..search.adopt import checked
from ..search.trim import allowance
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from .lower import Verdict, merit_bounds, relaxed_bound, rule_out, settle
from .pooled import pooled
from .upper import Certificate

_MOST_CANDIDATES = 400_000  # sites times switch states, before the rules thin them
_LISTING_SHARE = 0.2  # of the time; layouts that take longer to list are too many to bound
_LAYOUTS_PER_TASK = 500
_POOLED_GAP = 0.004


class Proof:
    """With `improve`, a layout that proves better replaces the incumbent."""

    def __init__(
        self,
        space: LayoutSpace,
        standing: Standing,
        workers: Workers,
        tolerance: float,
        *,
        improve: bool,
        ac: bool,
    ) -> None:
        self.space, self.standing, self.workers = space, standing, workers
        self.tolerance, self.improve, self.ac = tolerance, improve, ac
        self._bounds: dict[Margins, dict[Layout, float]] = {}

    @cached_property
    def layouts(self) -> list[Layout] | None:
        clock = self.standing.clock
        return self.space.every_layout(_MOST_CANDIDATES, clock.part(_LISTING_SHARE * clock.left))

    @property
    def best(self) -> Incumbent:
        return self.standing.incumbent

    @property
    def done(self) -> bool:
        return self.best.gap <= self.tolerance

    def bound_above(self, clock: Clock) -> None:
        best = self.best
        certificate = Certificate(best.model, best.result, self.workers, clock)
        try:
            certificate.tighten(0.4 * self.tolerance)
        finally:
            upper = max(min(best.upper, certificate.upper), certificate.result.objective)
            self.standing.record(
                replace(best, result=certificate.result, upper=upper), "upper bound"
            )

    def bound_by_relaxation(self, clock: Clock) -> None:
        best = self.best
        relaxation = self.space.relaxation()
        self.standing.raise_lower(relaxed_bound(best.model, relaxation, best.result.likely, clock))

    def is_easy(self, clock: Clock) -> bool:
        """Whether the first plan is optimal already, as it often is where a grid has survived."""
        best = self.best
        if best.holds_in_ac is False or best.model.ambiguity.radius > 0:
            return False
        self.bound_by_relaxation(clock)
        self.bound_above(clock)
        return self.done

    def layout_bounds(self, layouts: list[Layout], clock: Clock) -> dict[Layout, float]:
        """What is proven of each layout under the present margins. New ones get a quick bound."""
        best = self.best
        bounds = self._bounds.setdefault(best.model.problem.margins, {})
        if new := [layout for layout in layouts if bounds.get(layout, -np.inf) == -np.inf]:
            strikes = list(dict.fromkeys([*best.model.ambiguity.samples, *best.result.likely]))
            task = partial(merit_bounds, best.model, strikes, self._heat_prices(), clock)
            found = self.workers.map_chunks(task, new, _LAYOUTS_PER_TASK)
            bounds.update(zip(new, found, strict=True))
        return bounds

    def bound_each_layout(self, clock: Clock) -> None:
        """Settle the layouts in the order of their bounds. New margins start the proof anew."""
        margins = None
        with suppress(OutOfTime):
            while margins != self.best.model.problem.margins:
                margins = self.best.model.problem.margins
                self._settle_all(clock)

    @property
    def _cutoff(self) -> float:
        """No layout that costs this much keeps the gap open."""
        objective = self.best.result.objective
        return objective - 0.9 * self.tolerance * abs(objective)

    def _rule_out(self, relaxed: TwoStageModel, bounds: dict[Layout, float], clock: Clock) -> None:
        """A first round on a smaller model, which also gives a bound if time runs out later."""
        waiting = [
            layout
            for layout in sorted(bounds, key=bounds.__getitem__)
            if bounds[layout] < self._cutoff
        ]
        tolerance = max(0.25 * self.tolerance, _POOLED_GAP)
        cutoff = min(self._cutoff, (1 - 2 * _POOLED_GAP) * self.best.result.objective)
        task = partial(rule_out, relaxed, self.best.result, tolerance, cutoff, clock)
        for layout, lower in zip(waiting, self.workers.map(task, waiting), strict=True):
            bounds[layout] = max(bounds[layout], lower)

    def _settle_all(self, clock: Clock) -> None:
        assert self.layouts is not None
        best, margins = self.best, self.best.model.problem.margins
        bounds = self.layout_bounds(self.layouts, clock)
        if relaxed := pooled(best.model):
            self._rule_out(relaxed, bounds, clock)
        waiting = sorted(
            bounds, key=lambda layout: (layout != best.result.decision.layout, bounds[layout])
        )
        batch = 1
        while True:
            best = self.best
            self.standing.raise_lower(min(bounds.values()))
            cutoff = self._cutoff
            own = best.result.decision.layout
            waiting = [layout for layout in waiting if bounds[layout] < cutoff or layout == own]
            if not waiting or self.done:
                return
            clock.check()
            layouts, waiting, batch = waiting[:batch], waiting[batch:], 4 * self.workers.count
            judge = partial(settle, best.model, best.result, self.tolerance, cutoff, clock)
            for layout, verdict in zip(layouts, self.workers.map(judge, layouts), strict=True):
                bounds[layout] = max(bounds[layout], verdict.lower)
                self._consider(layout, verdict, clock)
                if self.best.model.problem.margins != margins:
                    return

    def _consider(self, layout: Layout, verdict: Verdict, clock: Clock) -> None:
        best, result = self.best, verdict.result
        if result is None or not self.improve:
            return
        own = best.result.decision.layout
        if layout == own and relative_gap(verdict.lower, best.upper) <= 0.9 * self.tolerance:
            return
        harder = self.space.effort(layout) > self.space.effort(own)
        gain = best.result.objective - result.objective
        if layout != own and gain <= harder * 1.1 * allowance(
            best.result.objective, self.tolerance
        ):
            return
        other = Incumbent(best.model, result, None, verdict.upper, best.lower)
        if self.ac:
            other = checked(other, self.workers, clock)
        if other.holds_in_ac or not best.holds_in_ac:
            self.standing.record(other, "plan")

    def _heat_prices(self) -> list[Floats]:
        """Any prices give a valid bound. The calm day's and the dearest strike's give good ones."""
        best = self.best
        recourse, result = best.model.recourse, best.result
        operator = Operator(recourse, result.decision)
        by_cost = [result.strikes[i] for i in np.argsort(result.costs)]
        strikes = [(), by_cost[-1]] if recourse.problem.heat is not None else [()]
        return [heat_prices(recourse, operator.run(strike)[1]) for strike in strikes]
