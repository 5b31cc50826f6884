"""The Switchgear: every device of the net in its place, and the breakers that it must have."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...data import Device, Fault, Kind, Ref, Shunt, Switchgear
from ...physics.graph import labels
from .columns import Reader
from .net_checks import SWITCHED
from .switches import stand_ins
from .terminals import Terminal, Terminals

_TRIPPING = (Kind.BREAKER, Kind.FUSE)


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
    zone = labels(count, *np.array(solid, dtype=np.int64).reshape(-1, 2).T)
    owner, first, second, branch, side, opener = np.array(links, dtype=np.int64).reshape(-1, 6).T

    cuts = {(cut.device, cut.bus) for fault in faults for cut in fault.cuts}
    faulted = np.zeros(zone.max() + 1, dtype=bool)
    faulted[[zone[vertex[ref]] for ref in _failed(reader, faults) if ref in vertex]] = True
    heads = dict.fromkeys(c.device.ref[1] for c in number if c.device.assumed)
    text = "no breaker lies between it and a grid, so the switching order assumes one at its head."
    reader.findings.assume("line", heads, text)
    return Switchgear(
        devices=tuple(contact.device for contact in number),
        closed=np.array([contact.closed for contact in number], dtype=bool),
        normal=np.array([contact.normal for contact in number], dtype=bool),
        isolates=np.array([contact.device.place in cuts for contact in number], dtype=bool),
        device=owner,
        sides=zone[np.stack([first, second])],
        branch=branch,
        end=side,
        opens=opener.astype(bool),
        zone=zone[: len(places)],
        zone_of={ref: int(zone[own]) for ref, own in vertex.items()},
        faulted=faulted,
        shunts=shunts,
    )


class _Contacts:
    def __init__(self, reader: Reader, faults: Sequence[Fault]) -> None:
        past = reader.rules.past
        self._normal = past.normal if past else {}
        self._parted = set(past.parted if past else ())
        self._were_cut = {owner for owner, _ in self._parted}
        self._to_cut = {(c.device, c.bus) for fault in faults for c in fault.cuts if c.by_crew}
        self._stand_ins = stand_ins(reader.net)

    def at(self, end: Terminal) -> Iterator[_Contact]:
        owner, place = end.owner, (end.owner, end.bus)
        for switch, kind in end.kinds.items():
            closed, ref = switch in end.closed, self._stand_ins.get(switch, ("switch", switch))
            if (ref, end.bus) in self._parted and not closed:
                kind = Kind.CUT
            normal = self._normal.get(("switch", switch), closed)
            yield _Contact(Device(ref, end.bus, kind, owner, switch), closed, normal)
        normal = self._normal.get(owner, end.in_service)
        if place in self._to_cut:
            switch = owner[1] if owner[0] == "switch" else -1
            yield _Contact(Device(owner, end.bus, Kind.CUT, owner, switch), True, normal)
        elif owner in self._were_cut and not end.in_service:
            if place in self._parted:
                yield _Contact(Device(owner, end.bus, Kind.CUT, owner), False, normal)
        elif end.assumed:
            bus = end.bus if owner[0] == "trafo3w" else -1
            yield _Contact(Device(owner, bus, Kind.BREAKER, owner), end.in_service, normal)


def _add_feeder_breakers(chains: _Chains, grid_buses: list[int], faults: Sequence[Fault]) -> None:
    """Assume one on each line that a grid reaches through nothing that could trip.

    It also stands for a cut at that place, which it makes needless. A busbar in a faulted section
    is lost with its lines, so they get none; a bus that only one line's bay has is no busbar.
    """
    unprotected = [
        (end, chain) for end, chain in chains if not any(c.device.kind in _TRIPPING for c in chain)
    ]
    station = nx.Graph((e.owner, e.bus) for e, _ in unprotected if e.owner[0] != "line")
    station.add_nodes_from(grid_buses)
    busbars = set().union(*(nx.node_connected_component(station, bus) for bus in grid_buses))
    branches = Counter(end.bus for end, _ in chains if end.owner[0] != "switch")
    busbars -= {bus for fault in faults for bus in fault.buses if branches[bus] > 1}
    for end, chain in unprotected:
        if end.owner[0] == "line" and end.bus in busbars:
            breaker = Device(end.owner, end.bus, Kind.BREAKER, end.owner, assumed=True)
            if chain and chain[-1].device.kind == Kind.CUT:
                chain.insert(0, chain.pop()._replace(device=breaker))
            else:
                chain.insert(0, _Contact(breaker, True, True))


def _openers(chain: list[_Contact]) -> list[bool]:
    """Which devices part an end: the branch's own, else its normal open points, else the best."""
    real = [contact for contact in chain if not contact.device.assumed]
    chosen = (
        [contact for contact in real if contact.device.bus < 0]
        or [contact for contact in real if not contact.normal]
        or sorted(real, key=lambda contact: contact.device.kind)[:1]
    )
    return [contact in chosen for contact in chain]


def _failed(reader: Reader, faults: Sequence[Fault]) -> Iterator[Ref]:
    """A damaged switch is a fault on both its sides, unless crews cut it free."""
    for table, index in (ref for fault in faults for ref in fault.damaged):
        if table != "switch":
            yield table, index
        elif not reader.rules.crews_cut:
            switch = reader.net.switch.loc[index]
            yield "bus", int(switch["bus"])
            yield SWITCHED[switch["et"]], int(switch["element"])
