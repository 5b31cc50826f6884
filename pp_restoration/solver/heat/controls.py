"""What an operator sets in a heat net, and which of two settings of equal cost is the better."""

import numpy as np

from ...data import Course, Floats, Ints, Problem
from ...model.compile import Lp
from ..recourse import Recourse

DECIDED = ("heat_shed", "boiler", "halted", "drawn", "dumped")
"""The variables that settle a step. The temperatures follow from them."""

SET_BY_HAND = ("heat_shed", "boiler", "warm", "drawn", "content", "dumped")
"""The variables whose change is an action for somebody."""


def controls_of(problem: Problem, course: Course) -> dict[str, Floats]:
    """The values with which the heat net follows a course."""
    if problem.heat is None:
        return {}
    return {
        "heat_shed": problem.heat.demand_mw + course.heat_mw,
        "boiler": problem.boiled_mw(course),
        "drawn": course.tank_mw,
        "dumped": course.dumped_mw,
    }


def with_wishes(recourse: Recourse, lp: Lp, for_supply: float, for_keeping: float) -> Lp:
    """With weights that serve the same consumers at every step, now rather than later, and that
    keep the ramps and the tanks' content, and dump no heat."""
    columns = recourse.plant.columns
    stations, steps = columns["heat_shed"].shape
    turn = np.arange(stations)[:, None] / max(stations, 1) + np.arange(steps) / steps
    lp = lp.changed(columns["heat_shed"], cost=for_supply * (3 - turn))
    lp = lp.changed(columns["content"], cost=-for_keeping / steps / recourse.problem.step_h)
    lp = lp.changed(columns["dumped"], cost=for_keeping / steps / 2)
    return lp.changed(np.stack([columns["rise"], columns["fall"]]), cost=for_keeping)


def supply_temperatures(recourse: Recourse) -> tuple[Ints, Floats]:
    """[source, step] their columns, and [source] the values from which those start."""
    heat, outlets = recourse.problem.heat, recourse.plant.columns["warm"]
    if heat is None:
        return outlets, np.zeros(0)
    present = heat.mw_per_k * (heat.present_t_out_k - heat.initial_t_out_k)
    return outlets[heat.is_source], present[heat.is_source]
