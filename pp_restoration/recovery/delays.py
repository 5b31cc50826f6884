"""Storms in which repairs take other times than planned, and further lines fail."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from ..data import Floats, Ref
from ..errors import Findings
from ..event.shifts import shifts_of
from ..inputs.contents import history_of, net_of, reader_of
from ..inputs.probabilities import sample_probabilities
from ..inputs.study import Study
from .timetable import Repair

_USUAL_REPAIR_H = 4.0  # of an overhead line


class Storm(NamedTuple):
    """Each [event] is out between two times. The repairs come first, and then the failures."""

    from_h: Floats
    until_h: Floats


def possible_failures(study: Study) -> list[Ref]:
    rows = () if (history := history_of(study)) is None else history.dropna().itertuples()
    return list(dict.fromkeys((row.element_type, int(row.element)) for row in rows))


class Delays:
    """Each crew keeps its route. The first one that is free takes a further failure that leaves
    anybody short. Any other stays out of the picture, since switching gets around it."""

    def __init__(self, study: Study, repairs: Sequence[Repair], harmful: Sequence[bool]) -> None:
        self._study, self._repairs, self._failures = study, repairs, possible_failures(study)
        self._routes = defaultdict[int, list[int]](list)
        for job in sorted(range(len(repairs)), key=lambda job: repairs[job].done_h):
            if (crew := repairs[job].crew) is not None:
                self._routes[crew].append(job)
        self._shifts = {crew: shifts_of(study, crew) for crew in self._routes}
        self._drive_h, work_h = np.zeros(len(repairs)), [one.done_h for one in repairs]
        for crew, route in self._routes.items():
            for job in route:
                times_h = repairs[job].leave_h, repairs[job].arrive_h, repairs[job].done_h
                self._drive_h[job], work_h[job] = np.diff(
                    [*map(self._shifts[crew].worked, times_h)]
                )
        driven = [job for route in self._routes.values() for job in route]
        self._detour_h = fmean([self._drive_h[job] for job in driven] or [0.0])
        usual_h = median([work_h[job] for job in driven] or [_USUAL_REPAIR_H])
        self._work_h = np.array([*work_h, *self._stated_h(usual_h)])
        self._days, self._chances = self._history(harmful)

    def _stated_h(self, usual_h: float) -> Iterator[float]:
        reader = reader_of(self._study, Findings())
        for name, index in self._failures:
            row = net_of(self._study)[name].index.get_loc(index)
            hours = reader.table(name).optional("repair_h", "nonnegative")[row]
            yield usual_h if math.isnan(hours) else hours

    def _history(self, harmful: Sequence[bool]) -> tuple[list[list[tuple[float, int]]], Floats]:
        """Each sample's times and events, and its probability."""
        if (history := history_of(self._study)) is None:
            return [[]], np.ones(1)
        days: dict[object, list[tuple[float, int]]] = {sample: [] for sample in history["sample"]}
        number = {ref: failure for failure, ref in enumerate(self._failures)}
        done_h = {one.ref: one.done_h for one in self._repairs}
        for row in history.dropna().sort_values("step").itertuples():
            ref, time_h = (row.element_type, int(row.element)), row.step * self._study.step_h
            is_whole = ref not in self._study.damaged or done_h.get(ref, math.inf) <= time_h
            if is_whole and harmful[number[ref]]:
                days[row.sample].append((time_h, len(self._repairs) + number[ref]))
        chances = sample_probabilities(history) or dict.fromkeys(days, 1.0)
        weights = np.array([chances[sample] for sample in days])
        return list(days.values()), weights / weights.sum()

    def storm(self, spread: float, rng: np.random.Generator) -> Storm:
        """Durations are lognormal and independent, with the planned ones as their means."""
        sigma = math.sqrt(math.log1p(spread**2))
        work_h = self._work_h * rng.lognormal(-(sigma**2) / 2, sigma, len(self._work_h))
        from_h, until_h = (
            np.zeros(len(work_h)),
            work_h * (np.arange(len(work_h)) < len(self._repairs)),
        )
        failures = deque(self._days[rng.choice(len(self._days), p=self._chances)])
        for time_h, event in failures:
            from_h[event], until_h[event] = time_h, time_h + work_h[event]
        routes = {crew: deque(route) for crew, route in self._routes.items()}
        free = sorted((self._repairs[route[0]].leave_h, crew) for crew, route in routes.items())
        while free:
            time_h, crew = heapq.heappop(free)
            if failures and failures[0][0] <= time_h:
                event, drive_h = failures.popleft()[1], self._detour_h
            elif routes[crew]:
                drive_h = self._drive_h[event := routes[crew].popleft()]
            else:
                if failures:
                    heapq.heappush(free, (failures[0][0], crew))
                continue
            shifts = self._shifts[crew]
            until_h[event] = max(
                shifts.end(shifts.worked(time_h) + drive_h + work_h[event]), time_h
            )
            heapq.heappush(free, (until_h[event], crew))
        return Storm(from_h, until_h)
