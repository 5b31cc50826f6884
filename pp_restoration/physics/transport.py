"""The node method: delay, loss and mixing at constant flow, as a linear response.

Over a step, each source holds its outlet temperature and each consumer its heat. Both signals
travel as plug flow along whole paths, through consumers and back to the sources. The two weights
of the paper's (3) are applied once per path, which makes every step mean exact.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Circuit, Floats, Heat, Ints

BINS_PER_STEP = 64
"""Paths from one station whose delays fall into the same bin are merged, keeping the mean."""

SHORTEST_ROUND = 1e-3
"""In steps. A lossless loop with no delay at all would leave its temperature undetermined."""

_NEGLIGIBLE = 1e-7


class Response(NamedTuple):
    """Terms weight * t_out[origin, t - lag] of t_in[target, t]."""

    target: Ints
    origin: Ints
    lag: Ints
    weight: Floats


class _Paths(NamedTuple):
    """The ways by which the stations' signals reach one place."""

    origin: Ints
    delay: Floats  # in steps
    weight: Floats


_NO_PATHS = _Paths(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


def response(circuit: Circuit, steps: int, step_h: float) -> Response:
    """How each station's inlet follows the outlets, with lags below `steps`.

    A source's inlet also has terms from sources, which add up to zero. They restore the timing
    within a step that is lost in the step mean of a consumer's outlet.
    """
    signals = signal_response(circuit, steps, step_h)
    count = len(circuit.station)
    solve = _through_consumers(circuit, signals, steps)
    right = sparse.csc_array(as_matrix(signals, count, steps))
    terms = []
    for origin in range(count):
        column = solve(right[:, [origin]].toarray().ravel())
        rows = np.flatnonzero(np.abs(column) > _NEGLIGIBLE)
        terms.append((rows % count, np.full(len(rows), origin), rows // count, column[rows]))
    return Response(*(np.concatenate(part) for part in zip(*terms, strict=True)))


def base_change(circuit: Circuit, step_h: float, arriving_k: Floats) -> Floats:
    """[station, step] what `base_k` gains if the inlets gain `arriving_k` at unchanged signals."""
    steps = arriving_k.shape[1]
    solve = _through_consumers(circuit, signal_response(circuit, steps, step_h), steps)
    return solve(arriving_k.T.ravel()).reshape(steps, -1).T


def _through_consumers(
    circuit: Circuit, signals: Response, steps: int
) -> Callable[[Floats], Floats]:
    """A consumer's signal is t_out - t_in, so its terms appear on both sides of the equations."""
    count = len(circuit.station)
    drops = signals._replace(weight=signals.weight * ~circuit.is_source[signals.origin])
    left = sparse.eye_array(count * steps) + as_matrix(drops, count, steps)
    left.eliminate_zeros()
    return splu(sparse.csc_matrix(left), permc_spec="NATURAL").solve


def signal_response(circuit: Circuit, steps: int, step_h: float) -> Response:
    """How each inlet follows the sources' outlets and the consumers' temperature changes."""
    arriving = _trace(circuit, steps, step_h)
    terms = []
    for target, branch in enumerate(circuit.station):
        origin, delay, weight = arriving[circuit.start[branch]]
        at_once = weight[circuit.is_source[origin] & (delay < SHORTEST_ROUND)].sum()
        if circuit.is_source[target] and at_once > 1 - SHORTEST_ROUND:
            delay = np.maximum(delay, SHORTEST_ROUND)
        lag = np.floor(delay).astype(np.int64)
        late = delay - lag
        targets = np.full(len(origin), target)
        terms.append((targets, origin, lag, weight * (1 - late)))
        terms.append((targets, origin, lag + 1, weight * late))
    return Response(*(np.concatenate(part) for part in zip(*terms, strict=True)))


def as_matrix(terms: Response, stations: int, steps: int) -> sparse.csr_array:
    """The response over the whole horizon. Rows and columns are step * stations + station."""
    term, step = np.nonzero(terms.lag[:, None] <= np.arange(steps))
    rows = step * stations + terms.target[term]
    columns = (step - terms.lag[term]) * stations + terms.origin[term]
    return sparse.csr_array((terms.weight[term], (rows, columns)), shape=(stations * steps,) * 2)


def base_temperatures(terms: Response, t_in_k: Floats, t_out_k: Floats, steps: int) -> Floats:
    """[station, step] the constant that lets the given steady state go on."""
    explained = np.zeros((len(t_in_k), steps))
    np.add.at(explained, (terms.target, terms.lag), terms.weight * t_out_k[terms.origin])
    return t_in_k[:, None] - explained.cumsum(axis=1)


def simulate(heat: Heat, heat_mw: Floats, held_k: Floats | None = None) -> tuple[Floats, Floats]:
    """Inlet and outlet temperatures when each station adds `heat_mw` [station, step].

    Where `held_k` [station, step] is not NaN, the station holds that outlet temperature instead.
    """
    stations, steps = heat.base_k.shape
    wanted = np.full(stations * steps, np.nan) if held_k is None else held_k.T.ravel()
    free = np.isnan(wanted)
    carry = as_matrix(Response(heat.target, heat.origin, heat.lag, heat.weight), stations, steps)
    given = np.where(free, (heat.base_k + heat_mw / heat.mw_per_k[:, None]).T.ravel(), wanted)
    balance = sparse.eye_array(len(free)) - sparse.diags_array(free.astype(float)) @ carry
    t_out_k = splu(sparse.csc_matrix(balance)).solve(given)
    t_in_k = heat.base_k + (carry @ t_out_k).reshape(steps, stations).T
    return t_in_k, t_out_k.reshape(steps, stations).T


def hottest_idle_k(heat: Heat) -> Floats:
    """[station] the warmest outlet if no heat is added or taken."""
    return simulate(heat, 0 * heat.base_k)[1].max(axis=1)


@lru_cache(maxsize=4)
def intake_mw(heat: Heat) -> Floats:
    """[station, step] the heat that holds each source at its highest temperature, while every
    consumer takes all its demand."""
    held_k = np.where(heat.is_source, heat.t_max_k, np.nan)[:, None] + 0 * heat.base_k
    t_in_k, t_out_k = simulate(heat, -heat.demand_mw, held_k)
    return heat.mw_per_k[:, None] * (t_out_k - t_in_k)


def _trace(circuit: Circuit, steps: int, step_h: float) -> list[_Paths]:
    """The paths that end at each node."""
    delay = circuit.delay_s / (3600 * step_h)
    share = circuit.share
    gain = share * np.exp(-circuit.cooling)
    carriers = circuit.carriers()
    emitted = [[_NO_PATHS] for _ in range(circuit.nodes)]
    for station, own in enumerate(circuit.station):
        emitted[circuit.end[own]].append(_Paths(np.array([station]), np.zeros(1), share[[own]]))

    arriving = [_NO_PATHS] * circuit.nodes

    def update(node: int) -> float:
        parts = list(emitted[node])
        for branch in carriers[node]:
            origin, so_far, weight = arriving[circuit.start[branch]]
            parts.append(_Paths(origin, so_far + delay[branch], weight * gain[branch]))
        before = arriving[node].weight.sum()
        arriving[node] = _merge(parts, steps)
        return float(arriving[node].weight.sum() - before)

    circuit.sweep(update)
    return arriving


def _merge(parts: list[_Paths], steps: int) -> _Paths:
    """Drop what arrives after the horizon, and merge near-equal delays."""
    origin, delay, weight = (np.concatenate(part) for part in zip(*parts, strict=True))
    matters = (delay < steps) & (weight > 0)
    origin, delay, weight = origin[matters], delay[matters], weight[matters]
    key = origin * steps * BINS_PER_STEP + (delay * BINS_PER_STEP).astype(np.int64)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    total = np.bincount(group, weight)
    return _Paths(origin[first], np.bincount(group, weight * delay) / total, total.astype(float))
