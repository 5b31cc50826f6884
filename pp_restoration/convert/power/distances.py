"""Places on a map, from geodata whose unit a net does not state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from ...data import Floats, Ref
from ..geodata import bus_places, coordinates, in_degrees
from .columns import Reader
from .net_checks import BRANCHES, BUS_COLUMNS

_KM_PER_DEGREE = 111.195
_PLAUSIBLE = 3.0  # a line may be this many times longer or shorter than it is drawn


@dataclass(frozen=True, eq=False)
class Map:
    """The buses' places in km. One without geodata lies at its nearest neighbour, or at NaN."""

    net: pp.pandapowerNet
    buses: pd.DataFrame  # x and y
    scale: Floats  # [x or y] km per unit of the geodata

    @classmethod
    def of(cls, reader: Reader, why: str) -> "Map":
        """`why` says who needs it."""
        net, places = reader.net, bus_places(reader.net.bus)
        if len({tuple(place) for place in places.values()}) < 2:
            text = f"{why}, but the buses have no geodata. Give the drives as travel_h."
            reader.findings.refuse("bus", None, text)
            return cls(net, pd.DataFrame(0.0, index=net.bus.index, columns=[0, 1]), np.ones(2))
        scale, nearest = _km_per_unit(reader, places), _nearest_places(net, set(places))
        text = "has no geodata, so drives end at the nearest bus that has."
        reader.findings.assume("bus", sorted(nearest.keys() - places.keys()), text)
        points = [places[near] * scale for near in nearest.values()]
        return cls(net, pd.DataFrame(points, index=list(nearest)), scale)

    def at_km(self, buses: Iterable[int]) -> Floats:
        """[bus, x or y]"""
        return self.buses.reindex(list(buses)).to_numpy()

    def middle_km(self, ref: Ref | None, bus: int) -> Floats:
        """Halfway along a branch. Any other element lies at its `bus`."""
        if ref is None or ref[0] not in BRANCHES:
            return self.at_km([bus])[0]
        row = self.net[ref[0]].loc[ref[1]]
        if (course := coordinates(row.get("geo"), 2)) is None:
            return self.at_km(row[list(BUS_COLUMNS[ref[0]])]).mean(axis=0)
        course = course * self.scale
        along_km = np.append(0.0, np.linalg.norm(np.diff(course, axis=0), axis=1).cumsum())
        return np.array([np.interp(along_km[-1] / 2, along_km, axis) for axis in course.T])


def _nearest_places(net: pp.pandapowerNet, places: set[int]) -> dict[int, int]:
    couplers = net.switch.loc[net.switch["et"] == "b", ["bus", "element"]]
    graph = nx.Graph(couplers.to_numpy().tolist())
    for name in BRANCHES:
        for first, *others in net[name][list(BUS_COLUMNS[name])].to_numpy().tolist():
            graph.add_edges_from((first, other) for other in others)
    graph.add_nodes_from(places)
    return {bus: path[0] for bus, path in nx.multi_source_dijkstra_path(graph, places).items()}


def _km_per_unit(reader: Reader, places: dict[int, Floats]) -> Floats:
    """[x or y] for degrees, metres or kilometres, whichever suits the lengths of the lines."""
    points = np.array(list(places.values()))
    centre = points.mean(axis=0)
    units = {"metres": np.full(2, 1e-3), "kilometres": np.ones(2)}
    if (np.abs(points) <= [180, 90]).all():
        degrees = {"degrees": _KM_PER_DEGREE * np.array([math.cos(math.radians(centre[1])), 1.0])}
        on_a_map = in_degrees(points) and np.abs(centre).max() > _PLAUSIBLE  # not a sketch at 0, 0
        units = degrees if on_a_map else units | degrees
    lines = reader.net.line
    drawn = [
        (places[start] - places[end], km)
        for start, end, km in zip(
            lines["from_bus"], lines["to_bus"], lines["length_km"], strict=True
        )
        if start in places and end in places and (places[start] != places[end]).any()
    ]
    laid_km = float(pd.to_numeric(pd.Series([km for _, km in drawn]), errors="coerce").sum())

    def misfit(unit: str) -> float:
        drawn_km = sum(float(np.linalg.norm(span * units[unit])) for span, _ in drawn)
        return abs(math.log(drawn_km / laid_km)) if laid_km > 0 else 0.0

    unit = min(units, key=misfit)
    reader.findings.assume("bus", None, f"the geodata are read as {unit}.")
    if misfit(unit) > math.log(_PLAUSIBLE):
        text = f"read as {unit}, the geodata do not match the lines' length_km, so the estimated "
        reader.findings.warn("bus", None, text + "drives may be far off. Give them as travel_h.")
    return units[unit]
