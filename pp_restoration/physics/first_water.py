"""The water that the pipes hold at the start, where that is not the steady state of the plan.

It differs if the flows were others before the event, or if the water has stood still since.
"""

import numpy as np

from ..data import Floats
from .circuit import Circuit
from .transport import BINS_PER_STEP, base_change

PLACES = np.linspace(1.0, 0.0, 9)
"""Where along a pipe its water is looked at, in the order in which it leaves."""

_NEGLIGIBLE_K = 0.15


def along_pipes(circuit: Circuit, t_in_k: Floats, t_out_k: Floats) -> Floats:
    """[branch, place] the temperatures between two ends, by the exponential law."""
    ambient_k = circuit.ambient_k[:, None]
    first, last = t_in_k[:, None] - ambient_k, t_out_k[:, None] - ambient_k
    ratio = np.divide(last, first, out=np.ones_like(first), where=first * last > 0)
    return ambient_k + np.where(
        first * last > 0, first * ratio**PLACES, first + (last - first) * PLACES
    )


def after_standing(circuit: Circuit, t_k: Floats, hours: float) -> Floats:
    """[branch, place] the same water once it has cooled where it stands."""
    per_s = circuit.cooling / np.where(circuit.water_kg > 0, circuit.delay_s, np.inf)
    ambient_k = circuit.ambient_k[:, None]
    return ambient_k + (t_k - ambient_k) * np.exp(-3600 * hours * per_s)[:, None]


def base_offset(circuit: Circuit, excess_k: Floats, steps: int, step_h: float) -> Floats:
    """[station, step] what `Heat.base_k` gains from water that is warmer by [branch, place]."""
    if np.abs(excess_k[circuit.water_kg > 0]).max(initial=0.0) < _NEGLIGIBLE_K:
        return np.zeros((len(circuit.station), steps))
    time = np.arange(steps * BINS_PER_STEP + 1) / BINS_PER_STEP
    delay, kept = circuit.delay_s / (3600 * step_h), np.exp(-circuit.cooling)
    leaving = excess_k * kept[:, None] ** (1 - PLACES)
    slices = (leaving[:, 1:] + leaving[:, :-1]) / 2 * delay[:, None] / (len(PLACES) - 1)
    own = np.pad(slices.cumsum(axis=1), ((0, 0), (1, 0)))
    carriers, share = circuit.carriers(), circuit.share
    passed = np.zeros((circuit.nodes, len(time)))  # kelvin times steps, added up over time

    def update(node: int) -> float:
        total = np.zeros(len(time))
        for b in carriers[node]:
            through = kept[b] * np.interp(time - delay[b], time, passed[circuit.start[b]])
            total += share[b] * (through + np.interp(time, delay[b] * (1 - PLACES), own[b]))
        changed = float(np.abs(total - passed[node]).max())
        passed[node] = total
        return changed

    circuit.sweep(update)
    arriving_k = np.diff(passed[circuit.start[circuit.station], ::BINS_PER_STEP])
    return base_change(circuit, step_h, arriving_k)
