"""The switching order as a checklist, for paper and for a phone."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..errors import listed
from .markup import Html, alert, on_map, tag
from .results import Results

SWITCHING = ("open", "close", "cut")
"""The actions that have a marker on the map."""

_HEADINGS = {
    "Done": "",
    "No.": "n",
    "Action": "",
    "Voltage (pu)": "n",
    "Loading (%)": "n",
    "Time, initials": "sign",
}


def checklist(results: Results, title: str) -> Iterator[Html]:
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
    head = tag(
        "thead",
        tag("tr", tag("td", title, colspan=str(len(_HEADINGS))), kind="sheet"),
        tag("tr", *(tag("th", text, kind=kind) for text, kind in _HEADINGS.items())),
    )
    groups = [
        tag("tbody", _heading(f"At {results.times.at(time_h)}"), *map(_action, rows))
        for time_h, rows in groupby(order.itertuples(), key=lambda row: row.time_h)
    ]
    yield tag("table", head, *groups, kind="order")


def _heading(text: str) -> Html:
    return tag("tr", tag("th", text, colspan=str(len(_HEADINGS)), scope="rowgroup"), kind="stage")


def _action(row: Any) -> Html:
    number, box = row.Index, f"done-{row.Index}"
    broken = "" if row.ok else tag("strong", f"Broken limit: {row.problem}.", kind="bad")
    live = math.isfinite(row.min_vm_pu)
    voltage = f"{row.min_vm_pu:.3f} to {row.max_vm_pu:.3f}" if live else ""
    rated = live and math.isfinite(row.max_loading_percent)
    loading = f"{row.max_loading_percent:.0f}" if rated else ""
    return tag(
        "tr",
        tag("td", tag("input", type="checkbox", id=box)),
        tag(
            "td",
            on_map(number, f"action {number}") if row.action in SWITCHING else number,
            kind="n",
        ),
        tag("td", tag("label", row.instruction, **{"for": box}), broken),
        tag("td", voltage, kind="n volts"),
        tag("td", loading, kind="n loading"),
        tag("td", kind="sign"),
        id=f"action-{number}",
    )
