"""One pool of strikes for all samples, priced by the dispatch LP of one layout."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data import Floats, Ints, Layout, Schedule, Strike
from ..ambiguity import Worst
from ..clock import Clock
from ..dispatch.day import Day, Start
from ..dispatch.topology import Timeline, Topology
from ..heat.days import Days
from ..heat.reading import heat_prices
from ..two_stage import TwoStageModel
from ..workers import Workers, return_free_memory

_DAYS_PER_TASK = 16
_RESTING = 0.003  # how far behind the worst a day must be to rest, as a share of the expected cost


@dataclass(frozen=True, eq=False)
class Pricing:
    """The pool under one schedule."""

    schedule: Schedule
    strikes: tuple[Strike, ...]
    costs: Floats  # [strike]
    slopes: Floats  # [strike, flat schedule]; zero for a day that rests
    distance: Floats  # [sample, strike]
    worst: Worst
    heat_price: Floats  # [station, step] the mean under the worst distribution


class _Solved(NamedTuple):
    checked: bool
    cost: float
    slope: Floats
    heat_price: Floats


class StrikePool:
    """Keeps each strike's LP, so that pricing the next schedule takes a few pivots."""

    def __init__(self, model: TwoStageModel, layout: Layout, clock: Clock) -> None:
        if not model.recourse.is_small:
            return_free_memory()
        self._model, self._clock = model, clock
        self.topology = Topology(model.recourse, layout)
        self._timelines: dict[Strike, Timeline] = {}
        self._days: dict[Timeline, Day] = {}
        self._results: dict[Timeline, _Solved] = {}  # under the last schedule
        self._costs: dict[Timeline, float] = {}
        self._resting: dict[Timeline, float] = {}
        banded = model.problem.units.banded
        self._scheduled = np.repeat([banded | True, banded, banded], model.problem.steps)
        days = Days(self.topology)
        self._new_day = days.steered if model.steers else days.relaxed
        self._calm = self._new_day(self.topology.timeline(()), None)
        self._schedule: Schedule | None = None
        self._start: Start | None = None
        self._distance: Floats | None = None
        self.add(model.ambiguity.samples)

    def add(self, strikes: Iterable[Strike]) -> int:
        before = len(self._timelines)
        for strike in strikes:
            if strike not in self._timelines and self._model.ambiguity.allows(strike):
                self._clock.check()
                self._timelines[strike] = self.topology.timeline(strike)
                self._distance = None
        return len(self._timelines) - before

    def prune(self, pricing: Pricing, within: float) -> None:
        """Forget the strikes that are further than `within` from being any sample's worst."""
        behind, samples = self._behind(pricing.costs, pricing.worst), self._model.ambiguity.samples
        for strike, far in zip(pricing.strikes, behind > within, strict=True):
            if far and strike not in samples:
                self._timelines.pop(strike, None)
                self._distance = None
        used = set(self._timelines.values())
        self._days = {timeline: day for timeline, day in self._days.items() if timeline in used}

    def release(self) -> None:
        """Free the LPs for a long pause. They are made anew when they are needed."""
        self._days = {}

    def days(self, strikes: Iterable[Strike]) -> tuple[list[Day], Ints]:
        """The distinct LPs of strikes that were priced, and the position of each strike's."""
        timelines = [self._timelines.get(s) or self.topology.timeline(s) for s in strikes]
        position = {timeline: i for i, timeline in enumerate(dict.fromkeys(timelines))}
        days = [self._days.get(t) or self._new_day(t, self._start) for t in position]
        return days, np.array([position[timeline] for timeline in timelines])

    def price(self, schedule: Schedule, check: bool) -> Pricing:
        """Unless `check` is set, costs may be too low: only the calm day is checked, and a day that
        is far from being any sample's worst rests. Its cost is then taken to move with the others.
        """
        if schedule is not self._schedule:
            self._schedule, self._results, self._start = schedule, {}, None
        strikes, timelines = tuple(self._timelines), list(self._timelines.values())
        ambiguity, known = self._model.ambiguity, self._results
        if self._distance is None:
            self._distance = ambiguity.distances(strikes)
        resting = {} if check else {t: c for t, c in self._resting.items() if t not in known}
        wanted = [timeline for timeline in timelines if timeline not in resting]
        while True:
            self._solve(schedule, wanted, check)
            moved = [known[t].cost - cost for t, cost in self._costs.items() if t in known]
            shift = float(np.mean(moved or [0.0]))
            costs = np.array(
                [known[t].cost if t in known else resting[t] + shift for t in timelines]
            )
            worst = ambiguity.worst(costs, self._distance)
            close = self._behind(costs, worst) <= _RESTING * abs(worst.value)
            wanted = [
                t for t, near in zip(timelines, close, strict=True) if near and t not in known
            ]
            if not wanted:
                break
        self._costs = dict(zip(timelines, costs.tolist(), strict=True))
        busy = {timeline for timeline, near in zip(timelines, close, strict=True) if near}
        if np.isfinite(ambiguity.radius):  # the robust master also cuts at the runners-up
            self._resting = {t: cost for t, cost in self._costs.items() if t not in busy}
        solved = np.flatnonzero([timeline in known for timeline in timelines])
        slopes = np.zeros((len(strikes), self._scheduled.size))
        slopes[np.ix_(solved, self._scheduled)] = [known[timelines[i]].slope for i in solved]
        prices = [known[timelines[i]].heat_price for i in solved]
        mean_price = np.tensordot(worst.probability[solved], prices, axes=1)
        return Pricing(schedule, strikes, costs, slopes, self._distance, worst, mean_price)

    def _behind(self, costs: Floats, worst: Worst) -> Floats:
        """[strike] how far each is from being some sample's worst."""
        assert self._distance is not None
        return (worst.alpha[:, None] - costs + worst.beta * self._distance).min(axis=0)

    def _solve(self, schedule: Schedule, timelines: list[Timeline], check: bool) -> None:
        known, recourse = self._results, self._model.recourse
        todo = [t for t in dict.fromkeys(timelines) if t not in known or check > known[t].checked]
        if self._start is None and any(timeline not in self._days for timeline in todo):
            self._calm.solve(schedule, schedule.whole)
            self._start = self._calm.start()

        def solve(timeline: Timeline) -> tuple[Day, _Solved]:
            self._clock.check()
            day = self._days.get(timeline) or self._new_day(timeline, self._start)
            solution = day.solve(schedule, check)
            prices = heat_prices(recourse, solution)
            return day, _Solved(check, solution.objective, day.slope(solution), prices)

        workers = Workers.threaded(recourse)
        found = workers.map_chunks(lambda c: list(map(solve, c)), todo, _DAYS_PER_TASK)
        for timeline, (day, result) in zip(todo, found, strict=True):
            self._days[timeline], known[timeline] = day, result
