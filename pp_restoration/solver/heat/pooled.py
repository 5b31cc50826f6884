"""A relaxation of a large heat net, in which like consumers pool their temperature limits.

The consumers' outlets are eliminated through their balances, which changes nothing. Each outlet's
limit is then a row, and so is how far below it the outlet may be. The rows of a group are replaced
by their sum. Whatever keeps each row keeps the sum, so no day costs more than on the full
net, and a lower bound from here holds there. Every consumer still has its own delays and losses.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...data import Floats, Ints, Problem
from ...model.compile import Compiled, Lp, selection
from ..two_stage import TwoStageModel
from .sketch import is_large, like_stations

_OUTLET = ("warm", "cool", "cold")


def pooled(model: TwoStageModel) -> TwoStageModel | None:
    """None if the heat net is small enough as it is."""
    recourse = model.recourse
    if not is_large(model.problem):
        return None
    return replace(
        model,
        recourse=recourse.with_plant(pool(recourse.plant, model.problem)),
        is_approximate=True,
    )


def pool(plant: Compiled, problem: Problem) -> Compiled:
    """The relaxation of a programme that holds the heat net."""
    assert problem.heat is not None
    consumers = np.flatnonzero(~problem.heat.is_source)
    group = like_stations(problem.heat, problem.step_h)[consumers]
    group = np.unique(group, return_inverse=True)[1]
    slot = (group[:, None] * problem.steps + np.arange(problem.steps)).ravel()
    lp = plant.lp
    warm, cool, cold = (plant.columns[name][consumers].ravel() for name in _OUTLET)
    balances = plant.rows["heat_balance"][consumers].ravel()
    kept = np.setdiff1d(np.arange(len(lp.cost)), [warm, cool, cold])
    hulls = plant.rows["cold_if_closed"][consumers].ravel()
    dropped = np.concatenate([balances, hulls, plant.rows["cold_if_flowing"]], axis=None)
    others = np.setdiff1d(np.arange(len(lp.row_lower)), dropped)

    per_column, constant = _outlets(lp, balances, warm, kept)
    rows = lp.matrix[others]
    shift = rows[:, warm] @ constant
    total = sparse.csr_array((np.ones(len(slot)), (slot, np.arange(len(slot)))))
    each = sparse.eye_array(total.shape[0])
    rooms = [lp.upper[own].clip(0, 1e9) * (own >= 0) for own in (cool, cold)]
    per_shed = _per_shed(lp, hulls, np.maximum(cool, cold))[:, kept]
    blocks = [
        [rows[:, kept] + rows[:, warm] @ per_column, None, None],
        [total @ per_column, each, each],
        [total @ per_shed, each, each],
    ]
    free, unlimited = np.zeros(total.shape[0]), np.full(total.shape[0], np.inf)
    price = free + problem.step_h * problem.prices.cold_water
    relaxed = Lp(
        cost=np.concatenate([lp.cost[kept], free, price]),
        lower=np.concatenate([lp.lower[kept], free, free]),
        upper=np.concatenate([lp.upper[kept], total @ rooms[0], total @ rooms[1]]),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.concatenate(
            [lp.row_lower[others] - shift, total @ (lp.lower[warm] - constant), -unlimited]
        ),
        row_upper=np.concatenate(
            [lp.row_upper[others] - shift, unlimited, total @ (sum(rooms) * (hulls < 0))]
        ),
        offset=lp.offset,
    )
    moved = np.full(len(lp.cost) + 1, -1)
    moved[kept] = np.arange(len(kept))
    return Compiled(relaxed, {name: moved[columns] for name, columns in plant.columns.items()})


def _per_shed(lp: Lp, hulls: Ints, below: Ints) -> sparse.csr_array:
    """The rows `hulls`, scaled so that the columns `below` count once. A missing one is empty."""
    rows = selection(hulls, len(lp.row_lower)) @ lp.matrix
    own = (rows * selection(below, len(lp.cost))).sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(own, own, 1.0)) @ rows)


def _outlets(lp: Lp, balances: Ints, warm: Ints, kept: Ints) -> tuple[sparse.csr_array, Floats]:
    """The consumers' outlets, as a matrix on the kept columns and a constant."""
    rows = lp.matrix[balances]
    among, rest = sparse.csc_array(rows[:, warm]), sparse.csc_array(rows[:, kept])
    if among.nnz == len(warm):  # no consumer's water passes another
        scale = sparse.diags_array(1 / among.diagonal())
        return sparse.csr_array(-scale @ rest), scale @ lp.row_lower[balances]
    solve = splu(among).solve
    parts = np.array_split(np.arange(len(kept)), 1 + len(kept) // 200)
    solved = [sparse.csr_array(-solve(rest[:, part].toarray())) for part in parts]
    return sparse.hstack(solved, format="csr"), solve(lp.row_lower[balances])
