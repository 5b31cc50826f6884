"""A part of the net as seen from where it is fed."""

import networkx as nx
import numpy as np

from ..data import Bools, Floats, Ints
from .state import State

_SOURCE = -1


class Feeder:
    """`entries` has each zone that one closed load switch alone leads to, with that switch."""

    def __init__(self, state: State, closed: Bools, part: Bools, source: int | None) -> None:
        """The part is fed from outside through the devices `closed`, or at a zone `source`."""
        gear, graph, self._part = state.gear, nx.MultiGraph(), part
        links = closed[gear.device] & part[gear.sides].any(axis=0)
        sides = np.where(part[gear.sides], gear.sides, _SOURCE)[:, links].tolist()
        graph.add_edges_from(zip(*sides, gear.device[links].tolist(), strict=True))
        if source is not None:
            graph.add_edge(_SOURCE, source)
        self._tree = list(nx.bfs_edges(graph, _SOURCE))
        bridges = set(map(frozenset, nx.bridges(graph)))
        usable = gear.switches_load & ~gear.assumed & state.closed & ~gear.touching(state.live)
        inner = ((near, far) for near, far in self._tree if near != _SOURCE)
        devices = {far: min(graph[near][far]) for near, far in inner if {near, far} in bridges}
        self.entries = {zone: device for zone, device in devices.items() if usable[device]}

    def by_zone(self, zones: Ints, values: Floats | None = None) -> Floats:
        """[zone] sums, or counts, within the part."""
        return np.where(self._part, np.bincount(zones, values, len(self._part)), 0.0)

    def behind(self, weight: Floats) -> Floats:
        """[zone] its own weight, and that of all the zones that it feeds."""
        total = [*weight.tolist(), 0.0]
        for near, far in reversed(self._tree):
            total[near] += total[far]
        return np.array(total[:_SOURCE])
