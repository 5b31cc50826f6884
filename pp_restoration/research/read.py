"""`plan_from_model`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..data import Decision, Margins, Prescribed, Strike
from ..errors import Findings, InputError, SolverError, listed
from ..inputs.contents import net_of
from ..model.joint import DECISION, decision_from, decision_shapes
from ..model.schedule import broken_rules
from ..naming import counted, label
from ..planning.assemble import assemble, cost_of_margins
from ..planning.operate import CALM
from ..planning.options import SolveOptions
from ..planning.plan import Plan
from ..planning.runnable import check_sources
from ..planning.tables import table_of_strikes
from ..solver.ac_check import fitting_margins
from ..solver.candidate import Candidate, score
from ..solver.clock import Clock
from ..solver.dispatch.operator import Operator
from ..solver.incumbent import Incumbent
from ..solver.run import Run
from ..validation.validate import validate
from . import changes
from .days import is_missed, prescribed, wishes
from .origin import Origin
from .solution import Values, as_given, settled, standard_form

_WHOLE = 1e-4
_SAME_COST = 1e-4
_NOTABLE_MW = 1e-5
_NAMED = 3
_FORBID = "to forbid that, fix those variables at zero"


def plan_from_model(model: pyo.ConcreteModel) -> Plan:
    """The Plan of a model from `build_model` that has been solved. The model stays as it is.

    The sites, switches, commitment and bands are the solution's. On each of the model's days the
    dispatch keeps the model's constraints, in the plan's tables and in every function that takes
    the plan. Under any other failure it is the cheapest within the bands, and need not keep them.

    The plan has no bounds, its status is "feasible", and its costs are at the study's prices.

    Raises:
        InputError: If the model holds no solution, or one that cannot be carried out.
    """
    origin = Origin.of(model)
    run = origin.formulation.run(origin.study, origin.margins, Clock(), SolveOptions())
    form = standard_form(model)
    decision, first_stage = _decision(model, origin, run)

    problem, operator = run.model.problem, Operator(run.model.recourse, decision)
    blocks = dict(zip(origin.strikes, model.day.values(), strict=True))
    wished = [
        wish
        for strike, block in blocks.items()
        for wish in wishes(origin, block, problem, decision, operator.dispatch(strike))
    ]
    again = form and settled(form, model, first_stage, wished)
    values = again or as_given
    if changes.constrains_days(model) or any(is_missed(wish, values) for wish in wished):
        days: dict[Strike, Prescribed] = {
            strike: prescribed(origin, block, problem, decision, values)
            for strike, block in blocks.items()
        }
        decision = replace(decision, prescribed=days)

    incumbent = Incumbent(run.clock, run.tolerance)
    incumbent.take(best := _scored(model, origin, run, decision, values))
    margin_cost = np.nan if decision.prescribed else cost_of_margins(best, run.workers, run.clock)
    plan = assemble(origin.study, origin.formulation, incumbent, "feasible", margin_cost)
    strikes = list(dict.fromkeys([*origin.strikes, *problem.samples]))
    violations = _violations(plan, table_of_strikes(problem, strikes))
    notes = [*_provenance(model, origin, best), *_faults(model, origin, best, values)]
    if len(violations):
        notes += _advice(origin, run, decision, strikes, violations)
    if again is None and decision.prescribed:
        notes.append(
            "The model's days could not be solved again as a linear programme, and are taken as "
            "they are: those outside the worst distribution may waste supply"
        )
    return replace(plan, holds_in_ac=violations.empty, notes=(*notes, *plan.notes))


def _decision(model: pyo.Block, origin: Origin, run: Run) -> tuple[Decision, list[pyo.Var]]:
    """The first stage, and its variables."""
    problem, findings, variables = run.model.problem, Findings(), []
    values = {name: np.zeros(shape) for name, shape in decision_shapes(problem).items()}
    for name in DECISION:
        for at, variable in origin.members(model, name, values[name].shape):
            values[name][at] = value = as_given(variable)
            variables.append(variable)
            if name not in ("low", "high") and min(abs(value), abs(value - 1)) > _WHOLE:
                raise InputError(
                    f"model: {variable.name} is {value:.4g}, and a plan needs 0 or 1; solve the "
                    "model with its binary variables"
                )
    decision = decision_from(values, origin.choices)
    check_sources(problem, decision.layout, origin.formulation.parallel_megs, findings)
    if findings.problems or not run.space.allows(decision.layout):
        raise InputError(
            "model: its solution closes a new loop, or joins two sources that may not run "
            f"together{changes.while_off(model)}; keep the rules for layouts on, and for "
            "several MEGs in one microgrid build it with parallel_megs=True"
        )
    return decision, variables


def _scored(
    model: pyo.Block, origin: Origin, run: Run, decision: Decision, values: Values
) -> Candidate:
    try:
        return score(run.model, decision, origin.strikes, run.workers, run.clock)
    except SolverError as error:
        if rows := listed(changes.broken_rules(model), _NAMED):
            why = f"it misses {rows}; switch those rows on again"
        elif limits := listed(changes.breaches(model, values), _NAMED):
            why = f"it breaches {limits}; {_FORBID}"
        else:
            why = "it breaks a band or a balance; restore the rows and bounds that you changed"
        raise InputError(f"model: its dispatch cannot be carried out, since {why}") from error


def _violations(plan: Plan, strikes: pd.DataFrame) -> pd.DataFrame:
    """Sample 0 is the calm day, which `validate` has anyway."""
    further = strikes[strikes["sample"] > 0]
    return validate(plan, further if len(further) else None, thermal=False).violations


def _provenance(model: pyo.Block, origin: Origin, best: Candidate) -> Iterator[str]:
    yield f"This plan is the solution of {changes.described(model)}"
    if best.decision.prescribed:
        yield (
            f"Its dispatch is the model's on the model's {counted(len(origin.strikes), 'day')}. "
            "Under other failures, and in a re-plan, it is the cheapest, and need not keep the "
            "model's constraints"
        )
    own = pyo.value(model.cost, exception=False) if model.cost.active else None
    if own is not None and abs(own - best.objective) > _SAME_COST * (1 + abs(own)):
        yield (
            f"The model's cost is {own:,.6g}. This plan's is worked out anew, with the prices and "
            "the limits of the study"
        )


def _faults(model: pyo.Block, origin: Origin, best: Candidate, values: Values) -> Iterator[str]:
    problem, decision = best.model.problem, best.decision
    present = problem.present(decision.layout.sites)
    names = [label(net_of(origin.study), ref) for ref in problem.units.ref]
    for (family, unit), step in broken_rules(problem, decision.schedule, present).items():
        yield f"The schedule of {names[unit]} breaks the study's rule {family} at step {step}"
    for at, strain in origin.members(model.day[0], "strain", decision.schedule.low.shape):
        if (below_mw := values(strain)) > _NOTABLE_MW:
            yield (
                f"At step {at[1]}, the model runs {names[at[0]]} {below_mw:.3g} MW below its "
                "minimum output; to forbid that, fix at_minimum at 0"
            )
            break
    if limits := listed(changes.breaches(model, values), _NAMED):
        yield f"The model's solution breaches {limits}; {_FORBID}"


def _advice(
    origin: Origin, run: Run, decision: Decision, strikes: list[Strike], violations: pd.DataFrame
) -> Iterator[str]:
    first = violations.iloc[0]
    day = 0 if first["sample"] == CALM else first["sample"]
    where, table = f"on day {day}", "model.strikes"
    if day >= len(origin.strikes):
        where, table = "in a scenario of the study", "study.strikes"
    yield (
        f"The first violation is {first.kind} at {first.element_type} {first.element}, at step "
        f"{first.step} {where}: see validate(plan, {table})"
    )
    needed = fitting_margins(run, replace(decision, prescribed={}), origin.margins, strikes)
    if needed and needed not in (origin.margins, Margins()):
        wider = {name: value for name, value in vars(needed).items() if value}
        yield f"To leave room for AC power flow, try build_model(..., margins={wider})"
