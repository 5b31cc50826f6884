"""Water that moves through a net's pipes parcel by parcel.

This checks the planner's transport, so it takes nothing from `physics`. The planner traces whole
paths. Here each pipe is a queue of parcels, and a step is cut into short ticks.
"""

import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..convert.heat.tables import active, ambient_k, number
from ..data import Bools, Floats, Ints, Ref
from ..heat_library import HeatNet

TICKS = 120
"""In a step. A path's delay is right to within one tick, and no front is smeared."""

_STEEL_KG_PER_M3, _STEEL_J_PER_KG_K = 8000.0, 500.0


class Pipework:
    """The state is an array [parcel, day] of temperatures, and signals are [station, day].

    A source's signal is its outlet temperature, and a consumer's is its change of temperature.
    """

    def __init__(
        self,
        net: HeatNet,
        flows: pd.DataFrame,
        water: pd.DataFrame,
        stations: Sequence[Ref],
        is_source: Bools,
        heat_capacity: float,
        step_h: float,
        steps: int,
        carried: Mapping[int, Floats] | None = None,
    ) -> None:
        """`flows` has each branch's `start`, `end` and `mdot`, and `water` each pipe's two ends.

        `carried` has the water that an earlier plan left: equal cells from each pipe's inlet.
        """
        nodes, ends = np.unique(flows[["start", "end"]].to_numpy(np.int64), return_inverse=True)
        start, end = ends.reshape(-1, 2).T
        mdot = flows.mdot.to_numpy(float)
        pipes = _pipes(net, flows, water, heat_capacity)
        ticks = pipes.kg.to_numpy() / mdot / (3600 * step_h / TICKS)
        station = flows.index.get_indexer(list(stations))
        carries = ~np.isin(np.arange(len(flows)), station[is_source])
        length = _whole_ticks(start, end, ticks, carries)
        loss = pipes.w_per_k.to_numpy() / (mdot * heat_capacity)
        ambient = pipes.ambient_k.to_numpy()
        self.mw_per_k = mdot[station] * heat_capacity / 1e6
        self._inlets = start[station]

        share = mdot / np.bincount(end, mdot)[end]
        mix = sparse.csc_array((share, (end, np.arange(len(end)))), (len(nodes), len(end)))
        at_once = np.exp(-loss) * carries * (length == 0)
        passing = sparse.csc_array((share * at_once, (end, start)), (len(nodes),) * 2)
        self._solve = splu(sparse.csc_matrix(sparse.eye_array(len(nodes)) - passing)).solve
        self._warming = mix @ (ambient * -np.expm1(-loss) * (length == 0))
        self._from_stations = mix[:, station]

        queue = np.flatnonzero(length)
        self._start, self._from_queues = start[queue], sparse.csr_array(mix[:, queue])
        self._ambient, self._rate = ambient[queue, None], (loss[queue] / length[queue])[:, None]
        self._length = length[queue].clip(None, TICKS * steps)  # the rest never leaves
        self._queue = np.repeat(np.arange(len(queue)), self._length)
        self._first = np.cumsum(self._length) - self._length
        self._place = np.arange(len(self._queue)) - self._first[self._queue]
        from_outlet = (self._place + 0.5) / length[queue][self._queue]
        self.first_state = _profile(pipes.iloc[queue[self._queue]], from_outlet)[:, None]
        for row, (table, element) in enumerate(flows.index[queue]):
            if table == "pipe" and carried and element in carried:
                own, cells_k = self._queue == row, carried[element]
                edges = np.arange(self._length[row] + 1) / length[queue[row]]
                self.first_state[own, 0] = _means(cells_k[::-1], edges)

        links = nx.Graph(zip(start.tolist(), end.tolist(), strict=True))
        part = {n: min(own) for own in nx.connected_components(links) for n in own}
        first = {part[node]: row for row, node in reversed(list(enumerate(self._inlets.tolist())))}
        self._station_of = np.array([first[part[node]] for node in self._start], dtype=np.int64)

    def step(self, state: Floats, signal: Floats, ground: bool = True) -> tuple[Floats, Floats]:
        """The step's mean inlets and the state after it. Without `ground`, that is at 0 K."""
        ambient, length = self._ambient * ground, self._length
        given = self._from_stations @ signal + self._warming[:, None] * ground
        entered = np.empty((TICKS, len(length), signal.shape[1]))
        inlets, queues = np.zeros(signal.shape), np.arange(len(length))
        for tick in range(TICKS):
            old = tick < length
            leaving = entered[(tick - length).clip(0), queues]
            leaving[old] = state[self._first[old] + tick]
            age = np.where(old, tick + 0.5, length)[:, None]
            leaving = ambient + (leaving - ambient) * np.exp(-self._rate * age)
            t_k = self._solve(given + self._from_queues @ leaving)
            entered[tick] = t_k[self._start]
            inlets += t_k[self._inlets]
        tick = self._place + TICKS - length[self._queue]  # at which each parcel came in
        after = entered[tick.clip(0), self._queue]
        after[tick < 0] = state[np.flatnonzero(tick < 0) + TICKS]
        age = np.where(tick < 0, TICKS, TICKS - tick - 0.5)
        return inlets / TICKS, self._cooled(after, age[:, None], ambient)

    def standing(self, before: Floats, after: Floats, flowing: Bools) -> Floats:
        """`after`, but for the circuits in which no water moves. `flowing` is [station, day]."""
        moved = flowing[self._station_of[self._queue]]
        return np.where(moved, after, self._cooled(before, TICKS, self._ambient))

    def within_step(self) -> sparse.csr_array:
        """[station, station] how a step's mean inlets follow its signals."""
        signals, parts = np.eye(len(self._inlets)), []
        for some in np.array_split(signals, math.ceil(len(signals) / self.days_at_once), axis=1):
            inlets, _ = self.step(np.zeros((len(self._queue), some.shape[1])), some, ground=False)
            parts.append(sparse.csr_array(inlets * (inlets > 1e-12)))
        return sparse.hstack(parts, format="csr")

    @property
    def days_at_once(self) -> int:
        return max(1, 4_000_000 // (1 + len(self._queue) + TICKS * len(self._length)))

    def _cooled(self, t_k: Floats, ticks: Floats | float, ambient: Floats) -> Floats:
        around = ambient[self._queue]
        return around + (t_k - around) * np.exp(-self._rate[self._queue] * ticks)


def _pipes(
    net: HeatNet, flows: pd.DataFrame, water: pd.DataFrame, heat_capacity: float
) -> pd.DataFrame:
    """[branch] its water, its loss and the temperatures at its ends; zeros for all but pipes.

    A parcel has its piece of the steel wall with it, as the kg of water that hold the same heat.
    """
    columns = ["kg", "w_per_k", "ambient_k", "inlet_k", "outlet_k"]
    table = pd.DataFrame(0.0, index=range(len(flows)), columns=columns)
    rows = np.flatnonzero(flows.index.get_level_values("table") == "pipe")
    if len(rows):
        pipes = active(net, "pipe").loc[flows.index.get_level_values("element")[rows]]
        ends, metres = water.loc[pipes.index], 1e3 * pipes.length_km
        forward = pipes.from_junction.to_numpy() == flows.start.to_numpy()[rows]
        density = net.fluid.get_density(ends.mean(axis=1).to_numpy())
        skin_mm = number(pipes, "outer_diameter_mm").fillna(pipes.inner_diameter_mm)
        bore_m = pipes.inner_diameter_mm / 2e3
        steel_m = bore_m + number(pipes, "wall_thickness_mm").fillna(0.0) / 1e3
        steel_kg = _STEEL_KG_PER_M3 * metres * np.pi * (steel_m**2 - bore_m**2)
        values = [
            density * metres * np.pi * bore_m**2 + steel_kg * _STEEL_J_PER_KG_K / heat_capacity,
            pipes.u_w_per_m2k * metres * np.pi * skin_mm / 1e3,
            ambient_k(net, pipes),
            ends.from_k.where(forward, ends.to_k),
            ends.to_k.where(forward, ends.from_k),
        ]
        table.iloc[rows] = np.column_stack(values).astype(float)
    return table


def _profile(pipes: pd.DataFrame, from_outlet: Floats) -> Floats:
    """Between its ends, the water's distance from the ground's temperature falls exponentially."""
    ground = pipes.ambient_k.to_numpy()
    inlet, outlet = pipes.inlet_k.to_numpy() - ground, pipes.outlet_k.to_numpy() - ground
    size = np.abs(inlet) ** from_outlet * np.abs(outlet) ** (1 - from_outlet)
    straight = outlet + (inlet - outlet) * from_outlet
    return ground + np.where(inlet * outlet > 0, np.sign(inlet) * size, straight)


def _means(cells: Floats, edges: Floats) -> Floats:
    """The means of equal cells between other edges, which are shares of the whole length."""
    total = np.append(0.0, cells.cumsum()) / len(cells)
    return np.diff(np.interp(edges, np.linspace(0, 1, len(total)), total)) / np.diff(edges)


def _whole_ticks(start: Ints, end: Ints, ticks: Floats, carries: Bools) -> Ints:
    """[branch] its delay, rounded so that the errors do not add up along a path."""
    graph = nx.Graph()
    for b in np.flatnonzero(carries):
        graph.add_edge(start[b], end[b], branch=b)
    clock = np.zeros(max(start.max(), end.max()) + 1)
    for part in nx.connected_components(graph):
        for known, new in nx.bfs_edges(graph, min(part)):
            b = graph.edges[known, new]["branch"]
            clock[new] = clock[known] + (ticks[b] if start[b] == known else -ticks[b])
    return (np.round(clock[start] + ticks) - np.round(clock[start])).astype(np.int64)
