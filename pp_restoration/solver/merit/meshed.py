"""The merit-order estimate island by island, for loops and floating MEGs."""

import numpy as np

from ...data import Floats, Ints
from ..dispatch.island import Island
from ..dispatch.topology import Topology
from .order import MeritOrder


class MeshSurplus:
    """No island pays more for power than the price at which the floating MEGs sell it."""

    def __init__(self, merit: MeritOrder, topology: Topology) -> None:
        self._topology = topology
        self._of_nodes = merit.of_nodes[:, : merit.active_prices].copy()
        of_megs = merit.of_units[: len(topology.layout.sites), : merit.active_prices]
        for site, earnings in zip(topology.layout.sites, of_megs, strict=True):
            if site >= 0:
                self._of_nodes[site] += earnings
        self._floating = of_megs[topology.floating].sum(axis=0)
        self._islands: dict[Island, Floats] = {}
        self._surpluses: dict[tuple[Island, ...], Floats] = {}

    def lone_harm(self) -> tuple[Ints, Floats]:
        """The branches, and each one's mean loss per step if it fails alone."""
        branches = np.array(sorted(self._topology.exposed), dtype=np.int64)
        return branches, self.losses(branches[:, None]).mean(axis=1)

    def losses(self, failed: Ints) -> Floats:
        """[row, step] the surplus lost to each row of branches, padded with -1."""
        intact, left = self._topology.intact, []
        for row in np.sort(failed, axis=1).tolist():
            islands = intact
            for branch in row:
                islands = self._topology.without(islands, branch)
            left.append(self._surplus(islands))
        return self._surplus(intact) - np.reshape(left, (len(failed), self._floating.shape[1]))

    def _surplus(self, islands: tuple[Island, ...]) -> Floats:
        if islands not in self._surpluses:
            for island in islands:
                if island not in self._islands:
                    earnings = self._of_nodes[island.nodes].sum(axis=0)
                    self._islands[island] = np.minimum.accumulate(earnings, axis=0)
            total = sum((self._islands[island] for island in islands), self._floating)
            self._surpluses[islands] = total.min(axis=0)
        return self._surpluses[islands]
