"""The time series that a net's ConstControl controllers carry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from ..convert.power.controlled import carries_series
from ..data import Floats
from ..errors import Findings, InputError
from .checks import has_table
from .settings import Settings

_MINUTE_MS = 60_000
_LONGEST_MS, _LATEST_MS = 1e11, 1e14  # three years; and beyond any date, so it counts ns


def series_controllers(net: Any, label: str, findings: Findings) -> Iterator[tuple[int, Any]]:
    """Each active ConstControl that has a data source, with its index."""
    if not has_table(net, "controller"):
        return
    idle: dict[str, list[int]] = {}
    active = net.controller[net.controller["in_service"].astype(bool)]
    for index, control in active["object"].items():
        if not carries_series(control):
            idle.setdefault(type(control).__name__, []).append(index)
        elif has_table(net, control.element) and control.variable in net[control.element]:
            yield index, control
        else:
            column = f"{control.element}.{control.variable}"
            text = f"its series is not used, since the net has no column {column}"
            findings.warn(label, [index], f"{text}; correct its variable, or add the column")
    for kind, indices in idle.items():
        findings.assume(label, indices, f"{kind} is not run; the net's present values stay")


def time_steps(control: Any, steps: int) -> pd.Index:
    """What its source can be asked for: the rows of its table, or else the steps' numbers."""
    table = getattr(control.data_source, "df", None)
    if not isinstance(table, pd.DataFrame):
        return pd.RangeIndex(steps)
    if not _is_plain(control.data_source) and table.index.equals(pd.RangeIndex(len(table))):
        return pd.RangeIndex(max(steps, len(table)))  # it may repeat or stretch its rows
    return table.index


def with_saved_times(rows: pd.Index, horizon: Settings, where: str, findings: Findings) -> pd.Index:
    """pandapower's JSON turns times into milliseconds, and times with a zone into those of UTC."""
    if not pd.api.types.is_integer_dtype(rows) or not rows.any() or (rows % _MINUTE_MS).any():
        return rows
    if rows.max() < _LONGEST_MS:
        return pd.to_timedelta(rows, unit="ms")
    lost = "its dates are saved as numbers, which do not tell UTC from clock times"
    remedy = "save the net with df.index = df.index.astype(str), or give a dated profile"
    if horizon.start is not None and horizon.start.utcoffset():
        raise InputError(f"{lost}; {remedy}")
    if horizon.start is not None and horizon.start.tz is None:
        findings.warn(
            where, None, f"{lost}, and count as clock times; if they had a zone, {remedy}"
        )
    return pd.to_datetime(rows, unit="ms" if rows.max() < _LATEST_MS else "ns")


def written_values(
    control: Any, rows: pd.Index, window: slice, where: str, findings: Findings
) -> pd.DataFrame:
    """What the controller writes into the net at `rows[window]`, with a column per element."""
    if type(control).time_step is not ConstControl.time_step:
        text = f"the time_step of {type(control).__name__} is not run, and its data source is used"
        findings.warn(where, None, f"{text}; if that changes the values, give them as a profile")
    try:
        values = _values(control, rows, window, control.scale_factor)
        first = slice(window.start, window.start + 1)
        unscaled = values[0].any() and np.any(np.not_equal(control.scale_factor, 1))
        if unscaled and np.array_equal(values[:1], _values(control, rows, first, 1.0)):
            text = "its data source ignores scale_factor, in pandapower too"
            remedy = "scale the values, or keep only columns of numbers in a DFData"
            findings.warn(where, None, f"{text}; {remedy}")
    except Exception as error:  # the source may be of the user's own class
        raise InputError(
            f"its data source gives no series for each of its elements ({error!r}); "
            "mend profile_name, or take the controller out of service"
        ) from error
    return pd.DataFrame(values, columns=np.ravel(control.element_index))


def _values(control: Any, rows: pd.Index, window: slice, factor: Any) -> Floats:
    """[step, element]"""
    source, elements = control.data_source, np.ravel(control.element_index)
    positions = np.arange(len(rows))[window]

    def at(time: Any) -> Any:
        value = source.get_time_step_value(
            time_step=time, profile_name=control.profile_name, scale_factor=factor
        )
        return value.reindex(elements) if isinstance(value, pd.Series) else value

    if _is_plain(source) and all(kind.kind in "iuf" for kind in set(source.df.dtypes)):
        given = source.df.iloc[window].loc[:, control.profile_name].to_numpy(dtype=float) * factor
    else:
        try:
            given = [at(time) for time in rows[window]]
        except (TypeError, IndexError):  # it counts the rows of a table that has other labels
            given = [at(time) for time in positions.tolist()]
    values = np.array(given, dtype=float).reshape(len(positions), -1)
    return np.broadcast_to(values, (len(positions), len(elements)))


def _is_plain(source: Any) -> bool:
    return getattr(type(source), "get_time_step_value", None) is DFData.get_time_step_value
