"""The search for a better layout: annealing proposes, the merit order ranks, and the LP decides."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from ...data import Decision, Layout, Margins
from ..ac_check import fitting_margins, usual
from ..benders.master import Master
from ..benders.starting import starting_bands
from ..candidate import Candidate, score
from ..dispatch.operator import Operator
from ..incumbent import Incumbent
from ..run import Run
from ..two_stage import TwoStageModel
from .anneal import Annealer
from .easing import easing, reluctance
from .fitting import fitted, polished
from .params import (
    FEW_LAYOUTS,
    NOTABLE,
    RANK_ERROR,
    RANK_SAMPLES,
    SEARCH_SAMPLES,
    TYPICAL_DAYS,
    SearchParams,
)
from .ranking import Ranking, varied


class LayoutSearch:
    """Works on a sketch of the problem, and proves nothing."""

    def __init__(self, run: Run, incumbent: Incumbent, sketch: TwoStageModel) -> None:
        self._run, self._incumbent, self._sketch = run, incumbent, sketch.thinned(SEARCH_SAMPLES)
        self._params, self._rng = SearchParams.for_(sketch.recourse), random.Random(run.seed + 1)
        self._common = usual(incumbent.best.margins)
        self._fitted: set[Layout] = set()
        self._champion: Candidate | None = None  # the plan on the sketch, once it has had its due
        self._polished: Decision | None = None
        self._has_stalled = sketch.recourse.is_small  # then nothing is worth putting off
        self._untrimmed: Decision | None = incumbent.best.decision
        self._steps = self._search()

    def better_plans(self) -> Iterator[Candidate]:
        """Goes on from where it was, until the plan meets the lower bound or patience runs out.

        If the best is then the first plan or an interim one, it comes last, to be trimmed in full.
        """
        while not self._incumbent.meets_lower_bound and (candidate := next(self._steps, None)):
            yield candidate
        if self._incumbent.best.decision is self._untrimmed:
            self._untrimmed = None
            yield self._incumbent.best

    def _search(self) -> Iterator[Candidate]:
        run, incumbent, params, rng = self._run, self._incumbent, self._params, self._rng
        few = run.space.size <= FEW_LAYOUTS
        if few and run.model.recourse.is_small:
            return
        fruitless, ranking = 0, None
        yield from self._try(incumbent.best.decision)
        while fruitless < params.patience:
            if ranking is None or not fruitless:
                ranking = self._repriced(ranking)
            ranking.explore(run.space.start(rng), params.hot, rng, 1 + fruitless)
            ranking.explore(ranking.in_order[0].decision.layout, params.warm, rng, 1 + fruitless)
            bar, gained = self._value(self._champion) - NOTABLE * incumbent.best.stake, False
            for _ in range(params.fitted):
                if (few or not gained) and (start := self._most_promising(ranking)):
                    yield from self._try(starting_bands(self._sketch, start.layout, start))
                    gained = self._value(self._champion) < bar
            fruitless = 0 if gained else fruitless + 1
            if few or not gained:
                yield from self._polish()
            if few:
                return
        yield from self._by_hand()

    def _by_hand(self) -> Iterator[Candidate]:
        """Single changes that the estimate may misjudge, tried by the LP in the plan's bands."""
        run, plan = self._run, None
        while plan is None or plan.layout != self._incumbent.best.layout:
            plan = self._on_sketch(self._incumbent.best)
            annealer = Annealer.of(run, plan.model, plan.heat_price, plan.layout)
            leeway = self._params.doubt * plan.stake
            for layout in annealer.single_changes(run.clock, plan.layout, leeway):
                changed = starting_bands(plan.model, layout, plan.decision)
                if _saving(run, plan, changed) > run.allowance(plan.objective):
                    yield from self._try(changed)
                    if plan.layout != self._incumbent.best.layout:
                        break

    def _repriced(self, old: Ranking | None) -> Ranking:
        """Ranks depend on the price of heat, so the best are made anew at the plan's own."""
        best = self._incumbent.best
        plan = Candidate(self._sketch.with_margins(best.margins), best.decision, best.costs)
        ranking = Ranking(self._run, self._sketch, plan.heat_price, plan.layout, plan.worst.beta)
        ranked = [rank.decision.layout for rank in old.in_order] if old else []
        waiting = [layout for layout in ranked if layout not in self._fitted]
        ranking.add([plan.layout, *varied(waiting, self._params.screened)])
        return ranking

    def _most_promising(self, ranking: Ranking) -> Decision | None:
        """The best by rank that has had no bands from the LP, if it could beat those that have."""
        error = RANK_ERROR * self._incumbent.best.stake
        champion = self._champion and ranking.ranks.get(self._champion.layout)
        bar = champion.cost + error if champion else math.inf
        waiting = (start for cost, start in ranking.in_order if cost < bar)
        return next((start for start in waiting if start.layout not in self._fitted), None)

    def _try(self, start: Decision) -> Iterator[Candidate]:
        """Fit margins and bands to a layout, and propose it if it then beats the champion."""
        run, champion = self._run, self._champion
        self._fitted.add(start.layout)
        master = Master(self._sketch, start.layout, 1, run.clock)
        start = Decision(start.layout, master.nearest(start.schedule).schedule)
        if (model := self._with_margins_for(start)) is None:
            return
        bar = self._value(champion)
        candidate = fitted(run, model, start, to_beat=bar)
        if champion is not None:  # of two that cost the same, the simpler one wins
            more = run.space.effort(start.layout) - run.space.effort(champion.layout)
            bar -= math.copysign(run.allowance(bar), more) * bool(more)
        if self._value(candidate) < bar:
            yield from self._propose(candidate)

    def _polish(self) -> Iterator[Candidate]:
        """Once for each plan. From here on, no candidate is an interim one."""
        plan, self._has_stalled = self._incumbent.best, True
        if plan.decision is not self._polished:
            model = self._with_margins_for(plan.decision) or self._sketch.with_margins(plan.margins)
            yield from self._propose(polished(self._run, model, plan))
            self._polished = self._incumbent.best.decision

    def _propose(self, candidate: Candidate) -> Iterator[Candidate]:
        before = self._incumbent.best
        yield replace(candidate, is_interim=not self._has_stalled)
        plan = self._incumbent.best
        if plan.decision is not before.decision and not self._has_stalled:
            self._untrimmed = plan.decision
        if plan.decision is not before.decision or candidate.layout == before.layout:
            self._champion = candidate

    def _with_margins_for(self, decision: Decision) -> TwoStageModel | None:
        """The common ones, unless the calm day needs more. None if no margins make it hold."""
        run, sketch, least = self._run, self._sketch, self._common
        if run.ac and sketch.problem.units.supplying.any():
            least = easing(sketch.recourse.with_margins(Margins()), decision.layout) or least
        margins = fitting_margins(run, decision, least, ()) if run.ac else Margins()
        return None if margins is None else self._sketch.with_margins(margins)

    def _on_sketch(self, plan: Candidate) -> Candidate:
        model = self._sketch.with_margins(plan.margins).thinned(RANK_SAMPLES)
        return score(model, plan.decision, plan.likely, self._run.workers, self._run.clock)

    def _value(self, candidate: Candidate | None) -> float:
        if candidate is None:
            return math.inf
        return candidate.objective + reluctance(candidate.model.recourse, candidate.decision)


def _saving(run: Run, plan: Candidate, other: Decision) -> float:
    """Under the plan's worst distribution. A few of its days rule most decisions out."""
    run.clock.check()
    operator, model = Operator(plan.model.recourse, other), plan.model
    saved = model.first_stage_cost(plan.decision) - model.first_stage_cost(other)
    days = Counter(plan.typical(TYPICAL_DAYS))
    for weights in ({day: n / TYPICAL_DAYS for day, n in days.items()}, plan.distribution):
        saving = saved + sum(p * (plan.costs[s] - operator.cost(s)) for s, p in weights.items())
        if saving <= 0:
            break
    return saving
