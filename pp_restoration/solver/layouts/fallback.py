"""A plan that switches less, for when the best one fails in AC whatever the margins."""

import random
from contextlib import suppress

from ...data import Layout, Margins
from ..clock import Clock, OutOfTime
from ..setting import Setting
from ..standing import Incumbent
from ..workers import Workers
from .adopt import adopt, calibrated
from .reconnect import calm_cost
from .space import Space
from .tasks import first_result


def holding_plan(
    setting: Setting, space: Space, failed: Layout, workers: Workers, clock: Clock
) -> Incumbent | None:
    """Take operations back, the cheapest first, until a plan holds.

    Three are tried last, even if the time is over: microgrids of the MEGs' own size, and the net
    as it stands with the MEGs and without.
    """
    setting, rng = setting.with_margins(Margins()), random.Random(0)
    tried, waiting, layout = {failed}, dict[Layout, float](), failed
    small = failed
    for site, p_max in zip(failed.sites, setting.problem.units.p_max, strict=False):
        small = space.tidy(space.carve(small, site, p_max.max())) if site >= 0 else small
    resorts = [small, space.repair(failed.sites, space.present, rng), space.start(rng)]
    sure = [last for last in resorts if last is not None and space.allows(last)]
    with suppress(OutOfTime):
        while True:
            for trial in {*space.undoings(layout), *sure} - tried - waiting.keys():
                clock.check()
                waiting[trial] = calm_cost(setting.context, trial)
            if not waiting:
                return None
            layout = min(waiting, key=lambda t: (round(waiting[t], 3), space.effort(t), hash(t)))
            if plan := _if_it_holds(setting, layout, workers, clock):
                return plan
            del waiting[layout]
            tried.add(layout)
    plans = (_if_it_holds(setting, last, workers, Clock()) for last in sure if last not in tried)
    return next(filter(None, plans), None)


def _if_it_holds(
    setting: Setting, layout: Layout, workers: Workers, clock: Clock
) -> Incumbent | None:
    clock.check()
    result = first_result(setting, layout, None, clock)
    setting, holds, _ = calibrated(setting, result.decision, (), workers, clock)
    if not holds:
        return None
    if setting.problem.margins != Margins():
        result = first_result(setting, layout, None, clock)
    plan = adopt(setting, result, True, workers, clock)
    return plan if plan.holds_in_ac else None
