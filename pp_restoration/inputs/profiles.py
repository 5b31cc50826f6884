"""Time series, in the forms that users have them, into one form."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from .checks import find_column, find_elements, is_collection
from .controllers import series_controllers, time_steps, with_saved_times, written_values
from .first_rows import FirstRows, warn_of_other_starts
from .settings import Settings
from .timeaxis import as_times, from_start, spacing_fault

Key = tuple[str, str]

Profiles = dict[Key, pd.DataFrame]
"""For a table and column, the values that replace it: a row per step, a column per element."""

OPTIONAL_SERIES = (("max_p_mw", "available"), ("qext_w", "max_heat_mw"))
"""Columns of the power net and of the heat net that take a profile even if a table lacks them."""

_FORM = 'a dict such as {"load.p_mw": DataFrame}, with a row per step and a column per element'


def normalise_profiles(
    given: Any, net: Any, heat_net: Any, horizon: Settings, findings: Findings
) -> tuple[Profiles, Profiles]:
    """The profiles of the power net and of the heat net. `given` wins over controllers."""
    first_rows: FirstRows = {}
    sides = _given(given, (net, heat_net), horizon, first_rows, findings)
    _add_controllers(sides[0], net, "controller", horizon, first_rows, findings)
    _add_controllers(sides[1], heat_net, "heat controller", horizon, first_rows, findings)
    warn_of_other_starts(first_rows, horizon, findings)
    return sides


def given_profiles(
    given: Any, net: Any, heat_net: Any, horizon: Settings, findings: Findings
) -> tuple[Profiles, Profiles]:
    """Likewise, without the controllers."""
    first_rows: FirstRows = {}
    sides = _given(given, (net, heat_net), horizon, first_rows, findings)
    warn_of_other_starts(first_rows, horizon, findings)
    return sides


def _given(
    given: Any, nets: tuple[Any, Any], horizon: Settings, first_rows: FirstRows, findings: Findings
) -> tuple[Profiles, Profiles]:
    sides: tuple[Profiles, Profiles] = ({}, {})
    for key, values in _entries(given, findings):
        where = f"profile {'.'.join(key)}"
        side = find_column(nets, *key, OPTIONAL_SERIES)
        if side is None:
            text = f"the study has no table {key[0]!r} with a column {key[1]!r}; check the spelling"
            findings.refuse(where, None, text)
            continue
        series = _as_frame(values, nets[side][key[0]], where, findings)
        if series is None:
            continue
        rows = _rows_of_horizon(series.index, horizon, where, findings)
        if rows is None:
            continue
        frame = _normalise(series.iloc[rows], nets[side], key, where, findings)
        if frame is not None:
            first_rows[where] = series.index[: horizon.steps]
            _add(sides[side], key, frame, where, findings)
    return sides


def _entries(given: Any, findings: Findings) -> Iterator[tuple[Key, Any]]:
    if given is None:
        return
    if not isinstance(given, Mapping):
        findings.refuse("profiles", None, f"is a {type(given).__name__}; give {_FORM}")
        return
    for key, values in given.items():
        parts = tuple(key.split(".")) if isinstance(key, str) else key
        if not (isinstance(parts, tuple) and [isinstance(p, str) for p in parts] == [True, True]):
            findings.refuse("profiles", None, f"{key!r} names no table and column; give {_FORM}")
        elif not (isinstance(values, pd.DataFrame) and values.columns.empty):
            yield parts, values


def _add_controllers(
    profiles: Profiles,
    net: Any,
    label: str,
    horizon: Settings,
    first_rows: FirstRows,
    findings: Findings,
) -> None:
    explicit = {key: frame.columns for key, frame in profiles.items()}
    used, overruled = [], []
    for index, control in series_controllers(net, label, findings):
        key = control.element, control.variable
        covered = pd.Index(np.ravel(control.element_index)).isin(explicit.get(key, []))
        if covered.any():
            overruled.append(index)
        if covered.all():
            continue
        where, asked = f"{label} series for {'.'.join(key)}", time_steps(control, horizon.steps)
        try:
            times = with_saved_times(asked, horizon, where, findings)
            if (rows := _rows_of_horizon(times, horizon, where, findings)) is None:
                continue
            series = written_values(control, asked, rows, where, findings)
        except InputError as error:
            findings.refuse(label, [index], str(error))
            continue
        frame = _normalise(series.loc[:, ~covered], net, key, where, findings)
        if frame is not None:
            _add(profiles, key, frame, where, findings)
            first_rows[f"{label} {index}"] = times[: horizon.steps]
            used.append(index)
    findings.assume(label, used, "its data source is used as a profile")
    findings.assume(label, overruled, "`profiles` wins where both give a series for an element")


def _add(profiles: Profiles, key: Key, frame: pd.DataFrame, where: str, findings: Findings) -> None:
    if key in profiles:
        frame = pd.concat([profiles[key], frame], axis=1)
    twice = frame.columns.duplicated()
    findings.refuse(f"{where}, {key[0]}", frame.columns[twice], "has two series; keep one")
    profiles[key] = frame.loc[:, ~twice]


def _normalise(
    frame: pd.DataFrame, net: Any, key: Key, where: str, findings: Findings
) -> pd.DataFrame | None:
    found = find_elements(net, key[0], frame.columns, where, findings)
    frame = frame.iloc[:, [label in found for label in frame.columns]]
    numbers = _as_numbers(frame)
    elements = pd.Index([found[label] for label in frame.columns], dtype="int64")
    gaps = ~np.isfinite(numbers)
    bad = gaps.any(axis=0)
    if bad.any():
        text = f"step {gaps.any(axis=1).argmax()} is the first without a finite number"
        remedy = "fill it in, or give all series the same rows"
        findings.refuse(f"{where}, {key[0]}", elements[bad], f"{text}; {remedy}")
    return None if bad.all() else pd.DataFrame(numbers[:, ~bad], columns=elements[~bad])


def _as_numbers(frame: pd.DataFrame) -> np.ndarray:
    numbers = np.full(frame.shape, np.nan)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "mMc":
            values = pd.to_numeric(column, errors="coerce")
            numbers[:, position] = values.to_numpy(dtype=float, na_value=np.nan)
    return numbers


def _as_frame(
    values: Any, table: pd.DataFrame, where: str, findings: Findings
) -> pd.DataFrame | None:
    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series):
        if values.name is not None:
            return values.to_frame()
        if len(table) == 1:
            return values.to_frame(table.index[0])
        text = "the Series has no name; name it after its element, as in series.rename(3)"
    elif isinstance(values, Mapping) and values and all(map(is_collection, values.values())):
        try:
            return pd.DataFrame({label: pd.Series(series) for label, series in values.items()})
        except (TypeError, ValueError):
            text = "its series have rows that cannot be matched; give them all the same index"
    else:
        text = "give a DataFrame with a row per step and a column per element"
    findings.refuse(where, None, text)
    return None


def _rows_of_horizon(
    index: pd.Index, horizon: Settings, where: str, findings: Findings
) -> slice | None:
    """Rows with dates begin at the study's start, if it has one. Others begin with the first."""
    steps, step_h, start = horizon.steps, horizon.step_h, horizon.start
    try:
        found = None if start is None else from_start(index, start)
    except InputError as error:
        findings.refuse(where, None, str(error))
        return None
    if found is None:
        return slice(0, steps) if _fits_horizon(index, steps, step_h, where, findings) else None
    first, readings = found
    rows = slice(first, first + steps)
    if len(index) < first + steps:
        fault = (
            f"ends at {index[-1]}, {len(index) - first} of {steps} steps from the start; extend it"
        )
    elif not (fault := spacing_fault(index[rows], step_h, [t[rows] for t in readings]) or ""):
        return rows
    findings.refuse(where, None, fault)
    return None


def _fits_horizon(
    index: pd.Index, steps: int, step_h: float, where: str, findings: Findings
) -> bool:
    if len(index) < steps:
        text = f"has {len(index)} rows for {steps} steps; give a row per step, or lower steps"
        findings.refuse(where, None, text)
        return False
    top = index[: max(steps, 2)]
    if fault := spacing_fault(top, step_h, as_times(top)):
        findings.refuse(where, None, fault)
        return False
    if len(index) > steps:
        findings.assume(
            where,
            None,
            f"the first {steps} of its {len(index)} rows ({index[0]} to {index[steps - 1]}) are "
            f"used, as steps of {step_h:g} h; slice the series to choose another window",
        )
    elif pd.api.types.is_numeric_dtype(index) and list(index) != list(range(steps)):
        text = f"its rows {index[0]} to {index[-1]} are taken as steps 0 to {steps - 1}"
        findings.assume(where, None, f"{text}, of {step_h:g} h each")
    return True
