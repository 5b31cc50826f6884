"""A plan that switches less, for when the first one fails in AC whatever the margins."""

import random
from collections.abc import Iterator

from ...data import Layout
from ..run import Run
from .easing import calm_cost
from .params import FALLBACKS_PRICED, FALLBACKS_TRIED


def plainer_layouts(run: Run, failed: Layout, calm_holds: bool) -> Iterator[Layout]:
    """Take operations back, the cheapest first.

    Three come last if not before: microgrids of the MEGs' own size, and the net as it stands with
    the MEGs and without. If the calm day holds, the small microgrids come first: a strike has then
    probably left a MEG with more cable than it can charge, which no calm day's cost shows.
    """
    space, rng, small = run.space, random.Random(0), failed
    for site, p_max in zip(failed.sites, run.model.problem.units.p_max, strict=False):
        small = space.tidy(space.carve(small, site, p_max.max())) if site >= 0 else small
    resorts = [small, space.repair(failed.sites, space.present, rng), space.start(rng)]
    sure = [last for last in resorts if last is not None and space.allows(last)]
    tried, costs, layout = {failed}, dict[Layout, float](), failed
    if calm_holds and small in sure and small != failed:
        tried.add(small)
        yield small
    while len(tried) <= FALLBACKS_TRIED:
        for trial in (*sure, *space.undoings(layout, set())):
            if trial not in costs and len(costs) < FALLBACKS_PRICED:
                run.clock.check()
                costs[trial] = round(calm_cost(run.model.recourse, trial), 3)
        if not (waiting := [trial for trial in costs if trial not in tried]):
            return
        tried.add(layout := min(waiting, key=lambda trial: (costs[trial], space.effort(trial))))
        yield layout
    yield from (last for last in dict.fromkeys(sure) if last not in tried)
