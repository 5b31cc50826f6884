"""A plan that switches less, for when the best one fails in AC whatever the margins."""

import random
from contextlib import suppress

from ...data import Layout, Margins
from ..clock import Clock, OutOfTime
from ..incumbent import Incumbent
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from .adopt import adopt, calibrated
from .reconnect import calm_cost
from .tasks import first_result


def holding_plan(
    model: TwoStageModel, space: LayoutSpace, failed: Layout, workers: Workers, clock: Clock
) -> Incumbent | None:
    """Take operations back, the cheapest first, until a plan holds.

    Three are tried last, even if the time is over: microgrids of the MEGs' own size, and the net
    as it stands with the MEGs and without.
    """
    model, rng = model.with_margins(Margins()), random.Random(0)
    tried, waiting, layout = {failed}, dict[Layout, float](), failed
    small = failed
    for site, p_max in zip(failed.sites, model.problem.units.p_max, strict=False):
        small = space.tidy(space.carve(small, site, p_max.max())) if site >= 0 else small
    resorts = [small, space.repair(failed.sites, space.present, rng), space.start(rng)]
    sure = [last for last in resorts if last is not None and space.allows(last)]
    with suppress(OutOfTime):
        while True:
            for trial in {*space.undoings(layout), *sure} - tried - waiting.keys():
                clock.check()
                waiting[trial] = calm_cost(model.recourse, trial)
            if not waiting:
                return None
            layout = min(waiting, key=lambda t: (round(waiting[t], 3), space.effort(t), hash(t)))
            if plan := _if_it_holds(model, layout, workers, clock):
                return plan
            del waiting[layout]
            tried.add(layout)
    plans = (_if_it_holds(model, last, workers, Clock()) for last in sure if last not in tried)
    return next(filter(None, plans), None)


def _if_it_holds(
    model: TwoStageModel, layout: Layout, workers: Workers, clock: Clock
) -> Incumbent | None:
    clock.check()
    result = first_result(model, layout, None, clock)
    model, holds, _ = calibrated(model, result.decision, (), workers, clock)
    if not holds:
        return None
    if model.problem.margins != Margins():
        result = first_result(model, layout, None, clock)
    plan = adopt(model, result, True, workers, clock)
    return plan if plan.holds_in_ac else None
