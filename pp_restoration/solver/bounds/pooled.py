"""A relaxation of a large heat net, in which like consumers pool their temperature limits.

The consumers' outlets are eliminated through their balances, which changes nothing. Each outlet's
limit is then a row, and the rows of a group are replaced by their sum, with the group's lowest
price for cold water. Whatever keeps each row keeps the sum, so no day costs more than on the full
net, and a lower bound from here holds there. Every consumer still has its own delays and losses.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...data import Floats, Ints, Problem
from ...model.compile import Compiled, Lp
from ..sketch import is_large, like_stations
from ..two_stage import TwoStageModel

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
    dropped = np.concatenate([balances, plant.rows["no_overdraft"]], axis=None)
    others = np.setdiff1d(np.arange(len(lp.row_lower)), dropped)

    per_column, constant = _outlets(lp, balances, warm, kept)
    rows = lp.matrix[others]
    shift = rows[:, warm] @ constant
    total = sparse.csr_array((np.ones(len(slot)), (slot, np.arange(len(slot)))))
    each = sparse.eye_array(total.shape[0])
    cool_price, cold_price = np.full((2, total.shape[0]), lp.cost[cold].max())
    np.minimum.at(cool_price, slot[cool >= 0], lp.cost[cool[cool >= 0]])
    np.minimum.at(cold_price, slot, lp.cost[cold])
    room, unlimited = total @ (lp.upper[cool].clip(0, 1e9) * (cool >= 0)), np.inf + cold_price
    blocks = [
        [rows[:, kept] + rows[:, warm] @ per_column, None, None],
        [total @ per_column, each, each],
    ]
    relaxed = Lp(
        cost=np.concatenate([lp.cost[kept], cool_price, cold_price]),
        lower=np.concatenate([lp.lower[kept], 0 * room, 0 * room]),
        upper=np.concatenate([lp.upper[kept], room, unlimited]),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.concatenate(
            [lp.row_lower[others] - shift, total @ (lp.lower[warm] - constant)]
        ),
        row_upper=np.concatenate([lp.row_upper[others] - shift, unlimited]),
        offset=lp.offset,
    )
    moved = np.full(len(lp.cost) + 1, -1)
    moved[kept] = np.arange(len(kept))
    return Compiled(relaxed, {name: moved[columns] for name, columns in plant.columns.items()})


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
