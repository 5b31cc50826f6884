"""A smaller problem that ranks plans almost as the real one does. It steers searches only."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...data import Buildings, Floats, Heat, Ints, Problem, Substations
from ..classes import classes

_CLASSES_PER_DOUBLING = 1.5
_SUPPLY_CLASS_K = 5.0
_MANY = 40

# How each field of Heat that has a row for each station is merged.
_SUMMED = ("mw_per_k", "demand_mw", "initial_heat_mw")
_AVERAGED = (
    *("t_min_k", "t_serve_k", "t_supply_min_k", "t_max_k", "coldest_k"),
    *("initial_t_out_k", "present_t_out_k", "base_k"),
)
_ALIKE = ("is_source", "price", "priority", "boiler_mw", "boiler_cost", "ramp_k")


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

    rows: dict[str, Any] = {name: member @ getattr(heat, name) for name in _SUMMED}
    rows |= {name: mean(getattr(heat, name)) for name in _AVERAGED}
    rows |= {name: getattr(heat, name)[first] for name in _ALIKE}
    merged = replace(
        heat,
        **rows,
        ref=tuple(heat.ref[i] for i in first),
        circuit=group[heat.circuit[first]],
        target=group[heat.target],
        origin=group[heat.origin],
        weight=heat.weight * share[heat.target],
        pumps=tuple(pump._replace(circuit=int(group[pump.circuit])) for pump in heat.pumps),
    )
    source = np.append(group, -1)[problem.units.heat_source]
    situation = problem.situation and replace(problem.situation, course=None)
    units = replace(problem.units, heat_source=source)
    (station, node, _), total_mw = problem.substations, heat.demand_mw.sum(axis=1)
    part = total_mw[station] / np.maximum(member @ total_mw, 1e-12)[group[station]]
    return replace(
        problem,
        heat=merged,
        units=units,
        situation=situation,
        substations=Substations(group[station], node, part),
        buildings=Buildings(),
    )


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
