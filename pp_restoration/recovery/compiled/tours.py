"""What the crews' routes cost, and the moves between them.

A tour has all routes in one array. Numbers below that of the jobs are jobs, and each other number
ends one crew's route and begins the next.
"""

from typing import NamedTuple

import numpy as np

from ...data import Bools, Floats, Ints
from ...solver.search.compiled.jit import inner
from .loss import Net, Room, loss_per_h

_LONGEST_RUN = 3  # of jobs that are moved together, as a rule
_NEAR = 8  # places, or turns in the order of completion
_UNREACHED = 1e30  # finite, so that the search can leave such tours
_WORK_PER_ROW = 12  # that the flow takes for a node or a demand, if timing a job takes 1
_LEAST_WORK = 20  # that making and judging a tour takes, however few its jobs are


class Work(NamedTuple):
    """The jobs that are left to the crews come first. The others end at fixed times."""

    hours: Floats  # [job]
    drive_h: Floats  # [from job, to job]
    first_h: Floats  # [crew, job] its working hours from step 0 until it is there
    worked_h: Floats  # [crew, step + 1] its working hours before each step
    step_h: float
    weighed_h: Floats  # [step + 1] the time before each step, weighed by the demand
    haste: float  # the price of an hour for each job, so that none is left waiting for nothing
    nearest: Ints  # [job, rank]
    by_place: float  # the share of the moves that join jobs nearby


class Memory(NamedTuple):
    """Each district's loss by the set of jobs that are done, and what a tour is worked out in."""

    mark: Ints  # [job] a set's key is these, joined by xor
    first_key: Ints  # [district]
    keys: Ints  # [slot]
    losses: Floats
    key: Ints  # [district]
    loss: Floats
    first_loss: Floats
    is_open: Bools  # [job]
    done_h: Floats
    turn: Ints  # the jobs in the order of completion
    spent: Ints  # [1] the work so far


@inner
def recalled(net: Net, room: Room, memory: Memory, district: int, key: int) -> float:
    """The district's loss per hour while `memory.is_open`."""
    slot = key & (len(memory.keys) - 1)
    if memory.keys[slot] != key:
        memory.keys[slot] = key
        memory.losses[slot] = loss_per_h(net, room, district, memory.is_open)
        for first in (net.nodes.first, net.demands.first):
            memory.spent[0] += _WORK_PER_ROW * (first[district + 1] - first[district])
    return memory.losses[slot]


@inner
def cost_of(net: Net, room: Room, work: Work, memory: Memory, tour: Ints) -> float:
    """The loss that the repairs end: what each saves per hour, times the time that it is done."""
    _time_jobs(work, memory, tour)
    for district in range(len(memory.key)):
        memory.key[district] = memory.first_key[district]
        memory.loss[district] = memory.first_loss[district]
    memory.is_open[:] = True
    cost = 0.0
    for job in memory.turn:
        done_h = memory.done_h[job]
        if done_h == np.inf:  # a MEG that never comes, or a job that its crew cannot reach
            cost += _UNREACHED if job < len(work.hours) else 0.0
            continue
        district, memory.is_open[job] = net.district[job], False
        key = memory.key[district] ^ memory.mark[job]
        memory.key[district] = key
        slot = key & (len(memory.keys) - 1)
        loss = memory.losses[slot]
        if memory.keys[slot] != key:  # spares most calls, whose arguments take long to pass
            loss = recalled(net, room, memory, district, key)
        cost += (memory.loss[district] - loss + work.haste) * _weighed_h(work, done_h)
        memory.loss[district] = loss
    memory.spent[0] += max(len(memory.turn), _LEAST_WORK)
    return cost


@inner
def _time_jobs(work: Work, memory: Memory, tour: Ints) -> None:
    jobs, steps, done_h, turn = len(work.hours), len(work.weighed_h) - 1, memory.done_h, memory.turn
    crew, last, step, hours, count = 0, -1, 0, 0.0, 0
    for job in tour:
        if job >= jobs:
            crew, last, step = crew + 1, -1, 0
            continue
        hours = work.first_h[crew, job] if last < 0 else hours + work.drive_h[last, job]
        hours, last = hours + work.hours[job], job
        while step < steps and work.worked_h[crew, step + 1] < hours - 1e-9:
            step += 1
        done_h[job] = step * work.step_h + hours - work.worked_h[crew, step]
        turn[count], count = job, count + 1
    for place in range(len(turn)):
        job, at = turn[place] if place < jobs else place, place
        while at and done_h[turn[at - 1]] > done_h[job]:
            turn[at], at = turn[at - 1], at - 1
        turn[at] = job


@inner
def _weighed_h(work: Work, hours: float) -> float:
    """Beyond the horizon, demand is taken to be at its mean."""
    steps, weighed_h = hours / work.step_h, work.weighed_h
    if steps >= len(weighed_h) - 1:
        return hours
    step = int(steps)
    return weighed_h[step] + (steps - step) * (weighed_h[step + 1] - weighed_h[step])


@inner
def move(work: Work, turn: Ints, tour: Ints, trial: Ints) -> None:
    """Make `trial` a neighbour of `tour`, whose order of completion is `turn`. Each move puts a
    partner behind the job at one place."""
    for at in range(len(tour)):
        trial[at] = tour[at]
    gap = np.random.randint(len(tour) + 1)  # just before this place
    one, kind = _partner(work, turn, tour, gap - 1), np.random.random()
    if kind < 0.1:
        other = min(gap, len(tour) - 1)
        trial[one], trial[other] = tour[other], tour[one]
    elif kind < 0.3:
        if one >= gap:
            _reverse(trial, gap, one)
        else:
            _reverse(trial, one + 1, gap - 1)
    elif kind > 0.4 or not _swap_ends(len(work.hours), trial, min(gap, one), max(gap, one)):
        end = one + np.random.randint(1 - _LONGEST_RUN, _LONGEST_RUN)
        if kind > 0.65:
            end = _partner(work, turn, tour, gap)
        _insert(trial, gap, one, end)


@inner
def _partner(work: Work, turn: Ints, tour: Ints, at: int) -> int:
    """The place of a job near that at `at`, of one that is done at about the same time, or any."""
    jobs, kind, partner = len(work.hours), np.random.random(), -1
    if 0 <= at < len(tour) and tour[at] < jobs:
        if kind < work.by_place:
            partner = work.nearest[tour[at], np.random.randint(min(_NEAR, jobs))]
        elif kind < 0.9:
            when = _place(turn, tour[at]) + np.random.randint(-_NEAR, _NEAR + 1)
            partner = turn[when % len(turn)]
    return _place(tour, partner) if 0 <= partner < jobs else np.random.randint(len(tour))


@inner
def _insert(tour: Ints, gap: int, head: int, end: int) -> None:
    """Move the stretch from `head` to `end` into the gap, head first, if need be cut short."""
    end = min(max(end, gap), len(tour) - 1) if head >= gap else min(max(end, 0), gap - 1)
    first, last = min(head, end), max(head, end)
    if end < head:
        _reverse(tour, first, last)
    if head >= gap:
        _exchange(tour, gap, first - 1, last)
    else:
        _exchange(tour, first, last, gap - 1)


@inner
def _place(values: Ints, value: int) -> int:
    at = 0
    while values[at] != value:
        at += 1
    return at


@inner
def _reverse(tour: Ints, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1


@inner
def _exchange(tour: Ints, first: int, cut: int, last: int) -> None:
    """The stretch up to `cut` changes places with that after it."""
    _reverse(tour, first, cut)
    _reverse(tour, cut + 1, last)
    _reverse(tour, first, last)


@inner
def _swap_ends(jobs: int, tour: Ints, first: int, second: int) -> bool:
    """Two crews exchange the rest of their routes. False if both places are in one route."""
    end, last = first, second
    while end < second and tour[end] < jobs:
        end += 1
    if end == second:
        return False
    while last < len(tour) and tour[last] < jobs:
        last += 1
    _reverse(tour, first, end - 1)
    _reverse(tour, end, second - 1)
    _reverse(tour, second, last - 1)
    _reverse(tour, first, last - 1)
    return True
