"""The report of a recovery."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from .. import plotting
from ..inputs.contents import net_of, past_of
from ..naming import counted, label
from ..plotting.style import MAP_INCHES
from ..recovery.notes import ASSUMED
from ..recovery.summary import caveat, critical, headlines, name_of, stays
from ..supply.news import news
from . import evidence, people
from .checklist import checklist
from .figures import figure
from .front import cold
from .markup import Html, bullets, table, tag
from .results import RecoveryResults
from .verdicts import safety

_SHOWN = 25


def header(results: RecoveryResults) -> Iterator[Html]:
    """Only a reason not to carry it out comes before the people."""
    recovery, found = results.plan, safety(results)
    yield from (verdict.paragraph() for verdict in found if verdict.kind == "alert")
    yield from cold(results)
    yield from (tag("p", f"{n}.", kind="open") for n in recovery.notes if not n.startswith(ASSUMED))
    if past_of(recovery.study) and (lines := list(news(recovery.study))):
        yield tag("div", tag("strong", "News"), bullets(lines), kind="open news")
    yield tag("div", tag("strong", "Back on supply"), bullets(headlines(recovery)), kind="fleet")
    if lines := list(critical(recovery)):
        yield tag("div", tag("strong", "Critical consumers"), bullets(lines), kind="fleet")
    yield from (verdict.paragraph() for verdict in found if verdict.kind != "alert")
    yield tag("p", caveat(recovery), kind="facts")


def sections(results: RecoveryResults, title: str) -> dict[str, Iterator[Html]]:
    return {
        "Who is back when": _consumers(results),
        "Crews": _crews(results),
        "MEGs and fuel": _megs(results),
        "Switching order": checklist(results, title, has_map=False),
        "Outages": people.timeline(results),
        "Validation": evidence.validation(results),
        "Assumptions": _assumptions(results),
    }


def _in_words(results: RecoveryResults, rows: pd.DataFrame, missing: str = "–") -> pd.DataFrame:
    """With each column of hours as times."""
    hours = (name for name in rows if name.endswith("_h"))
    return rows.assign(
        **{n: [missing if pd.isna(h) else results.times.at(h) for h in rows[n]] for n in hours}
    )


def _consumers(results: RecoveryResults) -> Iterator[Html]:
    recovery = results.plan
    caption = "As planned, and by each consumer's late time."
    yield figure(partial(plotting.restoration_curve, recovery), caption)
    rows = recovery.res_consumer.sort_values(
        ["priority", "back_h"], ascending=[True, False], na_position="first"
    )
    shown = _in_words(results, rows, "not within the horizon").assign(
        who=[name_of(recovery.study, row) for row in rows.itertuples()]
    )
    for name in ("back_h", "back_late_h", "grid_back_h"):
        shown.loc[rows[name] == 0, name] = "from the start"
    shown.loc[rows.carrier == "heat", "grid_back_h"] = "–"
    columns = {
        "who": "Consumer",
        "priority": "Priority|d",
        "back_h": "Back for good",
        "back_late_h": "Late time",
        "grid_back_h": "On the grid",
    }
    purpose = "Find a consumer"
    field = tag("input", type="search", placeholder=purpose, aria_label=purpose, hidden="hidden")
    yield tag(
        "div", tag("div", field, kind="find"), table(shown, columns, shown=_SHOWN), kind="filter"
    )


def _crews(results: RecoveryResults) -> Iterator[Html]:
    recovery, net = results.plan, net_of(results.plan.study)
    if (rows := recovery.repairs.sort_values("crew", kind="stable")).empty:
        return
    lanes = rows.crew.nunique() + rows.crew.isna().sum() + len(recovery.plans[0].res_meg)
    caption = "A repaired element is switched in as the next step begins."
    yield figure(
        partial(plotting.crew_timeline, recovery), caption, (8.0, min(1.8 + 0.3 * lanes, 20))
    )
    if rows.crew.notna().any():
        yield figure(
            partial(plotting.crew_routes, recovery), "Drives are drawn straight.", MAP_INCHES
        )
    shown = _in_words(results, rows).assign(
        who=["–" if pd.isna(crew) else label(net, ("crew", crew)) for crew in rows.crew],
        job=[name_of(recovery.study, row) for row in rows.itertuples()],
    )
    columns = {"who": "Crew", "job": "Job", "leave_h": "Leaves", "arrive_h": "Arrives"}
    yield table(shown, columns | {"done_h": "Done"}, shown=4 * _SHOWN)


def _megs(results: RecoveryResults) -> Iterator[Html]:
    net = net_of(results.plan.study)

    def shown(rows: pd.DataFrame) -> pd.DataFrame:
        names = {
            name: [label(net, (name, index)) for index in rows[name]] for name in ("meg", "bus")
        }
        return _in_words(results, rows).assign(**names)

    columns = {"meg": "MEG", "bus": "Site"}
    if own := list(stays(results.plan)):
        times = {"sent_h": "Sent", "arrival_h": "Arrives", "until_h": "Until"}
        yield table(shown(pd.DataFrame(own)), columns | times | {"fuel_l": "Fuel used (L)|,.0f"})
    if len(deliveries := results.plan.res_fuel):
        yield tag("h3", "Deliveries of fuel")
        yield table(shown(deliveries), {"time_h": "By"} | columns | {"fuel_l": "Litres|,.0f"})


def _assumptions(results: RecoveryResults) -> Iterator[Html]:
    recovery, study = results.plan, results.plan.study
    yield bullets(
        [
            f"It has {counted(study.steps, 'step')} of {study.step_h:g} h, counted from 0, and "
            f"{counted(len(recovery.plans), 'plan')} by the method {recovery.plans[0].method}.",
            "Fuel is delivered when it is needed. An element's number is its index.",
            *(note.removeprefix(ASSUMED) for note in recovery.notes if note.startswith(ASSUMED)),
            *study.assumptions,
        ]
    )
