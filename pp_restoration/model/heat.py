"""The heat network at constant flow: (3), (4) and (49)-(52), and the limits of its set points."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Floats, Heat, Problem
from ..data.heat import after
from ..physics.stored import left_at_end
from .pumps import add_pumps

Supply = Callable[[int, int], pyo.Expression]

COLD = ("cool", "cold", "lack", "overdraft")
"""The variables that price water that is too cold."""

RAMP = ("rise", "fall")
"""Those that price a supply temperature that changes too fast."""

_ABOVE_SHEDDING = 1.02
_FALL_PRICES = 5.0  # times the top price; a source that loses its heat cannot help it


def add_heat(b: pyo.Block, problem: Problem, supply: Supply) -> None:
    """Add temperatures, shed heat and their `heat_cost`. `supply(source, t)` is the MW fed in."""
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    consumers = np.flatnonzero(~heat.is_source).tolist()
    sources = np.flatnonzero(heat.is_source).tolist()
    closed = heat.demand_mw - heat.servable_mw
    b.heat_shed = pyo.Var(
        consumers, steps, bounds=lambda _, a, t: (closed[a, t], heat.demand_mw[a, t])
    )
    b.boiler = pyo.Var(sources, steps, bounds=lambda _, a, t: (0, heat.boiler_mw[a, t]))

    def added(a: int, t: int) -> pyo.Expression:
        if heat.is_source[a]:
            return supply(a, t) + b.boiler[a, t]
        return b.heat_shed[a, t] - heat.demand_mw[a, t]

    add_pumps(b, problem, added)
    per_hour = (
        pyo.quicksum(heat.price[a] * shed for (a, _), shed in b.heat_shed.items())
        + pyo.quicksum(heat.boiler_cost[a] * made for (a, _), made in b.boiler.items())
        + _outlets(b, heat, problem.prices.cold_water)
        + _lowest_supply(b, heat)
        + _no_overdraft(b, heat)
        + _ramps(b, heat, problem.breach_price, _FALL_PRICES * problem.top_price)
    )
    _heat_balance(b, heat, added)
    b.heat_cost = pyo.Expression(expr=problem.step_h * (per_hour - _left_over(b, problem)))


def _slots(chosen: Bools) -> list[tuple[int, int]]:
    return [(a, t) for a, t in np.argwhere(chosen).tolist()]


def _dearer_than_shedding(heat: Heat) -> Floats:
    """[station] a price at which it never pays to take heat from water that is too cold."""
    return _ABOVE_SHEDDING * heat.price + 0.01


def _outlets(b: pyo.Block, heat: Heat, cold_price: float) -> pyo.Expression:
    """An outlet temperature is held as the heat flow above the initial one, so rows are in MW.

    It is `warm - cool - cold`. `warm` keeps the limits of (52). The other two are the priced way
    below them for water that nothing heats: `cool` down to `t_min_k`, and `cold` beyond.
    """
    taking = heat.servable_mw > 0
    lowest_k = np.where(taking, heat.t_serve_k[:, None], heat.t_min_k[:, None])
    floor = heat.mw_per_k[:, None] * (lowest_k - heat.initial_t_out_k[:, None])
    ceiling = heat.mw_per_k * (heat.t_max_k - heat.initial_t_out_k)
    b.warm = pyo.Var(_slots(floor < np.inf), bounds=lambda _, a, t: (floor[a, t], ceiling[a]))
    b.cool = pyo.Var(
        _slots(lowest_k > heat.t_min_k[:, None]),
        bounds=lambda _, a, _t: (0, heat.mw_per_k[a] * (heat.t_serve_k[a] - heat.t_min_k[a])),
    )
    b.cold = pyo.Var(_slots(floor > -np.inf), within=pyo.NonNegativeReals)
    price = _dearer_than_shedding(heat)[:, None] * taking
    return pyo.quicksum(price[at] * cool for at, cool in b.cool.items()) + pyo.quicksum(
        max(price[at], cold_price) * cold for at, cold in b.cold.items()
    )


def _outlet(b: pyo.Block, a: int, t: int) -> pyo.Expression:
    return b.warm[a, t] - sum(below[a, t] for below in (b.cool, b.cold) if (a, t) in below)


def _lowest_supply(b: pyo.Block, heat: Heat) -> pyo.Expression:
    """The heat that may be served fades out as the inlet nears `t_supply_min_k`."""
    limited = _slots((heat.servable_mw > 0) & np.isfinite(heat.t_supply_min_k)[:, None])
    b.lack = pyo.Var(limited, within=pyo.NonNegativeReals)

    def fading(_: pyo.Block, a: int, t: int) -> pyo.Expression:
        served = heat.demand_mw[a, t] - b.heat_shed[a, t]
        inlet_k = heat.initial_t_out_k[a] + (_outlet(b, a, t) + served) / heat.mw_per_k[a]
        above_k = inlet_k - heat.t_supply_min_k[a]
        if heat.pumped[a]:  # water that stands still is no supply
            below_k = max(0.0, heat.t_supply_min_k[a] - heat.initial_t_out_k[a])
            above_k += below_k * (1 - b.pumping[heat.circuit[a], t])
        allowed = heat.servable_mw[a, t] * above_k / heat.fade_k[a, t]
        return served - allowed <= b.lack[a, t]

    b.lowest_supply = pyo.Constraint(limited, rule=fading)
    price = _dearer_than_shedding(heat)
    return pyo.quicksum(price[a] * lack for (a, _), lack in b.lack.items())


def _no_overdraft(b: pyo.Block, heat: Heat) -> pyo.Expression:
    """At the end, the pipes still hold the heat of water at its limits.

    Limits apply to step means, so a step can borrow from the cold part of a front. The next step
    pays that back, and this row stands in for the step after the last.
    """
    taking = heat.servable_mw[:, -1] > 0
    circuits, share = np.unique(heat.circuit[taking]).tolist(), left_at_end(heat)
    b.overdraft = pyo.Var(circuits, [share.shape[1] - 1], within=pyo.NonNegativeReals)
    b.no_overdraft = pyo.Constraint(list(b.overdraft))
    for c, last in b.overdraft:
        own = heat.circuit == c
        coldest = heat.mw_per_k * (heat.t_serve_k[own & taking].min() - heat.initial_t_out_k)
        content = pyo.quicksum(
            share[a, t] * (b.warm[a, t] - (coldest[a] if heat.is_source[a] else b.warm[a, t].lb))
            for a, t in _slots((share != 0) & own[:, None])
        )
        b.no_overdraft[c, last] = content + b.overdraft[c, last] >= 0
    return _dearer_than_shedding(heat).max() * pyo.quicksum(b.overdraft.values())


def _ramps(b: pyo.Block, heat: Heat, rise_price: float, fall_price: float) -> pyo.Expression:
    limited = _slots(np.isfinite(heat.ramp_k[:, None] + heat.base_k))
    b.rise, b.fall = (pyo.Var(limited, within=pyo.NonNegativeReals) for _ in RAMP)
    b.ramps = pyo.ConstraintList()
    present = heat.mw_per_k * (heat.present_t_out_k - heat.initial_t_out_k)
    for a, t in limited:
        change, most = b.warm[a, t] - (b.warm[a, t - 1] if t else present[a]), heat.ramp_k[a]
        b.ramps.add(change <= heat.mw_per_k[a] * most + b.rise[a, t])
        b.ramps.add(-change <= heat.mw_per_k[a] * most + b.fall[a, t])
    return rise_price * pyo.quicksum(b.rise.values()) + fall_price * pyo.quicksum(b.fall.values())


def _heat_balance(b: pyo.Block, heat: Heat, added: Supply) -> None:
    """(49) and (50). The inlet follows from delay, loss and mixing: (3), (4), (51) and (52).

    `drift` is the heat that would hold every outlet as it was. It begins when the pumps start, so
    until then the water stays where it is.
    """
    steps, pumped = heat.base_k.shape[1], heat.pumped
    initial = np.repeat(heat.initial_t_out_k[:, None], steps, axis=1)
    drift = {
        start: after(
            start, heat.mw_per_k[:, None] * (initial - heat.started_at(start).inlet_k(initial))
        )
        for start in heat.starts
    }
    response = heat.response_mw().tolil()
    outlets = [_outlet(b, a, t) for a in range(len(heat)) for t in range(steps)]

    def balance(_: pyo.Block, a: int, t: int) -> pyo.Expression:
        row = a * steps + t
        arriving = pyo.quicksum(
            weight * outlets[column]
            for column, weight in zip(response.rows[row], response.data[row], strict=True)
        )
        held = drift[0][a, t]
        if pumped[a]:
            held = b.adrift[a, t] + sum(drift[s][a, t] * b.start[heat.circuit[a], s] for s in drift)
        return outlets[row] - arriving + held == added(a, t)

    b.heat_balance = pyo.Constraint(range(len(heat)), range(steps), rule=balance)


def _left_over(b: pyo.Block, problem: Problem) -> pyo.Expression:
    """What the heat in transit is worth at the end. Behind a stopped pump, it counts as spent."""
    heat, last = problem.heat, problem.steps - 1
    assert heat is not None
    circuits = np.unique(heat.circuit).tolist() if problem.prices.stored else []
    b.left = pyo.Var(circuits, [last])
    b.left_over, share = pyo.ConstraintList(), left_at_end(heat)
    for c in circuits:
        own = share * (heat.circuit == c)[:, None]
        left = pyo.quicksum(own[a, t] * _outlet(b, a, t) for a, t in _slots(own != 0))
        if not heat.pumped[c]:
            b.left_over.add(b.left[c, last] == left)
            continue
        lowest_k, highest_k = (
            heat.t_min_k[~heat.is_source].min(),
            heat.t_max_k[heat.is_source].max(),
        )
        spent, full = (
            (heat.mw_per_k * (t_k - heat.initial_t_out_k)) @ own.sum(axis=1)
            for t_k in (lowest_k, highest_k)
        )
        b.left_over.add(b.left[c, last] <= left)
        b.left_over.add(b.left[c, last] <= spent + (full - spent) * b.pumping[c, last])
    return problem.prices.stored * pyo.quicksum(b.left.values())
