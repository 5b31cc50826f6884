"""Numbers in table cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError
from .source import FilePath
from .tables import Cell

_GROUPING = {".": ",' \u00a0\u202f\u2019", ",": ".' \u00a0\u202f\u2019"}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, grouping in _GROUPING.items()
}


def number(cell: Cell, decimal: str) -> float | None:
    """The cell's finite value if its decimal mark is `decimal`, else None."""
    if isinstance(cell, str):
        text = cell.replace("\u2212", "-")
        if not _FORMS[decimal].fullmatch(text):
            return None
        cell = float(re.sub(f"[{_GROUPING[decimal]}]", "", text).replace(decimal, "."))
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not math.isfinite(cell):
        return None
    return float(cell)


def decimal_mark(cells: Iterable[tuple[int, Cell]], separator: str | None, path: FilePath) -> str:
    """The mark that the cells, each with its line, show. 1.234 and 1,234 alone show none."""
    shown: dict[str, str] = {}
    open_case = None
    for line, cell in cells:
        if not isinstance(cell, str):
            continue
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            shown.setdefault("." if comma is None else ",", f"{cell} in line {line}")
        elif point != comma and ("," in cell or separator != ","):
            open_case = open_case or f"line {line}: {cell}"
    if len(shown) > 1:
        raise InputError(
            f"{path}: has both decimal points ({shown['.']}) and decimal commas ({shown[',']}); "
            "use one of them"
        )
    if open_case and not shown:
        raise InputError(
            f'{path}, {open_case} may hold decimals or thousands; set decimal to "." or ","'
        )
    return next(iter(shown), ".")
