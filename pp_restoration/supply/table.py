"""The table of consumer by step: what each wants, what it gets, and whether it goes short."""

from dataclasses import dataclass

import numpy as np

from ..data import Bools, Dispatch, Floats, Problem
from ..solver.dispatch.settle import without_crumbs
from .consumers import Consumers

NEGLIGIBLE_SHARE = 1e-3
"""A consumer goes short at a step at which it lacks more than this share of its demand."""


@dataclass(frozen=True, eq=False)
class Supply:
    """One day. Each array is [consumer, step]."""

    consumers: Consumers
    demand_mw: Floats
    served_mw: Floats
    missing: Floats  # the share that is lacking; all of a demand that is unknown
    step_h: float

    @classmethod
    def of(cls, consumers: Consumers, problem: Problem, day: Dispatch) -> "Supply":
        """The same for a day of the linear model and for its set points in AC."""
        power_mw = problem.demand_mw(day)[consumers.loads]
        demand = [power_mw]
        served = [power_mw * without_crumbs(problem, day)[consumers.loads]]
        if problem.heat is not None:
            demand.append(problem.heat.demand_mw[consumers.stations])
            served.append(-day.heat_mw[consumers.stations])
        stated_mw = np.vstack([*demand, consumers.absent_mw])
        demand_mw = np.nan_to_num(stated_mw)
        served_mw = np.vstack([*served, np.zeros_like(consumers.absent_mw)]).clip(0, demand_mw)
        missing = (demand_mw - served_mw) / np.maximum(demand_mw, 1e-12) + np.isnan(stated_mw)
        return cls(consumers, demand_mw, served_mw + 0.0, missing, problem.step_h)

    @property
    def short(self) -> Bools:
        return self.missing > NEGLIGIBLE_SHARE

    @property
    def unserved_mwh(self) -> Floats:
        return self.step_h * (self.demand_mw - self.served_mw)
