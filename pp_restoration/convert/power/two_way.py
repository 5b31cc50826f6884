"""Units whose power can flow either way: storage and the external grids that survive."""

from collections.abc import Collection

import numpy as np

from ...data import Floats, Grid, Units
from ...physics.graph import components
from .buses import Buses
from .columns import Table
from .fault_power import fault_power
from .unit_defaults import DEFAULTS, INVERTER_FAULT_PU
from .units import make_units


def _limit(table: Table, column: str, default: Floats | float) -> Floats:
    values = table.optional(column, limit=True)
    return np.where(np.isfinite(values), values, default)


def _stated(table: Table, *columns: str) -> np.ndarray:
    return np.all([np.isfinite(table.optional(name, limit=True)) for name in columns], axis=0)


def storages(table: Table, buses: Buses) -> Units:
    """Storage with enough data to dispatch. Its columns count charging as positive."""
    charge, discharge = _storage_power(table)
    known = _stated(table, "soc_percent", "max_e_mwh") & (charge + discharge > 0)
    text = "held idle. To dispatch it, set soc_percent, max_e_mwh, min_p_mw and max_p_mw."
    table.assume(~known, text)
    table, charge, discharge = table.where(known), charge[known], discharge[known]
    table.assume(True, "dispatched without losses, and free to end the day empty.")
    text = "min_p_mw or max_p_mw is empty, so sn_mva, or else p_mw, limits the power."
    table.assume(~_stated(table, "min_p_mw", "max_p_mw"), text)
    forming = table.flag("grid_forming") == 1
    per_mw = DEFAULTS["gen"]["max_q_mvar"]
    reactive = per_mw * discharge * forming
    unstated = ~_stated(table, "min_q_mvar", "max_q_mvar")
    table.assume(unstated & forming, f"an empty reactive limit is {per_mw} Mvar per MW.")
    table.assume(unstated & ~forming, "an empty reactive limit is 0.")
    q_max = np.maximum(-_limit(table, "min_q_mvar", -reactive), 0)
    return make_units(
        table,
        "storage",
        buses.nodes(table),
        np.repeat(discharge[:, None], table.reader.steps, axis=1),
        forming=forming,
        p_min=-charge,
        q_min=np.minimum(-_limit(table, "max_q_mvar", reactive), 0),
        q_max=q_max,
        cost=table.number("cost_per_mwh", "nonnegative", empty=0.0),
        energy_mwh=_storage_energy(table),
        fault_mva=fault_power(table, forming, discharge, q_max, INVERTER_FAULT_PU),
    )


def _storage_power(table: Table) -> tuple[Floats, Floats]:
    rated = table.optional("sn_mva")
    size = np.where(rated > 0, rated, np.abs(table.number("p_mw", empty=0.0)))
    charge, discharge = _limit(table, "max_p_mw", size), -_limit(table, "min_p_mw", -size)
    return np.maximum(charge, 0), np.maximum(discharge, 0)


def _storage_energy(table: Table) -> Floats:
    percent = table.number("soc_percent", "nonnegative")
    least = table.number("min_e_mwh", "nonnegative", empty=0.0)
    most = table.number("max_e_mwh", "nonnegative")
    table.refuse(percent > 100, "soc_percent is above 100. Correct it.")
    table.refuse(least > most, "min_e_mwh is above max_e_mwh. Correct it.")
    initial = most * percent / 100
    table.assume(initial < least, "starts below min_e_mwh, and may return to its starting charge.")
    return np.column_stack([np.minimum(least, initial), initial, most])


def surviving_grids(buses: Buses, grid: Grid, live: Collection[int], ample_mva: float) -> Units:
    """The live external grids. `ample_mva` stands in for the limits that they do not state."""
    reader = buses.table.reader
    table = reader.working("ext_grid")
    table.assume(~np.isin(table.index, list(live)), "lost, because it is not in live_grids.")
    table = table.where(np.isin(table.index, list(live)) & (buses.nodes(table) >= 0))
    reader.findings.refuse(
        "ext_grid",
        [index for index in live if index not in table.index],
        "is in live_grids, but it or its bus is missing, out of service or damaged. Put it into "
        "service, or remove it from live_grids.",
    )
    node, vm_pu = buses.nodes(table), table.number("vm_pu", "positive")
    table.refuse(
        (vm_pu < grid.vm_min[node]) | (vm_pu > grid.vm_max[node]),
        "vm_pu lies outside the voltage limits of its bus. Change the set point or the limits.",
    )
    _refuse_inseparable(table, grid, buses)
    text = f"an empty power limit is taken as {ample_mva:.3g} MW or Mvar, which does not bind."
    table.assume(~_stated(table, "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), text)
    table.assume(~table.filled("cost_per_mwh"), "no cost_per_mwh, so its energy is free.")
    p_min = _limit(table, "min_p_mw", -ample_mva)
    p_max = table.over_time("max_p_mw", _limit(table, "max_p_mw", ample_mva))
    table.refuse(p_max.min(axis=1) < 0, "max_p_mw must be a number from 0. Correct it.")
    table.assume(p_min > 0, "min_p_mw is taken as 0, since a strike can cut its load off.")
    return make_units(
        table,
        "grid",
        node,
        p_max,
        forming=np.ones(len(table), dtype=bool),
        supplying=np.ones(len(table), dtype=bool),
        p_min=np.minimum(p_min, 0),
        q_min=np.minimum(_limit(table, "min_q_mvar", -ample_mva), 0),
        q_max=np.maximum(_limit(table, "max_q_mvar", ample_mva), 0),
        cost=table.number("cost_per_mwh", "nonnegative", empty=0.0),
        vm_pu=vm_pu,
    )


def _refuse_inseparable(table: Table, grid: Grid, buses: Buses) -> None:
    joined = components(grid, grid.closed)[buses.nodes(table)]
    text = "these live grids are joined, and an island has one slack, so a plan parts them."
    table.assume(np.bincount(joined)[joined] > 1, text)
    block = components(grid, grid.closed & ~grid.switchable)[buses.nodes(table)]
    table.refuse(
        np.bincount(block)[block] > 1,
        "no switch can separate these live grids, and an island has one slack. Keep one of them "
        "in live_grids, or make a branch between them switchable.",
    )
