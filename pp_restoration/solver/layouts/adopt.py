"""Turns a promising result into a plan: scored on the real model, with margins that hold in AC."""

from collections.abc import Sequence
from dataclasses import replace

from ...data import Decision, Margins, Strike
from ..clock import Clock
from ..dispatch.margins import ac_check, tightened
from ..result import Result, price
from ..setting import Setting
from ..standing import Incumbent
from ..workers import Workers

_MOST_ROUNDS = 12
_WIDE = Margins(loss=0.04, reactive=0.08, voltage_pu=0.005, loading=0.04)


def calibrated(
    setting: Setting, decision: Decision, strikes: Sequence[Strike], workers: Workers, clock: Clock
) -> tuple[Setting, bool, dict[Strike, float]]:
    """Tighten the margins until the decision holds. Gives whether it does, and the costs."""
    for round_ in range(_MOST_ROUNDS + 1):
        lacking, costs = ac_check(setting.context, decision, strikes, workers, clock)
        if lacking is None:
            break
        margins = tightened(setting.problem.margins, lacking)
        if margins == setting.problem.margins or round_ == _MOST_ROUNDS:
            break
        setting = setting.with_margins(margins)
    return setting, lacking is None, costs


def usual(margins: Margins) -> Margins:
    """Margins to compare layouts under. One layout's wide ones would mislead for the others."""
    return Margins(
        **{name: min(wide, getattr(margins, name)) for name, wide in vars(_WIDE).items()}
    )


def loosened(
    setting: Setting, decision: Decision, strikes: Sequence[Strike], workers: Workers, clock: Clock
) -> Setting:
    """Halve each wide margin while the decision holds: one margin can make another needless."""
    for name, wide in vars(_WIDE).items():
        while (value := getattr(setting.problem.margins, name)) > wide:
            trial = setting.with_margins(
                replace(setting.problem.margins, **{name: round(value / 2, 4)})
            )
            if ac_check(trial.context, decision, strikes, workers, clock)[0] is not None:
                break
            setting = trial
    return setting


def adopt(setting: Setting, result: Result, ac: bool, workers: Workers, clock: Clock) -> Incumbent:
    """The AC check covers the calm day, the study's history and the worst distribution."""
    strikes = [*setting.ambiguity.samples, *result.likely]
    holds = None
    if ac:
        strikes += setting.problem.samples
        setting, holds, costs = calibrated(setting, result.decision, strikes, workers, clock)
    else:
        costs = price(setting.context, result.decision, strikes, workers, clock)
    first = setting.first_stage_cost(result.decision)
    return Incumbent(setting, Result.of(setting.ambiguity, result.decision, first, costs), holds)


def checked(plan: Incumbent, workers: Workers, clock: Clock) -> Incumbent:
    """A scored plan after the AC check. Its bounds stand unless it needs wider margins."""
    adopted = adopt(plan.setting, plan.result, True, workers, clock)
    same = adopted.setting.problem.margins == plan.setting.problem.margins
    return replace(plan, holds_in_ac=adopted.holds_in_ac) if same else adopted
