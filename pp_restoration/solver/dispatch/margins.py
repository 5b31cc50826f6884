"""Checks a decision by AC power flow, and finds the margins that would make it hold."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from ...data import Decision, Floats, Margins, Strike
from ..clock import Clock
from ..recourse import Recourse
from ..workers import Workers
from .operator import Operator

_CUSHION = 1.25
_WIDEST = Margins(loss=0.3, reactive=0.6, voltage_pu=0.1, loading=0.5)
_LESS_FLOW = 0.08
_STRIKES_PER_TASK = 25


def ac_check(
    recourse: Recourse,
    decision: Decision,
    strikes: Sequence[Strike],
    workers: Workers,
    clock: Clock,
) -> tuple[Margins | None, dict[Strike, float]]:
    """How much each margin is too small (None if the decision holds), and each strike's cost."""
    days = list(dict.fromkeys([(), *strikes]))
    found = workers.map_chunks(partial(_check, recourse, decision, clock), days, _STRIKES_PER_TASK)
    lacking = np.max([lack for lack, _ in found], axis=0)
    costs = {strike: cost for strike, (_, cost) in zip(days, found, strict=True)}
    return Margins(*lacking.tolist()) if lacking.any() else None, costs


def tightened(margins: Margins, lacking: Margins) -> Margins:
    """Once the reactive margin is at its widest, smaller flows are the way to lose less Q."""
    if lacking.reactive and margins.reactive >= _WIDEST.reactive:
        lacking = replace(lacking, loading=max(lacking.loading, _LESS_FLOW))
    wanted = np.array(astuple(margins)) + _CUSHION * np.array(astuple(lacking))
    return Margins(*np.minimum(np.ceil(wanted * 1e4 - 1e-6) / 1e4 + 0.0, astuple(_WIDEST)).tolist())


def _check(
    recourse: Recourse, decision: Decision, clock: Clock, strikes: Sequence[Strike]
) -> list[tuple[Floats, float]]:
    operator, found = Operator(recourse, decision), []
    for strike in strikes:
        clock.check()
        day, lacking = operator.settler.settle(operator.dispatch(strike))
        found.append((lacking, sum(day.costs.values())))
    return found
