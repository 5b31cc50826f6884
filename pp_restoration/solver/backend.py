"""HiGHS and Gurobi behind one narrow interface."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import highspy
import numpy as np
from scipy import sparse

from ..data import Floats, Ints
from ..errors import SolverError
from ..model.compile import Lp
from .clock import Clock

_log = logging.getLogger(__name__)

_LATE_S = 0.05  # a solver that its own timer stops must find the clock run out


class Unlicensed(SolverError):
    """Gurobi's licence does not cover this programme."""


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


def prepare(solver: str) -> None:
    """Before a solve: a solver that is missing is refused before any work is done."""
    if solver == "gurobi":
        _gurobi()
        _WARNED.clear()


def load(lp: Lp, solver: str, cold: bool = False, scaled: bool = False) -> Program:
    """Hand a programme to a solver. A `cold` one is large and has no basis to start from.

    Rows in MW solve a quarter quicker as they are. Rows of cuts need to be `scaled`.
    """
    return _GurobiOrHighs(lp, cold, scaled) if solver == "gurobi" else _Highs(lp, cold, scaled)


def takes_large_programmes(solver: str) -> bool:
    """The licence that comes with gurobipy ends at 2,000 variables."""
    zeros, none = np.zeros(2001), np.zeros(0)
    lp = Lp(zeros, zeros, zeros, sparse.csr_array((0, len(zeros))), none, none)
    try:
        return solver != "gurobi" or _Gurobi(lp).solve().optimal
    except Unlicensed:
        return False


def load_stoppable(lp: Lp, solver: str, due: Callable[[], bool]) -> Program:
    """HiGHS ends this integer programme once `due()`. Gurobi watches for Ctrl-C itself.

    The two are run in different ways, so here it is for the caller to catch `Unlicensed`.
    """
    if solver == "gurobi":
        return _Gurobi(lp)
    program = _Highs(lp, cold=False, scaled=False)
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
_WARNED = threading.Event()  # of the licence, in this solve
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

    def _optimize(self) -> None:
        codes = self._api.GRB.Error
        try:
            self._model.optimize()
        except self._api.GurobiError as error:
            if error.errno == codes.SIZE_LIMIT_EXCEEDED:
                size = f"{self._model.NumVars} variables and {self._model.NumConstrs} constraints"
                trouble = f"is too small for {size}"
            elif error.errno == codes.NO_LICENSE:
                trouble = f"was lost ({error})"
            else:
                raise SolverError(f"Gurobi failed ({error}). {_USE_HIGHS}") from None
            if not _WARNED.is_set():
                _WARNED.set()
                _log.warning("your Gurobi licence %s, so HiGHS solves what Gurobi refuses", trouble)
            raise Unlicensed(f"Your Gurobi licence {trouble}. {_USE_HIGHS}") from None

    def ends_within(self, pivots: int) -> bool:
        self._model.Params.IterationLimit = pivots
        try:
            self._optimize()
        finally:
            self._model.Params.IterationLimit = np.inf
        return bool(self._model.Status == self._api.GRB.OPTIMAL)

    def solve(self, time_limit_s: float = np.inf, gap: float = 0.0) -> Solution:
        model, codes = self._model, self._api.GRB
        model.Params.TimeLimit = max(time_limit_s, 0.0)
        model.Params.MIPGap = gap
        self._optimize()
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


_AS_HIGHS = dict(zip(_Gurobi.statuses, _Highs.statuses, strict=True))
_AS_HIGHS[-3] = highspy.HighsBasisStatus.kZero  # a free column that is not basic
_AS_GUROBI = {status: code for code, status in _AS_HIGHS.items()}


class _GurobiOrHighs:
    """Gurobi until its licence refuses this programme, and then HiGHS, from a copy kept for it.

    Each programme changes over by itself, so none depends on what else a process has solved. Bases
    pass between programmes, so they are always in Gurobi's terms.
    """

    statuses = _Gurobi.statuses

    def __init__(self, lp: Lp, cold: bool, scaled: bool) -> None:
        self._program: Program = _Gurobi(lp)
        self._lp = replace(lp, cost=lp.cost.copy(), lower=lp.lower.copy(), upper=lp.upper.copy())
        self._cold, self._scaled = cold, scaled
        self._start: tuple[list[Any], list[Any]] | None = None
        self._suggestion: tuple[Ints, Floats] | None = None
        self._nodes: int | None = None

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.lower[columns], self._lp.upper[columns] = lower, upper
        self._program.set_bounds(columns, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._lp.cost[columns] = cost
        self._program.set_costs(columns, cost)

    def row_prices(self) -> Floats:
        return self._program.row_prices()

    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None:
        lp = self._lp
        self._set_rows(
            sparse.vstack([lp.matrix, matrix], format="csr"),
            np.append(lp.row_lower, lower),
            np.append(lp.row_upper, np.full(len(lower), np.inf)),
        )
        self._program.add_rows(matrix, lower)

    def drop_rows(self, rows: Ints) -> None:
        lp = self._lp
        kept = np.delete(np.arange(len(lp.row_lower)), rows)
        self._set_rows(lp.matrix[kept], lp.row_lower[kept], lp.row_upper[kept])
        self._program.drop_rows(rows)

    def _set_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self._lp = replace(self._lp, matrix=matrix, row_lower=lower, row_upper=upper)
        self._start = None

    def basis(self) -> tuple[list[Any], list[Any]]:
        columns, rows = self._program.basis()
        if isinstance(self._program, _Highs):
            lower, basic, _ = self.statuses  # Gurobi does not say at which bound a row is
            columns = [_AS_GUROBI.get(status, lower) for status in columns]
            rows = [basic if status == _AS_HIGHS[basic] else lower for status in rows]
        return columns, rows

    def start_from(self, columns: list[Any], rows: list[Any]) -> None:
        self._start = columns, rows
        if isinstance(self._program, _Highs):
            columns, rows = list(map(_AS_HIGHS.get, columns)), list(map(_AS_HIGHS.get, rows))
        self._program.start_from(columns, rows)

    def suggest(self, columns: Ints, values: Floats) -> None:
        self._suggestion = columns, values
        self._program.suggest(columns, values)

    def limit_nodes(self, nodes: int) -> None:
        self._nodes = nodes
        self._program.limit_nodes(nodes)

    def ends_within(self, pivots: int) -> bool:
        try:
            return self._program.ends_within(pivots)
        except Unlicensed:
            return self._change_over().ends_within(pivots)

    def solve(self, time_limit_s: float = np.inf, gap: float = 0.0) -> Solution:
        try:
            return self._program.solve(time_limit_s, gap)
        except Unlicensed:
            return self._change_over().solve(time_limit_s, gap)

    def _change_over(self) -> Program:
        self._program = _Highs(self._lp, self._cold, self._scaled)
        if self._start is not None:
            self.start_from(*self._start)
        if self._suggestion is not None:
            self.suggest(*self._suggestion)
        if self._nodes is not None:
            self.limit_nodes(self._nodes)
        return self._program
