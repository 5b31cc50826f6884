"""What a study file adds to its nets: units, column values and profiles."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..convert.heat.tables import number
from ..errors import Findings, InputError, listed
from ..inputs.checks import (
    check_whole,
    find_column,
    find_elements,
    has_table,
    is_number,
    rows_named,
    typed_labels,
)
from ..inputs.columns import SCHEMAS
from ..inputs.contents import heat_net_of, net_of
from ..inputs.controllers import series_controllers
from ..inputs.create import create_chp, create_crew, create_electric_heater, create_meg
from ..inputs.create_heat import create_heat_storage
from ..inputs.limits import MAX_STEPS, MAX_TABLE_CELLS
from ..inputs.profiles import OPTIONAL_SERIES
from ..inputs.shares import factor_doubt
from ..inputs.spelling import closest
from ..inputs.study import Study
from ..inputs.timeaxis import as_dates, from_start
from .idle_edits import idle_rows, idle_unit, overruled_rows
from .profile_file import read_series
from .sections import Section

UNITS: dict[str, Callable[..., int]] = {
    "meg": create_meg,
    "crew": create_crew,
    "chp": create_chp,
    "electric_heater": create_electric_heater,
    "heat_storage": create_heat_storage,
}

_TABLE_OF = {"chp": "sgen", "electric_heater": "load"}
_READING = ("sheet", "encoding", "decimal")


def edit_nets(top: Section, nets: tuple[Any, Any]) -> None:
    """Apply the new UNITS, such as [[meg]], and then [[set]] to the nets, in place."""
    for kind, create in UNITS.items():
        for section in top.tables(kind):
            if create is not create_heat_storage:
                section.call(create, net=nets[0])
            elif nets[1] is None:
                section.refuse("the study has no heat net; give heat_net, or leave this out")
            else:
                section.call(create, heat_net=nets[1])
    for section in top.tables("set"):
        if section.check_keys(("column", "value", "elements"), ("column", "value")):
            with section.collecting():
                _set_column(section, nets)


def taken_names(top: Section, net: Any) -> Iterator[tuple[Section, str]]:
    """Each new unit that has the name of a row that the net has already, with what to say."""
    for kind in UNITS:
        table = _TABLE_OF.get(kind, kind)
        for section in top.tables(kind):
            name = section.values.get("name")
            if isinstance(name, str) and (rows := rows_named(net.get(table, pd.DataFrame()), name)):
                text = f"{table} {listed(sorted(rows))} is named {name!r} already"
                yield section, f"{text}; change it with [[set]], or give the new one another name"


def refuse_idle_edits(top: Section, study: Study) -> None:
    """Refuse each new unit and [[set]] that `study`, the one from `advance`, would not go by."""
    for kind in UNITS:
        for section in top.tables(kind):
            if why := idle_unit(study, kind, section.values):
                section.refuse(why)
    nets = net_of(study), heat_net_of(study)
    for section in top.tables("set"):
        name = section.values["column"]
        net, table, column = _locate(name, nets, [schema.optional for schema in SCHEMAS])
        rows = _chosen(section, net, table)
        if rows.empty:
            section.refuse(f"there is no {table} to set; name elements, or leave this out")
        overruled = overruled_rows(study, table, column, rows)
        for profile in top.tables("profile"):  # a factor multiplies the new value
            if "factor" in profile and name in np.ravel(profile.values["column"]):
                overruled = overruled.difference(_chosen(profile, net, table))
        idle = [(overruled, f"a profile replaces its {column}; give a new [[profile]]")]
        idle += idle_rows(study, net, table, column, rows, section.values["value"])
        for own, why in idle:
            if len(own):
                section.refuse(f"has no effect on {table} {listed(own)}: {why}")


def read_profiles(
    top: Section, nets: tuple[Any, Any], start: pd.Timestamp | None
) -> dict[tuple[str, str], pd.DataFrame]:
    """The series of all [[profile]] tables, by table and column."""
    profiles: dict[tuple[str, str], pd.DataFrame] = {}
    known = ("file", "column", "factor", "elements", "first_row", *_READING)
    for section in top.tables("profile"):
        if section.check_keys(known, ("file", "column")):
            with section.collecting():
                _add_profile(profiles, section, nets, start)
    return profiles


def _locate(
    name: Any, nets: tuple[Any, Any], optional: Sequence[Collection[str]]
) -> tuple[Any, str, str]:
    """The net, table and column of "load.p_mw"."""
    table, _, column = str(name).partition(".")
    side = find_column(nets, table, column, optional)
    if side is None:
        known = [
            str(label)
            for net, extra in zip(nets, optional, strict=True)
            if has_table(net, table)
            for label in (*net[table], *extra)
        ]
        meant = closest(column, tuple(known))
        hint = f"did you mean {table}.{meant.name}?" if meant else 'give one such as "load.p_mw"'
        raise InputError(f"the nets have no column {name!r}; {hint}")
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
    optional = [schema.optional for schema in SCHEMAS]
    net, name, column = _locate(section.values["column"], nets, optional)
    kind = next((own[column].kind for own in optional if column in own), None)
    table, value = net[name], section.values["value"]
    held = table[column].dtype.kind if column in table else ""
    if kind == "flag" or held == "b":
        wanted, fits = "true or false", isinstance(value, bool)
    elif kind in ("bus", "junction"):
        wanted, fits = f"a {kind} by index or name", isinstance(value, str) or is_number(value)
    elif kind == "number" or held != "O":
        wanted, fits = "a number", is_number(value)
    else:
        wanted, fits = "a single value", isinstance(value, str | bool | int | float)
    if not fits:
        raise InputError(f"value is {value!r}; {name}.{column} takes {wanted}")
    old = table[column] if column in table else pd.Series(np.nan, index=table.index)
    chosen = table.index.isin(_chosen(section, net, name))
    new = old.astype(object).mask(chosen, value) if held != "b" else old.mask(chosen, value)
    table[column] = new if kind == "flag" or held == "O" else new.infer_objects()


def _add_profile(
    profiles: dict[tuple[str, str], pd.DataFrame],
    section: Section,
    nets: tuple[Any, Any],
    start: pd.Timestamp | None,
) -> None:
    series = read_series(section.path("file"), **section.pick(*_READING))
    findings = Findings()
    first = section.values.get("first_row", 0)
    check_whole(findings, "first_row", first, 0, len(series) - 1)
    findings.raise_problems()
    series = series.iloc[int(first) :]
    if first and start is not None and as_dates(series.index[:1]):
        section.warn("first_row does not choose step 0, since start and the dates do; leave it out")
    names, scaled = section.values["column"], "factor" in section
    if not scaled and (isinstance(names, list) or "elements" in section):
        raise InputError("elements and a list of columns go with factor; add it, or drop them")
    for name in names if isinstance(names, list) else [names]:
        net, table, column = _locate(name, nets, ((), ()) if scaled else OPTIONAL_SERIES)
        if scaled:
            frame = _scaled(section, series, net, table, column, start)
        else:
            frame = series.set_axis(typed_labels(net, table, series.columns), axis=1)
        profiles[table, column] = _joined(profiles.get((table, column)), frame)


def _scaled(
    section: Section,
    series: pd.DataFrame,
    net: Any,
    table: str,
    column: str,
    start: pd.Timestamp | None,
) -> pd.DataFrame:
    """The net's own values times one series of the file. Heaters and CHP follow no profile."""
    heading = str(section.values["factor"]).strip().casefold()
    matches = [str(label).casefold() == heading for label in series.columns]
    if sum(matches) != 1:
        raise InputError(f"factor must name one column of the file: {listed(series.columns)}")
    rows = net[table].loc[_chosen(section, net, table)]
    if "elements" not in section and "heat_junction" in rows:
        rows = rows[rows["heat_junction"].isna()]
    if written := _written_by_controllers(net, table, column).intersection(rows.index):
        text = f"a controller has left its last {column} in {table} {listed(sorted(written))}"
        section.warn(f"{text}, and the factor multiplies that; save the net before run_timeseries")
    if rows.empty:
        raise InputError(f"there is no {table} for the factor to scale; remove this profile")
    if len(series) * len(rows) > MAX_TABLE_CELLS:
        series = _longest_horizon(series, start)
    factors, base = series.iloc[:, matches.index(True)], number(rows, column)
    if column != "scaling" and (doubt := factor_doubt(factors, base)):  # a study checks scaling
        section.warn(doubt)
    return pd.DataFrame(np.outer(factors, base), index=series.index, columns=rows.index)


def _written_by_controllers(net: Any, table: str, column: str) -> set[int]:
    return {
        element
        for _, control in series_controllers(net, "controller", Findings())
        if (control.element, control.variable) == (table, column) and control.values is not None
        for element in np.ravel(control.element_index).tolist()
    }


def _longest_horizon(series: pd.DataFrame, start: pd.Timestamp | None) -> pd.DataFrame:
    """The rows that a study can use. A year of them for every load would not fit in memory."""
    found = None if start is None else from_start(series.index, start)
    first = 0 if found is None else found[0]
    return series.iloc[first : first + MAX_STEPS]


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
