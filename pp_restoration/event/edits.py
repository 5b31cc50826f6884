"""What a user has changed in the nets since the earlier plan."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..inputs.checks import has_table
from ..naming import named, plural, spoken

_MOST_NAMED = 3


def edits(before: Any, now: Any) -> Iterator[str]:
    """Such as `fuel_l of MEG 0 "Truck A"`. A new MEG is news of its own."""
    for table, old, new in _changed_tables(before, now):
        if not old.index.equals(new.index) and not (table == "meg" and len(new) > len(old)):
            yield f"the number of {plural(spoken(table), 2)}"
        for column, rows in _changed_columns(old, new):
            yield f"{column} of {named(now, table, rows, _MOST_NAMED)}"


def changed_cells(before: Any, now: Any) -> Iterator[tuple[str, int, str]]:
    """The table, index and column of each, in the rows that both nets have."""
    for table, old, new in _changed_tables(before, now):
        for column, rows in _changed_columns(old, new):
            yield from ((table, index, column) for index in rows.tolist())


def with_edits(net: Any, before: Any, now: Any) -> Any:
    """Make in `net` the changes that lead from `before` to `now`."""
    if net is None or not isinstance(now, type(net)):
        return now
    for table in (name for name in now if has_table(now, name) and not has_table(before, name)):
        net[table] = now[table].copy()
    for table, old, new in _changed_tables(before, now):
        rows = net[table].drop(index=old.index.difference(new.index), errors="ignore")
        for column, changed in _changed_columns(old, new):
            cells = rows.get(column, pd.Series(index=rows.index)).astype(object)
            cells[changed] = new.loc[changed, column]
            rows[column] = cells.infer_objects()
        added = now[table].loc[new.index.difference(old.index)]
        net[table] = (
            pd.concat([rows.drop(index=added.index, errors="ignore"), added])
            if len(added)
            else rows
        )
    return net


def _changed_tables(before: Any, now: Any) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    if now is before or not isinstance(now, dict):
        return
    for table in (name for name in now if has_table(now, name) and has_table(before, name)):
        old, new = (net[table].drop(columns="object", errors="ignore") for net in (before, now))
        if not new.equals(old):
            yield table, old, new


def _changed_columns(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    kept = new.index.intersection(old.index)
    old, new = old.reindex(kept, columns=new.columns), new.loc[kept]
    for column in (name for name in new if not new[name].equals(old[name])):
        was, cells = old[column], new[column]
        differs = (was.astype(str) != cells.astype(str)) & (was.notna() | cells.notna())
        differs &= _numbers(was) != _numbers(cells)  # a new row can turn 1 into 1.0
        if differs.any():
            yield column, kept[differs]


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.astype(str), errors="coerce").astype(float)
