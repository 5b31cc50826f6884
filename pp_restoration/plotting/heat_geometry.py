"""Where a heat net is drawn. The return pipes mirror the supply pipes, so they are left out."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ..convert.geodata import bus_places, finite_points
from ..convert.heat.tables import BRANCH_ENDS, EXCHANGERS, PUMPS, active
from ..data import Floats, Ref
from .geometry import Drawing, laid_out

_COLUMNS = ["table", "element", "start", "end", "closed", "was_closed"]


def junction_of(net: Any, ref: Ref, is_source: bool) -> int:
    """Where a source discharges, or where a consumer takes its water."""
    columns = BRANCH_ENDS.get(ref[0], ("junction", "junction"))
    return int(net[ref[0]].at[ref[1], columns[is_source]])


def heat_drawing(net: Any, sources: list[Ref], consumers: list[Ref]) -> Drawing:
    """The pipes and valves that lead from the sources or to the consumers."""
    roots = [junction_of(net, ref, True) for ref in sources]
    ends = {*roots, *(junction_of(net, ref, False) for ref in consumers)}
    branches = _branches(net)
    graph: nx.Graph = nx.empty_graph(ends)
    carriers = branches[~branches.table.isin([*PUMPS, *EXCHANGERS])]
    graph.add_edges_from(zip(carriers.start, carriers.end, strict=True))
    nodes = sorted({j for part in nx.connected_components(graph) if part & ends for j in part})
    drawn = branches[branches.start.isin(nodes) & branches.end.isin(nodes)]
    known = _places(net)
    places = {junction: known[junction] for junction in nodes if junction in known}
    return laid_out(nodes, drawn[~drawn.table.isin(PUMPS)], places, _routes(net), roots)


def _branches(net: Any) -> pd.DataFrame:
    rows = []
    for table, (start, end) in BRANCH_ENDS.items():
        for index, row in active(net, table).iterrows():
            if row.get("et", "ju") == "ju":  # a valve at a pipe's end is part of that pipe
                passes = bool(row.get("opened", True))
                rows.append((table, index, int(row[start]), int(row[end]), passes, passes))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"closed": bool, "was_closed": bool})


def _places(net: Any) -> dict[int, Floats]:
    table = net.get("junction_geodata", pd.DataFrame()).reindex(columns=["x", "y"])
    points = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    given = {j: xy for j, xy in zip(table.index, points, strict=True) if np.isfinite(xy).all()}
    return given or bus_places(net.junction)


def _routes(net: Any) -> dict[Ref, Floats]:
    courses = net.get("pipe_geodata", {}).get("coords", {})
    routes = {("pipe", pipe): finite_points(course, 2) for pipe, course in courses.items()}
    return {ref: route for ref, route in routes.items() if route is not None}
