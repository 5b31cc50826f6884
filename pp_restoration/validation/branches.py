"""The user's branches, and their flows in pandapower's terms."""

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.branches import SQRT3
from ..convert.power.switches import table_of
from ..data import Dispatch, Floats, Grid, Ref
from .linear import at_from_end

_FROM_END = {"line": "from", "trafo": "hv", "trafo3w": "hv", "impedance": "from", "switch": "from"}
_INNER_WINDINGS = ("trafo3w_mv", "trafo3w_lv")


class Flows(NamedTuple):
    """Each has a row per branch."""

    p_mw: Floats
    q_mvar: Floats
    loading_percent: Floats


class Branches:
    """All lines, transformers, impedances and bus-bus switches of a net, in that order."""

    def __init__(self, net: pp.pandapowerNet, grid: Grid) -> None:
        self._grid = grid
        self._index = {name: net[name].index for name in _FROM_END if name != "switch"}
        self._index["switch"] = net.switch.index[net.switch["et"] == "b"]
        self.refs = [(name, int(i)) for name, index in self._index.items() for i in index]
        row = {ref: position for position, ref in enumerate(self.refs)}
        self._row = np.array([row[table_of(kind), i] for kind, i in grid.ref], dtype=np.int64)
        self._is_outer = np.array([kind not in _INNER_WINDINGS for kind, _ in grid.ref], dtype=bool)
        self._rated_mva = _rated_mva(net, grid)

    def linear(self, day: Dispatch) -> Flows:
        """[branch, step]; NaN for a branch that the model leaves out."""
        p_mw, q_mvar, percent = np.full((3, len(self.refs), day.struck.shape[1]), np.nan)
        mva, outer = at_from_end(self._grid, day)[self._is_outer], self._row[self._is_outer]
        p_mw[outer], q_mvar[outer] = mva.real, mva.imag
        loading = np.where(day.branch_mva > 0, day.branch_mva / self._rated_mva[:, None], 0.0)
        np.fmax.at(percent, self._row, 100 * loading)
        return Flows(p_mw, q_mvar, percent)

    def ac(self, solved: pp.pandapowerNet) -> Flows:
        """[branch] as `runpp` has left them, but with zero for those that carry nothing."""
        tables = [_results(solved, name, index) for name, index in self._index.items()]
        return Flows(*np.concatenate(tables).T)

    def all_at(self, value: float) -> Flows:
        return Flows(*np.full((3, len(self.refs)), value))


def _results(net: pp.pandapowerNet, name: str, index: pd.Index) -> Floats:
    """[element, (P, Q, loading)]"""
    end = _FROM_END[name]
    columns = [f"p_{end}_mw", f"q_{end}_mvar", "loading_percent"]
    results = net[f"res_{name}"].reindex(index=index, columns=columns).to_numpy(dtype=float)
    table = net[name].loc[index]
    bus, state = ("bus", "closed") if name == "switch" else (f"{end}_bus", "in_service")
    is_fed = table[state].to_numpy(dtype=bool) & net.res_bus["vm_pu"].loc[table[bus]].notna()
    is_idle = ~is_fed.to_numpy() | (results[:, :2] == 0).all(axis=1)
    return np.where(np.isnan(results) & is_idle[:, None], 0.0, results)


def _rated_mva(net: pp.pandapowerNet, grid: Grid) -> Floats:
    """[branch of the grid] the flow through its impedance that pandapower calls 100 % at 1 pu.

    `Grid.rating_mva` is what is permitted, which `max_loading_percent` and switches may change.
    """

    def number(name: str, column: str) -> pd.Series:
        return net[name].reindex(columns=[column])[column].astype(float)

    def bus_kv(name: str, column: str) -> Floats:
        return net.bus["vn_kv"].loc[net[name][column]].to_numpy(dtype=float)

    def winding(name: str, size: str, side: str) -> pd.Series:
        return number(name, size) * bus_kv(name, f"{side}_bus") / number(name, f"vn_{side}_kv")

    def circuits(name: str) -> pd.Series:
        return number(name, "parallel") * number(name, "df")

    line = SQRT3 * number("line", "max_i_ka") * circuits("line")
    at_from = {
        "line": line * bus_kv("line", "from_bus"),
        "trafo": winding("trafo", "sn_mva", "hv") * circuits("trafo"),
        "trafo3w_hv": winding("trafo3w", "sn_hv_mva", "hv"),
        "switch": SQRT3 * number("switch", "in_ka") * bus_kv("switch", "bus"),
    }
    at_to = {
        "line": line * bus_kv("line", "to_bus"),
        "trafo": winding("trafo", "sn_mva", "lv") * circuits("trafo"),
        "trafo3w_mv": winding("trafo3w", "sn_mv_mva", "mv"),
        "trafo3w_lv": winding("trafo3w", "sn_lv_mva", "lv"),
    }
    rated = np.fmin(_by_branch(at_from, grid.ref) * grid.ratio, _by_branch(at_to, grid.ref))
    return np.where(rated > 0, rated, np.nan)


def _by_branch(by_kind: dict[str, pd.Series], refs: tuple[Ref, ...]) -> Floats:
    known = {(kind, i): mva for kind, own in by_kind.items() for i, mva in own.items()}
    return np.array([known.get(ref, np.nan) for ref in refs])
