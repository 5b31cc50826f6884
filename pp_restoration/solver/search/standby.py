"""Work for the MEGs that a plan leaves unused, or waiting beside a live grid.

The annealing overrates both standing by and hanging more load on the grid, so it can miss this.
"""

import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data import Bools, Decision, Floats, Layout, Problem
from ..merit.order import free_schedule
from ..run import Run
from ..two_stage import TwoStageModel
from .anneal import annealed
from .surrogate import Surrogate

_RUNS = 3  # a layout may fail in AC


def without_standby(
    run: Run, sketch: TwoStageModel, heat_price: Floats, layout: Layout, moves: int
) -> Iterator[Decision]:
    """The grid keeps its part, and the MEGs share the rest. Ends with a run that helps none."""
    recourse, rng = sketch.recourse, random.Random(run.seed)
    on_grid = _on_grid(sketch, layout)
    space = run.space.for_(_beside(sketch, layout, on_grid))
    if (start := space.adopt(layout, rng)) is None:
        return
    surrogate = Surrogate(sketch, heat_price, None)
    for _ in range(_RUNS):
        job = surrogate, start, rng.getrandbits(32)
        found = run.space.adopt(annealed(recourse, space, moves, 0.0, run.clock, job)[0], rng)
        if found is None or idle_megs(run, sketch, found) >= idle_megs(run, sketch, layout):
            return
        yield Decision(run.space.tidy(found), free_schedule(recourse, found.sites))


def idle_megs(run: Run, sketch: TwoStageModel, layout: Layout) -> int:
    on_grid = _on_grid(sketch, layout)
    return sum(layout.sites[m] < 0 or bool(on_grid[layout.sites[m]]) for m in run.space.free_megs)


def _on_grid(sketch: TwoStageModel, layout: Layout) -> Bools:
    return sketch.recourse.supplied_through(layout.closed(sketch.problem.grid.branches))


def _beside(sketch: TwoStageModel, layout: Layout, on_grid: Bools) -> Problem:
    """The problem in which no switch moves at the nodes `on_grid`, and no MEG goes there."""
    problem, grid = sketch.problem, sketch.problem.grid
    held = on_grid[grid.from_node] | on_grid[grid.to_node]
    closed = np.where(held, layout.closed(grid.branches), grid.closed)
    return replace(
        problem,
        grid=replace(grid, closed=closed, switchable=grid.switchable & ~held),
        fleet=replace(problem.fleet, sites=problem.fleet.sites & ~on_grid),
    )
