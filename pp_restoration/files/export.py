"""Tables as CSV that a spreadsheet opens safely."""

import os
import re
from typing import Any

import pandas as pd

from .atomic import write_text

_FORMULA = r"[\s\"]*[=+\-@]"
_RISKY_START = re.compile(rf"[\t\r]|{_FORMULA}")
# A reader that splits at semicolons or tabs overlooks the quotes around a cell. To it, each of
# these characters begins a new one.
_RISKY_SPLIT = re.compile(rf"(?<=[;\t\r\n])(?={_FORMULA})")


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


def _as_text(value: Any) -> Any:
    """Other values than text, such as a list of names, are written as `str` gives them."""
    text, splits = _RISKY_SPLIT.subn("'", str(value))
    if isinstance(value, str) and _RISKY_START.match(value):
        return f"'{text}"
    return text if splits else value
