"""A pandapipes net with solved flows as a directed graph."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from ...data import Bools, Circuit, Floats, Ref
from ...heat_library import HeatNet
from .tables import BRANCH_ENDS, NODE_TABLES, PUMPS, STAGNANT_KG_PER_S, active, ambient_k, number

_COLUMNS = ["table", "element", "start", "end", "mdot"]
_OF_PIPES = ["volume_m3", "wall_j_per_k", "loss_w_per_k", "ambient_k"]
_STEEL_J_PER_M3_K = 8000 * 500


def flowing_branches(net: HeatNet) -> pd.DataFrame:
    """One row per branch with flow, pointing along it and indexed by (table, element).

    `start` and `end` are junctions. An open loop is closed through a node with a negative
    number: the water that leaves by sinks and ext_grids is the water that its ext_grids heat.
    `held_k` is the outlet temperature that a pump or ext_grid holds.
    """
    inner = [row for table in BRANCH_ENDS for row in _inner_branches(net, table)]
    branches = pd.DataFrame([*inner, *_open_ends(net, inner)], columns=_COLUMNS + _OF_PIPES)
    branches = branches.set_index(["table", "element"])
    branches["held_k"] = np.array([_held_k(net, *ref) for ref in branches.index], dtype=float)
    return branches


def downstream(branches: pd.DataFrame, junctions: Iterable[int]) -> Bools:
    """The branches that water from `junctions` reaches before any supply temperature is set."""
    carriers = branches[branches.held_k.isna()]
    graph = nx.DiGraph(zip(carriers.start, carriers.end, strict=True))
    graph.add_edges_from(("root", junction) for junction in junctions)
    reached = nx.descendants(graph, "root") if "root" in graph else set()
    return branches.start.isin(reached).to_numpy()


def supplied(branches: pd.DataFrame) -> pd.DataFrame:
    """The branches whose water comes from a pump or an ext_grid with a temperature."""
    return branches[downstream(branches, branches.end[branches.held_k.notna()])]


def own_flow_controls(net: HeatNet) -> dict[Ref, list[Ref]]:
    """For each branch, the flow controls that have a junction with it alone."""
    meeting: dict[int, list[Ref]] = defaultdict(list)
    for table, columns in BRANCH_ENDS.items():
        for column in columns:
            for element, junction in active(net, table).get(column, {}).items():
                meeting[junction].append((table, int(element)))
    own: dict[Ref, list[Ref]] = defaultdict(list)
    for pair in (refs for refs in meeting.values() if len(refs) == 2):
        for branch, other in (pair, pair[::-1]):
            if other[0] == "flow_control":
                own[branch].append(other)
    return own


def build_circuit(
    branches: pd.DataFrame, stations: Sequence[Ref], is_source: Bools, heat_capacity: float
) -> Circuit:
    """The circuit with empty pipes: it has loss and mixing, but no delay."""
    labels, nodes = np.unique(branches[["start", "end"]].to_numpy(np.int64), return_inverse=True)
    start, end = nodes.reshape(-1, 2).T
    return Circuit(
        nodes=len(labels),
        start=start,
        end=end,
        mdot_kg_per_s=branches.mdot.to_numpy(float, copy=True),
        water_kg=np.zeros(len(branches)),
        loss_w_per_k=branches.loss_w_per_k.to_numpy(float, copy=True),
        ambient_k=branches.ambient_k.to_numpy(float, copy=True),
        station=branches.index.get_indexer(list(stations)),
        is_source=is_source,
        heat_capacity=heat_capacity,
    )


def fill_pipes(circuit: Circuit, branches: pd.DataFrame, net: HeatNet, t_k: Floats) -> Circuit:
    """The circuit with its pipes full of water at `t_k` [branch].

    A wall takes on its water's temperature at once, so it holds heat as more water would.
    """
    water_kg = branches.volume_m3.to_numpy() * net.fluid.get_density(t_k)
    wall_kg = branches.wall_j_per_k.to_numpy() / circuit.heat_capacity
    return replace(circuit, water_kg=water_kg + wall_kg)


def _inner_branches(net: HeatNet, table: str) -> list[tuple]:
    rows = active(net, table)
    if table == "valve" and len(rows):
        rows = rows[rows.et == "ju"]  # a valve at a pipe's end is part of that pipe
    if rows.empty:
        return []
    mdot = net[f"res_{table}"].mdot_from_kg_per_s[rows.index]
    first, second = (rows[column].astype(np.int64) for column in BRANCH_ENDS[table])
    frame = pd.DataFrame(0.0, index=rows.index, columns=_COLUMNS + _OF_PIPES)
    frame["table"], frame["element"], frame["mdot"] = table, rows.index, mdot.abs()
    frame["start"], frame["end"] = first.where(mdot > 0, second), second.where(mdot > 0, first)
    if table == "pipe":
        length_m = rows.length_km * 1e3
        inner_m = rows.inner_diameter_mm / 1e3
        outer_m = (number(rows, "outer_diameter_mm") / 1e3).fillna(inner_m)
        frame["volume_m3"] = np.pi / 4 * inner_m**2 * length_m
        wall_m = number(rows, "wall_thickness_mm").fillna(0.0) / 1e3
        frame["wall_j_per_k"] = _STEEL_J_PER_M3_K * np.pi * wall_m * (inner_m + wall_m) * length_m
        frame["loss_w_per_k"] = rows.u_w_per_m2k * np.pi * outer_m * length_m
        frame["ambient_k"] = ambient_k(net, rows)
    return list(frame[frame.mdot > STAGNANT_KG_PER_S].itertuples(index=False, name=None))


def _open_ends(net: HeatNet, inner: list[tuple]) -> list[tuple]:
    graph = nx.Graph((start, end) for _, _, start, end, *_ in inner)
    graph.add_nodes_from(net.junction.index)
    outside = {
        junction: -1 - part
        for part, junctions in enumerate(nx.connected_components(graph))
        for junction in junctions
    }
    ends = []
    fed: dict[int, float] = {}
    for table in NODE_TABLES:
        for element, junction in active(net, table).get("junction", {}).items():
            mdot = net[f"res_{table}"].mdot_kg_per_s[element] * (-1 if table == "source" else 1)
            if mdot > STAGNANT_KG_PER_S:
                ends.append((table, element, junction, outside[junction], mdot))
            elif mdot < -STAGNANT_KG_PER_S:
                fed[junction] = fed.get(junction, 0.0) - mdot
    for junction, mdot in fed.items():
        for element in thermostats(net, junction)[:1]:
            ends.append(("ext_grid", element, outside[junction], junction, mdot))
    return [(*row, *[0.0] * len(_OF_PIPES)) for row in ends]


def thermostats(net: HeatNet, junction: int) -> list[int]:
    """The ext_grids that set the temperature of the water fed in at a junction."""
    grids = active(net, "ext_grid")
    if grids.empty:
        return []
    return list(grids.index[(grids.junction == junction) & grids["type"].isin(["t", "pt"])])


def _held_k(net: HeatNet, table: str, element: int) -> float:
    if table in PUMPS:
        pump = net[table].loc[element]
        sets_it = pump["type"] in ("t", "pt")
        return pump.t_flow_k if sets_it else net.junction.tfluid_k[pump.flow_junction]
    if table == "ext_grid" and not net.res_ext_grid.mdot_kg_per_s[element] > STAGNANT_KG_PER_S:
        return net.ext_grid.t_k[thermostats(net, net.ext_grid.junction[element])].mean()
    return np.nan
