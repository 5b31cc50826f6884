"""Checks of single values, and the look-up of elements by index or name."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, InputError, listed


def is_number(value: Any) -> bool:
    """True for a finite number. Booleans do not count."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return abs(int(value)) < 2**63 if isinstance(value, Integral) else math.isfinite(value)


def is_whole(value: Any) -> bool:
    """True for 3 and 3.0, if it fits an index."""
    return is_number(value) and value == int(value) and abs(value) < 2**63


def is_blank(value: Any) -> bool:
    """True for None, NaN and text without content."""
    if isinstance(value, str):
        return not value.strip()
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def is_collection(value: Any) -> bool:
    """True for what can be iterated, text excepted."""
    return np.iterable(value) and not isinstance(value, str | bytes)


def check_whole(
    findings: Findings, name: str, value: Any, low: int, high: int | None = None
) -> bool:
    """Refuse an option unless it is a whole number from `low` to `high`."""
    if is_whole(value) and value >= low and (high is None or value <= high):
        return True
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    findings.refuse(name, None, f"is {value!r}; give a whole number {span}")
    return False


def check_amount(findings: Findings, name: str, value: Any, *, positive: bool = False) -> bool:
    """Refuse an option unless it is a finite number that is not negative."""
    if is_number(value) and (value > 0 or (value == 0 and not positive)):
        return True
    span = "above 0" if positive else "of at least 0"
    findings.refuse(name, None, f"is {value!r}; give a finite number {span}")
    return False


def has_table(net: Any, table: Any) -> bool:
    """True if `net` is a net with an input table of that name."""
    return (
        isinstance(net, dict)
        and isinstance(table, str)
        and not table.startswith(("res_", "_"))
        and isinstance(net.get(table), pd.DataFrame)
    )


def find_column(
    nets: Sequence[Any], table: str, column: str, optional: Sequence[Collection[str]]
) -> int | None:
    """The position of the net whose table has the column, or may have it as an optional one."""
    for position, (net, extra) in enumerate(zip(nets, optional, strict=True)):
        if has_table(net, table) and (column in net[table] or column in extra):
            return position
    return None


def require_net(net: Any, argument: str, table: str, library: str) -> None:
    """Raise unless `net` has the node table of its library."""
    if not has_table(net, table):
        raise InputError(
            f"{argument}: this {type(net).__name__} has no {table} table; give a {library} net"
        )


def find_elements(
    net: Any, table: str, labels: Iterable[Any], where: str, findings: Findings
) -> dict[Any, int]:
    """The row of each label that names exactly one. Numbers are indices and text is a name."""
    indices = set(net[table].index)
    exact, loose = _rows_by_name(net[table])
    found: dict[Any, int] = {}
    unknown, shadowed = [], []
    for label in _distinct(labels):
        rows = {int(label)} & indices if is_whole(label) else set()
        if isinstance(label, str):
            rows = set(exact.get(label.strip()) or loose.get(_loosely(label), set()))
            if label.strip().isdecimal() and len(label) < 20:
                rows |= {int(label)} & indices
        elif rows and exact.get(str(int(label)), rows) != rows:
            shadowed.append(int(label))
        if len(rows) == 1:
            found[label] = int(rows.pop())
        elif rows:
            text = f"{label!r} could mean {table} {listed(sorted(rows))}; give the index instead"
            findings.refuse(where, None, text)
        else:
            unknown.append(label)
    where = f"{where}, {table}"
    text = f"not in the net; give an index or a name from its {table} table"
    if len(unknown) == 1 and isinstance(unknown[0], str):
        text += "".join(f", such as {x!r}" for x in get_close_matches(unknown[0], exact, 1, 0.8))
    findings.refuse(where, [repr(x) if isinstance(x, str) else x for x in unknown], text)
    findings.assume(where, shadowed, "read as indices, though other rows have them as their names")
    return found


def typed_labels(net: Any, table: str, labels: Collection[Any]) -> list[Any]:
    """Labels from a file or the shell, where digits may be an index or a name.

    They are indices, unless none of them is one and all of them are names.
    """
    plain = [int(x) if isinstance(x, str) and x.isdecimal() and len(x) < 20 else x for x in labels]
    numbers = [x for x in plain if isinstance(x, Integral)]
    if not numbers or not has_table(net, table) or net[table].index.isin(numbers).any():
        return plain
    names = _rows_by_name(net[table])[0]
    texts = [str(x) if isinstance(x, Integral) else x for x in labels]
    digits = (text for text, x in zip(texts, plain, strict=True) if isinstance(x, Integral))
    return texts if all(text in names for text in digits) else plain


def rows_named(table: pd.DataFrame, name: str) -> set[int]:
    """The rows that have this name, whatever its case and spacing."""
    return _rows_by_name(table)[1].get(_loosely(name), set())


def _distinct(labels: Iterable[Any]) -> list[Any]:
    plain = (x if isinstance(x, str) or is_number(x) else repr(x) for x in labels)
    return list(dict.fromkeys(plain))


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def _rows_by_name(table: pd.DataFrame) -> tuple[dict[str, set[int]], dict[str, set[int]]]:
    exact, loose = defaultdict(set), defaultdict(set)
    for index, name in table.get("name", {}).items():
        if not is_blank(name):
            exact[str(name).strip()].add(index)
            loose[_loosely(str(name))].add(index)
    return exact, loose
