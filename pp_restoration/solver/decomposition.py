"""The default algorithm: how the time is shared between finding a plan and proving it."""

from contextlib import suppress

from ..data import Layout, Schedule
from .clock import Clock, OutOfTime
from .layouts.search import Search
from .layouts.space import Space
from .proof.proof import Proof, prove
from .setting import Setting
from .standing import Standing
from .workers import Workers

_SEARCH_SHARE = 0.6
_PATIENCE_SHARE = 0.25


def decompose(
    setting: Setting,
    space: Space,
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
    search = Search(setting, space, standing, workers, seed, ac)
    search.first_plan(start, clock)
    proof = Proof(space, standing, workers, tolerance, improve=True, ac=ac)
    most = (
        float("inf")
        if proof.layouts is None
        else min(len(proof.layouts), 4 + len(proof.layouts) // 200)
    )
    with suppress(OutOfTime):
        seconds = min(_SEARCH_SHARE * limit_s, clock.left - 2.5 * search.adoption_s)
        search.improve(clock.part(seconds), _PATIENCE_SHARE * limit_s, most)
        search.adopt(clock)
    with suppress(OutOfTime):
        clock.check()
        prove(proof, clock)
