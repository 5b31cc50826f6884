"""A microgrid as a circuit for faults, in which each fuse is a branch of its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandapower as pp

from ..convert.power.switches import branch_switches, table_of
from ..data import Bools, Floats, Grid, Ints, Ref
from ..physics.faults import Wiring

FusesByEnd = dict[tuple[Ref, int], list["Fuse"]]
"""The fuses at the from end (0) and at the to end (1) of each branch that has any."""


class Fuse(NamedTuple):
    switch: int
    ka_per_mva: float  # at its bus
    needed_ka: float  # NaN if unknown


class Place(NamedTuple):
    """Where a fault can lie: on a bus, or on a branch at its end by a bus."""

    bus: int
    branch: Ref | None = None


@dataclass(frozen=True, eq=False)
class FaultCircuit:
    """The microgrid's own nodes come first. Then come those behind fuses and at open ends."""

    wiring: Wiring
    places: list[Place | None]  # [node]; None within a switch or a three-winding transformer
    fuses: dict[int, Fuse]  # by branch
    nodes_of: dict[Ref, list[int]]  # each bus's own, and the ends of each branch of the net


def ka_per_mva(net: pp.pandapowerNet, buses: Ints) -> Floats:
    return np.asarray(1 / (np.sqrt(3) * net.bus["vn_kv"].reindex(buses).to_numpy(dtype=float)))


def read_fuses(net: pp.pandapowerNet, needed: dict[int, float]) -> FusesByEnd:
    """`needed` has the kA at which each of them clears."""
    fuses: FusesByEnd = {}
    rows = branch_switches(net, ()).loc[list(needed)]
    scales = ka_per_mva(net, net.switch["bus"][rows.index].to_numpy())
    for row, scale in zip(rows.itertuples(), scales.tolist(), strict=True):
        fuse = Fuse(row.Index, scale, needed[row.Index])
        fuses.setdefault(((row.kind, row.element), int(not row.at_from)), []).append(fuse)
    return fuses


def fault_circuit(grid: Grid, connected: Bools, nodes: Ints, fuses: FusesByEnd) -> FaultCircuit:
    """The circuit of one island's `nodes`, with the branches that hang from them by one end."""
    own = np.full(grid.nodes, -1)
    own[nodes] = np.arange(len(nodes))
    ends = np.stack([grid.from_node, grid.to_node])
    places = [Place(bus) if bus >= 0 else None for bus in grid.bus[nodes].tolist()]
    branches: list[tuple[int, int, complex, float]] = []
    fitted: dict[int, Fuse] = {}
    nodes_of = {("bus", place.bus): [node] for node, place in enumerate(places) if place}

    def new_node(branch: int, end: int) -> int:
        ref, bus = grid.ref[branch], int(grid.bus[ends[end, branch]])
        places.append(None if ref[0] == "switch" or bus < 0 else Place(bus, ref))
        return len(places) - 1

    def terminal(branch: int, end: int) -> int:
        if not connected[end, branch]:
            return new_node(branch, end)
        node = int(own[ends[end, branch]])
        for fuse in fuses.get((grid.ref[branch], end), ()):
            fitted[len(branches)] = fuse
            before, node = node, new_node(branch, end)
            branches.append((before, node, 0j, 1.0))
        return node

    for branch in np.flatnonzero((connected & (own[ends] >= 0)).any(axis=0)).tolist():
        terminals = terminal(branch, 0), terminal(branch, 1)
        kind, index = grid.ref[branch]
        nodes_of.setdefault((table_of(kind), index), []).extend(terminals)
        branches.append((*terminals, grid.z[branch], grid.ratio[branch]))
    table = np.array(branches, dtype=[("start", "i8"), ("end", "i8"), ("z", "c16"), ("n", "f8")])
    wiring = Wiring(len(places), table["start"], table["end"], table["z"], table["n"])
    return FaultCircuit(wiring, places, fitted, nodes_of)
