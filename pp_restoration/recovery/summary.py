"""What `print(recovery)` says."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from ..convert.heat.tables import PUMPS
from ..errors import listed
from ..event.fuel import used_l
from ..event.outages import accounts_under
from ..inputs.contents import net_of, net_with, past_of
from ..inputs.study import Study
from ..naming import counted, label
from ..planning.recovery import Recovery, links_of
from ..supply.indoor import cold_lines
from ..supply.news import news
from ..times import Times
from .notes import ASSUMED

_MOST_LINES = 10


class Stay(NamedTuple):
    """A MEG's time at one site."""

    meg: int
    bus: int
    sent_h: float
    arrival_h: float
    until_h: float
    fuel_l: float


def summary(recovery: Recovery) -> str:
    study, times = recovery.study, Times(recovery.study)
    sections = {
        "News": news(study) if past_of(study) else (),
        "Too cold indoors": _cold(recovery),
        "Back on supply": headlines(recovery),
        "Critical consumers": critical(recovery),
        "Crews": _crews(recovery, times),
        "MEGs": _megs(recovery, times),
        "Notes": (note for note in recovery.notes if not note.startswith(ASSUMED)),
    }
    place = f" for {study.name}" if study.name else ""
    parts = f"{counted(len(recovery.repairs), 'repair')}, {counted(len(recovery.plans), 'plan')}"
    lines = [f"Recovery{place}: {parts}, over {times.horizon}"]
    for heading, own in sections.items():
        if texts := [f"  {text}" for text in own]:
            lines += [heading, *texts]
    return "\n".join([*lines, caveat(recovery)])


def _cold(recovery: Recovery) -> Iterator[str]:
    if len(recovery.res_indoor):
        yield from cold_lines(recovery.study, accounts_under(recovery, None), _MOST_LINES)


def headlines(recovery: Recovery) -> Iterator[str]:
    times, table = Times(recovery.study), recovery.res_consumer
    for carrier, rows in table.groupby("carrier", sort=False):
        out = rows[rows.back_h != 0]
        text = f"{carrier.capitalize()}: {len(out):,} of {counted(len(rows), 'consumer')} go short"
        if waiting := int(out.back_h.isna().sum()):
            text += f"; not back within the horizon: {waiting:,}"
        elif len(out):
            text += f"; the last is back at {times.at(out.back_h.max())}"
        lost_mwh = (rows.demand_mwh - rows.served_mwh).sum()
        yield f"{text}. Not supplied: {lost_mwh:z,.{1 if lost_mwh > 1 else 3}f} MWh"
    yield f"SAIDI within the horizon: {recovery.saidi_h:.3g} h"


def caveat(recovery: Recovery) -> str:
    failures = "" if recovery.study.strikes is None else ", and lines fail as in the scenarios"
    return (
        "Late times are kept in 9 storms of 10, if each repair's duration varies by "
        f"{recovery.options['repair_spread']:.0%}{failures}. The routes and the plans come from "
        "searches, and the whole is not proven optimal."
    )


def when_back(row: Any, times: Times) -> str:
    """Of a row of `res_consumer`."""
    if pd.isna(row.back_h):
        return "not back within the horizon"
    text = f"back at {times.at(row.back_h)}" if row.back_h else "supplied from the start"
    if row.back_late_h > row.back_h:
        late = times.at(row.back_late_h)
        text += f", late time {late}" if row.back_h else f"; if more fails, back by {late}"
    elif pd.isna(row.back_late_h):
        text += ", but no time can be promised"
    if row.grid_back_h > row.back_h:
        text += f"; on the grid at {times.at(row.grid_back_h)}"
    return text


def stays(recovery: Recovery) -> Iterator[Stay]:
    study = recovery.study
    links = list(links_of(study, recovery.plans))
    for meg in links[0].plan.res_meg.index.tolist():
        placed = [(int(link.plan.res_meg.bus.fillna(-1)[meg]), link) for link in links]
        for bus, group in groupby(placed, key=lambda pair: pair[0]):
            own = [link for _, link in group]
            if bus >= 0:
                sent_h, until_h = (
                    study.step_h * s for s in (own[0].first, own[-1].first + own[-1].steps)
                )
                arrival_h = sent_h + own[0].plan.res_meg.arrival_h[meg]
                yield Stay(
                    meg, bus, sent_h, arrival_h, until_h, sum(used_l(link, meg) for link in own)
                )


def critical(recovery: Recovery) -> Iterator[str]:
    """If all have one priority, none stands out."""
    times, table = Times(recovery.study), recovery.res_consumer
    rows = table[(table.priority == 1) & (table.priority.max() > 1)]
    rows = rows[(rows.back_h != 0) | ~rows.element_type.isin(PUMPS)]  # it may be stopped even so
    rows = rows.sort_values("back_h", ascending=False, na_position="first", kind="stable")
    for row in rows[:_MOST_LINES].itertuples():
        yield f"{name_of(recovery.study, row)}: {when_back(row, times)}"
    if len(rows) > _MOST_LINES:
        yield f"and {len(rows) - _MOST_LINES} more, in res_consumer"


def name_of(study: Study, row: Any) -> str:
    """Of a row with an `element_type` and an `element`."""
    ref = row.element_type, row.element
    return label(net_with(study, ref), ref)


def _crews(recovery: Recovery, times: Times) -> Iterator[str]:
    study = recovery.study
    for crew, rows in recovery.repairs.groupby("crew", dropna=False):
        jobs = (f"{name_of(study, row)} by {times.at(row.done_h)}" for row in rows.itertuples())
        who = "Without a crew" if pd.isna(crew) else label(net_of(study), ("crew", crew))
        yield f"{who}: {listed(jobs, _MOST_LINES)}"


def _megs(recovery: Recovery, times: Times) -> Iterator[str]:
    net, fuel, every = net_of(recovery.study), recovery.res_fuel, list(stays(recovery))
    for meg in recovery.plans[0].res_meg.index:
        own = [stay for stay in every if stay.meg == meg]
        sites = (
            f"at {label(net, ('bus', s.bus))} from {times.at(s.arrival_h)} to {times.at(s.until_h)}"
            for s in own
        )
        text = f"{listed(sites, _MOST_LINES)}; it uses {sum(s.fuel_l for s in own):,.0f} L"
        if due_h := fuel.time_h[fuel.meg == meg].tolist():
            text += f", and needs fuel at {listed(map(times.at, due_h))}"
        idle = "damaged" if ("meg", meg) in recovery.study.damaged else "not needed"
        yield f"{label(net, ('meg', meg))}: {text if own else idle}"
