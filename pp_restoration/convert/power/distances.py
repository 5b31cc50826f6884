"""Straight-line distances between buses, from geodata whose unit a net does not state."""

import math

import networkx as nx
import numpy as np
import pandas as pd

from ...data import Floats, Ints
from ..geodata import bus_places, in_degrees
from .columns import Reader
from .net_checks import BRANCHES, BUS_COLUMNS

_KM_PER_DEGREE = 111.195
_PLAUSIBLE = 3.0  # a line may be this many times longer or shorter than it is drawn


def distances_km(reader: Reader, origins: Ints) -> pd.DataFrame:
    """A row per origin and a column per bus. One without geodata lies at its nearest neighbour."""
    net, findings = reader.net, reader.findings
    places = bus_places(net.bus)
    if len({tuple(place) for place in places.values()}) < 2:
        text = "a MEG has a depot_bus, but the buses have no geodata. Give the drives as travel_h."
        findings.refuse("bus", None, text)
        return pd.DataFrame(0.0, index=origins, columns=net.bus.index)
    scale = _km_per_unit(reader, places)
    couplers = net.switch.loc[net.switch["et"] == "b", ["bus", "element"]]
    graph = nx.Graph(couplers.to_numpy().tolist())
    for name in BRANCHES:
        for first, *others in net[name][list(BUS_COLUMNS[name])].to_numpy().tolist():
            graph.add_edges_from((first, other) for other in others)
    graph.add_nodes_from(places)
    nearest = {
        bus: path[0] for bus, path in nx.multi_source_dijkstra_path(graph, set(places)).items()
    }
    text = "has no geodata, so drives end at the nearest bus that has."
    findings.assume("bus", sorted(nearest.keys() - places.keys()), text)
    text = "is a depot_bus without geodata. Add its place, or give the drives as travel_h."
    findings.refuse("bus", sorted(set(origins.tolist()) - nearest.keys()), text)
    points = pd.DataFrame([places[near] * scale for near in nearest.values()], index=list(nearest))
    apart = points.reindex(origins).to_numpy()[:, None] - points.to_numpy()
    return pd.DataFrame(np.linalg.norm(apart, axis=2), index=origins, columns=points.index)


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
