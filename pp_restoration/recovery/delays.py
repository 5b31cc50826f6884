"""Storms in which repairs take other times than planned, and further lines fail."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from ..data import Floats, Ref
from ..errors import Findings
from ..event.shifts import shifts_of
from ..inputs.contents import history_of, past_of, reader_of
from ..inputs.probabilities import sample_probabilities
from ..inputs.study import Study
from .jobs import stated_h
from .timetable import Repair

_USUAL_REPAIR_H = 4.0  # of an overhead line


class Storm(NamedTuple):
    """Each [event] is out between two times. The repairs come first, and then the failures."""

    from_h: Floats
    until_h: Floats


class Failure(NamedTuple):
    time_h: float
    event: int


def possible_failures(study: Study) -> list[Ref]:
    rows = () if (history := history_of(study)) is None else history.dropna().itertuples()
    return list(dict.fromkeys((row.element_type, int(row.element)) for row in rows))


class Delays:
    """Each crew keeps its route. A further failure goes to the first crew that is free if it
    `is_urgent`, and else to the first that has finished its route."""

    def __init__(
        self, study: Study, repairs: Sequence[Repair], is_urgent: Callable[[Failure], bool]
    ) -> None:
        self._study, self._repairs, self._is_urgent = study, repairs, is_urgent
        self._routes = defaultdict[int, list[int]](list)
        for job in sorted(range(len(repairs)), key=lambda job: repairs[job].done_h):
            if (crew := repairs[job].crew) is not None:
                self._routes[crew].append(job)
        self._shifts = {crew: shifts_of(study, crew) for crew in self._routes}
        reader, failures = reader_of(study, Findings()), possible_failures(study)
        parts = [self._parts_h(one, stated_h(reader, one.ref)) for one in repairs]
        driven = [parts[job] for route in self._routes.values() for job in route]
        detour_h = fmean([sure_h for sure_h, _ in driven] or [0.0])
        usual_h = median([work_h for _, work_h in driven] or [_USUAL_REPAIR_H])
        whole_h = past.whole_h if (past := past_of(study)) else {}
        for hours in (whole_h.get(ref, stated_h(reader, ref)) for ref in failures):
            parts.append((detour_h, usual_h if math.isnan(hours) else hours))
        self._sure_h, self._work_h = np.reshape(parts, (-1, 2)).T
        self._days, self._chances = self._history(failures)

    def _parts_h(self, repair: Repair, work_h: float) -> tuple[float, float]:
        """The hours that are certain, as a drive or a wait is, and those of work."""
        whole_h = on_site_h = repair.done_h
        if repair.crew is not None:
            worked = self._shifts[repair.crew].worked
            whole_h = worked(repair.done_h) - worked(repair.leave_h)
            on_site_h = worked(repair.done_h) - worked(repair.arrive_h)
        work_h = float(np.fmin(work_h, on_site_h))
        return whole_h - work_h, work_h

    def _history(self, failures: Sequence[Ref]) -> tuple[list[list[Failure]], Floats]:
        """Each sample's failures, and its probability."""
        if (history := history_of(self._study)) is None:
            return [[]], np.ones(1)
        days: dict[object, list[Failure]] = {sample: [] for sample in history["sample"]}
        event = {ref: number for number, ref in enumerate(failures, len(self._repairs))}
        done_h = {one.ref: one.done_h for one in self._repairs}
        for row in history.dropna().sort_values("step").itertuples():
            ref, time_h = (row.element_type, int(row.element)), row.step * self._study.step_h
            if ref not in self._study.damaged or done_h.get(ref, math.inf) <= time_h:
                days[row.sample].append(Failure(time_h, event[ref]))
        chances = sample_probabilities(history) or dict.fromkeys(days, 1.0)
        weights = np.array([chances[sample] for sample in days])
        return list(days.values()), weights / weights.sum()

    def storm(self, spread: float, rng: np.random.Generator) -> Storm:
        """Durations are lognormal and independent, with the planned ones as their means."""
        sigma = math.sqrt(math.log1p(spread**2))
        hours = self._sure_h + self._work_h * rng.lognormal(
            -(sigma**2) / 2, sigma, len(self._work_h)
        )
        storm = Storm(np.zeros(len(hours)), hours.copy())
        storm.until_h[len(self._repairs) :] = 0.0
        failures = self._days[rng.choice(len(self._days), p=self._chances)]
        for time_h, event in failures:
            storm.from_h[event], storm.until_h[event] = time_h, time_h + hours[event]
        self._work_off(storm, hours, [one for one in failures if hours[one.event] < math.inf])
        return storm

    def _work_off(self, storm: Storm, hours: Floats, failures: list[Failure]) -> None:
        """Writes when the crews are done."""
        routes = {crew: deque(route) for crew, route in self._routes.items()}
        free = sorted((self._repairs[route[0]].leave_h, crew) for crew, route in routes.items())
        while free:
            time_h, crew = heapq.heappop(free)
            known = [one for one in failures if one.time_h <= time_h]
            if wanted := [*filter(self._is_urgent, known)] or ([] if routes[crew] else known):
                failures.remove(wanted[0])
                event = wanted[0].event
            elif routes[crew]:
                event = routes[crew].popleft()
            else:
                if failures:
                    heapq.heappush(free, (failures[0].time_h, crew))
                continue
            shifts = self._shifts[crew]
            storm.until_h[event] = max(shifts.end(shifts.worked(time_h) + hours[event]), time_h)
            heapq.heappush(free, (storm.until_h[event], crew))
