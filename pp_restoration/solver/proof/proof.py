"""Closes the gap: the incumbent's upper bound, and the lower bound over all layouts."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...data import Floats, Layout
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator, heat_prices
from ..layouts.adopt import checked
from ..layouts.space import Space
from ..standing import Incumbent, Standing
from ..workers import Workers
from .lower import Verdict, merit_bounds, relaxed_bound, settle
from .upper import Certificate

_MOST_CANDIDATES = 400_000  # sites times switch states, before the rules thin them
_LAYOUTS_PER_TASK = 500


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
        self.layouts = space.every_layout(_MOST_CANDIDATES)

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
        strikes = list(dict.fromkeys([*best.setting.ambiguity.samples, *best.result.likely]))
        task = partial(merit_bounds, best.setting, strikes, self._heat_prices(), clock)
        bounds = dict(
            zip(
                self.layouts,
                self._workers.map_chunks(task, self.layouts, _LAYOUTS_PER_TASK),
                strict=True,
            )
        )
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
            judge = partial(settle, best.setting, best.result, self._tolerance, clock)
            for layout, verdict in zip(layouts, self._workers.map(judge, layouts), strict=True):
                bounds[layout] = max(bounds[layout], verdict.lower)
                self._consider(layout, verdict, clock)
                if self._best.setting.problem.margins != margins:
                    return

    def _consider(self, layout: Layout, verdict: Verdict, clock: Clock) -> None:
        best, result = self._best, verdict.result
        if result is None or not self._improve:
            return
        if layout != best.result.decision.layout and result.objective >= best.result.objective:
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
    if not proof.done:
        proof.bound_by_relaxation(clock.part(0.4 * clock.left))
    if not proof.done:
        proof.bound_above(clock)
