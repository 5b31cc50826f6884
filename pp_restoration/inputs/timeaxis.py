"""The index of a time series: whether its rows are the study's steps."""

import numpy as np
import pandas as pd

from ..errors import InputError, listed
from .dates import OPEN_DAYS, OPEN_HOURS, UnreadCell, are_counts, read_column, time_of_day
from .zones import named_zone


def spacing_fault(index: pd.Index, step_h: float, readings: list[pd.Index]) -> str | None:
    """Why consecutive rows are consecutive steps in none of their `readings` as times, or None."""
    if readings:
        faults = [_time_fault(index, times, step_h) for times in readings]
        return faults[0] if all(faults) else None
    if pd.api.types.is_numeric_dtype(index) and len(index) > 1:
        gaps = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
        if not (gaps[0] > 0 and np.allclose(gaps, gaps[0])):
            return f"its rows ({listed(index)}) do not rise evenly; sort them and fill any gap"
    return None


def from_start(index: pd.Index, start: pd.Timestamp) -> tuple[int, list[pd.Index]] | None:
    """The row at `start`, and each reading of the dates that has it. None if there are no dates."""
    try:
        dates = [times for times in read_times(index) if isinstance(times, pd.DatetimeIndex)]
    except UnreadCell as error:
        if error.position == 0:  # the rows have labels
            return None
        raise InputError(f"its row {error.position} {error}") from error
    if not dates or index.empty:
        return None
    found: dict[int, list[pd.Index]] = {}
    for times in (_zoned_like(times, start) for times in dates):
        if (times == start).any():
            found.setdefault(int((times == start).argmax()), []).append(times)
    if not found:
        text = f"its rows run from {index[0]} to {index[-1]}"
        raise InputError(f"has no row at the start, {start}; {text}")
    hours_are_open = any(dates[0][0] - times[0] == pd.Timedelta(hours=1) for times in dates)
    if hours_are_open:
        if 0 not in found:  # a series that is cut to begin at the start leaves no doubt
            raise InputError(f"begins at {index[0]!r}, and {OPEN_HOURS}")
        return 0, found[0]
    if len(found) > 1:
        raise InputError(f"the start may be at {listed(index[list(found)])}, since {OPEN_DAYS}")
    return found.popitem()


def as_dates(index: pd.Index) -> list[pd.DatetimeIndex]:
    """Each reading of the index that has dates. It has a zone only if the index gives one."""
    return [times for times in as_times(index) if isinstance(times, pd.DatetimeIndex)]


def as_times(index: pd.Index) -> list[pd.Index]:
    """As `read_times`, for an index that may hold any labels."""
    try:
        return read_times(index)
    except UnreadCell:
        return []


def read_times(index: pd.Index) -> list[pd.Index]:
    """Each reading of the index as points in time. 01/02/2025 has two, and step numbers none."""
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return [index.tz_convert(named_zone(index.tz) or index.tz)]
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [index]
    if isinstance(index, pd.PeriodIndex):
        return [index.to_timestamp()]
    if index.empty or are_counts(index):
        return []
    if time_of_day(str(index[0])) is None:
        return [times.copy() for times in read_column(tuple(index.tolist()))]
    clock = pd.to_timedelta([time_of_day(str(label)) for label in index])
    if clock.hasnans:
        row = int(clock.isna().argmax())
        raise UnreadCell.at(row, f"is {index[row]!r}; give a time of day")
    midnights = np.cumsum(np.r_[False, clock[1:] < clock[:-1]])
    return [clock + pd.to_timedelta(midnights, unit="D")]


def _zoned_like(times: pd.DatetimeIndex, start: pd.Timestamp) -> pd.DatetimeIndex:
    """Rows without a zone are clock times. A repeated hour is summer time when it first comes."""
    if start.tz is None and times.tz is not None:
        raise InputError("its times have a zone and start has none; give start its zone")
    if start.tz is None or times.tz is not None:
        return times
    return times.tz_localize(start.tz, ambiguous=~times.duplicated(), nonexistent="NaT")


def _time_fault(index: pd.Index, times: pd.Index, step_h: float) -> str | None:
    hours = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1), dtype=float)
    wrong = np.flatnonzero(~np.isclose(hours, step_h, rtol=0, atol=1 / 3600))
    if len(wrong) == 0:
        return None
    at = wrong[0]
    return (
        f"{index[at]} and {index[at + 1]} lie {hours[at]:g} h apart, but step_h is {step_h:g}; "
        "sort and resample the series, or change step_h"
    )
