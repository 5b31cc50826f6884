"""The end of a solve: a plan that holds in AC, as simple as its cost allows, with its proof."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..candidate import Result, score
from ..clock import Clock, OutOfTime
from ..incumbent import Incumbent
from ..search.adopt import checked
from ..search.fallback import holding_plan
from ..search.tasks import polish
from ..search.trim import allowance, spares_critical_loads, trimmed
from .lower import settle
from .proof import Proof
from .upper import Certificate

_SIMPLIFICATIONS = 3


def prove(proof: Proof, clock: Clock) -> None:
    """Spend the clock on bounds."""
    if proof.layouts is not None:
        proof.bound_above(clock.part(0.3 * clock.left))
        proof.bound_each_layout(clock.part(0.8 * clock.left))
        if proof.improve:
            conclude(proof, clock.part(0.5 * clock.left))
    if not proof.done:
        proof.bound_by_relaxation(clock.part(0.4 * clock.left))
    if not proof.done:
        proof.bound_above(clock)


def conclude(proof: Proof, clock: Clock) -> None:
    """Make the plan hold in AC, and as simple as its cost allows, and keep it proven."""
    if proof.ac and proof.best.holds_in_ac is None:
        proof.standing.record(checked(proof.best, proof.workers, Clock()), "plan")
    if proof.best.holds_in_ac is False:
        model, layout = proof.best.model, proof.best.result.decision.layout
        if plan := holding_plan(model, proof.space, layout, proof.workers, clock):
            proof.standing.record(plan, "plan")
    finished = None
    with suppress(OutOfTime):
        for _ in range(_SIMPLIFICATIONS):
            proven, before = proof.done, proof.best.result
            ceiling = before.objective + allowance(before.objective, proof.tolerance)
            if before.decision is not finished:
                _take(proof, _finish(proof, before, clock), ceiling, clock)
            _take_simplest(proof, before, ceiling, clock)
            finished = proof.best.result.decision
            if finished is before.decision or proof.done or not proven:
                return
            if proof.layouts is None:
                proof.bound_by_relaxation(clock)
            else:
                proof.bound_each_layout(clock)


def _take_simplest(proof: Proof, start: Result, ceiling: float, clock: Clock) -> None:
    """Of the listed layouts that stay below the ceiling, take the one of least effort."""
    effort = proof.space.effort
    least = effort(proof.best.result.decision.layout)
    simpler = [layout for layout in proof.layouts or () if effort(layout) < least]
    bounds = proof.layout_bounds(simpler, clock)
    for layout in sorted(simpler, key=lambda layout: (effort(layout), bounds[layout])):
        if bounds[layout] >= ceiling:
            continue
        clock.check()
        verdict = settle(proof.best.model, start, proof.tolerance / 4, ceiling, clock, layout)
        bounds[layout] = max(bounds[layout], verdict.lower)
        if verdict.result is not None and verdict.result.objective <= ceiling:
            result = _finish(proof, verdict.result, clock)
            if effort(result.decision.layout) < least and _take(proof, result, ceiling, clock):
                return


def _finish(proof: Proof, result: Result, clock: Clock) -> Result:
    """What the search does for its own plans: steady bands, and no needless operation."""
    model, workers = proof.best.model, proof.workers
    if np.isfinite(model.problem.units.fuel_l).any() or model.problem.loads.whole.any():
        steady = polish(model.sketched(), result, clock.part(clock.left / 2))
        steady = score(model, steady.decision, result.likely, workers, clock)
        if steady.objective <= result.objective + allowance(result.objective, proof.tolerance):
            result = steady
    return trimmed(model, proof.space, result, proof.tolerance, workers, clock)


def _take(proof: Proof, result: Result, ceiling: float, clock: Clock) -> bool:
    """Make a result the plan, if it stays below the ceiling and is as safe."""
    best = proof.best
    if result.decision is best.result.decision:
        return False
    certificate = Certificate(best.model, result, proof.workers, clock)
    if np.isfinite(best.upper):
        certificate.tighten(0.4 * proof.tolerance)
    other = Incumbent(best.model, certificate.result, None, certificate.upper, best.lower)
    if proof.ac:
        other = checked(other, proof.workers, clock)
    taken = (
        other.result.objective <= ceiling
        and other.model.problem.margins == best.model.problem.margins
        and bool(other.holds_in_ac) >= bool(best.holds_in_ac)
        and spares_critical_loads(best.model, best.result.decision, result.decision)
    )
    if taken:
        lower = min(other.lower, other.result.objective)
        proof.standing.record(replace(other, lower=lower), "plan")
    return taken
