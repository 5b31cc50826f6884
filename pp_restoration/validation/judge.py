"""pandapower's verdict on one state of a working net."""

import hashlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandapower as pp
from scipy.sparse.linalg import MatrixRankWarning

from ..data import Bools, Complexes, Floats, SetPoints
from ..writeback.power import WorkingNet
from .safety import unsafe

VOLTAGE_TOLERANCE_PU = 0.001
RATING_TOLERANCE = 0.005
NO_POWER_MVA = 1e-6

_RATED = ("line", "trafo", "trafo3w", "switch")
_SWITCHED = ("line", "trafo", "gen", "sgen", "storage", "load", "ext_grid", "shunt")
_RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}


@contextmanager
def _no_recycling_remark() -> Iterator[None]:
    """With slack buses alone, pandapower has nothing to reuse. It says so and solves anew."""

    def wanted(record: logging.LogRecord) -> bool:
        return not record.getMessage().startswith("recycle is set")

    logger = logging.getLogger("pandapower.auxiliary")
    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)


class Breach(NamedTuple):
    """A limit that a state does not keep."""

    kind: str
    element_type: str
    element: int | None
    value: float
    limit: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """The AC result of one state. What was not computed is NaN."""

    converged: bool
    vm_pu: Floats  # [node]; NaN if dead, and at star points
    output: Complexes  # [unit] MVA
    max_loading_percent: float
    losses_mw: float
    violations: list[Breach]

    @property
    def vm_range(self) -> tuple[float, float]:
        return float(np.fmin.reduce(self.vm_pu)), float(np.fmax.reduce(self.vm_pu))


def digest(*arrays: np.ndarray) -> bytes:
    """The same for states that differ only by rounding."""
    parts = ((np.round(values + 0.0, 9) + 0.0).tobytes() for values in arrays)
    return hashlib.blake2b(b"".join(parts)).digest()


class Judge:
    """Runs `runpp` on a working net and holds the results against the study's limits."""

    def __init__(self, working: WorkingNet) -> None:
        self._working, self._net, self._problem = working, working.net, working.problem
        self._solved_topology: bytes | None = None
        self._known: dict[bytes, Verdict] = {}
        self._bus_rows = self._net.bus.index.get_indexer(self._problem.grid.bus)
        self._permitted = {name: self._permitted_percent(name) for name in _RATED}

    def _permitted_percent(self, name: str) -> Floats:
        table = self._net[name]
        if name == "switch" or "max_loading_percent" not in table:
            return np.full(len(table), 100.0)
        percent = table["max_loading_percent"].to_numpy(dtype=float, na_value=np.nan)
        return np.where(percent > 0, percent, 100.0)

    def verdict(self, connected: Bools, struck: Bools, points: SetPoints) -> Verdict:
        """Each distinct state is solved once. Strikes leave many steps of a day as they were."""
        key = digest(connected, struck, *vars(points).values())
        if key not in self._known:
            self._working.branches.write(connected, struck)
            self._known[key] = self.solve(struck, points)
        return self._known[key]

    def solve(self, struck: Bools, points: SetPoints) -> Verdict:
        """With the working net's switches as they are."""
        self._working.set_points(points)
        vm_pu = np.full(self._problem.grid.nodes, np.nan)
        if not points.slack.any():
            return Verdict(True, vm_pu, points.output, 0.0, 0.0, self._dead(points, vm_pu))
        if not self._run():
            failure = Breach("not_converged", "net", None, np.nan, np.nan)
            return Verdict(False, vm_pu, points.output * np.nan, np.nan, np.nan, [failure])
        is_bus = self._bus_rows >= 0
        vm_pu[is_bus] = self._result("bus", "vm_pu")[self._bus_rows[is_bus]]
        output = self._output(points)
        loading = {name: self._result(name, "loading_percent") for name in _RATED}
        grid, megs = self._problem.grid, points.node[: self._problem.units.megs]
        dangers = unsafe(self._net, grid, np.isfinite(vm_pu), struck, megs)
        violations = [
            *(Breach(kind, *ref, 1.0, 0.0) for kind, ref in dangers),
            *self._dead(points, vm_pu),
            *self._voltages(vm_pu),
            *self._overloads(loading),
            *self._unit_limits(points, output),
        ]
        percent = np.concatenate([*loading.values()])
        highest = float(percent[np.isfinite(percent)].max(initial=0.0))
        return Verdict(True, vm_pu, output, highest, self._losses(), violations)

    def _run(self) -> bool:
        """Solve the net. While only set points change, pandapower reuses its matrices."""
        topology = self._topology()
        reusable, self._solved_topology = topology == self._solved_topology, None
        solved = (reusable and self._runpp(_RECYCLE)) or self._runpp(None)
        if solved:
            self._solved_topology = topology
        return solved

    def _runpp(self, recycle: dict[str, bool] | None) -> bool:
        with warnings.catch_warnings(), np.errstate(all="ignore"), _no_recycling_remark():
            warnings.simplefilter("ignore", MatrixRankWarning)
            try:
                pp.runpp(self._net, numba=False, recycle=recycle)
            except pp.LoadflowNotConverged:
                return False
        return bool(self._net.converged)

    def _topology(self) -> bytes:
        net = self._net
        columns = [net.switch["closed"], net.gen["bus"], net.sgen["bus"]]
        columns += [net[name]["in_service"] for name in _SWITCHED]
        return b"".join(column.to_numpy(dtype=np.int64).tobytes() for column in columns)

    def _result(self, name: str, column: str) -> Floats:
        if not len(self._net[name]):
            return np.zeros(0)
        return self._net[f"res_{name}"][column].to_numpy(dtype=float, copy=True)

    def _losses(self) -> float:
        parts = [self._result(name, "pl_mw") for name in ("line", "trafo", "trafo3w", "impedance")]
        parts += [self._result("switch", "p_from_mw")[self._couplers()]]
        parts += [self._result("switch", "p_to_mw")[self._couplers()]]
        return float(np.nansum(np.concatenate(parts)))

    def _couplers(self) -> Bools:
        return self._net.switch["et"].to_numpy() == "b"

    def _output(self, points: SetPoints) -> Complexes:
        output = points.output.copy()
        for unit in np.flatnonzero(points.slack):
            name, index = self._working.units.slack_rows[int(unit)]
            results = self._net[f"res_{name}"]
            output[unit] = complex(results.at[index, "p_mw"], results.at[index, "q_mvar"])
        return output

    def _dead(self, points: SetPoints, vm_pu: Floats) -> list[Breach]:
        """Power that is planned where there is no voltage."""
        loads, units = self._problem.loads, self._problem.units
        dead = np.isnan(vm_pu)
        served, made = np.abs(points.consumed), np.abs(points.output)
        cut_off = dead[np.maximum(points.node, 0)] | (points.node < 0)
        return [
            Breach("dead_load", *loads.ref[row], abs(points.consumed[row].real), 0.0)
            for row in np.flatnonzero(dead[loads.node] & (served > NO_POWER_MVA))
        ] + [
            Breach("dead_unit", *units.ref[unit], points.output[unit].real, 0.0)
            for unit in np.flatnonzero(cut_off & (made > NO_POWER_MVA))
        ]

    def _voltages(self, vm_pu: Floats) -> Iterator[Breach]:
        grid = self._problem.grid
        for kind, limit, side in (
            ("undervoltage", grid.vm_min, -1),
            ("overvoltage", grid.vm_max, 1),
        ):
            for node in np.flatnonzero(side * (vm_pu - limit) > VOLTAGE_TOLERANCE_PU):
                yield Breach(kind, "bus", int(grid.bus[node]), vm_pu[node], limit[node])

    def _overloads(self, loading: dict[str, Floats]) -> Iterator[Breach]:
        for name, percent in loading.items():
            limit, index = self._permitted[name], self._net[name].index
            over = np.isfinite(percent) & (percent > limit * (1 + RATING_TOLERANCE))
            for row in np.flatnonzero(over):
                yield Breach("overload", name, int(index[row]), percent[row], limit[row])

    def _unit_limits(self, points: SetPoints, output: Complexes) -> Iterator[Breach]:
        """pandapower never holds a slack to its limits, so they are checked here."""
        units = self._problem.units
        capacity = units.p_max.max(axis=1)
        for kind, value, limit, side in (
            ("unit_overload", output.real, points.p_max, 1),
            ("reverse_power", output.real, np.minimum(units.p_min, 0), -1),
            ("reactive_power", output.imag, units.q_max, 1),
            ("reactive_power", output.imag, units.q_min, -1),
        ):
            rating = capacity if kind == "unit_overload" else np.where(limit, abs(limit), capacity)
            allowed = limit * points.running
            excess = side * (value - allowed) - RATING_TOLERANCE * rating
            for unit in np.flatnonzero(excess > NO_POWER_MVA):
                yield Breach(kind, *units.ref[unit], value[unit], allowed[unit])
