"""Tables as CSV that a spreadsheet opens safely."""

import os
from typing import Any

import pandas as pd

from .atomic import write_text

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(index=_as_text, columns=_as_text)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            safe.isetitem(position, pd.Series(map(_as_text, column), dtype=object).array)
    safe.index.names = [_as_text(name) for name in table.index.names]
    safe.columns.names = [_as_text(name) for name in table.columns.names]
    # The byte-order mark makes Excel read UTF-8. With CRLF, a name that holds either is quoted.
    write_text(path, "\ufeff" + safe.to_csv(index=index, lineterminator="\r\n"))


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    return f"'{value}" if risky else value
