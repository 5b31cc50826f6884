"""`write_report`."""

import os
from importlib.resources import files
from pathlib import Path

from ..files.atomic import write_text
from ..inputs.contents import history_of, problem_of
from ..planning.plan import Plan
from ..plotting.given import Scores
from ..validation.validate import Validation
from . import actions, evidence
from .markup import Html, bullets, counted, join, tag
from .results import Results
from .tables import checked_path
from .verdicts import verdicts

_SECTIONS = {
    "Where the MEGs go": actions.sites,
    "Switching order": actions.switching,
    "Who is left without supply": actions.supply,
    "How the units run": actions.operation,
    "Risk": evidence.risk,
    "Validation": evidence.validation,
    "Cost and bounds": evidence.bounds,
    "Assumptions": evidence.assumptions,
}
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def write_report(
    plan: Plan,
    path: str | os.PathLike[str],
    *,
    validation: Validation | None = None,
    scores: Scores | None = None,
) -> None:
    """Write one HTML file that says what to do and how sure that is. It needs no other file.

    Args:
        plan: The plan to report.
        path: The file to write or replace. Missing folders are created.
        validation: The result of `validate(plan)`. Without it the report says "not validated".
        scores: A result of `evaluate`, or several by name, such as `{"dro": ..., "robust": ...}`.
    """
    write_page(checked_path("path", path), Results(plan, validation, scores))


def write_page(path: Path, results: Results) -> None:
    name = results.plan.study.name
    title = f"Restoration plan for {name}" if name else "Restoration plan"
    style = Html(files("pp_restoration.reporting").joinpath("report.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    parts = {heading: join(write(results)) for heading, write in _SECTIONS.items()}
    parts = {heading: content for heading, content in parts.items() if content}
    links = tag("nav", *(tag("a", heading, href=f"#{_anchor(heading)}") for heading in parts))
    sections = [
        tag("section", tag("h2", h), content, id=_anchor(h)) for h, content in parts.items()
    ]
    body = tag("body", _header(title, results), links, tag("main", *sections))
    write_text(path, f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n")


def _anchor(heading: str) -> str:
    return heading.lower().replace(" ", "-")


def _header(title: str, results: Results) -> Html:
    plan, study = results.plan, results.plan.study
    samples = 0 if history_of(study) is None else len(problem_of(study).samples)
    facts = [
        f"Method: {plan.method}",
        f"status: {plan.status}",
        counted(len(plan.res_bus), "bus"),
        f"{counted(study.steps, 'step')} of {study.step_h:g} h",
        counted(samples, "strike sample"),
    ]
    notes = [*plan.notes, *study.warnings]
    return tag(
        "header",
        tag("h1", title),
        tag("p", " · ".join(facts), kind="facts"),
        *(verdict.paragraph() for verdict in verdicts(results)),
        bullets(notes) if notes else "",
    )
