"""The paper's MILP (61): the first stage with the layout as variables, and a block for each day."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.environ as pyo

from ..data import UNUSED, Decision, Floats, Layout, Problem, Schedule, Strike
from .ball import Ball, add_ball
from .branches import ACROSS, AT_NODES, THROUGH, apply_strike
from .compile import Compiled
from .extent import Extent
from .floors import add_firm_floors, add_islands
from .heat import add_modes, add_temperatures
from .layout import Choices, add_layout, add_layout_variables
from .network import add_network
from .plant import add_bands, add_plant
from .schedule import add_schedule
from .stages import compile_with_heat

DECISION = ("site", "closed", "on", "low", "high")
"""The variables of the first stage that say all of it."""


def joint_model(
    extent: Extent, strikes: Sequence[Strike], ball: Ball, reserve_share: float
) -> pyo.ConcreteModel:
    """`ball` says how the days of `strikes` count."""
    m, problem = pyo.ConcreteModel(), extent.problem
    add_schedule(m, problem, reserve_share)
    add_layout(m, problem, extent.choices)
    add_islands(m, problem, extent.choices)
    m.day = pyo.Block(range(len(strikes)))
    for day, strike in zip(m.day.values(), strikes, strict=True):
        _add_day(day, m, extent, strike)
    add_ball(m, ball)
    m.cost = pyo.Objective(expr=m.schedule_cost + m.switching_cost + m.expected_cost)
    return m


def _add_day(b: pyo.Block, first: pyo.Block, extent: Extent, strike: Strike) -> None:
    """(37)-(52)."""
    problem = extent.problem
    add_plant(b, problem)
    add_bands(b, first)
    add_firm_floors(b, first, problem, extent.choices, strike)
    add_network(b, first, extent, with_voltages=True)
    if problem.heat is not None:
        add_modes(b, problem)
        add_temperatures(b, problem)
    apply_strike(b, problem.grid, strike)
    b.cost = pyo.Var()
    b.total_cost = pyo.Constraint(expr=b.cost == b.plant_cost + b.network_cost + b.floor_cost)


def coefficients_per_day(extent: Extent) -> int:
    """About how many a block has, worked out without building one."""
    problem, choices = extent.problem, extent.choices
    grid, branches, switches = problem.grid, len(extent.branches), len(choices.switches)
    facets = sum(len(extent.facets(line, 0)) for line in extent.branches)
    step = 9 * branches + 19 * switches + 16 * len(choices.placements) + 4 * facets
    step += 7 * grid.nodes + 3 * len(problem.loads.node) + 15 * len(problem.units)
    if grid.has_shunts:
        step += 12 * branches + 24 * switches
    if problem.heat is not None:
        step += 3 * len(problem.heat.lag) + 20 * len(problem.heat)
    return step * problem.steps


def compile_day_for_any_strike(extent: Extent) -> Compiled:
    """The calm day as an LP, on whose bounds a strike can act. It has no firm floors."""
    m, problem, grid = pyo.ConcreteModel(), extent.problem, extent.problem.grid
    add_layout_variables(m, extent.choices)
    for name in ("on", "low", "high"):
        m.add_component(name, pyo.Var(range(len(problem.units)), range(problem.steps)))
    add_plant(m, problem)
    add_bands(m, m)
    add_network(m, m, extent, with_voltages=extent.voltage_binds)
    m.objective = pyo.Objective(expr=m.plant_cost + m.network_cost)
    struck: dict[str, tuple[int, ...]] = {
        name: (grid.nodes if name in AT_NODES else grid.branches, problem.steps)
        for name in (*THROUGH, *ACROSS)
    }
    return compile_with_heat(m, problem, decision_shapes(problem) | struck)


def decision_shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    grid, units = problem.grid, problem.units
    schedule = dict.fromkeys(("on", "low", "high"), units.p_max.shape)
    return {"site": (units.megs, grid.nodes), "closed": (grid.branches,), **schedule}


def decision_values(problem: Problem, decision: Decision) -> dict[str, Floats]:
    """Each variable of DECISION, in its shape."""
    layout, site = decision.layout, np.zeros(decision_shapes(problem)["site"])
    for meg, node in enumerate(layout.sites):
        if node != UNUSED:
            site[meg, node] = 1.0
    closed = layout.closed(problem.grid.branches).astype(float)
    return {"site": site, "closed": closed, **vars(decision.schedule)}


def decision_from(values: Mapping[str, Floats], choices: Choices) -> Decision:
    """The reverse, without a solver's rounding errors."""
    site, closed, on = (values[name] > 0.5 for name in ("site", "closed", "on"))
    sites = tuple(int(row.argmax()) if row.any() else UNUSED for row in site)
    opened = choices.opened | {s for s in choices.switches if not closed[s]}
    low = values["low"].clip(0) * on
    schedule = Schedule(on.astype(float), low, np.maximum(low, values["high"] * on))
    return Decision(Layout(sites, opened), schedule)
