"""Circuits whose water moves only while their pumps have power.

Pumps run for one spell of a day. A real layout fixes that spell, and a relaxation leaves it free.
A circuit has the index of its first station.
"""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from ..data import Problem

_WIDEST_K = 150.0  # no two temperatures of a net lie further apart


def add_pumps(b: pyo.Block, problem: Problem, added: Callable[[int, int], pyo.Expression]) -> None:
    """`added(station, t)` is the heat that a station adds to the water.

    After the spell, temperatures no longer matter. `adrift` then frees them from the balance.
    """
    heat, steps = problem.heat, range(problem.steps)
    assert heat is not None
    circuits = sorted({pump.circuit for pump in heat.pumps})
    stations = np.flatnonzero(heat.pumped).tolist()
    b.start = pyo.Var(circuits, heat.starts, bounds=(0, 1))
    b.pumping = pyo.Var(circuits, steps, bounds=(0, 1))
    b.adrift = pyo.Var(stations, steps)
    b.pumps = pyo.ConstraintList()
    most_mw = heat.servable_mw + heat.boiler_mw + problem.unit_heat_mw(problem.units.p_max)
    for c in circuits:
        b.pumps.add(sum(b.start[c, s] for s in heat.starts) <= 1)
    for a, t in b.adrift:
        c, sign = heat.circuit[a], 1 if heat.is_source[a] else -1
        stopped = sum(b.start[c, s] for s in heat.starts if s <= t) - b.pumping[c, t]
        b.pumps.add(sign * added(a, t) <= most_mw[a, t] * b.pumping[c, t])
        for side in (1, -1):
            b.pumps.add(side * b.adrift[a, t] <= _WIDEST_K * heat.mw_per_k[a] * stopped)
