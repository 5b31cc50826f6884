"""The report's first screen: the news, the critical consumers, the MEGs, and everyone else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import starmap

from ..inputs.contents import net_of, net_with, past_of
from ..naming import counted, label, short_label
from ..supply import news as what_is_new
from ..supply import words
from ..supply.accounts import IDLE, NONE, Account, percent
from ..supply.indoor import Indoor, too_cold
from . import answers
from .markup import Html, folded, join, key_of, on_map, search_field, tag
from .people import linked, totals
from .results import Results, Told

_MOST_SHORT = 6
_MOST_SERVED = 12
_MOST_CHANGES = 2
_MOST_FED = 2


def news(results: Results) -> Iterator[Html]:
    """Of a re-plan: what has happened, and who loses and gains by the new plan."""
    study = results.plan.study
    if past_of(study) is None:
        return
    parts = [tag("div", tag("strong", f"{text}.")) for text in what_is_new.news(study)]
    if found := what_is_new.changes(study, results.consumers):
        parts.append(tag("div", tag("strong", f"{found.headline}.")))
        items = (
            tag("li", f"{heading}: ", _changes(results, changes))
            for heading, changes in (("Losing", found.losses), ("Gaining", found.gains))
            if changes
        )
        parts.append(_list(items))
    replaces = f"From {results.times.at(0)}, carry out no more of the earlier order."
    yield tag("div", *parts, tag("div", replaces), kind="open news")


def _changes(results: Results, changes: list[what_is_new.Change]) -> Html:
    """The critical ones come first, and do not fold away."""
    critical = sum(change.account.is_critical for change in changes)
    most = max(_MOST_CHANGES, min(critical, _MOST_SERVED))
    return _some([_change(results, change) for change in changes], most)


def _change(results: Results, change: what_is_new.Change) -> Html:
    """One who loses or gains everything needs no figures."""
    now, before = percent(change.now), percent(change.before)
    remarks = ["critical"] if change.account.is_critical else []
    if {now, before} != {percent(0), percent(1)}:
        remarks.append(f"{now} instead of {before}")
    name = _in_brief(results, change.account)
    return join([name, f" ({', '.join(remarks)})"]) if remarks else name


def _in_brief(results: Results, one: Account) -> Html:
    """For a list: the name without the index, unless another consumer has it too."""
    who = one.consumer
    if results.namesakes[who.name] > 1:
        return linked(one)
    return on_map(short_label(net_with(results.plan.study, who.ref), who.ref), key_of(who.ref))


def search() -> Html:
    """The scripts show it, and fill in the answer."""
    caveat = "As planned, with no further failures. Short breaks for switching are in the order."
    answer = tag(
        "div", tag("div"), tag("small", caveat), kind="answer", role="status", hidden="hidden"
    )
    return tag(
        "div", search_field("Find a consumer, unit or bus"), answer, kind="ask", hidden="hidden"
    )


def cold(results: Told) -> Iterator[Html]:
    """The buildings that get too cold, so that people can be moved in time. No critical one folds
    away."""
    if not (found := too_cold(results.plan.study, results.accounts)):
        return
    vital = sum(one.is_critical for one, _ in found)

    def item(one: Account, own: Indoor) -> Html:
        name = linked(one) if isinstance(results, Results) else one.consumer.label
        name = tag("strong", name, " (critical)") if one.is_critical else name
        return tag("li", name, f": {own.words(results.times)}.")

    headline = f"{counted(len(found), 'building')} {'gets' if len(found) == 1 else 'get'} too cold"
    headline += f", {vital:,} of them critical." if vital else "."
    rows = folded(len(found), max(vital, _MOST_CHANGES), lambda at: _list(starmap(item, found[at])))
    yield tag("div", tag("strong", headline), rows, kind="alert cold" if vital else "open cold")


def critical(results: Results) -> Iterator[Html]:
    """Each is named with its source, and those who go short come first."""
    vital = [one for one in results.consumers if one.is_critical]
    if short := [one for one in vital if one.is_short]:
        yield _going_short(results, short, len(vital))
    if served := [one for one in vital if not one.is_short]:
        yield _served(results, served)
    if idle := [linked(one) for one in results.accounts if one.is_critical and one.state == IDLE]:
        heading = "Critical, but without demand during the plan: "
        yield tag("div", heading, _some(idle, _MOST_SERVED), kind="good critical")


def _going_short(results: Results, short: list[Account], of: int) -> Html:
    def item(one: Account) -> Html:
        sentences = (tag("div", text) for text in answers.supply(results, one))
        return tag("li", tag("strong", linked(one)), *sentences)

    count = f"{len(short):,} of {counted(of, 'critical consumer')}"
    headline = tag("strong", f"{count} {'goes' if len(short) == 1 else 'go'} short.")
    rows = folded(len(short), _MOST_SHORT, lambda part: _list(map(item, short[part])))
    return tag("div", headline, rows, kind="alert critical")


def _served(results: Results, served: list[Account]) -> Html:
    by_source = defaultdict(list)
    for one in served:
        by_source[words.sources(results.plan.study, one)].append(tag("strong", linked(one)))
    count = counted(len(served), "critical consumer")
    headline = tag("strong", f"{count} {'is' if len(served) == 1 else 'are'} served in full.")
    items = (
        tag("li", _some(names, _MOST_SERVED, f" from {sources}."))
        for sources, names in by_source.items()
    )
    return tag("div", headline, _list(items), kind="good critical")


def megs(results: Results) -> Iterator[Html]:
    """Each with whom it feeds."""
    if len(results.plan.res_meg):
        headline = tag("strong", "Mobile emergency generators (MEGs)")
        items = (_meg(results, meg) for meg in results.plan.res_meg.index)
        yield tag("div", headline, _list(items), kind="fleet")


def _meg(results: Results, meg: int) -> Html:
    net, job = net_of(results.plan.study), answers.job(results, meg)
    name, *heaters = (on_map(label(net, r), key_of(r)) for r in [("meg", meg), *job.heaters])
    fed = [*(_in_brief(results, one) for one in job.consumers), *heaters]
    return tag("li", name, f" {job.words}{' ' if fed else ''}", _some(fed, _MOST_FED))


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
    if not any(one.is_critical for one in results.accounts):
        detail += " No consumer is marked as critical (priority 1)."
    return tag("p", tag("strong", headline), detail, kind="open")


def _list(items: Iterable[Html]) -> Html:
    return tag("ul", *items, kind="plain")


def _some(names: list[Html], most: int, end: str = ".") -> Html:
    """The first names of a list. The rest unfold within the sentence."""
    if len(names) <= most + 1:
        return join([Html(", ".join(names)), end])
    more = tag("summary", f"and {len(names) - most:,} more")
    rest = tag("details", more, Html(", ".join(names[most:])))
    return join([Html(", ".join(names[:most])), " ", rest, end])
