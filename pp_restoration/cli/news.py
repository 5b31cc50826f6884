"""What `replan` is told, and what it takes over from the earlier plan."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import Findings, InputError
from ..inputs.checks import find_elements, has_table, typed_labels
from ..inputs.contents import problem_of
from ..inputs.start import clock_times, step_at
from ..inputs.study import Study
from ..planning.options import CONFIDENCE
from ..planning.plan import Plan
from ..solver.ambiguity import radius_at
from ..times import Times, in_full

_TABLES = (
    "line",
    "trafo",
    "trafo3w",
    "switch",
    "bus",
    "ext_grid",
    "meg",
    *("pipe", "valve", "heat_consumer", "heat_exchanger", "heat_storage"),
    *("circ_pump_pressure", "circ_pump_mass"),
    "crew",
    "gen",
    "sgen",
    "storage",
    "load",
)


def step_of_time(study: Study, time: str, *, extendable: bool) -> int:
    """The step within which a time lies. The plan's end will do only if more steps may follow."""
    if study.start is None:
        raise InputError("--at: the plan's study has no start, so no clock times; give --step")
    try:
        step = step_at(time, study.start, study.step_h)
    except InputError as error:
        raise InputError(f"--at: {error}") from error
    if not 0 <= step < study.steps + extendable:
        remedy = "give a time within it"
        if step >= study.steps:
            remedy += ", or its end together with more steps in --changes"
        raise InputError(f"--at: is {time!r}, but the plan covers {Times(study).horizon}; {remedy}")
    begins = in_full(clock_times(study.start, step * study.step_h))
    print(f"Planning anew from step {step}, which begins at {begins}")
    return step


def elements(net: Any, flag: str, texts: Iterable[str]) -> list[tuple[str, int | str]]:
    """From "line:3" and "line:Mill Road", or from a name that only one element has."""
    found = []
    for text in texts:
        table, label = re.split(r"\s*[:=]\s*|$", text.strip(), maxsplit=1)
        if label and has_table(net, table):
            found.append((table, label))
            continue
        tables = [t for t in _TABLES if has_table(net, t) and not text.isdecimal()]
        owners = [t for t in tables if find_elements(net, t, [text], flag, Findings())]
        if len(owners) != 1:
            which = f"names a {' and a '.join(owners)}" if owners else "is no one element's name"
            raise InputError(f'{flag}: {text!r} {which}; give it as line:3 or "line:Mill Road"')
        found.append((owners[0], text))
    labels = {
        table: iter(typed_labels(net, table, [label for own, label in found if own == table]))
        for table, _ in found
    }
    return [(table, next(labels[table])) for table, _ in found]


def same_options(plan: Plan, study: Study, same_limits: bool) -> dict[str, Any]:
    """The options of `solve` that made a plan, as far as they suit the study that follows it."""
    options = plan.options | {"method": plan.method, "meg_buses": same_sites(plan.options, study)}
    if plan.method in ("dro", "robust") and same_limits:
        options |= {"max_failures": plan.max_failures, "max_outage_h": plan.max_outage_h}
    if plan.method == "dro":  # the radius keeps its ratio to the formula's, as a confidence would
        old, new = (problem_of(each) for each in (plan.study, study))
        before, now = (
            radius_at(CONFIDENCE, own.samples, own.steps, own.weights) for own in (old, new)
        )
        options["radius_h"] = plan.radius_h * (now / before if before and now else 1.0)
    return options


def same_sites(options: Mapping[str, Any], study: Study) -> dict[int, int] | None:
    """A fixed site lapses with its bus or its MEG, and once all is repaired."""
    problem = problem_of(study)
    usable = problem.grid.bus[problem.grid.meg_site & (not problem.grid.homeward)]
    fixed = (options["meg_buses"] or {}).items()
    kept = {meg: bus for meg, bus in fixed if bus is None or bus in usable}
    return {meg: bus for meg, bus in kept.items() if ("meg", meg) in problem.units.ref} or None
