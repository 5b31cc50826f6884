"""The master problem (61) for one layout, with Benders cuts in place of copies of the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data import Floats, Layout, Schedule
from ...model.ball import Ball
from ...model.compile import Lp
from ..backend import Solution, load, solved
from ..clock import Clock
from ..dispatch.day import Day
from ..two_stage import TwoStageModel
from .extensive import Binary, extensive_form
from .pool import Pricing

_ROBUST_CUTS = 6
_MOST_BRANCHED = 4000  # columns
_MOST_NODES = 20, 500  # for a proposal, and for a proof
_RATHER = 100.0
_BARELY_ON = 0.05
_IDLE_ROUNDS = 9  # a cut that is slack for this many solves is dropped


def flatten(schedule: Schedule) -> Floats:
    return np.concatenate([schedule.on, schedule.low, schedule.high], axis=None)


@dataclass(frozen=True, eq=False)
class Proposal:
    schedule: Schedule
    cost: float  # of the first stage
    bound: float  # on the total, within the limits that the master was given


class Master:
    """Columns: the first stage, beta, and one alpha for each group of samples."""

    def __init__(self, model: TwoStageModel, layout: Layout, groups: int, clock: Clock) -> None:
        ambiguity = self._ambiguity = model.ambiguity
        self._model, self._solver, self._clock = model, model.recourse.solver, clock
        self._columns = model.schedule_columns.ravel()
        first = self._first = model.first_stage_of(layout)
        lower, upper, self._width = first.lower, first.upper, len(first.cost)

        self._robust = np.isinf(ambiguity.radius)
        groups = 1 if self._robust else min(groups, len(ambiguity.samples))
        member = np.arange(len(ambiguity.samples)) % groups == np.arange(groups)[:, None]
        mass = member @ ambiguity.weights
        self._mean = member * ambiguity.weights / mass[:, None]
        priced = 0 < ambiguity.radius < np.inf
        matrix = first.matrix.copy()
        matrix.resize((matrix.shape[0], self._width + 1 + groups))
        self._lp = replace(
            self._first,
            cost=np.concatenate([first.cost, [ambiguity.radius if priced else 0.0], mass]),
            lower=np.concatenate([lower, [0.0], np.full(groups, -np.inf)]),
            upper=np.concatenate([upper, [np.inf if priced else 0.0], np.full(groups, np.inf)]),
            matrix=matrix,
            integer=None,
        )
        self._near, self._anywhere = (  # each keeps its own basis
            load(self._lp, self._solver, scaled=True) for _ in range(2)
        )
        self._cuts = sparse.csr_array((0, matrix.shape[1]))
        self._floors, self._idle = np.empty(0), np.empty(0)
        self._keep_next = False  # commitments would cycle if the cuts at them were dropped

    def add_cuts(self, pricing: Pricing) -> None:
        """alpha + beta * distance >= cost + slope * (x - here), for each group's worst strikes."""
        worst, samples = pricing.worst, np.arange(len(self._ambiguity.samples))
        groups = np.arange(self._mean.shape[0])
        choices = [
            (worst.near, groups),
            (worst.far, np.flatnonzero(self._mean @ (worst.far != worst.near))),
        ]
        if self._ambiguity.radius == 0:  # beta is held at zero, so only a sample's own cut is valid
            choices = choices[:1]
        if self._robust:
            top = np.argsort(-pricing.costs)[:_ROBUST_CUTS]
            choices = [(np.full(len(samples), strike), groups) for strike in top]
        rows, floors = [], []
        for strike, chosen in choices:
            mean = self._mean[chosen]
            slope = mean @ pricing.slopes[strike]
            slope[np.abs(slope) < 1e-7] = 0.0
            dense = np.zeros((len(chosen), len(self._lp.cost)))
            dense[:, self._columns] = -slope
            dense[:, self._width] = mean @ pricing.distance[samples, strike]
            dense[np.arange(len(chosen)), self._width + 1 + chosen] = 1.0
            rows.append(dense)
            floors.append(mean @ pricing.costs[strike] - slope @ flatten(pricing.schedule))
        self._drop_idle_cuts()
        cuts, floor = sparse.csr_array(np.vstack(rows)), np.concatenate(floors)
        for program in (self._near, self._anywhere):
            program.add_rows(cuts, floor)
        self._cuts = sparse.vstack([self._cuts, cuts], format="csr")
        self._floors = np.concatenate([self._floors, floor])
        self._idle = np.append(self._idle, np.full(len(floor), -np.inf if self._keep_next else 0))
        self._keep_next = False

    def _drop_idle_cuts(self) -> None:
        keep = self._idle < _IDLE_ROUNDS
        if not keep.all():
            for program in (self._near, self._anywhere):
                program.drop_rows(self._lp.matrix.shape[0] + np.flatnonzero(~keep))
            self._cuts, self._floors, self._idle = (
                self._cuts[keep],
                self._floors[keep],
                self._idle[keep],
            )

    def solve(self, centre: Schedule | None = None, reach: Floats | float = 0.0) -> Proposal:
        """With commitment relaxed: anywhere, or within `reach` of a flat `centre`."""
        if centre is None:
            return self._counted(solved(self._anywhere, self._clock))
        here, limits = (
            flatten(centre),
            (self._lp.lower[self._columns], self._lp.upper[self._columns]),
        )
        self._near.set_bounds(
            self._columns, np.clip(here - reach, *limits), np.clip(here + reach, *limits)
        )
        return self._counted(solved(self._near, self._clock))

    def solve_whole(self, gap: float) -> Proposal:
        """With every unit either on or off."""
        assert self._first.integer is not None
        lp = replace(
            self._lp,
            matrix=sparse.vstack([self._lp.matrix, self._cuts], format="csr"),
            row_lower=np.concatenate([self._lp.row_lower, self._floors]),
            row_upper=np.concatenate([self._lp.row_upper, np.full(len(self._floors), np.inf)]),
            integer=np.pad(self._first.integer, (0, len(self._lp.cost) - self._width)),
        )
        self._keep_next = True
        return self._counted(solved(load(lp, self._solver), self._clock, gap))

    def solve_extensive(
        self, days: Sequence[Day], ball: Ball, gap: float, binary: Binary = None
    ) -> Proposal:
        """Against whole days instead of cuts. Only a small programme is left to branch."""
        lp = extensive_form(self._model, self._first, days, ball, binary)
        relaxed = load(replace(lp, integer=None), self._solver, cold=True)
        proposal = self._proposal(solved(relaxed, self._clock))
        if proposal.schedule.whole and binary is None:
            return proposal
        bound = proposal.bound
        if len(lp.cost) <= _MOST_BRANCHED:
            program = load(lp, self._solver)
            program.limit_nodes(_MOST_NODES[binary == "modes"])
            solution = solved(program, self._clock, gap)
            if len(solution.x):
                return replace(self._proposal(solution), bound=max(bound, solution.bound))
        needed = replace(proposal.schedule, on=(proposal.schedule.on > _BARELY_ON).astype(float))
        on = self.nearest(needed).schedule.on.ravel()
        relaxed.set_bounds(self._columns[: len(on)], on, on)
        return replace(self._proposal(solved(relaxed, self._clock)), bound=bound)

    def _counted(self, solution: Solution) -> Proposal:
        proposal = self._proposal(solution)
        slack = self._cuts @ solution.x - self._floors > 1e-6 * (1 + np.abs(self._floors))
        self._idle = np.where(slack, self._idle + 1, np.minimum(self._idle, 0))
        return proposal

    def nearest(
        self, wish: Schedule, keep_tops: bool = False, keep_floors: bool = False
    ) -> Proposal:
        """The schedule that keeps the first stage's rules and is closest to `wish`.

        With `keep_tops`, no band ends below that of `wish`. Some schedule must allow that.
        With `keep_floors`, other edges move rather than that a floor rises.
        """
        first, count = self._first, len(self._columns)
        assert first.integer is not None
        pick = sparse.eye_array(self._width, format="csr")[self._columns]
        one = sparse.eye_array(count)
        size = max(1e-6, float(first.upper[self._columns[count // 3 :]].max(initial=0.0)))
        weight = np.repeat([10 * size * (_RATHER if keep_floors else 1.0), 1.0, 1.0], count // 3)
        below = np.repeat([np.inf, np.inf, 1e-7 if keep_tops else np.inf], count // 3)
        raising = weight * np.repeat([1.0, _RATHER if keep_floors else 1.0, 1.0], count // 3)
        lp = Lp(
            cost=np.concatenate([1e-6 * first.cost, weight, raising]),
            lower=np.concatenate([first.lower, np.zeros(2 * count)]),
            upper=np.concatenate([first.upper, below, np.full(count, np.inf)]),
            matrix=sparse.block_array(
                [[first.matrix, None, None], [pick, one, -one]], format="csr"
            ),
            row_lower=np.concatenate([first.row_lower, flatten(wish)]),
            row_upper=np.concatenate([first.row_upper, flatten(wish)]),
        )
        proposal = self._proposal(solved(load(lp, self._solver), self._clock))
        if not proposal.schedule.whole:
            whole = replace(lp, integer=np.pad(first.integer, (0, 2 * count)))
            proposal = self._proposal(solved(load(whole, self._solver), self._clock, 0.02))
        return replace(proposal, bound=-np.inf)

    def _proposal(self, solution: Solution) -> Proposal:
        on, low, high = solution.x[self._columns].reshape(3, -1, self._ambiguity.steps)
        on = np.where(np.abs(on - on.round()) < 1e-5, on.round(), on) + 0.0
        low = low.clip(0) * (on > 0)
        schedule = Schedule(on, low, np.maximum(low, high * (on > 0)) + 0.0)
        cost = self._first.cost @ solution.x[: self._width] + self._first.offset
        return Proposal(schedule, float(cost), solution.bound)
