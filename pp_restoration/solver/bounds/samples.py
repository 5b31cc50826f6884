"""For one sample, a bound on cost less beta times distance, for each final set of failed lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data import Decision, Floats, Strike
from ..clock import Clock
from ..dispatch.operator import Operator
from ..strikes.chains import Lattice, Rewards, changes
from ..two_stage import TwoStageModel
from ..workers import Workers
from .step_costs import StepCosts

Lines = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SampleBound:
    """A sample's alpha in (58), by the set of lines that has failed at the end of the day."""

    sample: Strike
    bounds: dict[Lines, float]  # of the sets that may beat the sample's worst known strike
    rest: float  # of all others
    strike: Strike  # the one with the highest bound

    @property
    def bound(self) -> float:
        return max(self.rest, *self.bounds.values())

    def above(self, floor: float) -> "SampleBound":
        kept = {lines: bound for lines, bound in self.bounds.items() if bound > floor}
        rest = max([self.rest, *(bound for bound in self.bounds.values() if bound <= floor)])
        return replace(self, bounds=kept, rest=rest)


def sample_bounds(
    lattice: Lattice,
    costs: Floats,
    beta: float,
    budget: int,
    clock: Clock,
    cases: Sequence[tuple[Strike, float]],
) -> list[SampleBound]:
    """For each (sample, floor), the sets whose bound reaches the floor."""
    found = []
    for sample, floor in cases:
        clock.check()
        ends = _ends(lattice, costs, sample, beta, budget)
        kept = ends >= min(floor, ends.max())
        bounds = {lattice.sets[i]: ends[i] for i in np.flatnonzero(kept)}
        top = _worst_strike(lattice, costs, lattice.sets[ends.argmax()], sample, beta, budget)
        found.append(SampleBound(sample, bounds, ends[~kept].max(initial=-np.inf), top))
    return found


def reanchored(
    model: TwoStageModel, decision: Decision, beta: float, clock: Clock, known: SampleBound
) -> SampleBound:
    """Each set keeps the lower of its bound and that of a rule built around the top strike."""
    lattice, budget = Lattice(known.bounds), model.ambiguity.max_outage
    operator, local = Operator(model.recourse, decision), Workers.threaded(model.recourse)
    costs = StepCosts(operator, lattice, local, clock).around([known.strike])
    if costs is None:
        return known
    ends = _ends(lattice, costs, known.sample, beta, budget)
    tighter = {s: min(bound, ends[lattice.index[s]]) for s, bound in known.bounds.items()}
    top = max(tighter, key=tighter.__getitem__)
    strike = _worst_strike(lattice, costs, top, known.sample, beta, budget)
    return replace(known, bounds=tighter, strike=strike)


def _ends(lattice: Lattice, costs: Floats, sample: Strike, beta: float, budget: int) -> Floats:
    """[set] the bound over all timings, with room for the rounding of single precision."""
    reward = _reward(lattice, costs, sample, beta)
    rounding = (
        2 * len(costs) * np.finfo(np.float32).eps * np.abs(reward).max(axis=1).sum(dtype=float)
    )
    return lattice.best_ends(reward, budget)[:, 0].astype(float) + costs[:, 0].sum() + rounding


def _reward(lattice: Lattice, costs: Floats, sample: Strike, beta: float) -> Rewards:
    """[step, set, 1] relative to the intact day."""
    steps = len(costs)
    own_step = np.full(max([lattice.members.max(initial=0), *dict(sample)]) + 1, steps)
    own_step[list(dict(sample))] = list(dict(sample).values())
    reward = costs - costs[:, :1] - beta * changes(lattice.members, own_step, steps)
    return reward.astype(np.float32)[..., None]


def _worst_strike(
    lattice: Lattice,
    costs: Floats,
    lines: Lines,
    sample: Strike,
    beta: float,
    budget: int,
) -> Strike:
    small = Lattice([lines])
    reward = _reward(small, costs[:, [lattice.index[s] for s in small.sets]], sample, beta)
    chain = small.best_chains(reward, budget, end=np.array([len(small.sets) - 1]))
    return tuple(sorted(small.failures(chain[:, 0]).items()))
