"""Bands for loads that get all or nothing. Benders cuts treat them as if they could be split."""

from collections.abc import Sequence

import numpy as np

from ...data import Decision, Schedule, Strike
from ..candidate import Candidate, score
from ..clock import Clock
from ..dispatch.operator import Operator
from ..dispatch.packing import restlessness
from ..two_stage import TwoStageModel
from ..workers import Workers
from .master import Master


def fit_to_whole_loads(
    model: TwoStageModel, decision: Decision, likely: Sequence[Strike], master: Master, clock: Clock
) -> Candidate:
    """The true costs of a decision, or of its bands moved to what its days then really use."""
    problem, ambiguity = model.problem, model.ambiguity
    strikes = list(dict.fromkeys([*ambiguity.samples, *likely]))
    operator, costs, outputs = Operator(model.recourse, decision), {}, []
    for strike in strikes:
        clock.check()
        day = operator.dispatch(strike)
        costs[strike] = sum(day.costs.values())
        outputs.append(day.p_mw)
    as_given = Candidate(model, decision, costs)

    # A band's floor pays as long as days fall below it less often than width costs against that.
    units, weights = problem.units, as_given.worst.probability
    order = np.argsort(outputs, axis=0)
    often = units.reserve_cost / max(problem.prices.below_band, 1e-9)
    rank = (weights[order].cumsum(axis=0) <= often[:, None]).sum(axis=0).clip(0, len(strikes) - 1)
    ordered = np.take_along_axis(np.array(outputs), order, axis=0).clip(0, decision.schedule.high)
    wish = Schedule(
        decision.schedule.on, np.take_along_axis(ordered, rank[None], 0)[0], ordered[-1]
    )
    decision = Decision(decision.layout, master.nearest(wish, keep_tops=True).schedule)
    moved = score(model, decision, strikes, Workers.threaded(model.recourse), clock)
    return min(as_given, moved, key=lambda candidate: candidate.objective)


def steady_value(candidate: Candidate) -> float:
    """The objective, with a surcharge on loads that go off and on again on the calm day."""
    on = Operator(candidate.model.recourse, candidate.decision).shares(()) > 0.5
    return candidate.objective + restlessness(candidate.model.problem, on)
