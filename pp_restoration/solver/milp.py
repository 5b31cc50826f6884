"""The paper's MILP for a `TwoStageModel` and a list of strikes: its big-Ms, and its size."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from ..data import Problem, Strike
from ..model.ball import Ball
from ..model.extent import Extent
from ..model.joint import coefficients_per_day, joint_model
from ..model.layout import Choices
from .two_stage import TwoStageModel

MOST_COEFFICIENTS = 5_000_000
BYTES_PER_COEFFICIENT = 1500  # about what HiGHS takes at the root node

_MOST_BREACH = 500.0  # larger big-Ms would drown in the solver's tolerances


class Milp:
    """Limits can be breached at a price, so the big-Ms hold only up to some breach. They are sized
    so that any plan which they misjudge costs at least `trusted`. A bound is proven up to there."""

    def __init__(self, model: TwoStageModel, choices: Choices, cost: float | None = None) -> None:
        """`cost` is what `trusted` should reach: by default, well beyond any blackout's."""
        cost = 2 * _dearest_day(model.problem) if cost is None else cost
        floor, price = _least_day_cost(model.problem), _least_breach_price(model)
        breach = min((cost - floor) / price, _MOST_BREACH)
        self.model, self.trusted = model, floor + breach * price
        self.extent = Extent(model.problem, choices, breach)

    def coefficients(self, days: int) -> int:
        """About how many it would have."""
        return days * (coefficients_per_day(self.extent) + 3 * len(self.model.ambiguity.samples))

    def over(self, strikes: Sequence[Strike]) -> pyo.ConcreteModel:
        """With a day for each strike. One that the ambiguity set does not allow has no weight."""
        ambiguity = self.model.ambiguity
        days = np.flatnonzero([ambiguity.allows(strike) for strike in strikes])
        distance = ambiguity.distances([strikes[day] for day in days.tolist()])
        ball = Ball.of(ambiguity.radius, ambiguity.weights, distance, days)
        return joint_model(self.extent, strikes, ball, self.model.reserve_share)


def _dearest_day(problem: Problem) -> float:
    """Roughly what a day without any supply costs at the highest price."""
    heat_mw = 0.0 if problem.heat is None else problem.heat.demand_mw.sum()
    return float(1 + problem.top_price * problem.step_h * (abs(problem.loads.p_mw).sum() + heat_mw))


def _least_day_cost(problem: Problem) -> float:
    """Only a unit's output can earn money."""
    units = problem.units
    at_limits = np.minimum(units.cost[:, None] * units.p_max, (units.cost * units.p_min)[:, None])
    return float(problem.step_h * at_limits.clip(None, 0).sum())


def _least_breach_price(model: TwoStageModel) -> float:
    """What a breach adds to the objective: the ball can give any strike this much probability."""
    ambiguity, problem = model.ambiguity, model.problem
    mass = 1.0 if np.isinf(ambiguity.radius) else float(ambiguity.weights.min())
    if ambiguity.radius > 0:
        farthest = ambiguity.max_outage + max(map(ambiguity.outage, ambiguity.samples))
        mass = min(mass, ambiguity.radius / max(farthest, 1))
    return mass * problem.breach_price * problem.step_h
