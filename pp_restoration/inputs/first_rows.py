"""Whether the series that a study pairs row by row begin at the same time."""

import re
from typing import NamedTuple

import pandas as pd

from ..errors import Findings, listed
from .settings import Settings
from .timeaxis import as_dates, as_times

FirstRows = dict[str, pd.Index]
"""The top of each series' index, under the series' name in messages."""

_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-./]\w+[-./]\d")


class _Beginning(NamedTuple):
    text: str
    dates: list[pd.Timestamp]  # each reading
    hour: float | None  # of the day; None for rows that are merely counted

    def agrees_with(self, other: "_Beginning") -> bool:
        if self.dates and other.dates:
            return any(_same_time(one, two) for one in self.dates for two in other.dates)
        return self.hour is None or other.hour is None or abs(self.hour - other.hour) < 1 / 120


def warn_of_other_starts(first_rows: FirstRows, horizon: Settings, findings: Findings) -> None:
    """They are not aligned unasked: last year's wind may be meant to go with today's loads."""
    labelled = {name: rows for name, rows in first_rows.items() if pd.notna(rows[0])}
    beginnings = {name: _beginning(rows, horizon.step_h) for name, rows in labelled.items()}
    if horizon.start is not None:  # it has aligned those with dates
        reference = _Beginning(str(horizon.start), [], _hour(horizon.start))
        against = f"start is {horizon.start}"
        remedy = "give each row its date and time, or begin it with the row of the start"
        beginnings = {name: own for name, own in beginnings.items() if not own.dates}
        _warn_of_unread_times(labelled, findings)
    elif timed := [name for name, own in beginnings.items() if own.hour is not None]:
        first = max(timed, key=lambda name: bool(beginnings[name].dates))
        reference = beginnings[first]
        against = f"{first} begins at {reference.text}"
        remedy = "give start to align rows with dates, or slice the series to the same window"
    else:
        return
    odd: dict[str, list[str]] = {}
    for name, own in beginnings.items():
        if not own.agrees_with(reference):
            odd.setdefault(own.text, []).append(name)
    for text, names in odd.items():
        fault = f"its first row, at {text}, is taken as step 0, though {against}"
        findings.warn(listed(names), None, f"{fault}; {remedy}")


def _warn_of_unread_times(first_rows: FirstRows, findings: Findings) -> None:
    for name, rows in first_rows.items():
        if _LIKE_A_TIME.search(str(rows[0])) and not as_times(rows):
            text = f"its first row, {rows[0]!r}, cannot be read as a time and is taken as step 0"
            findings.warn(name, None, f"{text}; write times as in 2026-01-31 18:00")


def _beginning(rows: pd.Index, step_h: float) -> _Beginning:
    """Rows that are numbered from 0 or 1 say nothing. Higher numbers count from a midnight."""
    if dates := [times[0] for times in as_dates(rows)]:
        return _Beginning(str(rows[0]), dates, _hour(dates[0]))
    if times := as_times(rows):
        hours = times[0][0] / pd.Timedelta(hours=1)
        if not isinstance(rows, pd.TimedeltaIndex):
            return _Beginning(str(rows[0]), [], hours)
        return _Beginning(f"hour {hours:g}", [], hours % 24)
    if pd.api.types.is_integer_dtype(rows) and rows[0] > 1:
        return _Beginning(f"step {rows[0]}", [], rows[0] * step_h % 24)
    return _Beginning("", [], None)


def _hour(time: pd.Timestamp) -> float:
    return time.hour + time.minute / 60 + time.second / 3600


def _same_time(one: pd.Timestamp, other: pd.Timestamp) -> bool:
    """A time without a zone is a clock time in the other's zone."""
    if (one.tz is None) != (other.tz is None):
        one, other = one.tz_localize(None), other.tz_localize(None)
    return one == other
