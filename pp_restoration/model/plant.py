"""The part of the second stage that no switch or strike changes: units, storage and heat."""

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Problem
from .heat import add_heat


def add_plant(b: pyo.Block, problem: Problem) -> None:
    """Add one day's unit output `p` and heat supply, and their `plant_cost`."""
    add_units(b, problem)
    _state_of_charge(b, problem)
    heat_cost = 0.0
    if problem.heat is not None:
        add_heat(b, problem, lambda a, t: unit_heat(b, problem, problem.units.heat_source == a, t))
        heat_cost = b.heat_cost
    b.plant_cost = pyo.Expression(expr=b.unit_cost + heat_cost)


def add_units(b: pyo.Block, problem: Problem) -> None:
    """Output is `in_band - below`: a unit that a strike strands may leave its band, at a price.

    `overload` covers no-load losses that a unit is too small for, which no shedding removes.
    `dumped` is the heat that goes to a CHP's cooler.
    """
    units, steps = problem.units, range(problem.steps)
    floor = units.floor
    every, banded = range(len(units)), np.flatnonzero(units.banded).tolist()
    holders = np.flatnonzero(units.forming & problem.grid.has_shunts).tolist()
    b.in_band = pyo.Var(every, steps, bounds=lambda _, u, t: (floor[u], units.p_max[u, t]))
    b.below = pyo.Var(banded, steps, within=pyo.NonNegativeReals)
    b.overload = pyo.Var(holders, steps, within=pyo.NonNegativeReals)
    b.p = pyo.Expression(
        every, steps, rule=lambda _, u, t: b.in_band[u, t] - (b.below[u, t] if u in banded else 0)
    )
    cooled = np.flatnonzero((units.cooler_mw > 0) & (units.heat_source >= 0)).tolist()
    b.dumped = pyo.Var(cooled, steps, bounds=lambda _, u, _t: (0, units.cooler_mw[u]))
    b.dumped_if_made = pyo.Constraint(
        cooled, steps, rule=lambda _, u, t: b.dumped[u, t] <= units.heat_ratio[u] * b.p[u, t]
    )
    per_hour = (
        pyo.quicksum(units.cost[u] * p for (u, _), p in b.p.items())
        + problem.prices.below_band * pyo.quicksum(b.below.values())
        + problem.breach_price * pyo.quicksum(b.overload.values())
    )
    b.unit_cost = pyo.Expression(expr=problem.step_h * per_hour)


def add_bands(b: pyo.Block, first: pyo.Block) -> None:
    """(38)-(40). Once the first stage is fixed these are bounds, and the solver sets them so."""
    b.bands = pyo.Constraint(pyo.Any)
    for u, t in b.below:
        b.bands[u, t, "low"] = b.in_band[u, t] >= first.low[u, t]
        b.bands[u, t, "high"] = b.in_band[u, t] <= first.high[u, t]
        b.bands[u, t, "below"] = b.below[u, t] <= first.low[u, t]


def unit_heat(b: pyo.Block, problem: Problem, chosen: Bools, t: int) -> pyo.Expression:
    """The left side of (49): the heat that some CHPs and heaters feed in."""
    own = np.flatnonzero(chosen).tolist()
    made = sum(problem.units.heat_ratio[u] * b.p[u, t] for u in own)
    return made - sum(b.dumped[u, t] for u in own if (u, t) in b.dumped)


def _state_of_charge(b: pyo.Block, problem: Problem) -> None:
    limits = problem.units.energy_mwh
    stores = np.flatnonzero(problem.units.of_kind("storage")).tolist()
    b.energy = pyo.Var(
        stores, range(problem.steps), bounds=lambda _, u, _t: (limits[u, 0], limits[u, 2])
    )
    b.state_of_charge = pyo.Constraint(pyo.Any)
    for u, t in b.energy:
        before = b.energy[u, t - 1] if t else limits[u, 1]
        b.state_of_charge[u, t] = b.energy[u, t] == before - problem.step_h * b.p[u, t]
