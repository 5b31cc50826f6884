"""The index of a time series: whether its rows are the study's steps."""

from functools import reduce

import numpy as np
import pandas as pd

from ..errors import InputError, listed

_CLOCK = r"\d\d?:\d\d(:\d\d)?"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_DAYS = (
    *("%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y"),
    *("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%d %B %Y", "%B %d, %Y"),
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FORMATS = (["ISO8601"], *([day + time for time in _TIMES] for day in _DAYS))


def spacing_fault(index: pd.Index, step_h: float, since: pd.Index | None = None) -> str | None:
    """Why consecutive rows are not consecutive steps, or None if nothing speaks against it."""
    if readings := as_times(index) if since is None else [since]:
        faults = [_time_fault(index, times, step_h) for times in readings]
        return faults[0] if all(faults) else None
    if pd.api.types.is_numeric_dtype(index) and len(index) > 1:
        gaps = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
        if not (gaps[0] > 0 and np.allclose(gaps, gaps[0])):
            return f"its rows ({listed(index)}) do not rise evenly; sort them and fill any gap"
    return None


def from_start(index: pd.Index, start: pd.Timestamp) -> pd.Index | None:
    """The time since `start` of each row, or None if the rows have no dates.

    Of several readings of the dates, the one that holds `start` counts.
    """
    found = [_zoned_like(times, start) - start for times in as_dates(index)]
    return next((since for since in found if (since == pd.Timedelta(0)).any()), [*found, None][0])


def as_dates(index: pd.Index) -> list[pd.DatetimeIndex]:
    """Each reading of the index that has dates. It has a zone only if the index gives one."""
    readings = [times for times in as_times(index) if isinstance(times, pd.DatetimeIndex)]
    worded = not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if readings and worded and not index.astype(str).str.contains(_OFFSET).any():
        return [times.tz_localize(None) for times in readings]  # `as_times` reads text as UTC
    return readings


def _zoned_like(times: pd.DatetimeIndex, start: pd.Timestamp) -> pd.DatetimeIndex:
    """Rows without a zone are clock times. A repeated hour is summer time when it first comes."""
    if start.tz is None and times.tz is not None:
        raise InputError("its times have a zone and start has none; give start its zone")
    if start.tz is None or times.tz is not None:
        return times
    return times.tz_localize(start.tz, ambiguous=~times.duplicated(), nonexistent="NaT")


def as_times(index: pd.Index) -> list[pd.Index]:
    """Each reading of the index as points in time. 01/02/2025 has two, and step numbers none."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [index]
    if isinstance(index, pd.PeriodIndex):
        return [index.to_timestamp()]
    if index.dtype.kind != "O" or isinstance(index, pd.MultiIndex):
        return []
    text = index.astype(str)
    if text.str.fullmatch(_CLOCK).all():
        clock = pd.to_timedelta([t if t.count(":") == 2 else f"{t}:00" for t in text])
        midnights = np.cumsum(np.r_[False, clock[1:] < clock[:-1]])
        return [clock + pd.to_timedelta(midnights, unit="D")]
    if not text.str.contains(r"\w[-./ ]\w+[-./, ]+\d").all():
        return []
    forms = [form for form in _FORMATS if not _parse(text[:1], form).hasnans]
    return [times for times in (_parse(text, form) for form in forms) if not times.hasnans]


def _parse(text: pd.Index, forms: list[str]) -> pd.Index:
    """Rows may differ in form: spreadsheets leave out the time at midnight."""
    readings = (pd.to_datetime(text, format=form, utc=True, errors="coerce") for form in forms)
    return reduce(lambda times, more: times.where(times.notna(), more), readings)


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
