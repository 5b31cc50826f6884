"""The two stages, built and compiled once per study."""

import pyomo.environ as pyo

from ..data import Problem
from .compile import Compiled, compile_model
from .heat import TOO_COLD, add_heat
from .plant import add_plant
from .schedule import add_schedule

UNIT_VARIABLES = ("on", "in_band", "below", "overload", "energy", "dumped")
HEAT_VARIABLES = (
    *("warm", "heat_shed", "boiler", *TOO_COLD, "overdraft", "rise", "fall"),
    *("jump", "left", "lent", "stood", "gained"),
)
PUMP_VARIABLES = ("halted", "restart")
TANK_VARIABLES = ("drawn", "content")
_HEAT_ROWS = (
    *("heat_balance", "cold_if_closed", "cold_if_flowing", "lowest_supply", "lack_if_closed"),
    *("no_overdraft", "overdraft_if_closed"),
)


def compile_schedule(problem: Problem, reserve_share: float) -> Compiled:
    """The first stage alone."""
    m = pyo.ConcreteModel()
    add_schedule(m, problem, reserve_share)
    m.objective = pyo.Objective(expr=m.schedule_cost)
    shapes = dict.fromkeys(("on", "low", "high"), problem.units.p_max.shape)
    return compile_model(m, shapes | {"present": (problem.units.megs, problem.steps)})


def compile_plant(problem: Problem) -> Compiled:
    """One day without the power network. The schedule enters through the bounds."""
    m = pyo.ConcreteModel()
    add_plant(m, problem)
    return compile_day(m, problem, m.plant_cost)


def compile_day(
    m: pyo.ConcreteModel, problem: Problem, cost: pyo.Expression, **more: tuple[int, ...]
) -> Compiled:
    """Compile a plant for the dispatch LP. `more` has the shapes of its further variables."""
    m.on = pyo.Var(range(len(problem.units)), range(problem.steps), bounds=(0, 1))
    m.objective = pyo.Objective(expr=cost)
    return compile_with_heat(
        m, problem, dict.fromkeys(UNIT_VARIABLES, problem.units.p_max.shape) | more
    )


def compile_heat_market(problem: Problem) -> Compiled:
    """The heat network alone, buying what its units could make. The caller sets the prices."""
    heat, most = problem.heat, problem.unit_heat_mw(problem.units.p_max)
    assert heat is not None
    m = pyo.ConcreteModel()
    m.bought = pyo.Var(
        range(len(heat)), range(problem.steps), bounds=lambda _, a, t: (0, most[a, t])
    )
    add_heat(m, problem, lambda source, t: m.bought[source, t])
    m.objective = pyo.Objective(expr=m.heat_cost)
    return compile_with_heat(m, problem, {"bought": heat.demand_mw.shape})


def compile_with_heat(
    m: pyo.ConcreteModel, problem: Problem, shapes: dict[str, tuple[int, ...]]
) -> Compiled:
    """Compile a model so that the heat net's variables can be found, besides those of `shapes`."""
    stations = len(problem.heat or ()), problem.steps
    pumps = len(problem.heat.pumps if problem.heat else ()), problem.steps
    shapes = shapes | dict.fromkeys(HEAT_VARIABLES, stations) | dict.fromkeys(PUMP_VARIABLES, pumps)
    shapes |= dict.fromkeys(TANK_VARIABLES, (len(problem.tanks), problem.steps))
    return compile_model(m, shapes, dict.fromkeys(_HEAT_ROWS, stations))
