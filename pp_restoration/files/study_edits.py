"""What a study file adds to its nets: units, column values and profiles."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, listed
from ..inputs.checks import check_whole, find_column, find_elements, is_number
from ..inputs.create import create_chp, create_electric_heater, create_meg
from ..inputs.profiles import OPTIONAL_SERIES
from .profile_file import read_series
from .sections import Section

UNITS: dict[str, Callable[..., int]] = {
    "meg": create_meg,
    "chp": create_chp,
    "electric_heater": create_electric_heater,
}

# The columns that this package adds to the tables of pandapower and pandapipes.
_FLAGS = ("meg_connectable", "switchable", "grid_forming", "initially_on", "divisible")
_NUMBERS = (
    *("priority", "shed_cost_per_mwh", "min_vm_pu", "max_vm_pu", "max_loading_percent"),
    *("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "ramp_mw_per_h", "min_up_h"),
    *("min_down_h", "cost_per_mwh", "reserve_cost_per_mwh", "start_cost", "stop_cost"),
    *("no_load_cost_per_h", "heat_junction", "heat_per_power", "efficiency", "max_vn_kv"),
    *("available_h", "depot_bus", "fuel_l", "fuel_l_per_kwh", "idle_fuel_l_per_h"),
    "customers",
)
_HEAT_NUMBERS = (
    *("priority", "shed_cost_per_mwh", "cost_per_mwh", "qext_w", "max_heat_mw"),
    *("max_t_k", "min_return_t_k", "min_supply_t_k", "ramp_k_per_h", "pump_bus", "pump_p_mw"),
    "customers",
)
_READING = ("sheet", "encoding", "decimal")


def edit_nets(top: Section, nets: tuple[Any, Any]) -> None:
    """Apply [[meg]], [[chp]], [[electric_heater]] and [[set]] to the nets, in place."""
    for kind, create in UNITS.items():
        for section in top.tables(kind):
            section.call(create, net=nets[0])
    for section in top.tables("set"):
        if section.check_keys(("column", "value", "elements"), ("column", "value")):
            with section.collecting():
                _set_column(section, nets)


def read_profiles(top: Section, nets: tuple[Any, Any]) -> dict[tuple[str, str], pd.DataFrame]:
    """The series of all [[profile]] tables, by table and column."""
    profiles: dict[tuple[str, str], pd.DataFrame] = {}
    known = ("file", "column", "factor", "elements", "first_row", *_READING)
    for section in top.tables("profile"):
        if section.check_keys(known, ("file", "column")):
            with section.collecting():
                _add_profile(profiles, section, nets)
    return profiles


def _locate(
    name: Any, nets: tuple[Any, Any], optional: Sequence[Collection[str]]
) -> tuple[Any, str, str]:
    """The net, table and column of "load.p_mw"."""
    table, _, column = str(name).partition(".")
    side = find_column(nets, table, column, optional)
    if side is None:
        raise InputError(f'the nets have no column {name!r}; give one such as "load.p_mw"')
    return nets[side], table, column


def _chosen(section: Section, net: Any, table: str) -> pd.Index:
    if "elements" not in section:
        return net[table].index
    labels = section.values["elements"]
    if not isinstance(labels, list):
        raise InputError(f"elements is {labels!r}; give a list of indices or names")
    findings = Findings()
    found = find_elements(net, table, labels, "elements", findings)
    findings.raise_problems()
    section.findings.assumptions += findings.assumptions
    return pd.Index(list(found.values()), dtype="int64").unique()


def _set_column(section: Section, nets: tuple[Any, Any]) -> None:
    net, name, column = _locate(section.values["column"], nets, (_FLAGS + _NUMBERS, _HEAT_NUMBERS))
    table, value = net[name], section.values["value"]
    held = table[column].dtype.kind if column in table else ""
    if column in _FLAGS or held == "b":
        wanted, fits = "true or false", isinstance(value, bool)
    elif column in ("depot_bus", "pump_bus"):
        wanted, fits = "a bus by index or name", isinstance(value, str) or is_number(value)
    elif column in _NUMBERS + _HEAT_NUMBERS or held != "O":
        wanted, fits = "a number", is_number(value)
    else:
        wanted, fits = "a single value", isinstance(value, str | bool | int | float)
    if not fits:
        raise InputError(f"value is {value!r}; {name}.{column} takes {wanted}")
    old = table[column] if column in table else pd.Series(np.nan, index=table.index)
    chosen = table.index.isin(_chosen(section, net, name))
    new = old.astype(object).mask(chosen, value) if held != "b" else old.mask(chosen, value)
    table[column] = new if column in _FLAGS or held == "O" else new.infer_objects()


def _add_profile(
    profiles: dict[tuple[str, str], pd.DataFrame], section: Section, nets: tuple[Any, Any]
) -> None:
    series = read_series(section.path("file"), **section.pick(*_READING))
    findings = Findings()
    first = section.values.get("first_row", 0)
    check_whole(findings, "first_row", first, 0, len(series) - 1)
    findings.raise_problems()
    series = series.iloc[int(first) :]
    names, scaled = section.values["column"], "factor" in section
    if not scaled and (isinstance(names, list) or "elements" in section):
        raise InputError("elements and a list of columns go with factor; add it, or drop them")
    for name in names if isinstance(names, list) else [names]:
        net, table, column = _locate(name, nets, ((), ()) if scaled else OPTIONAL_SERIES)
        frame = _scaled(section, series, net, table, column) if scaled else series
        profiles[table, column] = _joined(profiles.get((table, column)), frame)


def _scaled(
    section: Section, series: pd.DataFrame, net: Any, table: str, column: str
) -> pd.DataFrame:
    """The net's own values times one series of the file. Heaters and CHP follow no profile."""
    heading = str(section.values["factor"]).strip().casefold()
    matches = [str(label).casefold() == heading for label in series.columns]
    if sum(matches) != 1:
        raise InputError(f"factor must name one column of the file: {listed(series.columns)}")
    rows = net[table].loc[_chosen(section, net, table)]
    if "elements" not in section and "heat_junction" in rows:
        rows = rows[rows["heat_junction"].isna()]
    if rows.empty:
        raise InputError(f"there is no {table} for the factor to scale; remove this profile")
    values = np.outer(series.loc[:, matches], pd.to_numeric(rows[column], errors="coerce"))
    return pd.DataFrame(values, index=series.index, columns=rows.index)


def _joined(earlier: pd.DataFrame | None, frame: pd.DataFrame) -> pd.DataFrame:
    if earlier is None:
        return frame
    rows = min(len(earlier), len(frame))
    if not earlier.index[:rows].equals(frame.index[:rows]):
        raise InputError(
            "its steps or times differ from those of an earlier profile for the same column; "
            "give both the same ones"
        )
    return pd.concat([earlier.iloc[:rows], frame.iloc[:rows]], axis=1)
