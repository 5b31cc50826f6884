"""Commitment and reserve bands for one layout: Benders decomposition in a trust region."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...data import UNUSED, Decision, Layout, Schedule, Strike
from ...model.ball import Ball
from ..candidate import Candidate, score
from ..clock import Clock
from ..dispatch.day import Day
from ..heat.mode import heat_of
from ..merit.order import MeritOrder
from ..strikes.adversary import Adversary, scarcer
from ..two_stage import TwoStageModel
from ..workers import Workers
from .master import Master, Proposal, flatten
from .pool import Pricing, StrikePool
from .starting import starting_bands
from .whole_loads import fit_to_whole_loads, steady_value

_NOTHING = 1e-6
_ROUNDS_PER_DESCENT, _ROUNDS_PER_COMMITMENT, _ROUNDS_PER_CHECK = 2, 8, 16
_OUTWARD = 0.25  # how far from the centre towards the lowest point of the cuts the next are made
_MOST_COLUMNS = 6_000, 32_000  # of the extensive form
_DIRECT_ROUNDS = 4
_NEARLY_ALL = 0.8
_MOST_BINARIES = 300
_MOST_MODES = 40  # consumers of heat times steps times days
_WHOLE_GAP = 2e-3
_NEARLY_WORST = 0.02  # of the objective; bands that forget such strikes swing back to meet them


class Benders:
    """`value` is what the best schedule so far, the centre, costs on the present pool.

    `lower` is proven for the layout. A day's cost is convex in the schedule, so each cut lies below
    it; the pool is part of the support; and a day's LP never costs more than the day as it is run.
    """

    def __init__(
        self,
        model: TwoStageModel,
        layout: Layout,
        clock: Clock,
        *,
        strikes: Iterable[Strike] = (),
        start: Decision | None = None,
        thorough: bool = False,
    ) -> None:
        """A `thorough` one has more cuts in its master, or more days in its extensive form."""
        groups = 6 if model.recourse.is_small else 64 if thorough else 12
        self.model, self.layout, self._clock = model, layout, clock
        self.pool = StrikePool(model, layout, clock)
        self.pool.add(strikes)
        self.master = Master(model, layout, groups, clock)
        self.lower = -np.inf
        units = model.problem.units
        self._size = np.repeat(units.p_max.max(axis=1), model.problem.steps)
        self._reach = np.zeros(0)
        self._beta_floor, self._rounds, self._attacks = 0.5, 0, 0
        self._lowest: Proposal | None = None  # where the cuts allow the least cost
        self._is_rationed = bool(units.is_rationed[layout.unit_nodes(units) != UNUSED].any())
        self._is_thorough, self._solved_for = thorough, set[Strike]()
        own = start if start and start.layout == layout else starting_bands(model, layout, start)
        self._move_to(self.master.nearest(own.schedule), reach=0.04 if own is start else 0.1)
        self._inner = self._centre, np.inf

    @property
    def value(self) -> float:
        return self._centre.cost + self._pricing.worst.value

    def _price(self, proposal: Proposal, check: bool) -> Pricing:
        pricing = self.pool.price(proposal.schedule, check and proposal.schedule.whole)
        self.master.add_cuts(pricing)
        return pricing

    def _move_to(self, proposal: Proposal, reach: float) -> None:
        self._centre, self._pricing = proposal, self._price(proposal, check=False)
        self._reach = np.concatenate([0 * self._size, reach * self._size, reach * self._size])
        self._last_move = np.zeros(len(self._reach))

    def _try(self, proposal: Proposal, check: bool = False) -> float:
        """Its value. It becomes the centre if it is better, and every unit is on or off."""
        pricing = self._price(proposal, check)
        value = proposal.cost + pricing.worst.value
        if proposal.schedule.whole and value < self.value:
            self._centre, self._pricing = proposal, pricing
        return value

    def refresh(self) -> None:
        """Score the centre on the present pool, with every network limit."""
        before, self._pricing = self.value, self._price(self._centre, check=True)
        self._inner = self._inner[0], self._inner[1] + self.value - before

    def descend(self, rounds: int, tolerance: float) -> None:
        """Improve the bands at fixed commitment.

        Each edge of each band has its own reach, which grows while it keeps its direction and
        shrinks when it turns. The edges barely interact, so this needs few rounds.
        """
        if self._solve_directly(tolerance):
            return
        for _ in range(rounds):
            centre = self._centre.schedule
            proposal = self.master.solve(centre, self._reach)
            if self.value - proposal.bound <= tolerance * abs(self.value):
                return
            move = flatten(proposal.schedule) - flatten(centre)
            at_edge = np.abs(move) > 0.9 * self._reach
            turned = move * self._last_move < 0
            self._try(proposal)
            better = self._centre is proposal
            factor = np.where(turned, 0.6, np.where(at_edge & better, 1.2, 1.0))
            size = np.concatenate([0 * self._size, self._size, self._size])
            self._reach = np.clip(
                self._reach * factor * (1.0 if better else 0.7), 2e-3 * size, 0.3 * size
            )
            self._last_move = move

    def _solve_directly(self, tolerance: float) -> bool:
        """Use the extensive form where it beats cuts: for rationed units, and in a search if a few
        days hold nearly all of the worst distribution. True if that leaves cuts nothing to add."""
        if not (self._is_rationed or self.model.steers):
            return False
        if not self._solved_for.issuperset(self._pricing.strikes):
            self._solved_for = set(self._pricing.strikes)
            for _ in range(_DIRECT_ROUNDS):  # a check can add network limits to the days
                if not self._try_extensive(tolerance):
                    break
        return self._is_within(tolerance)

    def _try_extensive(self, tolerance: float) -> bool:
        """True if its days have grown since."""
        days, ball, held = self._likely_days(self._is_rationed)
        enough = 1.0 if self.model.recourse.is_small else _NEARLY_ALL  # cuts are cheap there
        if not self._is_rationed and held < enough:
            return False
        size = sum(day.lp.matrix.shape[0] for day in days)
        proposal = self.master.solve_extensive(days, ball, tolerance / 2)
        if held == 1:
            self.lower = max(self.lower, proposal.bound)
        self.refresh()
        self._try(proposal, check=True)
        return size != sum(day.lp.matrix.shape[0] for day in days)

    def _likely_days(self, many: bool = True) -> tuple[list[Day], Ball, float]:
        """The whole pool and its ball, if that fits. Else its likeliest days at fixed weights.
        The last is the share of the worst distribution that they hold."""
        pricing, ambiguity = self._pricing, self.model.ambiguity
        days, day = self.pool.days(pricing.strikes)
        sizes = np.array([len(each.lp.cost) for each in days])
        most_columns = _MOST_COLUMNS[many and self._is_thorough]
        if sizes.sum() + pricing.distance.size <= most_columns:
            return days, Ball.of(ambiguity.radius, ambiguity.weights, pricing.distance, day), 1.0
        weights = np.bincount(day, pricing.worst.probability)
        likely = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        kept = likely[: max(1, int((sizes[likely].cumsum() <= most_columns).sum()))]
        each = np.arange(len(kept))
        ball = Ball(0.0, weights[kept] / weights[kept].sum(), each, each, np.zeros(len(kept)))
        return [days[i] for i in kept], ball, weights[kept].sum() / weights[likely].sum()

    def _explore(self, proposal: Proposal, tolerance: float) -> None:
        """Give another commitment its own descent before judging it."""
        before, value = (self._centre, self._pricing, self._reach, self._last_move), self.value
        self._move_to(proposal, reach=0.1)
        self.descend(8, tolerance)
        if self.value >= value:
            self._centre, self._pricing, self._reach, self._last_move = before

    def recommit(self, tolerance: float) -> bool:
        """Try the commitment that the cuts favour, and raise `lower`. True if it was new."""
        proposal = self.master.solve()
        self.lower = max(self.lower, proposal.bound)
        if not proposal.schedule.whole:
            proposal = self.master.solve_whole(tolerance)
            self.lower = max(self.lower, proposal.bound)
        promising = proposal.bound < self.value - tolerance * abs(self.value)
        if promising and not np.array_equal(proposal.schedule.on, self._centre.schedule.on):
            self._explore(proposal, tolerance)
            return True
        if promising:
            self._try(proposal, check=True)
        return False

    def advance(self, tolerance: float) -> bool:
        """One round towards raising `lower`. True once it is within `tolerance` of `value`, and
        no strike is found that changes that."""
        self._solve_directly(tolerance)
        if self._is_within(tolerance):
            self.refresh()
            if self._is_within(tolerance) and not self.attack(notable=tolerance / 8):
                return True
        elif self._lowest is not None:
            self._rounds += 1
            if self._cut_towards(self._lowest) or self._rounds % _ROUNDS_PER_DESCENT == 0:
                self.descend(1, tolerance / 50)
            same = np.array_equal(self._lowest.schedule.on, self._centre.schedule.on)
            if self._rounds % _ROUNDS_PER_COMMITMENT == 0 and not same:
                self.recommit(tolerance / 4)
            if self._rounds % _ROUNDS_PER_CHECK == 0:
                self.refresh()
        self._lowest = self.master.solve()
        self.lower = max(self.lower, self._lowest.bound)
        return False

    def _cut_towards(self, lowest: Proposal) -> bool:
        """In-out separation: cut between the best point so far, whose commitment may be
        fractional, and the lowest point of the cuts. True if the former is the centre."""
        inner, value = self._inner if self._inner[1] < self.value else (self._centre, self.value)
        here, there = flatten(inner.schedule), flatten(lowest.schedule)
        between = (here + _OUTWARD * (there - here)).reshape(3, *inner.schedule.on.shape)
        cost = inner.cost + _OUTWARD * (lowest.cost - inner.cost)
        point = Proposal(Schedule(*between), cost, -np.inf)
        self._inner = min((inner, value), (point, self._try(point)), key=lambda pair: pair[1])
        return self._inner[0] is self._centre

    def _is_within(self, tolerance: float) -> bool:
        return self.value - self.lower <= tolerance * abs(self.value) + _NOTHING

    def add_strikes(self, strikes: Iterable[Strike]) -> bool:
        """True if any is new to the pool."""
        if new := bool(self.pool.add(strikes)):
            self._pricing, self._inner = (
                self._price(self._centre, check=False),
                (self._centre, np.inf),
            )
        return new

    def attack(self, notable: float = 5e-4) -> bool:
        """Look for worse strikes against the centre. True if that raised its value notably."""
        before = self.value
        if self.add_strikes(self._worse_strikes(self._pricing.schedule)):
            self.pool.prune(self._pricing, _NEARLY_WORST * abs(self.value))
        underused = self._pricing.worst.beta == 0 and 0.01 < self._beta_floor < 0.5
        return underused or self.value > before + notable * abs(before)

    def _worse_strikes(self, schedule: Schedule) -> list[Strike]:
        ambiguity, pricing = self.model.ambiguity, self._pricing
        if ambiguity.radius == 0 or ambiguity.max_failures == 0:
            return list(ambiguity.listed)
        heat_price = scarcer(self.model.problem, pricing.heat_price, self._attacks)
        self._attacks += 1
        merit = MeritOrder(self.model.recourse, schedule, heat_price)
        adversary = Adversary(ambiguity, merit, self.pool.topology, self._clock)
        samples, beta = list(ambiguity.samples), pricing.worst.beta
        if np.isinf(ambiguity.radius):
            samples = [(), *(pricing.strikes[i] for i in np.argsort(-pricing.costs)[:8])]
        elif beta < self._beta_floor * adversary.top_harm / 2:
            beta = self._beta_floor * adversary.top_harm  # a thin pool understates beta
            self._beta_floor /= 2
        return [*adversary.propose(samples, beta), *adversary.runners_up()]

    def result(self) -> Candidate:
        """The centre with its true costs."""
        self.refresh()
        problem, relaxed = self.model.problem, self.estimate()
        if not problem.loads.whole.any():
            if problem.heat is None:
                return replace(relaxed, model=self.model)
            workers = Workers.threaded(self.model.recourse)
            return score(self.model, relaxed.decision, relaxed.likely, workers, self._clock)

        def fitted(schedule: Schedule) -> Candidate:
            decision, worse = Decision(self.layout, schedule), self._worse_strikes
            return fit_to_whole_loads(
                self.model, decision, relaxed.strikes, worse, self.master, self._clock
            )

        found = fitted(relaxed.decision.schedule)
        days, ball, held = self._likely_days()
        small = (
            held == 1 and len(days) * problem.loads.whole.sum() * problem.steps <= _MOST_BINARIES
        )
        if small and steady_value(found) > relaxed.objective + _WHOLE_GAP * abs(relaxed.objective):
            exact = fitted(self.master.solve_extensive(days, ball, _WHOLE_GAP, "loads").schedule)
            return min(found, exact, key=steady_value)
        return found

    def branch_on_modes(self, tolerance: float) -> Decision | None:
        """For a very small study, raise `lower` beyond what the days' LPs can prove."""
        days, ball, held = self._likely_days()
        modes = len(days) * np.count_nonzero(heat_of(self.model.recourse).demand_mw)
        if held < 1 or modes > _MOST_MODES or self.model.problem.loads.whole.any():
            return None
        proposal = self.master.solve_extensive(days, ball, tolerance, "modes")
        self.lower = max(self.lower, proposal.bound)
        return Decision(self.layout, proposal.schedule)

    def estimate(self) -> Candidate:
        """The centre as it was last priced, perhaps without some limits, and loads in part."""
        costs = dict(zip(self._pricing.strikes, self._pricing.costs.tolist(), strict=True))
        decision = Decision(self.layout, self._centre.schedule)
        return Candidate(replace(self.model, is_approximate=True), decision, costs)
