"""Pyomo models as sparse matrices, for loops that only change bounds."""

import threading
from collections.abc import Callable, Iterable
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


class StandardForm:
    """A linear Pyomo model as an `Lp` that minimises. `also` get columns in any case."""

    def __init__(self, model: pyo.Block, also: Iterable[pyo.Var] = ()) -> None:
        with _PYOMO:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM
            )
        self.variables = list({id(each): each for each in (*form.columns, *also)}.values())
        self.constraints = [row[0] for row in form.rows]
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        self._row = {id(constraint): row for row, constraint in enumerate(self.constraints)}
        bounds = np.array([each.bounds for each in self.variables], dtype=float).reshape(-1, 2)
        sense = np.array([int(row[1]) for row in form.rows])
        rhs = np.asarray(form.rhs, dtype=float)
        matrix = sparse.csr_array(form.A)
        matrix.resize((len(rhs), len(self.variables)))
        self.lp = Lp(
            cost=np.pad(form.c.toarray()[0], (0, len(self.variables) - len(form.columns))),
            lower=np.nan_to_num(bounds[:, 0], nan=-np.inf, neginf=-np.inf),
            upper=np.nan_to_num(bounds[:, 1], nan=np.inf, posinf=np.inf),
            matrix=matrix,
            row_lower=np.where(sense <= 0, rhs, -np.inf),
            row_upper=np.where(sense >= 0, rhs, np.inf),
            offset=float(form.c_offset[0]),
            integer=np.array([each.is_integer() for each in self.variables], dtype=bool),
        )

    def column(self, variable: pyo.Var) -> int:
        """-1 if it has none."""
        return self._column.get(id(variable), -1)

    def row(self, constraint: pyo.Constraint) -> int:
        return self._row.get(id(constraint), -1)


def compile_model(
    model: pyo.ConcreteModel,
    shapes: dict[str, tuple[int, ...]],
    row_shapes: dict[str, tuple[int, ...]] | None = None,
) -> Compiled:
    """Compile a minimisation. `shapes` names the variables to locate, which all get columns.

    `row_shapes` does the same for constraints.
    """

    def located(names: dict[str, tuple[int, ...]], find: Callable[..., int]) -> dict[str, Ints]:
        found = {name: np.full(shape, -1, dtype=np.int64) for name, shape in names.items()}
        for name, places in found.items():
            for index, member in getattr(model, name, {}).items():
                places[() if index is None else index] = find(member)
        return found

    form = StandardForm(model, (v for name in shapes for v in getattr(model, name, {}).values()))
    return Compiled(form.lp, located(shapes, form.column), located(row_shapes or {}, form.row))


def selection(columns: Ints, width: int) -> sparse.csr_array:
    """A matrix that picks `columns` from a vector, and gives zero for -1."""
    rows = np.flatnonzero(columns >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))
