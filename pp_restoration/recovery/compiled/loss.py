"""The priced loss of supply per hour, while some jobs are still open.

Power flows wherever switches could lead it, within the ratings, and the dearest demand is served
first. Then each MEG covers the island in which it saves most. Voltages have no part in this.

The net falls into districts, which no job, branch or heat net joins. Each table is sorted by
district, and its `first` [district + 1] says where each begins. `needs` is a number that stands for
the jobs without which an element does not work.
"""

from typing import NamedTuple

import numpy as np

from ...data import Bools, Floats, Ints
from ...solver.search.compiled.jit import inner

_NOTHING_MW = 1e-9
_UNREACHED, _SOURCE = -2, -1


class Nodes(NamedTuple):
    first: Ints
    arcs: Ints  # [node + 1] where the arcs that leave it begin
    is_site: Bools


class Arcs(NamedTuple):
    """A branch is two, one for each direction."""

    end: Ints
    reverse: Ints
    mw: Floats
    needs: Ints


class Sources(NamedTuple):
    first: Ints
    node: Ints
    mw: Floats
    needs: Ints
    forms: Bools
    is_grid: Bools


class Demands(NamedTuple):
    """In each district the dearest come first."""

    first: Ints
    node: Ints
    mw: Floats
    needs: Ints
    price: Floats


class Megs(NamedTuple):
    first: Ints
    mw: Floats
    needs: Ints
    cost: Floats  # per MWh


class Circuits(NamedTuple):
    first: Ints
    mw: Floats  # the demand for heat
    price: Floats  # its mean
    plants: Ints  # [circuit + 1] where its own begin


class Plants(NamedTuple):
    """What a circuit gets its heat from, its pumps, and the consumers that may be out."""

    node: Ints
    heat_mw: Floats
    needs: Ints
    heat_per_mw: Floats  # that its island takes; inf for all but a CHP
    is_pump: Bools
    needs_power: Bools  # else its node means nothing
    takes_mw: Floats  # of a consumer
    price: Floats


class Net(NamedTuple):
    nodes: Nodes
    arcs: Arcs
    sources: Sources
    demands: Demands
    megs: Megs
    circuits: Circuits
    plants: Plants
    needed: Ints  # [pair, needs or job]
    district: Ints  # [job]


class Room(NamedTuple):
    """What one calculation works in. An island goes by one of its nodes."""

    broken: Bools  # [needs]
    spare_mw: Floats  # [arc]
    unmet_mw: Floats  # [demand]
    island: Ints  # [node]
    fed_by: Ints  # the arc over which spare power arrives
    queue: Ints
    supply_mw: Floats
    live: Bools  # [island]
    has_site: Bools
    takes_mw: Floats
    left_mw: Floats
    gain: Floats


def room_for(net: Net) -> Room:
    nodes = len(net.nodes.is_site)
    kinds: dict[str, type] = dict.fromkeys(("island", "fed_by", "queue"), np.int64)
    kinds |= dict.fromkeys(("supply_mw", "takes_mw", "left_mw", "gain"), float)
    kinds |= dict.fromkeys(("live", "has_site"), bool)
    return Room(
        broken=np.zeros(net.needed[:, 0].max(initial=0) + 1, dtype=bool),
        spare_mw=np.zeros(len(net.arcs.end)),
        unmet_mw=np.zeros(len(net.demands.mw)),
        **{name: np.zeros(nodes, dtype=kind) for name, kind in kinds.items()},
    )


@inner
def loss_per_h(net: Net, room: Room, district: int, is_open: Bools) -> float:
    serve(net, room, district, is_open)
    loss = _heat_loss(net, room, district)
    for row in range(net.demands.first[district], net.demands.first[district + 1]):
        loss += room.unmet_mw[row] * net.demands.price[row]
    for meg in range(net.megs.first[district], net.megs.first[district + 1]):
        if not room.broken[net.megs.needs[meg]]:
            loss -= _covered(net, room, district, meg)
    return loss


@inner
def serve(net: Net, room: Room, district: int, is_open: Bools) -> None:
    """Without MEGs. Serving by price is exact, since the demands that a flow can meet form a
    polymatroid. A node that is out of reach of spare power never comes within it again."""
    room.broken[:] = False
    for pair in range(len(net.needed)):
        room.broken[net.needed[pair, 0]] |= is_open[net.needed[pair, 1]]
    _find_islands(net, room, district)
    _start_sources(net, room, district)
    _reach(net, room, district)
    demands = net.demands
    for row in range(demands.first[district], demands.first[district + 1]):
        node, wanted_mw = demands.node[row], demands.mw[row]
        while not room.broken[demands.needs[row]] and room.fed_by[node] != _UNREACHED:
            sent_mw = _send(net.arcs, room, node, wanted_mw)
            room.takes_mw[room.island[node]] += sent_mw
            if (wanted_mw := wanted_mw - sent_mw) <= _NOTHING_MW:
                break
            _reach(net, room, district)
        room.unmet_mw[row] = wanted_mw


@inner
def mark_supplied(net: Net, room: Room, district: int, joined: Bools, ample: Bools) -> None:
    """After `serve`: [demand] whether it is joined to a source, and has power to spare."""
    _reach(net, room, district)
    for row in range(net.demands.first[district], net.demands.first[district + 1]):
        node, is_whole = net.demands.node[row], not room.broken[net.demands.needs[row]]
        joined[row] = is_whole and room.live[room.island[node]]
        ample[row] = is_whole and room.fed_by[node] != _UNREACHED


@inner
def _find_islands(net: Net, room: Room, district: int) -> None:
    nodes, arcs = net.nodes, net.arcs
    first, end = nodes.first[district], nodes.first[district + 1]
    for node in range(first, end):
        room.island[node], room.live[node], room.has_site[node] = -1, False, False
        room.supply_mw[node], room.takes_mw[node] = 0.0, 0.0
    for island in range(first, end):
        head, tail = 0, 0
        if room.island[island] < 0:
            room.island[island], room.queue[0], tail = island, island, 1
        while head < tail:
            node, head = room.queue[head], head + 1
            room.has_site[island] |= nodes.is_site[node]
            for arc in range(nodes.arcs[node], nodes.arcs[node + 1]):
                is_whole = not room.broken[arcs.needs[arc]]
                room.spare_mw[arc] = arcs.mw[arc] if is_whole else 0.0
                if is_whole and room.island[arcs.end[arc]] < 0:
                    room.island[arcs.end[arc]] = island
                    room.queue[tail], tail = arcs.end[arc], tail + 1


@inner
def _start_sources(net: Net, room: Room, district: int) -> None:
    """Those that only follow need one that forms a grid."""
    sources = net.sources
    rows = range(sources.first[district], sources.first[district + 1])
    for row in rows:
        if sources.forms[row] and not room.broken[sources.needs[row]]:
            room.live[room.island[sources.node[row]]] = True
            if sources.is_grid[row]:
                room.takes_mw[room.island[sources.node[row]]] = np.inf
    for row in rows:
        if room.live[room.island[sources.node[row]]] and not room.broken[sources.needs[row]]:
            room.supply_mw[sources.node[row]] += sources.mw[row]


@inner
def _reach(net: Net, room: Room, district: int) -> None:
    """The shortest ways from the nodes that have supply left."""
    nodes, arcs, head, tail = net.nodes, net.arcs, 0, 0
    for node in range(nodes.first[district], nodes.first[district + 1]):
        room.fed_by[node] = _UNREACHED
        if room.supply_mw[node] > _NOTHING_MW:
            room.fed_by[node], room.queue[tail], tail = _SOURCE, node, tail + 1
    while head < tail:
        node, head = room.queue[head], head + 1
        for arc in range(nodes.arcs[node], nodes.arcs[node + 1]):
            if room.spare_mw[arc] > _NOTHING_MW and room.fed_by[arcs.end[arc]] == _UNREACHED:
                room.fed_by[arcs.end[arc]], room.queue[tail], tail = arc, arcs.end[arc], tail + 1


@inner
def _send(arcs: Arcs, room: Room, to: int, wanted_mw: float) -> float:
    """As much as its way allows."""
    node, mw = to, wanted_mw
    while room.fed_by[node] != _SOURCE:
        arc = room.fed_by[node]
        node, mw = arcs.end[arcs.reverse[arc]], min(mw, room.spare_mw[arc])
    mw = min(mw, room.supply_mw[node])
    room.supply_mw[node] -= mw
    node = to
    while room.fed_by[node] != _SOURCE:
        arc = room.fed_by[node]
        room.spare_mw[arc] -= mw
        room.spare_mw[arcs.reverse[arc]] += mw
        node = arcs.end[arcs.reverse[arc]]
    return mw


@inner
def _heat_loss(net: Net, room: Room, district: int) -> float:
    """A circuit needs all its pumps, and a CHP takers for its power."""
    circuits, plants, loss = net.circuits, net.plants, 0.0
    for circuit in range(circuits.first[district], circuits.first[district + 1]):
        lacking_mw, out, flows = circuits.mw[circuit], 0.0, True
        for row in range(circuits.plants[circuit], circuits.plants[circuit + 1]):
            island = room.island[plants.node[row]]
            has_power = room.live[island] or not plants.needs_power[row]
            if has_power and not room.broken[plants.needs[row]]:
                taken_mw = plants.heat_per_mw[row] * (room.takes_mw[island] + _NOTHING_MW)
                lacking_mw -= min(plants.heat_mw[row], taken_mw)
            else:
                flows = flows and not plants.is_pump[row]
                lacking_mw -= plants.takes_mw[row]
                out += plants.takes_mw[row] * plants.price[row]
        whole = circuits.price[circuit] * circuits.mw[circuit]
        loss += min(out + circuits.price[circuit] * max(lacking_mw, 0.0), whole) if flows else whole
    return loss


@inner
def _covered(net: Net, room: Room, district: int, meg: int) -> float:
    """Put a MEG where it saves most, and give that saving."""
    first, end = net.nodes.first[district], net.nodes.first[district + 1]
    _offer(net, room, district, meg, -1)
    circuits, heat_loss = net.circuits, _heat_loss(net, room, district)
    plants = circuits.plants
    for row in range(plants[circuits.first[district]], plants[circuits.first[district + 1]]):
        island = room.island[net.plants.node[row]]
        if not room.live[island] and room.left_mw[island] >= 0:
            room.live[island] = True
            room.gain[island] += heat_loss - _heat_loss(net, room, district)
            room.live[island], room.left_mw[island] = False, -1.0  # so that it counts once
    best, saving = -1, 0.0
    for island in range(first, end):
        if room.has_site[island] and room.gain[island] > saving:
            best, saving = island, room.gain[island]
    if best >= 0:
        _offer(net, room, district, meg, best)
        room.live[best] = True
    return saving


@inner
def _offer(net: Net, room: Room, district: int, meg: int, taker: int) -> None:
    """What each island would gain by a MEG. The island `taker` gets it."""
    demands, cost = net.demands, net.megs.cost[meg]
    for island in range(net.nodes.first[district], net.nodes.first[district + 1]):
        room.left_mw[island], room.gain[island] = net.megs.mw[meg], 0.0
    for row in range(demands.first[district], demands.first[district + 1]):
        if room.unmet_mw[row] > 0 and demands.price[row] > cost:
            island = room.island[demands.node[row]]
            mw = 0.0 if room.broken[demands.needs[row]] else room.unmet_mw[row]
            mw = min(mw, room.left_mw[island])
            room.left_mw[island] -= mw
            room.gain[island] += mw * (demands.price[row] - cost)
            if island == taker:
                room.unmet_mw[row] -= mw
