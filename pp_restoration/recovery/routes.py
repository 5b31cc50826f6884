"""The search for the crews' routes: a greedy start, and then runs of simulated annealing.

What it does depends on the work done so far, and never on the time, which only ends it.
"""

import random
from contextlib import suppress

import numpy as np

from ..data import Bools, Floats, Ints
from ..solver.clock import Clock, OutOfTime
from .compiled.entries import anneal, losses
from .compiled.loss import Net, room_for
from .compiled.tours import Memory, Work

_SLOTS = 2**20
_HASTE = 1e-6  # of the loss per hour that the repairs end
_EFFORT_PER_LOOK = 100_000  # at the clock; about a millisecond
_FEWEST_LOOKS = 24  # of a run
_LOOKS_PER_JOB, _LOOKS_PER_PAIR = 5, 0.1  # in the longest runs
_PATIENCE = 10  # longest runs in a row without a gain, which end the search
_HOT, _WARM, _COLD = 2.0, 0.5, 0.01  # temperatures, as shares of the cost per job


class Router:
    """`fixed_h` says when each job ends that is not left to the crews."""

    def __init__(self, net: Net, work: Work, fixed_h: Floats) -> None:
        self._net, self._room, self._jobs = net, room_for(net), len(work.hours)
        self._memory = _memory(net, np.append(0 * work.hours, fixed_h))
        self._memory.first_loss[:] = self._losses(np.ones((1, len(net.district)), dtype=bool))[0]
        self._work = work._replace(haste=_HASTE * (self._memory.first_loss.sum() or 1.0))

    def routes(self, clock: Clock, seed: int) -> list[list[int]]:
        """[crew] its jobs in turn."""
        tours, rng = np.tile(self._first_tour(), (3, 1)), random.Random(seed)
        costs, turn = np.full(2, np.inf), np.arange(len(self._net.district))

        def look(temperature: float, effort: int) -> None:
            given = self._net, self._room, self._work, self._memory, tours, turn, costs
            anneal(*given, temperature, effort, rng.getrandbits(32))

        look(0.0, 0)
        looks, idle = _FEWEST_LOOKS, 0
        longest = int(self._jobs * (_LOOKS_PER_JOB + _LOOKS_PER_PAIR * self._jobs))
        with suppress(OutOfTime):
            while idle < _PATIENCE and tours.shape[1] > 1:
                tours[0], before = tours[1], costs[1]
                for share in np.geomspace(_WARM if idle % 2 else _HOT, _COLD, looks):
                    clock.check()
                    look(share * abs(before) / self._jobs, _EFFORT_PER_LOOK)
                has_gained = costs[1] < before - 1e-9 * abs(before)
                idle = 0 if has_gained or looks < longest else idle + 1
                looks = max(min(2 * looks, longest), _FEWEST_LOOKS)
        routes = np.split(tours[1], np.flatnonzero(tours[1] >= self._jobs))
        return [route[route < self._jobs].tolist() for route in routes]

    def _losses(self, is_open: Bools) -> Floats:
        per_h = np.zeros((len(is_open), len(self._memory.key)))
        losses(self._net, self._room, self._memory, is_open, per_h)
        return per_h

    def _first_tour(self) -> Ints:
        """Each job in turn goes to the crew that can be there first."""
        work = self._work
        routes, there_h = [list[int]() for _ in work.first_h], work.first_h.copy()
        for job in self._by_urgency():
            times_h = [
                np.interp(hours, worked_h, np.arange(len(worked_h))) * work.step_h
                + max(hours - worked_h[-1], 0.0)
                for hours, worked_h in zip(there_h[:, job], work.worked_h, strict=True)
            ]
            routes[crew := int(np.argmin(times_h))].append(job)
            there_h[crew] = there_h[crew, job] + work.hours[job] + work.drive_h[job]
        tour = [own for crew, route in enumerate(routes) for own in (*route, self._jobs + crew)]
        return np.array(tour[:-1], dtype=np.int64)

    def _by_urgency(self) -> list[int]:
        """Built from the end: the last job is the one that is least missed for its hours. So a job
        ranks by all that lies behind it, also if that waits for other jobs too."""
        drives_h = np.where(np.isfinite(self._work.drive_h), self._work.drive_h, 0.0)
        hours = self._work.hours + drives_h.mean(axis=0) + 1e-9
        is_open, left, last_first = np.isinf(self._memory.done_h), [*range(self._jobs)], []
        while left:
            states = np.tile(is_open, (len(left) + 1, 1))
            states[range(len(left)), left] = True
            *with_each, now = self._losses(states).sum(axis=1)
            last_first.append(left.pop(int(np.argmin((with_each - now) / hours[left]))))
            is_open[last_first[-1]] = True
        return last_first[::-1]


def _memory(net: Net, done_h: Floats) -> Memory:
    jobs, districts, rng = len(done_h), len(net.nodes.first) - 1, np.random.default_rng(0)
    return Memory(
        mark=rng.integers(2**62, size=jobs),
        first_key=rng.integers(2**62, size=districts),
        keys=np.full(_SLOTS, -1),
        losses=np.zeros(_SLOTS),
        key=np.zeros(districts, dtype=np.int64),
        loss=np.zeros(districts),
        first_loss=np.zeros(districts),
        is_open=np.ones(jobs, dtype=bool),
        done_h=done_h,
        turn=np.arange(jobs),
        spent=np.zeros(1, dtype=np.int64),
    )
