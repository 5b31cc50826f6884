"""Served load and feed-in, written into a net."""

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.loads import FEEDERS, ZIP_COLUMNS
from ..data import Complexes, Problem, Ref
from ..naming import label

_TABLES = ("load", "sgen", "storage", "motor", "ward", "asymmetric_load", "asymmetric_sgen")
_WARD_COLUMNS = ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]


class LoadWriter:
    """Sets every element of the load-like tables. One that the plan does not hold gets zero."""

    def __init__(self, net: pp.pandapowerNet, problem: Problem) -> None:
        self._net = net
        stand_ins = _replace_xwards(net) | _add_pumps(net, problem)
        net.load[list(ZIP_COLUMNS)] = 0.0
        refs = [stand_ins.get(ref, ref) for ref in problem.loads.ref]
        self._rows, self._splits = {}, {}
        for name in (name for name in _TABLES if len(net[name])):
            own = np.flatnonzero([table == name for table, _ in refs])
            self._rows[name] = own, net[name].index.get_indexer([refs[row][1] for row in own])
            self._splits[name] = _split(net[name], name)
            if name != "ward":
                net[name]["scaling"] = 1.0

    def write(self, consumed: Complexes) -> None:
        """`consumed` is each row of Loads in MVA, consumption positive."""
        for name, (own, position) in self._rows.items():
            table = self._net[name]
            power = np.zeros(len(table), dtype=complex)
            np.add.at(power, position, -consumed[own] if name in FEEDERS else consumed[own])
            for column, (per_mw, per_mvar) in self._splits[name].items():
                table[column] = per_mw * power.real + per_mvar * power.imag


def _split(table: pd.DataFrame, name: str) -> dict[str, tuple[np.ndarray | float, ...]]:
    """The columns that hold an element's power, each with its value per MW and per Mvar."""
    if name == "ward":
        return {"ps_mw": (1.0, 0.0), "qs_mvar": (0.0, 1.0)}
    if name == "motor":
        size, efficiency = table[["pn_mech_mw", "efficiency_percent"]].to_numpy(dtype=float).T
        per_mw = np.divide(efficiency, size, out=np.zeros(len(table)), where=size > 0)
        return {"loading_percent": (per_mw, 0.0)}
    if not name.startswith("asymmetric"):
        return {"p_mw": (1.0, 0.0), "q_mvar": (0.0, 1.0)}
    p_columns, q_columns = [f"p_{x}_mw" for x in "abc"], [f"q_{x}_mvar" for x in "abc"]
    p_shares, q_shares = _phase_shares(table[p_columns]), _phase_shares(table[q_columns])
    return {
        **{column: (share, 0.0) for column, share in zip(p_columns, p_shares, strict=True)},
        **{column: (0.0, share) for column, share in zip(q_columns, q_shares, strict=True)},
    }


def _phase_shares(phases: pd.DataFrame) -> np.ndarray:
    values = np.nan_to_num(phases.to_numpy(dtype=float).T)
    total = values.sum(axis=0)
    return np.divide(values, total, out=np.full(values.shape, 1 / 3), where=np.abs(total) > 1e-12)


def _replace_xwards(net: pp.pandapowerNet) -> dict[Ref, Ref]:
    """Put a ward in the place of each xward in service."""
    wards = {}
    for index, xward in net.xward[net.xward["in_service"]].iterrows():
        values = xward[_WARD_COLUMNS].astype(float).to_dict()
        ward = pp.create_ward(net, xward["bus"], name=xward["name"], **values)
        net.ward.loc[ward, "stands_for"] = f"xward {index}"
        wards["xward", index] = "ward", ward
    net.xward["in_service"] = False
    return wards


def _add_pumps(net: pp.pandapowerNet, problem: Problem) -> dict[Ref, Ref]:
    """A load for each pump of the heat net."""
    loads = {}
    for pump in problem.heat.pumps if problem.heat else ():
        ref, row = pump.ref, pump.load
        if row >= 0:
            bus = problem.grid.bus[problem.loads.node[row]]
            load = pp.create_load(net, bus, 0.0, name=label(net, ref))
            net.load.loc[load, "stands_for"] = "{} {}".format(*ref)
            loads[ref] = "load", load
    return loads
