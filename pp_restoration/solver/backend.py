"""HiGHS and Gurobi behind one narrow interface."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import highspy
import numpy as np
from scipy import sparse

from ..data import Floats, Ints
from ..errors import SolverError
from ..model.compile import Lp
from .clock import Clock

_LATE_S = 0.05  # a solver that its own timer stops must find the clock run out


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve found. `x` is empty if a limit came before any feasible point."""

    optimal: bool
    objective: float
    bound: float  # proven
    x: Floats
    reduced_cost: Floats  # empty for an integer programme


class Program(Protocol):
    """A linear programme held by a solver, which starts each solve from the last."""

    statuses: tuple[Any, Any, Any]  # in a basis: at the lower bound, basic, at the upper bound

    def ends_within(self, pivots: int) -> bool: ...
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...
    def row_prices(self) -> Floats: ...
    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None: ...
    def drop_rows(self, rows: Ints) -> None: ...
    def basis(self) -> tuple[list[Any], list[Any]]: ...
    def start_from(self, columns: list[Any], rows: list[Any]) -> None: ...
    def suggest(self, columns: Ints, values: Floats) -> None: ...
    def limit_nodes(self, nodes: int) -> None: ...
    def solve(self, time_limit_s: float = np.inf, gap: float = 0.0) -> Solution: ...


def load(lp: Lp, solver: str, cold: bool = False, scaled: bool = False) -> Program:
    """Hand a programme to a solver. A `cold` one is large and has no basis to start from.

    Rows in MW solve a quarter quicker as they are. Rows of cuts need to be `scaled`.
    """
    return _Gurobi(lp) if solver == "gurobi" else _Highs(lp, cold, scaled)


def load_stoppable(lp: Lp, solver: str, due: Callable[[], bool]) -> Program:
    """HiGHS ends this integer programme once `due()`. Gurobi watches for Ctrl-C itself."""
    program = load(lp, solver)
    if isinstance(program, _Highs):
        program.stop_when(due)
    return program


def solved(program: Program, clock: Clock, gap: float = 0.0) -> Solution:
    """Solve to the end or not at all, so that no result depends on the time."""
    solution = program.solve(clock.left + _LATE_S, gap)
    if not solution.optimal:
        clock.check()
    return solution


def _is_integer(lp: Lp) -> bool:
    return lp.integer is not None and bool(lp.integer.any())


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


_AFRESH: tuple[dict[str, Any], ...] = (
    {"presolve": "on", "dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "on", "simplex_scale_strategy": 2, "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)
"""What to try when the simplex method strands on a basis that is nearly singular, as those of heat
nets can be: the dual one from scratch, the primal one, and an interior point."""


class _Highs:
    statuses = (
        highspy.HighsBasisStatus.kLower,
        highspy.HighsBasisStatus.kBasic,
        highspy.HighsBasisStatus.kUpper,
    )

    def __init__(self, lp: Lp, cold: bool, scaled: bool) -> None:
        self._integer = _is_integer(lp)
        self._highs = h = highspy.Highs()
        h.setOptionValue("output_flag", False)
        if not (self._integer or cold):
            h.setOptionValue("presolve", "off")
            h.setOptionValue("simplex_dual_edge_weight_strategy", 1)
            h.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)
            h.setOptionValue("simplex_scale_strategy", 2 * scaled)
        rows, columns = lp.matrix.shape
        integer = np.zeros(columns) if lp.integer is None else lp.integer
        status = h.passModel(
            *(columns, rows, lp.matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, lp.offset),
            *(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper),
            *(lp.matrix.indptr, lp.matrix.indices, lp.matrix.data, integer.astype(np.int32)),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extreme values in the study.")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, cost)

    def row_prices(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None:
        upper = np.full(len(lower), np.inf)
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def drop_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows)

    def basis(self) -> tuple[list[Any], list[Any]]:
        basis = self._highs.getBasis()
        return basis.col_status, basis.row_status

    def start_from(self, columns: list[Any], rows: list[Any]) -> None:
        """Start from a basis in which None stands for unknown. HiGHS repairs it."""
        status = highspy.HighsBasisStatus
        basis = highspy.HighsBasis()
        basis.col_status = [status.kLower if s is None else s for s in columns]
        basis.row_status = [status.kBasic if s is None else s for s in rows]
        basis.alien = True
        self._highs.setBasis(basis)

    def suggest(self, columns: Ints, values: Floats) -> None:
        """A MIP start, which the solver completes."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def _run_afresh(self, options: dict[str, Any]) -> None:
        h = self._highs
        usual = {name: h.getOptionValue(name)[1] for name in options}
        h.clearSolver()
        for name, value in options.items():
            h.setOptionValue(name, value)
        h.run()
        for name, value in usual.items():
            h.setOptionValue(name, value)

    def ends_within(self, pivots: int) -> bool:
        """Whether so many pivots solve the LP. If they do, the next `solve` has nothing to do."""
        h = self._highs
        h.setOptionValue("time_limit", np.inf)
        h.setOptionValue("simplex_iteration_limit", pivots)
        h.run()
        h.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        return h.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def stop_when(self, due: Callable[[], bool]) -> None:
        """End an integer programme early, as at a time limit."""

        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(due()))

    def limit_nodes(self, nodes: int) -> None:
        self._highs.setOptionValue("mip_max_nodes", nodes)

    def solve(self, time_limit_s: float = np.inf, gap: float = 0.0) -> Solution:
        h, status = self._highs, highspy.HighsModelStatus
        h.setOptionValue("time_limit", h.getRunTime() + max(time_limit_s, 0.0))
        h.setOptionValue("mip_rel_gap", gap)
        h.run()
        limits = (status.kTimeLimit, status.kInterrupt, status.kSolutionLimit)
        ends = (status.kOptimal, status.kModelEmpty, *limits)
        for options in _AFRESH:
            if h.getModelStatus() in ends:
                break
            self._run_afresh(options)
        if h.getModelStatus() not in ends:
            reason = h.modelStatusToString(h.getModelStatus())
            raise SolverError(
                f"HiGHS stopped with '{reason}'. Look for extreme values in the study."
            )
        optimal = h.getModelStatus() not in limits
        solution, objective = h.getSolution(), h.getObjectiveValue()
        if self._integer:
            found = h.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
            x = np.array(solution.col_value if found else [])
            bound = h.getInfo().mip_dual_bound
            return Solution(optimal, objective if found else np.inf, bound, x, np.empty(0))
        if not optimal:
            return Solution(False, np.inf, -np.inf, np.empty(0), np.empty(0))
        x, reduced = _array(solution.col_value), _array(solution.col_dual)
        return Solution(True, objective, objective, x, reduced)


_THREAD = threading.local()  # a Gurobi environment must stay on one thread
_USE_HIGHS = "Pass solver='highs', which needs no licence."


def _gurobi() -> tuple[Any, Any]:
    try:
        import gurobipy
    except ImportError:
        raise SolverError(f"gurobipy is not installed (the extra 'gurobi'). {_USE_HIGHS}") from None
    if not hasattr(_THREAD, "env"):
        try:
            _THREAD.env = gurobipy.Env(params={"OutputFlag": 0})
        except gurobipy.GurobiError as error:
            raise SolverError(f"Gurobi found no usable licence ({error}). {_USE_HIGHS}") from None
    return gurobipy, _THREAD.env


class _Gurobi:
    statuses = (-1, 0, -2)

    def __init__(self, lp: Lp) -> None:
        self._api, env = _gurobi()
        self._integer = _is_integer(lp)
        self._model = self._api.Model(env=env)
        kinds = "C" if lp.integer is None else np.where(lp.integer, "I", "C")
        self._x = self._model.addMVar(len(lp.cost), lp.lower, lp.upper, lp.cost, kinds)
        self._model.ObjCon = lp.offset
        equal = lp.row_lower == lp.row_upper
        above = np.isfinite(lp.row_lower)
        sense = np.where(equal, "=", np.where(above, ">", "<"))
        assert not (above & ~equal & np.isfinite(lp.row_upper)).any(), "range rows are not used"
        self._add(lp.matrix, sense, np.where(above, lp.row_lower, lp.row_upper))

    def _add(self, matrix: sparse.csr_array, sense: Any, rhs: Floats) -> None:
        if len(rhs):
            self._model.addMConstr(sparse.csr_matrix(matrix), self._x, sense, rhs)
        self._model.update()

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        chosen = self._x[columns]
        chosen.lb, chosen.ub = lower, upper

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._x[columns].Obj = cost

    def row_prices(self) -> Floats:
        return np.array(self._model.getAttr("Pi"))

    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None:
        self._add(matrix, ">", lower)

    def drop_rows(self, rows: Ints) -> None:
        constraints = self._model.getConstrs()
        self._model.remove([constraints[row] for row in rows])
        self._model.update()

    def basis(self) -> tuple[list[Any], list[Any]]:
        return self._model.getAttr("VBasis"), self._model.getAttr("CBasis")

    def start_from(self, columns: list[Any], rows: list[Any]) -> None:
        self._model.update()
        self._model.setAttr("VBasis", [-1 if s is None else s for s in columns])
        self._model.setAttr("CBasis", [0 if s is None else s for s in rows])

    def suggest(self, columns: Ints, values: Floats) -> None:
        self._x[columns].Start = values

    def limit_nodes(self, nodes: int) -> None:
        self._model.Params.NodeLimit = nodes

    def ends_within(self, pivots: int) -> bool:
        self._model.Params.IterationLimit = pivots
        try:
            with suppress(self._api.GurobiError):  # `solve` explains it
                self._model.optimize()
        finally:
            self._model.Params.IterationLimit = np.inf
        return bool(self._model.Status == self._api.GRB.OPTIMAL)

    def solve(self, time_limit_s: float = np.inf, gap: float = 0.0) -> Solution:
        model, codes = self._model, self._api.GRB
        model.Params.TimeLimit = max(time_limit_s, 0.0)
        model.Params.MIPGap = gap
        try:
            model.optimize()
        except self._api.GurobiError as error:
            if error.errno != codes.Error.SIZE_LIMIT_EXCEEDED:
                raise SolverError(f"Gurobi failed ({error}). {_USE_HIGHS}") from None
            size = f"{model.NumVars} variables and {model.NumConstrs} constraints"
            raise SolverError(
                f"Your Gurobi licence is too small for {size}. {_USE_HIGHS}"
            ) from None
        if model.Status == codes.INTERRUPTED:
            raise KeyboardInterrupt
        if model.Status not in (codes.OPTIMAL, codes.TIME_LIMIT, codes.NODE_LIMIT):
            raise SolverError(f"Gurobi stopped with status {model.Status}. {_USE_HIGHS}")
        optimal = model.Status == codes.OPTIMAL
        if self._integer:
            x = self._x.X if model.SolCount else np.empty(0)
            objective = model.ObjVal if model.SolCount else np.inf
            return Solution(optimal, objective, model.ObjBound, x, np.empty(0))
        if not optimal:
            return Solution(False, np.inf, -np.inf, np.empty(0), np.empty(0))
        return Solution(True, model.ObjVal, model.ObjVal, self._x.X, self._x.RC)
