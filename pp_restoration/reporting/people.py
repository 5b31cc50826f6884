"""Who goes short, when and why, as a timeline."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from ..supply import words
from ..supply.accounts import FULL, IDLE, NONE, PART, Account, percent_served
from .markup import Html, folded, join, key_of, on_map, table, tag
from .results import Told

_SHOWN = 25
_KEY = {FULL: "in full", PART: "in part", NONE: "nothing", IDLE: "no demand"}


def linked(one: Account) -> Html:
    return on_map(one.consumer.label, key_of(one.consumer.ref))


def reasons(results: Told, one: Account) -> Iterator[Html]:
    return (tag("div", text) for text in words.shortages(results.plan.study, results.times, one))


def totals(results: Told) -> pd.DataFrame:
    """By carrier and priority: how many consumers are in each state, and their MWh."""
    rows = [
        {
            "carrier": one.consumer.carrier,
            "priority": one.consumer.priority,
            **{state: one.state == state for state in (FULL, PART, NONE)},
            "demand": results.plan.study.step_h * one.demand_mw.sum(),
            "served": results.plan.study.step_h * one.served_mw.sum(),
        }
        for one in results.consumers
    ]
    sums = pd.DataFrame(rows).groupby(["carrier", "priority"], as_index=False).sum()
    return sums.sort_values("carrier", ascending=False, kind="stable")


def timeline(results: Told) -> Iterator[Html]:
    short = [one for one in results.consumers if one.is_short]
    if not short:
        yield tag("p", "With no further failures, every consumer is served in full.")
        return
    sums = totals(results)
    shares = [percent_served(s) for s in (sums.served / sums.demand).fillna(0)]
    columns = {
        "carrier": "Supply",
        "priority": "Priority|d",
        "full": "In full|,d",
        "part": "In part|,d",
        "none": "Not at all|,d",
        "share": "Served (%)|.1f",
        "demand": "Demand (MWh)|,.3f",
    }
    yield tag("p", "With no further failures. Short breaks for switching are in the order.")
    yield table(sums.assign(share=shares), columns)
    yield tag("h3", "Each consumer that goes short, the most critical first")
    swatches = (tag("span", tag("i", kind=state), text) for state, text in _KEY.items())
    yield tag("p", *swatches, kind="key")
    shown = max(_SHOWN, sum(one.is_critical for one in short))
    yield folded(len(short), shown, lambda part: _timeline(results, short[part]))


def _timeline(results: Told, short: list[Account]) -> Html:
    times = results.times
    ticks = (
        tag("span", times.at(hours), style=f"left:{100 * hours / times.horizon_h:.4g}%")
        for hours in times.ticks()
    )
    head = tag("tr", tag("th", "Consumer"), tag("th", tag("div", *ticks, kind="axis")))
    rows = (
        tag(
            "tr",
            tag("td", linked(one), tag("small", _standing(one))),
            tag("td", _bar(one.states.tolist()), tag("small", *reasons(results, one))),
        )
        for one in short
    )
    return tag("table", tag("thead", head), tag("tbody", *rows), kind="timeline")


def _standing(one: Account) -> str:
    return f"priority {one.consumer.priority}, gets {one.amount()}"


def _bar(states: list[str]) -> Html:
    runs = (tag("i", kind=state, style=f"flex:{len([*run])}") for state, run in groupby(states))
    return tag("div", join(runs), kind="bar")
