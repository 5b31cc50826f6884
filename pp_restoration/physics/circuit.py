"""A heat network at constant flow, as a directed graph, and its steady state."""

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..data.base import Bools, Floats, Frozen, Ints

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
    water_kg: Floats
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
    def first_station(self) -> Ints:
        """[station] the first station of those that share its water."""
        links = sparse.csr_array((self.share, (self.start, self.end)), shape=(self.nodes,) * 2)
        part = connected_components(links, directed=False)[1][self.start[self.station]]
        _, first, own = np.unique(part, return_index=True, return_inverse=True)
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


def steady_state(circuit: Circuit, held_k: Floats, heat_mw: Floats) -> tuple[Floats, Floats]:
    """Inlet and outlet temperatures, each [branch, case].

    A station holds its outlet at `held_k` [station], or where that is NaN adds `heat_mw`
    [station, case] to the water.
    """
    held = ~np.isnan(held_k)
    kept = np.exp(-circuit.cooling)
    given = np.outer((1 - kept) * circuit.ambient_k, np.ones(heat_mw.shape[1]))
    rise_k = heat_mw / circuit.mw_per_k[:, None]
    given[circuit.station] = np.where(held[:, None], held_k[:, None], rise_k)
    kept[circuit.station[held]] = 0.0
    feed = circuit.feed
    balance = sparse.eye_array(len(kept)) - sparse.diags_array(kept) @ feed
    t_out_k = splu(sparse.csc_matrix(balance)).solve(given)
    return feed @ t_out_k, t_out_k
