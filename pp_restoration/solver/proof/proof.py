"""Closes the gap: the incumbent's upper bound, and the lower bound over all layouts."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...data import Decision, Floats, Layout, Margins
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator, heat_prices
from ..layouts.adopt import checked
from ..layouts.fallback import holding_plan
from ..layouts.space import Space
from ..layouts.tasks import polish
from ..layouts.trim import allowance, spares_critical_loads, trimmed
from ..result import Result, score
from ..standing import Incumbent, Standing, relative_gap
from ..workers import Workers
from .lower import Verdict, merit_bounds, relaxed_bound, settle
from .upper import Certificate

_MOST_CANDIDATES = 400_000  # sites times switch states, before the rules thin them
_LISTING_SHARE = 0.2  # of the time; layouts that take longer to list are too many to bound
_LAYOUTS_PER_TASK = 500
_SIMPLIFICATIONS = 3


class Proof:
    """With `improve`, a layout that proves better replaces the incumbent."""

    def __init__(
        self,
        space: Space,
        standing: Standing,
        workers: Workers,
        tolerance: float,
        *,
        improve: bool,
        ac: bool,
    ) -> None:
        self._space, self._standing, self._workers = space, standing, workers
        self._tolerance, self._improve, self._ac = tolerance, improve, ac
        self._bounds: dict[Margins, dict[Layout, float]] = {}
        self._finished: Decision | None = None

    @cached_property
    def layouts(self) -> list[Layout] | None:
        clock = self._standing.clock
        return self._space.every_layout(_MOST_CANDIDATES, clock.part(_LISTING_SHARE * clock.left))

    @property
    def _best(self) -> Incumbent:
        return self._standing.incumbent

    @property
    def done(self) -> bool:
        return self._best.gap <= self._tolerance

    def bound_above(self, clock: Clock) -> None:
        best = self._best
        certificate = Certificate(best.setting, best.result, self._workers, clock)
        try:
            certificate.tighten(0.4 * self._tolerance)
        finally:
            upper = max(min(best.upper, certificate.upper), certificate.result.objective)
            self._standing.record(
                replace(best, result=certificate.result, upper=upper), "upper bound"
            )

    def bound_by_relaxation(self, clock: Clock) -> None:
        best = self._best
        relaxation = self._space.relaxation()
        self._standing.raise_lower(
            relaxed_bound(best.setting, relaxation, best.result.likely, clock)
        )

    def is_easy(self, clock: Clock) -> bool:
        """Whether the first plan is optimal already, as it often is where a grid has survived."""
        best = self._best
        if best.holds_in_ac is False or best.setting.ambiguity.radius > 0:
            return False
        self.bound_by_relaxation(clock)
        self.bound_above(clock)
        return self.done

    def conclude(self, clock: Clock) -> None:
        """Make the plan hold in AC, and as simple as its cost allows, and keep it proven."""
        if not self._improve:
            return
        if self._ac and self._best.holds_in_ac is None:
            self._standing.record(checked(self._best, self._workers, Clock()), "plan")
        if self._best.holds_in_ac is False:
            setting, layout = self._best.setting, self._best.result.decision.layout
            if plan := holding_plan(setting, self._space, layout, self._workers, clock):
                self._standing.record(plan, "plan")
        with suppress(OutOfTime):
            for _ in range(_SIMPLIFICATIONS):
                proven = self.done
                if not self._simplify(clock) or self.done or not proven:
                    return
                if self.layouts is None:
                    self.bound_by_relaxation(clock)
                else:
                    self.bound_each_layout(clock)

    def _simplify(self, clock: Clock) -> bool:
        """Of the plans that cost the same, take the one of least effort. True if it is new."""
        before, effort = self._best, self._space.effort
        ceiling = before.result.objective + allowance(before.result.objective, self._tolerance)
        if before.result.decision is not self._finished:
            self._take(self._finish(before.result, clock), ceiling, clock)
        least = effort(self._best.result.decision.layout)
        simpler = [layout for layout in self.layouts or () if effort(layout) < least]
        bounds = self._merit_bounds(simpler, clock)
        for layout in sorted(simpler, key=lambda layout: (effort(layout), bounds[layout])):
            if bounds[layout] >= ceiling:
                continue
            clock.check()
            verdict = settle(
                before.setting, before.result, self._tolerance / 4, ceiling, clock, layout
            )
            bounds[layout] = max(bounds[layout], verdict.lower)
            if verdict.result is not None and verdict.result.objective <= ceiling:
                result = self._finish(verdict.result, clock)
                if effort(result.decision.layout) < least and self._take(result, ceiling, clock):
                    break
        self._finished = self._best.result.decision
        return self._finished is not before.result.decision

    def _finish(self, result: Result, clock: Clock) -> Result:
        """What the search does for its own plans: steady bands, and no needless operation."""
        setting, workers = self._best.setting, self._workers
        if np.isfinite(setting.problem.units.fuel_l).any() or setting.problem.loads.whole.any():
            steady = polish(setting.sketched(), result, clock.part(clock.left / 2))
            steady = score(setting, steady.decision, result.likely, workers, clock)
            if steady.objective <= result.objective + allowance(result.objective, self._tolerance):
                result = steady
        return trimmed(setting, self._space, result, self._tolerance, workers, clock)

    def _take(self, result: Result, ceiling: float, clock: Clock) -> bool:
        """Make a result the plan, if it stays below the ceiling and is as safe."""
        best = self._best
        if result.decision is best.result.decision:
            return False
        certificate = Certificate(best.setting, result, self._workers, clock)
        if np.isfinite(best.upper):
            certificate.tighten(0.4 * self._tolerance)
        other = Incumbent(best.setting, certificate.result, None, certificate.upper, best.lower)
        if self._ac:
            other = checked(other, self._workers, clock)
        taken = (
            other.result.objective <= ceiling
            and other.setting.problem.margins == best.setting.problem.margins
            and bool(other.holds_in_ac) >= bool(best.holds_in_ac)
            and spares_critical_loads(best.setting, best.result.decision, result.decision)
        )
        if taken:
            self._standing.record(
                replace(other, lower=min(other.lower, other.result.objective)), "plan"
            )
        return taken

    def _merit_bounds(self, layouts: list[Layout], clock: Clock) -> dict[Layout, float]:
        """What is proven of each layout under the present margins. New ones get a quick bound."""
        best = self._best
        bounds = self._bounds.setdefault(best.setting.problem.margins, {})
        if new := [layout for layout in layouts if bounds.get(layout, -np.inf) == -np.inf]:
            strikes = list(dict.fromkeys([*best.setting.ambiguity.samples, *best.result.likely]))
            task = partial(merit_bounds, best.setting, strikes, self._heat_prices(), clock)
            found = self._workers.map_chunks(task, new, _LAYOUTS_PER_TASK)
            bounds.update(zip(new, found, strict=True))
        return bounds

    def bound_each_layout(self, clock: Clock) -> None:
        """Settle the layouts in the order of their bounds. New margins start the proof anew."""
        margins = None
        with suppress(OutOfTime):
            while margins != self._best.setting.problem.margins:
                margins = self._best.setting.problem.margins
                self._settle_all(clock)

    def _settle_all(self, clock: Clock) -> None:
        assert self.layouts is not None
        best, margins = self._best, self._best.setting.problem.margins
        bounds = self._merit_bounds(self.layouts, clock)
        waiting = sorted(
            bounds, key=lambda layout: (layout != best.result.decision.layout, bounds[layout])
        )
        batch = 1
        while True:
            best = self._best
            self._standing.raise_lower(min(bounds.values()))
            cutoff = best.result.objective - 0.9 * self._tolerance * abs(best.result.objective)
            own = best.result.decision.layout
            waiting = [layout for layout in waiting if bounds[layout] < cutoff or layout == own]
            if not waiting or self.done:
                return
            clock.check()
            layouts, waiting, batch = waiting[:batch], waiting[batch:], 4 * self._workers.count
            judge = partial(settle, best.setting, best.result, self._tolerance, cutoff, clock)
            for layout, verdict in zip(layouts, self._workers.map(judge, layouts), strict=True):
                bounds[layout] = max(bounds[layout], verdict.lower)
                self._consider(layout, verdict, clock)
                if self._best.setting.problem.margins != margins:
                    return

    def _consider(self, layout: Layout, verdict: Verdict, clock: Clock) -> None:
        best, result = self._best, verdict.result
        if result is None or not self._improve:
            return
        own = best.result.decision.layout
        if layout == own and relative_gap(verdict.lower, best.upper) <= 0.9 * self._tolerance:
            return
        harder = self._space.effort(layout) > self._space.effort(own)
        gain = best.result.objective - result.objective
        if layout != own and gain <= harder * 1.1 * allowance(
            best.result.objective, self._tolerance
        ):
            return
        other = Incumbent(best.setting, result, None, verdict.upper, best.lower)
        if self._ac:
            other = checked(other, self._workers, clock)
        if other.holds_in_ac or not best.holds_in_ac:
            self._standing.record(other, "plan")

    def _heat_prices(self) -> list[Floats]:
        """Any prices give a valid bound. The calm day's and the dearest strike's give good ones."""
        best = self._best
        context, result = best.setting.context, best.result
        operator = Operator(context, result.decision)
        by_cost = [result.strikes[i] for i in np.argsort(result.costs)]
        strikes = [(), by_cost[-1]] if context.problem.heat is not None else [()]
        return [heat_prices(context, operator.run(strike)[1]) for strike in strikes]


def prove(proof: Proof, clock: Clock) -> None:
    """Spend the clock on bounds."""
    if proof.layouts is not None:
        proof.bound_above(clock.part(0.3 * clock.left))
        proof.bound_each_layout(clock.part(0.8 * clock.left))
        proof.conclude(clock.part(0.5 * clock.left))
    if not proof.done:
        proof.bound_by_relaxation(clock.part(0.4 * clock.left))
    if not proof.done:
        proof.bound_above(clock)
