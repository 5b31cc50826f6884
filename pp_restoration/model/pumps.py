"""Circuits whose water moves only while their pumps have power.

A halted circuit exchanges no heat. Once it is halted for good, its temperatures no longer matter,
and go on as if it flowed. After a pause they do matter: `stood` then corrects each balance for the
water that has stood. Until a day fixes that, it is free, and only the energy balance holds.
"""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from ..data import Heat, Problem


def add_pumps(b: pyo.Block, problem: Problem, added: Callable[[int, int], pyo.Expression]) -> None:
    """`added(station, t)` is the heat that a station adds to the water."""
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    pumps = range(len(heat.pumps))
    b.halted = pyo.Var(pumps, steps, bounds=lambda _, p, _t: (int(heat.pumps[p].load < 0), 1))
    b.restart = pyo.Var(pumps, steps[1:], bounds=(0, 1))
    b.stood = pyo.Var(np.flatnonzero(heat.pumped).tolist(), steps)
    spare = {pump.circuit: pump.spare_mwh / problem.step_h for pump in heat.pumps}
    b.gained = pyo.Var(list(spare), steps, bounds=lambda _, c, _t: (-spare[c], None))
    b.restarts, b.halted_together = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    b.heat_if_flowing, b.circuit_balance = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for p, t in b.restart:
        b.restarts[p, t] = b.halted[p, t - 1] - b.halted[p, t] <= b.restart[p, t]
    for p, t in b.halted:
        if (first := halted(b, heat, heat.pumps[p].circuit, t)) is not b.halted[p, t]:
            b.halted_together[p, t] = b.halted[p, t] == first
    most_mw = heat.demand_mw + heat.boiler_mw + problem.unit_heat_mw(problem.units.p_max)
    most_mw += problem.at_stations(problem.tank_source, problem.tank_limit_mw[:, None])
    for a, t in b.stood:
        sign = 1 if heat.is_source[a] else -1
        b.heat_if_flowing[a, t] = sign * added(a, t) <= most_mw[a, t] * (1 - halted(b, heat, a, t))
    for c, t in b.gained:
        net = pyo.quicksum(added(a, t) for a in np.flatnonzero(heat.circuit == c).tolist())
        b.circuit_balance[c, t] = b.gained[c, t] == (b.gained[c, t - 1] if t else 0) + net


def halted(b: pyo.Block, heat: Heat, station: int, t: int) -> pyo.Expression:
    """Whether a station's water stands still."""
    return b.halted[heat.pump_of[station], t] if heat.pumped[station] else 0
