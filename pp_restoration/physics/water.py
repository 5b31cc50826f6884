"""The water in the pipes: how it cools and moves on, and what it brings to the stations.

Everything here is linear, so it follows the excess over the steady state of the plan. An array
[branch, cell] has the mean temperatures of equal cells, from each pipe's inlet to its outlet.
"""

from itertools import groupby

import numpy as np

from ..data import Bools, Circuit, Floats, Heat
from .transport import BINS_PER_STEP, Response, base_change, base_temperatures

CELLS = 64

_EDGES = np.linspace(0.0, 1.0, CELLS + 1)
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_NEGLIGIBLE_K = 0.15
_NO_DELAY = 1e-6  # steps


def along_pipes(circuit: Circuit, t_in_k: Floats, t_out_k: Floats) -> Floats:
    """[branch, cell] the temperatures between two ends, by the exponential law."""
    ambient_k = circuit.ambient_k[:, None]
    first, last = t_in_k[:, None] - ambient_k, t_out_k[:, None] - ambient_k
    ratio = np.divide(last, first, out=np.ones_like(first), where=first * last > 0)
    return ambient_k + np.where(
        first * last > 0, first * ratio**_MIDDLES, first + (last - first) * _MIDDLES
    )


def after_standing(circuit: Circuit, t_k: Floats, hours: float | Floats) -> Floats:
    """[branch, cell] the same water once it has cooled where it stands."""
    per_s = circuit.cooling / np.where(circuit.water_kg > 0, circuit.delay_s, np.inf)
    ambient_k = circuit.ambient_k[:, None]
    return ambient_k + (t_k - ambient_k) * np.exp(-3600 * hours * per_s)[:, None]


def base_for(heat: Heat, t_k: Floats, step_h: float) -> Floats:
    """The `base_k` of pipes that start with the water `t_k` [branch, cell]."""
    water, steps = heat.water, heat.demand_mw.shape[1]
    circuit, terms = water.circuit, Response(heat.target, heat.origin, heat.lag, heat.weight)
    t_in_k = heat.initial_t_out_k - heat.initial_heat_mw / heat.mw_per_k
    steady_k = base_temperatures(terms, t_in_k, heat.initial_t_out_k, steps)
    excess_k = t_k - water.steady_k
    if np.abs(excess_k[circuit.water_kg > 0]).max(initial=0.0) < _NEGLIGIBLE_K:
        return steady_k
    passed = passed_nodes(circuit, excess_k, 0 * steady_k, step_h)
    arriving_k = np.diff(passed[circuit.start[circuit.station], ::BINS_PER_STEP])
    return steady_k + base_change(circuit, step_h, arriving_k)


def water_after(
    heat: Heat, heat_mw: Floats, t_out_k: Floats, flowing: Bools, step_h: float
) -> Floats:
    """[branch, cell] after some steps, of which each array has [station, step]."""
    water = heat.water
    circuit, found = water.circuit, water.t_k.copy()
    signal_k = np.where(
        heat.is_source[:, None],
        t_out_k - heat.initial_t_out_k[:, None],
        (heat_mw - heat.initial_heat_mw[:, None]) / heat.mw_per_k[:, None],
    )
    for station in np.unique(heat.circuit):
        t_k = water.t_k
        for flows, steps in groupby(range(flowing.shape[1]), flowing[station].item):
            spell = list(steps)
            if flows:
                excess_k = _moved(circuit, t_k - water.steady_k, signal_k[:, spell], step_h)
                t_k = water.steady_k + excess_k
            else:
                t_k = after_standing(circuit, t_k, len(spell) * step_h)
        own = circuit.part == circuit.part[circuit.station[station]]
        found[own] = t_k[own]
    return found


def _moved(circuit: Circuit, excess_k: Floats, signal_k: Floats, step_h: float) -> Floats:
    """[branch, cell] a cell holds what has come in since, or what was further up the pipe."""
    steps, passed = signal_k.shape[1], passed_nodes(circuit, excess_k, signal_k, step_h)
    time = np.arange(passed.shape[1]) / BINS_PER_STEP
    delay = np.maximum(circuit.delay_s / (3600 * step_h), _NO_DELAY)
    held, moved = _added_up(excess_k), np.zeros(excess_k.shape)
    for b in np.flatnonzero(circuit.water_kg > 0):
        entered = -np.diff(np.interp(steps - _EDGES * delay[b], time, passed[circuit.start[b]]))
        shifted = np.diff(np.interp(_EDGES - steps / delay[b], _EDGES, held[b]))
        moved[b] = entered * CELLS / delay[b] * np.exp(-circuit.cooling[b] * _MIDDLES)
        moved[b] += shifted * np.exp(-circuit.cooling[b] * steps / delay[b])
    return moved


def passed_nodes(circuit: Circuit, excess_k: Floats, signal_k: Floats, step_h: float) -> Floats:
    """[node, moment] the excess that has passed each node so far, in kelvin times steps.

    A source's signal [station, step] is the excess of its outlet, and a consumer's that of the
    temperature change across it.
    """
    steps = signal_k.shape[1]
    time = np.arange(steps * BINS_PER_STEP + 1) / BINS_PER_STEP
    delay, kept = circuit.delay_s / (3600 * step_h), np.exp(-circuit.cooling)
    leaving = (excess_k * kept[:, None] ** (1 - _MIDDLES))[:, ::-1]
    own = _added_up(leaving * delay[:, None] / CELLS)
    carriers, share = circuit.carriers(), circuit.share
    given = np.zeros((circuit.nodes, len(time)))
    signals = _added_up(np.repeat(signal_k, BINS_PER_STEP, axis=1) / BINS_PER_STEP)
    np.add.at(given, circuit.end[circuit.station], share[circuit.station, None] * signals)
    passed = np.zeros(given.shape)

    def update(node: int) -> float:
        total = given[node].copy()
        for b in carriers[node]:
            through = kept[b] * np.interp(time - delay[b], time, passed[circuit.start[b]])
            total += share[b] * (through + np.interp(time, delay[b] * _EDGES, own[b]))
        changed = float(np.abs(total - passed[node]).max())
        passed[node] = total
        return changed

    circuit.sweep(update)
    return passed


def _added_up(values: Floats) -> Floats:
    return np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
