"""The steps of the paper's section 4.3: master, subproblems, bounds, and again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..ac_check import checked
from ..acceptance import offer
from ..bounds.prover import Prover
from ..bounds.upper import DualUpperBound
from ..candidate import Candidate, score
from ..clock import OutOfTime
from ..decomposition import begin
from ..incumbent import Incumbent, relative_gap
from ..run import Run
from ..search.first_plan import Start, holding_plan
from ..search.fitting import steadied
from .master import Proposal, is_one_milp, solve_decomposed, solve_whole
from .subproblem import worst_strikes

# A master that is cut off still has a plan to give, so unlike the default algorithm this one shares
# out the time.
_ITERATION_SHARE = 0.95  # of the time; the rest is for taking back needless operations
_LOOSEST_GAP = 0.02  # of a master that still lacks strikes


def generate(
    run: Run, incumbent: Incumbent, start: Start | None, rivals: Sequence[Start] = ()
) -> None:
    """Column-and-constraint generation, from the default algorithm's first plan."""
    begin(run, incumbent, run.model.sketched(), start, rivals)
    iterating = run.clock.part(_ITERATION_SHARE * run.clock.left)
    with suppress(OutOfTime):
        Generation(replace(run, clock=iterating), incumbent).converge()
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


class Generation:
    """The master always has the incumbent's margins, so its bound is one on the same model."""

    def __init__(self, run: Run, incumbent: Incumbent) -> None:
        self._run, self._incumbent, self._least_gap = run, incumbent, 0.4 * run.tolerance
        ambiguity = run.model.ambiguity
        self._strikes = list(ambiguity.samples)
        self._needs_more_time = False  # the last master was cut off, and the next is the same
        if np.isinf(ambiguity.radius):
            self._strikes = [max(ambiguity.samples, key=ambiguity.outage)]

    def converge(self) -> None:
        """Iterate until the gap is closed, or the next master would be the same as the last."""
        incumbent, clock = self._incumbent, self._run.clock
        self._take(self._certified(incumbent.best, 0.1))
        gap = _LOOSEST_GAP if self._run.model.ambiguity.radius > 0 else 0.0
        while not incumbent.is_proven:
            clock.check()
            changed = self._iterate(max(gap, self._least_gap))
            if not (changed or self._needs_more_time) and gap <= self._least_gap:
                return
            gap = changed * min(gap, 0.1 * relative_gap(incumbent.lower, incumbent.best.objective))

    def _iterate(self, gap: float) -> bool:
        """One round. True if the next master differs from this one."""
        run, plan, count = self._run, self._incumbent.best, len(self._strikes)
        is_whole = is_one_milp(run, plan, self._strikes)
        decision, beta, _, is_last, is_cut_off = self._solve_master(is_whole, gap)
        if decision is None:
            run.clock.stop()
            return False
        strikes = [*self._strikes, *plan.likely]
        if is_whole:  # step 3; a large study leaves it to the proof, which solves (59) as well
            clock = run.clock.part(0.5 * run.clock.left)
            gap = self._least_gap / 4
            strikes += worst_strikes(plan.model, decision, beta, gap, run.workers, clock)
        candidate = score(plan.model, decision, strikes, run.workers, run.clock)
        self._add_strikes(candidate, beta)
        self._confront(candidate)
        if self._preferred(candidate) or len(self._strikes) == count or not is_whole:
            candidate = self._certified(candidate, 0.7 if is_last else 0.5)
            self._confront(candidate)
            self._add_strikes(candidate, beta)
        if self._preferred(candidate):
            self._take(candidate)
        if is_last:
            run.clock.stop()
        changed = len(self._strikes) > count or self._incumbent.best.margins != plan.margins
        self._needs_more_time = is_cut_off and not changed
        return changed

    def _solve_master(self, is_whole: bool, gap: float) -> Proposal:
        """Step 2. Its proven bound is the lower bound."""
        incumbent, plan = self._incumbent, self._incumbent.best
        solve = solve_whole if is_whole else partial(solve_decomposed, last=self._needs_more_time)
        incumbent.iteration += 1
        proposal = solve(self._run, plan, self._strikes, gap)
        incumbent.raise_lower(plan.margins, proposal.bound)
        incumbent.mark("master")
        return proposal

    def _certified(self, candidate: Candidate, share: float) -> Candidate:
        """With its upper bound, as far as a share of the time left allows."""
        clock = self._run.clock
        bound = DualUpperBound(candidate, self._run.workers, clock.part(share * clock.left))
        with suppress(OutOfTime):
            bound.tightened(self._least_gap)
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
        broken = harm.max(axis=1) > alpha + 0.1 * self._least_gap * abs(candidate.objective)
        self._strikes += [strikes[i] for i in np.unique(harm.argmax(axis=1)[broken])]

    def _confront(self, rival: Candidate) -> None:
        """Let the incumbent face its rival's worst strikes, so that the two can be compared."""
        run, best = self._run, self._incumbent.best
        faced = best.facing(rival.likely, run.workers, run.clock)
        self._incumbent.take(checked(run, faced) if best.holds_in_ac else faced)

    def _take(self, candidate: Candidate) -> None:
        """Make it the incumbent, unless it fails in AC or its margins make it dearer."""
        incumbent, best = self._incumbent, self._incumbent.best
        if best.decision is candidate.decision and not best.holds_in_ac:
            incumbent.take(candidate)  # its bound stands if time runs out below
        plan = checked(self._run, candidate)
        is_own = best.decision is candidate.decision
        dearer = plan.margins != candidate.margins and plan.objective > best.objective
        if not best.holds_in_ac or (plan.holds_in_ac and (is_own or not dearer)):
            incumbent.take(plan)
