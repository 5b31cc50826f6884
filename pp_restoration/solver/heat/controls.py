"""What an operator sets in a heat net, and which of two settings of equal cost is the better."""

import numpy as np

from ...data import Course, Floats, Ints, Problem
from ...model.compile import Lp
from ..recourse import Recourse

DECIDED = ("heat_shed", "boiler", "halted")
"""The variables that settle a step. The temperatures follow from them."""

SET_BY_HAND = ("heat_shed", "boiler", "warm")
"""The variables whose change is an action for somebody."""


def controls_of(problem: Problem, course: Course) -> dict[str, Floats]:
    """The values with which the heat net follows a course."""
    if problem.heat is None:
        return {}
    return {
        "heat_shed": problem.heat.demand_mw + course.heat_mw,
        "boiler": course.heat_mw - problem.unit_heat_mw(course.p_mw),
    }


def with_wishes(recourse: Recourse, lp: Lp, for_supply: float, for_ramps: float) -> Lp:
    """With weights that serve the same consumers at every step, now rather than later, and that
    keep the ramps."""
    columns = recourse.plant.columns
    stations, steps = columns["heat_shed"].shape
    turn = np.arange(stations)[:, None] / max(stations, 1) + np.arange(steps) / steps
    lp = lp.changed(columns["heat_shed"], cost=for_supply * (3 - turn))
    return lp.changed(np.stack([columns["rise"], columns["fall"]]), cost=for_ramps)


def supply_temperatures(recourse: Recourse) -> tuple[Ints, Floats]:
    """[source, step] their columns, and [source] the values from which those start."""
    heat, outlets = recourse.problem.heat, recourse.plant.columns["warm"]
    if heat is None:
        return outlets, np.zeros(0)
    present = heat.mw_per_k * (heat.present_t_out_k - heat.initial_t_out_k)
    return outlets[heat.is_source], present[heat.is_source]
