"""The search for a good plan: annealing proposes layouts, and the dispatch LP compares the best."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...data import Decision, Floats, Layout, Margins, Schedule
from ..ambiguity import Ambiguity
from ..candidate import Result
from ..clock import Clock
from ..dispatch.heating import heat_prices
from ..dispatch.operator import Operator
from ..incumbent import Incumbent, Standing
from ..merit.order import free_schedule
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from .adopt import adopt, calibrated, loosened, usual
from .fallback import holding_plan
from .reconnect import EASED, easing, with_ties, with_transfers
from .shortlist import Shortlist
from .tasks import Proposals, Score, first_result, judge, polish, propose
from .trim import allowance, trimmed

_SEARCH_SAMPLES = 100  # layouts are compared on this many; the plan is then scored on all
_CALIBRATION_STRIKES = 16
_ANNEALING_SHARE = 0.35  # of the workers' time
_FIRST_SHARE = 0.12  # of the time, at most, for the first layout
_LEAST_S = 2.0
_NOTABLE = 1e-3
_UNMET_STRIKES = 0.03  # the share of a plan's cost that a short search for strikes may miss
_REFITS = 3
_SCARCITY = 0.6  # the least worth of heat, as a share of the price of shedding it
_PUBLISHING_SHARE = 0.1  # of the time, spent on keeping the plan up to date


class Search:
    """Works on a sketch of the problem, and gives the standing its first and its best plan."""

    def __init__(
        self,
        model: TwoStageModel,
        space: LayoutSpace,
        standing: Standing,
        workers: Workers,
        seed: int,
        ac: bool,
        tolerance: float,
    ) -> None:
        self._exact, self._space, self._standing = model, space, standing
        self._workers, self._ac, self._rng = workers, ac, random.Random(seed)
        self._whole = model.sketched()
        self._sketch = replace(self._whole, ambiguity=_thinned(model.ambiguity, self._rng))
        self._heat_price = _heat_price(self._sketch, space)
        self._shortlist = Shortlist()
        choices = sum(len(space.sites[meg]) for meg in space.free_megs) + len(space.switches)
        self._moves = int(np.clip(40 * choices, 200, 60_000))
        self._annealing_s = self._one_run_s = 0.0
        self._runs = self._runs_under_way = self._barren_runs = 0
        self._to_beat, self._hurried = math.inf, False
        self._published: Result | None = None
        self._tolerance, self._unscored = tolerance, list[Layout]()
        self._least_margins = Margins()
        self._failed: set[Layout] = set()  # in AC
        self.adoption_s = self.trimming_s = 0.0

    def first_plan(self, start: tuple[Layout, Schedule | None] | None, clock: Clock) -> None:
        """Some plan, whatever the time limit."""
        layout, schedule = start or (None, None)
        layout = layout and self._space.adopt(layout, self._rng)
        earlier = Decision(layout, schedule) if layout and schedule else None
        moves = 0
        if layout is None:
            moves = 3 * self._moves // 4
            if self._exact.problem.units.supplying.any():
                layout = self._reconnect(clock)
                self._unscored.append(layout)
                moves *= bool(self._space.free_megs)
        seconds = _FIRST_SHARE * clock.left if moves else math.inf
        found = self._annealing(layout and self._space.tidy(layout), moves, seconds, clock)().found
        layout = found[0][1]
        self._unscored = list(dict.fromkeys([layout, *self._unscored]))
        self._shortlist.add(found)
        self._best = first_result(self._sketch, layout, earlier, clock.part(0.3 * clock.left))
        started = clock.elapsed
        self.publish(Clock(), trimming=_ample(clock, _FIRST_SHARE / 4))
        self._sketch = self._sketch.with_margins(
            usual(self._standing.incumbent.model.problem.margins)
        )
        self.adoption_s = clock.elapsed - started - self.trimming_s

    def _reconnect(self, clock: Clock) -> Layout:
        """The operator's own first plan. The ratings are eased if AC shows that it needs that."""
        space, recourse = self._space, self._sketch.recourse
        eased = recourse.with_margins(EASED[-1]) if self._ac else recourse
        layout = with_ties(eased, space, space.start(self._rng), _ample(clock))
        if self._ac and (margins := easing(recourse, layout, self._workers)):
            self._least_margins = margins
            self._exact, self._sketch = (
                s.with_margins(margins) for s in (self._exact, self._sketch)
            )
        return with_transfers(self._sketch.recourse, space, layout, _ample(clock, 2 * _FIRST_SHARE))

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
            if outcome.result is None or outcome.layout in self._failed:
                continue
            if outcome.value < self._bar(outcome.layout):
                if outcome.value < self._to_beat - _NOTABLE * abs(outcome.value):
                    gained = clock.elapsed
                self._best, self._to_beat = outcome.result, min(outcome.value, self._to_beat)
            wait_s = max(self.adoption_s, 0.5) / _PUBLISHING_SHARE
            if (
                gained > published
                and clock.elapsed - published > wait_s
                and clock.left > wait_s / 3
            ):
                self.publish(clock, trimming=clock.part(2 * self.trimming_s))
                published = clock.elapsed

    def _bar(self, layout: Layout) -> float:
        """What a layout must cost less than. Of two that cost the same, the simpler one wins."""
        if math.isinf(self._to_beat):
            return self._to_beat
        more = self._space.effort(layout) - self._space.effort(self._best.decision.layout)
        return self._to_beat - np.sign(more) * allowance(self._to_beat, self._tolerance) / 4

    def _next_task(
        self, clock: Clock, most_layouts: float
    ) -> Callable[[], Proposals | Score] | None:
        first = self._unscored.pop(0) if self._unscored else None
        spent = self._annealing_s + self._runs_under_way * max(self._one_run_s, 0.1 * clock.left)
        due = spent < _ANNEALING_SHARE * self._workers.count * (clock.elapsed + 0.2 * clock.left)
        fertile = self._barren_runs < 3 and self._runs < most_layouts / 3
        if first or not (due and fertile and clock.left > 4 * self._one_run_s):
            layout = self._shortlist.take(first)
            if layout is not None:
                return partial(judge, self._sketch, self._best, self._bar(layout), layout, clock)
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

    def publish(self, clock: Clock, *, trimming: Clock, polishing_s: float = 0.0) -> None:
        """Offer the best result as the plan, with margins from a few strikes and then from all."""
        margins = (
            self._exact.problem.margins if self._standing.best is None else self._least_margins
        )
        sketch = self._sketch if self._standing.best else self._sketch.with_margins(margins)
        best = trimmed(sketch, self._space, self._best, self._tolerance, self._workers, trimming)
        self.trimming_s = self.trimming_s or trimming.elapsed
        if (
            self._best is self._published
            and best.decision is self._best.decision
            and polishing_s <= 0
        ):
            return
        if self._ac:
            few = sorted(best.likely, key=best.known.__getitem__)
            few = few[:: max(1, len(few) // _CALIBRATION_STRIKES)]
            model = self._sketch.with_margins(margins)
            model = calibrated(model, best.decision, few, self._workers, clock)[0]
            margins = loosened(model, best.decision, few, self._workers, clock).problem.margins
        result, polishing = best, clock.part(polishing_s)
        brittle = self._exact.problem.loads.whole.any()  # bands a little too low lose whole loads
        fitted_to = sketch.problem.margins
        for _ in range(_REFITS):
            whole = self._whole.with_margins(margins)
            if polishing.left > 0:
                result = polish(whole, result, polishing)
            elif brittle and margins != fitted_to:
                result = first_result(whole, result.decision.layout, None, clock)
            plan = adopt(self._exact.with_margins(margins), result, self._ac, self._workers, clock)
            if plan.holds_in_ac is False:
                plan = self._fallback(plan, clock)
            self._offer(plan, clock)
            self._published = self._best
            fitted_to, margins = margins, plan.model.problem.margins
            hurried = polishing.left <= self.adoption_s and not brittle
            if margins == fitted_to or hurried or plan.result.decision is not result.decision:
                return

    def _fallback(self, failed: Incumbent, clock: Clock) -> Incumbent:
        """The search goes on from a plan that holds, so that other layouts get their chance."""
        layout, seconds = failed.result.decision.layout, _FIRST_SHARE * self._standing.clock.left
        plan = holding_plan(self._exact, self._space, layout, self._workers, clock.part(seconds))
        if plan is None:
            return failed
        self._failed |= {layout, self._best.decision.layout}
        self._best, self._to_beat = plan.result, plan.result.objective
        return plan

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
        if self._space.effort(plan.result.decision.layout) < self._space.effort(
            old.decision.layout
        ):
            doubt += allowance(old.objective, self._tolerance)
        if old.objective + doubt < plan.result.objective:
            old = old.facing(earlier.model, sorted(plan.result.likely), self._workers, clock)
        if old.objective + doubt < plan.result.objective:
            self._standing.record(replace(earlier, result=old), "plan")
        else:
            self._standing.record(plan, "plan")


def _ample(clock: Clock, share: float = _FIRST_SHARE) -> Clock:
    """For cheap work without which a plan would be embarrassing, also if the time is short."""
    return Clock(max(share * clock.left, _LEAST_S))


def _heat_price(model: TwoStageModel, space: LayoutSpace) -> Floats:
    """What heat is worth with all switches closed. It may abound then, but not after strikes."""
    recourse, heat = model.recourse, model.problem.heat
    operator = Operator(recourse, Decision(space.relaxation(), free_schedule(recourse)))
    calm = heat_prices(recourse, operator.run(())[1])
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
