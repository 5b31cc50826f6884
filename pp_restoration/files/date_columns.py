"""A table's columns of dates and of times as one text per row, for `inputs.dates` to read."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..data import Floats
from ..errors import InputError
from ..inputs.dates import are_counts, as_number, readings, time_of_day
from .tables import Cell

_LAST_HOUR = 24
_CLOCK = re.compile(r"\d\d?(:|\s?[ap]\.?m)", re.IGNORECASE)
_DOTTED = re.compile(r"\d\d?[.,]\d\d")
_MIDNIGHT = re.compile(r",?[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.IGNORECASE)


def time_text(cell: Cell) -> str:
    """Spreadsheets hold times as fractions of a day, so they are a little off."""
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:  # as a workbook holds 24:00
        cell -= datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime):
        return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    return "" if cell is None else str(cell)


def day_text(cell: Cell) -> str:
    """A spreadsheet's date that has lost its format is a count of days."""
    text = time_text(cell)
    if as_number(text) is not None:
        with suppress(InputError):
            text = str(readings(text).popitem()[1])
    return _MIDNIGHT.sub("", text)


def is_day(cell: Cell) -> bool:
    try:
        return bool(readings(day_text(cell)))
    except InputError:
        return False


def joined(days: Sequence[Cell], times: Sequence[Cell], hourly: bool) -> list[str] | None:
    """Each date with its time of day or its hour. None if `times` holds neither."""
    dates, clocks = [day_text(cell) for cell in days], [time_text(cell) for cell in times]
    given = [clock for clock in clocks if clock]
    counted = bool(given) and as_number(given[0]) is not None and are_counts(given)
    if not (counted or (given and _CLOCK.match(given[0]))):
        return None
    if any(":" in date for date in dates):
        return list(map(_agreed, map(time_text, days), clocks))
    if counted and not (clocks := _counted(clocks, hourly)):
        return None
    return [f"{date} {clock}" if clock else "" for date, clock in zip(dates, clocks, strict=True)]


def _agreed(date: str, clock: str) -> str:
    """A date that has its own time. With another one beside it, the two cannot be read."""
    with suppress(InputError):
        own = readings(date).popitem()[1]
        if (beside := time_of_day(clock)) is not None:
            minutes = beside // datetime.timedelta(minutes=1)
            return date if divmod(minutes, 60) == (own.hour, own.minute) else f"{date} {clock}"
    return date


def _counted(texts: list[str], hourly: bool) -> list[str]:
    """Numbers as fractions of a day or as hours of it. Empty if they count on past its end."""
    numbers = [as_number(text) for text in texts]
    known = np.array([number for number in numbers if number is not None])
    if (known.max() > _LAST_HOUR or np.ptp(known) >= _LAST_HOUR) and (np.diff(known) > 0).all():
        return []
    in_days = not hourly and known.max() <= 1 and (known % 1).any()
    has_two_digits = all(_DOTTED.fullmatch(text) for text in texts if text)
    is_doubtful = _may_be_minutes(known) and (has_two_digits or not (hourly or in_days))

    def worded(text: str, number: float | None) -> str:
        if number is None or (is_doubtful and number % 1):  # the reader refuses it as it is
            return text
        return time_text(datetime.timedelta(days=number)) if in_days else f"hour {number:.10g}"

    return list(map(worded, texts, numbers))


def _may_be_minutes(numbers: Floats) -> bool:
    """18.30 is half past six in many exports. Only decimals go on in even steps past the hour."""
    goes_on_evenly = len(numbers) > 2 and np.ptp(np.diff(numbers)) < 1e-6
    return bool((numbers % 1 < 0.595).all() and not (goes_on_evenly and np.ptp(numbers) >= 1))
