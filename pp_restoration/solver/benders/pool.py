"""One pool of strikes for all samples, priced by the dispatch LP of one layout."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...data import Floats, Ints, Layout, Schedule, Strike
from ..ambiguity import Worst
from ..clock import Clock
from ..dispatch.day import Day, Start
from ..dispatch.heating import heat_prices
from ..dispatch.topology import Timeline, Topology
from ..two_stage import TwoStageModel
from ..workers import Workers

_DAYS_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class Pricing:
    """The pool under one schedule."""

    schedule: Schedule
    strikes: tuple[Strike, ...]
    costs: Floats  # [strike]
    slopes: Floats  # [strike, flat schedule]
    distance: Floats  # [sample, strike]
    worst: Worst
    heat_price: Floats  # [station, step] the mean under the worst distribution


class StrikePool:
    """Keeps each strike's LP, so that pricing the next schedule takes a few pivots."""

    def __init__(self, model: TwoStageModel, layout: Layout, clock: Clock) -> None:
        self._model, self.clock = model, clock
        self.topology = Topology(model.recourse, layout)
        self._timelines: dict[Strike, Timeline] = {}
        self._days: dict[Timeline, Day] = {}
        self._results: dict[Timeline, tuple[bool, float, Floats, Floats]] = {}
        self._calm = Day(self.topology, self.topology.timeline(()))
        self._schedule: Schedule | None = None
        self._start: Start | None = None
        self._distance: Floats | None = None
        self.add(model.ambiguity.samples)

    def add(self, strikes: Iterable[Strike]) -> int:
        before = len(self._timelines)
        for strike in strikes:
            if strike not in self._timelines and self._model.ambiguity.allows(strike):
                self._timelines[strike] = self.topology.timeline(strike)
                self._distance = None
        return len(self._timelines) - before

    def prune(self, pricing: Pricing, within: float) -> None:
        """Forget the strikes that are further than `within` from being any sample's worst."""
        worst, samples = pricing.worst, set(self._model.ambiguity.samples)
        behind = worst.alpha[:, None] - (pricing.costs - worst.beta * pricing.distance)
        for strike, far in zip(pricing.strikes, behind.min(axis=0) > within, strict=True):
            if far and strike not in samples:
                self._timelines.pop(strike, None)
                self._distance = None
        used = set(self._timelines.values())
        self._days = {timeline: day for timeline, day in self._days.items() if timeline in used}

    def days(self, strikes: Iterable[Strike]) -> tuple[list[Day], Ints]:
        """The distinct LPs of strikes that were priced, and the position of each strike's."""
        timelines = [self._timelines.get(s) or self.topology.timeline(s) for s in strikes]
        position = {timeline: i for i, timeline in enumerate(dict.fromkeys(timelines))}
        days = [self._days.get(t) or Day(self.topology, t, self._start) for t in position]
        return days, np.array([position[timeline] for timeline in timelines])

    def price(self, schedule: Schedule, check: bool) -> Pricing:
        """Unless `check` is set, only the calm day is checked, and costs may be too low."""
        if schedule is not self._schedule:
            self._schedule, self._results, self._start = schedule, {}, None
        known = self._results
        wanted = dict.fromkeys(self._timelines.values())
        todo = [t for t in wanted if t not in known or (check and not known[t][0])]
        if self._start is None and any(timeline not in self._days for timeline in todo):
            self._calm.solve(schedule, schedule.whole)
            self._start = self._calm.start()

        def solve(timeline: Timeline) -> float:
            self.clock.check()
            if timeline not in self._days:
                self._days[timeline] = Day(self.topology, timeline, self._start)
            day = self._days[timeline]
            solution = day.solve(schedule, check)
            prices = heat_prices(self._model.recourse, solution)
            known[timeline] = check, solution.objective, day.slope(solution).ravel(), prices
            return solution.objective

        local = Workers(self._model.recourse.solver)
        local.map_chunks(lambda chunk: [solve(t) for t in chunk], todo, _DAYS_PER_TASK)
        strikes = tuple(self._timelines)
        if self._distance is None:
            self._distance = self._model.ambiguity.distances(strikes)
        rows = [known[timeline][1:] for timeline in self._timelines.values()]
        costs, slopes, prices = (np.array(part) for part in zip(*rows, strict=True))
        worst = self._model.ambiguity.worst(costs, self._distance)
        mean_price = np.tensordot(worst.probability, prices, axes=1)
        return Pricing(schedule, strikes, costs, slopes, self._distance, worst, mean_price)
