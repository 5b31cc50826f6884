"""The estimates that a run has made. Half of its trials are layouts that it has met before."""

from typing import NamedTuple

import numpy as np

from ....data import Floats, Ints
from .estimate import Model, Room, estimate
from .jit import inner
from .trees import State, Trees

_SLOTS = 8191
_MIX = 6364136223846793005  # the multiplier of Knuth's MMIX generator


class Memory(NamedTuple):
    """A hash table, in which a new layout pushes out the one in its slot."""

    key: Ints
    least: Floats  # the cost if `attack` is finite, and else what it was found to exceed
    attack: Floats


def room_for_memory() -> Memory:
    return Memory(np.zeros(_SLOTS, np.int64), np.full(_SLOTS, -np.inf), np.full(_SLOTS, np.inf))


@inner
def recalled(
    memory: Memory,
    model: Model,
    state: State,
    trees: Trees,
    room: Room,
    hopeless: float,
    usual_attack: float,
) -> tuple[float, float]:
    """Like `estimate`."""
    key = 1
    for closed in state.closed:
        key = key * _MIX + closed
    for site in state.sites:
        key = key * _MIX + site
    slot = key % _SLOTS
    if memory.key[slot] != key or (memory.attack[slot] == np.inf and memory.least[slot] < hopeless):
        cost, attack = estimate(model, state, trees, room, hopeless, usual_attack)
        memory.key[slot], memory.least[slot], memory.attack[slot] = key, min(cost, hopeless), attack
    if memory.least[slot] >= hopeless:
        return np.inf, np.inf
    return memory.least[slot], memory.attack[slot]
