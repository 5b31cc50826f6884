"""Where water still moves in a heat net of which parts are shut off."""

from collections.abc import Collection

import networkx as nx
import pandas as pd

from ...data import Ref
from ...heat_library import HeatNet
from .tables import NODE_TABLES, PUMPS, active

_SET_FLOW = ("heat_consumer", "circ_pump_mass", *NODE_TABLES)


class Ways:
    """`ends` has those of each station and control, along its flow."""

    def __init__(self, net: HeatNet, passages: nx.MultiGraph, usual: pd.DataFrame) -> None:
        """`passages` joins the junctions and pipes. `usual` has the intact net's branches."""
        rows = usual.drop(index=["pipe", "valve"], level="table", errors="ignore")
        self.ends: dict[Ref, tuple[Ref, Ref]] = {
            (table, int(index)): (("junction", start), ("junction", end))
            for (table, index), start, end in zip(rows.index, rows.start, rows.end, strict=True)
        }
        self._passages, self._plants = nx.Graph(passages), set(rows.index[rows.held_k.notna()])
        self._holders = {ref: self.ends[ref][1] for ref in _holders(net, PUMPS) if ref in self.ends}
        self._held = {
            ("junction", net.ext_grid.junction[i]) for _, i in _holders(net, ["ext_grid"])
        }
        controls = active(net, "flow_control").get("control_active", {})
        self._passing = {ref for ref in self.ends if ref[0] not in _SET_FLOW}
        self._passing -= {("flow_control", index) for index, sets in controls.items() if sets}
        self._needs_pressure = self._with_pressure(self.ends, ())

    def wet(self, damaged: Collection[Ref], shut: Collection[Ref]) -> dict[Ref, int]:
        """Those on a way from a plant and back to it, whose ends have a pressure that something
        holds. Each has the label of the part of the net that it lies in."""
        ends = {ref: own for ref, own in self.ends.items() if ref not in damaged}
        while True:
            graph = nx.DiGraph(self._passages)
            graph.add_edges_from(ends.values())
            graph.remove_nodes_from(
                {*shut, *self._needs_pressure - self._with_pressure(ends, shut)}
            )
            parts = enumerate(nx.strongly_connected_components(graph))
            label = {node: number for number, nodes in parts for node in nodes}
            part = {
                ref: label[a] for ref, (a, b) in ends.items() if label.get(a, -1) == label.get(b)
            }
            heated = {part.get(ref) for ref in self._plants}
            part = {ref: own for ref, own in part.items() if own in heated}
            if len(part) == len(ends):
                return part
            ends = {ref: ends[ref] for ref in part}

    def _with_pressure(self, running: Collection[Ref], shut: Collection[Ref]) -> set[Ref]:
        """The junctions and pipes. Whatever sets its own flow passes no pressure on."""
        graph = self._passages.copy()
        graph.add_edges_from(self.ends[ref] for ref in running if ref in self._passing)
        graph.remove_nodes_from(shut)
        held = self._held | {at for ref, at in self._holders.items() if ref in running}
        return {node for own in nx.connected_components(graph) if own & held for node in own}


def _holders(net: HeatNet, tables: Collection[str]) -> list[Ref]:
    """Those that hold a pressure."""
    kinds = ((table, active(net, table).get("type", {})) for table in tables)
    return [(table, index) for table, own in kinds for index, kind in own.items() if "p" in kind]
