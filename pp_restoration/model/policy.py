"""A rule for heat and storage that needs no foresight, so that each step can be costed alone.

The rule keeps every consumer's outlet temperature on a fixed path and passes each change in
supply on as a change in shed heat. It is feasible, so its cost is never below the optimum's.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..data import Floats, Heat, Ints, Problem
from .compile import Compiled, compile_model
from .heat import add_heat
from .plant import add_units
from .stages import compile_day


@dataclass(frozen=True, eq=False)
class HeatRule:
    """For each feed (the units at one node that heat one source), as [feed, step]."""

    supply: Floats
    down: Floats  # how far the supply may fall, and rise, within the rule
    up: Floats
    worth: Floats  # per MW and step, within those limits
    lack: Floats  # per MW and step below them, when the water just runs colder


def feeds(problem: Problem) -> list[Ints]:
    units, groups = problem.units, {}
    for unit in np.flatnonzero(units.heat_source >= 0).tolist():
        groups.setdefault((units.heat_source[unit], units.node[unit]), []).append(unit)
    return [np.array(group) for group in groups.values()]


def compile_rule_choice(problem: Problem, supply: Floats, most: Floats, reward: float) -> Compiled:
    """The heat network under `supply`, with `reward` per MW and step of room to deviate."""
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    source = [int(problem.units.heat_source[feed[0]]) for feed in feeds(problem)]
    m = pyo.ConcreteModel()
    add_heat(m, problem, lambda a, t: sum(supply[f, t] for f, s in enumerate(source) if s == a))
    room = (most - supply).clip(0)
    m.down = pyo.Var(range(len(source)), steps, bounds=lambda _, f, t: (0, supply[f, t]))
    m.up = pyo.Var(range(len(source)), steps, bounds=lambda _, f, t: (0, room[f, t]))
    m.rule = pyo.ConstraintList()
    fall, rise = (_passed_on(m, heat, source, name) for name in ("down", "up"))
    for (a, t), shed in m.heat_shed.items():
        m.rule.add(shed + fall[a, t] <= heat.demand_mw[a, t])
        m.rule.add(shed - rise[a, t] >= 0)
    for a, t in m.boiler:
        if m.warm[a, t].ub is not None:
            m.rule.add(m.warm[a, t] + rise[a, t] <= m.warm[a, t].ub)
    room_reward = reward * (2 * pyo.quicksum(m.down.values()) + pyo.quicksum(m.up.values()))
    m.objective = pyo.Objective(expr=m.heat_cost - room_reward)
    return compile_model(m, {"down": supply.shape, "up": supply.shape})


def _passed_on(
    m: pyo.ConcreteModel, heat: Heat, source: list[int], name: str
) -> dict[tuple[int, int], pyo.Expression]:
    """The change at each source's outlet, and at each consumer's inlet, as `name` takes effect."""
    steps, response = heat.base_k.shape[1], heat.response_mw().tolil()
    outlet = pyo.Var(np.flatnonzero(heat.is_source).tolist(), range(steps))
    m.add_component(f"{name}_at_outlet", outlet)
    change = {}
    for row, (columns, weights) in enumerate(zip(response.rows, response.data, strict=True)):
        origins = (divmod(column, steps) for column in columns)
        terms = zip(origins, weights, strict=True)
        change[divmod(row, steps)] = sum(w * outlet[at] for at, w in terms if at in outlet)
    for a, t in outlet:
        fed = sum(getattr(m, name)[f, t] for f, s in enumerate(source) if s == a)
        m.rule.add(outlet[a, t] == change[a, t] + fed)
        change[a, t] = outlet[a, t]
    return change


def rule_prices(problem: Problem) -> tuple[Floats, Floats]:
    """[feed, step] `worth` and `lack`. Lack is not finite if a deficit would never fade."""
    heat = problem.heat
    assert heat is not None
    response, consumes = heat.response_mw(), np.repeat(~heat.is_source, problem.steps)
    one = sparse.eye_array(len(consumes))
    from_sources = response * ~consumes
    between = from_sources * ~consumes[:, None]
    taken = from_sources.T @ (np.repeat(heat.price, problem.steps) * consumes)
    worth = spsolve(sparse.csc_array((one - between).T), taken)
    damped = sparse.csc_array((one * (1 + 1e-12) - response).T)
    lack = problem.prices.cold_water * spsolve(damped, consumes.astype(float))
    source = [problem.units.heat_source[feed[0]] for feed in feeds(problem)]
    worth, lack = (problem.step_h * v.reshape(-1, problem.steps)[source] for v in (worth, lack))
    return worth, lack


def compile_ruled_plant(problem: Problem, rule: HeatRule | None, discharge: Floats) -> Compiled:
    """The plant with no link between steps. Storage only gives, and at most `discharge`."""
    m, units, steps = pyo.ConcreteModel(), problem.units, range(problem.steps)
    add_units(m, problem)
    for u in np.flatnonzero(units.of_kind("storage")).tolist():
        for t in steps:
            m.in_band[u, t].bounds = 0.0, discharge[u, t]
    if rule is None:
        return compile_day(m, problem, m.unit_cost)
    groups = feeds(problem)
    every = range(len(groups))
    m.change = pyo.Var(every, steps, bounds=lambda _, f, t: (-rule.down[f, t], rule.up[f, t]))
    m.lack = pyo.Var(every, steps, within=pyo.NonNegativeReals)
    m.fed = pyo.Constraint(
        every,
        steps,
        rule=lambda _, f, t: (
            sum(units.heat_ratio[u] * m.p[u, t] for u in groups[f].tolist())
            == rule.supply[f, t] + m.change[f, t] - m.lack[f, t]
        ),
    )
    heat_cost = pyo.quicksum(
        rule.lack[at] * m.lack[at] - rule.worth[at] * m.change[at] for at in m.change
    )
    return compile_day(
        m, problem, m.unit_cost + heat_cost, change=rule.up.shape, lack=rule.up.shape
    )
