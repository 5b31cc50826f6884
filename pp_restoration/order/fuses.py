"""The fuses that a microgrid does not blow, by the calculation of `Validation.microgrids`."""

from collections.abc import Iterable
from math import isnan

import numpy as np
import pandapower as pp

from ..convert.power.buses import read_buses
from ..convert.power.columns import Reader
from ..convert.power.fuse_curves import clearing_currents
from ..convert.power.grid import convert_grid
from ..convert.power.rules import Rules
from ..convert.power.switches import sides_of
from ..data import Bools, Floats, Grid, Ints, Kind, Ref
from ..errors import Findings
from ..physics.faults import FaultNet, Faults
from ..physics.graph import components, reached
from ..validation.clearing import Zones
from ..validation.fault_circuit import fault_circuit, read_fuses
from .state import State, among


def holding_fuses(net: pp.pandapowerNet, state: State, grids: Bools) -> Bools:
    """[device] before protection has acted. The `grids` [zone] blow any fuse, and a fuse without
    a rating is taken to blow."""
    gear, units, points = state.gear, state.problem.units, state.points
    weak = state.live & reached(state.areas, gear.faulted) & ~reached(state.areas, grids)
    fuses = {gear.devices[d].switch for d in among(gear.touching(weak) & (gear.kind == Kind.FUSE))}
    if not fuses:
        return np.zeros_like(state.closed)
    needed = {s: ka for s, ka in clearing_currents(net).items() if s in fuses and not isnan(ka)}
    grid, holding = _undamaged(net), set[int]()
    places = _places(net, (ref for fault in state.problem.grid.faults for ref in fault.damaged))
    feeding = points.running & units.forming & weak[state.unit_zone]
    node = {bus: node for node, bus in enumerate(grid.bus.tolist())}
    at = np.array([node[bus] for bus in state.problem.grid.bus[points.node[feeding]].tolist()])
    part, mva = components(grid, grid.closed), units.fault_mva[feeding]
    for island in set(part[at].tolist()):
        nodes, own = np.flatnonzero(part == island), part[at] == island
        holding |= _holding(net, grid, nodes, (at[own], mva[own]), places, needed)
    return np.isin([device.switch for device in gear.devices], list(holding))


def _undamaged(net: pp.pandapowerNet) -> Grid:
    """The study's own Grid lacks the faulted sections, through which the current flows."""
    reader = Reader(net, 1, {}, frozenset(), Findings(), Rules(False, False, None))
    return convert_grid(reader, read_buses(reader, None), ())


def _places(net: pp.pandapowerNet, damaged: Iterable[Ref]) -> list[Ref]:
    sides = (sides_of(net, ref[1]) if ref[0] == "switch" else [ref] for ref in damaged)
    return [place for own in sides for place in own]


def _holding(
    net: pp.pandapowerNet,
    grid: Grid,
    nodes: Ints,
    sources: tuple[Ints, Floats],
    places: list[Ref],
    needed: dict[int, float],
) -> set[int]:
    """In one island. A fuse that holds is a solid link, so the fault falls to the next one."""
    at, holding = np.searchsorted(nodes, sources[0]), set[int]()
    while True:
        fuses = read_fuses(net, {fuse: ka for fuse, ka in needed.items() if fuse not in holding})
        circuit = fault_circuit(grid, grid.joined, nodes, fuses)
        zones = Zones(circuit, {node for ref in places for node in circuit.nodes_of.get(ref, ())})
        faults = Faults(FaultNet(circuit.wiring, at, sources[1]), np.ones(len(at), dtype=bool))
        if not (more := {miss.fuse.switch for miss in zones.misses(faults, at)}):
            return holding
        holding |= more
