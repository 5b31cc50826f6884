"""Where buses and branches are drawn: at their geodata, or else as a tree."""

import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.plotting import create_line_collection

from ..convert.geodata import bus_places, coordinates, in_degrees
from ..data import Floats, Ref
from ..inputs.contents import net_of, problem_of
from ..planning.plan import Plan
from .schematic import arc, elbow, tree_places

_GOLDEN_ANGLE = 2.4


@dataclass(frozen=True, eq=False)
class Drawing:
    """`branches` has `table`, `element`, `start`, `end`, `closed`, `was_closed`, `path`, `mark`."""

    places: dict[int, Floats]
    branches: pd.DataFrame
    aspect: float | None  # None if the drawing is schematic


def drawing_of(plan: Plan, geodata: bool) -> Drawing:
    net, branches = net_of(plan.study), _branches(plan)
    graph: nx.Graph = nx.empty_graph(net.bus.index.tolist())
    for row in branches.sort_values("closed", kind="stable").itertuples():
        graph.add_edge(row.start, row.end, weight=1 if row.closed else 3 - row.was_closed)
    places = bus_places(net.bus) if geodata else {}
    rows, aspect = list(branches.itertuples()), None
    if len({tuple(place) for place in places.values()}) > max(1, len(net.bus) / 4):
        aspect, routes = _aspect(places), _routes(net)
        _place_the_rest(graph, places)
        paths = [
            routes.get((row.table, row.element), np.array([places[row.start], places[row.end]]))
            for row in rows
        ]
        marks = [along(path, 0.5) for path in paths]
    else:
        forest = nx.minimum_spanning_tree(graph)
        places = tree_places(forest, net.ext_grid.bus.tolist())
        shapes = [
            (elbow if forest.has_edge(r.start, r.end) else arc)(places[r.start], places[r.end])
            for r in rows
        ]
        paths, marks = [path for path, _ in shapes], [mark for _, mark in shapes]
    return Drawing(places, branches.assign(path=paths, mark=marks), aspect)


def along(path: Floats, shares: Any) -> Floats:
    """The points at the given shares of a path's length."""
    length = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
    return np.array([np.interp(shares * length[-1], length, values) for values in path.T]).T


def _branches(plan: Plan) -> pd.DataFrame:
    net, grid = net_of(plan.study), problem_of(plan.study).grid
    present = dict(zip(grid.ref, grid.closed.tolist(), strict=True))
    rows = []
    for table, start, end, states in (
        ("line", "from_bus", "to_bus", plan.res_line),
        ("trafo", "hv_bus", "lv_bus", plan.res_trafo),
        ("switch", "bus", "element", plan.res_switch),
    ):
        ends = net[table].loc[states.index]
        columns = (states.index, ends[start], ends[end], states.closed, states.was_closed)
        rows += [(table, *row) for row in zip(*columns, strict=True)]
    for index, row in net.impedance.iterrows():
        closed = ("impedance", index) in present
        rows.append(("impedance", index, row.from_bus, row.to_bus, closed, closed))
    for index, row in net.trafo3w.iterrows():
        now = {side: plan.res_trafo3w.at[index, f"closed_{side}"] for side in ("hv", "mv", "lv")}
        hub = max(now, key=now.__getitem__)
        for side in sorted(now.keys() - {hub}):
            before = all(present.get((f"trafo3w_{s}", index), False) for s in (hub, side))
            rows.append(
                ("trafo3w", index, row[f"{hub}_bus"], row[f"{side}_bus"], now[side], before)
            )
    table = pd.DataFrame(rows, columns=["table", "element", "start", "end", "closed", "was_closed"])
    table = table.astype({"closed": bool, "was_closed": bool})
    return table[table.start.isin(net.bus.index) & table.end.isin(net.bus.index)]


def _routes(net: Any) -> dict[Ref, Floats]:
    """The course of each line that has its own geodata, as pandapower draws it."""
    lines = [i for i, geo in net.line.get("geo", {}).items() if coordinates(geo, 2) is not None]
    if not lines:
        return {}
    try:
        collection = create_line_collection(net, lines)
    except (ValueError, TypeError):  # valid GeoJSON that pandapower cannot draw, such as heights
        return {}
    routes = zip(collection.indices, collection.get_segments(), strict=True)
    return {("line", line): route for line, route in routes if len(route) > 1}


def _aspect(places: dict[int, Floats]) -> float:
    """Degrees of longitude narrow away from the equator."""
    points = np.array(list(places.values()))
    return 1 / math.cos(math.radians(points[:, 1].mean())) if in_degrees(points) else 1.0


def _place_the_rest(graph: nx.Graph, places: dict[int, Floats]) -> None:
    """Put each bus without geodata beside a neighbour, or below the net if it has none."""
    points = np.array(list(places.values()))
    stride = 0.03 * np.ptp(points, axis=0).max()
    for number, part in enumerate(nx.connected_components(graph)):
        if places.keys().isdisjoint(part):
            places[min(part)] = points.min(axis=0) + stride * np.array([number, -2])
    for layer in list(nx.bfs_layers(graph, list(places)))[1:]:
        for bus in layer:
            near = np.mean([places[other] for other in graph[bus] if other in places], axis=0)
            angle = _GOLDEN_ANGLE * len(places)
            places[bus] = near + stride * np.array([math.cos(angle), math.sin(angle)])
