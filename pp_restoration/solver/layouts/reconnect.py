"""What an operator tries first where a source has survived: close ties, the best one first."""

from collections.abc import Iterator

import numpy as np

from ...data import Decision, Layout
from ...physics.acflow import components
from ..clock import Clock
from ..context import Context
from ..dispatch.operator import Operator
from ..strikes.merit import free_schedule
from .space import Space

_MOST_IN_SERIES = 3  # a breaker between two disconnectors


def reconnected(context: Context, space: Space, layout: Layout, clock: Clock) -> Layout:
    """Close one tie after another, as long as that makes the calm day cheaper."""
    cost = calm_cost(context, layout)
    while clock.left > 0:
        trials = (
            Layout(layout.sites, layout.opened - ties) for ties in _ties(context, space, layout)
        )
        costs = {t: calm_cost(context, t) for t in trials if clock.left > 0 and space.allows(t)}
        best = min(costs, key=lambda t: (round(costs[t], 6), space.effort(t)), default=None)
        if best is None or costs[best] >= cost - 1e-6:
            break
        layout, cost = best, costs[best]
    return layout


def calm_cost(context: Context, layout: Layout) -> float:
    """Switching, and the day without strikes in bands that never bind."""
    decision = Decision(layout, free_schedule(context, layout.sites))
    return Operator(context, decision).run(())[1].objective + context.problem.switching_cost(layout)


def _ties(context: Context, space: Space, layout: Layout) -> Iterator[frozenset[int]]:
    """Open switches in series that lead from a live area, through empty ones, to a dead load."""
    problem, grid = context.problem, context.problem.grid
    area = components(grid, layout.closed(grid.branches))
    nodes = layout.unit_nodes(problem.units)[problem.units.forming]
    live = set(area[nodes[nodes >= 0]].tolist())
    loaded = set(area[problem.loads.node[np.any(problem.loads.p_mw != 0, axis=1)]].tolist())
    leaving: dict[int, list[tuple[int, int]]] = {}
    for tie in sorted(layout.opened & space.switches):
        start, end = int(area[grid.from_node[tie]]), int(area[grid.to_node[tie]])
        leaving.setdefault(start, []).append((end, tie))
        leaving.setdefault(end, []).append((start, tie))
    ways = [(here, frozenset[int]()) for here in sorted(live)]
    for here, ties in ways:
        for there, tie in leaving.get(here, ()):
            if there in live or tie in ties:
                continue
            if there in loaded:
                yield ties | {tie}
            elif len(ties) + 1 < _MOST_IN_SERIES:
                ways.append((there, ties | {tie}))
