"""A quick look at one island in AC, by which actions are chosen. pandapower judges them."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data import Complexes, Floats, Grid
from ..physics.acflow import AcFlow
from .state import State

_VOLTAGE_PU, _RATING = 0.0009, 0.0045  # a little inside the tolerances of the validation


class Look(NamedTuple):
    strain: float  # zero if every limit is kept; else the excesses, each in its tolerance
    slack_mva: complex
    vm_pu: Floats  # [node]


def picked_up(before: State, after: State) -> Complexes:
    """[load] what each consumer adds in the first moments, while it is cold."""
    loads, rise = after.problem.loads, after.drawn - before.drawn
    return rise * loads.cold_factor * ((rise.real > 0) & ~loads.feeds)


def while_cold(before: State, after: State) -> State:
    """`after` in those first moments."""
    factor = after.problem.loads.cold_factor
    if (factor == 1).all():
        return after
    extra = picked_up(before, after) * (1 - 1 / factor)
    return after.changed(slice(None), consumed=after.points.consumed + extra)


def look(state: State, unit: int) -> Look:
    """The island of `unit`, which holds its voltage."""
    problem, points = state.problem, state.points
    grid, loads, units = problem.grid, problem.loads, problem.units
    output: Complexes = points.output * (points.running & (np.arange(len(units)) != unit))
    injection = np.zeros((grid.nodes, 1), dtype=complex)
    np.add.at(injection[:, 0], loads.node, -points.consumed)
    np.add.at(injection[:, 0], points.node.clip(0), units.sign * output.real + 1j * output.imag)
    flow = _flow(grid, state.closed.tobytes(), state.shunts.tobytes(), int(points.node[unit]))
    ac = flow.solve(injection, points.vm_pu[[unit], None])
    if not ac.converged[0]:
        return Look(np.inf, 0j, ac.vm_pu[:, 0])
    mva, vm_pu, size = complex(ac.slack_mva[0, 0]), ac.vm_pu[:, 0], units.p_max[unit].max()
    p_min, q_min, q_max = units.floor[unit], units.q_min[unit], units.q_max[unit]
    over = [mva.real - points.p_max[unit], p_min - mva.real, mva.imag - q_max, q_min - mva.imag]
    ratings = [size, -p_min or size, q_max or size, -q_min or size]
    excess = [
        np.fmax(grid.vm_min - vm_pu, vm_pu - grid.vm_max) / _VOLTAGE_PU,
        (ac.loading[:, 0] - 1) / _RATING,
        np.array(over) / (_RATING * np.array(ratings) + 1e-7),
    ]
    beyond = np.nan_to_num(np.concatenate(excess)) - 1
    return Look(float(beyond.clip(0).sum()), mva, vm_pu)


def voltage_excess(grid: Grid, seen: Look) -> tuple[float, float]:
    """How far the island is below its lower limits, and above its upper ones. Negative if not."""
    low, high = np.fmax.reduce([grid.vm_min - seen.vm_pu, seen.vm_pu - grid.vm_max], axis=1)
    return float(np.nan_to_num(low)), float(np.nan_to_num(high))


@lru_cache(maxsize=8)
def _flow(grid: Grid, closed: bytes, shunts: bytes, node: int) -> AcFlow:
    drawn = grid.shunt.copy()
    for shunt, on in zip(grid.gear.shunts, shunts, strict=True):
        if not on:
            drawn[shunt.node] -= shunt.mva
    connected = grid.ends_with(np.frombuffer(closed, dtype=bool))
    return AcFlow(replace(grid, shunt=drawn), connected, np.array([node]))
