"""The search for a good plan: annealing proposes layouts, and the dispatch LP compares the best."""

import math
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...data import Decision, Floats, Layout, Margins, Schedule
from ..ambiguity import Ambiguity
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator, heat_prices
from ..result import Result
from ..setting import Setting
from ..standing import Incumbent, Standing
from ..strikes.merit import free_schedule
from ..workers import Workers
from .adopt import adopt, calibrated, loosened, usual
from .shortlist import Shortlist
from .space import Space
from .tasks import Proposals, Score, first_result, polish, propose, score

_SEARCH_SAMPLES = 100  # layouts are compared on this many; the plan is then scored on all
_CALIBRATION_STRIKES = 16
_ANNEALING_SHARE = 0.35  # of the workers' time
_FIRST_SHARE = 0.12  # of the time, at most, for the first layout
_NOTABLE = 1e-3
_UNMET_STRIKES = 0.03  # the share of a plan's cost that a short search for strikes may miss
_REFITS = 3
_SCARCITY = 0.6  # the least worth of heat, as a share of the price of shedding it
_PUBLISHING_SHARE = 0.1  # of the time, spent on keeping the plan up to date


class Search:
    """Works on a sketch of the problem, and gives the standing its first and its best plan."""

    def __init__(
        self,
        setting: Setting,
        space: Space,
        standing: Standing,
        workers: Workers,
        seed: int,
        ac: bool,
    ) -> None:
        self._exact, self._space, self._standing = setting, space, standing
        self._workers, self._ac, self._rng = workers, ac, random.Random(seed)
        self._whole = setting.sketched()
        self._sketch = replace(self._whole, ambiguity=_thinned(setting.ambiguity, self._rng))
        self._heat_price = _heat_price(self._sketch, space)
        self._shortlist = Shortlist()
        choices = len(space.sites) * len(space.free_megs) + len(space.switches)
        self._moves = int(np.clip(40 * choices, 200, 60_000))
        self._annealing_s = self._one_run_s = 0.0
        self._runs = self._runs_under_way = self._barren_runs = 0
        self._to_beat, self._hurried = math.inf, False
        self._published: Result | None = None
        self.adoption_s = 0.0

    def first_plan(self, start: tuple[Layout, Schedule | None] | None, clock: Clock) -> None:
        """Some plan, whatever the time limit."""
        layout, schedule = start or (None, None)
        layout = layout and self._space.adopt(layout, self._rng)
        earlier = Decision(layout, schedule) if layout and schedule else None
        if layout is None:
            seconds = _FIRST_SHARE * clock.left
            found = self._annealing(None, 3 * self._moves // 4, seconds, clock)().found
            layout = found[0][1]
        else:
            layout = self._space.tidy(layout)
            found = self._annealing(layout, 0, math.inf, clock)().found
        self._shortlist.add(found)
        self._best = first_result(self._sketch, layout, earlier, clock.part(0.3 * clock.left))
        started = clock.elapsed
        with suppress(OutOfTime):
            self.publish(clock)
        if self._standing.best is None:
            self._standing.record(
                adopt(self._exact, self._best, False, self._workers, Clock()), "plan"
            )
        self._sketch = self._sketch.with_margins(
            usual(self._standing.incumbent.setting.problem.margins)
        )
        self.adoption_s = clock.elapsed - started

    def improve(self, clock: Clock, patience_s: float, most_layouts: float) -> None:
        """Propose and score until the clock ends, or nothing better turns up for a while."""
        gained = published = 0.0

        def next_task() -> Callable[[], Proposals | Score] | None:
            over = clock.elapsed - gained > patience_s or self._shortlist.taken >= most_layouts
            return None if over or clock.left <= 0 else self._next_task(clock, most_layouts)

        for outcome in self._workers.stream(next_task):
            if isinstance(outcome, Proposals):
                self._runs_under_way -= 1
                self._annealing_s += outcome.seconds
                self._one_run_s, self._hurried = outcome.seconds, outcome.hurried
                self._barren_runs = (
                    0 if self._shortlist.add(outcome.found) else self._barren_runs + 1
                )
                continue
            self._shortlist.record(outcome.layout, outcome.value)
            if outcome.result is not None and outcome.value < self._to_beat:
                if outcome.value < self._to_beat - _NOTABLE * abs(outcome.value):
                    gained = clock.elapsed
                self._best, self._to_beat = outcome.result, outcome.value
            wait_s = max(self.adoption_s, 0.5) / _PUBLISHING_SHARE
            if (
                gained > published
                and clock.elapsed - published > wait_s
                and clock.left > wait_s / 3
            ):
                self.publish(clock)
                published = clock.elapsed

    def _next_task(
        self, clock: Clock, most_layouts: float
    ) -> Callable[[], Proposals | Score] | None:
        first = None if self._shortlist.taken else self._best.decision.layout
        spent = self._annealing_s + self._runs_under_way * max(self._one_run_s, 0.1 * clock.left)
        due = spent < _ANNEALING_SHARE * self._workers.count * (clock.elapsed + 0.2 * clock.left)
        fertile = self._barren_runs < 3 and self._runs < most_layouts / 3
        if first or not (due and fertile and clock.left > 4 * self._one_run_s):
            layout = self._shortlist.take(first)
            if layout is not None:
                return partial(score, self._sketch, self._best, self._to_beat, layout, clock)
        if not fertile:
            return None
        self._runs += 1
        warm = 0.8 if self._hurried else 0.35  # a run that is cut short cannot afford a new start
        self._runs_under_way += 1
        start = self._best.decision.layout if self._rng.random() < warm else None
        return self._annealing(
            start, self._moves, max(0.3 * clock.left, min(1.0, clock.left / 2)), clock
        )

    def _annealing(
        self, start: Layout | None, moves: int, seconds: float, clock: Clock
    ) -> Callable[[], Proposals]:
        """Estimates leave out the margins, so that those of all runs can be compared."""
        bare, seed = self._sketch.with_margins(Margins()), self._rng.getrandbits(32)
        return partial(
            propose, bare, self._space, self._heat_price, start, moves, seed, seconds, clock
        )

    def publish(self, clock: Clock, polishing_s: float = 0.0) -> None:
        """Offer the best result as the plan, with margins from a few strikes and then from all."""
        best = self._best
        if best is self._published and polishing_s <= 0:
            return
        margins = self._exact.problem.margins if self._standing.best is None else Margins()
        if self._ac:
            few = sorted(best.likely, key=best.known.__getitem__)
            few = few[:: max(1, len(few) // _CALIBRATION_STRIKES)]
            setting = self._sketch.with_margins(margins)
            setting = calibrated(setting, best.decision, few, self._workers, clock)[0]
            margins = loosened(setting, best.decision, few, self._workers, clock).problem.margins
        result, polishing = best, clock.part(polishing_s)
        for _ in range(_REFITS):
            if polishing.left > 0:
                result = polish(self._whole.with_margins(margins), result, polishing)
            plan = adopt(self._exact.with_margins(margins), result, self._ac, self._workers, clock)
            self._offer(plan, clock)
            self._published = best
            if plan.setting.problem.margins == margins or polishing.left <= self.adoption_s:
                return
            margins = plan.setting.problem.margins  # the bands were set for narrower ones

    def _offer(self, plan: Incumbent, clock: Clock) -> None:
        """An earlier plan has met fewer strikes, so it stays only if it is clearly cheaper."""
        earlier = self._standing.best
        if earlier is None or bool(plan.holds_in_ac) > bool(earlier.holds_in_ac):
            self._standing.record(plan, "plan")
            return
        if bool(plan.holds_in_ac) < bool(earlier.holds_in_ac):
            return
        ambiguity, old = self._exact.ambiguity, earlier.result
        doubt = _UNMET_STRIKES * (ambiguity.radius > 0) * abs(plan.result.objective)
        if old.objective + doubt < plan.result.objective:
            old = old.facing(earlier.setting, sorted(plan.result.likely), self._workers, clock)
        if old.objective + doubt < plan.result.objective:
            self._standing.record(replace(earlier, result=old), "plan")
        else:
            self._standing.record(plan, "plan")


def _heat_price(setting: Setting, space: Space) -> Floats:
    """What heat is worth with all switches closed. It may abound then, but not after strikes."""
    context, heat = setting.context, setting.problem.heat
    operator = Operator(context, Decision(space.relaxation(), free_schedule(context)))
    calm = heat_prices(context, operator.run(())[1])
    if heat is None or heat.is_source.all():
        return calm
    scarce = _SCARCITY * heat.price[~heat.is_source].min()
    return np.maximum(calm, np.where(heat.boiler_mw > 0, 0.0, scarce))


def _thinned(ambiguity: Ambiguity, rng: random.Random) -> Ambiguity:
    if len(ambiguity.samples) <= _SEARCH_SAMPLES:
        return ambiguity
    kept = rng.sample(range(len(ambiguity.samples)), _SEARCH_SAMPLES)
    weights = ambiguity.weights[kept] / ambiguity.weights[kept].sum()
    return replace(ambiguity, samples=tuple(ambiguity.samples[i] for i in kept), weights=weights)
