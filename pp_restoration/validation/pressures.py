"""The pressures that pandapipes finds in the written heat net."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..convert.heat.graph import flowing_branches, own_flow_controls
from ..data import Heat, Ref
from ..heat_library import HeatNet

_TOLERANCE_BAR = 0.01


class Shortfall(NamedTuple):
    kind: str
    ref: Ref
    circuit: int
    bar: float


def shortfalls(solved: HeatNet, heat: Heat) -> list[Shortfall]:
    """Each circuit's lowest pressure and each consumer's difference, where they are negative."""
    return [found for found in _pressures(solved, heat) if found.bar < -_TOLERANCE_BAR]


def _pressures(solved: HeatNet, heat: Heat) -> Iterator[Shortfall]:
    flows, p_bar = flowing_branches(solved), solved.res_junction.p_bar
    graph = nx.Graph(zip(flows.start, flows.end, strict=True))
    for circuit in np.unique(heat.circuit).tolist():
        junctions = nx.node_connected_component(graph, flows.end[heat.ref[circuit]])
        own_bar = p_bar[p_bar.index.isin(junctions)]
        yield Shortfall("pressure", ("junction", int(own_bar.idxmin())), circuit, own_bar.min())
    drop_bar = (flows.start.map(p_bar) - flows.end.map(p_bar)).to_dict()
    controls = own_flow_controls(solved)
    for row in np.flatnonzero(~heat.is_source):
        ref = heat.ref[row]
        bar = sum(drop_bar.get(part, 0.0) for part in (ref, *controls[ref]))
        yield Shortfall("pressure_difference", ref, int(heat.circuit[row]), bar)
