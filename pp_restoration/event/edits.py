"""What a user has changed in the nets since the earlier plan, in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..inputs.checks import has_table
from ..naming import named, plural, spoken

_MOST_NAMED = 3


def edits(before: Any, now: Any) -> Iterator[str]:
    """Such as `fuel_l of MEG 0 "Truck A"`. A new MEG is news of its own."""
    if now is before:
        return
    for table in (name for name in now or () if has_table(now, name) and has_table(before, name)):
        old, new = (net[table].drop(columns="object", errors="ignore") for net in (before, now))
        if table.startswith(("res_", "_")) or new.equals(old):
            continue
        if not old.index.equals(new.index) and not (table == "meg" and len(new) > len(old)):
            yield f"the number of {plural(spoken(table), 2)}"
        kept = new.index.intersection(old.index)
        old, new = old.reindex(kept, columns=new.columns), new.loc[kept]
        for column in (name for name in new if not new[name].equals(old[name])):
            was, cells = old[column], new[column]
            differs = (was.astype(str) != cells.astype(str)) & (was.notna() | cells.notna())
            differs &= _numbers(was) != _numbers(cells)  # a new row can turn 1 into 1.0
            if differs.any():
                yield f"{column} of {named(now, table, kept[differs], _MOST_NAMED)}"


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.astype(str), errors="coerce").astype(float)
