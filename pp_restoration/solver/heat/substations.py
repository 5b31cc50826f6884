"""A day's LP where consumers take heat only while their bus is live."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data import Bools, Ints
from ...model.compile import Lp
from ..recourse import Recourse


class Doubt(NamedTuple):
    """Nodes that are live only while one of their units is on."""

    nodes: Ints
    steps: slice
    live: Ints  # [step] the column that says so


def shed_in_the_dark(recourse: Recourse, plant: Lp, reached: Bools) -> Lp:
    """`reached` [node, step] is where some schedule gives power."""
    problem = recourse.problem
    assert problem.heat is not None
    dark_mw = problem.dark_share(reached) * problem.heat.demand_mw
    return plant.changed(recourse.plant.columns["heat_shed"], lower=dark_mw)


def with_doubts(recourse: Recourse, lp: Lp, reached: Bools, doubts: Iterable[Doubt]) -> Lp:
    """With a row for each such consumer and step: shed + demand * live >= demand."""
    problem, (station, node, share) = recourse.problem, recourse.problem.substations
    assert problem.heat is not None
    live = np.full((problem.grid.nodes + 1, problem.steps), -1)
    for doubt in doubts:
        live[doubt.nodes, doubt.steps] = doubt.live
    entry, step = np.nonzero((live[node] >= 0) & (problem.heat.demand_mw[station] > 0))
    mw = share[entry] * problem.heat.demand_mw[station[entry], step]
    slots, row = np.unique(station[entry] * problem.steps + step, return_inverse=True)
    shed = recourse.plant.columns["heat_shed"].ravel()[slots]
    dark_mw = (problem.dark_share(reached) * problem.heat.demand_mw).ravel()[slots]
    where = np.append(row, np.arange(len(shed))), np.append(live[node[entry], step], shed)
    rows = sparse.csr_array((np.append(mw, np.ones(len(shed))), where), (len(shed), len(lp.cost)))
    return replace(
        lp,
        matrix=sparse.vstack([lp.matrix, rows], format="csr"),
        row_lower=np.append(lp.row_lower, dark_mw + np.bincount(row, mw)),
        row_upper=np.append(lp.row_upper, np.full(len(shed), np.inf)),
    )
