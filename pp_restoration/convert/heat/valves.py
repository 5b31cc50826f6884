"""The sections of a heat net: all that no valve can part from a leak, and its other side."""

from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...data import Floats, Ref
from ...heat_library import HeatNet
from .tables import BRANCH_ENDS, EXCHANGERS, PUMPS, active

LEAKING = ("pipe", "junction", "valve")
"""Anything else that is damaged is only stopped, and shut off by its own valves."""

Section = frozenset[Ref]
"""Junctions and pipes."""


class Valves:
    """`passages` joins junctions and pipes. An edge has the `valve` that closes it, or None."""

    def __init__(self, net: HeatNet, damaged: Collection[Ref], at_every_pipe: bool) -> None:
        """With `at_every_pipe`, a pipe can be shut at both ends, and stands for those valves."""
        self._net, self.passages = net, nx.MultiGraph()
        self.passages.add_nodes_from(("junction", j) for j in net.junction.index.tolist())
        for one, other, valve in _passages(net, damaged, at_every_pipe):
            self.passages.add_edge(one, other, valve=valve)
        rigid: nx.Graph = nx.empty_graph(self.passages)
        rigid.add_edges_from((a, b) for a, b, v in self.passages.edges(data="valve") if v is None)
        for table in ("pump", "press_control", "flow_control"):
            rigid.add_edges_from(self.ends((table, i)) for i in active(net, table).index)
        self._sections = [frozenset(part) for part in nx.connected_components(rigid)]
        self._number = {part: n for n, section in enumerate(self._sections) for part in section}

    def ends(self, ref: Ref) -> tuple[Ref, Ref]:
        first, second = (int(self._net[ref[0]].at[ref[1], end]) for end in BRANCH_ENDS[ref[0]])
        return ("junction", first), ("junction", second)

    def around(self, leak: Ref) -> Section:
        """It is empty for a pipe that is out of service anyway."""
        at = self.ends(leak)[0] if leak[0] == "valve" else leak
        return self._sections[self._number[at]] if at in self._number else frozenset()

    def bounding(self, section: Section) -> list[Ref]:
        """The valves that shut it off."""
        edges = self.passages.edges(section, data="valve")
        return sorted({valve for _, far, valve in edges if far not in section})

    def mirror(self, section: Section) -> Section:
        """Its counterpart on the other side of the net.

        That is as many valves away from each station's outlet as it is from the inlet, and the
        other way round. The nearest match counts, and among equals the one most alike in length.
        """
        if not section or not (away := self._valves_away()).size:
            return frozenset()
        own = away[self._number[min(section)], ::-1]
        unlike = np.abs(away - own).sum(axis=(1, 2))
        matches = [self._sections[n] for n in np.flatnonzero(unlike == unlike.min())]
        return min(matches, key=lambda other: abs(self._km(other) - self._km(section)))

    def _valves_away(self) -> Floats:
        """[section, end, station]"""
        tables = (*PUMPS, *EXCHANGERS)
        ends = [self.ends((table, i)) for table in tables for i in active(self._net, table).index]
        at = np.array([[self._number[end] for end in own] for own in ends], dtype=np.int64).T
        graph: nx.Graph = nx.empty_graph(len(self._sections))
        graph.add_edges_from((self._number[a], self._number[b]) for a, b in self.passages.edges())
        away = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=at.ravel())
        return np.minimum(away, 2 * len(graph)).T.reshape(len(graph), 2, len(ends))

    def _km(self, section: Section) -> float:
        return sum(self._net.pipe.length_km[i] for table, i in section if table == "pipe")


def _passages(
    net: HeatNet, damaged: Collection[Ref], at_every_pipe: bool
) -> Iterator[tuple[Ref, Ref, Ref | None]]:
    """A damaged valve holds nothing back, even if it is closed."""
    at_pipes: dict[tuple[int, int], tuple[bool, Ref | None]] = {}
    for row in active(net, "valve").itertuples():
        valve = None if ("valve", row.Index) in damaged else ("valve", int(row.Index))
        is_open = bool(row.opened) or valve is None
        if row.et != "ju":
            at_pipes[int(row.element), int(row.junction)] = is_open, valve
        elif is_open:
            yield ("junction", int(row.junction)), ("junction", int(row.element)), valve
    for row in active(net, "pipe").itertuples():
        pipe = "pipe", int(row.Index)
        for junction in (int(row.from_junction), int(row.to_junction)):
            assumed = True, pipe if at_every_pipe else None
            is_open, valve = at_pipes.get((pipe[1], junction), assumed)
            if is_open:
                yield pipe, ("junction", junction), valve
