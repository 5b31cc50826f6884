"""The heat that the pipes hold."""

from itertools import pairwise

import numpy as np

from ..data import Bools, Circuit, Floats, Heat
from .transport import BINS_PER_STEP
from .water import CELLS, after_standing, passed_nodes, water_after

_J_PER_MWH = 3.6e9


def stored_mwh(
    heat: Heat, heat_mw: Floats, t_out_k: Floats, flowing: Bools, step_h: float, before_k: Floats
) -> Floats:
    """[step + 1] the heat of the water at each step boundary, above that of `before_k`.

    The day's arrays are [station, step], and `before_k` is [branch, cell]. The day is cut into
    spells in which no pump starts or halts.
    """
    circuit, steps = heat.water.circuit, flowing.shape[1]
    if not circuit.water_kg.any():
        return np.zeros(steps + 1)
    changes = np.flatnonzero(np.diff(flowing, axis=1).any(axis=0)) + 1
    mean_k = [heat.water.t_k.mean(axis=1, keepdims=True)]
    for first, end in pairwise([0, *changes, steps]):
        over, spell = slice(first), slice(first, end)
        t_k = water_after(heat, heat_mw[:, over], t_out_k[:, over], flowing[:, over], step_h)
        moves = np.isin(circuit.part, circuit.part[circuit.station[flowing[:, first]]])
        moving_k = _moving(heat, t_k, heat_mw[:, spell], t_out_k[:, spell], step_h)
        mean_k.append(
            np.where(moves[:, None], moving_k, _standing(circuit, t_k, end - first, step_h))
        )
    excess_k = np.hstack(mean_k) - before_k.mean(axis=1, keepdims=True)
    return circuit.water_kg @ excess_k * circuit.heat_capacity / _J_PER_MWH


def _standing(circuit: Circuit, t_k: Floats, steps: int, step_h: float) -> Floats:
    """[branch, step] the mean temperature at the end of each step, from the water `t_k`."""
    mean_k = t_k.mean(axis=1, keepdims=True)
    return np.hstack([after_standing(circuit, mean_k, (s + 1) * step_h) for s in range(steps)])


def _moving(heat: Heat, t_k: Floats, heat_mw: Floats, t_out_k: Floats, step_h: float) -> Floats:
    """The same while it flows: `water_after` for every step, in one sweep of the net.

    A pipe holds what has entered within its delay, and what is left of `t_k`. Both have cooled.
    """
    circuit, excess_k = heat.water.circuit, t_k - heat.water.steady_k
    signal_k = np.where(
        heat.is_source[:, None],
        t_out_k - heat.initial_t_out_k[:, None],
        (heat_mw - heat.initial_heat_mw[:, None]) / heat.mw_per_k[:, None],
    )
    passed = passed_nodes(circuit, excess_k, signal_k, step_h)
    time, ends = np.arange(passed.shape[1]) / BINS_PER_STEP, np.arange(heat_mw.shape[1]) + 1
    edges, delay = np.linspace(0, 1, CELLS + 1), circuit.delay_s / (3600 * step_h)
    upstream_k = np.pad(excess_k.cumsum(axis=1), ((0, 0), (1, 0))) / CELLS
    mean_k = np.repeat(heat.water.steady_k.mean(axis=1, keepdims=True), len(ends), axis=1)
    for b in np.flatnonzero(circuit.water_kg > 0):
        kept, way = np.exp(-circuit.cooling[b]), ends / delay[b]
        entered = np.interp(ends[:, None] - edges * delay[b], time, passed[circuit.start[b]])
        mean_k[b] -= np.diff(entered) @ kept ** (edges[1:] - 0.5 / CELLS) / delay[b]
        mean_k[b] += np.interp(1 - way, edges, upstream_k[b]) * kept**way
    return mean_k


def left_at_end(heat: Heat) -> Floats:
    """[station, step] the share of an outlet's heat that is still in transit at the end."""
    beyond = _carried(heat)[:, :0:-1].cumsum(axis=1)
    return beyond / heat.mw_per_k[:, None]


def _carried(heat: Heat) -> Floats:
    """[origin, lag] MW per K."""
    carried = np.zeros((len(heat), heat.base_k.shape[1] + 1))
    np.add.at(carried, (heat.origin, heat.lag), heat.weight * heat.mw_per_k[heat.target])
    return carried
