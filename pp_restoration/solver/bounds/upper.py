"""The proven upper bound of one decision over the whole ambiguity set.

By (58), any beta and any alphas that hold over the support bound the worst case. A small support
is priced strike by strike. A large one is searched exactly by `chains`, on step costs that are
never too low; each sample's worst strike is priced on the way and joins the pool. Those step
costs let loads be served in part, so with whole loads or pumps only pricing each strike proves a
bound.
"""

import math
from collections.abc import Iterable
from functools import partial
from itertools import combinations

import numpy as np

from ...data import Floats, Layout, Strike
from ..ambiguity import Ambiguity
from ..candidate import Result
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator
from ..dispatch.topology import Topology
from ..strikes.chains import Lattice
from ..two_stage import TwoStageModel
from ..workers import Workers
from .step_costs import StepCosts, links_steps
from .suspects import Suspects, reanchored, suspects_of

_SMALL_SUPPORT = 600
_LISTABLE_SUPPORT = 30_000
_MOST_SETS = 300_000
_MOST_STATES = 30_000_000
_ANCHORS = 8
_SECONDS_PER_SET, _SECONDS_PER_STATE = 5e-4, 6e-9
_SECONDS_PER_WHOLE_DAY = 0.01


def _lines_and_sets(ambiguity: Ambiguity, topology: Topology) -> tuple[list[int], float]:
    """The lines that matter, and how many sets of them can fail: infinite if too many to search."""
    own = {line for sample in ambiguity.samples for line, _ in sample}
    lines = [line for line in ambiguity.branches if line in topology.exposed or line in own]
    sets = sum(math.comb(len(lines), count) for count in range(ambiguity.max_failures + 1))
    fits = sets <= _MOST_SETS and sets * max(ambiguity.max_outage, ambiguity.steps) <= _MOST_STATES
    return lines, sets if fits else math.inf


def search_seconds(model: TwoStageModel, layout: Layout) -> float:
    """Roughly what a first bound takes on one core."""
    ambiguity = model.ambiguity
    if ambiguity.radius == 0:
        return 0.0
    if model.problem.has_integer_days:
        size = ambiguity.size()
        return _SECONDS_PER_WHOLE_DAY * size if size <= _LISTABLE_SUPPORT else math.inf
    sets = _lines_and_sets(ambiguity, Topology(model.recourse, layout))[1]
    states = (ambiguity.max_outage + 1) * ambiguity.steps * len(ambiguity.samples)
    return sets * (_SECONDS_PER_SET + _SECONDS_PER_STATE * states)


class Certificate:
    """`upper` is valid at every moment, and `result` holds the strikes found so far."""

    def __init__(
        self, model: TwoStageModel, result: Result, workers: Workers, clock: Clock
    ) -> None:
        self._model, self._ambiguity = model, model.ambiguity
        self._workers, self._clock = workers, clock
        self.result, self.upper = result, math.inf
        self._operator = Operator(model.recourse, result.decision)

    def tighten(self, tolerance: float) -> None:
        """Work until `upper` is within `tolerance` of the objective, or time or means run out."""
        size = self._ambiguity.size()
        try:
            if self._ambiguity.radius == 0:
                self.upper = self.result.objective
                return
            if size > _SMALL_SUPPORT and not self._model.problem.has_integer_days:
                self._search(tolerance)
            if size <= _LISTABLE_SUPPORT and not self._within(tolerance):
                self._price(self._ambiguity.support())
                self.upper = self.result.objective
        except OutOfTime:
            pass

    def _within(self, tolerance: float) -> bool:
        return self.upper - self.result.objective <= tolerance * abs(self.result.objective)

    def _price(self, strikes: Iterable[Strike]) -> None:
        self.result = self.result.facing(self._model, strikes, self._workers, self._clock)

    def _prove(self, beta: float, alpha: Floats) -> None:
        """`alpha` holds over (11). The pool adds the samples, which may lie outside it."""
        result = self.result
        pooled = (result.costs - beta * self._ambiguity.distances(result.strikes)).max(axis=1)
        bound = self._ambiguity.dual_value(beta, np.maximum(alpha, pooled))
        self.upper = min(self.upper, max(result.first_stage_cost + bound, result.objective))

    def _search(self, tolerance: float) -> None:
        ambiguity = self._ambiguity
        lines, sets = _lines_and_sets(ambiguity, self._operator.topology)
        if math.isinf(sets):
            return
        lattice = Lattice(combinations(lines, min(ambiguity.max_failures, len(lines))))
        dearest = sorted(self.result.likely, key=self.result.known.__getitem__)[-_ANCHORS:]
        costs = StepCosts(self._operator, lattice, self._workers, self._clock).around(
            [(), *dearest]
        )
        inexact = links_steps(self._model.recourse)
        while True:
            beta, before = self.result.worst.beta, self.result.objective
            samples = ambiguity.samples if beta else ((),)  # at no price, all samples are alike
            cases = list(zip(samples, self.result.worst.alpha, strict=False))
            task = partial(suspects_of, lattice, costs, beta, ambiguity.max_outage, self._clock)
            suspects = self._workers.map_chunks(
                task, cases, math.ceil(len(cases) / self._workers.count)
            )
            self._prove(beta, np.array([s.bound for s in suspects]))
            self._price(s.strike for s in suspects)
            if self._within(tolerance):
                return
            settled = self.result.objective - before <= 0.05 * (self.upper - self.result.objective)
            if math.isclose(self.result.worst.beta, beta, rel_tol=0.02 * (settled or inexact)):
                break
        if inexact:
            self._refine(suspects, beta, tolerance)

    def _refine(self, suspects: list[Suspects], beta: float, tolerance: float) -> None:
        """Rebuild the rule around the strikes whose bounds are loosest."""
        ambiguity, tried = self._ambiguity, set[tuple[int, Strike]]()
        while not self._within(tolerance):
            floor = (self.result.costs - beta * ambiguity.distances(self.result.strikes)).max(
                axis=1
            )
            loose = [
                w * (s.bound - f)
                for s, f, w in zip(suspects, floor, ambiguity.weights, strict=False)
            ]
            order = [
                i
                for i in np.argsort(loose)[::-1]
                if loose[i] > 0 and (i, suspects[i].strike) not in tried
            ]
            chosen = order[: 4 * self._workers.count]
            if not chosen:
                return
            tried.update((i, suspects[i].strike) for i in chosen)
            task = partial(reanchored, self._model, self.result.decision, beta, self._clock)
            refined = self._workers.map(task, [suspects[i].above(floor[i]) for i in chosen])
            for i, better in zip(chosen, refined, strict=True):
                suspects[i] = better
            self._prove(beta, np.array([s.bound for s in suspects]))
            self._price(s.strike for s in refined)
