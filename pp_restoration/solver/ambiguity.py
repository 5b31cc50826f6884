"""The support (11), the Wasserstein ball (7), and its worst distribution over a pool of strikes.

Distances and budgets count line-steps here; the public interface speaks of line-hours.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import optimize, special

from ..data import Floats, Ints, Strike


@dataclass(frozen=True, eq=False)
class Worst:
    """A worst distribution, with the dual solution of (58) that proves it for the pool."""

    value: float
    probability: Floats  # [pool]
    beta: float
    alpha: Floats  # [sample]
    near: Ints  # [sample] its best answer at beta that moves it least
    far: Ints  # [sample] the one that moves it most


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """All distributions on the support within `radius` of the samples."""

    samples: tuple[Strike, ...]  # distinct
    weights: Floats  # their probabilities, all above 0
    radius: float  # inf for the robust method
    max_failures: int
    max_outage: int
    branches: tuple[int, ...]  # that can fail
    steps: int
    listed: tuple[Strike, ...] = ()  # in the support whatever its limits, as the samples are

    @classmethod
    def around(
        cls,
        history: Sequence[Strike],
        radius: float,
        max_failures: int,
        max_outage: int,
        branches: Sequence[int],
        steps: int,
        weights: Floats | None = None,
    ) -> "Ambiguity":
        weights, mass = _or_equal(weights, history), dict.fromkeys(history, 0.0)
        for strike, weight in zip(history, weights.tolist(), strict=True):
            mass[strike] += weight
        shares = np.array(list(mass.values())) / weights.sum()
        failures = min(max_failures, len(branches), max_outage)
        outage = min(max_outage, failures * steps)
        return cls(tuple(mass), shares, radius, failures, outage, tuple(branches), steps)

    def only(self, strikes: Sequence[Strike]) -> "Ambiguity":
        """The same ball, in which nothing can happen but the samples, these and the calm day."""
        return replace(self, max_failures=0, max_outage=0, listed=tuple(strikes))

    def outage(self, strike: Strike) -> int:
        return sum(self.steps - step for _, step in strike)

    def allows(self, strike: Strike) -> bool:
        return (self.radius > 0 and self.within_limits(strike)) or strike in self._named

    def within_limits(self, strike: Strike) -> bool:
        """(11). A sample need not keep it."""
        return len(strike) <= self.max_failures and self.outage(strike) <= self.max_outage

    @cached_property
    def _named(self) -> frozenset[Strike]:
        return frozenset([*self.samples, *self.listed])

    def size(self) -> float:
        """How many strikes (11) allows."""
        ways = np.zeros(self.max_outage + 1)
        ways[0] = total = 1.0
        for count in range(1, self.max_failures + 1):
            ways = np.convolve(ways, [0.0] + [1.0] * self.steps)[: len(ways)]
            total += math.comb(len(self.branches), count) * ways.sum()
        return total

    def support(self) -> Iterator[Strike]:
        """The strikes that (11) allows, and the listed. The samples belong to the support too."""
        yield from self.listed
        for count in range(self.max_failures + 1):
            timings = list(self._timings(count, self.max_outage))
            for lines in combinations(self.branches, count):
                yield from (tuple(zip(lines, steps, strict=True)) for steps in timings)

    def _timings(self, count: int, budget: int) -> Iterator[tuple[int, ...]]:
        """The steps at which so many lines can fail. Each is out for at least the last step."""
        if not count:
            yield ()
        for out in range(min(self.steps, budget - count + 1), 0, -1) if count else ():
            yield from (
                (self.steps - out, *rest) for rest in self._timings(count - 1, budget - out)
            )

    def thinned(self, count: int) -> "Ambiguity":
        """At most so many samples, evenly spread from the least outage to the most."""
        if len(self.samples) <= count:
            return self
        order = np.argsort([self.outage(sample) for sample in self.samples], kind="stable")
        drawn = np.searchsorted(self.weights[order].cumsum(), (np.arange(count) + 0.5) / count)
        kept, times = np.unique(order[drawn], return_counts=True)
        return replace(self, samples=tuple(self.samples[i] for i in kept), weights=times / count)

    def distances(self, pool: Sequence[Strike]) -> Floats:
        """[sample, pool] the 1-norm: line-steps in which the two differ."""
        return distances(self.samples, pool, self.steps)

    def worst(self, costs: Floats, distance: Floats) -> Worst:
        """Solve (60) over a pool that holds the samples, by intersecting tangents in beta."""
        rows = np.arange(len(self.weights))

        def answer(beta: float) -> tuple[Ints, float, float]:
            best = np.argmax(costs - beta * distance, axis=1)
            return best, self.weights @ costs[best], self.weights @ distance[rows, best]

        far, far_cost, far_moved = answer(0.0)
        near, share, beta = far, 1.0, 0.0
        if far_moved > self.radius:
            near, near_cost, near_moved = answer(np.ptp(costs) + 1.0)
            while True:
                beta = (far_cost - near_cost) / (far_moved - near_moved)
                best, cost, moved = answer(beta)
                if cost - beta * moved <= near_cost - beta * near_moved + 1e-11 * (1 + abs(cost)):
                    break
                if moved > self.radius:
                    far, far_cost, far_moved = best, cost, moved
                else:
                    near, near_cost, near_moved = best, cost, moved
            share = (self.radius - near_moved) / (far_moved - near_moved)
        probability = np.zeros(len(costs))
        probability += share * np.bincount(far, self.weights, len(costs))
        probability += (1 - share) * np.bincount(near, self.weights, len(costs))
        alpha = np.max(costs - beta * distance, axis=1)
        return Worst(float(probability @ costs), probability, float(beta), alpha, near, far)

    def dual_value(self, beta: float, alpha: Floats) -> float:
        """The objective of (58). It bounds the worst case if each alpha holds over the support."""
        return float(self.weights @ alpha) + (beta * self.radius if beta else 0.0)


def distances(first: Sequence[Strike], second: Sequence[Strike], steps: int) -> Floats:
    """[first, second] the line-steps in which two strikes differ."""
    lines = {line: i for i, line in enumerate({line for strike in first for line, _ in strike})}
    outage = np.zeros((len(lines), len(second)))
    for column, strike in enumerate(second):
        for line, step in strike:
            if line in lines:
                outage[lines[line], column] = steps - step
    total = np.array([sum(steps - step for _, step in strike) for strike in second], dtype=float)
    result = np.tile(total, (len(first), 1))
    for row, strike in enumerate(first):
        for line, step in strike:
            result[row] += steps - step - 2 * np.minimum(outage[lines[line]], steps - step)
    return result


def effective_size(weights: Floats) -> float:
    """How many equally likely samples would give a mean that is as certain (Kish's formula)."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def radius_at(
    confidence: float, history: Sequence[Strike], steps: int, weights: Floats | None = None
) -> float:
    """The radius (9) in line-steps, with (10) in log-sum-exp form.

    With weights, each mean is weighted, and the number of samples is the effective one.
    """
    weights = _or_equal(weights, history)
    total, log_weights = float(weights.sum()), np.log(weights)
    lines = {line: i for i, line in enumerate({line for strike in history for line, _ in strike})}
    mean = np.zeros((len(lines), steps))
    for strike, weight in zip(history, weights.tolist(), strict=True):
        for line, step in strike:
            mean[lines[line], step:] += weight / total
    gain = 1 - 2 * mean
    spread = [mean.sum() + sum(gain[lines[i], step:].sum() for i, step in s) for s in history]
    squares = np.square(spread)
    if squares.max() < 1e-12:
        return 0.0

    def squared_constant(log_omega: float) -> float:
        omega = math.exp(log_omega) / squares.max()
        return 2 / omega * (1 + special.logsumexp(omega * squares + log_weights) - math.log(total))

    inner = optimize.minimize_scalar(squared_constant, bounds=(-10, 25), method="bounded").fun
    constant = math.sqrt(min(inner, 2 * squares.max()))  # the limit as omega grows
    return constant * math.sqrt(-math.log1p(-confidence) / effective_size(weights))


def mean_strike(history: Sequence[Strike], weights: Floats | None = None) -> Strike:
    """The average day: the mean number of failures, on the likeliest lines at their mean steps.

    Sums are rounded, so that the last digits of the weights break no tie.
    """
    weights = _or_equal(weights, history)
    count = math.floor(round(np.average(list(map(len, history)), weights=weights), 9) + 0.5)
    sums: dict[int, tuple[float, float]] = {}
    for strike, weight in zip(history, weights.tolist(), strict=True):
        for line, step in strike:
            mass, moment = sums.get(line, (0.0, 0.0))
            sums[line] = mass + weight, moment + weight * step
    likeliest = sorted(
        (-round(mass, 9), round(moment / mass, 9), line) for line, (mass, moment) in sums.items()
    )
    return tuple(sorted((line, round(step)) for _, step, line in likeliest[:count]))


def _or_equal(weights: Floats | None, history: Sequence[Strike]) -> Floats:
    return np.ones(len(history)) if weights is None else weights
