"""Sections: what fails together because no operable switch can part it."""

from collections import Counter
from collections.abc import Collection

import networkx as nx

from ...data import Cut, Fault, Ref
from ...errors import Findings, listed
from .columns import Reader, truth
from .net_checks import BRANCHES
from .switches import sides_of
from .terminals import Terminal, Terminals

_MANY_LINES = 6
_FEW_LINES = 3  # but most of the net


def rigid_graph(terminals: Terminals) -> nx.Graph:
    """Buses and branches as vertices, joined wherever nothing can part them."""
    graph = nx.Graph(
        (ref, ("bus", end.bus)) for ref, ends in terminals.items() for end in ends if end.rigid
    )
    graph.add_nodes_from(terminals)
    return graph


def isolate(reader: Reader, terminals: Terminals, crews_cut: bool) -> tuple[Fault, ...]:
    """The faults of the first strike. `terminals` is left as it is once they are isolated."""
    seeds = {ref: _seeds(reader, ref, terminals, crews_cut) for ref in sorted(reader.damaged)}
    graph = nx.Graph() if crews_cut else rigid_graph(terminals)
    for ref, touched in seeds.items():
        graph.add_edges_from((ref, other) for other in touched)
    wanted = [ref for ref, touched in seeds.items() if touched]
    parts = {frozenset(nx.node_connected_component(graph, ref)): None for ref in wanted}
    out = frozenset[Ref]().union(*parts)
    faults = [
        Fault(
            damaged=tuple(ref for ref in wanted if ref in part),
            buses=tuple(sorted(index for table, index in part if table == "bus")),
            branches=tuple(sorted(part & terminals.keys())),
            cuts=_cuts(reader, terminals, part, out),
        )
        for part in parts
    ]
    for ref in out:
        terminals.pop(ref, None)
    for ref, ends in list(terminals.items()):
        for end in ends:
            if ("bus", end.bus) in out:
                end.closed, end.opened, end.locked_open = [], [], True
        if ref[0] != "trafo3w" and any(e.assumed and ("bus", e.bus) in out for e in ends):
            del terminals[ref]
    return tuple(faults)


def _seeds(reader: Reader, ref: Ref, terminals: Terminals, crews_cut: bool) -> list[Ref]:
    """What one damaged element takes out by itself. Loads and units have their own breakers."""
    table, index = ref
    if table == "switch":
        terminals.pop(ref, None)
        sides = sides_of(reader.net, index)
        return [ref, *(side for side in sides if not crews_cut and _serves(reader, side))]
    if table == "bus" and crews_cut:
        return [ref, *(other for other, ends in terminals.items() if _goes_with(index, ends))]
    if table in ("bus", *BRANCHES) and _serves(reader, ref):
        return [ref]
    terminals.pop(ref, None)
    return []


def _serves(reader: Reader, ref: Ref) -> bool:
    return bool(truth(reader.net[ref[0]].loc[[ref[1]]], "in_service")[0] != 0)


def _goes_with(bus: int, ends: list[Terminal]) -> bool:
    """Whether crews give a branch up with a damaged bus. A trafo3w loses only that winding."""
    table = ends[0].owner[0]
    return table != "trafo3w" and any(end.bus == bus for end in ends[table == "switch" :])


def _cuts(
    reader: Reader, terminals: Terminals, section: Collection[Ref], out: Collection[Ref]
) -> tuple[Cut, ...]:
    """One cut wherever the section is connected to something healthy."""
    working = set(reader.working("bus").index.tolist())
    cuts: list[Cut] = []
    for ref, ends in terminals.items():
        for end in ends:
            if ref in section:
                outside = [end]
            elif ("bus", end.bus) in section and ref not in out:
                outside = [other for other in ends if other is not end]
            else:
                continue
            fed = any(e.joined and e.bus in working and ("bus", e.bus) not in out for e in outside)
            if end.joined and (fed or (ref not in section and _may_return(outside, out))):
                cuts.append(Cut(*_device(end), by_crew=not (end.closed or end.assumed)))
    return tuple(dict.fromkeys(cuts))


def _may_return(ends: list[Terminal], out: Collection[Ref]) -> bool:
    """A plan may yet close a winding of a transformer whose other winding faces the fault."""
    return len(ends) > 1 and any(("bus", end.bus) not in out for end in ends)


def _device(end: Terminal) -> tuple[Ref, int]:
    if end.closed:
        return ("switch", min(end.closed, key=end.kinds.__getitem__)), end.bus
    return end.owner, -1 if end.assumed and end.owner[0] != "trafo3w" else end.bus


def note_sections(
    findings: Findings, terminals: Terminals, faults: Collection[Fault], struck: bool
) -> None:
    """Say what the damage takes with it, and point out sections that are too large to be true."""
    for fault in faults:
        others = [bus for bus in fault.buses if ("bus", bus) not in fault.damaged]
        if others:
            names = listed(f"{table} {index}" for table, index in fault.damaged)
            findings.assume("bus", others, f"stays dead, because no switch parts it from {names}.")
    sections = [(set(fault.branches), True) for fault in faults]
    sections += [(part, struck) for part in nx.connected_components(rigid_graph(terminals))]
    total = Counter(table for part, _ in sections for table, _ in part)["line"]
    large = {True: list[int](), False: list[int]()}
    for part, matters in sections:
        lines = sorted(index for table, index in part if table == "line")
        if len(lines) >= _MANY_LINES or len(lines) >= max(_FEW_LINES, total / 2):
            large[matters] += lines
    text = (
        "no switch parts these from their neighbours, so one failure takes out a large section. "
        'The net probably omits its disconnectors: add them, or pass isolation="ends" if crews '
        "can cut a failed line free."
    )
    findings.warn("line", large[True], text)
    findings.assume("line", large[False], text)
