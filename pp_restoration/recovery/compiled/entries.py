"""The functions that Python calls."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...data import Bools, Floats, Ints
from ...solver.search.compiled.jit import digest_of, entry
from .loss import Net, Room, mark_supplied, serve
from .tours import Memory, Work, cost_of, move, recalled


def _for_sources(digest: str) -> tuple[Callable[..., None], ...]:
    """numba's cache sees only this file change, unless each function holds a digest of all."""

    @entry
    def supplied(net: Net, room: Room, is_open: Bools, joined: Bools, ample: Bools) -> None:
        """Fills [state, demand] for each state of `is_open` [state, job]."""
        digest  # noqa: B018
        for state in range(len(is_open)):
            for district in range(len(net.nodes.first) - 1):
                serve(net, room, district, is_open[state])
                mark_supplied(net, room, district, joined[state], ample[state])

    @entry
    def losses(net: Net, room: Room, memory: Memory, is_open: Bools, per_h: Floats) -> None:
        """Fills [state, district] for each state of `is_open` [state, job]."""
        digest  # noqa: B018
        for state in range(len(is_open)):
            for district in range(len(memory.key)):
                memory.key[district] = memory.first_key[district]
            for job, is_own_open in enumerate(is_open[state]):
                memory.is_open[job] = is_own_open
                memory.key[net.district[job]] ^= 0 if is_own_open else memory.mark[job]
            for district, key in enumerate(memory.key):
                per_h[state, district] = recalled(net, room, memory, district, key)

    @entry
    def anneal(
        net: Net,
        room: Room,
        work: Work,
        memory: Memory,
        tours: Ints,
        turn: Ints,
        costs: Floats,
        temperature: float,
        effort: int,
        seed: int,
    ) -> None:
        """`tours` are the present one, the best, and room for a trial. `costs` go with them."""
        digest  # noqa: B018
        np.random.seed(seed)
        memory.spent[0], is_first = 0, True
        for at in range(tours.shape[1]):
            tours[2, at] = tours[0, at]
        while is_first or memory.spent[0] < effort:
            cost = cost_of(net, room, work, memory, tours[2])
            if is_first or cost < costs[0] - temperature * np.log(1 - np.random.random()):
                for row in range(2 if cost < costs[1] else 1):
                    costs[row] = cost
                    for at in range(tours.shape[1]):
                        tours[row, at] = tours[2, at]
                for at in range(len(turn)):
                    turn[at] = memory.turn[at]
            move(work, turn, tours[0], tours[2])
            is_first = False

    return supplied, losses, anneal


supplied, losses, anneal = _for_sources(digest_of(*Path(__file__).parent.glob("*.py")))
