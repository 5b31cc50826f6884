"""Buses as nodes: their voltage limits, MEG sites and fixed shunts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data import Bools, Complexes, Floats, Ints, Shunt
from .columns import Reader, Table

DEFAULT_VM_LIMITS = (0.9, 1.1)
_FILLER_VM_MAX = 2.0  # pandapower fills the limits that nobody set with 0.0 and 2.0


@dataclass(frozen=True)
class Buses:
    """The buses that are in service and undamaged, in the order of their nodes."""

    table: Table
    all_vn_kv: pd.Series
    vm_min: Floats
    vm_max: Floats

    def nodes(self, table: Table, column: str = "bus") -> Ints:
        """The node of each row's bus, or -1 if that bus is out of service or damaged."""
        return self.table.frame.index.get_indexer(_bus_column(table, column)).astype(np.int64)

    def vn_kv(self, table: Table, column: str = "bus") -> Floats:
        return self.all_vn_kv.loc[_bus_column(table, column)].to_numpy(dtype=float)

    def connected(self, name: str) -> Table:
        """A table's working rows, without those on a bus that is out of service or damaged."""
        table = self.table.reader.working(name)
        cut_off = self.nodes(table) < 0
        table.assume(cut_off, "left out, because the bus is out of service or damaged.")
        return table.where(~cut_off)


def _bus_column(table: Table, column: str) -> Ints:
    return table.frame[column].to_numpy(dtype=np.int64) if len(table) else table.index


def read_buses(reader: Reader, vm_limits: tuple[float, float] | None) -> Buses:
    every, table = reader.table("bus"), reader.working("bus")
    vn_kv = pd.Series(every.number("vn_kv", "positive"), index=every.index)
    if not len(table):
        reader.findings.refuse("bus", None, "no bus is in service and undamaged. A plan needs one.")
    if vm_limits is None:
        return Buses(table, vn_kv, *_voltage_limits(table))
    low, high = (np.full(len(table), float(limit)) for limit in vm_limits)
    return Buses(table, vn_kv, low, high)


def _voltage_limits(table: Table) -> tuple[Floats, Floats]:
    low, high = table.optional("min_vm_pu", limit=True), table.optional("max_vm_pu", limit=True)
    pinned = low == high  # how optimal power flow cases hold their slack bus
    limits = []
    for column, values, stated, default in (
        ("min_vm_pu", low, low > 0, DEFAULT_VM_LIMITS[0]),
        ("max_vm_pu", high, (high > 0) & (high < _FILLER_VM_MAX), DEFAULT_VM_LIMITS[1]),
    ):
        table.assume(~stated & ~pinned, f"no {column}, so {default} pu is used.")
        limits.append(np.where(stated & ~pinned, values, default))
    table.assume(
        pinned, "min_vm_pu equals max_vm_pu, so {}-{} pu is used.".format(*DEFAULT_VM_LIMITS)
    )
    table.refuse(
        limits[0] >= limits[1],
        "min_vm_pu is not below max_vm_pu. Set both, in per unit, such as 0.95 and 1.05.",
    )
    return limits[0], limits[1]


def within_gen_ranges(buses: Buses) -> Buses:
    """A gen's own voltage range narrows the limits of its bus."""
    gens = buses.connected("gen")
    node, vm_min, vm_max = buses.nodes(gens), buses.vm_min.copy(), buses.vm_max.copy()
    low, high = gens.optional("min_vm_pu", limit=True), gens.optional("max_vm_pu", limit=True)
    low, high = np.fmax(low, vm_min[node]), np.fmin(np.where(high > 0, high, np.nan), vm_max[node])
    narrower = (low > vm_min[node]) | (high < vm_max[node])
    np.maximum.at(vm_min, node, low)
    np.minimum.at(vm_max, node, high)
    usable = vm_min < vm_max
    gens.assume(
        narrower & usable[node], "its min_vm_pu and max_vm_pu limit the voltage of its bus."
    )
    text = "min_vm_pu and max_vm_pu leave no range within the bus's limits, and are not kept."
    gens.warn(narrower & ~usable[node], text)
    return replace(
        buses,
        vm_min=np.where(usable, vm_min, buses.vm_min),
        vm_max=np.where(usable, vm_max, buses.vm_max),
    )


def meg_sites(buses: Buses) -> Bools:
    """Where a MEG may go. Empty cells are closed if any bus is marked open, and else open."""
    table = buses.table
    allowed = table.flag("meg_connectable")
    default = not (table.reader.table("bus").flag("meg_connectable") == 1).any()
    if "meg_connectable" in table.frame:
        table.assume(np.isnan(allowed), f"meg_connectable is empty and taken as {default}.")
    return np.where(np.isnan(allowed), default, allowed == 1)


def read_shunts(buses: Buses) -> tuple[Shunt, ...]:
    shunts = buses.connected("shunt")
    bus_kv, rated_kv = buses.vn_kv(shunts), shunts.optional("vn_kv", "positive")
    power = _shunt_power(shunts) * np.where(np.isnan(rated_kv), 1.0, (bus_kv / rated_kv) ** 2)
    shunts.refuse(power.real < 0, "a negative p_mw feeds in, and cannot be cut. Use an sgen.")
    shunts.assume(True, "stays at its present step.")
    rows = map(Shunt, shunts.refs, buses.nodes(shunts).tolist(), power.tolist())
    return tuple(shunt for shunt in rows if shunt.mva)


def fixed_shunts(buses: Buses, shunts: Iterable[Shunt]) -> Complexes:
    """[node] what shunts and the impedance part of wards draw at 1 pu."""
    total = np.zeros(len(buses.table), dtype=complex)
    for shunt in shunts:
        total[shunt.node] += shunt.mva
    for name in ("ward", "xward"):
        wards = buses.connected(name)
        drawn = wards.number("pz_mw")
        np.add.at(total, buses.nodes(wards), drawn + 1j * wards.number("qz_mvar"))
        wards.refuse(drawn < 0, "a negative pz_mw feeds in, and cannot be cut. Move it to ps_mw.")
    return total


def _shunt_power(shunts: Table) -> Complexes:
    step = shunts.number("step")
    power = (shunts.number("p_mw") + 1j * shunts.number("q_mvar")) * step
    tabled = shunts.flag("step_dependency_table") == 1
    if tabled.any():
        curves = shunts.reader.table("shunt_characteristic_table")
        points = zip(curves.number("id_characteristic"), curves.number("step"), strict=True)
        values = curves.number("p_mw") + 1j * curves.number("q_mvar")
        known = dict(zip(points, values, strict=True))
        wanted = zip(shunts.optional("id_characteristic_table"), step, strict=True)
        power = np.where(tabled, [known.get(point, np.nan) for point in wanted], power)
        shunts.refuse(np.isnan(power), "its step is not in net.shunt_characteristic_table. Add it.")
    return power.astype(complex)
