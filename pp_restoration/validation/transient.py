"""Many days at once in pandapipes' transient mode, as disjoint copies inside one net."""

import copy
from collections.abc import Sequence

import numpy as np
import pandapipes
import pandas as pd
from pandapipes import pandapipesNet

from ..convert.heat_flows import run_pipeflow
from ..convert.heat_graph import thermostats
from ..convert.heat_tables import BRANCH_ENDS, EXCHANGERS, NODE_TABLES, active, heat_capacity
from ..data import Floats, Heat, Ref

_SECTIONS_AT_ONCE = 20_000
_STEADY_S = 1e12
_REFERENCE_K = 343.15
_THERMOSTAT_GAIN = 1e5
_JUNCTION_COLUMNS = {
    **BRANCH_ENDS,
    **dict.fromkeys(NODE_TABLES, ("junction",)),
    "press_control": (*BRANCH_ENDS["press_control"], "controlled_junction"),
}


class TransientRig:
    """A heat net whose supply temperatures can change from step to step.

    The transient mode ignores changes to a pump's `t_flow_k`. So each source discharges through
    a tiny pipe whose huge loss pins the water to one temperature, and then through a heat
    exchanger that lifts it to the set point.
    """

    def __init__(
        self, net: pandapipesNet, heat: Heat, branches: pd.DataFrame, sections: Sequence[int]
    ) -> None:
        self._net = copy.deepcopy(net)
        self._heat = heat
        self._days_at_once = max(1, _SECTIONS_AT_ONCE // sum(sections))
        self._stations = branches.loc[list(heat.ref)]
        if "pipe" in net:
            self._net.pipe["sections"] = 1
        for (table, element), count in zip(branches.index, sections, strict=True):
            if table == "pipe":
                self._net.pipe.loc[element, "sections"] = count
        self._controls = [self._control(station) for station in range(len(heat))]

    def run(
        self, heat_mw: Floats, t_out_k: Floats, step_h: float, substeps: int
    ) -> tuple[Floats, Floats]:
        """Step means of the inlets and outlets. All arrays are [station, step, day].

        Sources hold `t_out_k` and consumers add `heat_mw`. What lies outside an open loop is NaN.
        """
        days = np.arange(heat_mw.shape[2])
        batches = np.array_split(days, -(-len(days) // self._days_at_once))
        runs = [self._run(heat_mw[..., b], t_out_k[..., b], step_h, substeps) for b in batches]
        t_in_k, t_out_k = np.concatenate(runs, axis=-1)
        return t_in_k, t_out_k

    def _run(self, heat_mw: Floats, t_out_k: Floats, step_h: float, substeps: int) -> Floats:
        _, steps, days = heat_mw.shape
        net = _tile(self._net, days)
        self._set(net, self._heat.initial_heat_mw[:, None], self._heat.initial_t_out_k[:, None])
        # The thermostats' residuals are huge by design, so temperatures alone decide convergence.
        options = {"transient": True, "tol_res": np.inf}
        run_pipeflow(net, mode="sequential", dt=_STEADY_S, simulation_time_step=0, **options)
        options |= {"dt": 3600 * step_h / substeps, "tol_T": 0.1}
        means = np.zeros((2, *heat_mw.shape))
        for step in range(steps):
            self._set(net, heat_mw[:, step], t_out_k[:, step])
            for substep in range(1, substeps + 1):
                count = step * substeps + substep
                run_pipeflow(net, mode="heat", simulation_time_step=count, **options)
                means[:, :, step] += self._read(net) / substeps
        return means

    def _control(self, station: int) -> list[Ref]:
        """The rows that take a station's set point."""
        net, (table, element) = self._net, self._heat.ref[station]
        if table == "ext_grid":
            return [(table, grid) for grid in thermostats(net, net.ext_grid.junction[element])]
        if table == "sink":
            return []
        if not self._heat.is_source[station]:
            return [(table, element)]
        outlet = int(self._stations.end.iloc[station])
        raw, pinned = pandapipes.create_junctions(net, 2, net.junction.pn_bar[outlet], _REFERENCE_K)
        for column in BRANCH_ENDS[table]:
            if net[table].loc[element, column] == outlet:
                net[table].loc[element, column] = raw
        net.junction.loc[[raw, pinned], "height_m"] = net.junction.height_m[outlet]
        if table in EXCHANGERS:
            net[table].loc[element, "qext_w"] = 0.0
        elif net[table].loc[element, "type"] == "pt" and len(active(net, "ext_grid")):
            net.ext_grid.loc[net.ext_grid.junction == outlet, "junction"] = raw
        area_m2 = np.pi * 1e-3
        pandapipes.create_pipe_from_parameters(
            net,
            raw,
            pinned,
            length_km=1e-6,
            inner_diameter_mm=1e3,
            u_w_per_m2k=_THERMOSTAT_GAIN * self._heat.mw_per_k[station] * 1e6 / area_m2,
            text_k=_REFERENCE_K,
        )
        lift = pandapipes.create_heat_exchanger(net, pinned, outlet, 0.0, inner_diameter_mm=1e3)
        return [("heat_exchanger", int(lift))]

    def _set(self, net: pandapipesNet, heat_mw: Floats, t_out_k: Floats) -> None:
        capacity = heat_capacity(net, _REFERENCE_K, t_out_k)
        lift_w = self._stations.mdot.to_numpy()[:, None] * capacity * (t_out_k - _REFERENCE_K)
        qext_w = -np.where(self._heat.is_source[:, None], lift_w, heat_mw * 1e6)
        for table, column, values in (
            ("ext_grid", "t_k", t_out_k),
            *((table, "qext_w", qext_w) for table in EXCHANGERS),
        ):
            stations, rows = self._rows(table)
            if stations:
                by_day = self._by_day(net[table][column], table)
                by_day[rows] = values[stations]
                net[table][column] = by_day.T.ravel()

    def _read(self, net: pandapipesNet) -> Floats:
        """[inlet or outlet, station, day]"""
        junction_k = self._by_day(net.res_junction.t_k, "junction")
        ends = self._stations[["start", "end"]].to_numpy(np.int64).T
        position = self._net.junction.index.get_indexer(ends.ravel()).reshape(ends.shape)
        t_k = np.where(ends[:, :, None] < 0, np.nan, junction_k[position])
        for table in EXCHANGERS:
            stations, rows = self._rows(table)
            if stations:
                t_k[1, stations] = self._by_day(net[f"res_{table}"].t_outlet_k, table)[rows]
        return t_k

    def _rows(self, table: str) -> tuple[list[int], list[int]]:
        """The stations that a table controls, and the positions of their rows."""
        pairs = [
            (station, self._net[table].index.get_loc(element))
            for station, controls in enumerate(self._controls)
            for name, element in controls
            if name == table
        ]
        return [station for station, _ in pairs], [row for _, row in pairs]

    def _by_day(self, column: pd.Series, table: str) -> Floats:
        return column.to_numpy(float, copy=True).reshape(-1, len(self._net[table])).T


def _tile(net: pandapipesNet, copies: int) -> pandapipesNet:
    """Disjoint copies of a net in one. Each table holds them in turn, indexed from 0."""
    tiled = copy.deepcopy(net)
    for table in ("junction", *_JUNCTION_COLUMNS):
        if not len(net.get(table, ())):
            continue
        rows = pd.concat([net[table]] * copies, ignore_index=True)
        which = np.repeat(np.arange(copies), len(net[table]))
        for column in _JUNCTION_COLUMNS.get(table, ()):
            moved = net.junction.index.get_indexer(rows[column]) + which * len(net.junction)
            if column == "element":
                pipe = net.pipe.index.get_indexer(rows.element) + which * len(net.pipe)
                moved = np.where(rows.et == "pi", pipe, moved)
            rows[column] = moved
        tiled[table] = rows
    return tiled
