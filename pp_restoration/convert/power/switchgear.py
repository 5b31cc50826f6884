"""The Switchgear: every device of the net in its place, and the breakers that it must have."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...data import Device, Fault, Kind, Ref, Shunt, Switchgear
from ...physics.graph import labels
from .columns import Reader
from .switches import is_closed, sides_of, stand_ins
from .terminals import Terminal, Terminals


class _Contact(NamedTuple):
    device: Device
    closed: bool
    normal: bool


_Chains = list[tuple[Terminal, list[_Contact]]]
"""Each end of a branch, with its devices in series from the bus to the branch."""


def convert_switchgear(
    reader: Reader,
    terminals: Terminals,
    faults: Sequence[Fault],
    guards: Mapping[int, int],
    live_grids: Collection[int],
    places: Sequence[Ref],
    branches: Sequence[Ref],
    shunts: tuple[Shunt, ...],
) -> Switchgear:
    """`terminals` are as before the isolation. `places` are the Grid's nodes, and `branches` its
    branches."""
    ends = [e for own in terminals.values() for e in own if e.bus_in_service and not e.locked_open]
    contacts = _Contacts(reader, faults)
    chains = [(end, list(contacts.at(end))) for end in ends]
    grids = reader.table("ext_grid").frame["bus"]
    _add_feeder_breakers(chains, grids[grids.index.isin(list(live_grids))].tolist(), faults)

    parts = dict.fromkeys([*places, *terminals, *(("bus", end.bus) for end in ends)])
    vertex = {ref: number for number, ref in enumerate(parts)}
    row = {ref: number for number, ref in enumerate(branches)}
    count, solid, links, number = len(vertex), [], [], dict[_Contact, int]()
    for end, chain in chains:
        near = vertex["bus", end.bus]
        for contact, opens in zip(chain, _openers(chain), strict=True):
            device = number.setdefault(contact, len(number))
            links.append((device, near, count, row.get(end.branch, -1), end.end, opens))
            near, count = count, count + 1
        solid.append((near, vertex[end.owner]))
    failed = [[vertex[ref] for ref in own if ref in vertex] for own in _failed(reader, faults)]
    solid += [(own[0], own[1]) for own in failed if len(own) == 2]
    zone = labels(count, *np.array(solid, dtype=np.int64).reshape(-1, 2).T)
    owner, first, second, branch, side, opener = np.array(links, dtype=np.int64).reshape(-1, 6).T

    isolated = _isolated(chains, faults)
    beside_switch = {c for _, chain in chains for c in chain if c.device.assumed and len(chain) > 1}
    heads = dict.fromkeys(c.device.ref[1] for c in number if c.device.assumed)
    text = "no breaker lies between it and a grid, so the switching order assumes one at its head."
    reader.findings.assume("line", heads, text)
    return Switchgear(
        devices=tuple(contact.device for contact in number),
        closed=np.array([contact.closed for contact in number], dtype=bool),
        normal=np.array([contact.normal for contact in number], dtype=bool),
        fault=np.array(
            [isolated.get(c, guards.get(c.device.switch, -1)) for c in number], np.int64
        ),
        isolates=np.array([contact in isolated for contact in number], dtype=bool),
        in_net=np.array([contact not in beside_switch for contact in number], dtype=bool),
        device=owner,
        sides=zone[np.stack([first, second])],
        branch=branch,
        end=side,
        opens=opener.astype(bool),
        zone=zone[: len(places)],
        zone_of={ref: int(zone[own]) for ref, own in vertex.items()},
        faulted=np.isin(np.arange(zone.max() + 1), zone[sum(failed, [])]),
        shunts=shunts,
    )


class _Contacts:
    def __init__(self, reader: Reader, faults: Sequence[Fault]) -> None:
        past = reader.rules.past
        self._normal = past.normal if past else {}
        self._parted = past.parted if past else {}
        self._were_cut = {owner for owner, _ in self._parted}
        self._to_cut = {(c.device, c.bus) for fault in faults for c in fault.cuts if c.by_crew}
        self._stand_ins = stand_ins(reader.net)

    def at(self, end: Terminal) -> Iterator[_Contact]:
        owner, place = end.owner, (end.owner, end.bus)
        if self._parted.get(place) is False and not end.joined:
            yield _Contact(Device(owner, end.bus, Kind.BREAKER, owner, assumed=True), False, True)
        for switch, kind in end.kinds.items():
            closed, ref = switch in end.closed, self._stand_ins.get(switch, ("switch", switch))
            if self._parted.get((ref, end.bus)) and not closed:
                kind = Kind.CUT
            normal = self._normal.get(("switch", switch), closed)
            yield _Contact(Device(ref, end.bus, kind, owner, switch), closed, normal)
        normal = self._normal.get(owner, end.in_service)
        if place in self._to_cut:
            switch = owner[1] if owner[0] == "switch" else -1
            yield _Contact(Device(owner, end.bus, Kind.CUT, owner, switch), True, normal)
        elif owner in self._were_cut and not end.in_service:
            if self._parted.get(place):
                yield _Contact(Device(owner, end.bus, Kind.CUT, owner), False, normal)
        elif end.assumed:
            bus = end.bus if owner[0] == "trafo3w" else -1
            yield _Contact(Device(owner, bus, Kind.BREAKER, owner), end.in_service, normal)


def _add_feeder_breakers(chains: _Chains, grid_buses: list[int], faults: Sequence[Fault]) -> None:
    """Assume one on each line that a grid reaches through nothing that could trip.

    A row names it as it would a cut at that place, so an end never has both: it makes a cut
    needless, and is not assumed where one has been made. A busbar in a faulted section is lost
    with its lines, so they get none. The bus in one line's bay is no busbar.
    """
    unprotected = [
        (end, chain) for end, chain in chains if not any(c.device.kind.trips for c in chain)
    ]
    station = nx.Graph((e.owner, e.bus) for e, _ in unprotected if e.owner[0] != "line")
    station.add_nodes_from(grid_buses)
    busbars = set().union(*(nx.node_connected_component(station, bus) for bus in grid_buses))
    branches = Counter(end.bus for end, _ in chains if end.owner[0] != "switch")
    busbars -= {bus for fault in faults for bus in fault.buses if branches[bus] > 1}
    for end, chain in unprotected:
        if end.owner[0] == "line" and end.bus in busbars:
            breaker = Device(end.owner, end.bus, Kind.BREAKER, end.owner, assumed=True)
            if not chain or chain[-1].device.kind != Kind.CUT:
                chain.insert(0, _Contact(breaker, True, True))
            elif chain[-1].closed:
                chain.insert(0, chain.pop()._replace(device=breaker))


def _openers(chain: list[_Contact]) -> list[bool]:
    """Which devices part an end: the branch's own, else its normal open points, else the best."""
    real = [contact for contact in chain if not contact.device.assumed]
    chosen = (
        [contact for contact in real if contact.device.bus < 0]
        or [contact for contact in real if not contact.normal]
        or sorted(real, key=lambda contact: contact.device.kind)[:1]
    )
    return [contact in chosen for contact in chain]


def _isolated(chains: _Chains, faults: Sequence[Fault]) -> dict[_Contact, int]:
    """The fault that each device parts. The assumed breaker of a faulted line stays open too."""
    cuts = {cut[:2]: number for number, fault in enumerate(faults) for cut in fault.cuts}
    isolated = {}
    for end, chain in chains:
        for contact in (contact for contact in chain if contact.device.place in cuts):
            isolated[contact] = number = cuts[contact.device.place]
            if chain[0].device.assumed and end.owner in faults[number].branches:
                isolated[chain[0]] = number
    return isolated


def _failed(reader: Reader, faults: Sequence[Fault]) -> Iterator[list[Ref]]:
    """What is damaged, in groups that conduct. A switch is a fault on both its sides, unless
    crews cut it free."""
    for table, index in (ref for fault in faults for ref in fault.damaged):
        if table != "switch":
            yield [(table, index)]
        elif not reader.rules.crews_cut:
            sides = sides_of(reader.net, index)
            yield from [sides] if is_closed(reader.net, (table, index)) else ([s] for s in sides)
