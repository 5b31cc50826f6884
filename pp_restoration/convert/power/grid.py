"""The Grid: which branches conduct, which may be switched, and what open ones still draw."""

from collections.abc import Callable, Collection
from copy import copy

import networkx as nx
import numpy as np
import pandas as pd

from ...data import Bools, Complexes, Floats, Grid, Ints, Ref
from .bays import Bays
from .branches import SQRT3, read_branches
from .buses import Buses, fixed_shunts, meg_sites, read_shunts
from .columns import Reader
from .loops import meshable
from .lost_grids import lost_sides
from .sections import isolate, note_sections, rigid_graph
from .switches import WINDINGS, branch_switches, table_of
from .switchgear import convert_switchgear
from .terminals import Terminal, Terminals, read_terminals

_STAR_ROOM_PU = 0.2  # a star point has no limits of its own; these only have to be finite


def convert_grid(reader: Reader, buses: Buses, live_grids: Collection[int]) -> Grid:
    rules = reader.rules
    terminals = read_terminals(reader, rules.crews_cut)
    sides = lost_sides(reader, terminals, buses.all_vn_kv, live_grids)
    intact = {ref: [copy(end) for end in ends] for ref, ends in terminals.items()}
    faults = isolate(reader, terminals, rules.crews_cut)
    guards = Bays(reader, intact).guards(faults)
    for switch in guards:  # it counts as open, and a plan may close it
        if ends := terminals.get(("switch", switch)):
            ends[0].closed, ends[0].opened = [], ends[0].closed
    if not rules.crews_cut:
        note_sections(reader.findings, terminals, faults, rules.struck)
    rows = read_branches(reader, buses, terminals)
    gear = _Ends(rows, terminals, reader)

    places: list[Ref] = [("bus", index) for index in buses.table.index.tolist()]
    places += [("trafo3w", index) for index in rows["element"][rows["kind"] == "trafo3w_hv"]]
    stars = len(places) - len(buses.table)
    bus = np.pad(buses.table.index, (0, stars), constant_values=-1)
    faulted = np.isin(bus, [dead for fault in faults for dead in fault.buses])
    section, hits = _sections(rows, places, {} if rules.crews_cut else terminals)
    exposed = rows["kind"].isin(["line", "trafo"]).to_numpy() & (hits >= 0)
    kept = gear.closed | gear.switchable | exposed

    charging = _charging(rows)
    stubs = charging * gear.hanging
    shunts = read_shunts(buses)
    shunt = np.pad(fixed_shunts(buses, shunts), (0, stars))
    np.add.at(shunt, gear.nodes[gear.hanging & ~kept], stubs[gear.hanging & ~kept])
    meshed = gear.normal.all(axis=0) if rules.past and rules.past.mended else gear.closed
    may_loop = meshable(rows[meshed], gear.switchable[meshed], reader.findings)
    in_loops = rows.index.isin(may_loop)
    operations = np.where(gear.closed, 1, gear.closings) * gear.switchable
    rating, rated_by = _rating(rows, reader, buses)

    rows, nodes = rows[kept], gear.nodes[:, kept]
    start, end = np.where(nodes >= 0, nodes, nodes[::-1])  # one that hangs from a single node
    ratio = rows["ratio"].to_numpy(dtype=float)
    star_min, star_max = buses.vm_min.min() - _STAR_ROOM_PU, buses.vm_max.max() + _STAR_ROOM_PU
    refs = tuple(zip(rows["kind"], rows["element"].tolist(), strict=True))
    return Grid(
        bus=bus,
        vm_min=np.pad(buses.vm_min, (0, stars), constant_values=max(star_min, 0.0)),
        vm_max=np.pad(buses.vm_max, (0, stars), constant_values=star_max),
        shunt=shunt,
        connectable=np.pad(meg_sites(buses), (0, stars)),
        faulted=faulted,
        lost_side=np.array([sides.get(index, -1) for index in bus.tolist()], dtype=np.int64),
        section=section,
        ref=refs,
        from_node=start,
        to_node=end,
        z=rows["z"].to_numpy(dtype=complex),
        ratio=ratio,
        shunt_from=rows["y_from"].to_numpy(dtype=complex).conj() / ratio**2,
        shunt_to=rows["y_to"].to_numpy(dtype=complex).conj(),
        stub_from=stubs[0, kept],
        stub_to=stubs[1, kept],
        rating_mva=rating[kept],
        rated_by=rated_by[kept],
        length_km=rows["length_km"].to_numpy(dtype=float),
        switchable=gear.switchable[kept],
        closed=gear.closed[kept],
        meshable=in_loops[kept],
        operations=operations[kept],
        can_fail=_can_fail(reader, refs),
        hits=hits[kept],
        all_or_none=gear.all_or_none[kept],
        joined=gear.joined[:, kept],
        breaker=gear.breaker[:, kept],
        charging=charging[:, kept],
        faults=faults,
        gear=convert_switchgear(reader, intact, faults, guards, live_grids, places, refs, shunts),
        normal=gear.normal[:, kept],
    )


class _Ends:
    """The terminals as arrays, [branch] or [end, branch]."""

    def __init__(self, rows: pd.DataFrame, terminals: Terminals, reader: Reader) -> None:
        at = {(end.branch, end.end): end for ends in terminals.values() for end in ends}
        refs = list(zip(rows["kind"], rows["element"].tolist(), strict=True))

        def each(value: Callable[[Terminal], object], at_star: object = False) -> Bools:
            ends = [[at.get((ref, end)) for ref in refs] for end in (0, 1)]
            return np.array([[value(e) if e else at_star for e in end] for end in ends], dtype=bool)

        self.nodes = rows[["from_node", "to_node"]].to_numpy(dtype=np.int64).T
        winding = rows["kind"].isin(WINDINGS).to_numpy()
        assumed, placed = each(lambda end: end.assumed), self.nodes >= 0
        self.breaker = each(lambda end: end.has_switch) | (assumed & winding)
        self.all_or_none = assumed.any(axis=0) & ~winding

        # At a bus out of service, a line or a winding stays charged; other branches drop out.
        joined = each(lambda end: end.joined, at_star=True)
        drops_out = (joined & ~placed).any(axis=0) & ~winding & (rows["kind"] != "line").to_numpy()
        self.joined = joined & placed & ~drops_out
        self.closed = self.joined.all(axis=0)

        normal = reader.rules.past.normal if reader.rules.past else {}
        self.normal = each(lambda end: end.is_normally_joined(normal), True) & placed & ~drops_out

        free = placed & ~each(lambda end: end.locked_open or end.wish == 0)
        self.switchable = free.all(axis=0) & (self.all_or_none | self.breaker.any(axis=0))
        opened = self.closed & self.switchable & (self.breaker | self.all_or_none)
        staying = self.joined & ~opened
        self.hanging = staying & ~staying[::-1]

        to_close = dict.fromkeys(refs, 0)
        for (ref, _), end in at.items():
            to_close[ref] += len(end.opened)
        spare = each(lambda end: not end.in_service).any(axis=0)
        self.closings = np.array(list(to_close.values()), dtype=np.int64) + spare
        _check_wishes(reader)


def _check_wishes(reader: Reader) -> None:
    switches, trafos = reader.table("switch"), reader.table("trafo3w")
    switches.assume(switches.damaged, "damaged, so it is taken as open and cannot be closed.")
    usable = (switches.frame["et"] == "t3").to_numpy() & (switches.flag("switchable") != 0)
    equipped = np.isin(trafos.index, switches.frame["element"][usable]) & trafos.in_service
    trafos.refuse(
        (trafos.flag("switchable") == 1) & ~equipped & ~trafos.damaged,
        "is switchable, but it is switched winding by winding. Put it into service and give it "
        'operable "t3" switches.',
    )


def _can_fail(reader: Reader, refs: tuple[Ref, ...]) -> Bools:
    tables = reader.table("line"), reader.table("trafo")
    exposed = {ref for table in tables for ref in table.where(table.flag("can_fail") != 0).refs}
    return np.array([ref in exposed for ref in refs], dtype=bool)


def _sections(rows: pd.DataFrame, places: list[Ref], terminals: Terminals) -> tuple[Ints, Ints]:
    """`Grid.section` and `Grid.hits`. A section has the number of its first node."""
    graph = rigid_graph(terminals)
    graph.add_nodes_from(places)
    label: dict[tuple[str, int], int] = {}
    for node, place in enumerate(places):
        if place not in label:
            label |= dict.fromkeys(nx.node_connected_component(graph, place), node)
    owners = zip(rows["kind"].map(table_of), rows["element"].tolist(), strict=True)
    hits = [label.get(owner, -1) if terminals else -1 for owner in owners]
    return np.array([label[place] for place in places]), np.array(hits, dtype=np.int64)


def _rating(rows: pd.DataFrame, reader: Reader, buses: Buses) -> tuple[Floats, Ints]:
    """Each branch's rating, lowered to that of its switches, and the switch that sets it."""
    table, switches = reader.table("switch"), branch_switches(reader.net, reader.damaged)
    position = {ref: row for row, ref in enumerate(zip(rows["kind"], rows["element"], strict=True))}
    refs = zip(switches["kind"], switches["element"], strict=True)
    branch = np.array([position.get(ref, -1) for ref in refs], dtype=np.int64)
    rating = rows["rating_mva"].to_numpy(dtype=float, copy=True)
    rated_ka = table.optional("in_ka", limit=True)
    rated = (branch >= 0) & (rated_ka > 0)
    at_from = switches["at_from"].to_numpy(dtype=bool)[rated]
    referred = np.where(at_from, rows["ratio"].to_numpy()[branch[rated]], 1.0)
    switch_mva = (SQRT3 * buses.vn_kv(table) * rated_ka)[rated] * referred
    rated_by = np.full(len(rows), -1)
    for switch, row, mva in zip(switches.index[rated], branch[rated], switch_mva, strict=True):
        if mva < rating[row]:
            rating[row], rated_by[row] = mva, switch
    return rating, rated_by


def _charging(rows: pd.DataFrame) -> Complexes:
    """[end, branch] what each end draws at 1 pu while it is connected and the other end is not."""
    near = rows[["y_from", "y_to"]].to_numpy(dtype=complex).T
    admittance = near + near[::-1] / (1 + rows["z"].to_numpy(dtype=complex) * near[::-1])
    admittance[0] /= rows["ratio"].to_numpy(dtype=float) ** 2
    return admittance.conj()
