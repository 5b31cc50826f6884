"""What a user has changed in the nets since the earlier plan, in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..inputs.checks import has_table
from ..naming import named, plural, spoken

_MOST_NAMED = 3


def edits(before: Any, now: Any) -> Iterator[str]:
    """Such as `fuel_l of MEG 0 "Truck A"`. A new MEG is news of its own."""
    for table in (name for name in now or () if has_table(now, name)):
        if table.startswith(("res_", "_")) or table == "controller" or not has_table(before, table):
            continue
        old, new = before[table], now[table]
        if not old.index.equals(new.index) and not (table == "meg" and len(new) > len(old)):
            yield f"the number of {plural(spoken(table), 2)}"
        kept = new.index.intersection(old.index)
        for column in new.columns.drop("object", errors="ignore"):
            was, cells = (frame.reindex(kept, columns=[column])[column] for frame in (old, new))
            differs = (was.astype(str) != cells.astype(str)) & (was.notna() | cells.notna())
            differs &= _numbers(was) != _numbers(cells)  # a new row can turn 1 into 1.0
            if differs.any():
                yield f"{column} of {named(now, table, kept[differs], _MOST_NAMED)}"


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.astype(str), errors="coerce").astype(float)
