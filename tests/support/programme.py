"""A minimal way to write a MILP for SciPy."""

import numpy as np
from scipy import optimize, sparse


class Programme:
    """A linear form is a list of (coefficient, variable). A variable of None stands for 1."""

    def __init__(self):
        self.variables, self.rows = [], []

    def new(self, low=0.0, high=np.inf, whole=False):
        self.variables.append((low, high, whole))
        return len(self.variables) - 1

    def zero(self, *form):
        self.rows.append((form, 0.0))

    def at_most_zero(self, *form):
        self.rows.append((form, -np.inf))

    def _matrix(self, forms):
        width = len(self.variables)
        cells = [(c, i, width if v is None else v) for i, f in enumerate(forms) for c, v in f]
        values, rows, columns = zip(*cells, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), (len(forms), width + 1), dtype=float)
        return matrix[:, :-1], matrix[:, [-1]].toarray()[:, 0]

    def minimum(self, form):
        forms, floors = zip(*self.rows, strict=True)
        (matrix, constants), (cost, offset) = self._matrix(forms), self._matrix([form])
        low, high, whole = np.array(self.variables, dtype=float).T
        found = optimize.milp(
            cost.toarray()[0],
            constraints=optimize.LinearConstraint(matrix, floors - constants, -constants),
            bounds=optimize.Bounds(low, high),
            integrality=whole,
            options={"mip_rel_gap": 1e-8, "presolve": False},  # SciPy's can cut the optimum off
        )
        assert found.success, found.message
        return found.fun + offset[0], found.x
