"""Who goes short, when and why: the critical consumers for the top, and a timeline of all."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from ..planning.shortfalls import percent_served
from .consumers import FULL, IDLE, NONE, PART, Consumer
from .markup import Html, counted, folded, join, on_map, table, tag
from .results import Results

_MOST_ON_TOP = 6
_SHOWN = 25
_KEY = {FULL: "in full", PART: "in part", NONE: "nothing", IDLE: "no demand"}


def key_of(consumer: Consumer) -> str:
    return "{} {}".format(*consumer.supply.ref)


def critical(results: Results) -> Iterator[Html]:
    everyone = results.consumers
    vital = [one for one in everyone if one.is_critical]
    short = [one for one in vital if one.shortages]
    if short:
        count = f"{len(short):,} of {counted(len(vital), 'critical consumer')} (priority 1)"
        headline = tag("strong", f"{count} {'goes' if len(short) == 1 else 'go'} short.")
        rows = folded(len(short), _MOST_ON_TOP, lambda part: _critical(results, short[part]))
        yield tag("div", headline, rows, kind="alert")
    elif vital:
        text = f"Every critical consumer (priority 1) is served in full: {len(vital):,} in all."
        yield tag("p", tag("strong", text), kind="good")
    yield _everyone(everyone, marked=bool(vital))


def _critical(results: Results, short: list[Consumer]) -> Html:
    items = (tag("li", tag("strong", _name(one)), *_reasons(results, one)) for one in short)
    return tag("ul", *items, kind="critical")


def _name(consumer: Consumer) -> Html:
    return on_map(consumer.name, key_of(consumer))


def _reasons(results: Results, one: Consumer) -> Iterator[Html]:
    carrier = one.supply.carrier
    for steps, why in one.shortages:
        amount = one.amount(steps)
        gets = f"no {carrier}" if amount == "nothing" else f"{amount} of its {carrier}"
        when = results.times.spans(steps, one.supply.demand_mw == 0)
        yield tag("div", f"Gets {gets} from {when}: {why}.")


def _everyone(everyone: list[Consumer], marked: bool) -> Html:
    short, dark = sum(bool(one.shortages) for one in everyone), sum(c.is_dark for c in everyone)
    if not short:
        detail = " as long as nothing more fails."
        return tag("p", tag("strong", "Everyone is served,"), detail, kind="good")
    totals = _totals(everyone).groupby("carrier", sort=False)[["served", "demand"]].sum()
    shares = [
        f"{percent_served(row.served / row.demand):g}% of the {row.Index}"
        for row in totals[totals.demand > 0].itertuples()
    ]
    headline = f"Supply falls short for {short:,} of {counted(len(everyone), 'consumer')}"
    headline += f", and {dark:,} {'gets' if dark == 1 else 'get'} nothing." if dark else "."
    detail = f" With no further failures, the plan serves {' and '.join(shares) or 'nothing'}."
    unmarked = "" if marked else " No consumer is marked as critical (priority 1)."
    return tag("p", tag("strong", headline), detail, unmarked, kind="open")


def _totals(everyone: list[Consumer], step_h: float = 1.0) -> pd.DataFrame:
    rows = [
        {
            "carrier": one.supply.carrier,
            "priority": one.supply.priority,
            "full": not one.shortages,
            "part": bool(one.shortages) and not one.is_dark,
            "none": one.is_dark,
            "demand": step_h * one.supply.demand_mw.sum(),
            "served": step_h * one.supply.served_mw.sum(),
        }
        for one in everyone
    ]
    totals = pd.DataFrame(rows).groupby(["carrier", "priority"], as_index=False).sum()
    return totals.sort_values("carrier", ascending=False, kind="stable")


def timeline(results: Results) -> Iterator[Html]:
    short = [one for one in results.consumers if one.shortages]
    if not short:
        yield tag("p", "With no further failures, every consumer is served in full.")
        return
    totals = _totals(results.consumers, results.plan.study.step_h)
    shares = [percent_served(s) for s in (totals.served / totals.demand).fillna(0)]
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
    yield table(totals.assign(share=shares), columns)
    yield tag("h3", "Each consumer that goes short, the most critical first")
    swatches = (tag("span", tag("i", kind=state), text) for state, text in _KEY.items())
    yield tag("p", *swatches, kind="key")
    shown = max(_SHOWN, sum(one.is_critical for one in short))
    yield folded(len(short), shown, lambda part: _timeline(results, short[part]))


def _timeline(results: Results, short: list[Consumer]) -> Html:
    times = results.times
    ticks = (
        tag("span", times.at(hours), style=f"left:{100 * hours / times.horizon_h:.4g}%")
        for hours in times.ticks()
    )
    head = tag("tr", tag("th", "Consumer"), tag("th", tag("div", *ticks, kind="axis")))
    rows = (
        tag(
            "tr",
            tag("td", _name(one), tag("small", _standing(one))),
            tag("td", _bar(one.states), tag("small", *_reasons(results, one))),
        )
        for one in short
    )
    return tag("table", tag("thead", head), tag("tbody", *rows), kind="timeline")


def _standing(one: Consumer) -> str:
    return f"priority {one.supply.priority}, gets {one.amount()}"


def _bar(states: list[str]) -> Html:
    runs = (tag("i", kind=state, style=f"flex:{len([*run])}") for state, run in groupby(states))
    return tag("div", join(runs), kind="bar")
