"""What stays the same for every layout of one solve."""

from dataclasses import dataclass, replace

import numpy as np

from ..data import Decision, Margins, Problem
from ..model.compile import Compiled
from ..model.schedule import reserve_base_mw
from ..model.stages import compile_schedule
from .ambiguity import Ambiguity
from .recourse import Recourse
from .sketch import sketch

_TILT = 0.05  # of the lowest price of shedding, from the first step to the last


@dataclass(frozen=True, eq=False)
class TwoStageModel:
    recourse: Recourse
    ambiguity: Ambiguity
    first_stage: Compiled
    reserve_share: float

    @classmethod
    def of(
        cls, problem: Problem, ambiguity: Ambiguity, reserve_share: float, solver: str
    ) -> "TwoStageModel":
        first_stage = compile_schedule(problem, reserve_share)
        return cls(Recourse.of(problem, solver), ambiguity, first_stage, reserve_share)

    @property
    def problem(self) -> Problem:
        return self.recourse.problem

    def with_margins(self, margins: Margins) -> "TwoStageModel":
        return replace(self, recourse=self.recourse.with_margins(margins))

    def sketched(self) -> "TwoStageModel":
        """A smaller model for searches, which also spends limited fuel early. It proves nothing."""
        problem, tilted = sketch(self.problem), replace(self, first_stage=self._fuel_first())
        if problem is self.problem:
            return tilted
        return replace(
            tilted, recourse=self.recourse.coarse or Recourse.of(problem, self.recourse.solver)
        )

    def _fuel_first(self) -> Compiled:
        """Fuel often earns the same at any step, and the cheapest bands are then ragged."""
        problem, first = self.problem, self.first_stage
        limited = np.isfinite(problem.units.fuel_l)
        price = problem.loads.price[~problem.loads.feeds].min(initial=problem.top_price)
        cost = first.lp.cost.copy()
        tilt = _TILT * price * problem.step_h * np.linspace(-0.5, 0.5, problem.steps)
        cost[first.columns["high"][limited]] += tilt
        return replace(first, lp=replace(first.lp, cost=cost))

    def first_stage_cost(self, decision: Decision) -> float:
        """All of the first stage's objective, for a decision that keeps its rules."""
        problem, schedule = self.problem, decision.schedule
        width = (schedule.high - schedule.low)[problem.units.sign > 0].sum(axis=0)
        shortfall = (self.reserve_share * reserve_base_mw(problem) - width).clip(0).sum()
        paid = sum(problem.first_stage_costs(decision).values())
        return paid + problem.top_price * problem.step_h * float(shortfall)
