"""The upper bound of one decision over the whole ambiguity set.

Why it is valid: by weak duality (58), any beta and any alphas that hold over the support bound the
worst case. A small support is priced strike by strike. A large one is searched exactly by `chains`,
on step costs that are never too low. Those let loads be served in part, so with whole loads only
pricing each strike proves a bound. The same holds where the rule for heat fails.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from ...data import Strike
from ..candidate import Candidate
from ..clock import Clock
from ..dispatch.operator import Operator
from ..strikes.chains import Lattice
from ..two_stage import TwoStageModel
from ..workers import Workers
from .samples import SampleBound, reanchored, sample_bounds
from .step_costs import StepCosts, links_steps

_SMALL_SUPPORT = 600
_LISTABLE_SUPPORT = 30_000
_MOST_SETS = 300_000
_MOST_STATES = 30_000_000
_SOON = 1_000_000  # lines times the size of a day, for about a second
_ANCHORS = 8
_SAMPLES_PER_TASK = 50


def is_soon_proven(model: TwoStageModel) -> bool:
    """If nothing more can fail, or if it takes one short day for each line."""
    ambiguity, recourse = model.ambiguity, model.recourse
    if ambiguity.radius == 0 or ambiguity.max_failures == 0:
        return True
    is_exact = not (links_steps(recourse) or model.problem.has_integer_days)
    is_short = recourse.size * len(ambiguity.branches) < _SOON
    return ambiguity.max_failures == 1 and is_exact and is_short


def is_soon_listed(model: TwoStageModel) -> bool:
    """If the support is a few short days."""
    return model.recourse.is_small and model.ambiguity.size() <= _SMALL_SUPPORT


class DualUpperBound:
    """`candidate` has the best bound so far, and the worst strikes that turned up on the way."""

    def __init__(self, candidate: Candidate, workers: Workers, clock: Clock) -> None:
        self.candidate, self._workers, self._clock = candidate, workers, clock
        self._model, self._ambiguity = candidate.model, candidate.model.ambiguity
        self._steps = self._tighter()

    def tighten(self, tolerance: float) -> Iterator[Candidate]:
        """Ever better candidates, until the bound is within `tolerance` or the means run out."""
        while self._slack > tolerance * abs(self.candidate.objective) and next(self._steps, False):
            yield self.candidate

    def tightened(self, tolerance: float) -> Candidate:
        for _ in self.tighten(tolerance):
            pass
        return self.candidate

    @property
    def _slack(self) -> float:
        return self.candidate.upper - self.candidate.objective

    def _tighter(self) -> Iterator[bool]:
        size = self._ambiguity.size() if self._ambiguity.radius else 0
        if size > _SMALL_SUPPORT and not self._model.problem.loads.whole.any():
            yield from self._by_steps()
        if size <= _LISTABLE_SUPPORT:
            self._face(self._ambiguity.support() if size else ())
            self.candidate = replace(self.candidate, upper=self.candidate.objective)
            yield True

    def _face(self, strikes: Iterable[Strike]) -> None:
        self.candidate = self.candidate.facing(strikes, self._workers, self._clock)

    def _by_steps(self) -> Iterator[bool]:
        ambiguity, operator = (
            self._ambiguity,
            Operator(self._model.recourse, self.candidate.decision),
        )
        own = {line for sample in ambiguity.samples for line, _ in sample}
        lines = [b for b in ambiguity.branches if b in operator.topology.exposed or b in own]
        sets = sum(math.comb(len(lines), count) for count in range(ambiguity.max_failures + 1))
        if sets > min(_MOST_SETS, _MOST_STATES / max(ambiguity.max_outage, ambiguity.steps)):
            return
        lattice = Lattice(combinations(lines, min(ambiguity.max_failures, len(lines))))
        dearest = sorted(self.candidate.likely, key=self.candidate.costs.__getitem__)[-_ANCHORS:]
        step_costs = StepCosts(operator, lattice, self._workers, self._clock)
        if (costs := step_costs.around([(), *dearest])) is None:
            return
        inexact = links_steps(self._model.recourse)
        while True:
            worst, before = self.candidate.worst, self.candidate.objective
            samples = ambiguity.samples if worst.beta else ((),)  # at no price, all are alike
            task = partial(
                sample_bounds, lattice, costs, worst.beta, ambiguity.max_outage, self._clock
            )
            cases = list(zip(samples, worst.alpha, strict=False))
            bounds = self._workers.map_chunks(task, cases, _SAMPLES_PER_TASK)
            self._prove(worst.beta, bounds)
            yield True
            settled = inexact or self.candidate.objective - before <= 0.05 * self._slack
            if math.isclose(self.candidate.worst.beta, worst.beta, rel_tol=0.02 * settled):
                break
        if inexact:
            yield from self._reanchor(worst.beta, bounds)

    def _reanchor(self, beta: float, bounds: list[SampleBound]) -> Iterator[bool]:
        """Rebuild the rule for heat and storage around the strikes whose bounds are loosest."""
        tried = set[tuple[int, Strike]]()
        task = partial(reanchored, self._model, self.candidate.decision, beta, self._clock)
        while True:
            floor = self.candidate.harm(beta).max(axis=1)[: len(bounds)]
            loose = np.array([max(sample.bounds.values()) for sample in bounds]) - floor
            order = np.argsort(-loose * self._ambiguity.weights[: len(bounds)], kind="stable")
            new = [i for i in order.tolist() if loose[i] > 0 and (i, bounds[i].strike) not in tried]
            if not (chosen := new[: 4 * self._workers.width]):
                return
            tried.update((i, bounds[i].strike) for i in chosen)
            tighter = self._workers.map(task, [bounds[i].above(floor[i]) for i in chosen])
            for i, sample in zip(chosen, tighter, strict=True):
                bounds[i] = sample
            self._prove(beta, bounds)
            yield True

    def _prove(self, beta: float, bounds: list[SampleBound]) -> None:
        """The step costs cover the strikes of (11). Known days beyond that raise the alphas."""
        self._face(sample.strike for sample in bounds)
        candidate, harm = self.candidate, self.candidate.harm(beta)
        alpha = np.broadcast_to([sample.bound for sample in bounds], len(harm))
        for column in np.flatnonzero((harm > alpha[:, None]).any(axis=0)):
            strike = candidate.strikes[column]
            if not self._ambiguity.within_limits(strike):
                alpha = np.maximum(alpha, harm[:, column])
        first_stage = self._model.first_stage_cost(candidate.decision)
        upper = first_stage + self._ambiguity.dual_value(beta, alpha)
        self.candidate = replace(candidate, upper=min(candidate.upper, upper))
