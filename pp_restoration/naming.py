"""Elements as people name them."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .data import Ref
from .errors import listed

_SPOKEN = {
    "meg": "MEG",
    "ext_grid": "external grid",
    "trafo": "transformer",
    "trafo3w": "three-winding transformer",
    "circ_pump_pressure": "circulation pump",
    "heat_storage": "tank",
    "circ_pump_mass": "mass-flow circulation pump",
}


def element_name(net: Any, ref: Ref) -> str:
    """An element's name, or "" if it has none or is not in this net."""
    table = net.get(ref[0], ())
    name = table["name"].get(ref[1]) if "name" in table else None
    return "" if pd.isna(name) else str(name)


def spoken(table: str) -> str:
    """What one row of a table is called."""
    return _SPOKEN.get(table, table.replace("_", " "))


def plural(noun: str, count: float) -> str:
    """The noun as it stands after that number."""
    return noun if count == 1 else noun + ("es" if noun.endswith(("s", "ch")) else "s")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def label(net: Any, ref: Ref) -> str:
    """Such as `line 3 "Mill Road"`. The name is given only if it adds to the index."""
    name, text = element_name(net, ref), f"{spoken(ref[0])} {ref[1]}"
    known = {_words(form) for form in ("", text, f"{ref[1]}", f"{ref[0]} {ref[1]}")}
    return text if _words(name) in known else f'{text} "{name}"'


def named(net: Any, table: str, indices: Iterable[int], most: int) -> str:
    """Such as `lines 3, 7 "Mill Road"`."""
    one = spoken(table)
    names = [label(net, (table, index)).removeprefix(f"{one} ") for index in indices]
    return f"{plural(one, len(names))} {listed(names, most)}"


def short_label(net: Any, ref: Ref) -> str:
    """For a map: the name alone, unless it is missing or could be taken for a number."""
    name = element_name(net, ref)
    return name if any(map(str.isalpha, name)) else label(net, ref)


def sentence(text: str) -> str:
    """The text with a capital first letter. Names keep their case."""
    return text[:1].upper() + text[1:]


def _words(text: str) -> tuple[str, ...]:
    """A name's words and numbers, without letter case, spaces and underscores."""
    return tuple(re.findall(r"\d+|[^\d\s_]+", text.casefold()))
