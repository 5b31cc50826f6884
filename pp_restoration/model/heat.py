"""The heat network at constant flow: (3), (4) and (49)-(52)."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from ..data import Heat, Problem

Supply = Callable[[int, int], pyo.Expression]


def add_heat(b: pyo.Block, problem: Problem, supply: Supply) -> None:
    """Add temperatures, shed heat and their `heat_cost`. `supply(source, t)` is the MW fed in.

    An outlet temperature is held as the heat flow above the state before the event, which keeps
    every row in MW. It is `warm - cold`: `warm` keeps the limits, and `cold` is the priced way
    below them for water that nothing heats.
    """
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    consumers = np.flatnonzero(~heat.is_source).tolist()
    sources = np.flatnonzero(heat.is_source).tolist()
    floor = heat.mw_per_k * (heat.t_min_k - heat.initial_t_out_k)
    ceiling = heat.mw_per_k * (heat.t_max_k - heat.initial_t_out_k)
    b.warm = pyo.Var(range(len(heat)), steps, bounds=lambda _, a, _t: (floor[a], ceiling[a]))
    b.cold = pyo.Var(consumers, steps, within=pyo.NonNegativeReals)
    b.heat_shed = pyo.Var(consumers, steps, bounds=lambda _, a, t: (0, heat.demand_mw[a, t]))
    b.boiler = pyo.Var(sources, steps, bounds=lambda _, a, t: (0, heat.boiler_mw[a, t]))
    _heat_balance(b, heat, supply)
    per_hour = (
        pyo.quicksum(heat.price[a] * shed for (a, _), shed in b.heat_shed.items())
        + pyo.quicksum(heat.boiler_cost[a] * made for (a, _), made in b.boiler.items())
        + problem.prices.cold_water * pyo.quicksum(b.cold.values())
    )
    b.heat_cost = pyo.Expression(expr=problem.step_h * per_hour)


def _outlet(b: pyo.Block, a: int, t: int) -> pyo.Expression:
    return b.warm[a, t] - b.cold[a, t] if (a, t) in b.cold else b.warm[a, t]


def _heat_balance(b: pyo.Block, heat: Heat, supply: Supply) -> None:
    """(49) and (50). The inlet follows from delay, loss and mixing: (3), (4), (51) and (52)."""
    steps = heat.base_k.shape[1]
    initial = np.repeat(heat.initial_t_out_k[:, None], steps, axis=1)
    drift = heat.mw_per_k[:, None] * (initial - heat.inlet_k(initial))
    response = heat.response_mw().tolil()

    def balance(_: pyo.Block, a: int, t: int) -> pyo.Expression:
        row = a * steps + t
        arriving = pyo.quicksum(
            weight * _outlet(b, *divmod(column, steps))
            for column, weight in zip(response.rows[row], response.data[row], strict=True)
        )
        if heat.is_source[a]:
            added = supply(a, t) + b.boiler[a, t]
        else:
            added = b.heat_shed[a, t] - heat.demand_mw[a, t]
        return _outlet(b, a, t) - arriving + drift[a, t] == added

    b.heat_balance = pyo.Constraint(range(len(heat)), range(steps), rule=balance)
