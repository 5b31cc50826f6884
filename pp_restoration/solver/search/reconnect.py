"""What an operator tries first where a source has survived: close ties, then move load."""

import math
from collections.abc import Iterator

import numpy as np

from ...data import Bools, Decision, Layout, Margins
from ...physics.graph import components
from ..ac_check import holds_when_calm
from ..dispatch.operator import Operator
from ..merit.order import free_schedule
from ..recourse import Recourse
from ..run import Run
from ..space import LayoutSpace

_RELUCTANCE = 0.45
_BREAK_H = 0.25  # what a break for switching is taken to last
_MOST_IN_SERIES = 3  # a breaker between two disconnectors


EASED = tuple(
    Margins(loading=0.0 - loading, voltage_pu=0.0 - voltage_pu)
    for loading, voltage_pu in ((0.02, 0.0), (0.04, 0.0), (0.07, 0.0), (0.0, 0.004), (0.07, 0.004))
)
"""Margins that give back what the linear model's polygons and voltages hold back."""


def with_ties(run: Run, recourse: Recourse, layout: Layout, most_days: int) -> Layout:
    """Close one tie after another, as long as that makes the calm day cheaper."""
    space, costs = run.space, _Costs(run, recourse, most_days)
    while True:
        trials = (
            Layout(layout.sites, layout.opened - way) for way in _ties(recourse, space, layout)
        )
        best = costs.best([layout, *filter(space.allows, trials)])
        if best == layout:
            return layout
        layout = best


def with_transfers(run: Run, recourse: Recourse, layout: Layout, most_days: int) -> Layout:
    """Close a tie and open another switch, as long as that serves more on the calm day."""
    costs = _Costs(run, recourse, most_days)
    while _sheds(recourse, layout):
        trials = [layout]
        for row in run.space.exchanges(layout):  # along a feeder, the cost falls and then rises
            if costs.is_spent:
                break
            stride = math.isqrt(len(row))
            at = row.index(costs.best(row[::stride]))
            trials += row[max(0, at - stride) : at + stride + 1]
        best = costs.best(trials)
        if best == layout:
            break
        layout = best
    return layout


def easing(recourse: Recourse, layout: Layout) -> Margins | None:
    """The least of EASED with which a layout sheds nothing, if it needs one and holds in AC."""
    decision = Decision(layout, free_schedule(recourse, layout.sites))
    if not _sheds(recourse, layout):
        return None
    for margins in EASED:
        eased = recourse.with_margins(margins)
        if not _sheds(eased, layout):
            return margins if holds_when_calm(eased, decision) else None
    return None


def reluctance(recourse: Recourse, decision: Decision) -> float:
    """A surcharge, for searches only, on cutting back consumers who have supply on the calm day.

    It is less than the step between two default priorities, so a more critical load still wins.
    Where an earlier plan has brought the supply, only the first step counts, and so does a break
    for switching.
    """
    problem = recourse.problem
    loads, first_plan = problem.loads, problem.situation is None
    supplied = recourse.switched_on & ~loads.feeds
    if not supplied.any() or (first_plan and supplied.sum() == (~loads.feeds).sum()):
        return 0.0
    lost = recourse.loss_value * (1 - Operator(recourse, decision).shares(()))
    if first_plan:
        return _RELUCTANCE * float(lost[supplied].sum())
    broken = recourse.loss_value[supplied & _interrupted(recourse, decision.layout), 0].sum()
    return float(_RELUCTANCE * lost[supplied, 0].sum() + broken * _BREAK_H / problem.step_h)


def _interrupted(recourse: Recourse, layout: Layout) -> Bools:
    """[load] those that are on, and whose way to their source a layout opens."""
    grid = recourse.problem.grid
    kept = recourse.supplied_through(grid.closed & layout.closed(grid.branches))
    return recourse.switched_on & ~kept[recourse.problem.loads.node]


def _sheds(recourse: Recourse, layout: Layout) -> bool:
    """Whether the calm day cuts back any load or feed-in on a live bus."""
    day = Operator(recourse, Decision(layout, free_schedule(recourse, layout.sites))).dispatch(())
    return bool((day.share[day.island[recourse.problem.loads.node] >= 0] < 1 - 1e-6).any())


class _Costs:
    def __init__(self, run: Run, recourse: Recourse, most_days: int) -> None:
        self._recourse, self._space, self._clock = recourse, run.space, run.clock
        self._most_days = most_days
        self._known: dict[Layout, tuple[float, int, int]] = {}

    @property
    def is_spent(self) -> bool:
        return len(self._known) >= self._most_days

    def best(self, layouts: list[Layout]) -> Layout:
        """The cheapest, then the simplest, then the one that interrupts the fewest consumers.

        Once the days are spent, only the first and those that are known count.
        """
        for layout in layouts:
            if layout not in self._known and (not self.is_spent or layout is layouts[0]):
                self._clock.check()
                free = Decision(layout, free_schedule(self._recourse, layout.sites))
                cost = calm_cost(self._recourse, layout) + reluctance(self._recourse, free)
                cost = round(cost, 5)
                breaks = int(_interrupted(self._recourse, layout).sum())
                self._known[layout] = cost, self._space.effort(layout), breaks
        return min(filter(self._known.__contains__, layouts), key=self._known.__getitem__)


def calm_cost(recourse: Recourse, layout: Layout) -> float:
    """Switching, and the day without strikes in bands that never bind."""
    decision = Decision(layout, free_schedule(recourse, layout.sites))
    return Operator(recourse, decision).run(())[1].objective + recourse.problem.switching_cost(
        layout
    )


def _ties(recourse: Recourse, space: LayoutSpace, layout: Layout) -> Iterator[frozenset[int]]:
    """Open switches in series that lead from a live area, through empty ones, to a dead load."""
    problem, grid = recourse.problem, recourse.problem.grid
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
