"""The default algorithm, as docs/algorithm.md tells it."""

from collections.abc import Sequence

from .acceptance import offer
from .bounds.prover import Prover
from .incumbent import Incumbent
from .run import Run
from .search.first_plan import Start, first_plan, rival_plans
from .search.search import LayoutSearch
from .two_stage import TwoStageModel


def decompose(
    run: Run, incumbent: Incumbent, start: Start | None, rivals: Sequence[Start] = ()
) -> None:
    """Improve and prove the plan until nothing is left to try.

    Each stage goes on from where it was, and passes if it has nothing to add. What it does depends
    on the work done so far, never on the time: the clock only ends the loop, by `OutOfTime`.
    """
    sketch = run.model.sketched()
    begin(run, incumbent, sketch, start, rivals)
    search, prover = LayoutSearch(run, incumbent, sketch), Prover(run, incumbent)
    stages = (
        prover.at_first_sight,
        search.better_plans,
        prover.coarsely,
        prover.finely,
        prover.simpler_plans,
    )
    before = None
    while incumbent.best is not before:
        before = incumbent.best
        incumbent.iteration += 1
        for stage in stages:
            for candidate in stage():
                offer(run, incumbent, candidate)
                prover.keep_up()


def begin(
    run: Run,
    incumbent: Incumbent,
    sketch: TwoStageModel,
    start: Start | None,
    rivals: Sequence[Start],
) -> None:
    """A first plan that no rival beats, whatever the time limit."""
    incumbent.take(first_plan(run.unhurried, sketch, start))
    for candidate in rival_plans(run.unhurried, sketch, incumbent, start, rivals):
        offer(run.unhurried, incumbent, candidate)
