"""The values of a solved model, and the dispatch that they stand for.

A solver leaves a day's dispatch arbitrary wherever the objective does not depend on it: on a day
outside the worst distribution, and among set points of equal cost. So the days are solved again
under all of the user's constraints, with the first stage fixed. The model itself stays as it is.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..data import Floats
from ..errors import InputError, SolverError
from ..model.compile import Lp, StandardForm, selection
from ..solver.backend import load

Values = Callable[[pyo.Var], float]

_FEASIBLE = 1e-5  # of the size of a row's terms
_ROUNDING = 1e-6  # by which a solver may miss a rule of the first stage
_SAME_COST = 1e-9
_GAP = 1e-6
_MOST_NODES = 200
_SOLVE_IT = (
    "solve the model after its last change, and load the solution. If the solver finds none, "
    "loosen your constraints"
)


class Wish(NamedTuple):
    """Where a variable should be, if neither a constraint nor a cost says otherwise."""

    variable: pyo.Var
    value: float
    weight: float


def as_given(variable: pyo.Var) -> float:
    """A solver gives no value to a variable that no row has."""
    if variable.value is not None:
        return float(variable.value)
    lower, upper = variable.bounds
    return float(np.clip(0.0, -np.inf if lower is None else lower, upper))


def standard_form(model: pyo.Block) -> StandardForm | None:
    """None if the user has made it more than a MILP. Raises unless it holds a solution."""
    if (count := len([*model.component_data_objects(pyo.Objective, active=True)])) != 1:
        raise InputError(f"model: has {count} active objectives; keep one active, and {_SOLVE_IT}")
    if model.day[0].cost.value is None:
        raise InputError(f"model: has no solution; {_SOLVE_IT}")
    try:
        form = StandardForm(model)
    except InfeasibleConstraintException as error:
        raise InputError(
            f"model: has no solution with the values that are fixed: {error}"
        ) from None
    except ValueError:
        form = None
    if broken := next(_broken(form) if form else _broken_one_by_one(model), None):
        raise InputError(f"model: its values break {broken}; {_SOLVE_IT}")
    return form


def missed_by(row: pyo.Constraint) -> float:
    """How far the values lie outside a row, beyond what a solver's rounding explains."""
    terms = generate_standard_repn(row.body, quadratic=False)
    factors = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    parts = [terms.constant, *(factor * as_given(variable) for factor, variable in factors)]
    if terms.nonlinear_expr is not None:
        parts.append(pyo.value(terms.nonlinear_expr, exception=False) or 0.0)
    missed = _outside(sum(parts), row.lb, row.ub)
    return missed if missed > _FEASIBLE * (1 + sum(map(abs, parts))) else 0.0


def _outside(value: float, lower: float | None, upper: float | None) -> float:
    return max(0.0 if lower is None else lower - value, 0.0 if upper is None else value - upper)


def _broken_one_by_one(model: pyo.Block) -> Iterator[str]:
    """Slower than `_broken`, but it needs no matrix."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    yield from (row.name for row in rows if missed_by(row))
    for each in model.component_data_objects(pyo.Var):
        if _outside(value := as_given(each), *each.bounds) > _FEASIBLE * (1 + abs(value)):
            yield f"the bounds of {each.name}"


def _broken(form: StandardForm) -> Iterator[str]:
    lp, x = form.lp, np.array([*map(as_given, form.variables)])
    activity, room = lp.matrix @ x, _FEASIBLE * (1 + abs(lp.matrix) @ abs(x))
    for row in np.flatnonzero((activity < lp.row_lower - room) | (activity > lp.row_upper + room)):
        yield form.constraints[row].name
    room = _FEASIBLE * (1 + abs(x))
    for column in np.flatnonzero((x < lp.lower - room) | (x > lp.upper + room)):
        yield f"the bounds of {form.variables[column].name}"


def settled(
    form: StandardForm, model: pyo.Block, first_stage: Sequence[pyo.Var], wishes: Sequence[Wish]
) -> Values | None:
    """The best for the user's objective; of those the cheapest days; of those the nearest to the
    wishes. None if the rounded first stage leaves no solution."""
    wishes = [wish for wish in wishes if form.column(wish.variable) >= 0]
    days = np.isin(
        np.arange(len(form.variables)), [form.column(d.cost) for d in model.day.values()]
    )
    weights = np.tile([wish.weight for wish in wishes], 2)
    costs = [np.append(cost, 0 * weights) for cost in (form.lp.cost, days)]
    costs.append(np.append(0 * days, weights))
    given = np.array([*map(as_given, form.variables)])
    for rounding in (0.0, _ROUNDING):
        lp = _with_first_stage_fixed(form, given, model, first_stage, rounding)
        if (x := _best_in_turn(_with_distances(lp, form, wishes), costs, given)) is not None:
            return partial(_value, form, x)
    return None


def _value(form: StandardForm, x: Floats, variable: pyo.Var) -> float:
    column = form.column(variable)
    return x[column] if column >= 0 else as_given(variable)


def _best_in_turn(lp: Lp, costs: Sequence[Floats], start: Floats) -> Floats | None:
    """Each of `costs` only chooses among the optima of those before."""
    assert lp.integer is not None
    program, whole, x = load(lp, "highs", cold=True), np.flatnonzero(lp.integer), start
    program.limit_nodes(_MOST_NODES)
    for cost in costs:
        program.set_costs(np.arange(len(cost)), cost)
        if len(whole):
            program.suggest(whole, x[whole].round())
        try:
            x = program.solve(gap=_GAP).x
        except SolverError:
            return None
        if not len(x):
            return None
        most = cost @ x + _SAME_COST * (1 + abs(cost @ x))
        program.add_rows(sparse.csr_array(-cost[None]), np.array([-most]))
    return x


def _with_first_stage_fixed(
    form: StandardForm, x: Floats, model: pyo.Block, first_stage: Sequence[pyo.Var], rounding: float
) -> Lp:
    """At the values `x`. Only the days keep their whole numbers."""
    lp = form.lp
    assert lp.integer is not None
    of_days = (each for day in model.day.values() for each in day.component_data_objects(pyo.Var))
    in_days = np.isin(np.arange(len(x)), [*map(form.column, of_days)])
    columns = np.array([*map(form.column, first_stage)], dtype=np.int64)
    limits = lp.lower[columns], lp.upper[columns]
    lower, upper = ((x[columns] + side * rounding).clip(*limits) for side in (-1, 1))
    whole = np.flatnonzero(lp.integer & ~in_days)
    lp = replace(lp, integer=lp.integer & in_days).changed(columns, lower=lower, upper=upper)
    return lp.changed(whole, lower=x[whole].round(), upper=x[whole].round())


def _with_distances(lp: Lp, form: StandardForm, wishes: Sequence[Wish]) -> Lp:
    """With two more columns for each wish: how far it is missed, to either side."""
    assert lp.integer is not None
    columns = np.array([form.column(wish.variable) for wish in wishes], dtype=np.int64)
    values, each, more = [w.value for w in wishes], sparse.eye_array(len(wishes)), 2 * len(wishes)
    blocks = [[lp.matrix, None, None], [selection(columns, len(lp.cost)), each, -each]]
    return Lp(
        cost=np.pad(lp.cost, (0, more)),
        lower=np.pad(lp.lower, (0, more)),
        upper=np.pad(lp.upper, (0, more), constant_values=np.inf),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.append(lp.row_lower, values),
        row_upper=np.append(lp.row_upper, values),
        integer=np.pad(lp.integer, (0, more)),
    )
