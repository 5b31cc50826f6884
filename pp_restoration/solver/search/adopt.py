"""Turns a promising result into a plan: scored on the real model, with margins that hold in AC."""

from collections.abc import Sequence
from dataclasses import replace

from ...data import Decision, Margins, Strike
from ..candidate import Result, price
from ..clock import Clock
from ..dispatch.margins import ac_check, tightened
from ..incumbent import Incumbent
from ..two_stage import TwoStageModel
from ..workers import Workers

_MOST_ROUNDS = 12
_WIDE = Margins(loss=0.04, reactive=0.08, voltage_pu=0.005, loading=0.04)


def calibrated(
    model: TwoStageModel,
    decision: Decision,
    strikes: Sequence[Strike],
    workers: Workers,
    clock: Clock,
) -> tuple[TwoStageModel, bool, dict[Strike, float]]:
    """Tighten the margins until the decision holds. Gives whether it does, and the costs."""
    for round_ in range(_MOST_ROUNDS + 1):
        lacking, costs = ac_check(model.recourse, decision, strikes, workers, clock)
        if lacking is None:
            break
        margins = tightened(model.problem.margins, lacking)
        if margins == model.problem.margins or round_ == _MOST_ROUNDS:
            break
        model = model.with_margins(margins)
    return model, lacking is None, costs


def usual(margins: Margins) -> Margins:
    """Margins to compare layouts under. One layout's wide ones would mislead for the others."""
    return Margins(
        **{name: min(wide, getattr(margins, name)) for name, wide in vars(_WIDE).items()}
    )


def loosened(
    model: TwoStageModel,
    decision: Decision,
    strikes: Sequence[Strike],
    workers: Workers,
    clock: Clock,
) -> TwoStageModel:
    """Halve each wide margin while the decision holds: one margin can make another needless."""
    for name, wide in vars(_WIDE).items():
        while (value := getattr(model.problem.margins, name)) > wide:
            trial = model.with_margins(
                replace(model.problem.margins, **{name: round(value / 2, 4)})
            )
            if ac_check(trial.recourse, decision, strikes, workers, clock)[0] is not None:
                break
            model = trial
    return model


def adopt(
    model: TwoStageModel, result: Result, ac: bool, workers: Workers, clock: Clock
) -> Incumbent:
    """The AC check covers the calm day, the study's history and the worst distribution."""
    strikes = [*model.ambiguity.samples, *result.likely]
    holds = None
    if ac:
        strikes += model.problem.samples
        model, holds, costs = calibrated(model, result.decision, strikes, workers, clock)
    else:
        costs = price(model.recourse, result.decision, strikes, workers, clock)
    first = model.first_stage_cost(result.decision)
    return Incumbent(model, Result.of(model.ambiguity, result.decision, first, costs), holds)


def checked(plan: Incumbent, workers: Workers, clock: Clock) -> Incumbent:
    """A scored plan after the AC check. Its bounds stand unless it needs wider margins."""
    adopted = adopt(plan.model, plan.result, True, workers, clock)
    same = adopted.model.problem.margins == plan.model.problem.margins
    return replace(plan, holds_in_ac=adopted.holds_in_ac) if same else adopted
