"""How cold the water can get. The nearer to the truth this is, the tighter are the lower bounds."""

from dataclasses import replace

import numpy as np

from ..data import Floats, Heat
from .transport import simulate
from .water import base_for

_MOST_ROUNDS = 60


def coldest_k(heat: Heat, step_h: float) -> Floats:
    """[station, step] at each outlet.

    No consumer cools water below the lowest limit of its circuit, so only the ground does that.
    Water that may stand can cool all day in the worst pipe.
    """
    circuit, lowest_k = heat.water.circuit, _lowest_by_branch(heat)
    spent_k = np.minimum(heat.water.t_k, lowest_k[:, None])
    spent = replace(heat, base_k=base_for(heat, spent_k, step_h))
    cooled_k = np.minimum(simulate(spent, 0 * heat.base_k)[1], heat.lowest_k[:, None])
    found = np.maximum(cooled_k, _drained_k(heat))
    hours = step_h * np.arange(1, found.shape[1] + 1)
    for station in np.flatnonzero(heat.pumped):
        pipes = (circuit.part == circuit.part[circuit.station[station]]) & (circuit.water_kg > 0)
        per_h = 3600 * (circuit.cooling[pipes] / circuit.delay_s[pipes]).max(initial=0.0)
        start_k = spent_k[pipes].min(initial=heat.lowest_k[station])
        ground_k = circuit.ambient_k[pipes].min(initial=start_k)
        found[station] = ground_k + (start_k - ground_k) * np.exp(-per_h * hours)
    return found


def spare_mwh(heat: Heat) -> Floats:
    """[station] the heat that the pipes of its circuit hold above the lowest limit."""
    circuit = heat.water.circuit
    above_k = (heat.water.t_k - _lowest_by_branch(heat)[:, None]).clip(0).mean(axis=1)
    held_mwh = circuit.water_kg * circuit.heat_capacity * above_k / 3.6e9
    return np.bincount(circuit.part, held_mwh).astype(float)[circuit.part[circuit.station]]


def _lowest_by_branch(heat: Heat) -> Floats:
    circuit = heat.water.circuit
    by_part = np.full(circuit.part.max() + 1, np.inf)
    by_part[circuit.part[circuit.station]] = heat.lowest_k
    return by_part[circuit.part]


def _drained_k(heat: Heat) -> Floats:
    """The outlets if no source heats, and each consumer takes all that its water allows."""
    limit_k, mw_per_k = heat.t_serve_k[:, None], heat.mw_per_k[:, None]
    taken_mw, held_k = heat.demand_mw, np.full(heat.base_k.shape, np.nan)
    for _ in range(_MOST_ROUNDS):
        t_in_k, t_out_k = simulate(heat, -taken_mw, held_k)
        room_mw = mw_per_k * (t_in_k - limit_k)
        before_mw, taken_mw = t_in_k - t_out_k, room_mw.clip(0, heat.demand_mw)
        if np.allclose(mw_per_k * before_mw, taken_mw, rtol=0, atol=1e-7):
            return t_out_k
        held_k = np.where((room_mw > 0) & (room_mw < heat.demand_mw), limit_k, np.nan)
    return np.full(t_out_k.shape, -np.inf)
