"""Commitment and bands for one layout, as a search needs them: good, and not proven."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...data import Decision, Margins, Strike
from ..ac_check import checked
from ..benders.benders import Benders
from ..benders.whole_loads import steady_value
from ..bounds.upper import DualUpperBound, is_soon_listed
from ..candidate import Candidate, score
from ..heat.closing import needs_deciding
from ..run import Run
from ..two_stage import TwoStageModel
from .params import CATCH_UP, FIT_TOLERANCE, POLISH_ROUNDS, REFITS, SearchParams


def fitted(
    run: Run,
    model: TwoStageModel,
    start: Decision,
    strikes: Sequence[Strike] = (),
    *,
    attacks: int | None = None,
    to_beat: float = math.inf,
) -> Candidate:
    """Set the bands against the layout's own worst strikes, unless it falls too far behind."""
    benders = Benders(model, start.layout, run.clock, strikes=strikes, start=start)
    is_settled = False
    for _ in range(attacks or SearchParams.for_(model.recourse).attacks):
        if not benders.attack(notable=CATCH_UP) and is_settled:
            break
        before = benders.value
        benders.descend(4, FIT_TOLERANCE)
        now, gain = benders.estimate(), before - benders.value
        if now.objective - gain > to_beat + CATCH_UP * now.stake:
            return now
        is_settled = gain <= CATCH_UP * now.stake
    if not is_settled:  # these bands only dodge the strikes that they were fitted to
        benders.attack()
    return _scored(benders)


def checked_and_refitted(
    run: Run, candidate: Candidate, margins: Margins | None = None
) -> Candidate:
    """Checked in AC, from `margins` on. Bands that are a little too low for other margins lose a
    whole load or a pump, so those are fitted anew."""
    start = candidate
    if margins is not None:
        start = replace(candidate, model=candidate.model.with_margins(margins))
    plan = checked(run, start)
    for _ in range(REFITS if run.model.problem.has_integer_days else 0):
        if plan.margins == candidate.margins or not plan.holds_in_ac:
            break
        candidate = fitted(run, plan.model.sketched(), plan.decision, plan.likely, attacks=1)
        plan = checked(run, candidate)
    return plan


def polished(run: Run, model: TwoStageModel, given: Candidate) -> Candidate:
    """Take a candidate's commitment and bands further."""
    decision, strikes = given.decision, given.likely
    benders = Benders(
        model, given.layout, run.clock, strikes=strikes, start=decision, thorough=True
    )
    for _ in range(POLISH_ROUNDS):
        grew = benders.attack()
        benders.refresh()
        before = benders.value
        benders.descend(6, FIT_TOLERANCE / 2)
        recommitted = model.problem.units.committed.any() and benders.recommit(FIT_TOLERANCE)
        if not (grew or recommitted or before - benders.value > 10 * FIT_TOLERANCE * abs(before)):
            break
    if not model.problem.loads.whole.any():
        return _scored(benders)
    as_given = score(model, decision, strikes, run.workers, run.clock)  # the cuts split loads
    return min(benders.result(), as_given, key=steady_value)


def steadied(run: Run, candidate: Candidate) -> Candidate:
    """Bands for the days as they can run, and with less coming and going for limited fuel."""
    model, problem = candidate.model, candidate.model.problem
    limited = problem.units.is_rationed.any() or problem.loads.whole.any()
    if not (limited or needs_deciding(problem)):
        return candidate
    steady = polished(run, model.sketched(), candidate).decision
    scored = score(model, steady, candidate.likely, run.workers, run.clock)
    ceiling = candidate.objective + run.allowance(candidate.objective)
    must_be_proven = math.isfinite(candidate.upper) or is_soon_listed(model)
    if scored.objective <= ceiling and must_be_proven:  # or they may only dodge the known strikes
        scored = DualUpperBound(scored, run.workers, run.clock).tightened(run.tolerance / 4)
    return scored if scored.objective <= ceiling else candidate


def _scored(benders: Benders) -> Candidate:
    if benders.model.problem.has_integer_days:
        found = benders.result()
        return replace(found, model=replace(found.model, is_approximate=True))
    benders.refresh()
    return benders.estimate()
