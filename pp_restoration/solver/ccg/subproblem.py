"""The subproblem (62): a sample's worst strike, as a MILP over the dual of the day.

Its products of duals and strikes need limits on the duals, and none that are proven are small
enough to solve with. A limit that is too small makes a strike look milder than it is. So (62)
only proposes strikes, and its value is never used as a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ...data import Bools, Decision, Floats, Ints, Strike
from ...model.branches import ACROSS, AT_NODES, hit_by
from ...model.compile import Lp, selection
from ...model.limits import BREACHES_PER_SQUARED_PU
from ..ambiguity import Ambiguity
from ..clock import Clock
from ..two_stage import TwoStageModel
from ..workers import Workers
from .mip import solve_mip
from .nodal_day import NodalDay


def worst_strikes(
    model: TwoStageModel,
    decision: Decision,
    beta: float,
    gap: float,
    workers: Workers,
    clock: Clock,
) -> list[Strike]:
    """Each sample's worst strike at a price of `beta` per line-step, as far as the clock allows."""
    ambiguity = model.ambiguity
    if ambiguity.radius == 0 or ambiguity.max_failures == 0 or clock.left <= 0:
        return []
    task = partial(Subproblem.of(model, decision).solve, beta, gap, clock)
    samples = ambiguity.samples if beta else ((),)  # at no price, all samples are alike
    return [strike for strike in workers.map(task, samples) if strike is not None]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimises the negative of (62). The last columns are `failed[line, step]`."""

    lp: Lp
    ambiguity: Ambiguity
    solver: str

    @classmethod
    def of(cls, model: TwoStageModel, decision: Decision) -> "Subproblem":
        ambiguity, day = model.ambiguity, NodalDay.of(model.problem, decision)
        columns, failures, limit, across = _struck_columns(day, model)
        lower, upper = day.lp.lower.copy(), day.lp.upper.copy()
        lower[columns[across]], upper[columns[across]] = -np.inf, np.inf
        dual = _dual(replace(day.lp, lower=lower, upper=upper))
        support, most = _support(ambiguity)

        # A column that is held at zero has a free reduced cost, and any other has none.
        count, binaries = len(columns), support.shape[1]
        gated, gate, room = _gates(failures, limit, across)
        blocks = [
            [dual.matrix, selection(columns, len(lower)).T, None],
            [None, gated, gate],
            [None, -gated, gate],
            [None, None, support],
        ]
        lp = Lp(
            cost=np.pad(dual.cost, (0, count + binaries)),
            lower=np.concatenate([dual.lower, -limit, np.zeros(binaries)]),
            upper=np.concatenate([dual.upper, limit, np.ones(binaries)]),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate([dual.row_lower, np.full(2 * len(room) + len(most), -np.inf)]),
            row_upper=np.concatenate([dual.row_upper, room, room, most]),
            offset=dual.offset,
            integer=np.repeat([False, True], [len(dual.cost) + count, binaries]),
        )
        return cls(lp, ambiguity, model.recourse.solver)

    def solve(self, beta: float, gap: float, clock: Clock, sample: Strike) -> Strike | None:
        """The 1-norm is linear in binary strikes, so kappa is beta * (1 - 2 * sample)."""
        if clock.left <= 0:
            return None
        lines, steps = self.ambiguity.branches, self.ambiguity.steps
        own = _failed(sample, lines, steps).ravel()
        columns = np.arange(len(self.lp.cost) - len(own), len(self.lp.cost))
        cost = self.lp.cost.copy()
        cost[columns] = beta * (1 - 2 * own)
        lp = replace(self.lp, cost=cost, offset=self.lp.offset + beta * own.sum())
        x = solve_mip(lp, self.solver, gap, clock, (columns, own)).x
        if not len(x):
            return None
        failed = zip(lines, x[columns].reshape(-1, steps) > 0.5, strict=True)
        return tuple((line, int(out.argmax())) for line, out in failed if out.any())


def _failed(strike: Strike, lines: Sequence[int], steps: int) -> Floats:
    first = np.array([dict(strike).get(line, steps) for line in lines])
    return (np.arange(steps) >= first[:, None]).astype(float)


def _dual(lp: Lp) -> Lp:
    """The dual, negated. Its columns belong to the rows, the lower bounds and the upper bounds."""
    above, below = np.isfinite(lp.row_lower), np.isfinite(lp.row_upper)
    floors, ceilings = np.flatnonzero(np.isfinite(lp.lower)), np.flatnonzero(np.isfinite(lp.upper))
    bounds, width = len(floors) + len(ceilings), len(lp.cost)
    gain = [np.where(above, lp.row_lower, lp.row_upper), lp.lower[floors], -lp.upper[ceilings]]
    parts = [lp.matrix.T, selection(floors, width).T, -selection(ceilings, width).T]
    return Lp(
        cost=-np.concatenate(gain),
        lower=np.pad(np.where(below, -np.inf, 0.0), (0, bounds)),
        upper=np.concatenate([np.where(above, np.inf, 0.0), np.full(bounds, np.inf)]),
        matrix=sparse.hstack(parts, "csr"),
        row_lower=lp.cost,
        row_upper=lp.cost,
        offset=-lp.offset,
    )


def _support(ambiguity: Ambiguity) -> tuple[sparse.csr_array, Floats]:
    """(11), as rows and their upper limits: failures last, and keep within k and Gamma."""
    lines, steps = len(ambiguity.branches), ambiguity.steps
    lasting = sparse.kron(sparse.eye_array(lines), -np.diff(np.eye(steps), axis=0))
    totals = np.tile([np.arange(steps) == steps - 1, np.ones(steps)], lines)
    most = [*np.zeros(lasting.shape[0]), ambiguity.max_failures, ambiguity.max_outage]
    return sparse.vstack([lasting, sparse.csr_array(totals)], "csr"), np.array(most)


def _struck_columns(
    day: NodalDay, model: TwoStageModel
) -> tuple[Ints, sparse.csr_array, Floats, Bools]:
    """The columns that strikes change, each with its failures, its dual's limit and its kind."""
    limits, steps, found = _dual_limits(model), model.problem.steps, []
    hits = [hit_by(model.problem.grid, line) for line in model.ambiguity.branches]
    for name, columns in day.columns.items():
        by_line = sparse.csr_array(np.array([hit[name] for hit in hits], dtype=float).T)
        failures = sparse.kron(by_line, sparse.eye_array(steps), "csr")
        failures.eliminate_zeros()
        kept = np.flatnonzero((columns.ravel() >= 0) & (np.diff(failures.indptr) > 0))
        ones = np.ones(len(kept), dtype=bool)
        found.append(
            (failures[kept], columns.ravel()[kept], limits[name] * ones, ones & (name in ACROSS))
        )
    blocks, *arrays = zip(*found, strict=True)
    columns, limit, across = map(np.concatenate, arrays)
    return columns, sparse.vstack(blocks, "csr"), limit, across


def _gates(
    failures: sparse.csr_array, limit: Floats, across: Bools
) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """Rows |reduced cost| + gate @ failed <= room.

    Any of its failures frees the reduced cost of a column in THROUGH, and each one holds that of a
    column in ACROSS at zero.
    """
    through = np.flatnonzero(~across)
    column, failure = failures.nonzero()
    column, failure = column[across[column]], failure[across[column]]
    gate = sparse.vstack(
        [
            failures[through] * -limit[through, None],
            selection(failure, failures.shape[1]) * limit[column, None],
        ],
        "csr",
    )
    rows = np.concatenate([through, column])
    return selection(rows, len(limit)), gate, (limit * across)[rows]


def _dual_limits(model: TwoStageModel) -> dict[str, float]:
    """Estimates of the most that one unit of each variable can be worth in a step."""
    problem = model.problem
    power = problem.top_price * problem.step_h
    voltage = BREACHES_PER_SQUARED_PU * problem.breach_price * problem.step_h
    heat_mw = 0.0 if problem.heat is None else problem.heat.demand_mw.sum(axis=0).max()
    everything = 2 * power * (np.abs(problem.loads.p_mw).sum(axis=0).max(initial=0.0) + heat_mw)
    return {
        "p_flow": 1.5 * power,
        "q_flow": 5 * power,
        "v_torn": voltage,
        "angle_torn": voltage,
        "live_flow": everything * problem.grid.nodes,
        **dict.fromkeys(AT_NODES, everything),
        **dict.fromkeys(
            ("live_torn", "charged_from", "charged_to", "spared_from", "spared_to"), everything
        ),
    }
