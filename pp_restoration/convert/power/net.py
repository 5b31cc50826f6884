"""A pandapower net as Grid, Loads, Units and Fleet."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd

from ...data import Fleet, Grid, Loads, Ref, Units
from ...errors import Findings
from .buses import Buses, read_buses, within_gen_ranges
from .columns import Reader, Table
from .doubts import note_doubts
from .fleet import arrives_late, convert_fleet
from .grid import convert_grid
from .idling import harm_by_idling
from .loads import convert_loads
from .net_checks import (
    CHP_TABLES,
    COUPLED_TABLES,
    INJECTIONS,
    check_structure,
    note_settings,
    refuse_unmodelled,
    refuse_unread_profiles,
)
from .roads import Roads
from .rules import Rules
from .two_way import storages, surviving_grids
from .units import generators, heaters, join_units

_AMPLE = 3.0  # an unlimited grid can carry this many times all that the net can draw and feed in


def convert_power(
    net: pp.pandapowerNet,
    *,
    steps: int,
    step_h: float,
    profiles: Mapping[tuple[str, str], pd.DataFrame],
    damaged: Collection[Ref],
    live_grids: Collection[int],
    shed_prices: Mapping[int, float],
    curtail_price: float,
    vm_limits: tuple[float, float] | None,
    heat_sources: Mapping[int, int] | None,
    rules: Rules,
    roads: Roads,
    findings: Findings,
) -> tuple[Grid, Loads, Units, Fleet]:
    """Read a net without changing it.

    `profiles` maps (table, column) to a frame with a row per step and a column per element.
    `heat_sources` maps each source's flow junction to its row of Heat, and is None without a heat
    net. Problems go to `findings`, and the arrays mean nothing if there are any.
    """
    reader = Reader(net, steps, profiles, frozenset(damaged), findings, rules)
    check_structure(reader)
    refuse_unmodelled(reader)
    note_settings(reader)
    buses = read_buses(reader, vm_limits)
    if not len(buses.table):
        findings.raise_problems()
    buses = within_gen_ranges(buses)
    grid = convert_grid(reader, buses, live_grids)
    if rules.past is not None:
        grid = replace(grid, newly_damaged=not set(damaged) <= set(rules.past.secured))

    tables = {name: buses.connected(name) for name in INJECTIONS}
    dispatched = {name: _is_dispatched(table) for name, table in tables.items()}
    passive = [table.where(~dispatched[name]) for name, table in tables.items() if name != "gen"]
    loads = convert_loads(passive, buses, shed_prices, curtail_price)
    active = {name: table.where(dispatched[name]) for name, table in tables.items()}
    local = _local_units(active, buses, step_h, heat_sources)
    grids = surviving_grids(buses, grid, live_grids, _ample_mva(grid, loads, local))
    fleet = convert_fleet(buses, grid, roads, step_h)
    units = _in_place(join_units([local, grids]), grid, fleet)

    refuse_unread_profiles(reader, {*loads.ref, *units.ref})
    note_doubts(reader, grid, loads, units)
    return grid, loads, units, fleet


def _in_place(units: Units, grid: Grid, fleet: Fleet) -> Units:
    """No unit may energise a faulted section, and a MEG may have to drive first."""
    healthy = ~np.append(grid.faulted, False)[units.node]
    late = arrives_late(fleet)
    return replace(
        units,
        forming=units.forming & healthy,
        supplying=units.supplying & healthy,
        optional=harm_by_idling(units, grid),
        late=np.pad(late, (0, len(units) - len(late))),
    )


def _is_dispatched(table: Table) -> np.ndarray:
    """The rows whose power the plan sets, as opposed to those that follow a profile."""
    coupled, forming = table.filled("heat_junction"), table.flag("grid_forming") == 1
    if table.name in CHP_TABLES:
        text = "has heat_per_power but no heat_junction. Set both or neither."
        table.refuse(table.filled("heat_per_power") & ~coupled, text)
        return coupled | forming | (table.name == "gen")
    if table.name == "storage":
        follows = table.profiled("p_mw")
        text = "follows a p_mw profile, so it cannot be grid-forming. Remove one of the two."
        table.refuse(follows & forming, text)
        return ~follows
    table.refuse(forming, "cannot be grid-forming. Model it as a gen, an sgen or a storage.")
    return coupled & (table.name in COUPLED_TABLES)


def _local_units(
    tables: Mapping[str, Table], buses: Buses, step_h: float, heat_sources: Mapping[int, int] | None
) -> Units:
    megs = buses.table.reader.working("meg")
    parts = [generators(megs, "meg", np.full(len(megs), -1), step_h, None)]
    for table in (tables[name] for name in CHP_TABLES):
        coupled = table.filled("heat_junction")
        for kind, rows in (("chp", table.where(coupled)), ("gen", table.where(~coupled))):
            parts.append(generators(rows, kind, buses.nodes(rows), step_h, heat_sources))
    if heat_sources is None:
        tables["load"].assume(True, "the study has no heat net, so this heater is left off.")
    else:
        parts.append(heaters(tables["load"], buses.nodes(tables["load"]), step_h, heat_sources))
    return join_units([*parts, storages(tables["storage"], buses)])


def _ample_mva(grid: Grid, loads: Loads, units: Units) -> float:
    shunts = sum(np.abs(part).sum() for part in (grid.shunt, grid.shunt_from, grid.shunt_to))
    profiles = np.hypot(loads.p_mw, loads.q_mvar).max(axis=1).sum()
    capacity = np.maximum(units.p_max.max(axis=1), -units.p_min).sum()
    return _AMPLE * float(shunts + profiles + capacity) or 1.0
