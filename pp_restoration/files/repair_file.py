"""A user's table of repairs from CSV and xlsx."""

import logging
from typing import Any

import pandas as pd

from ..errors import Findings, InputError, listed
from .numbers import decimal_mark, number
from .source import FilePath
from .tables import Cell, read_table, whole

_log = logging.getLogger(__name__)

_HEADINGS = {"elementtype": "element_type", "element": "element", "crew": "crew"}
_HEADINGS |= {"doneh": "done_h", "donetime": "done_time"}
_DERIVED = ("name", "leaveh", "arriveh", "leavetime", "arrivetime")  # as in the results
_WANTED = "the headings element_type, element, and done_h or crew"


def read_repairs(path: FilePath) -> pd.DataFrame:
    """For `plan_recovery`. Its rows are numbered as the file's lines."""
    table = read_table(path, _find_header, _WANTED, sheet=None, encoding=None)
    names = [_HEADINGS.get(key) for key in table.keys]
    if twice := [name for name in _HEADINGS.values() if names.count(name) > 1]:
        raise InputError(f"{path}: two columns give the {twice[0]}; keep one")
    if not ({"element_type", "element"} <= {*names} and {"crew", "done_h", "done_time"} & {*names}):
        raise InputError(f"{path}: a column is missing; give {_WANTED}")
    headings = zip(table.header, table.keys, strict=True)
    if unused := [cell for cell, key in headings if key not in (*_HEADINGS, *_DERIVED)]:
        _log.warning("%s: the column %s is not used", path, listed(unused))
    columns: dict[str, Any] = {}
    for position, name in enumerate(names):
        cells = [(line, row[position]) for line, row in table.lines]
        if name == "done_h":
            columns[name] = _hours(cells, decimal_mark(cells, table.separator, path), path)
        elif name == "element_type":
            columns[name] = [str(cell or "").lower() for _, cell in cells]
        elif name == "done_time":
            columns[name] = [cell for _, cell in cells]
        elif name is not None:
            columns[name] = [cell if whole(cell) is None else whole(cell) for _, cell in cells]
    return pd.DataFrame(columns, index=[line for line, _ in table.lines], dtype=object)


def _find_header(rows: list[list[str]]) -> int | None:
    return next((at for at, keys in enumerate(rows) if len(_HEADINGS.keys() & keys) >= 2), None)


def _hours(cells: list[tuple[int, Cell]], decimal: str, path: FilePath) -> list[float | None]:
    findings = Findings()
    wrong = [line for line, cell in cells if cell is not None and number(cell, decimal) is None]
    findings.refuse(f"{path}, line", wrong, "done_h is no number; give the hours from step 0")
    findings.raise_problems()
    return [number(cell, decimal) for _, cell in cells]
