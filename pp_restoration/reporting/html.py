"""`write_report`."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pandas as pd

from .. import plotting
from ..files.atomic import write_text
from ..inputs.contents import past_of
from ..planning.plan import Plan
from ..planning.recovery import Recovery
from ..plotting.given import Scores
from ..plotting.style import MAP_INCHES
from ..times import in_full
from ..validation.validate import Validation
from . import evidence, people, recovery
from .actions import what_to_do
from .checklist import checklist
from .figures import figure
from .front import cold, critical, everyone, megs, news, search
from .map.widget import widget
from .markup import Html, join, tag
from .operation import operation
from .page import document
from .results import RecoveryResults, Results, Told, results_of
from .tables import checked_path
from .verdicts import optimality, safety


def write_report(
    plan: Plan | Recovery,
    path: str | os.PathLike[str],
    *,
    validation: Validation | None = None,
    scores: Scores | None = None,
) -> None:
    """Write one HTML file that says who goes short, what to do, and how sure that is.

    Args:
        plan: The plan or the recovery to report.
        path: The file to write or replace. Missing folders are created.
        validation: The result of `validate(plan)`. Without it the report says "not validated".
        scores: A result of `evaluate`, or several by name, such as `{"dro": ..., "robust": ...}`.
    """
    write_page(checked_path("path", path), results_of(plan, validation, scores))


def write_page(path: Path, results: Told) -> None:
    study = results.plan.study
    title = _title(results)
    now = pd.Timestamp(datetime.now(UTC).astimezone(study.start.tz if study.start else None))
    dates = f"Covers {results.times.horizon}. Written {in_full(now)}."
    if isinstance(results, RecoveryResults):
        first, sections = recovery.header(results), recovery.sections(results, f"{title}. {dates}")
    else:
        assert isinstance(results, Results)
        first, sections = _header(results), _sections(results, f"{title}. {dates}")
    header = tag("header", tag("h1", title), tag("p", dates, kind="facts"), *first)
    parts = {heading: content for heading, part in sections.items() if (content := join(part))}
    links = tag("nav", *(tag("a", heading, href=f"#{_anchor(heading)}") for heading in parts))
    main = (tag("section", tag("h2", h), content, id=_anchor(h)) for h, content in parts.items())
    write_text(path, document(title, header, links, tag("main", *main)))


def _sections(results: Results, title: str) -> dict[str, Iterator[Html]]:
    return {
        "What to do": what_to_do(results),
        "Map": _map(results),
        "Switching order": checklist(results, title),
        "Outages": people.timeline(results),
        "How the units run": operation(results),
        "Further failures": evidence.risk(results),
        "Validation": evidence.validation(results),
        "Cost and proof": evidence.bounds(results),
        "Assumptions": evidence.assumptions(results),
    }


def _title(results: Told) -> str:
    """That of a re-plan has its time, so that two reports of one event can be told apart."""
    study, is_recovery = results.plan.study, isinstance(results, RecoveryResults)
    place = f" for {study.name}" if study.name else ""
    if (past := past_of(study)) is None:
        return f"{'Recovery' if is_recovery else 'Restoration plan'}{place}"
    kind = "Recovery, re-planned" if is_recovery else "Re-plan"
    if study.start is None:
        return f"{kind} after {past.steps * past.step_h:g} h{place}"
    return f"{kind} at {in_full(study.start)}{place}"


def _anchor(heading: str) -> str:
    return heading.lower().replace(" ", "-")


def _header(results: Results) -> Iterator[Html]:
    """Only a reason not to carry the plan out comes before the people."""
    found = [*safety(results), optimality(results.plan)]
    yield from (verdict.paragraph() for verdict in found if verdict.kind == "alert")
    yield from cold(results)
    yield from news(results)
    yield search()
    yield from critical(results)
    yield from megs(results)
    yield everyone(results)
    yield from (verdict.paragraph() for verdict in found if verdict.kind != "alert")


def _map(results: Results) -> Iterator[Html]:
    caption = "Over the whole plan. A microgrid is named after its grid-forming source."
    yield widget(results, figure(partial(plotting.microgrids, results.plan), caption, MAP_INCHES))
