"""The default algorithm: how the time is shared between finding a plan and proving it."""

import math
from contextlib import suppress

from ..data import Layout, Schedule
from .bounds.conclusion import conclude, prove
from .bounds.proof import Proof
from .bounds.upper import search_seconds
from .clock import Clock, OutOfTime
from .incumbent import Standing
from .search.search import Search
from .space import LayoutSpace
from .two_stage import TwoStageModel
from .workers import Workers

_PROOF_SHARE = 0.5
_SEARCH_FIRST_S = 30.0  # a short solve is for a plan, and for bounds only if they come cheap
_POLISH_SHARE = 0.03
_TRIM_SHARE = 0.15
_EASY_SHARE = 0.05
_PATIENCE_SHARE = 0.35
_GRACE_SHARE = 0.07  # rather overrun than lose what the search has found
_AFTER_CTRL_C_S = 15.0


def decompose(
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
    limit_s = clock.left
    search = Search(model, space, standing, workers, seed, ac, tolerance)
    search.first_plan(start, clock)
    proof = Proof(space, standing, workers, tolerance, improve=True, ac=ac)
    if model.problem.units.supplying.any() and proof.is_easy(clock.part(_EASY_SHARE * limit_s)):
        conclude(proof, clock)
        return
    most = math.inf
    if proof.layouts is not None:  # the proof will visit them all, and only needs a good start
        most = min(len(proof.layouts), 4 + len(proof.layouts) // 200)
    bounds_s = (
        search_seconds(model, standing.incumbent.result.decision.layout) + 3 * search.adoption_s
    )
    proving_s = max(0.0, _PROOF_SHARE * limit_s - _SEARCH_FIRST_S)
    if bounds_s < limit_s / 3:
        proving_s = max(proving_s, bounds_s)
    trimming_s = min(1.5 * search.trimming_s, _TRIM_SHARE * limit_s)
    finishing_s = 1.5 * search.adoption_s + _POLISH_SHARE * limit_s
    try:
        with suppress(OutOfTime):
            searching = clock.part(clock.left - proving_s - finishing_s - trimming_s)
            search.improve(searching, _PATIENCE_SHARE * limit_s, most)
        spare_s = min(clock.left - proving_s, 10 * search.adoption_s)
        polishing_s = max(finishing_s, spare_s) - 1.2 * search.adoption_s
        search.publish(
            Clock(clock.left + _GRACE_SHARE * limit_s),
            trimming=Clock(max(trimming_s, (clock.left - proving_s) / 2)),
            polishing_s=min(polishing_s, clock.left),
        )
    except KeyboardInterrupt:
        clock.stop()
        with suppress(OutOfTime):
            last = Clock(min(3 * search.adoption_s + 1, _AFTER_CTRL_C_S))
            search.publish(last, trimming=last.part(last.left / 3))
        raise
    clock.check()
    prove(proof, clock)
