"""The switching order as a checklist, for paper and for a phone."""

import hashlib
import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..errors import listed
from ..inputs.columns import HEAT
from .markup import Html, alert, key_of, on_map, tag
from .results import Told

_SWITCHING = ("open", "close", "cut")

HEAT_GRID = "heat ext_grid"
"""In keys, the one table whose name both nets have."""

_HEADINGS = {
    "Done": "",
    "No.": "n",
    "Action": "",
    "Voltage (pu)": "n",
    "Loading (%)": "n",
    "": "go",
    "Time, initials": "sign",
}
_UNKEPT = "This browser does not keep the ticks: reloading the page clears them."


def checklist(results: Told, title: str, has_map: bool = True) -> Iterator[Html]:
    """On paper, `title` heads every sheet."""
    order = results.order
    if order.empty:
        return
    if failed := order.index[~order.ok].tolist():
        yield alert(
            f"AC power flow finds a broken limit after these actions: {listed(failed, 40)}."
        )
    yield tag(
        "p",
        f"Carry out all {len(order):,} actions in this order. If anything else fails, stop and "
        "plan again. A power in an action is the new total. The figures are the range of "
        "voltages and the highest loading after each action, by AC power flow. The order "
        "assumes which breakers have tripped. Relay settings and inrush are not modelled.",
    )
    yield tag("p", _UNKEPT, kind="open unkept")
    head = tag(
        "thead",
        tag("tr", tag("td", title, colspan=str(len(_HEADINGS))), kind="sheet"),
        tag("tr", *(tag("th", text, kind=kind) for text, kind in _HEADINGS.items())),
    )
    groups = [
        tag(
            "tbody",
            _heading(f"At {results.times.at(time_h)}"),
            *(_action(r, has_map) for r in rows),
        )
        for time_h, rows in groupby(order.itertuples(), key=lambda row: row.time_h)
    ]
    yield tag("table", head, *groups, kind="order", data_order=_fingerprint(results))


def is_marked(row: Any) -> bool:
    """Whether a row has a marker of its own on the map: it switches in the power net."""
    return row.action in _SWITCHING and row.element_type not in HEAT.tables


def key_of_row(row: Any) -> str:
    """Of the element that a row of the order acts on."""
    of_heat = row.element_type == "ext_grid" and math.isfinite(row.set_t_k)
    return key_of((HEAT_GRID if of_heat else row.element_type, row.element))


def _fingerprint(results: Told) -> str:
    """Ticks are kept under it, so it is the same only if the same plan is reported again.

    The solve's duration tells the plans of two storms apart, should their orders read alike.
    """
    plan = results.plan
    parts = [plan.study.name, results.times.horizon, plan.solve_time_s, *results.order.instruction]
    return hashlib.sha256(ascii([*map(str, parts)]).encode()).hexdigest()[:24]


def _heading(text: str) -> Html:
    return tag("tr", tag("th", text, colspan=str(len(_HEADINGS)), scope="rowgroup"), kind="stage")


def _action(row: Any, has_map: bool) -> Html:
    """Only its box ticks a row, so that a tap meant for the link, or a stray one, does not."""
    number, words = row.Index, f"words-{row.Index}"
    broken = "" if row.ok else tag("strong", f"Broken limit: {row.problem}.", kind="bad")
    live = math.isfinite(row.min_vm_pu)
    voltage = f"{row.min_vm_pu:.3f} to {row.max_vm_pu:.3f}" if live else ""
    rated = live and math.isfinite(row.max_loading_percent)
    loading = f"{row.max_loading_percent:.0f}" if rated else ""
    element = key_of_row(row)
    place = f"action {number}" if is_marked(row) else element
    box = tag("input", type="checkbox", autocomplete="off", aria_labelledby=words)
    return tag(
        "tr",
        tag("td", tag("label", box)),
        tag("td", number, kind="n"),
        tag("td", tag("span", row.instruction, id=words, kind="words"), broken),
        tag("td", voltage, kind="n volts"),
        tag("td", loading, kind="n loading"),
        tag("td", on_map("Map", place) if has_map else "", kind="go"),
        tag("td", kind="sign"),
        id=f"action-{number}",
        data_element=element,
        data_step=str(row.step),
    )
