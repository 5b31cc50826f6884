"""Commitment and reserve bands for one layout: Benders decomposition in a trust region."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from ...data import UNUSED, Decision, Layout, Schedule, Strike
from ..candidate import Result, score
from ..clock import Clock
from ..dispatch.day import Day
from ..dispatch.operator import Operator
from ..merit.forest import Forest
from ..merit.meshed import MeshSurplus
from ..merit.order import ForestSurplus, MeritOrder, free_schedule
from ..strikes.adversary import SHORTLIST, Adversary
from ..two_stage import TwoStageModel
from ..workers import Workers
from .extensive import Ball
from .master import Master, Proposal, flatten
from .pool import Pricing, StrikePool
from .whole_loads import fit_to_whole_loads, steady_value

_NOTHING = 1e-6
_MESHED_LINES = 150  # up to this many, loops are worth appraising island by island
_COLUMNS_PER_GROUP = 500  # of the extensive form: more cuts, or more days, for more care
_DIRECT_ROUNDS = 4
_MOST_BINARIES = 300
_WHOLE_GAP = 2e-3
_NEARLY_WORST = 0.002  # of the objective


class Benders:
    """`lower` is proven for the layout. `value` is the centre's, on the present pool."""

    def __init__(
        self,
        model: TwoStageModel,
        layout: Layout,
        clock: Clock,
        *,
        strikes: Iterable[Strike] = (),
        start: Decision | None = None,
        groups: int = 12,
    ) -> None:
        self.model, self.layout = model, layout
        self.pool = StrikePool(model, layout, clock)
        self.pool.add(strikes)
        self.master = Master(model, layout, groups, clock)
        self.lower = -np.inf
        units = model.problem.units
        self._size = np.repeat(units.p_max.max(axis=1), model.problem.steps)
        self._reach = np.zeros(0)
        self._beta_floor = 0.5
        placed = np.array([site != UNUSED for site in layout.sites], dtype=bool)
        self._fuel_limited = bool(np.isfinite(units.fuel_l[: units.megs][placed]).any())
        self._most_columns, self._solved_for = _COLUMNS_PER_GROUP * groups, set[Strike]()
        self._move_to(self.master.nearest(self._first_guess(start)), reach=0.1)

    @property
    def value(self) -> float:
        return self._centre.cost + self._pricing.worst.value

    def use(self, clock: Clock) -> None:
        self.pool.clock = self.master.clock = clock

    def _first_guess(self, start: Decision | None) -> Schedule:
        """Bands around the calm day's dispatch. Units that stay in place keep those of `start`."""
        if start is not None and start.layout == self.layout:
            return start.schedule
        recourse, units = self.model.recourse, self.model.problem.units
        free = free_schedule(recourse, self.layout.sites)
        width = np.minimum(units.ramp_mw[:, None], 0.3 * units.p_max) / 2
        mobile = units.of_kind("meg")[:, None]
        ambiguity = self.model.ambiguity
        if start is not None or not (ambiguity.radius or any(ambiguity.samples)):
            width = 0 * width
        if start is not None:
            old = vars(start.schedule)
            free = Schedule(**{k: np.where(mobile, v, old[k]) for k, v in vars(free).items()})
        solution = Operator(recourse, Decision(self.layout, free)).run(())[1]
        wish = recourse.plant.values("in_band", solution.x) * units.banded[:, None]
        guessed = mobile | (start is None)
        low, high = (
            np.where(guessed, (wish - width).clip(0), free.low),
            np.where(guessed, wish, free.high),
        )
        return Schedule(free.on, low, high)

    def _price(self, proposal: Proposal, check: bool) -> Pricing:
        pricing = self.pool.price(proposal.schedule, check and proposal.schedule.whole)
        self.master.add_cuts(pricing)
        return pricing

    def _move_to(self, proposal: Proposal, reach: float) -> None:
        self._centre, self._pricing = proposal, self._price(proposal, check=False)
        self._reach = np.concatenate([0 * self._size, reach * self._size, reach * self._size])
        self._last_move = np.zeros(len(self._reach))

    def _try(self, proposal: Proposal, check: bool = False) -> bool:
        pricing = self._price(proposal, check)
        better = proposal.schedule.whole and proposal.cost + pricing.worst.value < self.value
        if better:
            self._centre, self._pricing = proposal, pricing
        return better

    def refresh(self) -> None:
        """Score the centre on the present pool, with every network limit."""
        self._pricing = self._price(self._centre, check=True)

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
            better = self._try(proposal)
            factor = np.where(turned, 0.6, np.where(at_edge & better, 1.2, 1.0))
            size = np.concatenate([0 * self._size, self._size, self._size])
            self._reach = np.clip(
                self._reach * factor * (1.0 if better else 0.7), 2e-3 * size, 0.3 * size
            )
            self._last_move = move

    def _solve_directly(self, tolerance: float) -> bool:
        """With limited fuel, use the extensive form. True if that leaves cuts nothing to add."""
        if not self._fuel_limited or self._solved_for.issuperset(self._pricing.strikes):
            return self._fuel_limited and self.value - self.lower <= tolerance * abs(self.value)
        self._solved_for = set(self._pricing.strikes)
        for _ in range(_DIRECT_ROUNDS):  # a check can add network limits to the days
            days, ball, complete = self._likely_days(self._most_columns)
            size = sum(day.lp.matrix.shape[0] for day in days)
            proposal = self.master.solve_extensive(days, ball, tolerance / 2, whole=False)
            if complete:
                self.lower = max(self.lower, proposal.bound)
            self.refresh()
            self._try(proposal, check=True)
            if size == sum(day.lp.matrix.shape[0] for day in days):
                break
        return self.value - self.lower <= tolerance * abs(self.value)

    def _likely_days(self, most_columns: int) -> tuple[list[Day], Ball, bool]:
        """The whole pool and its ball, if that fits. Else its likeliest days at fixed weights."""
        pricing, ambiguity = self._pricing, self.model.ambiguity
        days, day = self.pool.days(pricing.strikes)
        sizes = np.array([len(each.lp.cost) for each in days])
        if sizes.sum() + pricing.distance.size <= most_columns:
            radius = min(ambiguity.radius, float(pricing.distance.max()))
            alpha, strike = np.nonzero((pricing.distance == 0) | (radius > 0))
            return (
                days,
                Ball(
                    radius, ambiguity.weights, alpha, day[strike], pricing.distance[alpha, strike]
                ),
                True,
            )
        weights = np.bincount(day, pricing.worst.probability)
        kept = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        kept = kept[: max(1, int((sizes[kept].cumsum() <= most_columns).sum()))]
        each = np.arange(len(kept))
        ball = Ball(0.0, weights[kept] / weights[kept].sum(), each, each, np.zeros(len(kept)))
        return [days[i] for i in kept], ball, len(kept) == np.count_nonzero(weights)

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

    def close_gap(self, tolerance: float, cutoff: float = np.inf) -> None:
        """Go on until `lower` is within `tolerance` of `value`, or above `cutoff`."""
        self._solve_directly(tolerance)
        for round_ in count(1):
            proposal = self.master.solve()
            self.lower = max(self.lower, proposal.bound)
            if self.lower >= cutoff:
                return
            if self.value - self.lower <= tolerance * abs(self.value) + _NOTHING:
                self.refresh()
                if self.value - self.lower <= tolerance * abs(self.value) + _NOTHING:
                    return
            here, there = (flatten(p.schedule) for p in (self._centre, proposal))
            between = (here + 0.4 * (there - here)).reshape(3, *proposal.schedule.on.shape)
            self._price(Proposal(Schedule(*between), np.inf, -np.inf), check=False)
            self.descend(2, tolerance / 10)
            if round_ % 4 == 0:
                self.recommit(tolerance / 4)
                self.refresh()

    def attack(self, notable: float = 5e-4) -> bool:
        """Look for worse strikes against the centre. True if that raised its value notably."""
        ambiguity, pricing, before = self.model.ambiguity, self._pricing, self.value
        if ambiguity.radius == 0 or ambiguity.max_failures == 0:
            return False
        adversary = Adversary(
            ambiguity, self._surplus(), self.model.recourse.at_sources(self.layout)
        )
        samples, betas = list(ambiguity.samples), [pricing.worst.beta]
        if np.isinf(ambiguity.radius):
            samples = [(), *(pricing.strikes[i] for i in np.argsort(-pricing.costs)[:8])]
        elif betas[0] < self._beta_floor * adversary.top_harm / 2:
            betas = [self._beta_floor * adversary.top_harm]  # a thin pool understates beta
            self._beta_floor /= 2
        if self.pool.add(adversary.propose(samples, betas)):
            self._pricing = self._price(self._centre, check=False)
            self.pool.prune(self._pricing, _NEARLY_WORST * abs(self.value))
        underused = self._pricing.worst.beta == 0 and 0.01 < self._beta_floor < 0.5
        return underused or self.value > before + notable * abs(before)

    def _surplus(self) -> ForestSurplus | MeshSurplus:
        """The merit-order estimate at the centre."""
        recourse, pricing = self.model.recourse, self._pricing
        merit = MeritOrder(recourse, pricing.schedule, pricing.heat_price)
        forest, lines = Forest(recourse, self.layout), len(self.model.ambiguity.branches)
        if lines <= (SHORTLIST if self.layout.relaxed else _MESHED_LINES * forest.meshed):
            return MeshSurplus(merit, self.pool.topology)
        return merit.on(forest, self.layout.sites, rough=True)

    def result(self) -> Result:
        """The centre with its true costs."""
        self.refresh()
        whole, relaxed = self.model.problem.loads.whole, self.estimate()
        if not self.model.problem.has_integer_days:
            return relaxed
        if not whole.any():
            workers = Workers(self.model.recourse.solver)
            return score(self.model, relaxed.decision, relaxed.strikes, workers, self.pool.clock)

        def fitted(schedule: Schedule) -> tuple[float, Result]:
            decision = Decision(self.layout, schedule)
            result = fit_to_whole_loads(self.model, decision, relaxed.likely, self.master)
            return steady_value(self.model, result), result

        value, result = fitted(relaxed.decision.schedule)
        days, ball, complete = self._likely_days(self._most_columns)
        small = complete and len(days) * whole.sum() * self.model.problem.steps <= _MOST_BINARIES
        if small and value > relaxed.objective + _WHOLE_GAP * abs(relaxed.objective):
            exact = fitted(self.master.solve_extensive(days, ball, _WHOLE_GAP, whole=True).schedule)
            result = exact[1] if exact[0] < value else result
        return result

    def estimate(self) -> Result:
        """The centre as it was last priced, perhaps without some limits, and loads in part."""
        pricing = self._pricing
        return Result(
            Decision(self.layout, self._centre.schedule),
            self._centre.cost,
            pricing.strikes,
            pricing.costs,
            pricing.worst,
        )
