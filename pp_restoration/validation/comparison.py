"""The linear model beside AC, element by element.

Keeping every flow of every sample would take far more memory than the rest of a validation. So
only the decision is kept, and a day is dispatched and solved again when it is asked for.
"""

import copy
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from ..data import Dispatch, Floats, Ref, SetPoints, Strike
from ..solver.dispatch.operator import Operator
from ..solver.recourse import Recourse
from ..writeback.power import WorkingNet
from .branches import Branches, Flows
from .judge import Judge, digest
from .linear import solved_anew

BUS_VALUES = ("vm_linear_pu", "vm_ac_pu")
BRANCH_VALUES = (
    *("p_linear_mw", "p_ac_mw", "q_linear_mvar", "q_ac_mvar"),
    *("loading_linear_percent", "loading_ac_percent"),
)
_USERS_OBJECTS = ("controller", "output_writer")  # `runpp` needs neither, and pickle may fail


class Tables(NamedTuple):
    buses: pd.DataFrame
    branches: pd.DataFrame


class Comparison:
    """Holds nothing of the plan's tables, so that an edit of them changes no result.

    `calm_vm_pu` [bus in service, step] has the calm day's linear voltages. It is there at once,
    since every report draws it.
    """

    def __init__(
        self,
        net: pp.pandapowerNet,
        operator: Operator,
        strikes: Mapping[Hashable, Strike],
        damaged: Collection[Ref],
        calm: Dispatch,
    ) -> None:
        self.net = copy.copy(net)
        for name in _USERS_OBJECTS:
            if name in net:
                self.net[name] = net[name].iloc[:0].copy()
        self._problem, self._decision = operator.recourse.problem, operator.decision
        self._strikes, self._damaged = strikes, damaged
        self.calm_vm_pu = solved_anew(calm, operator.topology, ()).vm_pu[
            self._problem.grid.bus >= 0
        ]
        self._all: Tables | None = None
        self._one: dict[Hashable, Tables] = {}

    def tables(self) -> Tables:
        if self._all is None:
            self._all = self._work_out(list(self._strikes))
        return self._all

    def of_sample(self, label: Hashable) -> Tables:
        """Without the work for the other samples."""
        if self._all is not None or len(self._strikes) == 1:
            return Tables(*(rows[rows["sample"].isin([label])] for rows in self.tables()))
        if label not in self._one:
            self._one = {label: self._work_out([label])}
        return self._one[label]

    def _work_out(self, labels: Sequence[Hashable]) -> Tables:
        grid, buses = self._problem.grid, self.net.bus.index
        operator = Operator(Recourse.of(self._problem, "highs"), self._decision)
        branches = Branches(self.net, grid)
        ac = _AcDays(WorkingNet(self.net, self._problem, self._damaged), branches)
        days = len(labels), self._problem.steps
        at_buses = np.full((len(BUS_VALUES), *days, len(buses)), np.nan)
        at_branches = np.empty((len(BRANCH_VALUES), *days, len(branches.refs)))
        is_bus = grid.bus >= 0
        rows = buses.get_indexer(grid.bus[is_bus])
        for sample, label in enumerate(labels):
            strike = self._strikes[label]
            day = solved_anew(operator.set_points(strike), operator.topology, strike)
            vm_pu, flows = ac.solve(day)
            at_buses[0, sample][:, rows] = day.vm_pu[is_bus].T
            at_buses[1, sample][:, rows] = vm_pu[:, is_bus]
            at_branches[0::2, sample] = np.swapaxes(branches.linear(day), 1, 2)
            at_branches[1::2, sample] = np.swapaxes(flows, 0, 1)
        return Tables(
            bus_table(labels, buses, at_buses), branch_table(labels, branches.refs, at_branches)
        )


class _AcDays:
    """Solves each distinct state once."""

    def __init__(self, working: WorkingNet, branches: Branches) -> None:
        self._working, self._branches, self._judge = working, branches, Judge(working)
        self._known: dict[bytes, tuple[Floats, Flows]] = {}

    def solve(self, day: Dispatch) -> tuple[Floats, Floats]:
        """The voltages [step, node], and the fields of Flows [step, field, branch]."""
        states = [self._state(day, step) for step in range(day.struck.shape[1])]
        return np.array([vm_pu for vm_pu, _ in states]), np.array([flows for _, flows in states])

    def _state(self, day: Dispatch, step: int) -> tuple[Floats, Flows]:
        problem, struck = self._working.problem, day.struck[:, step]
        points = SetPoints.planned(problem.loads, problem.units, day, step)
        key = digest(struck, *vars(points).values())
        if key not in self._known:
            self._working.branches.write(day.connected, struck)
            verdict = self._judge.solve(struck, points)
            if not points.slack.any():
                flows = self._branches.all_at(0.0)
            elif not verdict.converged:
                flows = self._branches.all_at(np.nan)
            else:
                flows = self._branches.ac(self._working.net)
            self._known[key] = verdict.vm_pu, flows
        return self._known[key]


def bus_table(labels: Sequence[Hashable], buses: pd.Index, values: Floats) -> pd.DataFrame:
    """`values` is [column, sample, step, bus]."""
    return _table(labels, {"bus": buses.to_numpy(dtype=np.int64)}, BUS_VALUES, values)


def branch_table(labels: Sequence[Hashable], refs: Sequence[Ref], values: Floats) -> pd.DataFrame:
    """`values` is [column, sample, step, branch]."""
    elements = {
        "element_type": np.array([table for table, _ in refs], dtype=object),
        "element": np.array([index for _, index in refs], dtype=np.int64),
    }
    return _table(labels, elements, BRANCH_VALUES, values)


def _table(
    labels: Sequence[Hashable],
    elements: Mapping[str, np.ndarray],
    names: Sequence[str],
    values: Floats,
) -> pd.DataFrame:
    _, samples, steps, count = values.shape
    columns = {
        "sample": pd.Series(labels, dtype=object).repeat(steps * count).reset_index(drop=True),
        "step": np.tile(np.arange(steps).repeat(count), samples),
        **{name: np.tile(keys, samples * steps) for name, keys in elements.items()},
        **{name: own.ravel() for name, own in zip(names, values, strict=True)},
    }
    return pd.DataFrame(columns, copy=False)
