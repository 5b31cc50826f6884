"""A lower bound for all layouts, when they are too many to list.

It starts from every switch closed, with MEGs that feed wherever they are needed. A radial layout
opens at least one branch of each loop, so branching on loops raises the bound.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...data import Decision, Layout, Strike
from ..clock import Clock, OutOfTime
from ..layouts.space import Space
from ..schedule.bands import Bands
from ..setting import Setting
from ..strikes.adversary import SHORTLIST
from ..workers import Workers

_GAP = 3e-4
_ATTACKS = 5


@dataclass(frozen=True, order=True)
class Node:
    """A bound on all the layouts that a relaxed one stands for, and how to go on from it."""

    lower: float
    decision: Decision | None = field(default=None, compare=False)
    strikes: Sequence[Strike] = field(default=(), compare=False)
    loop: Sequence[int] = field(default=(), compare=False)


def root(setting: Setting, space: Space, strikes: Sequence[Strike], clock: Clock) -> Node:
    layout, hint = space.relaxation(), Node(-math.inf, None, strikes)
    with suppress(OutOfTime):  # the sketch finds strikes and bands quickly, but proves nothing
        rough = Bands(setting.sketched(), layout, clock.part(clock.left / 2), strikes=strikes)
        for _ in range(_ATTACKS):
            rough.descend(4, _GAP / 4)
            hint = Node(-math.inf, rough.estimate().decision, rough.estimate().likely)
            if not rough.attack():
                break
    return _bounded(setting, space, hint, clock, layout)


def branch(
    setting: Setting, space: Space, start: Node, workers: Workers, clock: Clock
) -> Iterator[float]:
    """Split the node with the lowest bound until time is up, giving the lowest after each split."""
    heap = [start]
    while heap[0].loop and clock.left > 0:
        node = heapq.heappop(heap)
        assert node.decision is not None
        layout = node.decision.layout
        children = [replace(layout, opened=layout.opened | {line}) for line in node.loop]
        for child in workers.map(partial(_bounded, setting, space, node, clock), children):
            heapq.heappush(heap, child)
        yield heap[0].lower


def _bounded(setting: Setting, space: Space, parent: Node, clock: Clock, layout: Layout) -> Node:
    start, bands = parent.decision and replace(parent.decision, layout=layout), None
    with suppress(OutOfTime):
        bands = Bands(setting, layout, clock, strikes=parent.strikes, start=start, groups=64)
        bands.attack()
        bands.close_gap(_GAP)
        result = bands.estimate()
        small = len(setting.ambiguity.branches) <= SHORTLIST  # otherwise a split gains too little
        loop = _most_telling(bands, space.loops(layout.opened)) if small else []
        return Node(max(parent.lower, bands.lower), result.decision, result.likely, loop)
    return Node(parent.lower if bands is None else max(parent.lower, bands.lower))


def _most_telling(bands: Bands, loops: list[list[int]]) -> list[int]:
    """The loop whose most harmless opening does most harm, for its length."""
    if not loops:
        return []
    result, appraisal = bands.estimate(), bands.appraisal()
    width = max(map(len, result.likely))
    failed = np.array([[line for line, _ in s] + [-1] * (width - len(s)) for s in result.likely])
    weights = result.worst.probability[result.worst.probability > 0]

    def harm(line: int) -> float:
        rows = np.column_stack([failed, np.full(len(failed), line)]).astype(np.int64)
        return float(weights @ appraisal.losses(rows).sum(axis=1))

    added = {line: harm(line) - harm(-1) for line in set().union(*loops)}
    return max(loops, key=lambda loop: (min(added[line] for line in loop) + 1e-9) / len(loop))
