"""HTML from values. Whatever is not already `Html` is escaped."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from numbers import Real
from typing import Any

import pandas as pd

_MOST_ROWS = 5000


class Html(str):
    """Finished markup."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An element. The attribute `class` is given as `kind`."""
    pairs = "".join(
        f' {"class" if key == "kind" else key}="{escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    closing = "" if name == "img" else f"</{name}>"
    return Html(f"<{name}{pairs}>{join(content)}{closing}")


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def alert(*content: object) -> Html:
    return tag("p", *content, kind="alert")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def table(rows: pd.DataFrame, columns: Mapping[str, str], *, shown: int | None = None) -> Html:
    """`columns` maps a column to "Heading" or "Heading|format". Rows after `shown` fold away."""
    columns = {name: text for name, text in columns.items() if name != "name" or rows[name].any()}
    if shown is None or len(rows) <= shown + 3:
        return _table(rows, columns)
    rest: list[object] = [_table(rows.iloc[shown:_MOST_ROWS], columns)]
    if len(rows) > _MOST_ROWS:
        rest.append(tag("p", f"The last {len(rows) - _MOST_ROWS:,} are only in the CSV tables."))
    more = tag("summary", counted(len(rows) - shown, "more row"))
    return join([_table(rows.iloc[:shown], columns), tag("details", more, *rest)])


def _table(rows: pd.DataFrame, columns: Mapping[str, str]) -> Html:
    headings, _, formats = zip(*(text.partition("|") for text in columns.values()), strict=True)
    kinds = ["n" if spec else "" for spec in formats]
    head = tag("tr", *(tag("th", h, kind=k) for h, k in zip(headings, kinds, strict=True)))
    body = [
        tag(
            "tr",
            *(tag("td", _cell(v, f), kind=k) for v, f, k in zip(row, formats, kinds, strict=True)),
        )
        for row in rows[list(columns)].itertuples(index=False)
    ]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), kind="table")


def _cell(value: Any, spec: str) -> object:
    if pd.isna(value) or (isinstance(value, Real) and not math.isfinite(value)):
        return "–"
    return format(value, spec) if spec and isinstance(value, Real) else value
