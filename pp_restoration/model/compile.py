"""Pyomo models as sparse matrices, for loops that only change bounds."""

import threading
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from ..data import Bools, Floats, Ints

_PYOMO = threading.Lock()  # its expression walkers are not thread-safe


@dataclass(frozen=True, eq=False)
class Lp:
    """Minimise cost @ x + offset, with row_lower <= matrix @ x <= row_upper and bounds on x."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    integer: Bools | None = None

    def changed(self, columns: Ints, **values: ArrayLike) -> "Lp":
        """With a new `cost`, `lower` or `upper` for some columns. Any that is -1 is skipped."""
        arrays, real = {name: getattr(self, name).copy() for name in values}, columns >= 0
        for name, array in arrays.items():
            array[columns[real]] = np.broadcast_to(values[name], columns.shape)[real]
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Compiled:
    """An Lp, and where each variable went: `columns[name][index]`, or -1 if there is none."""

    lp: Lp
    columns: dict[str, Ints] = field(default_factory=dict)
    rows: dict[str, Ints] = field(default_factory=dict)  # the same for some constraints

    def values(self, name: str, x: Floats) -> Floats:
        """A variable's values, with zeros where it does not exist."""
        columns = self.columns[name]
        return np.where(columns >= 0, x[columns], 0.0)


def compile_model(
    model: pyo.ConcreteModel,
    shapes: dict[str, tuple[int, ...]],
    row_shapes: dict[str, tuple[int, ...]] | None = None,
) -> Compiled:
    """Compile a minimisation. `shapes` names the variables to locate, which all get columns.

    `row_shapes` does the same for constraints.
    """
    with _PYOMO:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
    variables = list(form.columns)
    used = len(variables)
    position = {id(variable): column for column, variable in enumerate(variables)}
    columns = {}
    for name, shape in shapes.items():
        columns[name] = np.full(shape, -1, dtype=np.int64)
        for index, variable in getattr(model, name, {}).items():
            if id(variable) not in position:
                position[id(variable)] = len(variables)
                variables.append(variable)
            columns[name][index] = position[id(variable)]

    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
    sense = np.array([int(row[1]) for row in form.rows])
    rhs = np.asarray(form.rhs, dtype=float)
    matrix = sparse.csr_array(form.A)
    matrix.resize((len(rhs), len(variables)))
    lp = Lp(
        cost=np.pad(form.c.toarray()[0], (0, len(variables) - used)),
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf, neginf=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf, posinf=np.inf),
        matrix=matrix,
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
        offset=float(form.c_offset[0]),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
    )
    row_of = {id(row[0]): number for number, row in enumerate(form.rows)}
    rows = {name: np.full(shape, -1) for name, shape in (row_shapes or {}).items()}
    for name, numbers in rows.items():
        for index, constraint in getattr(model, name, {}).items():
            numbers[index] = row_of.get(id(constraint), -1)
    return Compiled(lp, columns, rows)


def selection(columns: Ints, width: int) -> sparse.csr_array:
    """A matrix that picks `columns` from a vector, and gives zero for -1."""
    rows = np.flatnonzero(columns >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))
