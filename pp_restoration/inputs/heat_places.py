"""Where the elements of a heat net lie in the power net, whose buses have the drives."""

import networkx as nx
import pandas as pd

from ..convert.heat.tables import BRANCH_ENDS, number
from ..convert.power.net_checks import COUPLED_TABLES
from ..data import Ref
from ..errors import Findings
from ..heat_library import HeatNet
from .contents import heat_net_of, net_of
from .heat_side import buses_of
from .study import Study


def nearest_bus(study: Study, ref: Ref) -> int:
    """That of the nearest substation, pump, CHP or heater along the pipes; -1 if there is none."""
    net, heat_net, graph = net_of(study), heat_net_of(study), nx.MultiGraph()
    for table in BRANCH_ENDS:
        rows = heat_net.get(table, pd.DataFrame())
        for index, km in number(rows, "length_km").fillna(0.0).items():
            ends = _junctions(heat_net, (table, index))
            graph.add_edge(ends[0], ends[-1], weight=km)
    buses = buses_of(net, heat_net, Findings())
    at = {_junctions(heat_net, own)[0]: bus for own, bus in buses.items()}
    for table in COUPLED_TABLES:
        for index, junction in number(net[table], "heat_junction").dropna().items():
            at.setdefault(int(junction), int(net[table].bus[index]))
    graph.add_nodes_from(start := _junctions(heat_net, ref))
    km = nx.multi_source_dijkstra_path_length(graph, start)
    return min(((km[j], bus) for j, bus in at.items() if j in km), default=(0, -1))[1]


def _junctions(heat_net: HeatNet, ref: Ref) -> list[int]:
    if ref[0] == "junction":
        return [ref[1]]
    rows = heat_net[ref[0]]
    columns = ("junction",) if "junction" in rows else BRANCH_ENDS[ref[0]]
    if ref[0] == "valve" and rows.et[ref[1]] == "ju":
        columns = BRANCH_ENDS["valve"]
    return [int(rows.at[ref[1], column]) for column in columns]
