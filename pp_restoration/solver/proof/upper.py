"""The proven upper bound of one decision over the whole ambiguity set.

By (58), any beta and any alphas that hold over the support bound the worst case. A small support
is priced strike by strike. A large one is searched exactly by `chains`, on step costs that are
never too low; each sample's worst strike is priced on the way and joins the pool.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from ...data import Decision, Floats, Ints, Strike
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator
from ..result import Result, price
from ..setting import Setting
from ..strikes.chains import Lattice, changes
from ..workers import Workers
from .step_costs import StepCosts, links_steps

_SMALL_SUPPORT = 600
_LISTABLE_SUPPORT = 30_000
_MOST_SETS = 300_000
_MOST_STATES = 30_000_000
_WIDE, _NARROW = 0.1, 0.01  # the heat rule's room


class Certificate:
    """`upper` is valid at every moment, and `result` holds the strikes found so far."""

    def __init__(self, setting: Setting, result: Result, workers: Workers, clock: Clock) -> None:
        self._setting, self._ambiguity = setting, setting.ambiguity
        self._workers, self._clock = workers, clock
        self.result, self.upper = result, math.inf
        self._operator = Operator(setting.context, result.decision)

    def tighten(self, tolerance: float) -> None:
        """Work until `upper` is within `tolerance` of the objective, or time or means run out."""
        size = self._ambiguity.size()
        try:
            if self._ambiguity.radius == 0:
                self.upper = self.result.objective
                return
            if size > _SMALL_SUPPORT:
                self._search(tolerance)
            if size <= _LISTABLE_SUPPORT and not self._within(tolerance):
                self._price(self._ambiguity.support())
                self.upper = self.result.objective
        except OutOfTime:
            pass

    def _within(self, tolerance: float) -> bool:
        return self.upper - self.result.objective <= tolerance * abs(self.result.objective)

    def _price(self, strikes: Iterable[Strike]) -> None:
        known = self.result.known
        new = [strike for strike in strikes if strike not in known]
        known |= price(self._setting.context, self.result.decision, new, self._workers, self._clock)
        self.result = self.result.scored(self._ambiguity, known)

    def _prove(self, beta: float, alpha: Floats) -> None:
        """`alpha` holds over (11). The pool adds the samples, which may lie outside it."""
        result = self.result
        pooled = (result.costs - beta * self._ambiguity.distances(result.strikes)).max(axis=1)
        bound = self._ambiguity.dual_value(beta, np.maximum(alpha, pooled))
        self.upper = min(self.upper, max(result.first_stage_cost + bound, result.objective))

    def _search(self, tolerance: float) -> None:
        ambiguity, live = self._ambiguity, self._operator.topology.microgrid
        own = {line for sample in ambiguity.samples for line, _ in sample}
        lines = [line for line in ambiguity.branches if line in live or line in own]
        k = min(ambiguity.max_failures, len(lines))
        sets = sum(math.comb(len(lines), count) for count in range(k + 1))
        if sets > _MOST_SETS or sets * max(ambiguity.max_outage, ambiguity.steps) > _MOST_STATES:
            return
        lattice = Lattice(combinations(lines, k))
        bounds = StepCosts(self._operator, (), _WIDE)
        costs = bounds.of(lattice, self._workers, self._clock)
        while True:
            beta, before = self.result.worst.beta, self.result.objective
            samples = ambiguity.samples if beta else ((),)  # at no price, all samples are alike
            floor = self.result.worst.alpha.min() if not beta else self.result.worst.alpha
            cases = list(
                zip(samples, np.broadcast_to(floor - bounds.fixed, len(samples)), strict=True)
            )
            task = partial(_open_sets, lattice, costs, beta, ambiguity.max_outage, self._clock)
            found = self._workers.map_chunks(
                task, cases, math.ceil(len(cases) / self._workers.count)
            )
            suspects = [
                _Suspects(
                    sample,
                    {lattice.sets[i]: v + bounds.fixed for i, v in zip(*ends, strict=True)},
                    top,
                )
                for sample, (*ends, top) in zip(samples, found, strict=True)
            ]
            self._prove(beta, np.array([s.bound for s in suspects]))
            self._price(s.strike for s in suspects)
            if self._within(tolerance):
                return
            settled = self.result.objective - before <= 0.05 * (self.upper - self.result.objective)
            if math.isclose(self.result.worst.beta, beta, rel_tol=0.02 * settled):
                break
        if links_steps(self._setting.context):
            self._refine(suspects, beta, tolerance)

    def _refine(self, suspects: list["_Suspects"], beta: float, tolerance: float) -> None:
        """Rebuild the rule around the strikes whose bounds are loosest."""
        ambiguity, tried = self._ambiguity, set()
        while not self._within(tolerance):
            pooled = self.result.costs - beta * ambiguity.distances(self.result.strikes)
            floor = pooled.max(axis=1)[: len(suspects)]
            loose = (np.array([s.bound for s in suspects]) - floor) * ambiguity.weights[
                : len(floor)
            ]
            order = [
                i
                for i in np.argsort(-loose)
                if loose[i] > 0 and (i, suspects[i].strike) not in tried
            ]
            chosen = order[: self._workers.count]
            if not chosen:
                return
            tried.update((i, suspects[i].strike) for i in chosen)
            task = partial(_reanchor, self._setting, self.result.decision, beta, self._clock)
            refined = self._workers.map(task, [suspects[i].above(floor[i]) for i in chosen])
            for i, better in zip(chosen, refined, strict=True):
                suspects[i] = better
            self._prove(beta, np.array([s.bound for s in suspects]))
            self._price(s.strike for s in refined)


class _Suspects:
    """The final sets of lines that may beat a sample's worst known strike, with their bounds."""

    def __init__(
        self, sample: Strike, bounds: dict[tuple[int, ...], float], strike: Strike
    ) -> None:
        self.sample, self.bounds, self.strike = sample, bounds, strike

    @property
    def bound(self) -> float:
        return max(self.bounds.values())

    def above(self, floor: float) -> "_Suspects":
        kept = {lines: bound for lines, bound in self.bounds.items() if bound > floor}
        return _Suspects(self.sample, kept, self.strike)


def _reward(lattice: Lattice, costs: Floats, sample: Strike, beta: float) -> tuple[Floats, float]:
    """[step, set, 1] relative to the intact day, and what to add back with room for rounding."""
    steps = len(costs)
    own_step = np.full(max([lattice.members.max(initial=0), *dict(sample)]) + 1, steps)
    own_step[list(dict(sample))] = list(dict(sample).values())
    reward = costs - costs[:, :1] - beta * changes(lattice.members, own_step, steps)
    rounding = 2 * steps * np.finfo(np.float32).eps * np.abs(reward).max(axis=1).sum()
    return reward.astype(np.float32)[..., None], float(costs[:, 0].sum() + rounding)


def _worst_strike(
    lattice: Lattice,
    costs: Floats,
    lines: tuple[int, ...],
    sample: Strike,
    beta: float,
    budget: int,
) -> Strike:
    small = Lattice([lines])
    reward, _ = _reward(small, costs[:, [lattice.index[s] for s in small.sets]], sample, beta)
    chain = small.best_chains(reward, budget, end=np.array([len(small.sets) - 1]))
    return tuple(sorted(small.failures(chain[:, 0]).items()))


def _open_sets(
    lattice: Lattice,
    costs: Floats,
    beta: float,
    budget: int,
    clock: Clock,
    cases: Sequence[tuple[Strike, float]],
) -> list[tuple[Ints, Floats, Strike]]:
    """For each (sample, floor): the sets whose bound reaches the floor, and the top strike."""
    found = []
    for sample, floor in cases:
        clock.check()
        reward, base = _reward(lattice, costs, sample, beta)
        ends = lattice.best_ends(reward, budget)[:, 0].astype(float) + base
        kept = np.flatnonzero(ends >= min(floor, ends.max()))
        top = _worst_strike(lattice, costs, lattice.sets[ends.argmax()], sample, beta, budget)
        found.append((kept, ends[kept], top))
    return found


def _reanchor(
    setting: Setting, decision: Decision, beta: float, clock: Clock, suspects: _Suspects
) -> _Suspects:
    bounds = StepCosts(Operator(setting.context, decision), suspects.strike, _NARROW)
    lattice, budget = Lattice(suspects.bounds), setting.ambiguity.max_outage
    costs = bounds.of(lattice, Workers(setting.context.solver), clock)
    reward, base = _reward(lattice, costs, suspects.sample, beta)
    ends = lattice.best_ends(reward, budget)[:, 0].astype(float) + base + bounds.fixed
    tighter = {s: min(bound, ends[lattice.index[s]]) for s, bound in suspects.bounds.items()}
    top = max(tighter, key=tighter.__getitem__)
    return _Suspects(
        suspects.sample, tighter, _worst_strike(lattice, costs, top, suspects.sample, beta, budget)
    )
