"""A rule for heat and storage that needs no foresight, so that each step can be costed alone.

The rule keeps every consumer's outlet temperature on a fixed path and passes each change in
supply on as a change in shed heat. It is feasible, so its cost is never below the optimum's.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Floats, Ints, Problem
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
    effect = _passed_on(problem)

    def reach(a: int, t: int, along: pyo.Var, against: pyo.Var) -> pyo.Expression:
        """The largest change at a station if the feeds move within these limits."""
        row = effect[a, t]
        moves = zip(*np.nonzero(np.abs(row) > 1e-10), strict=True)
        return sum(abs(row[at]) * (along if row[at] > 0 else against)[at] for at in moves)

    for (a, t), shed in m.heat_shed.items():
        m.rule.add(shed + reach(a, t, m.down, m.up) <= heat.demand_mw[a, t])
        m.rule.add(shed - reach(a, t, m.up, m.down) >= 0)
    for a, t in m.boiler:
        if m.warm[a, t].ub is not None:
            m.rule.add(m.warm[a, t] + reach(a, t, m.up, m.down) <= m.warm[a, t].ub)
    room_reward = reward * (2 * pyo.quicksum(m.down.values()) + pyo.quicksum(m.up.values()))
    m.objective = pyo.Objective(expr=m.heat_cost - room_reward)
    return compile_model(m, {"down": supply.shape, "up": supply.shape})


def _passed_on(problem: Problem) -> Floats:
    """[station, step, feed, step] what 1 MW more adds at a source's outlet or a consumer's inlet."""
    heat, steps = problem.heat, problem.steps
    assert heat is not None
    from_sources = heat.response_mw() * np.repeat(heat.is_source, steps)
    rows = _feed_rows(problem)
    fed = np.zeros((from_sources.shape[0], rows.size))
    fed[rows.ravel(), np.arange(rows.size)] = 1.0
    effect = splu(sparse.csc_array(sparse.eye_array(len(fed)) - from_sources)).solve(fed)
    return effect.reshape(len(heat), steps, *rows.shape)


def _feed_rows(problem: Problem) -> Ints:
    source = np.array(
        [problem.units.heat_source[feed[0]] for feed in feeds(problem)], dtype=np.int64
    )
    return source[:, None] * problem.steps + np.arange(problem.steps)


def rule_prices(problem: Problem) -> tuple[Floats, Floats]:
    """[feed, step] `worth` and `lack`. A deficit stays in the water, and is paid for at each pass."""
    heat = problem.heat
    assert heat is not None
    worth = np.einsum("a,atfs->fs", heat.price * ~heat.is_source, _passed_on(problem))
    consumes = np.repeat(~heat.is_source, problem.steps).astype(float)
    passes = splu(sparse.csc_array(sparse.eye_array(len(consumes)) - heat.response_mw().T)).solve(
        consumes
    )
    return problem.step_h * worth, problem.step_h * problem.prices.cold_water * passes[
        _feed_rows(problem)
    ]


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
