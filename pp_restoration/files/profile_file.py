"""Time series from CSV and xlsx."""

import logging
import re
from itertools import accumulate

import pandas as pd

from ..errors import Findings, InputError
from ..inputs.dates import UnreadCell, are_counts, as_number
from ..inputs.timeaxis import read_times
from .date_columns import day_text, is_day, joined, time_text
from .numbers import decimal_mark, number
from .source import FilePath
from .tables import Cell, Table, read_table, whole

_log = logging.getLogger(__name__)

_AXES = ("time", "timestamp", "datetime", "hour", "step", "timestep", "date")
_MIDNIGHT = re.compile(r"(^|[ T])0?0:00")
_END_OF_DAY = re.compile(r"(^|[ T])24:00")
_WANTED = "the heading step or time, and beside it one for each series"


def read_series(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A column per series, indexed by step or time. Headings are indices or names."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal: is {decimal!r}; give "." or ","')
    table = read_table(path, _find_header, _WANTED, sheet=sheet, encoding=encoding)
    axes = [table.keys.index(name) for name in _AXES if name in table.keys] or [0]
    series = [i for i, heading in enumerate(table.header) if i not in axes and heading is not None]
    _refuse_unheaded(table, axes, path)
    if not series:
        raise InputError(f"{path}: has no series; add a column for each element")
    cells = ((line, row[i]) for line, row in table.lines for i in series)
    mark = decimal or decimal_mark(cells, table.separator, path)
    findings = Findings()
    values = [_numbers(table, position, mark, path, findings) for position in series]
    index = _index(table, axes[0], mark, path, findings)
    findings.raise_problems()
    labels = [_label(table.header[position]) for position in series]
    return pd.DataFrame(zip(*values, strict=True), index=index, columns=labels, dtype=float)


def _find_header(rows: list[list[str]]) -> int | None:
    """The header names the time axis, or tops the file with that heading empty, as from pandas."""
    for position, keys in enumerate(rows):
        if sum(map(bool, keys)) > 1 and any(heading in _AXES for heading in keys):
            return position
    unnamed = len(rows) > 1 and len(rows[0]) > 1 and not rows[0][0] and all(rows[0][1:])
    return 0 if unnamed and any(rows[1][:1]) else None


def _refuse_unheaded(table: Table, axes: list[int], path: FilePath) -> None:
    """Only row numbers, in the first column, may go without a heading."""
    for position, heading in enumerate(table.header):
        if heading is None and position not in axes:
            counts = [whole(row[position]) for _, row in table.lines]
            if position or counts != list(range(len(counts))):
                raise InputError(f"{path}: a column has values but no heading; name or remove it")


def _label(heading: Cell) -> int | str:
    index = whole(heading)
    return str(heading) if index is None else index


def _numbers(
    table: Table, position: int, mark: str, path: FilePath, findings: Findings
) -> list[float | None]:
    values = [number(row[position], mark) for _, row in table.lines]
    bad = [line for line, value in zip(table.lines, values, strict=True) if value is None]
    if bad:
        cell = bad[0][1][position]
        what = "is empty" if cell is None else f"holds {str(cell)!r}"
        text = f"the column {table.header[position]} {what}; give a plain number"
        findings.refuse(f"{path}, line", [line for line, _ in bad], text)
    return values


def _index(table: Table, position: int, mark: str, path: FilePath, findings: Findings) -> pd.Index:
    """Step numbers, times, or the texts of dates that can be read in several ways."""
    texts = _time_texts(table, position, path)
    if are_counts(texts) or (as_number(texts[0]) is None and number(texts[0], mark) is not None):
        return _counts(table, position, mark, path, findings)
    if any(map(_END_OF_DAY.search, texts)) and not any(map(_MIDNIGHT.search, texts)):
        text = "each row begins at its time, so 24:00 is the first row of the next day"
        _log.warning("%s: %s; if rows end at their times, move the times back a step", path, text)
    try:
        readings = read_times(pd.Index(texts))
    except UnreadCell as error:
        findings.refuse(f"{path}, line", [table.lines[error.position][0]], f"the time {error}")
        return pd.Index(texts)
    settled = len(readings) == 1 and isinstance(readings[0], pd.DatetimeIndex)
    return readings[0] if settled else pd.Index(texts)


def _time_texts(table: Table, position: int, path: FilePath) -> list[str]:
    heading, cells = table.keys[position], [row[position] for _, row in table.lines]
    texts = list(map(day_text if heading == "date" else time_text, cells))
    if "date" not in table.keys or heading == "date":
        return texts
    given = (row[table.keys.index("date")] for _, row in table.lines)
    days: list[Cell] = list(accumulate(given, lambda above, day: day or above))  # merged cells
    if not is_day(days[0]):
        text = f"is not used, since {day_text(days[0])!r} is no date; write it as in 2026-01-31"
        _log.warning("%s: the column date %s", path, text)
        return texts
    if heading in ("step", "timestep"):
        dates = list(map(day_text, days))
        dated = dates if any(":" in date for date in dates) else None
    else:
        dated = joined(days, cells, heading == "hour")
    if dated is None and are_counts(texts):
        text = "is not used, since the numbers beside it are no hours of a day"
        _log.warning("%s: the column date %s; give times such as 18:00", path, text)
    return dated or texts


def _counts(table: Table, position: int, mark: str, path: FilePath, findings: Findings) -> pd.Index:
    counts = pd.Index(_numbers(table, position, mark, path, findings), dtype=float)
    if table.keys[position] == "hour" and (abs(counts) < 1e6).all():
        return pd.to_timedelta(counts, unit="h")
    return counts.astype("int64") if ((counts % 1 == 0) & (abs(counts) < 1e18)).all() else counts
