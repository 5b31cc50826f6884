"""What each consumer gets at each step without further strikes, and why it is not more."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data import Bools, Dispatch, Ints
from ..event.outages import CauseFinder
from ..inputs.study import Study
from ..naming import label
from ..planning.causes import NEGLIGIBLE_SHARE, Cause
from ..planning.consumers import Supply, every_consumer, net_with
from ..planning.lost_consumers import lost_consumers
from ..planning.shortfalls import because, percent_served

FULL, PART, NONE, IDLE = "full", "part", "none", "idle"

_UNREACHED = {
    "power": "its bus is out of service in the net",
    "heat": "no water from a working source reaches it",
}


class Shortage(NamedTuple):
    """The steps at which a consumer gets a part, or nothing, for one main reason."""

    steps: Bools
    why: str


class Consumer(NamedTuple):
    supply: Supply
    name: str
    states: list[str]  # [step] FULL, PART, NONE, or IDLE if it has no demand
    shortages: list[Shortage]  # the earliest first

    @property
    def is_critical(self) -> bool:
        return self.supply.priority == 1

    @property
    def is_dark(self) -> bool:
        """Whether it gets nothing at all."""
        return {*self.states} <= {NONE, IDLE}

    def share(self, steps: Bools | slice = slice(None)) -> float:
        own = self.supply
        return float(own.served_mw[steps].sum() / max(own.demand_mw[steps].sum(), 1e-12))

    def amount(self, steps: Bools | slice = slice(None)) -> str:
        """Such as "32.5%" or "nothing". A small shortfall never reads as 100 %."""
        share = self.share(steps)
        return "nothing" if share <= NEGLIGIBLE_SHARE else f"{percent_served(share):g}%"


def consumers(study: Study, day: Dispatch, cause: CauseFinder) -> list[Consumer]:
    """The most critical first, and among equals those who get the smallest share."""
    lost, found = lost_consumers(study), []
    for own in every_consumer(study, day):
        missing = own.missing
        states = np.select(
            [missing >= 1 - NEGLIGIBLE_SHARE, missing > NEGLIGIBLE_SHARE, own.demand_mw > 0],
            [NONE, PART, FULL],
            IDLE,
        )
        if own.row < 0 and own.ref not in lost:
            shortages = [Shortage(states == NONE, _UNREACHED[own.carrier])]
        else:
            shortages = _shortages(study, own, states, cause)
        name = label(net_with(study, own.ref), own.ref)
        found.append(Consumer(own, name, states.tolist(), shortages))
    return sorted(found, key=lambda one: (one.supply.priority, round(one.share(), 3)))


def _shortages(study: Study, own: Supply, states: np.ndarray, cause: CauseFinder) -> list[Shortage]:
    def mask(steps: Ints) -> Bools:
        return np.bincount(steps, minlength=len(states)) > 0

    def by_cause(steps: Ints) -> Iterator[tuple[Cause, Ints]]:
        """Halve the steps until the first and the last of each part have the same cause."""
        if cause(own, mask(steps[:1])) == cause(own, mask(steps[-1:])):
            yield cause(own, mask(steps)), steps
        else:
            for half in np.array_split(steps, 2):
                yield from by_cause(half)

    merged: dict[tuple[str, Cause], Bools] = {}
    for state in {NONE, PART}.intersection(states.tolist()):
        for found, steps in by_cause(np.flatnonzero(states == state)):
            merged[state, found] = mask(steps) | merged.get((state, found), False)
    shortages = [Shortage(steps, because(study, found)) for (_, found), steps in merged.items()]
    return sorted(shortages, key=lambda shortage: int(shortage.steps.argmax()))
