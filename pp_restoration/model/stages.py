"""The two stages, built and compiled once per study."""

import pyomo.environ as pyo

from ..data import Problem
from .compile import Compiled, compile_model
from .plant import add_plant
from .schedule import add_schedule

UNIT_VARIABLES = ("on", "in_band", "below", "overload")
HEAT_VARIABLES = ("warm", "heat_shed", "boiler", "cold")


def compile_schedule(problem: Problem, reserve_share: float) -> Compiled:
    """The first stage alone."""
    m = pyo.ConcreteModel()
    add_schedule(m, problem, reserve_share)
    m.objective = pyo.Objective(expr=m.first_stage_cost)
    shapes = dict.fromkeys(("on", "low", "high"), problem.units.p_max.shape)
    return compile_model(m, shapes | {"placed": (problem.units.megs,)})


def compile_plant(problem: Problem) -> Compiled:
    """One day without the power network. The schedule enters through the bounds."""
    m = pyo.ConcreteModel()
    add_plant(m, problem)
    return compile_day(m, problem, m.plant_cost)


def compile_day(m: pyo.ConcreteModel, problem: Problem, cost: pyo.Expression) -> Compiled:
    m.on = pyo.Var(range(len(problem.units)), range(problem.steps), bounds=(0, 1))
    m.objective = pyo.Objective(expr=cost)
    stations = 0 if problem.heat is None else len(problem.heat)
    shapes = dict.fromkeys(UNIT_VARIABLES, problem.units.p_max.shape)
    return compile_model(m, shapes | dict.fromkeys(HEAT_VARIABLES, (stations, problem.steps)))
