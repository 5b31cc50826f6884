"""The worst order and timing of failures, when each step's cost depends on the failed set alone.

A strike is a chain of growing sets, so a dynamic programme over sets and spent line-steps finds
the best one exactly.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ...data import Ints

Rewards = NDArray[np.float32]


class Lattice:
    """The given sets of lines and all their subsets, smallest first."""

    def __init__(self, sets: Iterable[tuple[int, ...]]) -> None:
        by_size: dict[int, set[tuple[int, ...]]] = {0: {()}}
        for lines in sets:
            by_size.setdefault(len(lines), set()).add(lines)
        largest = max(by_size)
        for size in range(largest, 1, -1):
            smaller = by_size.setdefault(size - 1, set())
            smaller.update(sub for lines in by_size[size] for sub in combinations(lines, size - 1))
        self.sets = [lines for size in range(largest + 1) for lines in sorted(by_size[size])]
        self.index = {lines: i for i, lines in enumerate(self.sets)}
        self.members = np.array(
            [lines + (-1,) * (largest - len(lines)) for lines in self.sets], dtype=np.int64
        )
        self.sizes = (self.members >= 0).sum(axis=1)
        self._levels = []
        for size in range(1, largest + 1):
            level = slice(*np.searchsorted(self.sizes, [size, size + 1]))
            below = [[self.index[s] for s in combinations(f, size - 1)] for f in self.sets[level]]
            self._levels.append((level, np.array(below).T))

    def tables(self, reward: Rewards, budget: int) -> Iterator[Rewards]:
        """After each step, the best reward so far as [set, line-steps spent at most, case].

        `reward` is [step, set, case].
        """
        best = self._start(len(self.sets), budget, reward)
        for step, earned in enumerate(reward):
            self._grow(best, budget, len(reward) - step)
            self._earn(best, earned, budget, len(reward) - step)
            yield best.copy()

    def best_ends(self, reward: Rewards, budget: int) -> Rewards:
        """[set, case] the best reward of the chains that end in each set.

        Most sets are of the largest size. A chain never leaves those, so they need no table: it is
        enough to try each step at which the chain gets there.
        """
        if not self._levels:
            return reward.sum(axis=0)
        (last, below), size = self._levels[-1], len(self._levels)
        best = self._start(last.start, budget, reward)
        ends = np.full(reward[0, last].shape, -np.inf, dtype=reward.dtype)
        for step, earned in enumerate(reward):
            to_go = len(reward) - step
            self._grow(best, budget, to_go)
            if size * to_go <= budget:
                before = np.ascontiguousarray(best[:, budget - size * to_go])
                for subsets in below:
                    np.maximum(ends, before[subsets], out=ends)
                ends += earned[last]
            self._earn(best, earned, budget, to_go)
        return np.concatenate([best[:, budget], ends])

    def _start(self, sets: int, budget: int, reward: Rewards) -> Rewards:
        best = np.full((sets, budget + 1, reward.shape[2]), -np.inf, dtype=reward.dtype)
        best[0] = 0.0
        return best

    def _affordable(
        self, best: Rewards, budget: int, to_go: int
    ) -> Iterator[tuple[int, slice, Ints, int]]:
        """Each level of a table, with the spending from which its lines can stay out to the end."""
        for size, (level, below) in enumerate(self._levels, 1):
            if level.start < len(best) and size * to_go <= budget:
                yield size, level, below, budget - size * to_go + 1

    def _grow(self, best: Rewards, budget: int, to_go: int) -> None:
        """Any lines may fail now, so each set takes the best of its subsets."""
        for _, level, below, width in self._affordable(best, budget, to_go):
            own = best[level, :width]
            for subsets in below:
                np.maximum(own, best[subsets, :width], out=own)

    def _earn(self, best: Rewards, earned: Rewards, budget: int, to_go: int) -> None:
        best[0] += earned[0]
        for size, level, _, width in self._affordable(best, budget, to_go):
            best[level, size : size + width] = best[level, :width] + earned[level, None]
            best[level, :size] = -np.inf

    def best_chains(self, reward: Rewards, budget: int, end: Ints | None = None) -> Ints:
        """[step, case] the sets of the best chain, or of the best one to `end`. Small lattices."""
        tables = list(self.tables(reward, budget))
        present = (self.members[:, :, None] == np.unique(self.members)[1:]).any(axis=1)
        outside = (present[None] & ~present[:, None]).any(axis=2)  # [set, not its subset]
        cases = np.arange(reward.shape[2])
        chain = [tables[-1][:, budget].argmax(axis=0) if end is None else end]
        left = np.full(len(cases), budget)
        for table in reversed(tables[:-1]):
            left = left - self.sizes[chain[-1]]
            chain.append(
                np.where(outside[chain[-1]], -np.inf, table[:, left, cases].T).argmax(axis=1)
            )
        return np.array(chain[::-1])

    def failures(self, chain: Ints) -> dict[int, int]:
        """Each line's first step out."""
        first: dict[int, int] = {}
        for step in np.flatnonzero(np.diff(chain, prepend=0)).tolist():
            for line in self.sets[chain[step]]:
                first.setdefault(line, step)
        return first


@cache
def slots(count: int, at_most: int) -> Lattice:
    """The sets of at most so many of `count` slots."""
    return Lattice(combinations(range(count), min(count, at_most)))


def changes(members: Ints, own_step: Ints, steps: int) -> Ints:
    """[step, set] how many lines a set and a sample disagree on.

    `own_step` holds each line's first step out in the sample, or `steps` if it never fails.
    """
    out = np.append(own_step, steps) <= np.arange(steps)[:, None]  # [step, line]
    differing = out.sum(axis=1, keepdims=True) + (members >= 0).sum(axis=1)
    twice = 2 * out.astype(np.int8)
    for lines in members.T:
        differing -= twice[:, lines]
    return differing
