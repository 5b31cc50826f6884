"""A decision with its score on the strikes that were found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..data import Decision, Floats, Strike
from .ambiguity import Ambiguity, Worst
from .clock import Clock
from .dispatch.operator import Operator
from .dispatch.topology import Topology
from .recourse import Recourse
from .two_stage import TwoStageModel
from .workers import Workers

_STRIKES_PER_TASK = 25


@dataclass(frozen=True, eq=False)
class Result:
    decision: Decision
    first_stage_cost: float
    strikes: tuple[Strike, ...]
    costs: Floats
    worst: Worst

    @property
    def objective(self) -> float:
        return self.first_stage_cost + self.worst.value

    @property
    def likely(self) -> list[Strike]:
        """The strikes of the worst distribution."""
        return [s for s, p in zip(self.strikes, self.worst.probability, strict=True) if p > 0]

    @property
    def known(self) -> dict[Strike, float]:
        return dict(zip(self.strikes, self.costs.tolist(), strict=True))

    @classmethod
    def of(
        cls,
        ambiguity: Ambiguity,
        decision: Decision,
        first_stage_cost: float,
        known: Mapping[Strike, float],
    ) -> "Result":
        """Score a decision on the dispatch costs of a pool, which must hold the samples."""
        strikes = tuple(strike for strike in known if ambiguity.allows(strike))
        costs = np.array([known[strike] for strike in strikes])
        worst = ambiguity.worst(costs, ambiguity.distances(strikes))
        return cls(decision, first_stage_cost, strikes, costs, worst)

    def facing(
        self, model: TwoStageModel, strikes: Iterable[Strike], workers: Workers, clock: Clock
    ) -> "Result":
        """The same decision with more strikes in its pool. Itself, if it has met them all."""
        known = self.known
        if not (new := [strike for strike in strikes if strike not in known]):
            return self
        costs = price(model.recourse, self.decision, new, workers, clock)
        return self.of(model.ambiguity, self.decision, self.first_stage_cost, known | costs)


def score(
    model: TwoStageModel,
    decision: Decision,
    strikes: Iterable[Strike],
    workers: Workers,
    clock: Clock,
) -> Result:
    """A decision's true costs, on the samples and on `strikes`."""
    pool = dict.fromkeys([*model.ambiguity.samples, *strikes])
    costs = price(model.recourse, decision, pool, workers, clock)
    return Result.of(model.ambiguity, decision, model.first_stage_cost(decision), costs)


def price(
    recourse: Recourse,
    decision: Decision,
    strikes: Iterable[Strike],
    workers: Workers,
    clock: Clock,
) -> dict[Strike, float]:
    """Each strike's dispatch cost, with every network limit."""
    topology = Topology(recourse, decision.layout)
    timelines = {strike: topology.timeline(strike) for strike in strikes}
    distinct = {timeline: strike for strike, timeline in timelines.items()}
    task = partial(_costs, recourse, decision, clock)
    priced = workers.map_chunks(task, list(distinct.values()), _STRIKES_PER_TASK)
    costs = dict(zip(distinct, priced, strict=True))
    return {strike: costs[timeline] for strike, timeline in timelines.items()}


def _costs(
    recourse: Recourse, decision: Decision, clock: Clock, strikes: Sequence[Strike]
) -> list[float]:
    operator, costs = Operator(recourse, decision), []
    for strike in strikes:
        clock.check()
        costs.append(operator.cost(strike))
    return costs
