"""Strike tables from CSV and xlsx."""

import logging
import re
import unicodedata
from typing import Any

import pandas as pd

from ..errors import Findings, InputError, listed
from ..inputs.dates import Way, as_time, ways_of
from ..inputs.limits import MAX_SAMPLES
from ..inputs.probabilities import NOT_WEIGHTED, PROBABILITY, resembles_probability
from ..inputs.strikes import STRIKEABLE, Row, strike_table
from .date_columns import day_text, joined, time_text
from .numbers import number
from .source import FilePath
from .tables import Cell, Table, key, read_table, whole

_log = logging.getLogger(__name__)

_HEADINGS = {
    "sample": "sample",
    "elementtype": "element_type",
    "element": "element",
    "line": "element",
    "elementname": "element",
    "linename": "element",
    "step": "step",
    "time": "time",
    "probability": PROBABILITY,
}
_FOR_TIME = ("timestamp", "datetime", "hour", "date")  # if no column is headed step or time
_NOTHING = {"na", "nan", "null", "none", "-", "\u2013", "\u2014"}


def read_strikes(
    path: FilePath, *, sheet: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a strike table with the columns sample, element_type, element and step.

    An element is an index or a name; Study looks names up in its net. A column `line` can stand
    for both element_type and element, and a column `time`, or `date` and `time`, for step if the
    study has a start. A column `probability` weights the samples, as 0.25 or as 25 %.

    Args:
        path: A CSV or xlsx file.
        sheet: The sheet, if a workbook holds several strike tables.
        encoding: The code page of a CSV file that is neither Unicode nor Windows-1252.
    """
    wanted = "the headings sample, element_type, element and step"
    most = {"sample": MAX_SAMPLES}
    table = read_table(path, _find_header, wanted, sheet=sheet, encoding=encoding, most=most)
    columns, unused = _columns(table, path)
    times = _times(table, columns["time"], unused) if "time" in columns else []
    _warn_of_unused(unused, PROBABILITY in columns, path)
    ways = ways_of(times)
    named = table.keys[columns["element"]].endswith("name")
    findings = Findings()
    faults: dict[str, list[int]] = {}
    rows, chances = [], []
    for row, (line, cells) in enumerate(table.lines):
        given = {name: cells[position] for name, position in columns.items()}
        if times:
            given["time"] = times[row] or None
        try:
            chances.append(_probability(given.pop(PROBABILITY, None)))
            rows.append(_row(given, named, ways))
        except InputError as error:
            faults.setdefault(str(error), []).append(line)
    for fault, numbers in list(faults.items())[:20]:
        findings.refuse(f"{path}, line", numbers, fault)
    _check_quiet_days(rows, path, findings)
    samples = _sample_labels([row[0] for row in rows], path, findings)
    findings.raise_problems()
    timed = "time" in columns
    found = strike_table(
        (sample, kind, element, None if timed else moment)
        for sample, (_, kind, element, moment) in zip(samples, rows, strict=True)
    )
    if timed:
        found = found.drop(columns="step").assign(time=[row[3] for row in rows])
    return found.assign(probability=chances) if PROBABILITY in columns else found


def _find_header(rows: list[list[str]]) -> int | None:
    known = [len({_HEADINGS[name] for name in keys if name in _HEADINGS}) for keys in rows]
    return known.index(max(known)) if max(known, default=0) >= 2 else None


def _columns(table: Table, path: FilePath) -> tuple[dict[str, int], list[Cell]]:
    """The position of each column, and the headings of the others.

    Beside an element's index, its name is only a remark.
    """
    headings = dict(_HEADINGS)
    if not {"step", "time"} & set(table.keys):
        headings |= dict.fromkeys([name for name in _FOR_TIME if name in table.keys][:1], "time")
    indexed = {"element", "line"} & set(table.keys)
    columns: dict[str, int] = {}
    unused = []
    for position, heading in enumerate(table.keys):
        name = None if indexed and heading.endswith("name") else headings.get(heading)
        if name is None:
            unused.append(table.header[position] or "without a heading")
        elif columns.setdefault(name, position) != position:
            raise InputError(f"{path}: two columns give the {name}; keep one")
    if columns.keys() >= {"step", "time"}:
        unused.append(table.header[columns.pop("time")] or "time")
    needed = ["sample", "element", "time" if "time" in columns else "step"]
    if not any(heading in ("line", "linename") for heading in table.keys):
        needed.append("element_type")
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"{path}: there is no column {listed(missing)}; add it to the header")
    return columns, unused


def _times(table: Table, position: int, unused: list[Cell]) -> list[str]:
    """Each row's time. A column of dates that goes into them is taken out of `unused`."""
    cells = [None if key(row[position]) in _NOTHING else row[position] for _, row in table.lines]
    if table.keys[position] == "date":
        texts = list(map(day_text, cells))
        if not any(":" in text for text in texts):  # days without times, though held as midnights
            return texts
    elif "date" in table.keys:
        dated = table.keys.index("date")
        days = [row[dated] for _, row in table.lines]
        if times := joined(days, cells, table.keys[position] == "hour"):
            unused.remove(table.header[dated])
            return times
    return [time_text(cell) for cell in cells]


def _warn_of_unused(headings: list[Cell], weighted: bool, path: FilePath) -> None:
    """A saved worst case has a cost beside each probability."""
    alike = [] if weighted else list(filter(resembles_probability, headings))
    if alike:
        _log.warning("%s: the column %s is not used, %s", path, listed(alike), NOT_WEIGHTED)
    if others := [h for h in headings if h not in alike and not (weighted and h == "cost")]:
        _log.warning("%s: the column %s is not used", path, listed(others))


def _probability(cell: Cell) -> float:
    """NaN if it is empty. It has no thousands, so a comma is a decimal mark."""
    if cell is None or key(cell) in _NOTHING:
        return float("nan")
    if isinstance(cell, str):
        text = unicodedata.normalize("NFKC", cell).replace(",", ".")
        value = number(text.removesuffix("%").rstrip(), ".")
        value = value and value / (100 if text.endswith("%") else 1)
    else:
        value = number(cell, ".")
    if value is None or value < 0:
        raise InputError(f"the probability is {str(cell)!r}; give a share such as 0.25, or 25 %")
    return value


def _row(given: dict[str, Cell], named: bool, ways: set[Way]) -> Row:
    sample = given.pop("sample")
    if sample is None:
        raise InputError("the sample is empty; give every row the label of its sample")
    if all(cell is None or key(cell) in _NOTHING for cell in given.values()):
        return sample, None, None, None
    if any(cell is None for cell in given.values()):
        raise InputError(f"fill in {listed(given)}, or none of them for a day without failures")
    kind = key(given.get("element_type", "line"))
    if kind not in STRIKEABLE:
        raise InputError(f"element_type is {given['element_type']!r}; give line or trafo")
    moment = _time(given["time"], ways) if "time" in given else _step(given["step"])
    return sample, kind, _element(given["element"], named), moment


def _time(cell: Cell, ways: set[Way]) -> pd.Timestamp:
    try:
        return as_time(cell, ways)
    except InputError as error:
        raise InputError(f"the time {error}") from error


def _element(cell: Cell, named: bool) -> int | str:
    index = whole(cell)
    if isinstance(cell, str) and (named or index is None):
        return cell
    if index is None:
        raise InputError(f"the element is {cell}; give an index, or format the name as text")
    return str(index) if named else index


def _step(cell: Cell) -> int:
    step = whole(re.sub(r"^0+(?=[0-9])", "", cell) if isinstance(cell, str) else cell)
    if step is None:
        raise InputError(f"the step is {str(cell)!r}; give a whole number, counted from 0")
    return step


def _check_quiet_days(rows: list[Row], path: FilePath, findings: Findings) -> None:
    """A note under the table looks like a day without failures, but for its label."""
    worded = [repr(row[0]) for row in rows if row[1] is None and whole(row[0]) is None]
    struck = [row[0] for row in rows if row[1] is not None]
    if struck and all(whole(sample) is not None for sample in struck):
        text = "may be a note or a day without failures; remove the row, or number it like the rest"
        findings.refuse(f"{path}, sample", worded, text)
    elif worded:
        _log.warning("%s, sample %s: read as a day without failures", path, listed(worded))


def _sample_labels(cells: list[Cell], path: FilePath, findings: Findings) -> list[Any]:
    numbers = [whole(cell) for cell in cells]
    if None not in numbers:
        return numbers
    labels = [str(cell) for cell in cells]
    spellings: dict[Any, set[str]] = {}
    for label, index in zip(labels, numbers, strict=True):
        loose = " ".join(label.casefold().split()).lstrip("0")
        spellings.setdefault(loose if index is None else str(index).lstrip("0"), set()).add(label)
    alike = [" and ".join(map(repr, sorted(same))) for same in spellings.values() if len(same) > 1]
    findings.refuse(f"{path}, sample", alike, "may be one sample or two; spell each in one way")
    return labels
