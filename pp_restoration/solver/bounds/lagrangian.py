"""Quick lower bounds for single layouts, from the merit order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data import Floats, Layout, Schedule, Strike
from ...model.stages import compile_heat_market
from ..backend import load, solved
from ..clock import Clock
from ..heat.pooled import pool
from ..heat.sketch import is_large
from ..merit.bands import merit_bands
from ..merit.forest import Forest
from ..merit.order import MeritOrder, free_schedule
from ..two_stage import TwoStageModel


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """Why it is valid: the heat network buys its heat, and the units sell theirs, at fixed prices.

    By weak duality no day then costs more, whatever the prices. Nor does it when voltages and
    ratings are dropped, and each island is valued at a few prices for P and Q. The strikes are a
    part of the support, so their worst distribution lies in the ball.
    """

    model: TwoStageModel
    strikes: tuple[Strike, ...]  # with the samples
    free: MeritOrder  # in bands that never bind
    banded: MeritOrder  # for any bands
    heat_cost: float

    @classmethod
    def of(
        cls, model: TwoStageModel, strikes: Sequence[Strike], heat_price: Floats, clock: Clock
    ) -> "LagrangianBound":
        recourse = model.recourse
        return cls(
            model,
            tuple(dict.fromkeys([*model.ambiguity.samples, *strikes])),
            MeritOrder(recourse, free_schedule(recourse), heat_price, steering=False),
            MeritOrder(recourse, None, heat_price, steering=False),
            heat_market_cost(model, heat_price, clock),
        )

    def without_bands(self, enough: float, clock: Clock, layouts: Sequence[Layout]) -> list[float]:
        """No schedule does better than bands that are free and never bind.

        No failure adds to the surplus, so the calm day is a bound too. That may be `enough`.
        """
        problem, steps = self.model.problem, range(self.model.problem.steps)
        sets: dict[tuple[int, ...], int] = {(): 0}
        state = np.array(
            [
                [sets.setdefault(tuple(b for b, at in strike if at <= t), len(sets)) for t in steps]
                for strike in self.strikes
            ]
        )
        width = max(1, *map(len, sets))
        failed = np.array([lines + (-1,) * (width - len(lines)) for lines in sets])
        distance, bounds = self.model.ambiguity.distances(self.strikes), []
        for layout in layouts:
            clock.check()
            surplus = self.free.on(Forest(self.model.recourse, layout), layout.sites)
            fixed = self.free.blackout_cost + self.heat_cost + problem.switching_cost(layout)
            if (bound := fixed - float(surplus.intact.sum())) < enough:
                lost = surplus.losses(failed)[state, steps].sum(axis=1)
                bound += self.model.ambiguity.worst(lost, distance).value
            bounds.append(bound)
        return bounds

    def with_bands(
        self, layout: Layout, start: Schedule, clock: Clock, enough: float = math.inf
    ) -> float:
        """The best schedule against one distribution of the ball, with commitment relaxed."""
        enough -= self.heat_cost
        found = merit_bands(self.model, self.banded, layout, self.strikes, start, clock, enough)
        return found.least + self.heat_cost


def heat_market_cost(model: TwoStageModel, price: Floats, clock: Clock) -> float:
    """No more than the heat network costs if it buys its heat at these prices, less the most
    that the units can gain by dumping heat whose price is negative."""
    problem = model.problem
    if problem.heat is None:
        return 0.0
    market = compile_heat_market(problem)
    market = pool(market, problem) if is_large(problem) else market
    cost = market.lp.cost.copy()
    cost[market.columns["bought"]] = problem.step_h * price
    coolers_mw = problem.at_stations(problem.units.heat_source, problem.units.cooler_mw[:, None])
    offset = market.lp.offset + problem.step_h * float((price.clip(None, 0) * coolers_mw).sum())
    lp = replace(market.lp, cost=cost, offset=offset)
    return solved(load(lp, model.recourse.solver), clock).objective
