"""A first plan that holds in AC, soon."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data import UNUSED, Decision, Floats, Layout, Margins, Schedule
from ..ac_check import cushioned, fitting_margins, holds_when_calm
from ..benders.benders import Benders
from ..benders.master import Master
from ..candidate import Candidate, score
from ..dispatch.operator import Operator
from ..heat.reading import heat_prices
from ..incumbent import Incumbent
from ..merit.order import free_schedule
from ..run import Run
from ..two_stage import TwoStageModel
from ..workers import Workers
from .anneal import Annealer
from .easing import easing
from .fallback import plainer_layouts
from .fitting import checked_and_refitted, fitted
from .params import SEARCH_SAMPLES
from .trim import trimmed


class Start(NamedTuple):
    """An earlier plan. It has no schedule if its bands are of no use here."""

    layout: Layout
    schedule: Schedule | None
    margins: Margins


_SURE_GAIN = 0.02  # of the cost
_HASTY_ERROR = 0.05
_HASTY_SAMPLES = 12
_LONG_HISTORY = 60  # to check it twice would delay the plan, so its margins get a cushion
_SCARCITY = 0.6  # the least worth of heat, as a share of the price of shedding it


def first_plan(run: Run, sketch: TwoStageModel, start: Start | None) -> Candidate:
    """The layout of `start`, or the best of a few annealing runs.

    Those also follow news, and a start for another problem, which may not have known all MEGs.
    """
    layout = start and run.space.adopt(start.layout, random.Random(run.seed))
    schedule = start.schedule if start and layout else None
    situation = sketch.problem.situation
    has_news = situation is not None and situation.course is None
    is_idle = not layout or any(layout.sites[meg] == UNUSED for meg in run.space.free_megs)
    if has_news or (is_idle and schedule is None):
        earlier, layout = layout, _annealed(run, sketch, layout)
        schedule = schedule if layout == earlier else None
    assert layout is not None
    if run.ac and sketch.problem.units.supplying.any():
        sketch = sketch.with_margins(easing(sketch.recourse, layout) or sketch.problem.margins)
    plan = _plan(run, sketch, run.space.tidy(layout), schedule)
    return plan if plan.holds_in_ac is not False else holding_plan(run, sketch, plan)


def _annealed(run: Run, sketch: TwoStageModel, earlier: Layout | None) -> Layout:
    """An `earlier` layout stays, unless another gains more than the estimate may be off."""
    rng, price = random.Random(run.seed), _heat_price(run, sketch)
    start, blackout = earlier or run.space.start(rng), sketch.problem.blackout_cost
    objective = blackout + Annealer.of(run, sketch, price, 0.0).cost(start)
    annealer = Annealer.of(run, sketch, price, objective)
    hot = annealer.params.warm if earlier else annealer.params.hot
    task = partial(annealer.run, run.clock, start, annealer.moves, hot)
    seeds = [rng.getrandbits(32) for _ in range(annealer.params.runs)]
    runs = Workers.threaded(sketch.recourse).map(task, seeds)
    best = min((found[0] for found in runs), key=annealer.cost)
    gain = annealer.cost(start) - annealer.cost(best)
    return best if earlier is None or gain > _SURE_GAIN * abs(objective) else earlier


def rival_plans(
    run: Run, sketch: TwoStageModel, incumbent: Incumbent, rivals: Sequence[Start]
) -> Iterator[Candidate]:
    """Each that is allowed and may beat the plan, with its own bands as far as the rules allow."""
    for layout, schedule, margins in rivals:
        if not run.space.allows(layout):
            continue
        model, best = sketch.with_margins(margins if run.ac else Margins()), incumbent.best
        bands = Master(model, layout, 1, run.clock).nearest(schedule or best.decision.schedule)
        decision = Decision(layout, bands.schedule)
        if schedule is None:
            rival = fitted(run, model, decision, best.likely, attacks=3)
        else:
            benders = Benders(model, layout, run.clock, strikes=best.likely, start=decision)
            benders.attack()
            rival = benders.estimate()
        if rival.objective < best.objective + _HASTY_ERROR * best.stake * best.is_doubtful:
            yield replace(rival, is_interim=True)


def holding_plan(run: Run, sketch: TwoStageModel, failed: Candidate) -> Candidate:
    """A plainer plan that holds in AC, or `failed` if none is found."""
    sketch = sketch.with_margins(Margins())
    calm_holds = holds_when_calm(failed.model.recourse, failed.decision)
    for layout in plainer_layouts(run, failed.layout, calm_holds):
        if (plan := _plan(run, sketch, layout, None)).holds_in_ac:
            return plan
    return failed


def _plan(run: Run, sketch: TwoStageModel, layout: Layout, schedule: Schedule | None) -> Candidate:
    """An earlier schedule is kept, as far as the rules allow. A new one for a study that is not
    small is made in haste, against a few samples."""
    history, radius = len(run.model.ambiguity.samples), run.model.ambiguity.radius
    hasty = schedule is None and not sketch.recourse.is_small and history > _HASTY_SAMPLES
    model = sketch.thinned(_HASTY_SAMPLES if hasty else SEARCH_SAMPLES)
    start = None if schedule is None else Decision(layout, schedule)
    benders = Benders(model, layout, run.clock, start=start)
    benders.attack()
    if hasty:
        benders.descend(3, run.tolerance)
        benders.refresh()
    candidate = benders.estimate()
    if run.ac:
        margins = fitting_margins(run, candidate.decision, candidate.margins, candidate.typical(6))
        if margins and hasty and history > _LONG_HISTORY:
            margins = cushioned(margins, history)
        model = model.with_margins(margins or candidate.margins)
    if schedule is None and (model.problem.has_integer_days or not hasty):
        attacks = 1 if hasty else 3
        candidate = fitted(run, model, candidate.decision, candidate.likely, attacks=attacks)
    elif model.problem.margins != candidate.margins:
        candidate = score(model, candidate.decision, candidate.likely, run.workers, run.clock)
    plan = checked_and_refitted(run, trimmed(run, candidate, trials=0))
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
    scarce = _SCARCITY * heat.price[~heat.is_source].min()
    return np.maximum(calm, np.where(heat.boiler_mw > 0, 0.0, scarce))
