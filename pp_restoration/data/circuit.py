"""A heat network at constant flow, as a directed graph, and the water in it."""

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .base import Bools, Floats, Frozen, Ints

_SETTLED = 1e-10


@dataclass(frozen=True, eq=False)
class Circuit(Frozen):
    """Branches that point along the flow and mix where they meet.

    Sources and consumers ("stations") are branches without water or loss of their own.
    """

    nodes: int
    start: Ints  # [branch]
    end: Ints
    mdot_kg_per_s: Floats  # positive
    water_kg: Floats  # with the water that would hold as much heat as the pipe's wall
    loss_w_per_k: Floats
    ambient_k: Floats
    station: Ints  # [station] its branch
    is_source: Bools
    heat_capacity: float  # J/(kg K)

    @property
    def delay_s(self) -> Floats:
        return self.water_kg / self.mdot_kg_per_s

    @property
    def cooling(self) -> Floats:
        """[branch] water keeps exp(-cooling) of its excess over the ambient."""
        return self.loss_w_per_k / (self.mdot_kg_per_s * self.heat_capacity)

    @property
    def share(self) -> Floats:
        """[branch] its part of the water that reaches its end."""
        inflow = np.bincount(self.end, self.mdot_kg_per_s, self.nodes)
        return self.mdot_kg_per_s / inflow[self.end]

    @property
    def mw_per_k(self) -> Floats:
        """[station]"""
        return self.mdot_kg_per_s[self.station] * self.heat_capacity / 1e6

    @property
    def feed(self) -> sparse.csr_array:
        """Turns the branches' outlet temperatures into their inlet temperatures."""
        count = len(self.start)
        branch = np.arange(count)
        mix = sparse.csr_array((self.share, (self.end, branch)), shape=(self.nodes, count))
        return mix[self.start]

    @property
    def part(self) -> Ints:
        """[branch] a label that the branches with the same water share."""
        links = sparse.csr_array((self.share, (self.start, self.end)), shape=(self.nodes,) * 2)
        return connected_components(links, directed=False)[1][self.start]

    @property
    def first_station(self) -> Ints:
        """[station] the first station of those that share its water."""
        _, first, own = np.unique(self.part[self.station], return_index=True, return_inverse=True)
        return first[own]

    def carriers(self) -> list[list[int]]:
        """[node] the branches that bring water to it, without the sources."""
        sources = set(self.station[self.is_source].tolist())
        into: list[list[int]] = [[] for _ in range(self.nodes)]
        for branch, end in enumerate(self.end):
            if branch not in sources:
                into[end].append(branch)
        return into

    def sweep(self, update: Callable[[int], float]) -> None:
        """Update each node after those that feed it. `update` tells how much has changed."""
        graph = nx.empty_graph(self.nodes, nx.DiGraph)
        for node, branches in enumerate(self.carriers()):
            graph.add_edges_from((int(self.start[branch]), node) for branch in branches)
        groups = nx.condensation(graph)  # a group of several is water that a pump recirculates
        for group in nx.topological_sort(groups):
            members = groups.nodes[group]["members"]
            changed = sum(map(update, members))
            if len(members) > 1:
                order = list(nx.dfs_preorder_nodes(graph.subgraph(members)))
                while changed > _SETTLED:
                    changed = sum(map(update, order))


@dataclass(frozen=True, eq=False)
class Water(Frozen):
    """What the pipes hold at step 0. Each is cut into equal cells, from its inlet to its outlet."""

    circuit: Circuit
    pipe: Ints  # [branch] the user's pipe, or -1
    forward: Bools  # whether the water runs from its from_junction
    steady_k: Floats  # [branch, cell] in the steady state of `Heat.initial_t_out_k`
    t_k: Floats
