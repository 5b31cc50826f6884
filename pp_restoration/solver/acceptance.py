"""Whether a candidate becomes the plan."""

import math
from dataclasses import astuple, replace

import numpy as np

from ..data import Margins
from .ac_check import checked, fitting_margins
from .benders.benders import Benders
from .bounds.upper import DualUpperBound
from .candidate import Candidate
from .incumbent import Incumbent
from .run import Run
from .search.fitting import checked_and_refitted, steadied
from .search.params import HASTY_ERROR, SEARCH_SAMPLES, TYPICAL_DAYS
from .search.trim import left_off, spares_critical_loads, trimmed


def offer(run: Run, incumbent: Incumbent, candidate: Candidate) -> None:
    """Trim it and check it in AC. It wins if it is then better, at the margins that it needs."""
    is_interim = candidate.is_interim  # read now, since trimming makes a new candidate
    if candidate is not incumbent.best and not candidate.model.is_approximate:
        candidate = steadied(run, candidate)
    if candidate is incumbent.best or candidate.decision is not incumbent.best.decision:
        candidate = trimmed(run, candidate, in_haste=is_interim)
    if candidate is incumbent.best:
        return
    plan = _holding(run, candidate, incumbent.best, in_haste=is_interim)
    if winner := _winner(run, incumbent, plan):
        extra = 0.0 if incumbent.best.is_doubtful else winner.objective - incumbent.best.objective
        incumbent.conceded = max(0.0, incumbent.conceded + extra)
        incumbent.take(winner)
    elif plan.margins != candidate.margins and not candidate.model.is_approximate:
        incumbent.refused = min(incumbent.refused, candidate.objective)


def _winner(run: Run, incumbent: Incumbent, plan: Candidate) -> Candidate | None:
    """A hasty plan must be clearly cheaper to stay. A proven one only gives way to a proven one."""
    best = incumbent.best
    if bool(plan.holds_in_ac) < bool(best.holds_in_ac):
        return None
    if best.is_doubtful and plan.objective <= best.objective + HASTY_ERROR * best.stake:
        return plan
    if not _beats(run, incumbent, plan):
        _confront(run, incumbent, plan)
    elif math.isfinite(slack := incumbent.upper - best.objective):
        tolerance = max(run.tolerance / 4, slack / max(abs(plan.objective), 1e-9))
        plan = checked(run, DualUpperBound(plan, run.workers, run.clock).tightened(tolerance))
    return plan if _beats(run, incumbent, plan) else None


def _holding(run: Run, candidate: Candidate, best: Candidate, in_haste: bool) -> Candidate:
    """A search compares under common margins. Here a candidate gets its own."""
    margins = None
    if run.ac and candidate.model.is_approximate:
        eased = Margins(*np.minimum(astuple(candidate.margins), 0.0).tolist())
        days = [*best.tight, *candidate.typical(TYPICAL_DAYS)]
        margins = fitting_margins(run, candidate.decision, eased, days, in_haste)
    return checked_and_refitted(run, candidate, margins)


def _beats(run: Run, incumbent: Incumbent, plan: Candidate) -> bool:
    """Safe comes before cheap, and of two that cost the same, the simpler one wins."""
    best = incumbent.best
    if bool(plan.holds_in_ac) != bool(best.holds_in_ac):
        return bool(plan.holds_in_ac)
    extra, allowance = plan.objective - best.objective, run.allowance(best.objective)
    more = run.space.effort(plan.layout) - run.space.effort(best.layout)
    if situation := run.model.problem.situation:  # to change the bands is an effort too
        more = more or situation.is_kept(best.decision) - situation.is_kept(plan.decision)
    off = [int(left_off(run.model.problem, each.decision).sum()) for each in (plan, best)]
    more = more or off[0] - off[1]
    if more < 0 and extra > -allowance:
        cheap = extra <= allowance - incumbent.conceded
        return cheap and spares_critical_loads(best, plan.decision)
    return extra < (-1.1 * allowance if more > 0 else -1e-9 * abs(best.objective))


def _confront(run: Run, incumbent: Incumbent, rival: Candidate) -> None:
    """The plan may only look cheaper because it has met fewer strikes. Let it meet more."""
    best = incumbent.best
    if not best.model.ambiguity.radius or math.isfinite(best.upper):
        return
    sketch = best.model.sketched().thinned(SEARCH_SAMPLES)
    own = Benders(sketch, best.layout, run.clock, strikes=rival.likely, start=best.decision)
    own.attack()
    strikes = own.estimate().likely
    faced = best.facing(strikes, run.workers, run.clock)
    incumbent.take(checked(run, replace(faced, is_hasty=False)))
