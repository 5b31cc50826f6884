"""A smaller problem that ranks plans almost as the real one does. It steers searches only."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..data import Floats, Heat, Problem
from .context import classes


def sketch(problem: Problem) -> Problem:
    """Merge heat consumers that share a price, a main source and, to two hours, a delay."""
    heat = problem.heat
    if heat is None:
        return problem
    size = (len(heat), len(heat))
    arriving = sparse.csr_array((heat.weight, (heat.target, heat.origin)), shape=size).toarray()
    delay = np.bincount(heat.target, heat.weight * heat.lag, len(heat)) * problem.step_h
    own = np.where(heat.is_source, np.arange(len(heat)), -1)
    group = classes(np.column_stack([own, heat.price, arriving.argmax(axis=1), delay // 2]))
    if group.max() + 1 == len(heat):
        return problem

    first = np.unique(group, return_index=True)[1]
    member = (group == np.arange(len(first))[:, None]).astype(float)
    share = heat.mw_per_k / (member @ heat.mw_per_k)[group]

    def mean(values: Floats) -> Floats:
        return np.array([share[row > 0] @ values[row > 0] for row in member])

    merged = Heat(
        ref=tuple(heat.ref[i] for i in first),
        is_source=heat.is_source[first],
        mw_per_k=member @ heat.mw_per_k,
        demand_mw=member @ heat.demand_mw,
        price=heat.price[first],
        priority=heat.priority[first],
        boiler_mw=heat.boiler_mw[first],
        boiler_cost=heat.boiler_cost[first],
        t_min_k=mean(heat.t_min_k),
        t_max_k=mean(heat.t_max_k),
        initial_t_out_k=mean(heat.initial_t_out_k),
        initial_heat_mw=member @ heat.initial_heat_mw,
        target=group[heat.target],
        origin=group[heat.origin],
        lag=heat.lag,
        weight=heat.weight * share[heat.target],
        base_k=mean(heat.base_k),
    )
    source = np.append(group, -1)[problem.units.heat_source]
    return replace(problem, heat=merged, units=replace(problem.units, heat_source=source))
