"""Which faults a microgrid's fuses would not clear.

Fuses part the microgrid into zones. A fault is cleared once every fuse has blown through which a
source feeds its zone.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..data import Ints
from ..physics.faults import Faults
from .fault_circuit import FaultCircuit, Fuse, Place

_SOURCES = -1


class Miss(NamedTuple):
    """A fuse that does not blow, with the least current through it and the fault that gives it."""

    fuse: Fuse
    ka: float
    place: Place


class Zones:
    def __init__(self, circuit: FaultCircuit, only: Container[int] | None = None) -> None:
        """Faults are tried everywhere, or `only` at some nodes."""
        self._circuit, wiring = circuit, circuit.wiring
        ends = list(zip(wiring.start.tolist(), wiring.end.tolist(), strict=True))
        unfused = nx.empty_graph(wiring.nodes)
        unfused.add_edges_from(pair for row, pair in enumerate(ends) if row not in circuit.fuses)
        self._zone = np.zeros(wiring.nodes, dtype=np.int64)
        self._faults: list[Ints] = []  # [zone] the nodes at which a fault is tried
        for zone, nodes in enumerate(nx.connected_components(unfused)):
            self._zone[list(nodes)] = zone
            tried = [node for node in sorted(nodes) if circuit.places[node]]
            tried = [node for node in tried if only is None or node in only]
            self._faults.append(np.array(tried, dtype=np.int64))
        self._sides = {fuse: self._zone[list(ends[fuse])].tolist() for fuse in circuit.fuses}

    def misses(self, faults: Faults, source_nodes: Ints) -> Iterator[Miss]:
        for zone, feeders in self._feeders(source_nodes).items():
            if len(self._faults[zone]):
                yield from self._left_over(faults, np.array(feeders), self._faults[zone])

    def _feeders(self, source_nodes: Ints) -> dict[int, list[int]]:
        """The fuses of each zone whose other side reaches a source without passing that zone."""
        graph = nx.Graph(list(self._sides.values())).to_directed()
        graph.add_edges_from((_SOURCES, zone) for zone in self._zone[source_nodes].tolist())
        only_through = nx.immediate_dominators(graph, _SOURCES)
        feeders: dict[int, list[int]] = {}
        for fuse, sides in self._sides.items():
            for zone, other in (sides, sides[::-1]):
                if zone not in (other, only_through[other]):
                    feeders.setdefault(zone, []).append(fuse)
        return feeders

    def _left_over(self, faults: Faults, feeders: Ints, nodes: Ints) -> Iterator[Miss]:
        """Fuses blow in turn, the most overloaded first, since each leaves more for the others."""
        fuses = [self._circuit.fuses[branch] for branch in feeders.tolist()]
        _, ka_per_mva, needed_ka = np.array(fuses).T[:, :, None]
        pending = [(np.zeros(len(fuses), dtype=bool), np.arange(len(nodes)))]
        while pending:
            blown, cases = pending.pop()
            ka = faults.through(feeders, blown, nodes)[:, cases] * ka_per_mva
            overload = np.nan_to_num(ka / needed_ka) * ~blown[:, None]
            first = np.where(overload.max(axis=0) >= 1, overload.argmax(axis=0), -1)
            if len(stuck := np.flatnonzero(first < 0)):
                for row in np.flatnonzero(~blown):
                    worst = stuck[least(ka[row, stuck])]
                    place = self._circuit.places[nodes[cases[worst]]]
                    assert place is not None
                    yield Miss(fuses[row], float(ka[row, worst]), place)
            if (~blown).sum() > 1:
                for row in np.unique(first[first >= 0]):
                    pending.append((blown | (np.arange(len(fuses)) == row), cases[first == row]))


def least(values: np.ndarray) -> int:
    """The first of the least values, so that rounding does not choose among equals."""
    return int(np.argmax(values <= values.min() * (1 + 1e-7)))
