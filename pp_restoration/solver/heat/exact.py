"""A day's LP with the choice of its mode as binary variables. Only small days can be solved so."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data import Heat, Ints
from ...model.compile import Lp, selection
from ...model.heat import TOO_COLD


def with_modes(heat: Heat, columns: Mapping[str, Ints], lp: Lp) -> Lp:
    """A column is added for each consumer and step with a demand, which is 1 if it is closed.

    After a restart the water is still left free, so the optimum is then only a lower bound.
    """
    slots, width = heat.demand_mw > 0, len(lp.cost)
    count = int(slots.sum())
    blocks = [
        [lp.matrix, None],
        [-selection(columns["heat_shed"][slots], width), sparse.diags_array(heat.demand_mw[slots])],
    ]
    for barred in (*(columns[name] for name in TOO_COLD), columns["overdraft"][heat.circuit]):
        own = np.flatnonzero(barred[slots] >= 0)
        most = sparse.diags_array(lp.upper[barred[slots][own]])
        blocks.append([selection(barred[slots][own], width), -most @ selection(own, count)])
    matrix = sparse.block_array(blocks, format="csr")
    added = 0, matrix.shape[0] - len(lp.row_lower)
    return replace(
        lp,
        cost=np.pad(lp.cost, (0, count)),
        lower=np.pad(lp.lower, (0, count)),
        upper=np.pad(lp.upper, (0, count), constant_values=1.0),
        matrix=matrix,
        row_lower=np.pad(lp.row_lower, added, constant_values=-np.inf),
        row_upper=np.pad(lp.row_upper, added),
        integer=np.pad(
            np.isin(np.arange(width), columns["halted"]), (0, count), constant_values=True
        ),
    )
