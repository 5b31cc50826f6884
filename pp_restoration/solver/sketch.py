"""A smaller problem that ranks plans almost as the real one does. It steers searches only."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..data import Floats, Heat, Ints, Problem
from .classes import classes

_CLASSES_PER_DOUBLING = 1.5
_SUPPLY_CLASS_K = 5.0
_MANY = 40


def is_large(problem: Problem) -> bool:
    """Whether merging like consumers makes the heat net notably smaller."""
    heat = problem.heat
    return heat is not None and len(heat) - like_stations(heat, problem.step_h).max() > _MANY


def sketch(problem: Problem) -> Problem:
    """Merge heat consumers that have like prices, limits, main sources and delays."""
    heat = problem.heat
    if heat is None:
        return problem
    group = like_stations(heat, problem.step_h)
    if group.max() + 1 == len(heat):
        return problem

    first = np.unique(group, return_index=True)[1]
    member = (group == np.arange(len(first))[:, None]).astype(float)
    share = heat.mw_per_k / (member @ heat.mw_per_k)[group]

    def mean(values: Floats) -> Floats:
        return np.array([share[row > 0] @ values[row > 0] for row in member])

    merged = replace(
        heat,
        ref=tuple(heat.ref[i] for i in first),
        is_source=heat.is_source[first],
        circuit=group[heat.circuit[first]],
        mw_per_k=member @ heat.mw_per_k,
        demand_mw=member @ heat.demand_mw,
        servable_mw=member @ heat.servable_mw,
        price=heat.price[first],
        priority=heat.priority[first],
        boiler_mw=heat.boiler_mw[first],
        boiler_cost=heat.boiler_cost[first],
        t_min_k=mean(heat.t_min_k),
        t_serve_k=mean(heat.t_serve_k),
        t_supply_min_k=mean(heat.t_supply_min_k),
        fade_k=mean(heat.fade_k),
        t_max_k=mean(heat.t_max_k),
        ramp_k=heat.ramp_k[first],
        initial_t_out_k=mean(heat.initial_t_out_k),
        present_t_out_k=mean(heat.present_t_out_k),
        initial_heat_mw=member @ heat.initial_heat_mw,
        target=group[heat.target],
        origin=group[heat.origin],
        lag=heat.lag,
        weight=heat.weight * share[heat.target],
        base_k=mean(heat.base_k),
        pumps=tuple(pump._replace(circuit=int(group[pump.circuit])) for pump in heat.pumps),
        late_base_k={start: mean(base_k) for start, base_k in heat.late_base_k.items()},
    )
    source = np.append(group, -1)[problem.units.heat_source]
    situation = problem.situation and replace(problem.situation, course=None)
    units = replace(problem.units, heat_source=source)
    return replace(problem, heat=merged, units=units, situation=situation)


def like_stations(heat: Heat, step_h: float) -> Ints:
    """[station] its group. Each source is alone in its own."""
    size = (len(heat), len(heat))
    arriving = sparse.csr_array((heat.weight, (heat.target, heat.origin)), shape=size)
    delay = np.bincount(heat.target, heat.weight * heat.lag, len(heat)) * step_h
    own = np.where(heat.is_source, np.arange(len(heat)), -1)
    traits = [own, heat.circuit, heat.price, arriving.argmax(axis=1), delay // 2, *_limits(heat)]
    return classes(np.column_stack(traits))


def _limits(heat: Heat) -> list[Floats]:
    """Consumers with their own limits are alike if a cooler supply costs them a like share."""
    spread_k = np.maximum(heat.initial_t_out_k[heat.is_source].max() - heat.t_serve_k, 1.0)
    own = heat.t_serve_k > heat.t_min_k
    return [
        np.where(own, np.round(_CLASSES_PER_DOUBLING * np.log2(spread_k)), -1),
        np.round(heat.t_supply_min_k / _SUPPLY_CLASS_K),
    ]
