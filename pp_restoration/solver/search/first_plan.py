"""A first plan that holds in AC, soon."""

import random
from dataclasses import replace

import numpy as np

from ...data import UNUSED, Decision, Floats, Layout, Margins, Schedule
from ..ac_check import cushioned, fitting_margins, holds_when_calm
from ..benders.benders import Benders
from ..candidate import Candidate, score
from ..dispatch.operator import Operator
from ..heat.reading import heat_prices
from ..merit.order import free_schedule
from ..run import Run
from ..two_stage import TwoStageModel
from .anneal import annealed
from .effort import SEARCH_SAMPLES, Effort
from .fallback import plainer_layouts
from .fitting import checked_and_refitted, fitted
from .reconnect import EASED, easing, with_ties
from .surrogate import Surrogate
from .trim import trimmed

Start = tuple[Layout, Schedule | None]
"""An earlier plan. It has no schedule if it was made for another problem."""

_HASTY_SAMPLES = 12
_LONG_HISTORY = 60  # to check it twice would delay the plan, so its margins get a cushion
_SCARCITY = 0.6  # the least worth of heat, as a share of the price of shedding it


def first_plan(run: Run, sketch: TwoStageModel, start: Start | None) -> Candidate:
    """The layout of `start`, else the operator's own ties and a short annealing run.

    A start without a schedule may not have known all MEGs, so a run also seeks sites for idle ones.
    """
    rng, effort = random.Random(run.seed), Effort.for_(sketch.recourse)
    layout = start and run.space.adopt(start[0], rng)
    schedule = start[1] if start and layout else None
    unplaced = [meg for meg in run.space.free_megs if not layout or layout.sites[meg] == UNUSED]
    if layout is None and run.model.problem.units.supplying.any():
        layout, eased = reconnected(run, sketch)
        sketch = sketch.with_margins(eased or sketch.problem.margins)
    if layout is None or (unplaced and schedule is None):
        surrogate = Surrogate(sketch, _heat_price(run, sketch), None)
        task = sketch.recourse, run.space, effort.moves // 5, 0.0, run.clock
        layout = annealed(*task, (surrogate, layout, rng.getrandbits(32)))[0]
    plan = _plan(run, sketch, run.space.tidy(layout), schedule)
    return plan if plan.holds_in_ac is not False else holding_plan(run, sketch, plan)


def holding_plan(run: Run, sketch: TwoStageModel, failed: Candidate) -> Candidate:
    """A plainer plan that holds in AC, or `failed` if none is found."""
    sketch = sketch.with_margins(Margins())
    calm_holds = holds_when_calm(failed.model.recourse, failed.decision)
    for layout in plainer_layouts(run, failed.layout, calm_holds):
        if (plan := _plan(run, sketch, layout, None)).holds_in_ac:
            return plan
    return failed


def reconnected(run: Run, sketch: TwoStageModel) -> tuple[Layout, Margins | None]:
    """The ties that an operator would close, and eased ratings if AC shows that they need them."""
    recourse, days = sketch.recourse, Effort.for_(sketch.recourse).trials
    eased = recourse.with_margins(EASED[-1]) if run.ac else recourse
    rng, situation = random.Random(run.seed), sketch.problem.situation
    running = situation and run.space.adopt(situation.decision.layout, rng)
    layout = with_ties(run, eased, running or run.space.start(rng), days)
    return layout, easing(recourse, layout) if run.ac else None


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
