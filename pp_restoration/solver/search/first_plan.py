"""A first plan that holds in AC, soon."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data import Decision, Floats, Layout, Margins, Schedule
from ..ac_check import fitting_margins, holds_when_calm
from ..benders.benders import Benders
from ..benders.master import Master
from ..benders.starting import starting_bands
from ..candidate import Candidate, score
from ..dispatch.operator import Operator
from ..heat.reading import heat_prices
from ..incumbent import Incumbent
from ..merit.order import free_schedule
from ..run import Run
from ..two_stage import TwoStageModel
from .easing import easing, reluctance
from .fallback import plainer_layouts
from .fitting import checked_and_refitted, fitted
from .params import (
    HASTY_ERROR,
    SCARCE_HEAT,
    SEARCH_SAMPLES,
    SURE_GAIN,
    TYPICAL_DAYS,
    WEIGHED,
    SearchParams,
)
from .ranking import Ranking
from .trim import trimmed


class Start(NamedTuple):
    """An earlier plan. It has no schedule if its bands are of no use here."""

    layout: Layout
    schedule: Schedule | None
    margins: Margins
    has_news: bool = False  # things have happened that it did not know
    is_chosen: bool = False  # the first plan is to have this layout, without a search

    def adopted(self, run: Run) -> tuple[Layout | None, Decision | None]:
        """Changed as little as the rules for layouts require."""
        if (layout := run.space.adopt(self.layout, random.Random(run.seed))) is None:
            return None, None
        layout = run.space.tidy(layout)
        if self.schedule is None:
            return layout, None
        return layout, Decision(self.layout, self.schedule).moved_to(layout)


def first_plan(run: Run, sketch: TwoStageModel, start: Start | None) -> Candidate:
    """That of `start`, unless there is news or it has no schedule. Else the best by rank."""
    earlier, kept = start.adopted(run) if start else (None, None)
    decision = kept
    if start and start.is_chosen and earlier:
        decision = starting_bands(sketch, earlier, None)
    elif decision is None or (start and start.has_news):
        ranked = _best_ranked(run, sketch, earlier)
        if decision is None or ranked.layout != earlier:
            decision = starting_bands(sketch, ranked.layout, ranked)
    if run.ac and sketch.problem.units.supplying.any():
        margins = easing(sketch.recourse, decision.layout)
        sketch = sketch.with_margins(margins or sketch.problem.margins)
    plan = _plan(run, sketch, decision.layout, decision, is_kept=decision is kept)
    return plan if plan.holds_in_ac is not False else holding_plan(run, sketch, plan)


def explored(run: Run, sketch: TwoStageModel, earlier: Layout | None) -> Ranking:
    """The first few runs of the search."""
    rng = random.Random(run.seed)
    start = earlier or run.space.start(rng)
    ranking = Ranking(run, sketch, _heat_price(run, sketch), start)
    params = ranking.annealer.params
    ranking.explore(start, params.warm if earlier else params.hot, rng)
    if ranking.has_slow_units:
        ranking.explore(ranking.in_order[0].decision.layout, params.warm, rng)
    return ranking


def _best_ranked(run: Run, sketch: TwoStageModel, earlier: Layout | None) -> Decision:
    """An `earlier` layout stays, unless another gains more than a rank may be off, and more than
    it takes from those who have supply."""
    ranking = explored(run, sketch, earlier)
    if earlier is None:
        return ranking.in_order[0].decision
    ranking.add([earlier])
    kept = ranking.ranks[earlier]
    doubt = SURE_GAIN * abs(ranking.annealer.objective)
    ranks = [kept._replace(cost=kept.cost - doubt), *ranking.in_order[:WEIGHED]]
    best = min(ranks, key=lambda rank: rank.cost + reluctance(sketch.recourse, rank.decision))
    return best.decision


def rival_plans(
    run: Run,
    sketch: TwoStageModel,
    incumbent: Incumbent,
    start: Start | None,
    rivals: Sequence[Start],
) -> Iterator[Candidate]:
    """Each that is allowed and may beat the plan, with its own bands and margins if they hold.

    A layout that was left after news is one too, since only its rank spoke against it.
    """
    if start and start.has_news:
        earlier = start.adopted(run)[0]
        if earlier and earlier != incumbent.best.layout:
            rivals = [Start(earlier, None, start.margins), *rivals]
    for layout, schedule, margins, *_ in rivals:
        if not run.space.allows(layout):
            continue
        model, best = sketch.with_margins(margins if run.ac else Margins()), incumbent.best
        bands = Master(model, layout, 1, run.clock).nearest(schedule or best.decision.schedule)
        decision = Decision(layout, bands.schedule)
        if schedule is None:
            rival = fitted(run, model, decision, best.likely)
        else:
            benders = Benders(model, layout, run.clock, strikes=best.likely, start=decision)
            benders.attack()
            rival = benders.estimate()
        if rival.objective < best.objective + HASTY_ERROR * best.stake * best.is_doubtful:
            yield replace(checked_and_refitted(run, rival), is_interim=True)


def holding_plan(run: Run, sketch: TwoStageModel, failed: Candidate) -> Candidate:
    """A plainer plan that holds in AC, or `failed` if none is found."""
    sketch = sketch.with_margins(Margins())
    calm_holds = holds_when_calm(failed.model.recourse, failed.decision)
    for layout in plainer_layouts(run, failed.layout, calm_holds):
        if (plan := _plan(run, sketch, layout)).holds_in_ac:
            return plan
    return failed


def _plan(
    run: Run,
    sketch: TwoStageModel,
    layout: Layout,
    start: Decision | None = None,
    is_kept: bool = False,
) -> Candidate:
    """Bands that are kept change only as the rules require. Others are fitted, and in haste if the
    history is long: against a part of it."""
    history, radius = len(run.model.ambiguity.samples), run.model.ambiguity.radius
    samples = SEARCH_SAMPLES if is_kept else SearchParams.for_(sketch.recourse).first_samples
    hasty, model = samples < min(history, SEARCH_SAMPLES), sketch.thinned(samples)
    benders = Benders(model, layout, run.clock, start=start)
    benders.attack()
    candidate = benders.estimate()
    if run.ac:
        days = candidate.typical(TYPICAL_DAYS)
        margins = fitting_margins(run, candidate.decision, candidate.margins, days, hasty)
        model = model.with_margins(margins or candidate.margins)
    if not is_kept:
        candidate = fitted(run, model, candidate.decision, candidate.likely)
    elif model.problem.margins != candidate.margins:
        candidate = score(model, candidate.decision, candidate.likely, run.workers, run.clock)
    plan = checked_and_refitted(run, trimmed(run, candidate, in_haste=True))
    return replace(plan, is_hasty=hasty and 0 < radius < np.inf)


def _heat_price(run: Run, sketch: TwoStageModel) -> Floats:
    """What heat is worth with all switches closed. It may abound then, but not after strikes."""
    recourse, heat = sketch.recourse, sketch.problem.heat
    if heat is None:
        return np.zeros((0, sketch.problem.steps))
    operator = Operator(recourse, Decision(run.space.relaxation(), free_schedule(recourse)))
    calm = heat_prices(recourse, operator.run(())[1])
    if heat.is_source.all():
        return calm
    scarce = SCARCE_HEAT * heat.price[~heat.is_source].min()
    return np.maximum(calm, np.where(heat.boiler_mw > 0, 0.0, scarce))
