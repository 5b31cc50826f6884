"""The two-stage model: all that stays the same for every layout."""

from dataclasses import dataclass, replace

import numpy as np

from ..data import FLOATING, Decision, Ints, Layout, Margins, Problem
from ..model.compile import Compiled, Lp
from ..model.schedule import reserve_base_mw
from ..model.stages import compile_schedule
from .ambiguity import Ambiguity
from .dispatch.bands import within_calm_day
from .dispatch.topology import Topology
from .heat.sketch import sketch
from .recourse import Recourse

_TILT = 0.05  # of the lowest price of shedding, from the first step to the last


@dataclass(frozen=True, eq=False)
class TwoStageModel:
    first_stage: Compiled
    recourse: Recourse
    ambiguity: Ambiguity
    reserve_share: float
    is_approximate: bool = False  # its costs are not the plan's, so no plan may keep them
    steers: bool = False  # its days are `Days.steered`, so its cuts bound nothing

    @classmethod
    def of(
        cls, problem: Problem, ambiguity: Ambiguity, reserve_share: float, solver: str
    ) -> "TwoStageModel":
        first_stage = compile_schedule(problem, reserve_share)
        return cls(first_stage, Recourse.of(problem, solver), ambiguity, reserve_share)

    @property
    def problem(self) -> Problem:
        return self.recourse.problem

    @property
    def schedule_columns(self) -> Ints:
        """[on, low or high; unit, step] in the first stage."""
        return np.stack([self.first_stage.columns[name] for name in ("on", "low", "high")])

    def with_margins(self, margins: Margins) -> "TwoStageModel":
        if margins == self.problem.margins:
            return self
        return replace(self, recourse=self.recourse.with_margins(margins))

    def sketched(self) -> "TwoStageModel":
        """A smaller model for searches, which also spends limited fuel early. It proves nothing."""
        problem, recourse = sketch(self.problem), self.recourse
        if problem is not self.problem:
            recourse = recourse.coarse or Recourse.of(problem, recourse.solver)
        first = self._fuel_first()
        return replace(self, first_stage=first, recourse=recourse, is_approximate=True, steers=True)

    def thinned(self, samples: int) -> "TwoStageModel":
        """With at most so many samples. It proves nothing."""
        return replace(self, ambiguity=self.ambiguity.thinned(samples), is_approximate=True)

    def _fuel_first(self) -> Compiled:
        """Fuel or charge often earns the same at any step, which leaves the bands ragged."""
        problem, first = self.problem, self.first_stage
        limited = problem.units.is_rationed
        price = problem.loads.price[~problem.loads.feeds].min(initial=problem.top_price)
        cost = first.lp.cost.copy()
        tilt = _TILT * price * problem.step_h * np.linspace(-0.5, 0.5, problem.steps)
        cost[first.columns["high"][limited]] += tilt
        return replace(first, lp=replace(first.lp, cost=cost))

    def first_stage_of(self, layout: Layout) -> Lp:
        """The first stage with the MEGs' arrivals and the switching cost of one layout."""
        first, problem = self.first_stage, self.problem
        lower, upper = first.lp.lower.copy(), first.lp.upper.copy()
        present, columns = problem.present(layout.sites), first.columns["present"]
        upper[columns] = present[: len(columns)]
        for meg, site in enumerate(layout.sites):  # a floating one may also be there later
            lower[columns[meg]] = present[meg] & ~(problem.units.late[meg] & (site == FLOATING))
        offset = first.lp.offset + problem.switching_cost(layout)
        lp = replace(first.lp, lower=lower, upper=upper, offset=offset)
        if not (np.isfinite(problem.units.ramp_mw) | (problem.units.p_min > 0)).any():
            return lp  # nothing would hold a floor up
        return within_calm_day(lp, first, Topology(self.recourse, layout))

    def first_stage_cost(self, decision: Decision) -> float:
        """All of the first stage's objective, for a decision that keeps its rules."""
        problem, schedule = self.problem, decision.schedule
        width = (schedule.high - schedule.low)[problem.units.sign > 0].sum(axis=0)
        shortfall = (self.reserve_share * reserve_base_mw(problem) - width).clip(0).sum()
        paid = sum(problem.first_stage_costs(decision).values())
        return paid + problem.top_price * problem.step_h * float(shortfall)

    def rounding(self, cost: float) -> float:
        """How far the LP solver's tolerances can move a cost. It is a blackout's less a surplus."""
        return 1e-5 * abs(cost) + 1e-7 * float(self.recourse.loss_value.sum()) + 1e-6
