"""Where buses and branches are drawn: at their geodata, or else as a tree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.plotting import create_line_collection

from ..convert.geodata import bus_places, coordinates, in_degrees
from ..convert.power.switches import table_of
from ..data import Bools, Floats, Ref
from ..inputs.contents import net_of, problem_of
from ..planning.plan import Plan
from .schematic import arc, elbow, tree_places

_GOLDEN_ANGLE = 2.4
_WINDOW = 1.4  # its width over its height


@dataclass(frozen=True, eq=False)
class Drawing:
    """`branches` has `table`, `element`, `start`, `end`, `closed`, `was_closed`, `path`, `mark`."""

    places: dict[int, Floats]
    branches: pd.DataFrame
    aspect: float | None  # None if the drawing is schematic

    def moved(self, move: Callable[[Floats], Floats]) -> "Drawing":
        places = {node: move(place) for node, place in self.places.items()}
        paths, marks = ([*map(move, self.branches[column])] for column in ("path", "mark"))
        return Drawing(places, self.branches.assign(path=paths, mark=marks), self.aspect)

    def to_scale(self) -> "Drawing":
        """For a screen with equal axes: a tree is stretched to the shape of a window."""
        width, height = np.ptp(np.array(list(self.places.values())), axis=0)
        if self.aspect is not None or not (width and height):
            return self
        return self.moved(lambda points: points * [_WINDOW * height / width, 1])


def drawing_of(plan: Plan, geodata: bool) -> Drawing:
    net = net_of(plan.study)
    places = bus_places(net.bus) if geodata else {}
    routes = _routes(net) if places else {}
    buses, roots = net.bus.index.tolist(), net.ext_grid.bus.tolist()
    return laid_out(buses, _branches(plan), places, routes, roots)


def laid_out(
    nodes: list[int],
    branches: pd.DataFrame,
    places: dict[int, Floats],
    routes: dict[Ref, Floats],
    roots: list[int],
) -> Drawing:
    """At the given places and routes if they cover enough nodes, and else as trees from `roots`."""
    graph: nx.Graph = nx.empty_graph(nodes)
    for row in branches.sort_values("closed", kind="stable").itertuples():
        graph.add_edge(row.start, row.end, weight=1 if row.closed else 3 - row.was_closed)
    rows, aspect = list(branches.itertuples()), None
    if len({tuple(place) for place in places.values()}) > max(1, len(nodes) / 4):
        aspect = _aspect(places)
        _place_the_rest(graph, places)
        paths = [
            routes.get((row.table, row.element), np.array([places[row.start], places[row.end]]))
            for row in rows
        ]
        marks = [along(path, 0.5) for path in paths]
    else:
        forest = _forest(graph, roots)
        places = tree_places(forest, roots)
        shapes = [
            (elbow if forest.has_edge(r.start, r.end) else arc)(places[r.start], places[r.end])
            for r in rows
        ]
        paths, marks = [path for path, _ in shapes], [mark for _, mark in shapes]
    return Drawing(places, branches.assign(path=paths, mark=marks), aspect)


def _forest(graph: nx.Graph, roots: list[int]) -> nx.Graph:
    """Closed branches come first. Roots that only open ties join have trees of their own."""
    joined = graph.copy()
    joined.add_edges_from((("top", root) for root in roots), weight=2.5)
    return nx.minimum_spanning_tree(joined).subgraph(graph).copy()


def faulted_branches(plan: Plan, drawing: Drawing) -> Bools:
    """[row of `drawing.branches`] damaged, or in the section of something that is."""
    faults, branches = problem_of(plan.study).grid.faults, drawing.branches
    out = {(table_of(kind), index) for fault in faults for kind, index in fault.branches}
    out.update(plan.study.damaged)
    return np.array(
        [ref in out for ref in zip(branches.table, branches.element, strict=True)], bool
    )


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
