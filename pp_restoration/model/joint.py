"""The two stages with the layout as variables, compiled so that days can be tiled."""

import pyomo.environ as pyo

from ..data import Problem
from .branches import ACROSS, AT_NODES, THROUGH
from .compile import Compiled, compile_model
from .extent import Extent
from .layout import Choices, add_layout, add_layout_variables
from .network import add_network
from .plant import add_bands, add_plant
from .schedule import add_schedule
from .stages import compile_with_heat

DECISION = ("site", "closed", "on", "low", "high")
"""The variables that both stages hold."""


def compile_first_stage(problem: Problem, choices: Choices, reserve_share: float) -> Compiled:
    """(12)-(36)."""
    m = pyo.ConcreteModel()
    add_schedule(m, problem, reserve_share)
    add_layout(m, problem, choices)
    m.objective = pyo.Objective(expr=m.first_stage_cost + m.switching_cost)
    return compile_model(m, _decision_shapes(problem))


def compile_recourse(problem: Problem, choices: Choices, breach: float) -> Compiled:
    """(37)-(52) on the day without strikes. `breach` sizes the big-Ms: see `Extent`."""
    m = pyo.ConcreteModel()
    add_layout_variables(m, choices)
    for name in ("on", "low", "high"):
        m.add_component(name, pyo.Var(range(len(problem.units)), range(problem.steps)))
    add_plant(m, problem)
    add_bands(m, m)
    add_network(m, Extent(problem, choices, breach))
    m.objective = pyo.Objective(expr=m.plant_cost + m.network_cost)
    grid = problem.grid
    struck: dict[str, tuple[int, ...]] = {
        name: (grid.nodes if name in AT_NODES else grid.branches, problem.steps)
        for name in (*THROUGH, *ACROSS)
    }
    return compile_with_heat(m, problem, _decision_shapes(problem) | struck)


def _decision_shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    grid, units = problem.grid, problem.units
    schedule = dict.fromkeys(("on", "low", "high"), units.p_max.shape)
    return {"site": (units.megs, grid.nodes), "closed": (grid.branches,), **schedule}
