"""`build_model`."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..data import Margins, Ref, Strike
from ..errors import Findings, InputError, listed
from ..inputs.checks import is_number
from ..inputs.contents import net_of, problem_of, require_study
from ..inputs.study import Study
from ..model.breaches import bound_breaches
from ..model.floors import add_calm_floors
from ..model.layout import Choices
from ..naming import counted
from ..planning.operate import samples_of
from ..planning.options import Formulation, SolveOptions, formulate
from ..planning.tables import table_of_strikes
from ..solver.ambiguity import Ambiguity
from ..solver.milp import BYTES_PER_COEFFICIENT, MOST_COEFFICIENTS, Milp
from .names import Labels
from .origin import Origin, bounds_of
from .relabel import relabelled

_log = logging.getLogger(__name__)


def build_model(
    study: Study,
    *,
    strikes: pd.DataFrame | None = None,
    method: str = "dro",
    confidence: float | None = None,
    radius_h: float | None = None,
    max_failures: int | None = None,
    max_outage_h: float | None = None,
    meg_buses: Mapping[Any, Any] | None = None,
    reconfigure: bool = True,
    parallel_megs: bool = False,
    margins: Mapping[str, float] | None = None,
) -> pyo.ConcreteModel:
    """The paper's MILP as a Pyomo model, to change and to solve with any solver.

    It minimises `cost` over `meg_at[meg, bus]`, `line_closed[line]` and the bands. The block
    `day[0]` is the dispatch without failures, and `model.strikes` says what fails on the other
    days. `docs/model.md` has every name. `plan_from_model` makes a Plan of the solution.

    Args:
        study: What to restore.
        strikes: A strike table with further days beside the history, such as `plan.worst_case`.
            The worst distribution can move only to days that the model has. Unless they are
            given, `max_failures` and `max_outage_h` rise to admit them.
        margins: The room to leave for AC power flow, such as `plan.margins`. By default none.

    The other options are those of `solve`.

    Raises:
        InputError: If an option cannot be used, if the study has a feature that the model cannot
            express, or if the model would be too large.
    """
    given = SolveOptions.among(locals())
    require_study(study)
    findings = Findings()
    _refuse_features(study, findings)
    room = _margins(margins, findings)
    formulation = replace(formulate(study, findings, given), from_model=True)
    further = {} if strikes is None else samples_of(study, strikes)
    formulation = _admitting(formulation, list(further.values()), study, given)

    two_stage = formulation.model(study, "highs", room)
    ambiguity, problem = two_stage.ambiguity, two_stage.problem
    days = tuple(dict.fromkeys([(), *ambiguity.samples, *further.values()]))
    _warn_of_weightless(formulation, ambiguity, further)
    choices = replace(formulation.space(study).choices(), twins=())  # a user may tell them apart
    milp = Milp(two_stage, choices)
    _refuse_size(milp.coefficients(len(days)), len(days), study)

    labels = Labels(problem, choices, [*map(days.index, ambiguity.samples)])
    joint = milp.over(days)
    add_calm_floors(joint, joint.day[0], problem)
    for day in joint.day.values():
        bound_breaches(day, milp.extent)
    model = relabelled(joint, labels, _kept_states(study, choices))
    model.strikes = table_of_strikes(problem, days)
    families = frozenset(each.name for each in model.component_objects(pyo.Constraint))
    bounds = {each.name: bounds_of(each) for each in model.component_objects(pyo.Var)}
    Origin(study, formulation, room, choices, days, labels, families, bounds).attach(model)
    return model


def _refuse_features(study: Study, findings: Findings) -> None:
    problem, whole = problem_of(study), defaultdict[str, list[int]](list)
    for row in np.flatnonzero(problem.loads.whole & ~problem.is_pump).tolist():
        table, index = problem.loads.ref[row]
        whole[table].append(index)
    for table, indices in whole.items():
        text = "the model cannot express divisible=False; set it to True, or use solve"
        findings.refuse(table, indices, text)
    for pump in problem.heat.pumps if problem.heat else ():
        text = (
            "the model cannot express a pump that stops without power; clear its pump_bus, or "
            "use solve"
        )
        findings.refuse(pump.ref[0], [pump.ref[1]], text)


def _margins(given: Any, findings: Findings) -> Margins:
    names = [field.name for field in fields(Margins)]
    if given is None:
        return Margins()
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        text = f"is {given!r}; give plan.margins, or a dict with some of {listed(map(repr, names))}"
        findings.refuse("margins", None, text)
        return Margins()
    sound = {}
    for name, value in given.items():
        least = -1 if name in ("voltage_pu", "loading") else 0
        if is_number(value) and least <= value < 1:
            sound[name] = float(value)
        else:
            findings.refuse("margins", [name], f"give a number from {least} to 1, such as 0.02")
    return Margins(**sound)


def _admitting(
    formulation: Formulation, further: Sequence[Strike], study: Study, given: SolveOptions
) -> Formulation:
    """With limits that admit the further strikes, where the user has set none."""
    further = [strike for strike in further if strike not in problem_of(study).samples]
    if not further or formulation.method not in ("dro", "robust"):
        return formulation
    outage = max(sum(study.steps - step for _, step in strike) for strike in further)
    needed = {"max_failures": max(map(len, further)), "max_outage_h": outage * study.step_h}
    wider: dict[str, Any] = {
        name: max(least, getattr(formulation, name))
        for name, least in needed.items()
        if getattr(given, name) is None and getattr(study, name) is None
    }
    return replace(formulation, **wider)


def _warn_of_weightless(
    formulation: Formulation, ambiguity: Ambiguity, further: Mapping[Any, Strike]
) -> None:
    if weightless := [name for name, day in further.items() if day and not ambiguity.allows(day)]:
        why = "it goes beyond max_failures or max_outage_h"
        if formulation.radius_h == 0:
            why = f"method {formulation.method!r} has a radius of 0 here"
        _log.warning(
            "strikes, sample %s: has a day in the model, on which your constraints hold, but no "
            "part in the cost, since %s",
            *(listed(weightless), why),
        )


def _refuse_size(coefficients: int, days: int, study: Study) -> None:
    if coefficients > MOST_COEFFICIENTS:
        raise InputError(
            f"study: its model is too large. With {counted(days, 'day')} of "
            f"{counted(study.steps, 'step')} it would have about {coefficients / 1e6:,.1f} million "
            f"coefficients and need {coefficients * BYTES_PER_COEFFICIENT / 1e9:,.0f} GB to solve, "
            f"and the limit is {MOST_COEFFICIENTS / 1e6:g} million; give fewer strikes, steps or "
            "meg_connectable buses, or use solve"
        )


def _kept_states(study: Study, choices: Choices) -> dict[Ref, bool]:
    """Whether each branch of the net that the model cannot switch is closed."""
    net, grid = net_of(study), problem_of(study).grid
    tables = {"line": net.line, "trafo": net.trafo, "switch": net.switch[net.switch.et == "b"]}
    states = {(name, index): False for name in tables for index in tables[name].index.tolist()}
    states |= {ref: branch not in choices.opened for branch, ref in enumerate(grid.ref)}
    switched = {grid.ref[branch] for branch in choices.switches}
    return {ref: state for ref, state in states.items() if ref not in switched}
