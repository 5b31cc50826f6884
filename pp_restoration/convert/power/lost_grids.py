"""The dead side of each lost grid, and the transformers that could feed it from behind."""

from collections.abc import Collection

import networkx as nx
import pandas as pd

from .bays import Bays
from .columns import Reader
from .net_checks import INJECTIONS
from .terminals import TRANSFORMERS, Terminal, Terminals

DISTRIBUTION_KV = 36.0
"""The top of medium voltage."""


def lost_sides(
    reader: Reader, terminals: Terminals, vn_kv: pd.Series, live: Collection[int]
) -> dict[int, int]:
    """A label for each bus that must stay dead. Transformers that face a lost grid get a breaker.

    A level is all that is joined without a transformer. One that holds a lost grid and nothing
    else is a dead side, unless it is a distribution net that links several transformers.
    """
    graph = nx.Graph(
        (ends[0].bus, ends[1].bus) for ref, ends in terminals.items() if ref[0] not in TRANSFORMERS
    )
    graph.add_nodes_from(vn_kv.index.tolist())
    level = {bus: min(part) for part in nx.connected_components(graph) for bus in part}
    windings: dict[int, list[Terminal]] = {}
    for ref, ends in terminals.items():
        for end in ends if ref[0] in TRANSFORMERS else ():
            windings.setdefault(level[end.bus], []).append(end)
    lost, fed = _grid_buses(reader, live)
    in_use = {int(bus) for name in INJECTIONS for bus in reader.working(name).frame["bus"]}
    used = {level[bus] for bus in (*fed, *in_use)}
    lined = {level[ends[0].bus] for ref, ends in terminals.items() if ref[0] == "line"}
    marked = reader.working("bus")
    invited = {level[bus] for bus in marked.index[marked.flag("meg_connectable") == 1].tolist()}

    dead: dict[int, int] = {}
    bays, behind_breaker = Bays(reader, terminals), dict[int, int]()
    queue = [(level[bus], level[bus]) for bus in lost if level[bus] not in map(level.get, fed)]
    for here, side in queue:
        facing = windings.get(here, [])
        if here in used:
            facing = [end for end in facing if end.bus in lost and end.end == 0]
        bay = {end.owner: bays.up_to_breaker(end) for end in facing}
        locked = [e.owner for e in facing if not bay[e.owner] and not _give_breaker(e, terminals)]
        high = vn_kv[here] > DISTRIBUTION_KV
        links = here in lined and len(facing) > 1 and not high
        if here in used or here in invited or here in dead or links or not facing:
            continue
        for table, index in locked:
            text = "is not switchable, so a plan may feed the lost grid's side through it."
            reader.findings.warn(table, [index], text)
        if not locked:
            dead[here] = side
            behind_breaker |= {bus: side for buses in bay.values() for bus in buses}
            behind = {level[other.bus] for end in facing for other in terminals[end.owner]}
            queue += [(b, side) for b in sorted(behind - used) if vn_kv[b] > DISTRIBUTION_KV]
    return behind_breaker | {bus: dead[at] for bus, at in level.items() if at in dead}


def _grid_buses(reader: Reader, live: Collection[int]) -> tuple[list[int], list[int]]:
    """The buses of the lost grids and of the live ones. A damaged slack gen is a lost grid."""
    grids, gens = reader.table("ext_grid").frame["bus"], reader.table("gen")
    alive = grids.index.isin(list(live))
    gone = gens.frame["bus"][(gens.flag("slack") == 1) & (gens.damaged | ~gens.in_service)]
    return [*map(int, grids[~alive]), *map(int, gone)], [*map(int, grids[alive])]


def _give_breaker(facing: Terminal, terminals: Terminals) -> bool:
    """Let a transformer be disconnected from its live side. False if the user forbids that."""
    ends = terminals[facing.owner]
    if not facing.joined:
        return True
    if facing.wish == 0:
        return False
    if facing.owner[0] == "trafo3w":  # its other windings may be needed
        facing.assumed = not facing.has_switch and not facing.locked_closed
        return facing.has_switch or facing.assumed
    near = ends[1 - facing.end]
    if near.locked_closed and not near.has_switch:
        return facing.has_switch or near.locked_open
    if not near.has_switch and not near.locked_open:
        near.assumed = facing.assumed = True
    return True
