"""The worst expected cost over the Wasserstein ball, by its dual (58)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyomo.environ as pyo

from ..data import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ball:
    """Each of `weights` has an alpha, which answers to some days."""

    radius: float
    weights: Floats
    alpha: Ints  # [pair]
    day: Ints
    distance: Floats

    @classmethod
    def of(cls, radius: float, weights: Floats, distance: Floats, day: Ints) -> Self:
        """`distance` is [sample, strike], and `day` says which day each strike has.

        Without a radius, a sample answers only to itself. Without a limit, all samples are alike.
        """
        if np.isinf(radius):
            radius, weights, distance = 0.0, np.ones(1), np.zeros((1, len(day)))
        alpha, strike = np.nonzero((distance == 0) | (radius > 0))
        radius = min(radius, float(distance.max()))
        return cls(radius, weights, alpha, day[strike], distance[alpha, strike])


def add_ball(m: pyo.Block, ball: Ball) -> None:
    """Add the `expected_cost` of the days to a model that has them."""
    m.alpha = pyo.Var(range(len(ball.weights)))
    m.beta = pyo.Var(bounds=(0, None if ball.radius else 0))
    m.worst_case = pyo.Constraint(pyo.Any)
    for s, k, distance in zip(ball.alpha.tolist(), ball.day.tolist(), ball.distance, strict=True):
        m.worst_case[s, k] = m.alpha[s] + distance * m.beta - m.day[k].cost >= 0
    mean = pyo.quicksum(weight * m.alpha[s] for s, weight in enumerate(ball.weights))
    m.expected_cost = pyo.Expression(expr=mean + ball.radius * m.beta)
