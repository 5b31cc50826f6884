"""The heat network at constant flow: (3), (4) and (49)-(52), and the limits of its set points.

A consumer is either open, and its water warm enough, or closed. This is the convex hull of the
two: the more of its demand is shed, the further its water may be below its limits. So is a pump
either running or halted. `solver.heat` decides both for each day.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Floats, Heat, Problem
from ..data.buildings import telling_steps
from ..physics.stored import left_at_end
from ..physics.transport import simulate
from .pumps import add_pumps, halted
from .tanks import add_no_cooling, add_tanks, tank_heat

Supply = Callable[[int, int], pyo.Expression]

TOO_COLD = ("cool", "cold", "lack")
"""The variables by which a closed consumer's water is below its limits."""

_NOTHING_MW = 1e-8
_WIDEST_K = 150.0  # no two temperatures of a net lie further apart


def add_heat(b: pyo.Block, problem: Problem, supply: Supply) -> None:
    """Add temperatures, shed heat and their `heat_cost`. `supply(source, t)` is the MW fed in."""
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    consumers = np.flatnonzero(~heat.is_source).tolist()
    sources = np.flatnonzero(heat.is_source).tolist()
    dark_mw = heat.demand_mw * problem.dark_share(np.ones((problem.grid.nodes, len(steps)), bool))
    b.heat_shed = pyo.Var(consumers, steps, bounds=lambda _, *at: (dark_mw[at], heat.demand_mw[at]))
    b.boiler = pyo.Var(sources, steps, bounds=lambda _, a, t: (0, heat.boiler_mw[a, t]))
    b.lent = pyo.Var(sources, steps, bounds=(0, 0))  # heat that only a search may pretend to have

    def added(a: int, t: int) -> pyo.Expression:
        if heat.is_source[a]:
            return supply(a, t) + b.boiler[a, t] + tank_heat(b, problem, a, t)
        return b.heat_shed[a, t] - heat.demand_mw[a, t]

    coldest_k = np.minimum(heat.coldest_k, simulate(heat, 0 * heat.base_k)[1])
    add_tanks(b, problem)
    add_no_cooling(b, problem, added)
    add_pumps(b, problem, added)
    _outlets(b, problem, coldest_k)
    _lowest_supply(b, heat, coldest_k)
    _no_overdraft(b, heat, coldest_k)
    _ramps(b, heat)
    _heat_balance(b, heat, added)
    per_hour = (
        pyo.quicksum(heat.price[a] * shed for (a, _), shed in b.heat_shed.items())
        + pyo.quicksum(heat.boiler_cost[a] * made for (a, _), made in b.boiler.items())
        + problem.prices.cold_water * pyo.quicksum([*b.cold.values(), *b.overdraft.values()])
    )
    b.heat_cost = pyo.Expression(expr=problem.step_h * (per_hour - _left_over(b, problem)))


def add_modes(b: pyo.Block, problem: Problem) -> None:
    """In place of the hull, a consumer is either open or `shut`, unless a price sees to that."""
    heat = problem.heat
    assert heat is not None
    slots = [] if is_priced_warm(problem).all() else _slots(heat.demand_mw > 0)
    b.shut = pyo.Var(slots, within=pyo.Binary)
    b.shed_if_shut, b.warm_unless_shut = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for (a, t), shut in b.shut.items():
        b.shed_if_shut[a, t] = b.heat_shed[a, t] >= heat.demand_mw[a, t] * shut
        own = dict.fromkeys(TOO_COLD, (a, t)) | {"overdraft": (int(heat.circuit[a]), t)}
        for name, at in own.items():
            if at in (part := b.component(name)):
                b.warm_unless_shut[a, t, name] = part[at] <= part[at].ub * shut


def add_temperatures(b: pyo.Block, problem: Problem) -> None:
    """Each station's outlet and each building's air in kelvin, for those who read the model."""
    heat, buildings, indoor_k = problem.heat, problem.buildings, {}
    assert heat is not None
    b.t_out_k = pyo.Expression(
        list(b.warm),
        rule=lambda _, a, t: heat.initial_t_out_k[a] + _outlet(b, a, t) / heat.mw_per_k[a],
    )
    served_k = buildings.course_k(0 * buildings.spread_k, problem.step_h)
    for row in np.flatnonzero(problem.building_station >= 0).tolist():
        a, kept = int(problem.building_station[row]), buildings.kept(problem.step_h)[row]
        at = telling_steps(heat.demand_mw[[a]] > 0)[0].tolist()
        per_mw = (1 - kept) * buildings.spread_k[row] / np.maximum(heat.demand_mw[a, at], 1e-9)
        for t in range(problem.steps):
            lost_k = (kept ** (t - s) * per_mw[s] * b.heat_shed[a, at[s]] for s in range(t + 1))
            indoor_k[a, t] = served_k[row, t + 1] - pyo.quicksum(lost_k)
    b.indoor_t_k = pyo.Expression(list(indoor_k), initialize=indoor_k)


def is_priced_warm(problem: Problem) -> Bools:
    """[station] the user's price of cold water alone keeps it from taking heat out of such."""
    heat = problem.heat
    assert heat is not None
    one_limit = (heat.t_serve_k == heat.t_min_k) & np.isinf(heat.t_supply_min_k)
    return heat.is_source | (one_limit & ~heat.pumped & (problem.prices.cold_water > heat.price))


def _slots(chosen: Bools) -> list[tuple[int, int]]:
    return [(a, t) for a, t in np.argwhere(chosen).tolist()]


def _as_far_as_shed(
    below: pyo.Expression, most: Any, shed: pyo.Expression, demand: Any
) -> pyo.Expression:
    """below / most <= shed / demand, with no coefficient above 1."""
    return (demand * below - most * shed) / max(most, demand) <= 0


def _outlets(b: pyo.Block, problem: Problem, coldest_k: Floats) -> None:
    """An outlet temperature is held as the heat flow above the initial one, so rows are in MW.

    It is `warm - cool - cold`, of which `warm` keeps the limits of (52). `cold` is the part below
    `t_min_k` if the user has priced that, which standing water is spared.
    """
    heat = problem.heat
    assert heat is not None
    per_k = heat.mw_per_k[:, None]
    floor = heat.mw_per_k * (heat.t_serve_k - heat.initial_t_out_k)
    ceiling = heat.mw_per_k * (heat.t_max_k - heat.initial_t_out_k)
    most = per_k * (heat.t_serve_k[:, None] - coldest_k).clip(0)
    priced = per_k * (heat.t_min_k[:, None] - coldest_k).clip(0) * (problem.prices.cold_water > 0)
    free = most - priced * ~heat.pumped[:, None]
    b.warm = pyo.Var(_slots(most >= 0), bounds=lambda _, a, _t: (floor[a], ceiling[a]))
    b.cool = pyo.Var(_slots(free > _NOTHING_MW), bounds=lambda _, *at: (0, free[at]))
    b.cold = pyo.Var(_slots(priced > _NOTHING_MW), bounds=lambda _, *at: (0, priced[at]))
    b.cold_if_flowing = pyo.Constraint(
        _slots((priced > _NOTHING_MW) & heat.pumped[:, None]),
        rule=lambda _, a, t: (
            b.cool[a, t] <= most[a, t] - priced[a, t] * (1 - halted(b, heat, a, t))
        ),
    )
    b.cold_if_closed = pyo.Constraint(
        _slots((most > _NOTHING_MW) & (heat.demand_mw > 0) & ~is_priced_warm(problem)[:, None]),
        rule=lambda _, a, t: _as_far_as_shed(
            _below(b, a, t), most[a, t], b.heat_shed[a, t], heat.demand_mw[a, t]
        ),
    )


def _below(b: pyo.Block, a: int, t: int) -> pyo.Expression:
    return sum(part[a, t] for part in (b.cool, b.cold) if (a, t) in part)


def _outlet(b: pyo.Block, a: int, t: int) -> pyo.Expression:
    return b.warm[a, t] - _below(b, a, t)


def _lowest_supply(b: pyo.Block, heat: Heat, coldest_k: Floats) -> None:
    """`lack` is how far the inlet is below `t_supply_min_k`."""
    most = heat.mw_per_k[:, None] * (heat.t_supply_min_k[:, None] - coldest_k)
    floor = heat.mw_per_k * (heat.t_supply_min_k - heat.initial_t_out_k)
    limited = _slots((heat.demand_mw > 0) & np.isfinite(most))
    b.lack = pyo.Var(limited, bounds=lambda _, a, t: (0, max(most[a, t], 0.0)))
    b.lowest_supply = pyo.Constraint(
        limited,
        rule=lambda _, a, t: (
            _outlet(b, a, t) + heat.demand_mw[a, t] - b.heat_shed[a, t] + b.lack[a, t] >= floor[a]
        ),
    )
    b.lack_if_closed = pyo.Constraint(
        limited,
        rule=lambda _, a, t: _as_far_as_shed(
            b.lack[a, t], b.lack[a, t].ub, b.heat_shed[a, t], heat.demand_mw[a, t]
        ),
    )


def _no_overdraft(b: pyo.Block, heat: Heat, coldest_k: Floats) -> None:
    """Unless all are closed at the end, the pipes still hold the heat of water at the lowest limit.

    Limits apply to step means, so a step can borrow from the cold part of a front. The next step
    pays that back, and this row stands in for the step after the last.
    """
    share, last = left_at_end(heat), heat.base_k.shape[1] - 1
    circuits = np.unique(heat.circuit[heat.demand_mw[:, last] > 0]).tolist()
    b.overdraft = pyo.Var(circuits, [last], within=pyo.NonNegativeReals)
    b.no_overdraft = pyo.Constraint(list(b.overdraft))
    b.overdraft_if_closed = pyo.Constraint(list(b.overdraft))
    for c in circuits:
        own, takers = share * (heat.circuit == c)[:, None], (heat.circuit == c) & ~heat.is_source
        spent = own.sum(axis=1) @ (heat.mw_per_k * (heat.lowest_k[c] - heat.initial_t_out_k))
        content = pyo.quicksum(own[at] * _outlet(b, *at) for at in _slots(own != 0))
        b.no_overdraft[c, last] = content + b.overdraft[c, last] >= spent
        most = np.abs(own * (heat.lowest_k[c] - coldest_k).clip(0)).sum(axis=1) @ heat.mw_per_k
        b.overdraft[c, last].setub(most)
        shed = pyo.quicksum(b.heat_shed[a, last] for a in np.flatnonzero(takers).tolist())
        b.overdraft_if_closed[c, last] = _as_far_as_shed(
            b.overdraft[c, last], most, shed, heat.demand_mw[takers, last].sum()
        )


def _ramps(b: pyo.Block, heat: Heat) -> None:
    """`rise` and `fall` are the changes beyond a ramp. A day bars them where it keeps the ramp.

    `jump` is the same for water that stands, or stood a step ago, and has no ramp to keep.
    """
    limited = np.isfinite(heat.ramp_k[:, None] + heat.base_k)
    b.rise, b.fall = (pyo.Var(_slots(limited), within=pyo.NonNegativeReals) for _ in range(2))
    b.jump = pyo.Var(_slots(limited & heat.pumped[:, None]), within=pyo.NonNegativeReals)
    b.temperature_ramps, b.jump_if_still = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    present = heat.mw_per_k * (heat.present_t_out_k - heat.initial_t_out_k)
    for a, t in _slots(limited):
        change = b.warm[a, t] - (b.warm[a, t - 1] if t else present[a])
        most = heat.mw_per_k[a] * heat.ramp_k[a] + (b.jump[a, t] if heat.pumped[a] else 0)
        b.temperature_ramps[a, t, "up"] = change <= most + b.rise[a, t]
        b.temperature_ramps[a, t, "down"] = -change <= most + b.fall[a, t]
    for a, t in b.jump:
        still = sum(halted(b, heat, a, s) for s in range(max(t - 1, 0), t + 1))
        b.jump_if_still[a, t] = b.jump[a, t] <= heat.mw_per_k[a] * _WIDEST_K * still


def _heat_balance(b: pyo.Block, heat: Heat, added: Supply) -> None:
    """(49) and (50). The inlet follows from delay, loss and mixing: (3), (4), (51) and (52)."""
    steps, response, drift = heat.base_k.shape[1], heat.response_mw().tolil(), heat.drift_mw()
    outlets = [_outlet(b, a, t) for a in range(len(heat)) for t in range(steps)]

    def balance(_: pyo.Block, a: int, t: int) -> pyo.Expression:
        row = a * steps + t
        arriving = pyo.quicksum(
            weight * outlets[column]
            for column, weight in zip(response.rows[row], response.data[row], strict=True)
        )
        stood = b.stood[a, t] if heat.pumped[a] else 0
        lent = b.lent[a, t] if heat.is_source[a] else 0
        return outlets[row] - arriving + drift[a, t] + stood == added(a, t) + lent

    b.heat_balance = pyo.Constraint(range(len(heat)), range(steps), rule=balance)


def _left_over(b: pyo.Block, problem: Problem) -> pyo.Expression:
    """What the heat in transit and in the tanks is worth at the end."""
    heat, last = problem.heat, problem.steps - 1
    assert heat is not None
    circuits = np.unique(heat.circuit).tolist() if problem.prices.stored else []
    b.left = pyo.Var(circuits, [last])
    b.left_over, share = pyo.Constraint(pyo.Any), left_at_end(heat)
    hottest_k = max(heat.t_max_k[heat.is_source].max(), heat.water.t_k.max())
    for c in circuits:
        own = share * (heat.circuit == c)[:, None]
        left = pyo.quicksum(own[at] * _outlet(b, *at) for at in _slots(own != 0))
        most = own.sum(axis=1) @ (heat.mw_per_k * (hottest_k - heat.initial_t_out_k))
        for k in np.flatnonzero(np.append(heat.circuit, -1)[problem.tank_source] == c).tolist():
            left += (b.content[k, last] - problem.tanks[k].content_mwh) / problem.step_h
            most += (problem.tanks[k].capacity_mwh - problem.tanks[k].content_mwh) / problem.step_h
        b.left_over[c, last] = b.left[c, last] == left
        if heat.pumped[c]:  # where `stood` is free, nothing else limits it
            b.left[c, last].setub(most)
    return problem.prices.stored * pyo.quicksum(b.left.values())
