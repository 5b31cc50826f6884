"""Where the floor of a reserve band is a limit, and not a matter of price.

It is one until a failure changes the unit's island, unless the unit lacks the load, or the demand
for heat, to keep even its minimum output.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data import Bools, Floats
from ...model.compile import Compiled, Lp
from ...physics.transport import intake_mw
from .island import Island
from .topology import Timeline, Topology

FIRM = 2.0
"""The surcharge below such a floor, in top prices: any other way to keep the balance is cheaper."""


def firm_bands(topology: Topology, timeline: Timeline) -> Bools:
    """[unit, step] a unit that needs a pump also depends on the other islands."""
    problem = topology.recourse.problem
    firm = np.zeros(problem.units.p_max.shape, dtype=bool)
    for island, _, end in timeline:
        if island in topology.intact and not topology.layout.relaxed:
            firm[island.units, :end] = _can_be_kept(island)[:, :end]
    if problem.heat is not None and (topology.recourse.plant.columns["stood"] >= 0).any():
        pumped = np.append(problem.heat.pumped, False)[problem.units.heat_source]
        firm[pumped, topology.calm_steps(timeline) :] = False
    return firm


def within_calm_day(first: Lp, stage: Compiled, topology: Topology) -> Lp:
    """The first stage, with floors that the calm day can take even if no sample is calm."""
    inject, rows, limits = topology.recourse.limits.inject, [first.matrix], [first.row_upper]
    for island in topology.intact if not topology.layout.relaxed else ():
        units, firm = island.units, _can_be_kept(island)
        edge = np.where(
            inject[units, None] > 0, stage.columns["low"][units], stage.columns["high"][units]
        )
        unit, step = np.nonzero(firm)
        entries = inject[units][unit], (step, edge[firm])
        rows.append(sparse.csr_array(entries, shape=(firm.shape[1], len(first.cost))))
        limits.append(_intake_mw(island, "grid", "storage"))
    upper = np.concatenate(limits)
    lower = np.pad(first.row_lower, (0, len(upper) - len(first.row_lower)), constant_values=-np.inf)
    return replace(
        first, matrix=sparse.vstack(rows, format="csr"), row_lower=lower, row_upper=upper
    )


def _intake_mw(island: Island, *kinds: str) -> Floats:
    """[step] the most that its loads, and its units of these kinds, can take."""
    problem, draw = island.recourse.problem, island.recourse.limits.draw
    loads_mw = draw[island.loads] @ problem.loads.p_mw[island.loads].clip(0)
    takers = island.units[problem.units.of_kind(*kinds)[island.units]]
    return loads_mw + island.shunt.real.sum().clip(0) - problem.units.floor[takers].sum()


def _can_be_kept(island: Island) -> Bools:
    """[unit of the island, step] the smallest minimum outputs get their takers first."""
    problem, own = island.recourse.problem, island.units
    units = problem.units
    fall_mw = np.minimum(units.ramp_mw, units.first_floor_mw)[:, None] * np.arange(problem.steps)
    least_mw = np.maximum(units.p_min[:, None].clip(0), units.first_floor_mw[:, None] - fall_mw)
    least_mw, sources = least_mw[own], units.heat_source[own]
    makes = units.sign[own] > 0
    fits = _with_smaller(least_mw, makes[:, None] & makes) <= _intake_mw(island, "grid")
    if problem.heat is not None:
        heat_mw = _with_smaller(least_mw * units.heat_ratio[own, None], sources[:, None] == sources)
        fits &= (heat_mw <= intake_mw(problem.heat)[sources]) | (sources[:, None] < 0)
    return fits | (least_mw == 0)


def _with_smaller(mw: Floats, rivals: Bools) -> Floats:
    """[unit, step] each one's `mw` and that of the smaller among its `rivals` [unit, unit]."""
    place = np.argsort(mw, axis=0, kind="stable").argsort(axis=0)
    return (mw * ((place <= place[:, None]) & rivals[..., None])).sum(axis=1)
