"""HTML from values. Whatever is not already `Html` is escaped."""

import math
from collections.abc import Callable, Iterable, Mapping
from html import escape
from numbers import Real
from typing import Any

import pandas as pd

from ..data import Ref

_MOST_ROWS = 5000


class Html(str):
    """Finished markup."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An element. The attribute `class` is given as `kind`, and a hyphen as `_`."""
    pairs = "".join(
        f' {"class" if key == "kind" else key.replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    closing = "" if name in ("img", "input") else f"</{name}>"
    return Html(f"<{name}{pairs}>{join(content)}{closing}")


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def alert(*content: object) -> Html:
    return tag("p", *content, kind="alert")


def key_of(ref: Ref) -> str:
    """By which the page and its scripts refer to an element."""
    return "{} {}".format(*ref)


def on_map(text: object, key: str) -> Html:
    """Text that the scripts turn into a link to the item with this key, if it is on the map."""
    return tag("span", text, data_find=key)


def table(
    rows: pd.DataFrame, columns: Mapping[str, str], *, shown: int | None = None, kind: str = ""
) -> Html:
    """`columns` maps a column to "Heading" or "Heading|format". Rows after `shown` fold away.

    With the `kind` "cards", a phone shows each row as a card.
    """
    columns = {name: text for name, text in columns.items() if name != "name" or rows[name].any()}
    return folded(
        len(rows), shown, lambda part: _table(rows.iloc[part], columns, f"table {kind}".strip())
    )


def folded(count: int, shown: int | None, write: Callable[[slice], Html]) -> Html:
    """The first rows, and the rest to be unfolded. `write` gives the markup of some rows."""
    if shown is None or count <= shown + 3:
        return write(slice(count))
    rest = [write(slice(shown, _MOST_ROWS))]
    if count > (last := max(shown, _MOST_ROWS)):
        rest.append(tag("p", f"The last {count - last:,} are only in the CSV tables."))
    more = tag("summary", f"{count - shown:,} more")
    return join([write(slice(shown)), tag("details", more, *rest)])


def _table(rows: pd.DataFrame, columns: Mapping[str, str], kind: str) -> Html:
    headings, _, formats = zip(*(text.partition("|") for text in columns.values()), strict=True)
    kinds = ["n" if spec else "" for spec in formats]
    head = tag("tr", *(tag("th", h, kind=k) for h, k in zip(headings, kinds, strict=True)))
    labels = [heading * ("cards" in kind) for heading in headings]
    body = [
        tag(
            "tr",
            *(
                tag("td", _cell(value, spec), kind=k, data_label=label)
                for value, spec, k, label in zip(row, formats, kinds, labels, strict=True)
            ),
        )
        for row in rows[list(columns)].itertuples(index=False)
    ]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), kind=kind)


def _cell(value: Any, spec: str) -> object:
    if pd.isna(value) or (isinstance(value, Real) and not math.isfinite(value)):
        return "–"
    if not (spec and isinstance(value, Real)):
        return value
    return format(value, spec if spec.endswith("d") else f"z{spec}")  # never "-0"


def search_field(purpose: str) -> Html:
    """A field, and the list of finds that the scripts put below it."""
    field = tag("input", type="search", placeholder=purpose, aria_label=purpose, autocomplete="off")
    return tag("div", field, tag("div", kind="found"), kind="find")
