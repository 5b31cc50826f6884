"""Finding a table in a CSV file or a workbook, as people save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import openpyxl

from ..errors import InputError, listed
from ..inputs.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from .export import unguarded
from .source import FilePath, decode, is_workbook, read_bytes

Cell = Any
"""Trimmed text, None if empty, or a workbook's own number or time."""

Line = tuple[int, list[Cell]]
FindHeader = Callable[[list[list[str]]], int | None]
"""Picks the header from the keys of a file's first rows that are not empty."""

_SEPARATORS = (";", "\t", ",", "|")
_HEADER_WITHIN = 50
_LARGE = 10_000_000  # characters. Their cells take up to 40 times as much memory.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, all of one width, without empty rows and columns."""

    header: list[Cell]
    lines: list[Line]  # each with its line number in the file
    separator: str | None  # None for a workbook

    @property
    def keys(self) -> list[str]:
        return _keys(self.header)


def read_table(
    path: FilePath,
    find_header: FindHeader,
    wanted: str,
    *,
    sheet: str | None,
    encoding: str | None,
    most: Mapping[str, int] | None = None,
) -> Table:
    """The table under the header that `find_header` picks and `wanted` describes.

    `most` limits the distinct values under some keys. Reading ends at the first limit it passes.
    """
    data = read_bytes(path, MAX_TABLE_BYTES)
    if is_workbook(data, path, MAX_TABLE_BYTES):
        if encoding is not None:
            raise InputError(f"{path}: is a workbook, which needs no encoding; leave it out")
        table = _from_workbook(data, path, find_header, sheet, most or {})
    elif sheet is not None:
        raise InputError(f"{path}: is text, which has no sheets; leave sheet out")
    else:
        table = _from_text(decode(data, path, encoding), path, find_header, most or {})
    if table is None:
        raise InputError(f"{path}: no header was found; add a row with {wanted}")
    if not table.lines:
        raise InputError(f"{path}: there are no rows under the header; add them")
    return table


def whole(cell: Cell) -> int | None:
    """The number in 4, "4" or "4,0". "007" may be a name and "1.000" a thousand: neither counts."""
    if isinstance(cell, str):
        text = unicodedata.normalize("NFKC", cell)
        if not re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+0[0-9]", text):
            match = re.fullmatch(r"(\+?(?:0|[1-9][0-9]{0,17}))(?:[.,]00?)?", text)
            return int(match[1]) if match else None
        cell = float(text)
    number = isinstance(cell, int | float) and not isinstance(cell, bool)
    return int(cell) if number and 0 <= cell < 1e18 and cell == int(cell) else None


def key(cell: Cell) -> str:
    """A heading without regard to case, spaces and punctuation: "Element Type" is elementtype."""
    text = "" if cell is None else unicodedata.normalize("NFKC", str(cell))
    return re.sub(r"[\W_]", "", text.casefold()) or text


def _keys(cells: list[Cell]) -> list[str]:
    return [key(cell) for cell in cells]


def _from_text(
    text: str, path: FilePath, find_header: FindHeader, most: Mapping[str, int]
) -> Table | None:
    for separator in _SEPARATORS:
        start = _header_start(_text_lines(text, separator, path), separator, find_header)
        if start is not None:
            if len(text) > _LARGE:  # check the limits before any row is kept
                deque(_limited(_records(text, separator, start, path), most, path), maxlen=0)
            lines = _limited(_records(text, separator, start, path), most, path)
            return _table(lines, separator, path)
    return None


def _text_lines(text: str, separator: str, path: FilePath) -> Iterator[str]:
    """One by one, without a copy of the text."""
    for number, match in enumerate(re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text), 1):
        if text.count(separator, *match.span()) >= MAX_TABLE_COLUMNS:
            raise InputError(
                f"{path}, line {number}: has more than {MAX_TABLE_COLUMNS} cells; cut it down"
            )
        yield match[0]


def _header_start(lines: Iterable[str], separator: str, find_header: FindHeader) -> int | None:
    """The number of lines above the header. They are free text, so each is parsed on its own."""
    filled = ((n, line) for n, line in enumerate(lines) if line.strip())
    top = list(islice(filled, _HEADER_WITHIN))
    position = find_header([_line_keys(line, separator) for _, line in top])
    return None if position is None else top[position][0]


def _line_keys(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return _keys([_clean(cell) for cell in cells])


def _records(text: str, separator: str, start: int, path: FilePath) -> Iterator[Line]:
    source = islice(_text_lines(text, separator, path), start, None)
    trimmed = (line.rstrip(" \r\n") + "\n" for line in source)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            yield number, [_clean(cell) for cell in cells]
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; check its quotation marks") from error


def _from_workbook(
    data: bytes, path: FilePath, find_header: FindHeader, sheet: str | None, most: Mapping[str, int]
) -> Table | None:
    """Of the other sheets, only the tops are read."""
    found = {}
    with _sheets(data, path, sheet) as sheets:
        for title, lines in sheets.items():
            top = list(islice(_limited(lines, {}, path), _HEADER_WITHIN))
            start = find_header([_keys(cells) for _, cells in top])
            if start is not None:
                found[title] = chain(top[start:], lines)
        if len(found) > 1:
            raise InputError(
                f"{path}: the sheets {listed(found)} each hold such a table; give sheet"
            )
        return _table(_limited(found.popitem()[1], most, path), None, path) if found else None


@contextmanager
def _sheets(data: bytes, path: FilePath, sheet: str | None) -> Iterator[dict[str, Iterator[Line]]]:
    """The lines are parsed as they are asked for, so damage can show at any time."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            titles = [page.title for page in values.worksheets]
            if sheet is not None and sheet not in titles:
                raise InputError(f"{path}: has no sheet {sheet!r}; choose from {listed(titles)}")
            yield {
                title: _sheet_lines(values[title], formulas[title])
                for title in (titles if sheet is None else [sheet])
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: the workbook is damaged ({error!r}); save it again") from error


def _sheet_lines(values: Any, formulas: Any) -> Iterator[Line]:
    """A formula that was never calculated stays as its text, so it cannot pass for empty."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    for number, (cells, sources) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        contents = (
            source if cell.value is None and cell.data_type != "str" else cell.value
            for cell, source in zip(cells, sources, strict=True)
        )
        yield number, [_clean(content) for content in contents]


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return unguarded(cell).strip() or None


def _limited(lines: Iterable[Line], most: Mapping[str, int], path: FilePath) -> Iterator[Line]:
    """The header and the other lines that are not empty, as long as they keep the limits."""
    filled, width = 0, 1
    seen: list[tuple[int, str, set[Cell]]] = []
    for count, (number, cells) in enumerate(lines, 1):
        width = max(width, len(cells))
        if count * width > MAX_TABLE_CELLS:
            raise InputError(f"{path}: has more than {MAX_TABLE_CELLS} cells; cut it down")
        if cells.count(None) == len(cells):
            continue
        if filled > MAX_TABLE_ROWS:
            raise InputError(f"{path}: has more than {MAX_TABLE_ROWS} rows; cut it down")
        if not filled:
            seen = [(i, name, {None}) for i, name in enumerate(_keys(cells)) if name in most]
        for position, name, values in seen:
            values.update(cells[position : position + 1])
            if len(values) - 2 > most[name]:  # the heading and an empty cell do not count
                raise InputError(
                    f"{path}, line {number}: has more than {most[name]} {name}s by here; "
                    f"use at most {most[name]}"
                )
        filled += 1
        yield number, cells


def _table(lines: Iterator[Line], separator: str | None, path: FilePath) -> Table:
    _, header = next(lines)
    body = []
    for number, cells in lines:
        if any(cell is not None for cell in cells[len(header) :]):
            raise InputError(
                f"{path}, line {number}: has more cells than the header; give each column a "
                "heading, and quote cells that hold the separator"
            )
        cells = cells[: len(header)] + [None] * (len(header) - len(cells))
        if cells != header:
            body.append((number, cells))
    rows = [header, *(cells for _, cells in body)]
    used = [i for i in range(len(header)) if any(cells[i] is not None for cells in rows)]
    for cells in rows if len(used) < len(header) else ():
        cells[:] = [cells[i] for i in used]
    return Table(header, body, separator)
