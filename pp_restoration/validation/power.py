"""AC validation of whole days, by pandapower's power flow."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..data import Dispatch, Floats, Problem, Ref, SetPoints
from ..physics.graph import components
from ..writeback.power import WorkingNet
from .judge import RATING_TOLERANCE, Breach, Judge, Verdict

FUEL_TOLERANCE = 1e-3

BREACH_COLUMNS = ["sample", "step", *Breach._fields]
STEP_COLUMNS = [
    "sample",
    "step",
    "converged",
    "min_vm_pu",
    "max_vm_pu",
    "max_loading_percent",
    "losses_mw",
    "vm_error_pu",
    "slack_error_mw",
]


@dataclass(frozen=True, eq=False)
class PowerCheck:
    """What AC power flow makes of some dispatches.

    `violations` has a row per limit that is not kept at a step. `steps` has a row
    per sample and step; its two errors are the largest gaps between the linear model and AC.
    The voltages are those of the first dispatch, with a row per bus and a column per step.
    """

    violations: pd.DataFrame
    p_mw: dict[Any, Floats]  # by sample: each unit's output [unit, step]
    steps: pd.DataFrame
    vm_linear_pu: pd.DataFrame
    vm_ac_pu: pd.DataFrame

    @property
    def ok(self) -> bool:
        return self.violations.empty


def check_power(
    net: pp.pandapowerNet,
    problem: Problem,
    dispatches: Mapping[Any, Dispatch],
    *,
    damaged: Collection[Ref],
) -> PowerCheck:
    """Run `runpp` on every step of every dispatch. The keys of `dispatches` label the samples."""
    judge = Judge(WorkingNet(net, problem, damaged))
    violations: list[tuple] = []
    p_mw: dict[Any, Floats] = {}
    steps: list[tuple] = []
    linear = ac = np.full((problem.grid.nodes, problem.steps), np.nan)
    for position, (label, dispatch) in enumerate(dispatches.items()):
        verdicts = [
            judge.verdict(
                dispatch.connected,
                struck,
                SetPoints.planned(problem.loads, problem.units, dispatch, step),
            )
            for step, struck in enumerate(dispatch.struck.T)
        ]
        for step, verdict in enumerate(verdicts):
            joined = _joined_slacks(problem, dispatch, step)
            violations += [(label, step, *breach) for breach in (*verdict.violations, *joined)]
            steps.append(_summary(label, step, dispatch, verdict))
        p_mw[label] = np.column_stack([verdict.output.real for verdict in verdicts])
        spent = (*_charge(problem, verdicts), *_fuel(problem, dispatch, p_mw[label]))
        violations += [(label, step, *breach) for step, breach in spent]
        if position == 0:
            linear, ac = dispatch.vm_pu, np.column_stack([verdict.vm_pu for verdict in verdicts])
    return PowerCheck(
        violations=breach_table(violations),
        p_mw=p_mw,
        steps=_frame(steps, STEP_COLUMNS),
        vm_linear_pu=_by_bus(problem, linear),
        vm_ac_pu=_by_bus(problem, ac),
    )


def _joined_slacks(problem: Problem, dispatch: Dispatch, step: int) -> list[Breach]:
    """Slacks that share an island, which `runpp` would solve without a word."""
    grid, slacks = problem.grid, np.flatnonzero(dispatch.slack[:, step])
    if len(slacks) < 2:
        return []
    conducting = dispatch.closed & ~grid.outage(dispatch.struck[:, step])[1]
    island = components(grid, conducting)[dispatch.unit_node[slacks]]
    return [
        Breach("joined_slacks", *problem.units.ref[unit], float(count), 1.0)
        for unit, count in zip(slacks, np.bincount(island)[island], strict=True)
        if count > 1
    ]


def _fuel(problem: Problem, day: Dispatch, p_mw: Floats) -> Iterator[tuple[int, Breach]]:
    """The step at which each MEG runs dry, with the losses that it carries as a slack."""
    units = problem.units
    per_hour = units.idle_l_per_h[:, None] * day.running + units.l_per_mwh[:, None] * p_mw
    used = per_hour.cumsum(axis=1) * problem.step_h
    dry = used > units.fuel_l[:, None] * (1 + FUEL_TOLERANCE)
    for unit in np.flatnonzero(dry.any(axis=1)):
        breach = Breach("fuel", *units.ref[unit], used[unit, -1], units.fuel_l[unit])
        yield int(dry[unit].argmax()), breach


def _charge(problem: Problem, verdicts: list[Verdict]) -> Iterator[tuple[int, Breach]]:
    """Storage that runs empty or over, as one that is a slack can when it covers the losses."""
    units = problem.units
    for unit in np.flatnonzero(units.of_kind("storage")):
        least, initial, most = units.energy_mwh[unit]
        given = np.cumsum([verdict.output[unit].real for verdict in verdicts]) * problem.step_h
        content = initial - given
        limit = np.clip(content, least, most)
        for step in np.flatnonzero(np.abs(content - limit) > RATING_TOLERANCE * most):
            yield int(step), Breach("stored_energy", *units.ref[unit], content[step], limit[step])


def _summary(label: Hashable, step: int, dispatch: Dispatch, verdict: Verdict) -> tuple:
    vm_error = np.fmax.reduce(np.abs(verdict.vm_pu - dispatch.vm_pu[:, step]))
    slack_error = np.abs(verdict.output.real - dispatch.p_mw[:, step]).max(initial=0.0)
    results = (*verdict.vm_range, verdict.max_loading_percent, verdict.losses_mw)
    return (label, step, verdict.converged, *results, vm_error, slack_error)


def breach_table(rows: list[tuple]) -> pd.DataFrame:
    types = {"step": "int64", "element": "Int64", "value": float, "limit": float}
    return _frame(rows, BREACH_COLUMNS).astype(types)


def _frame(rows: list[tuple], columns: list[str]) -> pd.DataFrame:
    """The samples keep their labels: beside a None, pandas would turn integers into floats."""
    labels = pd.Series([row[0] for row in rows], dtype=object)
    return pd.DataFrame(rows, columns=columns).assign(sample=labels)


def _by_bus(problem: Problem, vm_pu: Floats) -> pd.DataFrame:
    bus = problem.grid.bus
    frame = pd.DataFrame(vm_pu[bus >= 0], index=pd.Index(bus[bus >= 0], name="bus"))
    return frame.rename_axis(columns="step")
