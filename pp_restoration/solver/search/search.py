"""The search for a better layout: annealing proposes, the merit order ranks, and the LP decides."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...data import Decision, Layout, Margins
from ..ac_check import fitting_margins, usual
from ..benders.master import Master
from ..candidate import Candidate, score
from ..incumbent import Incumbent
from ..run import Run
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from .anneal import annealed
from .effort import SEARCH_SAMPLES, Effort
from .first_plan import reconnected
from .fitting import fitted, polished
from .reconnect import reluctance, with_transfers
from .screening import Screen
from .standby import idle_megs, without_standby
from .surrogate import Surrogate

_FEW_LAYOUTS = 20_000  # sites times switch states; the proof will soon have tried them all
_SCREEN_ERROR = 0.006  # of the stake
_NOTABLE = 1e-3


class LayoutSearch:
    """Works on a sketch of the problem, and proves nothing."""

    def __init__(self, run: Run, incumbent: Incumbent, sketch: TwoStageModel) -> None:
        self._run, self._incumbent, self._sketch = run, incumbent, sketch.thinned(SEARCH_SAMPLES)
        self._effort, self._rng = Effort.for_(sketch.recourse), random.Random(run.seed + 1)
        self._common = usual(incumbent.best.margins)
        self._ranks: dict[Layout, tuple[float, Decision]] = {}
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
        run, incumbent = self._run, self._incumbent
        if run.model.problem.units.supplying.any():
            yield from self._give_work_to_idle_megs()
            before = incumbent.best.layout
            yield from self._try(self._operators_choice())
            if incumbent.best.layout != before:
                yield from self._give_work_to_idle_megs()
        if run.model.problem.situation is not None:  # most news needs switching alone
            staying = run.space.without_moves(incumbent.best.layout)
            self._anneal(self._repriced(), staying, 2 * self._effort.moves // 3)
            if start := self._most_promising():
                yield from self._try(start)
        few = run.space.size <= _FEW_LAYOUTS
        if few and run.model.recourse.is_small:
            return
        fruitless, screen = 0, None
        while fruitless < self._effort.patience:
            screen = self._repriced() if screen is None or not fruitless else screen
            self._anneal(screen, run.space, self._effort.moves << fruitless)
            bar, gained = self._value(self._champion) - _NOTABLE * incumbent.best.stake, False
            for _ in range(self._effort.fitted):
                if (few or not gained) and (start := self._most_promising()):
                    yield from self._try(start)
                    gained = self._value(self._champion) < bar
            fruitless = 0 if gained else fruitless + 1
            if few or not gained:
                yield from self._polish()
            if few:
                return

    def _repriced(self) -> Screen:
        """Ranks depend on the price of heat, so the best are made anew at the plan's own."""
        plan = self._on_sketch(self._incumbent.best)
        screen = Screen(self._sketch.with_margins(Margins()), plan.heat_price, plan.worst.beta)
        waiting = [layout for layout in self._ranks if layout not in self._fitted]
        waiting.sort(key=lambda layout: self._ranks[layout][0])
        self._ranks.clear()
        kept = _varied(waiting, self._effort.screened)
        self._rank(screen, [plan.layout, *kept])
        return screen

    def _give_work_to_idle_megs(self) -> Iterator[Candidate]:
        run, plan, sketch = self._run, self._incumbent.best, self._sketch
        if sketch.problem.situation is None and idle_megs(run, sketch, plan.layout):
            price, moves = self._on_sketch(plan).heat_price, self._effort.moves // 3
            for start in without_standby(run, sketch, price, plan.layout, moves):
                yield from self._try(start)
                if self._incumbent.best.layout != plan.layout:
                    return

    def _operators_choice(self) -> Decision:
        """Ties, then transfers of load. Only MEGs that an earlier plan has placed take part."""
        run = self._run
        layout, eased = reconnected(run, self._sketch)
        self._common = eased or self._common
        recourse = self._sketch.recourse.with_margins(eased or Margins())
        layout = run.space.tidy(with_transfers(run, recourse, layout, self._effort.trials))
        return Decision(layout, self._incumbent.best.decision.schedule)

    def _anneal(self, screen: Screen, space: LayoutSpace, moves: int) -> None:
        """Runs from scratch, and then runs from the best layouts so far.

        Every other run has the best layout's bands. Where a run is too short to find its way from
        scratch, all start from the best. A narrower `space` gets only the second kind.
        """
        run, width = self._run, self._run.workers.width
        choices = sum(len(space.sites[meg]) for meg in space.free_megs) + len(space.switches)
        moves = min(moves, max(200, 40 * choices))
        tie = run.allowance(self._incumbent.best.objective) / 2
        task = partial(annealed, screen.model.recourse, space, moves, tie, run.clock)
        for anew in [moves >= 2 * choices] * (space is run.space) + [False]:
            best = min(self._ranks.values(), key=lambda rank: rank[0])[1]
            free, held = (Surrogate(screen.model, screen.heat_price, own) for own in (None, best))
            kinds = free, free if anew and self._champion is None else held
            start = None if anew else best.layout
            jobs = [(kinds[i % 2], start, self._rng.getrandbits(32)) for i in range(width)]
            found = run.workers.map(task, jobs)
            new = ([layout for layout in own if layout not in self._ranks] for own in found)
            self._rank(screen, [x for own in new for x in _varied(own, self._effort.screened)])

    def _rank(self, screen: Screen, layouts: list[Layout]) -> None:
        layouts = list(dict.fromkeys(layouts))
        ranks = self._run.workers.map(partial(screen.rank, self._run.clock), layouts)
        self._ranks.update(zip(layouts, ranks, strict=True))

    def _most_promising(self) -> Decision | None:
        """The best by rank that has had no bands from the LP, if it could beat those that have."""
        ranks = sorted(self._ranks.values(), key=lambda rank: rank[0])
        error = _SCREEN_ERROR * self._incumbent.best.stake
        champion = self._champion and self._ranks.get(self._champion.layout)
        bar = champion[0] + error if champion else math.inf
        waiting = (start for cost, start in ranks if cost < bar)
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
        candidate = fitted(run, model, start, attacks=3, to_beat=bar)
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
        margins = (
            fitting_margins(self._run, decision, self._common, ()) if self._run.ac else Margins()
        )
        return None if margins is None else self._sketch.with_margins(margins)

    def _on_sketch(self, plan: Candidate) -> Candidate:
        model = self._sketch.with_margins(plan.margins).thinned(24)
        return score(model, plan.decision, plan.likely, self._run.workers, self._run.clock)

    def _value(self, candidate: Candidate | None) -> float:
        if candidate is None:
            return math.inf
        return candidate.objective + reluctance(candidate.model.recourse, candidate.decision)


def _varied(layouts: list[Layout], count: int) -> list[Layout]:
    """The first few, but at most two with the same sites unless there are no others."""
    seen: dict[tuple[int, ...], int] = {}
    repeats = []
    for layout in layouts:
        repeats.append(seen.get(layout.sites, 0) // 2)
        seen[layout.sites] = seen.get(layout.sites, 0) + 1
    return [layouts[i] for i in sorted(range(len(layouts)), key=repeats.__getitem__)[:count]]
