"""One layout's bands against days that are dispatched by merit order.

With heat at a fixed price, a day falls apart into islands and steps. An island's surplus is the
least of a few functions that are linear in the schedule, so cutting planes for each step find the
best bands in about five small LPs, however many strikes there are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Ints, Layout, Schedule, Strike
from ..backend import load, solved
from ..clock import Clock
from ..dispatch.island import Island
from ..dispatch.topology import Topology
from ..two_stage import TwoStageModel
from .order import MeritOrder

_PRECISION = 2e-4  # of the surplus
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class MeritBands:
    """Both figures leave out what the heat network costs at the merit order's prices."""

    schedule: Schedule  # its commitment may be fractional
    least: float  # no schedule costs less, under the distribution that was worst for the start
    value: float  # this schedule's cost under its own worst distribution


def merit_bands(
    model: TwoStageModel,
    merit: MeritOrder,
    layout: Layout,
    strikes: Sequence[Strike],
    start: Schedule,
    clock: Clock,
    enough: float = math.inf,
) -> MeritBands:
    """`merit` has no schedule, and `strikes` hold the samples. Ends once `least` is `enough`."""
    days, distance = _Days(model, merit, layout, strikes), model.ambiguity.distances(strikes)
    first, columns = model.first_stage_of(layout), model.schedule_columns
    width, x = len(first.cost), np.stack([start.on, start.low, start.high])
    price, surplus = days.cleared(x)
    weight = days.weights(model.ambiguity.worst(-days.total(surplus), distance).probability)

    cost = first.cost.copy()
    cost[columns[1]] += model.problem.step_h * model.problem.prices.below_band
    used = days.by_group(weight) > 0
    matrix = first.matrix.copy()
    matrix.resize((matrix.shape[0], width + used.size))
    lp = replace(
        first,
        cost=np.concatenate([cost, -np.ones(used.size)]),
        lower=np.concatenate([first.lower, np.zeros(used.size)]),
        upper=np.concatenate([first.upper, np.where(used.ravel(), np.inf, 0.0)]),
        matrix=matrix,
        offset=first.offset + merit.blackout_cost,
        integer=None,
    )
    program, overrated = load(lp, model.recourse.solver), used
    for _ in range(_MOST_ROUNDS):
        clock.check()
        program.add_rows(*days.cuts(weight, price, overrated, columns, width))
        solution = solved(program, clock)
        x, hoped = solution.x[columns], solution.x[width:].reshape(used.shape)
        price, surplus = days.cleared(x)
        excess, noise = hoped - days.by_group(weight * surplus), _PRECISION * hoped.sum() + 1e-6
        if solution.objective >= enough or excess.sum() <= noise:
            break
        overrated = excess > noise / (2 * used.size)
    worst = model.ambiguity.worst(-days.total(surplus), distance).value
    value = float(cost @ solution.x[:width]) + lp.offset + worst
    return MeritBands(Schedule(*x), solution.objective, value)


class _Days:
    """The islands of all strikes. Those with the same units form a group, and share their cuts."""

    def __init__(
        self, model: TwoStageModel, merit: MeritOrder, layout: Layout, strikes: Sequence[Strike]
    ) -> None:
        problem, topology = model.problem, Topology(model.recourse, layout)
        index: dict[Island, int] = {}
        spans = [
            (row, index.setdefault(island, len(index)), start, end)
            for row, strike in enumerate(strikes)
            for island, start, end in topology.timeline(strike)
        ]
        member = np.zeros((len(index), len(problem.units)))
        self._earned = np.zeros((len(index), *merit.rates.shape[2:]))  # [island, price, step]
        for island, i in index.items():
            member[i, island.units] = 1.0
            self._earned[i] = merit.of_nodes[island.nodes, :-1].sum(axis=0)
        self._units, self._group = np.unique(member, axis=0, return_inverse=True)
        self._rates, self._steps = merit.rates, np.arange(problem.steps)

        strike, own, start, end = np.array(spans, dtype=np.int64).reshape(-1, 4).T
        live = member @ (problem.present(layout.sites) & problem.units.forming[:, None]) > 0
        lasting = (start[:, None] <= self._steps) & (self._steps < end[:, None])
        span, step = np.nonzero(lasting & live[own])
        self._exists = sparse.csr_array(  # [strike, island and step]
            (np.ones(len(span)), (strike[span], own[span] * problem.steps + step)),
            shape=(len(strikes), live.size),
        )

    def cleared(self, x: Floats) -> tuple[Ints, Floats]:
        """[island, step] the price at which each clears under a schedule, and its surplus."""
        of_groups = np.tensordot(self._units, (self._rates * x[:, :, None]).sum(axis=0), axes=1)
        earned = self._earned + of_groups[self._group]
        return earned.argmin(axis=1), earned.min(axis=1)

    def total(self, surplus: Floats) -> Floats:
        """[strike]"""
        return self._exists @ surplus.ravel()

    def weights(self, probability: Floats) -> Floats:
        """[island, step] how likely each is to exist."""
        return (probability @ self._exists).reshape(-1, len(self._steps))

    def by_group(self, values: Floats) -> Floats:
        sums = np.zeros((len(self._units), len(self._steps)))
        np.add.at(sums, self._group, values)
        return sums

    def cuts(
        self, weight: Floats, price: Ints, chosen: Bools, columns: Ints, width: int
    ) -> tuple[sparse.csr_array, Floats]:
        """No chosen [group, step] has more expected surplus than it would earn at `price`."""
        mass = np.zeros((len(self._units), *self._earned.shape[1:]))
        np.add.at(mass, (self._group[:, None], price, self._steps), weight)
        fixed = np.take_along_axis(self._earned, price[:, None], axis=1)[:, 0]
        group, step = np.nonzero(chosen)
        slopes = np.einsum("gpt,cupt,gu->gtcu", mass, self._rates, self._units, optimize=True)
        cut, kind, unit = np.nonzero(own := slopes[group, step])
        rows = np.concatenate([cut, np.arange(len(group))])
        at = np.concatenate([columns[kind, unit, step[cut]], width + np.flatnonzero(chosen)])
        values = np.concatenate([own[cut, kind, unit], -np.ones(len(group))])
        matrix = sparse.csr_array((values, (rows, at)), shape=(len(group), width + chosen.size))
        return matrix, -self.by_group(weight * fixed)[group, step]
