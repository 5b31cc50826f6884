"""Time series from CSV and xlsx."""

import datetime
from bisect import bisect_left

import pandas as pd
from openpyxl.utils.datetime import from_excel

from ..errors import Findings, InputError
from ..inputs.timeaxis import as_dates, as_times
from .numbers import decimal_mark, number
from .source import FilePath
from .tables import Cell, Table, read_table, whole

_AXES = ("time", "timestamp", "datetime", "hour", "step", "timestep", "date")
_SERIAL_DAYS = range(25_569, 73_051)  # 1970 to 2099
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
    if "date" in table.keys and table.keys[axes[0]] in ("time", "hour"):
        index = _with_dates(index, [row[table.keys.index("date")] for _, row in table.lines])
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
    cells = [row[position] for _, row in table.lines]
    if number(cells[0], mark) is None:
        index = pd.Index([_time_text(cell) for cell in cells])
        if not as_times(index):
            row = bisect_left(range(len(index)), True, key=lambda n: not as_times(index[: n + 1]))
            text = "give every row a step number, or every row a time such as 2025-01-31 18:15"
            findings.refuse(f"{path}, line", [table.lines[row][0]], f"is at {index[row]!r}; {text}")
        return index
    counts = pd.Index(_numbers(table, position, mark, path, findings), dtype=float)
    if table.keys[position] == "hour" and (abs(counts) < 1e6).all():
        return pd.to_timedelta(counts, unit="h")
    return counts.astype("int64") if ((counts % 1 == 0) & (abs(counts) < 1e18)).all() else counts


def _with_dates(index: pd.Index, days: list[Cell]) -> pd.Index:
    """Times of day joined with a column of dates, if the two make up dates and times."""
    if isinstance(index, pd.TimedeltaIndex):
        if index.min() != pd.Timedelta(0) or index.max() >= pd.Timedelta(days=1):
            return index  # these hours are not those of a clock
        clock = (pd.Timestamp(0) + index).strftime("%H:%M:%S")
    else:
        clock = index
    dates = map(_date_text, days)
    joined = pd.Index([f"{date} {time}" for date, time in zip(dates, clock, strict=True)])
    return joined if as_dates(joined) else index


def _date_text(cell: Cell) -> str:
    """A spreadsheet's date that has lost its format is a count of days."""
    if (days := whole(cell)) and days in _SERIAL_DAYS:
        cell = from_excel(days)
    return _time_text(cell).removesuffix(" 00:00:00")


def _time_text(cell: Cell) -> str:
    """Spreadsheets hold times as fractions of a day, so they are a little off."""
    if isinstance(cell, datetime.datetime):
        return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(cell, datetime.time):
        return _time_text(datetime.datetime.combine(datetime.date(2000, 1, 1), cell))[-8:]
    return str(cell)
