"""The one function that Python calls: some moves of a simulated annealing run."""

from collections.abc import Callable

import numpy as np

from ....data import Floats
from ..params import SECOND_MOVE
from .estimate import Model, Room
from .jit import SOURCES, entry
from .memory import Memory, recalled
from .moves import Choices, Paths, step
from .trees import State, copy, grow


def _for_sources(digest: str) -> Callable[..., None]:
    """numba's cache sees only this file change, unless the function holds a digest of all."""

    @entry
    def anneal(
        model: Model,
        choices: Choices,
        rooms: tuple[Room, Paths, Memory],
        now: State,
        log: tuple[State, Floats],
        temperatures: Floats,
        leeway: float,
        stays: bool,
        seed: int,
    ) -> None:
        """Moves `now` on, unless it `stays`. `log` gets a row for each temperature: first `now`
        itself, and then each trial. Its cost is infinite if it is `leeway` too dear to be taken."""
        digest  # noqa: B018
        (room, paths, memory), (trials, costs), cost, attack = rooms, log, np.inf, 0.0
        np.random.seed(seed)
        for row, temperature in enumerate(temperatures):
            trial = State(trials.closed[row], trials.sites[row])
            copy(now, trial)
            grow(model.net, trial, paths.out, paths.trees)
            moves, is_made = 0 if row == 0 else 1 + (np.random.random() < SECOND_MOVE), True
            for _ in range(moves):
                is_made = is_made and step(model.net, choices, trial, paths)
            allowed, costs[row] = cost - temperature * np.log(1 - np.random.random()), np.inf
            if is_made:
                costs[row], own = recalled(
                    memory, model, trial, paths.trees, room, allowed + leeway, attack
                )
                if costs[row] < allowed and not (stays and row):
                    copy(trial, now)
                    cost, attack = costs[row], own

    return anneal


anneal = _for_sources(SOURCES)
