"""Checks a decision by AC power flow, and finds the margins with which it holds."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from ..data import Decision, Floats, Margins, Strike
from .benders.floors import with_kept_floors
from .candidate import Candidate
from .clock import Clock
from .dispatch.operator import Operator
from .recourse import Recourse
from .run import Run

_WIDEST = Margins(loss=0.3, reactive=0.6, voltage_pu=0.1, loading=0.5)
_WIDE = Margins(loss=0.04, reactive=0.08, voltage_pu=0.005, loading=0.04)
_CUSHION = 0.25  # of what was found to be needed
_PER_DECADE = Margins(
    loss=0.6, reactive=1.5, voltage_pu=0.6, loading=0.6
)  # the same, for more days
_LONG_HISTORY = 60  # a shorter one is soon checked twice
_LESS_FLOW = 0.08
_MOST_ROUNDS = 25
_DAYS_PER_TASK = 30


def checked(run: Run, candidate: Candidate, widen: bool = True) -> Candidate:
    """A candidate of any model in the true one, with margins that hold if there are any.

    The check covers the calm day, the history and the worst distribution. What was proven of the
    candidate stands only if neither its model nor its margins change.
    """
    plan, likely = candidate, candidate.likely
    if candidate.model.is_approximate:
        plan = Candidate(run.model.with_margins(candidate.margins), candidate.decision, {})
    if candidate.holds_in_ac is None:
        plan = _within_bands(plan, run.clock)
    days = [*likely, *run.model.ambiguity.samples]
    if not run.ac:
        return plan.facing(days, run.workers, run.clock)
    days = [(), *days, *run.model.problem.samples]
    while True:
        margins, plan = plan.margins, _held(run, plan, days, _MOST_ROUNDS * widen)
        if plan.margins != margins and (kept := _within_bands(plan, run.clock)) is not plan:
            plan = kept
            continue
        plan = plan.facing(days, run.workers, run.clock)
        if not plan.holds_in_ac or plan.checked.issuperset(plan.likely):
            return plan
        days = [*plan.likely, *days]


def _within_bands(plan: Candidate, clock: Clock) -> Candidate:
    decision = with_kept_floors(plan.model, plan.decision, clock)
    if decision is plan.decision:
        return plan
    return Candidate(plan.model, decision, {}, tight=plan.tight)


def fitting_margins(
    run: Run, decision: Decision, least: Margins, strikes: Sequence[Strike], in_haste: bool = False
) -> Margins | None:
    """Narrow margins with which a decision holds on the calm day and under a few strikes.

    One margin can make another needless, so each wide one is halved for as long as all holds.
    `in_haste`, they get a cushion, which will probably spare the whole history a second check.
    """
    plan = Candidate(run.model.with_margins(least), decision, {})
    if not (plan := _held(run, plan, [(), *strikes], _MOST_ROUNDS)).holds_in_ac:
        return None
    margins = plan.margins
    for name, wide in vars(_WIDE).items():
        while getattr(margins, name) > max(wide, getattr(least, name)):
            narrower = replace(margins, **{name: round(getattr(margins, name) / 2, 4)})
            trial = Candidate(run.model.with_margins(narrower), decision, {})
            if not _held(run, trial, [*plan.tight, (), *strikes], 0).holds_in_ac:
                break
            margins = narrower
    return _cushioned(margins, len(run.model.ambiguity.samples)) if in_haste else margins


def _cushioned(margins: Margins, days: int) -> Margins:
    """Margins that hold on about ten days, widened so that they will probably hold on all."""
    if days <= _LONG_HISTORY:
        return margins
    extra = np.clip(astuple(usual(margins)), 0, None) * astuple(_PER_DECADE) * np.log10(days / 10)
    return _rounded(astuple(margins) + extra)


def usual(margins: Margins) -> Margins:
    """Margins to compare layouts under. One layout's wide ones would mislead for the others."""
    return Margins(*np.minimum(astuple(margins), astuple(_WIDE)).tolist())


def holds_when_calm(recourse: Recourse, decision: Decision) -> bool:
    return not _check(recourse, decision, Clock(), [()])[0][0].any()


def _held(run: Run, plan: Candidate, days: Sequence[Strike], rounds: int) -> Candidate:
    """After a day fails, the margins are widened, and the check goes on from there all around."""
    if plan.holds_in_ac is False:
        return plan
    size, waiting = _DAYS_PER_TASK * run.workers.lanes, list(dict.fromkeys(days))
    waiting = [day for day in waiting if day not in plan.checked]
    while waiting:
        batch, task = waiting[:size], partial(_check, plan.model.recourse, plan.decision, run.clock)
        found = run.workers.map_chunks(task, batch, _DAYS_PER_TASK)
        good = next((i for i, (lack, _) in enumerate(found) if lack.any()), len(batch))
        costs = {day: cost for day, (_, cost) in zip(batch[:good], found, strict=False)}
        plan = replace(plan, costs={**costs, **plan.costs}, checked=plan.checked.union(costs))
        waiting = waiting[good:]
        if good < len(batch):
            wider = _widened(plan.margins, Margins(*found[good][0].tolist()))
            if not rounds or wider == plan.margins:
                return replace(plan, holds_in_ac=False)
            tight = tuple(dict.fromkeys([waiting[0], *plan.tight]))
            plan = Candidate(plan.model.with_margins(wider), plan.decision, {}, tight=tight)
            waiting, rounds = list(dict.fromkeys([*waiting, *days])), rounds - 1
    return replace(plan, holds_in_ac=True)


def _widened(margins: Margins, lacking: Margins) -> Margins:
    """Once the reactive margin is at its widest, smaller flows are the way to lose less Q."""
    if lacking.reactive and margins.reactive >= _WIDEST.reactive:
        lacking = replace(lacking, loading=max(lacking.loading, _LESS_FLOW))
    needed = np.array(astuple(lacking))
    cushion = _CUSHION * np.minimum(needed, np.array(astuple(_WIDE)) / 2)
    return _rounded(astuple(margins) + needed + cushion)


def _rounded(margins: Floats) -> Margins:
    return Margins(
        *np.minimum(np.ceil(margins * 1e4 - 1e-6) / 1e4 + 0.0, astuple(_WIDEST)).tolist()
    )


def _check(
    recourse: Recourse, decision: Decision, clock: Clock, strikes: Sequence[Strike]
) -> list[tuple[Floats, float]]:
    """For each day, how much each field of Margins is too small, and the cost.

    It ends with the first day that fails.
    """
    clock.check()
    operator, found = Operator(recourse, decision), []
    for strike in strikes:
        clock.check()
        day, lacking = operator.settler.settle(operator.dispatch(strike))
        found.append((lacking, sum(day.costs.values())))
        if lacking.any():
            break
    return found
