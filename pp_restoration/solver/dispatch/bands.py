"""Where the floor of a reserve band is a limit, and not a matter of price.

It is one until a failure changes the unit's island, unless the unit lacks the load, or the demand
for heat, to keep even its minimum output.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data import Bools
from ...model.compile import Compiled, Lp
from .intake import intake_mw
from .topology import Timeline, Topology


def firm_bands(topology: Topology, timeline: Timeline) -> Bools:
    """[unit, step] a unit that needs a pump also depends on the other islands."""
    problem = topology.recourse.problem
    firm = np.zeros(problem.units.p_max.shape, dtype=bool)
    for island, _, end in timeline:
        if island in topology.keepable:
            firm[island.units, :end] = topology.keepable[island][:, :end]
    if problem.heat is not None and (topology.recourse.plant.columns["stood"] >= 0).any():
        pumped = np.append(problem.heat.pumped, False)[problem.units.heat_source]
        firm[pumped, topology.calm_steps(timeline) :] = False
    return firm


def within_calm_day(first: Lp, stage: Compiled, topology: Topology) -> Lp:
    """The first stage, with floors that the calm day can take even if no sample is calm."""
    inject, rows, limits = topology.recourse.limits.inject, [first.matrix], [first.row_upper]
    for island, firm in topology.keepable.items():
        units = island.units
        edge = np.where(
            inject[units, None] > 0, stage.columns["low"][units], stage.columns["high"][units]
        )
        unit, step = np.nonzero(firm)
        entries = inject[units][unit], (step, edge[firm])
        rows.append(sparse.csr_array(entries, shape=(firm.shape[1], len(first.cost))))
        limits.append(intake_mw(island, "grid", "storage"))
    upper = np.concatenate(limits)
    lower = np.pad(first.row_lower, (0, len(upper) - len(first.row_lower)), constant_values=-np.inf)
    return replace(
        first, matrix=sparse.vstack(rows, format="csr"), row_lower=lower, row_upper=upper
    )
