"""A decision with all that is known of it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..data import Decision, Floats, Layout, Margins, Strike
from .ambiguity import Worst
from .clock import Clock
from .dispatch.operator import Operator
from .dispatch.topology import Timeline, Topology
from .heat.reading import heat_prices
from .recourse import Recourse
from .two_stage import TwoStageModel
from .workers import Workers

_STRIKES_PER_TASK = 50
_TYPICAL_DAYS = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """A decision, its cost in one model, and what has been proven or checked of the two.

    Another decision or other margins make a new candidate, which starts without either.
    """

    model: TwoStageModel
    decision: Decision
    costs: Mapping[Strike, float]  # of the dispatch, under the samples and the strikes found so far
    upper: float = math.inf  # proven over the whole ambiguity set
    holds_in_ac: bool | None = None  # None if it was not checked
    checked: frozenset[Strike] = frozenset()  # the days that this speaks of
    tight: tuple[Strike, ...] = ()  # the days that have widened the margins, the last one first
    is_hasty: bool = False  # few samples were attacked, so `objective` may be some percent too low
    is_interim: bool = False  # of a search that still gains, so fine trimming and margins can wait

    @property
    def layout(self) -> Layout:
        return self.decision.layout

    @property
    def margins(self) -> Margins:
        return self.model.problem.margins

    @cached_property
    def strikes(self) -> tuple[Strike, ...]:
        """Those that the ambiguity set allows. `worst` is indexed like them."""
        return tuple(filter(self.model.ambiguity.allows, self.costs))

    @cached_property
    def worst(self) -> Worst:
        ambiguity, costs = self.model.ambiguity, [self.costs[strike] for strike in self.strikes]
        return ambiguity.worst(np.array(costs), ambiguity.distances(self.strikes))

    @cached_property
    def objective(self) -> float:
        return self.model.first_stage_cost(self.decision) + self.worst.value

    @property
    def is_doubtful(self) -> bool:
        return self.is_hasty and math.isinf(self.upper)

    @property
    def stake(self) -> float:
        """The objective, or what the plan saves against a blackout if that is less.

        Load that no plan can serve would make every gain look small beside the objective.
        """
        saved = self.model.problem.blackout_cost - self.objective
        return min(abs(self.objective), saved if saved > 0 else math.inf)

    @cached_property
    def distribution(self) -> dict[Strike, float]:
        """The worst distribution over the strikes found so far."""
        pairs = zip(self.strikes, self.worst.probability.tolist(), strict=True)
        return {strike: probability for strike, probability in pairs if probability > 0}

    @property
    def likely(self) -> list[Strike]:
        return list(self.distribution)

    def harm(self, beta: float) -> Floats:
        """[sample, strike] cost less `beta` times distance."""
        costs = np.array([self.costs[strike] for strike in self.strikes])
        return costs - beta * self.model.ambiguity.distances(self.strikes)

    def typical(self, count: int) -> list[Strike]:
        """At most so many strikes, evenly spread over the worst distribution, the dearest first."""
        by_cost = sorted(self.distribution, key=self.costs.__getitem__, reverse=True)
        mass = np.cumsum([self.distribution[strike] for strike in by_cost])
        return [by_cost[i] for i in np.searchsorted(mass, np.arange(count) / count)]

    @cached_property
    def heat_price(self) -> Floats:
        """[station, step] about what a MWh of heat is worth under the worst distribution."""
        recourse = self.model.recourse
        if recourse.problem.heat is None:
            return np.zeros((0, recourse.problem.steps))
        operator, days = Operator(recourse, self.decision), self.typical(_TYPICAL_DAYS)
        prices = {day: heat_prices(recourse, operator.run(day)[1]) for day in dict.fromkeys(days)}
        return np.mean([prices[day] for day in days], axis=0)

    def facing(self, strikes: Iterable[Strike], workers: Workers, clock: Clock) -> "Candidate":
        """The same with more strikes priced. Itself, if it has met them all."""
        if not (new := [strike for strike in strikes if strike not in self.costs]):
            return self
        costs = price(self.model.recourse, self.decision, new, workers, clock)
        return replace(self, costs={**self.costs, **costs})


def score(
    model: TwoStageModel,
    decision: Decision,
    strikes: Iterable[Strike],
    workers: Workers,
    clock: Clock,
) -> Candidate:
    """A decision's true costs, on the samples and on `strikes`."""
    return Candidate(model, decision, {}).facing(
        [*model.ambiguity.samples, *strikes], workers, clock
    )


def price(
    recourse: Recourse,
    decision: Decision,
    strikes: Iterable[Strike],
    workers: Workers,
    clock: Clock,
) -> dict[Strike, float]:
    """Each strike's dispatch cost, with every network limit."""
    topology, timelines = Topology(recourse, decision.layout), dict[Strike, Timeline | Strike]()
    for strike in strikes:
        clock.check()
        is_prescribed = strike in decision.prescribed
        timelines[strike] = strike if is_prescribed else topology.timeline(strike)
    distinct = {timeline: strike for strike, timeline in timelines.items()}
    task = partial(_costs, recourse, decision, clock)
    priced = workers.map_chunks(task, list(distinct.values()), _STRIKES_PER_TASK)
    costs = dict(zip(distinct, priced, strict=True))
    return {strike: costs[timeline] for strike, timeline in timelines.items()}


def _costs(
    recourse: Recourse, decision: Decision, clock: Clock, strikes: Sequence[Strike]
) -> list[float]:
    clock.check()
    operator, costs = Operator(recourse, decision), []
    for strike in strikes:
        clock.check()
        costs.append(operator.cost(strike))
    return costs
