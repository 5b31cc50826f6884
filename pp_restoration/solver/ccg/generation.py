"""The steps of the paper's section 4.3: master, subproblems, bounds, and again."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...data import Decision, Layout, Problem, Schedule, Strike
from ...errors import SolverError
from ...model.joint import compile_first_stage
from ..ac_check import checked
from ..acceptance import offer
from ..backend import Solution
from ..benders.master import Master as BandMaster
from ..bounds.prover import Prover
from ..bounds.upper import DualUpperBound
from ..candidate import Candidate, score
from ..clock import Clock, OutOfTime
from ..incumbent import Incumbent, relative_gap
from ..run import Run
from ..search.first_plan import Start, holding_plan
from ..search.fitting import steadied
from . import size
from .master import Master, MasterSolution
from .mip import Interrupted, solve_mip
from .subproblem import worst_strikes

# A MILP that is cut off still has a plan to give, so unlike the default algorithm this one shares
# out the time.
_ITERATION_SHARE = 0.95  # of the time; the rest is for taking back needless operations
_MASTER_SHARE = 0.9  # of the time left; the rest is for scoring its plan
_LOOSEST_GAP = 0.02  # of a master that still lacks strikes


def generate(run: Run, incumbent: Incumbent, start: Start | None) -> None:
    """Column-and-constraint generation. The seed only breaks ties in adapting `start`."""
    generation, clock = Generation(run, incumbent), run.clock
    layout, kept = start.adopted(run) if start else (None, None)
    if layout is not None:
        generation.start_from(layout, kept.schedule if kept else None, clock)
    iterating = clock.part(_ITERATION_SHARE * clock.left)
    with suppress(OutOfTime):
        _iterate(generation, incumbent, iterating)
    cut_off = iterating.left <= 0
    _conclude(run, incumbent)
    if cut_off:
        raise OutOfTime


def _conclude(run: Run, incumbent: Incumbent) -> None:
    """Make the plan hold in AC, and as simple as its cost allows, and keep it proven."""
    incumbent.take(checked(run.unhurried, incumbent.best))
    if incumbent.best.holds_in_ac is False:
        incumbent.take(holding_plan(run.unhurried, run.model.sketched(), incumbent.best))
    proven, prover = incumbent.is_proven, Prover(run, incumbent)
    steady = steadied(run, incumbent.best)
    offer(run, incumbent, steady)
    for candidate in prover.simpler_plans():
        offer(run, incumbent, candidate)
    prover.bound_above(run.tolerance)
    if proven and not incumbent.is_proven:
        for candidate in prover.finely():
            offer(run, incumbent, candidate)


def _iterate(generation: "Generation", incumbent: Incumbent, clock: Clock) -> None:
    gap = generation.first_gap
    while (changed := generation.iterate(gap, clock)) or gap > generation.least_gap:
        if incumbent.is_proven or not generation.fits():
            return
        clock.check()
        gap = changed * min(gap, 0.1 * relative_gap(incumbent.lower, incumbent.best.objective))


class Generation:
    """The master always has the incumbent's margins, so its bound is one on the same model."""

    def __init__(self, run: Run, incumbent: Incumbent) -> None:
        model, space = run.model, run.space
        self._run, self._incumbent, self.least_gap = run, incumbent, 0.4 * run.tolerance
        problem, ambiguity, self._choices = model.problem, model.ambiguity, space.choices()
        self._strikes = list(ambiguity.samples)
        if np.isinf(ambiguity.radius):
            self._strikes = [max(ambiguity.samples, key=ambiguity.outage)]
        self.first_gap = _LOOSEST_GAP if ambiguity.radius > 0 else self.least_gap
        count = len(self._strikes)
        size.require_fit(size.least_nonzeros(problem, self._choices, count), count)
        self._first = compile_first_stage(problem, self._choices, model.reserve_share)
        self._master = Master(model, self._choices, self._first, 2 * _dearest_day(problem))
        size.require_fit(self._master.nonzeros(count), count)
        self._hint: Layout | None = None

    def fits(self) -> bool:
        return self._master.nonzeros(len(self._strikes)) <= size.MOST_NONZEROS

    def start_from(self, layout: Layout, schedule: Schedule | None, clock: Clock) -> None:
        """An earlier plan is the first incumbent. A layout alone is only a MIP start."""
        self._hint = layout
        if schedule is not None:
            allowed = BandMaster(self._run.model, layout, 1, Clock()).nearest(schedule)
            self._first_plan(Decision(layout, allowed.schedule))
            self._take(self._certified(self._incumbent.best, clock.part(0.1 * clock.left)), clock)
            self._renew_master()

    def iterate(self, gap: float, clock: Clock) -> bool:
        """One round. True if the next master differs from this one."""
        solution = self._solve_master(max(gap, self.least_gap), clock)
        if not len(solution.x):
            clock.stop()
            return False
        proposed = self._accept(solution)
        model, count = self._master.model, len(self._strikes)
        found = worst_strikes(
            *(model, proposed.decision, proposed.beta, self.least_gap / 4),
            *(self._run.workers, clock.part(0.5 * clock.left)),
        )
        strikes = [*self._strikes, *found, *self._incumbent.best.likely]
        candidate = self._score(proposed.decision, strikes, clock)
        self._add_strikes(candidate, proposed.beta)
        self._update_incumbent(candidate, clock)
        if self._preferred(candidate) or len(self._strikes) == count:
            share = 0.5 if solution.optimal else 0.7
            candidate = self._certified(candidate, clock.part(share * clock.left))
            self._update_incumbent(candidate, clock)
        if len(self._strikes) == count:  # (62) may miss strikes that the proof finds
            self._add_strikes(candidate, proposed.beta)
        if self._preferred(candidate):
            self._take(candidate, clock)
        if not solution.optimal:
            clock.stop()
        return self._renew_master() or len(self._strikes) > count

    def _solve_master(self, gap: float, clock: Clock) -> Solution:
        """Step 2. Its proven bound is the lower bound."""
        master, incumbent = self._master, self._incumbent
        known = incumbent.best.decision if incumbent.exists else self._hint
        start = None if known is None else master.start(known)
        lp, solver = master.lp(self._strikes), master.model.recourse.solver
        try:
            solution = solve_mip(lp, solver, gap, clock.part(_MASTER_SHARE * clock.left), start)
        except Interrupted as interrupted:
            if incumbent.exists:
                self._raise_lower(interrupted.solution.bound)
            elif len(interrupted.solution.x):
                self._accept(interrupted.solution)
            raise KeyboardInterrupt from None
        if incumbent.exists:
            self._raise_lower(solution.bound)
        elif not len(solution.x):
            raise SolverError(
                "algorithm 'ccg' found no plan within the time limit. Raise time_limit_s, or use "
                "algorithm='decomposition', which always gives one."
            )
        return solution

    def _accept(self, solution: Solution) -> MasterSolution:
        proposed = self._master.read(solution)
        layout = self._run.space.tidy(proposed.decision.layout)
        proposed = replace(proposed, decision=replace(proposed.decision, layout=layout))
        if not self._incumbent.exists:
            self._first_plan(proposed.decision)
            self._raise_lower(solution.bound)
        return proposed

    def _first_plan(self, decision: Decision) -> None:
        """Score it whatever the time limit, so that there is a plan to return."""
        self._incumbent.take(self._score(decision, self._strikes, Clock()))

    def _raise_lower(self, bound: float) -> None:
        master = self._master
        self._incumbent.raise_lower(master.model.problem.margins, min(bound, master.trusted))

    def _score(self, decision: Decision, strikes: Iterable[Strike], clock: Clock) -> Candidate:
        return score(self._master.model, decision, strikes, self._run.workers, clock)

    def _certified(self, candidate: Candidate, clock: Clock) -> Candidate:
        bound = DualUpperBound(candidate, self._run.workers, clock)
        with suppress(OutOfTime):
            bound.tightened(self.least_gap)
        return bound.candidate

    def _preferred(self, candidate: Candidate) -> bool:
        """Whether it is no worse than the incumbent, or is proven optimal."""
        incumbent, objective = self._incumbent, candidate.objective
        no_worse = objective <= incumbent.best.objective + 1e-9 * abs(objective)
        proven = relative_gap(incumbent.lower, candidate.upper) <= self._run.tolerance
        return no_worse or (proven and not incumbent.is_proven)

    def _add_strikes(self, candidate: Candidate, beta: float) -> None:
        """Step 4: add each sample's worst strike, if it breaks the master's alpha."""
        harm, strikes, held = candidate.harm(beta), candidate.strikes, set(self._strikes)
        alpha = harm[:, [strike in held for strike in strikes]].max(axis=1)
        broken = harm.max(axis=1) > alpha + 0.1 * self.least_gap * abs(candidate.objective)
        self._strikes += [strikes[i] for i in np.unique(harm.argmax(axis=1)[broken])]

    def _update_incumbent(self, rival: Candidate, clock: Clock) -> None:
        """Let the incumbent face its rival's worst strikes, so that the two can be compared."""
        run, best = replace(self._run, clock=clock), self._incumbent.best
        faced = best.facing(rival.likely, run.workers, clock)
        self._incumbent.take(checked(run, faced) if best.holds_in_ac else faced)

    def _take(self, candidate: Candidate, clock: Clock) -> None:
        """Make it the incumbent, unless it fails in AC or its margins make it dearer."""
        incumbent, best = self._incumbent, self._incumbent.best
        if best.decision is candidate.decision and not best.holds_in_ac:
            incumbent.take(candidate)  # its bound stands if time runs out below
        plan = checked(replace(self._run, clock=clock), candidate)
        dearer = plan.margins != candidate.margins and plan.objective > best.objective
        if not best.holds_in_ac or (plan.holds_in_ac and not dearer):
            incumbent.take(plan)

    def _renew_master(self) -> bool:
        """Rebuild it if the margins have grown, or if its big-Ms cannot prove the incumbent."""
        old, best = self._master, self._incumbent.best
        moved = best.margins != old.model.problem.margins
        if moved or best.objective > old.trusted:
            cost = 2 * abs(best.objective) + 1
            self._master = Master(best.model, self._choices, self._first, cost)
        return moved or self._master.trusted > old.trusted


def _dearest_day(problem: Problem) -> float:
    """Roughly what a day without any supply costs at the highest price."""
    heat_mw = 0.0 if problem.heat is None else problem.heat.demand_mw.sum()
    return float(1 + problem.top_price * problem.step_h * (abs(problem.loads.p_mw).sum() + heat_mw))
