"""The plant under a fixed rule for heat and storage, so that each step can be costed alone."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Floats, Ints, Problem
from .compile import Compiled
from .plant import add_units, unit_heat
from .stages import compile_day

FAILURE = 0.3
"""Of the breach price: no limit of the power net is broken to keep a rule."""


@dataclass(frozen=True, eq=False)
class HeatRule:
    """What it costs if a feed departs from `supply` [feed, step]. Its room is by tier too."""

    supply: Floats
    room: Floats  # how far each tier reaches: above zero for more heat, below zero for less
    worth: Floats  # per MW and step within a tier
    running: Bools | bool = False  # [pump, step] those that must have power


def feeds(problem: Problem) -> list[Ints]:
    """The groups of units that stand at one node and heat one source."""
    units = problem.units
    groups: dict[tuple[int, int], list[int]] = {}
    for unit in np.flatnonzero(units.heat_source >= 0).tolist():
        groups.setdefault((units.heat_source[unit], units.node[unit]), []).append(unit)
    return [np.array(group) for group in groups.values()]


def compile_ruled_plant(problem: Problem, rule: HeatRule | None, discharge: Floats) -> Compiled:
    """The plant with no link between steps. Storage only gives, and at most `discharge`.

    Heat that is `missing` below the rule's room, or a `halted` pump, means that the rule fails.
    """
    m, units, steps = pyo.ConcreteModel(), problem.units, range(problem.steps)
    add_units(m, problem)
    for u in np.flatnonzero(units.of_kind("storage")).tolist():
        for t in steps:
            m.in_band[u, t].bounds = 0.0, discharge[u, t]
    if rule is None:
        return compile_day(m, problem, m.unit_cost)
    groups, tiers = feeds(problem), range(len(rule.room))
    every = range(len(groups))
    m.change = pyo.Var(
        tiers, every, steps, bounds=lambda _, *at: tuple(sorted((0.0, rule.room[at])))
    )
    m.missing = pyo.Var(every, steps, within=pyo.NonNegativeReals)
    pumps = problem.heat.pumps if problem.heat else ()
    needed = np.broadcast_to(rule.running, (len(pumps), problem.steps))
    m.halted = pyo.Var(range(len(pumps)), steps, bounds=lambda _, *at: (int(not needed[at]), 1))
    m.fed = pyo.Constraint(
        every,
        steps,
        rule=lambda _, f, t: (
            unit_heat(m, problem, np.isin(range(len(units)), groups[f]), t)
            == rule.supply[f, t] + sum(m.change[tier, f, t] for tier in tiers) - m.missing[f, t]
        ),
    )
    heat_cost = -pyo.quicksum(rule.worth[at] * change for at, change in m.change.items())
    failure = pyo.quicksum(m.missing.values()) + pyo.quicksum(
        pumps[p].p_mw * halted for (p, t), halted in m.halted.items() if needed[p, t]
    )
    cost = m.unit_cost + heat_cost + problem.step_h * FAILURE * problem.breach_price * failure
    return compile_day(m, problem, cost, change=rule.room.shape, missing=rule.supply.shape)
