"""The master problem (61): the whole first stage, with a copy of the day for each strike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...data import UNUSED, Decision, Floats, Ints, Layout, Schedule, Strike
from ...model.compile import Compiled, Lp, selection
from ...model.layout import Choices
from ..backend import Solution
from ..two_stage import TwoStageModel
from .nodal_day import NodalDay, decision_columns, decision_values, layout_values

_MOST_BREACH = 500.0  # larger big-Ms would drown in the solver's tolerances


@dataclass(frozen=True, eq=False)
class MasterSolution:
    decision: Decision
    beta: float


class Master:
    """Columns: the first stage, beta, the alphas, each strike's cost, then each strike's day.

    Limits can be breached at a price, so the big-Ms hold only up to some breach. They are sized
    so that any plan which they misjudge costs at least `trusted`. A bound is proven up to there.
    """

    def __init__(
        self, model: TwoStageModel, choices: Choices, first: Compiled, cost: float
    ) -> None:
        """`cost` is what `trusted` should reach."""
        self.model, self._choices, self._first = model, choices, first
        problem = model.problem
        floor, price = _least_day_cost(model), _least_breach_price(model)
        breach = min((cost - floor) / price, _MOST_BREACH)
        self.trusted = floor + breach * price
        self._day = NodalDay.of(problem, choices, breach)
        self._columns, self._width = decision_columns(first), len(first.lp.cost)
        self._linked = self._day.linked @ selection(self._columns, self._width)

    def nonzeros(self, strikes: int) -> int:
        day = self._day.lp.matrix.nnz + self._linked.nnz + np.count_nonzero(self._day.lp.cost)
        return int(strikes * (day + 3 * len(self.model.ambiguity.samples)))

    def lp(self, strikes: Sequence[Strike]) -> Lp:
        """All samples share the copies: each alpha answers to each strike."""
        first, day, count = self._first.lp, self._day.lp, len(strikes)
        days = [self._day.under(strike) for strike in strikes]
        cost, cuts = self._dual_of_ball(strikes)
        each = sparse.eye_array(count)
        paid = sparse.hstack([sparse.csr_array((count, len(cost) - count)), each])
        blocks = [
            [first.matrix, None, None],
            [None, cuts, None],
            [None, paid, sparse.kron(each, sparse.csr_array(-day.cost[None]), "csr")],
            [sparse.vstack([self._linked] * count), None, sparse.kron(each, day.matrix, "csr")],
        ]
        free, none = np.full(len(cost) - 1, np.inf), np.zeros(cuts.shape[0])
        offsets = np.full(count, day.offset)
        assert first.integer is not None and day.integer is not None
        return Lp(
            cost=np.concatenate([first.cost, cost, np.zeros(count * len(day.cost))]),
            lower=np.concatenate([first.lower, [0.0], -free, *(d.lower for d in days)]),
            upper=np.concatenate(
                [first.upper, [np.inf if cost[0] else 0.0], free, *(d.upper for d in days)]
            ),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate([first.row_lower, none, offsets, *[day.row_lower] * count]),
            row_upper=np.concatenate(
                [first.row_upper, none + np.inf, offsets, *[day.row_upper] * count]
            ),
            offset=first.offset,
            integer=np.append(np.pad(first.integer, (0, len(cost))), np.tile(day.integer, count)),
        )

    def _dual_of_ball(self, strikes: Sequence[Strike]) -> tuple[Floats, sparse.csr_array]:
        """(58): the costs of beta, alphas and days, and rows alpha + beta * distance >= day."""
        ambiguity, count = self.model.ambiguity, len(strikes)
        radius, weights = ambiguity.radius, ambiguity.weights
        distance = ambiguity.distances(strikes)
        if np.isinf(radius):
            radius, weights, distance = 0.0, np.ones(1), np.zeros((1, count))
        sample, strike = np.nonzero((distance == 0) | (radius > 0))
        parts = [
            sparse.csr_array(distance[sample, strike][:, None]),
            selection(sample, len(weights)),
            -selection(strike, count),
        ]
        return np.concatenate([[radius], weights, np.zeros(count)]), sparse.hstack(parts, "csr")

    def start(self, known: Decision | Layout) -> tuple[Ints, Floats]:
        """The columns and values of a MIP start. The solver fills in the rest."""
        problem = self.model.problem
        if isinstance(known, Layout):
            values = layout_values(problem, known)
        else:
            values = decision_values(problem, known)
        columns = self._columns[: len(values)]
        assert self._first.lp.integer is not None
        whole = (columns >= 0) & self._first.lp.integer[columns]
        return columns[whole], values[whole]

    def read(self, solution: Solution) -> MasterSolution:
        first, x = self._first, solution.x
        site, closed, on = (first.values(name, x) > 0.5 for name in ("site", "closed", "on"))
        sites = tuple(int(row.argmax()) if row.any() else UNUSED for row in site)
        opened = self._choices.opened | {s for s in self._choices.switches if not closed[s]}
        low = first.values("low", x).clip(0) * on
        schedule = Schedule(on.astype(float), low, np.maximum(low, first.values("high", x) * on))
        return MasterSolution(Decision(Layout(sites, opened), schedule), max(x[self._width], 0.0))


def _least_day_cost(model: TwoStageModel) -> float:
    """Only a unit's output can earn money."""
    units = model.problem.units
    at_limits = np.minimum(units.cost[:, None] * units.p_max, (units.cost * units.p_min)[:, None])
    return float(model.problem.step_h * at_limits.clip(None, 0).sum())


def _least_breach_price(model: TwoStageModel) -> float:
    """What a breach adds to the objective: the ball can give any strike this much probability."""
    ambiguity, problem = model.ambiguity, model.problem
    mass = 1.0 if np.isinf(ambiguity.radius) else float(ambiguity.weights.min())
    if ambiguity.radius > 0:
        farthest = ambiguity.max_outage + max(map(ambiguity.outage, ambiguity.samples))
        mass = min(mass, ambiguity.radius / max(farthest, 1))
    return mass * problem.breach_price * problem.step_h
