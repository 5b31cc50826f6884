"""The report's first screen: the news, the critical consumers, the MEGs, and everyone else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..inputs.contents import net_of, past_of, problem_of
from ..naming import counted, label
from ..supply import news as what_is_new
from ..supply import words
from ..supply.accounts import NONE, Account, percent
from .markup import Html, folded, join, on_map, tag
from .people import linked, reasons, totals
from .results import Results

_MOST_ON_TOP = 6
_MOST_CHANGES = 3
_MOST_FED = 4


def news(results: Results) -> Iterator[Html]:
    """Of a re-plan: what has happened, and who loses and gains by the new plan."""
    study = results.plan.study
    if past_of(study) is None:
        return
    parts = [tag("p", tag("strong", f"{text}.")) for text in what_is_new.news(study)]
    if found := what_is_new.changes(study, results.consumers):
        parts.append(tag("p", tag("strong", found.headline), f" {found.span}."))
        parts += [_changes("Loses", found.losses, results), _changes("Gains", found.gains, results)]
    replaces = (
        f"This plan replaces an earlier one. It takes over at {results.times.at(0)}, from where "
        "the earlier order has got to. Carry out no more of that order; the actions here are "
        "numbered anew."
    )
    yield tag("div", *parts, tag("p", replaces), kind="open news")


def _changes(verb: str, changes: list[what_is_new.Change], results: Results) -> Html:
    def row(change: what_is_new.Change) -> Html:
        one, why = change.account, ""
        if change.now < change.before and (cause := one.main_cause()):
            why = f": {cause.words(results.plan.study)}"
        shares = f"{percent(change.now)} instead of {percent(change.before)}"
        return tag(
            "li",
            f"{verb}: ",
            linked(one),
            f", priority {one.consumer.priority}, ",
            f"gets {shares}{why}.",
        )

    if not changes:
        return join([])
    return folded(len(changes), _MOST_CHANGES, lambda part: tag("ul", *map(row, changes[part])))


def critical(results: Results) -> Iterator[Html]:
    """Each is named with its source, and those who go short come first."""
    study, vital = results.plan.study, [one for one in results.consumers if one.is_critical]
    short, whole = [one for one in vital if one.is_short], defaultdict(list)

    def item(one: Account) -> Html:
        source = f"What it gets is from {words.sources(study, one)}." if one.sources else ""
        return tag("li", tag("strong", linked(one)), *reasons(results, one), source)

    if short:
        count = f"{len(short):,} of {counted(len(vital), 'critical consumer')} (priority 1)"
        headline = tag("strong", f"{count} {'goes' if len(short) == 1 else 'go'} short.")
        rows = folded(len(short), _MOST_ON_TOP, lambda part: _list(map(item, short[part])))
        yield tag("div", headline, rows, kind="alert")
    for one in (one for one in vital if not one.is_short):
        whole[words.sources(study, one)].append(one)
    if whole:
        text = f"{counted(len(vital) - len(short), 'critical consumer')} (priority 1) "
        text += f"{'is' if len(vital) - len(short) == 1 else 'are'} served in full."
        items = (
            tag("li", f"From {sources}: ", _names(own, len(own)), ".")
            for sources, own in whole.items()
        )
        yield tag("div", tag("strong", text), _list(items), kind="good")


def megs(results: Results) -> Iterator[Html]:
    """Each with whom it feeds."""
    if len(results.plan.res_meg):
        items = (tag("li", *_meg(results, meg)) for meg in results.plan.res_meg.index)
        headline = tag("strong", "Mobile emergency generators (MEGs)")
        yield tag("div", headline, _list(items), kind="fleet")


def _meg(results: Results, meg: int) -> Iterator[object]:
    study, day = results.plan.study, results.day
    net, units = net_of(study), problem_of(study).units
    name = label(net, ("meg", meg))
    unit = units.ref.index(("meg", meg)) if ("meg", meg) in units.ref else None
    if unit is None or day.unit_node[unit] < 0:
        note = results.plan.res_meg.note[meg]
        yield f"{name} is not used: {note}." if note else f"{name} is not used."
        return
    bus = int(problem_of(study).grid.bus[day.unit_node[unit]])
    yield on_map(name, f"meg {meg}")
    yield f", at {label(net, ('bus', bus))}, "
    slack = np.where(day.p_mw[unit] > 1e-6, day.island[day.unit_node[unit]], -1)
    fed = [one for one in results.consumers if ((one.slack == slack) & (slack >= 0)).any()]
    if not (slack >= 0).any():
        yield "stands by, and feeds nobody unless more fails."
    elif grids := [units.ref[s] for s in np.unique(slack) if s >= 0 and units.kind[s] == "grid"]:
        yield f"runs beside {label(net, grids[0])}, and helps it to feed "
        yield join([_names(fed, _MOST_FED), "."])
    else:
        yield join(["feeds ", _names(fed, _MOST_FED), "."])


def everyone(results: Results) -> Html:
    every = results.consumers
    short, dark = sum(one.is_short for one in every), sum(one.state == NONE for one in every)
    if not short:
        detail = " as long as nothing more fails."
        return tag("p", tag("strong", "Everyone is served,"), detail, kind="good")
    sums = totals(results).groupby("carrier", sort=False)[["served", "demand"]].sum()
    shares = [
        f"{percent(row.served / row.demand)} of the {row.Index}"
        for row in sums[sums.demand > 0].itertuples()
    ]
    headline = f"Supply falls short for {short:,} of {counted(len(every), 'consumer')}"
    headline += f", and {dark:,} {'gets' if dark == 1 else 'get'} nothing." if dark else "."
    detail = f" With no further failures, the plan serves {' and '.join(shares) or 'nothing'}."
    if not any(one.is_critical for one in every):
        detail += " No consumer is marked as critical (priority 1)."
    return tag("p", tag("strong", headline), detail, kind="open")


def _list(items: Iterable[Html]) -> Html:
    return tag("ul", *items, kind="critical")


def _names(accounts: list[Account], most: int) -> Html:
    """The rest unfold."""
    if len(accounts) <= most + 1:
        return Html(", ".join(map(linked, accounts)) or "no consumer")
    shown, rest = _names(accounts[:most], most), accounts[most:]
    more = tag("details", tag("summary", f"and {len(rest):,} more"), _names(rest, len(rest)))
    return join([shown, " ", more])
