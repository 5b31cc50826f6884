"""What the map is made of, how each kind looks, and the JSON in which the script gets it."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...data import Floats, Ref
from ...naming import element_name, label, sentence
from ...plotting.style import BLUE, FAULT, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, YELLOW
from ...times import Times
from ..markup import Html, key_of

_EXTENT = 1e6

Series = str | Sequence[str]
"""One text for all steps, or a list of one for each or for all. An empty text shows nothing."""


class Look(NamedTuple):
    legend: str  # empty if it has no entry
    layer: str  # the checkbox that hides it; empty if it always shows
    shape: str  # one of those in paint.js
    colour: str
    size: float  # in pixels


POWER, HEAT, ORDER, MICROGRIDS, RISK = LAYERS = (
    *("Power consumers", "Heat net", "Switching order", "Microgrids", "Failure risk"),
)
TINTS = ("#CDE7F8", "#CBEEDD", "#EDE8BE", "#DADFEA", "#C2F0EE", "#E0DCF8")

LOOKS = {
    TINTS[0]: Look("Microgrids, in different tints", MICROGRIDS, "line", TINTS[0], 12),
    **{tint: Look("", MICROGRIDS, "line", tint, 12) for tint in TINTS[1:]},
    "risk": Look("Likeliest to fail in the worst case", RISK, "line", YELLOW, 9),
    "faulted": Look("Faulted section", "", "line", FAULT, 10),
    "faulted bus": Look("", "", "dot", FAULT, 9),
    "still": Look("Heat pipe, no flow", HEAT, "dashes", PURPLE, 1.5),
    "flowing": Look("Heat supply pipe", HEAT, "line", PURPLE, 2.2),
    "dead": Look("De-energised", "", "line", PALE, 1.6),
    "open": Look("Open", "", "dashes", GREY, 1.2),
    "live": Look("Energised", "", "line", "#33475B", 1.8),
    "dead bus": Look("", "", "dot", PALE, 2.2),
    "live bus": Look("", "", "dot", "#33475B", 2.2),
    "opens": Look("Open or cut (action no.)", ORDER, "empty square", INK, 2.5),
    "closes": Look("Close (action no.)", ORDER, "square", INK, 2.5),
    "power idle": Look("No demand", POWER, "empty dot", GREY, 4),
    "power full": Look("Power in full", POWER, "dot", BLUE, 5),
    "heat idle": Look("No heat demand", HEAT, "empty diamond", GREY, 5),
    "heat full": Look("Heat in full", HEAT, "diamond", BLUE, 6),
    "plant": Look("Heat source", HEAT, "triangle", PURPLE, 9),
    "stopped plant": Look("Heat source, stopped", HEAT, "empty triangle", PURPLE, 9),
    "stopped": Look("Source, not running", "", "empty triangle", GREY, 9),
    "heater": Look("Electric heater, running", "", "triangle", ORANGE, 8),
    "running": Look("Source, running", "", "triangle", GREEN, 10),
    "damaged": Look("Damaged or lost", "", "cross", "#B00020", 8),
    "power part": Look("Power in part", POWER, "half dot", ORANGE, 5.5),
    "power none": Look("No power", POWER, "barred dot", RED, 5.5),
    "heat part": Look("Heat in part", HEAT, "half diamond", ORANGE, 6.5),
    "heat none": Look("No heat", HEAT, "barred diamond", RED, 6.5),
}
"""Later ones are drawn on top."""


class Name(NamedTuple):
    label: str = ""  # such as `line 3 "Mill Road"`
    own: str = ""  # such as "Mill Road"
    key: str = ""  # by which the report refers to it

    @classmethod
    def of(cls, net: Any, ref: Ref) -> "Name":
        return cls(label(net, ref), element_name(net, ref), key_of(ref))


BACKDROP = Name()
"""Of an item that cannot be picked or found."""

NOWHERE = np.empty((0, 2))
"""The points of an item that can be found, and has no place."""


@dataclass(frozen=True, eq=False)
class Item:
    """A thing on the map. The items of one element share its name."""

    name: Name
    points: Floats  # [point, x or y]
    look: Series  # keys of LOOKS; empty if it has no symbol
    facts: Mapping[str, Series] = field(default_factory=dict)  # at the step that the map shows
    story: Sequence[str] = ()  # sentences on the whole plan, with which a search answers
    consumers: Sequence[str] = ()  # the keys of those at a bus
    actions: Sequence[int] = ()  # the rows of the order that it marks
    tag: str = ""  # written beside it where there is room
    major: bool = False  # drawn large at any zoom, and tagged first


def history(states: Series, times: Times, step_h: float) -> list[str]:
    """A sentence for each change of state. None has an end, which might be only the plan's."""
    given = [states] if isinstance(states, str) else states
    if len(set(given)) == 1:
        return [f"{sentence(given[0])} throughout the plan."]
    return [
        f"From {times.at(step * step_h)}: {state}."
        for step, state in enumerate(given)
        if step == 0 or state != given[step - 1]
    ]


def figures(values: Floats, template: str) -> Series:
    """Each finite value in a template such as "{:.3f} pu"."""
    return [template.format(v) if math.isfinite(v) else "" for v in _varying(values).tolist()]


def power_text(mw: Floats, of: Floats | None = None) -> Series:
    """Such as "0.25 of 1.2 MW", or in kW if it is small."""
    factor, unit = (1, "MW") if np.abs(mw if of is None else of).max() >= 0.1 else (1e3, "kW")
    rows = (np.column_stack([mw] if of is None else [mw, of]) * factor).round(3) + 0.0
    return [
        " of ".join(f"{value:,g}" for value in row) + f" {unit}" for row in _varying(rows).tolist()
    ]


def _varying(rows: Floats) -> Floats:
    """Only the first row, if all are the same."""
    return rows[:1] if np.array_equal(rows[1:], rows[:-1], equal_nan=True) else rows


def as_json(items: Iterable[Item], steps: list[str]) -> Html:
    """Each text stands once in `texts`. Nothing in the result can end a script element."""
    items, texts = list(items), dict[str, int]()
    every = np.vstack([item.points for item in items])
    corner = np.array([every[:, 0].min(), every[:, 1].max()])
    scale = np.array([1, -1]) * _EXTENT / (np.ptp(every, axis=0).max() or 1.0)

    def packed(series: Series) -> int | list[int]:
        given = [series] if isinstance(series, str) else series
        numbers = [texts.setdefault(text, len(texts)) for text in given]
        return numbers[0] if len(set(numbers)) == 1 else numbers

    def row(item: Item) -> dict[str, Any]:
        fields = {
            "name": item.name.label,
            "own": item.name.own,
            "key": item.name.key,
            "points": ((item.points - corner) * scale).round().astype(int).ravel().tolist(),
            "facts": [[packed(what), packed(series)] for what, series in item.facts.items()],
            "story": [*map(packed, item.story)],
            "consumers": list(item.consumers),
            "actions": list(item.actions),
            "tag": item.tag,
            "major": item.major,
        }
        return {"look": packed(item.look)} | {key: value for key, value in fields.items() if value}

    rows = [row(item) for item in items]
    used = {look for item in items for look in np.atleast_1d(item.look).tolist()}
    looks = [{"key": key, **look._asdict()} for key, look in LOOKS.items() if key in used]
    drawn = {look["layer"] for look in looks}
    layers = {layer: layer != RISK for layer in LAYERS if layer in drawn}
    data = {"steps": steps, "looks": looks, "layers": layers, "items": rows, "texts": [*texts]}
    return Html(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))
