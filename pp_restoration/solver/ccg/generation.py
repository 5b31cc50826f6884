"""The steps of the paper's section 4.3: master, subproblems, bounds, and again."""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...data import Decision, Layout, Problem, Schedule, Strike
from ...errors import SolverError
from ...model.joint import compile_first_stage
from ..backend import Solution
from ..benders.master import Master as BandMaster
from ..bounds.conclusion import conclude
from ..bounds.proof import Proof
from ..bounds.upper import Certificate
from ..candidate import Result, score
from ..clock import Clock, OutOfTime
from ..incumbent import Incumbent, Standing, relative_gap
from ..search.adopt import checked
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from . import size
from .master import Candidate, Master
from .mip import Interrupted, solve_mip
from .subproblem import worst_strikes

_ITERATION_SHARE = 0.95  # of the time; the rest is for taking back needless operations
_MASTER_SHARE = 0.9  # of the time left; the rest is for scoring its plan
_LOOSEST_GAP = 0.02  # of a master that still lacks strikes


def generate(
    model: TwoStageModel,
    space: LayoutSpace,
    standing: Standing,
    workers: Workers,
    clock: Clock,
    *,
    tolerance: float,
    seed: int,
    ac: bool,
    start: tuple[Layout, Schedule | None] | None,
) -> None:
    """Column-and-constraint generation. The seed only breaks ties in adapting `start`."""
    generation = Generation(model, space, standing, workers, tolerance, ac)
    if start is not None and (layout := space.adopt(start[0], random.Random(seed))):
        generation.start_from(space.tidy(layout), start[1], clock)
    iterating = clock.part(_ITERATION_SHARE * clock.left)
    with suppress(OutOfTime):
        _iterate(generation, tolerance, iterating)
    cut_off = iterating.left <= 0
    conclude(Proof(space, standing, workers, tolerance, improve=True, ac=ac), clock)
    if cut_off:
        clock.stop()


def _iterate(generation: "Generation", tolerance: float, clock: Clock) -> None:
    gap = generation.first_gap
    while (changed := generation.iterate(gap, clock)) or gap > generation.least_gap:
        best = generation.best
        if best.gap <= tolerance or not generation.fits():
            return
        clock.check()
        gap = changed * min(gap, 0.1 * relative_gap(best.lower, best.result.objective))


class Generation:
    """The master always has the incumbent's margins, so its bound is one on the same model."""

    def __init__(
        self,
        model: TwoStageModel,
        space: LayoutSpace,
        standing: Standing,
        workers: Workers,
        tolerance: float,
        ac: bool,
    ) -> None:
        self._bare, self._space, self._standing = model, space, standing
        self._workers, self._ac = workers, ac
        self._tolerance, self.least_gap = tolerance, 0.4 * tolerance
        problem, ambiguity, self._choices = model.problem, model.ambiguity, space.choices()
        self._strikes = list(ambiguity.samples)
        if np.isinf(ambiguity.radius):
            self._strikes = [max(ambiguity.samples, key=ambiguity.outage)]
        self.first_gap = _LOOSEST_GAP if ambiguity.radius > 0 else self.least_gap
        count = len(self._strikes)
        size.require_fit(size.least_nonzeros(problem, self._choices, count), count)
        self._first = compile_first_stage(problem, self._choices, model.reserve_share)
        self._master = Master(model, self._choices, self._first, 2 * _blackout_cost(problem))
        size.require_fit(self._master.nonzeros(count), count)
        self._hint: Layout | None = None

    @property
    def best(self) -> Incumbent:
        return self._standing.incumbent

    def fits(self) -> bool:
        return self._master.nonzeros(len(self._strikes)) <= size.MOST_NONZEROS

    def start_from(self, layout: Layout, schedule: Schedule | None, clock: Clock) -> None:
        """An earlier plan is the first incumbent. A layout alone is only a MIP start."""
        self._hint = layout
        if schedule is not None:
            allowed = BandMaster(self._bare, layout, 1, Clock()).nearest(schedule)
            self._first_plan(Candidate(Decision(layout, allowed.schedule), 0.0))
            self._take(*self._certified(self.best.result, clock.part(0.1 * clock.left)), clock)
            self._renew_master()

    def iterate(self, gap: float, clock: Clock) -> bool:
        """One round. True if the next master differs from this one."""
        solution = self._solve_master(max(gap, self.least_gap), clock)
        if not len(solution.x):
            clock.stop()
            return False
        candidate = self._accept(solution)
        model, count = self._master.model, len(self._strikes)
        found = worst_strikes(
            *(model, candidate.decision, candidate.beta, self.least_gap / 4),
            *(self._workers, clock.part(0.5 * clock.left)),
        )
        result = self._score(candidate, [*self._strikes, *found, *self.best.result.likely], clock)
        self._add_strikes(result, candidate.beta)
        self._update_incumbent(result, clock)
        upper = math.inf
        if self._preferred(result, upper) or len(self._strikes) == count:
            share = 0.5 if solution.optimal else 0.7
            result, upper = self._certified(result, clock.part(share * clock.left))
            self._update_incumbent(result, clock)
        if len(self._strikes) == count:  # (62) may miss strikes that the proof finds
            self._add_strikes(result, candidate.beta)
        if self._preferred(result, upper):
            self._take(result, upper, clock)
        if not solution.optimal:
            clock.stop()
        return self._renew_master() or len(self._strikes) > count

    def _solve_master(self, gap: float, clock: Clock) -> Solution:
        """Step 2. Its proven bound is the lower bound."""
        master, best = self._master, self._standing.best
        known = self._hint if best is None else best.result.decision
        start = None if known is None else master.start(known)
        lp, solver = master.lp(self._strikes), master.model.recourse.solver
        try:
            solution = solve_mip(lp, solver, gap, clock.part(_MASTER_SHARE * clock.left), start)
        except Interrupted as interrupted:
            if best is not None or len(interrupted.solution.x):
                self._keep_interrupted(interrupted.solution)
            raise KeyboardInterrupt from None
        if best is None and not len(solution.x):
            raise SolverError(
                "algorithm 'ccg' found no plan within the time limit. Raise time_limit_s, or use "
                "algorithm='decomposition', which always gives one."
            )
        if best is not None:
            self._raise_lower(solution.bound)
        return solution

    def _keep_interrupted(self, solution: Solution) -> None:
        if self._standing.best is None:
            self._accept(solution)
        self._raise_lower(solution.bound)

    def _accept(self, solution: Solution) -> Candidate:
        candidate = self._master.candidate(solution)
        layout = self._space.tidy(candidate.decision.layout)
        decision = replace(candidate.decision, layout=layout)
        candidate = replace(candidate, decision=decision)
        if self._standing.best is None:
            self._first_plan(candidate)
            self._raise_lower(solution.bound)
        return candidate

    def _first_plan(self, candidate: Candidate) -> None:
        """Score it whatever the time limit, so that there is a plan to return."""
        result = self._score(candidate, self._strikes, Clock())
        self._standing.record(Incumbent(self._bare, result, None), "plan")

    def _raise_lower(self, bound: float) -> None:
        self._standing.raise_lower(min(bound, self._master.trusted))

    def _score(self, candidate: Candidate, strikes: Iterable[Strike], clock: Clock) -> Result:
        return score(self._master.model, candidate.decision, strikes, self._workers, clock)

    def _certified(self, result: Result, clock: Clock) -> tuple[Result, float]:
        proof = Certificate(self._master.model, result, self._workers, clock)
        proof.tighten(self.least_gap)
        return proof.result, proof.upper

    def _preferred(self, result: Result, upper: float) -> bool:
        """Whether it is no worse than the incumbent, or is proven optimal."""
        best = self.best
        no_worse = result.objective <= best.result.objective + 1e-9 * abs(result.objective)
        return no_worse or relative_gap(best.lower, upper) <= self._tolerance < best.gap

    def _add_strikes(self, result: Result, beta: float) -> None:
        """Step 4: add each sample's worst strike, if it breaks the master's alpha."""
        harm = result.costs - beta * self._bare.ambiguity.distances(result.strikes)
        held = set(self._strikes)
        alpha = harm[:, [strike in held for strike in result.strikes]].max(axis=1)
        broken = harm.max(axis=1) > alpha + 0.1 * self.least_gap * abs(result.objective)
        self._strikes += [result.strikes[i] for i in np.unique(harm.argmax(axis=1)[broken])]

    def _update_incumbent(self, rival: Result, clock: Clock) -> None:
        """Let the incumbent face its rival's worst strikes, so that the two can be compared."""
        best = self.best
        result = best.result.facing(best.model, rival.likely, self._workers, clock)
        if result is not best.result:
            upper = max(best.upper, result.objective)
            self._standing.record(replace(best, result=result, upper=upper), "strikes")

    def _take(self, result: Result, upper: float, clock: Clock) -> None:
        """Make a result the incumbent, unless it fails in AC where the incumbent holds."""
        best = self.best
        other = Incumbent(best.model, result, None, upper, min(best.lower, result.objective))
        if self._ac:
            if best.result.decision is result.decision:  # its bound stands if time runs out below
                self._standing.record(replace(other, holds_in_ac=best.holds_in_ac), "upper bound")
            other = checked(other, self._workers, clock)
        if other.holds_in_ac or not best.holds_in_ac:
            self._standing.record(other, "plan")

    def _renew_master(self) -> bool:
        """Rebuild it if the margins have grown, or if its big-Ms cannot prove the incumbent."""
        old, best = self._master, self.best
        moved = best.model.problem.margins != old.model.problem.margins
        if moved or best.result.objective > old.trusted:
            cost = 2 * abs(best.result.objective) + 1
            self._master = Master(best.model, self._choices, self._first, cost)
        return moved or self._master.trusted > old.trusted


def _blackout_cost(problem: Problem) -> float:
    """Roughly what a day without any supply costs."""
    heat_mw = 0.0 if problem.heat is None else problem.heat.demand_mw.sum()
    return float(1 + problem.top_price * problem.step_h * (abs(problem.loads.p_mw).sum() + heat_mw))
