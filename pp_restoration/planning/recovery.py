"""The Recovery: the crews' routes, and the chain of plans that follows their repairs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from ..inputs.study import Study
from .plan import Plan


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recovery:
    """The way from the first fault to normal supply. `plan_recovery` makes it, and
    `print(recovery)` sums it up. Steps and hours count from the study's step 0.

    Attributes:
        study: The study that was planned.
        repairs: A row per job, as `schedule_repairs` gives it.
        plans: The plan that is in force from each step on. Its own study begins at that step, and
            may look a few hours beyond the next plan's beginning.
        res_step: The plans' totals by step, with `customers_out` of power, and the number of
            `repairs_left`.
        res_fuel: A row per delivery: `meg`, `name`, `bus`, `step`, `time_h` and `fuel_l`.
        res_consumer: A row per consumer: `carrier`, `element_type`, `element`, `name`,
            `priority`, `customers`, `demand_mwh` and `served_mwh`. `back_h` is when it has full
            supply for good, from any source, and `back_late_h` the same in 9 storms of 10.
            `grid_back_h` is when an external grid gives it that. They are 0 if it is never out,
            and NaN if it is not back within the horizon.
        res_heat_storage: The tanks by step, as in a Plan.
        res_indoor: The buildings' temperatures by step, as in a Plan.
        options: `repair_spread`, and those options of `solve` that define each plan's problem.
        solve_time_s: Wall-clock time.
        notes: What else an engineer should know.
    """

    study: Study
    repairs: pd.DataFrame
    plans: dict[int, Plan]
    res_step: pd.DataFrame
    res_fuel: pd.DataFrame
    res_consumer: pd.DataFrame
    res_heat_storage: pd.DataFrame
    res_indoor: pd.DataFrame
    options: dict[str, Any]
    solve_time_s: float
    notes: tuple[str, ...]

    @property
    def saidi_h(self) -> float:
        """The hours without power within the horizon, for the mean customer."""
        customers = self.res_consumer.customers[self.res_consumer.carrier == "power"].sum()
        hours = self.study.step_h * self.res_step.customers_out.sum()
        return float(hours / customers) if customers else 0.0

    @property
    def holds_in_ac(self) -> bool | None:
        """Whether that is true of every plan. None if one was not checked."""
        verdicts = [plan.holds_in_ac for plan in self.plans.values()]
        return False if False in verdicts else None if None in verdicts else True

    def __repr__(self) -> str:
        from ..recovery.summary import summary  # a layer above

        return summary(self)


class Link(NamedTuple):
    """A plan, and the steps for which it is in force."""

    plan: Plan
    first: int
    steps: int


def links_of(study: Study, plans: dict[int, Plan]) -> Iterator[Link]:
    for first, end in pairwise([*sorted(plans), study.steps]):
        yield Link(plans[first], first, end - first)


def link_at(recovery: Recovery, step: int) -> Link:
    return [link for link in links_of(recovery.study, recovery.plans) if link.first <= step][-1]


def step_after(study: Study, done_h: float) -> int:
    """The first step whose plan can use a repair."""
    return max(math.ceil(done_h / study.step_h - 1e-6), 1)
