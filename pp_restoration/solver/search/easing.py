"""What a search needs to know where consumers have supply: eased ratings, and breaks."""

from ...data import Bools, Decision, Layout, Margins
from ..ac_check import holds_when_calm
from ..dispatch.operator import Operator
from ..merit.order import free_schedule
from ..recourse import Recourse

_RELUCTANCE = 0.45
_BREAK_H = 0.25  # what a break for switching is taken to last


EASED = tuple(
    Margins(loading=0.0 - loading, voltage_pu=0.0 - voltage_pu)
    for loading, voltage_pu in ((0.02, 0.0), (0.04, 0.0), (0.07, 0.0), (0.0, 0.004), (0.07, 0.004))
)
"""Margins that give back what the linear model's polygons and voltages hold back."""


def easing(recourse: Recourse, layout: Layout) -> Margins | None:
    """The least of EASED with which a layout sheds nothing, if it needs one and holds in AC."""
    decision = Decision(layout, free_schedule(recourse, layout.sites))
    if not _sheds(recourse, layout) or _sheds(recourse.with_margins(EASED[-1]), layout):
        return None
    for margins in EASED:
        eased = recourse.with_margins(margins)
        if not _sheds(eased, layout):
            return margins if holds_when_calm(eased, decision) else None
    return None


def reluctance(recourse: Recourse, decision: Decision) -> float:
    """A surcharge, for searches only, on taking back what an earlier plan has supplied.

    It counts for the first step, and for a break for switching. It is less than the step between
    two default priorities, so a more critical load still wins.
    """
    if recourse.problem.situation is None or not recourse.switched_on.any():
        return 0.0
    return surcharge(Operator(recourse, decision), interrupted(recourse, decision.layout))


def surcharge(operator: Operator, broken: Bools) -> float:
    """`reluctance`, if the loads `broken` have a break."""
    recourse, problem = operator.recourse, operator.recourse.problem
    if problem.situation is None:
        return 0.0
    supplied = recourse.switched_on & ~problem.loads.feeds
    lost = recourse.loss_value * (1 - operator.shares(()))
    breaks = recourse.loss_value[supplied & broken, 0].sum()
    return float(_RELUCTANCE * lost[supplied, 0].sum() + breaks * _BREAK_H / problem.step_h)


def interrupted(recourse: Recourse, layout: Layout) -> Bools:
    """[load] those that are on, and whose way to their source a layout opens."""
    grid = recourse.problem.grid
    kept = recourse.supplied_through(grid.closed & layout.closed(grid.branches))
    return recourse.switched_on & ~kept[recourse.problem.loads.node]


def _sheds(recourse: Recourse, layout: Layout) -> bool:
    """Whether the calm day cuts back any load or feed-in on a live bus."""
    day = Operator(recourse, Decision(layout, free_schedule(recourse, layout.sites))).dispatch(())
    return bool((day.share[day.island[recourse.problem.loads.node] >= 0] < 1 - 1e-6).any())


def calm_cost(recourse: Recourse, layout: Layout) -> float:
    """Switching, and the day without strikes in bands that never bind."""
    decision = Decision(layout, free_schedule(recourse, layout.sites))
    return Operator(recourse, decision).run(())[1].objective + recourse.problem.switching_cost(
        layout
    )
