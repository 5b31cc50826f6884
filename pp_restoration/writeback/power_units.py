"""Dispatched units, written into a net with one slack per live island."""

import numpy as np
import pandapower as pp
import pandas as pd

from ..data import Bools, Complexes, Floats, Grid, Ints, Ref, Units
from ..naming import element_name, spoken


class UnitWriter:
    """Gives each unit a row for a fixed P and Q and, if it can form a grid, a row as the slack.

    One of the two is the unit's own row. The other is a stand-in, whose `stands_for` names the
    unit. A MEG has two stand-ins.
    """

    def __init__(self, net: pp.pandapowerNet, grid: Grid, units: Units) -> None:
        self._net, self._grid, self._units = net, grid, units
        self._stand_ins: list[Ref] = []
        net.gen["in_service"] = net.gen["slack"] = False
        net.ext_grid["in_service"] = False
        self.fixed_rows: dict[int, Ref] = {}
        self.slack_rows: dict[int, Ref] = {}
        for unit, ref in enumerate(units.ref):
            if ref[0] in ("sgen", "load", "storage"):
                self.fixed_rows[unit] = ref
            elif ref[0] in ("gen", "ext_grid"):
                self.slack_rows[unit] = ref
        lacking = [unit for unit, (name, _) in enumerate(units.ref) if name in ("meg", "gen")]
        self.fixed_rows |= self._add("sgen", lacking)
        lacking = sorted(set(np.flatnonzero(units.forming).tolist()) - set(self.slack_rows))
        self.slack_rows |= self._add("gen", lacking)
        self._fixed, self._slack = self._by_table(self.fixed_rows), self._by_table(self.slack_rows)

    def _add(self, name: str, members: list[int]) -> dict[int, Ref]:
        if not members:
            return {}
        net, units = self._net, self._units
        refs = [units.ref[unit] for unit in members]
        create = pp.create_gens if name == "gen" else pp.create_sgens
        rows = create(
            net,
            self._grid.bus[np.maximum(units.node[members], 0)],
            p_mw=0.0,
            name=[element_name(net, ref) or f"{spoken(ref[0])} {ref[1]}" for ref in refs],
            in_service=False,
            min_p_mw=units.p_min[members],
            max_p_mw=units.p_max[members].max(axis=1),
            min_q_mvar=units.q_min[members],
            max_q_mvar=units.q_max[members],
        )
        origins = pd.Series([f"{table} {index}" for table, index in refs], index=rows, dtype=object)
        net[name].loc[rows, "stands_for"] = origins
        added = {int(unit): (name, int(row)) for unit, row in zip(members, rows, strict=True)}
        self._stand_ins += added.values()
        return added

    def _by_table(self, rows: dict[int, Ref]) -> dict[str, tuple[Ints, Ints]]:
        """For each table, the units that have a row in it and the positions of those rows."""
        found = {}
        for name in {table for table, _ in rows.values()}:
            members = [unit for unit, (table, _) in rows.items() if table == name]
            position = self._net[name].index.get_indexer([rows[unit][1] for unit in members])
            found[name] = np.array(members), position
        return found

    def write(self, node: Ints, slack: Bools, output: Complexes, vm_pu: Floats) -> None:
        """Each argument has one entry per unit. A heater's intake is its `output`."""
        bus, fixed = self._grid.bus[np.maximum(node, 0)], (node >= 0) & ~slack
        for name, (own, position) in self._fixed.items():
            power = np.where(fixed, -output if name == "storage" else output, 0)[own]
            columns = {"p_mw": power.real, "q_mvar": power.imag}
            self._set(name, position, bus=bus[own], in_service=fixed[own], **columns)
        for name, (own, position) in self._slack.items():
            self._set(name, position, in_service=slack[own])
            if name == "gen":
                holds = slack[own]
                self._set(name, position, bus=bus[own], slack=holds)
                set_points = {"vm_pu": vm_pu[own][holds], "p_mw": output.real[own][holds]}
                self._set(name, position[holds], scaling=np.ones(holds.sum()), **set_points)

    def _set(self, name: str, position: Ints, **columns: np.ndarray) -> None:
        table = self._net[name]
        for column, values in columns.items():
            cells = table[column].to_numpy(
                dtype=float if values.dtype == float else None, copy=True
            )
            cells[position] = values
            table[column] = cells

    def drop_idle_stand_ins(self) -> None:
        """Tidy the net. The writer cannot be used afterwards."""
        for name, index in self._stand_ins:
            if not self._net[name].at[index, "in_service"]:
                self._net[name] = self._net[name].drop(index)
