"""`plan_from_model`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..data import Decision, Margins, Prescribed, Strike
from ..errors import Findings, InputError, SolverError, listed
from ..inputs.contents import net_of
from ..model.joint import DECISION, decision_from, decision_shapes
from ..model.schedule import broken_rules
from ..naming import counted, label
from ..planning.assemble import assemble, cost_of_margins
from ..planning.plan import Plan
from ..planning.runnable import check_sources
from ..solver.ac_check import checked, fitting_margins
from ..solver.candidate import Candidate, score
from ..solver.clock import Clock
from ..solver.dispatch.operator import Operator
from ..solver.incumbent import Incumbent
from ..solver.run import Run
from .days import is_missed, prescribed, wishes
from .origin import Origin
from .solution import as_given, settled, standard_form

_GAP = 0.001  # the default of `solve`, for a later `certify`
_WHOLE = 1e-4
_SAME_COST = 1e-4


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
    options = {"solver": "highs", "client": None, "gap": _GAP, "ac_margins": True}
    run = origin.formulation.run(origin.study, origin.margins, Clock(), options)
    form = standard_form(model)
    decision, first_stage = _decision(model, origin, run)

    problem, operator = run.model.problem, Operator(run.model.recourse, decision)
    blocks = dict(zip(origin.strikes, model.day.values(), strict=True))
    wished = [
        wish
        for strike, block in blocks.items()
        for wish in wishes(origin, block, problem, decision, operator.dispatch(strike))
    ]
    values = form and settled(form, model, first_stage, wished)
    if _constrains_days(model) or any(is_missed(wish, values or as_given) for wish in wished):
        days: dict[Strike, Prescribed] = {
            strike: prescribed(origin, block, problem, decision, values or as_given)
            for strike, block in blocks.items()
        }
        decision = replace(decision, prescribed=days)

    incumbent = Incumbent(run.clock, _GAP)
    incumbent.take(best := _checked(model, origin, run, decision))
    margin_cost = np.nan if decision.prescribed else cost_of_margins(best, run.workers, run.clock)
    plan = assemble(origin.study, origin.formulation, incumbent, "feasible", margin_cost)
    notes = [*_changes(model, origin, best), *_faults(origin, run, best)]
    if values is None and decision.prescribed:
        notes.append(
            "The model's days could not be solved again as a linear programme, and are taken as "
            "they are: those outside the worst distribution may waste supply"
        )
    return replace(plan, notes=(*notes, *plan.notes))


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
            f"together{_while_off(model)}; keep the rules for layouts on, and for several MEGs in "
            "one microgrid build it with parallel_megs=True"
        )
    return decision, variables


def _checked(model: pyo.Block, origin: Origin, run: Run, decision: Decision) -> Candidate:
    """With its costs and its AC check. Neither the margins nor the bands may change."""
    try:
        scored = score(run.model, decision, origin.strikes, run.workers, run.clock)
    except SolverError as error:
        raise InputError(
            "model: its dispatch leaves the bands, overloads a unit, or breaks a balance of power "
            f"or heat{_while_off(model)}; keep those rules on, and keep cost in the objective"
        ) from error
    return checked(run, replace(scored, holds_in_ac=True), widen=False)


def _added(model: pyo.Block) -> list[pyo.Constraint]:
    families = model.component_objects(pyo.Constraint, active=True)
    return [each for each in families if each.name not in Origin.of(model).families]


def _constrains_days(model: pyo.Block) -> bool:
    """Whether a constraint of the user's has a variable of a day."""
    rows = (row for family in _added(model) for row in family.values() if row.active)
    variables = (each for row in rows for each in identify_variables(row.body))
    return any(each.parent_block().parent_component() is model.day for each in variables)


def _switched_off(model: pyo.Block) -> list[str]:
    own = (
        c for c in model.component_objects(pyo.Constraint) if c.name in Origin.of(model).families
    )
    off = (family for family in own if not all(row.active for row in family.values()))
    return list(dict.fromkeys(family.local_name for family in off))


def _while_off(model: pyo.Block) -> str:
    return f", with {listed(off)} switched off" if (off := _switched_off(model)) else ""


def _changes(model: pyo.Block, origin: Origin, best: Candidate) -> Iterator[str]:
    text = "This plan is the solution of a Pyomo model"
    if added := dict.fromkeys(family.local_name for family in _added(model)):
        text += f" that adds {listed(added)}"
    yield text + _while_off(model)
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


def _faults(origin: Origin, run: Run, best: Candidate) -> Iterator[str]:
    problem = run.model.problem
    decision = replace(best.decision, prescribed={})
    present = problem.present(decision.layout.sites)
    for (family, unit), step in broken_rules(problem, decision.schedule, present).items():
        name = label(net_of(origin.study), problem.units.ref[unit])
        yield f"The schedule of {name} breaks the study's rule {family} at step {step}"
    if best.holds_in_ac is False:
        needed = fitting_margins(run, decision, origin.margins, [*best.likely, *problem.samples])
        if needed and needed not in (origin.margins, Margins()):
            wider = {name: value for name, value in vars(needed).items() if value}
            yield f"To leave room for AC power flow, try build_model(..., margins={wider})"
