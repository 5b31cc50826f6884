"""Bands for loads that get all or nothing. Benders cuts treat them as if they could be split."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...data import Decision, Dispatch, Schedule, Strike
from ..candidate import Candidate, score
from ..clock import Clock
from ..dispatch.operator import Operator
from ..dispatch.packing import restlessness
from ..two_stage import TwoStageModel
from ..workers import Workers
from .master import Master

_ROUNDS = 3


def fit_to_whole_loads(
    model: TwoStageModel,
    decision: Decision,
    strikes: Sequence[Strike],
    worse: Callable[[Schedule], list[Strike]],
    master: Master,
    clock: Clock,
) -> Candidate:
    """The true costs of a decision, or of its bands moved to what its days then really use.

    Narrower bands invite `worse` strikes, so those join the days.
    """
    operator, days = Operator(model.recourse, decision), dict[Strike, Dispatch]()
    strikes = [*model.ambiguity.samples, *strikes]
    for _ in range(_ROUNDS):
        for strike in strikes:
            clock.check()
            days[strike] = days.get(strike) or operator.dispatch(strike)
        costs = {strike: sum(day.costs.values()) for strike, day in days.items()}
        as_given = Candidate(model, decision, costs)
        schedule = master.nearest(_as_used(as_given, days), keep_tops=True).schedule
        if not (strikes := [strike for strike in worse(schedule) if strike not in days]):
            break
    workers = Workers.threaded(model.recourse)
    moved = score(model, Decision(decision.layout, schedule), [*days, *strikes], workers, clock)
    as_given = as_given.facing(strikes, workers, clock)
    return min(as_given, moved, key=lambda candidate: candidate.objective)


def _as_used(given: Candidate, days: Mapping[Strike, Dispatch]) -> Schedule:
    """A floor pays as long as days fall below it less often than width costs against that."""
    problem, schedule = given.model.problem, given.decision.schedule
    outputs = np.array([days[strike].p_mw for strike in given.strikes])
    order = np.argsort(outputs, axis=0)
    often = problem.units.reserve_cost / max(problem.prices.below_band, 1e-9)
    rank = (given.worst.probability[order].cumsum(axis=0) <= often[:, None]).sum(axis=0)
    ordered = np.take_along_axis(outputs, order, axis=0).clip(0, schedule.high)
    low = np.take_along_axis(ordered, rank.clip(0, len(outputs) - 1)[None], 0)[0]
    return Schedule(schedule.on, low, ordered[-1])


def steady_value(candidate: Candidate) -> float:
    """The objective, with a surcharge on loads that go off and on again on the calm day."""
    on = Operator(candidate.model.recourse, candidate.decision).shares(()) > 0.5
    return candidate.objective + restlessness(candidate.model.problem, on)
