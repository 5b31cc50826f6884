"""Add mobile generators, crews, CHP units and electric heaters to a pandapower net.

An option that is left out is stored as an empty cell. A study fills it with the default and says
so in its assumptions.
"""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..errors import Findings
from .checks import find_elements

_MOBILE = ("meg", "crew")
_FLAGS = ("initially_on", "grid_forming")
_POSITIVE = (
    "max_p_mw",
    "ramp_mw_per_h",
    "heat_per_power",
    "efficiency",
    "max_vn_kv",
    "fault_current_pu",
    "capacity_mwh",
    "max_mw",
)

# How inf is stored. pandapower's JSON turns it into an empty cell, which means the default.
_UNLIMITED = {"ramp_mw_per_h": 1e9, "max_vn_kv": 1e9, "fuel_l": math.nan}


def create_meg(
    net: pp.pandapowerNet,
    max_p_mw: float,
    *,
    min_p_mw: float | None = None,
    max_q_mvar: float | None = None,
    ramp_mw_per_h: float | None = None,
    cost_per_mwh: float | None = None,
    reserve_cost_per_mwh: float | None = None,
    start_cost: float | None = None,
    stop_cost: float | None = None,
    no_load_cost_per_h: float | None = None,
    min_up_h: float | None = None,
    min_down_h: float | None = None,
    initially_on: bool | None = None,
    grid_forming: bool | None = None,
    max_vn_kv: float | None = None,
    available_h: float | None = None,
    depot_bus: int | str | None = None,
    fuel_l: float | None = None,
    fuel_l_per_kwh: float | None = None,
    idle_fuel_l_per_h: float | None = None,
    fault_current_pu: float | None = None,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Add a mobile emergency generator to `net.meg` and return its index.

    It has no bus: the plan chooses one, among those that `net.bus["meg_connectable"]` allows.
    By default it is grid-forming and off at the start, has no minimum output, gives or takes
    0.75 Mvar per MW of capacity, follows its load within a step, and costs 200 per MWh and
    60 per MW of reserve band and hour.

    It connects at up to `max_vn_kv`, by default 36 kV. It can run once `available_h` and the drive
    from `depot_bus` have passed, by default at once. `fuel_l` is its fuel for the whole horizon, by
    default unlimited. It burns `fuel_l_per_kwh`, by default 0.249, and `idle_fuel_l_per_h` while it
    runs, by default 15 to 35 per MW of capacity.

    `fault_current_pu` is its sustained fault current in multiples of its rated current, by default
    3. It counts only in `Validation.microgrids`.
    """
    values = {
        "max_p_mw": max_p_mw,
        "min_p_mw": min_p_mw,
        "max_q_mvar": max_q_mvar,
        "ramp_mw_per_h": ramp_mw_per_h,
        "cost_per_mwh": cost_per_mwh,
        "reserve_cost_per_mwh": reserve_cost_per_mwh,
        "start_cost": start_cost,
        "stop_cost": stop_cost,
        "no_load_cost_per_h": no_load_cost_per_h,
        "min_up_h": min_up_h,
        "min_down_h": min_down_h,
        "initially_on": initially_on,
        "grid_forming": grid_forming,
        "max_vn_kv": max_vn_kv,
        "available_h": available_h,
        "fuel_l": fuel_l,
        "fuel_l_per_kwh": fuel_l_per_kwh,
        "idle_fuel_l_per_h": idle_fuel_l_per_h,
        "fault_current_pu": fault_current_pu,
    }
    values["depot_bus"] = _check(net, "meg", index, in_service, values, depot_bus)
    return add_row(net, "meg", index, name, in_service, values)


def create_crew(
    net: pp.pandapowerNet,
    *,
    depot_bus: int | str | None = None,
    available_h: float = 0,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Add a repair crew to `net.crew` and return its index.

    It leaves `depot_bus` once `available_h` has passed. Without a depot, it starts at its first
    job. A profile `crew.available` of 0 and 1 gives its shifts; by default it never rests.
    """
    values: dict[str, Any] = {"available_h": available_h}
    values["depot_bus"] = _check(net, "crew", index, in_service, values, depot_bus)
    return add_row(net, "crew", index, name, in_service, values)


def create_chp(
    net: pp.pandapowerNet,
    bus: int | str,
    max_p_mw: float,
    *,
    heat_junction: int | str,
    heat_per_power: float | None = None,
    p_mw: float = 0.0,
    min_p_mw: float | None = None,
    max_q_mvar: float | None = None,
    ramp_mw_per_h: float | None = None,
    cost_per_mwh: float | None = None,
    reserve_cost_per_mwh: float | None = None,
    start_cost: float | None = None,
    stop_cost: float | None = None,
    no_load_cost_per_h: float | None = None,
    min_up_h: float | None = None,
    min_down_h: float | None = None,
    initially_on: bool | None = None,
    grid_forming: bool | None = None,
    cooler_mw: float = 0,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Add a combined heat and power unit to `net.sgen` and return its index.

    `heat_junction` is the flow junction of the heat source that it feeds. It and `bus` are indices
    or names. `p_mw` is its output in your own power flows; a plan chooses its own.
    `cooler_mw` is the heat that it can dump, so that it can run for power alone.

    By default it is grid-forming and running at the
    start, gives 1.2 MW of heat per MW, has a minimum of 20 % and no ramp limit, stays
    on for 2 h and off for 3 h, and costs 120 per MWh, 36 per MW of reserve band and hour, 100 per
    start, 50 per stop and 5 per running hour.
    """
    values = {
        "p_mw": p_mw,
        "max_p_mw": max_p_mw,
        "heat_junction": heat_junction,
        "heat_per_power": heat_per_power,
        "min_p_mw": min_p_mw,
        "max_q_mvar": max_q_mvar,
        "ramp_mw_per_h": ramp_mw_per_h,
        "cost_per_mwh": cost_per_mwh,
        "reserve_cost_per_mwh": reserve_cost_per_mwh,
        "start_cost": start_cost,
        "stop_cost": stop_cost,
        "no_load_cost_per_h": no_load_cost_per_h,
        "min_up_h": min_up_h,
        "min_down_h": min_down_h,
        "initially_on": initially_on,
        "grid_forming": grid_forming,
        "cooler_mw": cooler_mw,
    }
    at = _check(net, "sgen", index, in_service, values, bus)
    row = pp.create_sgen(net, at, p_mw, name=name, index=index, in_service=in_service, type="CHP")
    return _fill(net.sgen, row, values)


def create_electric_heater(
    net: pp.pandapowerNet,
    bus: int | str,
    max_p_mw: float,
    *,
    heat_junction: int | str,
    efficiency: float | None = None,
    p_mw: float = 0.0,
    ramp_mw_per_h: float | None = None,
    cost_per_mwh: float | None = None,
    reserve_cost_per_mwh: float | None = None,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Add an electric heater or a heat pump to `net.load` and return its index.

    `heat_junction` is the flow junction of the heat source that it feeds, and `efficiency` its MW
    of heat per MW taken (0.98 by default; a heat pump's is above 1). `p_mw` is its intake in your
    own power flows; a plan chooses its own. By default it has no ramp limit, and
    costs 30 per MW of reserve band and hour.
    """
    values = {
        "p_mw": p_mw,
        "max_p_mw": max_p_mw,
        "heat_junction": heat_junction,
        "efficiency": efficiency,
        "ramp_mw_per_h": ramp_mw_per_h,
        "cost_per_mwh": cost_per_mwh,
        "reserve_cost_per_mwh": reserve_cost_per_mwh,
    }
    at = _check(net, "load", index, in_service, values, bus)
    row = pp.create_load(net, at, p_mw, name=name, index=index, in_service=in_service)
    return _fill(net.load, row, values)


def _check(
    net: pp.pandapowerNet,
    table: str,
    index: int | None,
    in_service: bool,
    values: Mapping[str, Any],
    bus: int | str | None,
) -> int | None:
    """The index of the bus or depot. Raises all that is wrong, before the net is touched."""
    findings = Findings()
    if not isinstance(net, pp.pandapowerNet):
        findings.refuse("net", None, f"pass a pandapower net, not a {type(net).__name__}.")
        findings.raise_problems()
    faults = row_faults(net, table, index, in_service, values)
    if isinstance(bus, str) or (table in _MOBILE and bus is not None):
        where = f"new {table}, depot_bus" if table in _MOBILE else f"new {table}"
        bus = next(iter(find_elements(net, "bus", [bus], where, findings).values()), None)
    elif table not in _MOBILE and not (_is_index(bus) and bus in net.bus.index):
        faults.append(f"bus {bus!r} is not in net.bus. Pass the index or the name of a bus.")
    for fault in faults:
        findings.refuse(f"new {table}", None, fault)
    findings.raise_problems()
    return bus


def row_faults(
    net: Any, table: str, index: int | None, in_service: bool, values: Mapping[str, Any]
) -> list[str]:
    faults = [fault for column, value in values.items() if (fault := _fault(column, value))]
    if not faults and (values.get("min_p_mw") or 0) > (values.get("max_p_mw") or 0):
        faults.append("min_p_mw is above max_p_mw. Lower it.")
    if not isinstance(in_service, bool | np.bool_):
        faults.append(f"in_service must be True or False, not {in_service!r}.")
    if index is not None and not _is_index(index):
        faults.append(f"index must be a whole number from 0, not {index!r}.")
    elif table in net and index in net[table].index:
        faults.append(f"index {index} is taken. Choose another, or leave it out.")
    return faults


def _is_index(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _fault(column: str, value: object) -> str | None:
    if column == "heat_junction":
        wanted = "the index or the name of a junction of the heat net"
        good = _is_index(value) or (isinstance(value, str) and bool(value.strip()))
    elif value is None and column not in ("max_p_mw", "p_mw", "capacity_mwh", "max_mw"):
        return None
    elif column in _FLAGS:
        wanted, good = "True or False", isinstance(value, bool | np.bool_)
    else:
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else -1.0
        positive = column in _POSITIVE
        wanted = "a finite number " + ("above 0" if positive else "from 0")
        good = number > 0 if positive else number >= 0
        good &= math.isfinite(number) or column in _UNLIMITED
        if "percent" in column:
            wanted, good = "a number from 0 to 100", 0 <= number <= 100
    return None if good else f"{column} must be {wanted}, not {value!r}."


def add_row(
    net: pp.pandapowerNet,
    table: str,
    index: int | None,
    name: str | None,
    in_service: bool,
    values: Mapping[str, Any],
) -> int:
    """To a table that the net's library does not have."""
    rows = net.get(table, pd.DataFrame())
    if index is None:
        index = int(rows.index.max()) + 1 if len(rows) else 0
    row = pd.DataFrame({"name": [name], "in_service": [bool(in_service)]}, index=[index])
    net[table] = pd.concat([rows, row]) if len(rows) else row
    return _fill(net[table], index, values)


def _fill(table: pd.DataFrame, index: int, values: Mapping[str, Any]) -> int:
    for column, value in values.items():
        if column in _FLAGS:
            # A column of dtype bool would turn the empty cells of later rows into True.
            table[column] = table[column].astype(object) if column in table else None
            table.at[index, column] = None if value is None else bool(value)
            continue
        if isinstance(value, str):  # a junction's name, which only a study can look up
            table[column] = table[column].astype(object) if column in table else None
            table.at[index, column] = value
            continue
        if column not in table:
            table[column] = np.nan
        elif table[column].dtype.kind in "iu":
            table[column] = table[column].astype(float)
        number = np.nan if value is None else float(value)
        table.at[index, column] = _UNLIMITED[column] if math.isinf(number) else number
    return int(index)
