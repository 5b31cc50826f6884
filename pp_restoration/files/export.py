"""Tables as CSV that a spreadsheet opens safely."""

import os
import re
from numbers import Number
from typing import Any

import pandas as pd

from .atomic import write_text

# A reader that splits at another separator overlooks the quotes around a cell. To it, each
# separator and line break in a name begins a new cell.
_CELL_START = r"(?<![^;|\t\r\n])"
# A name's own apostrophes count as padding, so that exactly one can always be taken off again.
_RISKY = r"""(?=(?:[^\S\t\r\n]|["'])*[=+\-@\t\r])"""
_UNGUARDED, _GUARDED = re.compile(_CELL_START + _RISKY), re.compile(f"{_CELL_START}'{_RISKY}")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write a table, with an apostrophe wherever a spreadsheet could see a formula begin."""
    safe = table.rename(index=_as_text, columns=_as_text)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            safe.isetitem(position, pd.Series(map(_as_text, column), dtype=object).array)
    safe.index.names = [_as_text(name) for name in table.index.names]
    safe.columns.names = [_as_text(name) for name in table.columns.names]
    # The byte-order mark makes Excel read UTF-8. With CRLF, a name that holds either is quoted.
    write_text(path, "\ufeff" + safe.to_csv(index=index, lineterminator="\r\n"))


def unguarded(cell: str) -> str:
    """The text that `write_csv` was given for this cell."""
    return _GUARDED.sub("", cell) if "'" in cell else cell


def _as_text(value: Any) -> Any:
    """Other values than text, such as a list of names, are written as `str` gives them."""
    if isinstance(value, Number | pd.Timedelta):
        return value
    text, guards = _UNGUARDED.subn("'", str(value))
    return text if guards else value
