"""`validate`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings
from ..inputs.contents import (
    heat_net_of,
    net_of,
    problem_of,
    profiles_of,
    settings_of,
)
from ..inputs.window import failures_from
from ..naming import counted
from ..planning.operate import CALM, days_of, failures_of, operator_of, require_plan, schedule_of
from ..planning.options import check_choice
from ..planning.plan import Plan
from ..planning.recovery import Recovery, links_of
from .chained import ChainedComparison, in_turn, side_by_side
from .comparison import BRANCH_VALUES, Comparison, branch_table, bus_table
from .microgrids import check_microgrids, microgrid_table
from .outputs import OutputCheck
from .power import check_power
from .thermal import check_heat


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation:
    """What pandapower and pandapipes make of a plan. The calm day is the sample "no strike".

    Attributes:
        violations: A row per broken limit: `sample`, `step`, `kind`, `element_type`, `element`,
            `value`, `limit`.
        notices: The same columns, for limits that are broken because nothing can keep them, such
            as the minimum output of a unit that a failure has stranded.
        power_steps: AC results and the linear model's error, by sample and step.
        heat_steps: The thermal replay by sample and step, or None.
        vm_linear_pu: The calm day's planned voltages, with a row per bus and a column per step.
        vm_ac_pu: The same from AC power flow.
        microgrids: A row per island without a grid: its `slack`, the weakest `bus`, the calm day's
            least sustained three-phase fault current there, `min_fault_ka`, and a `note` on the
            fuses that would not clear a fault, or "". A note has no part in `ok`.
    """

    violations: pd.DataFrame
    notices: pd.DataFrame
    power_steps: pd.DataFrame
    heat_steps: pd.DataFrame | None
    vm_linear_pu: pd.DataFrame
    vm_ac_pu: pd.DataFrame
    microgrids: pd.DataFrame = field(default_factory=microgrid_table)
    _comparison: Comparison | ChainedComparison | None = None  # None unless `validate` has made it

    @property
    def buses(self) -> pd.DataFrame:
        """A row per `sample`, `step` and `bus`, with `vm_linear_pu` and `vm_ac_pu`.

        Both models get the set points of `apply_plan`. A dead bus has NaN. The first look at this
        table or at `branches` works out both, which takes about as long as `validate` did.
        """
        if self._comparison is None:
            return buses_of(self, CALM)
        return self._comparison.tables().buses

    @property
    def branches(self) -> pd.DataFrame:
        """A row per `sample`, `step`, `element_type` and `element`, worked out like `buses`.

        `p_linear_mw`, `p_ac_mw`, `q_linear_mvar` and `q_ac_mvar` flow into the branch at its from
        or hv end. `loading_linear_percent` and `loading_ac_percent` refer to its own rating.
        """
        if self._comparison is None:
            return branch_table([], [], np.zeros((len(BRANCH_VALUES), 0, 0, 0)))
        return self._comparison.tables().branches

    @property
    def ok(self) -> bool:
        return self.violations.empty

    def __repr__(self) -> str:
        power, heat = self.power_steps, self.heat_steps
        verdict = "no violation" if self.ok else counted(len(self.violations), "violation").upper()
        days = power["sample"].nunique()
        lines = [
            f"Validation of {len(power)} steps on {counted(days, 'day')}: {verdict}",
            f"  AC: voltage {power.min_vm_pu.min():.4f} to {power.max_vm_pu.max():.4f} pu, "
            f"loading up to {power.max_loading_percent.max():.1f} %, "
            f"linear model within {power.vm_error_pu.max():.4f} pu",
        ]
        if heat is not None:
            lines.append(f"  Pipes: planned temperatures within {heat.max_t_error_k.max():.2f} K")
        for label, table in (("Violation", self.violations), ("Notice", self.notices)):
            for kind, rows in table.groupby("kind"):
                first = rows.iloc[0]
                lines.append(
                    f"  {label} {kind}: {len(rows)}, first at {first.element_type} "
                    f"{first.element}, sample {first['sample']}, step {first.step} "
                    f"({first.value:.4g} against {first.limit:.4g})"
                )
        for row in self.microgrids.itertuples():
            if row.note:
                lines.append(f"  Microgrid of {row.slack}: {row.note}")
        return "\n".join(lines)


def buses_of(validation: Validation, sample: Hashable) -> pd.DataFrame:
    """One sample's rows, without the work for the others. The calm day needs none."""
    comparison, ac = validation._comparison, validation.vm_ac_pu
    if comparison is not None and sample != CALM:
        return comparison.of_sample(sample).buses
    linear = validation.vm_linear_pu if comparison is None else comparison.calm_vm_pu
    rows = bus_table([CALM], ac.index, np.array([[linear.T], [ac.T]], dtype=float))
    return rows if sample == CALM else rows.iloc[:0]


def branches_of(validation: Validation, sample: Hashable) -> pd.DataFrame:
    """One sample's rows, without the work for the others."""
    comparison = validation._comparison
    return validation.branches if comparison is None else comparison.of_sample(sample).branches


def net_in(validation: Validation) -> Mapping[str, Any]:
    """For the elements' names."""
    return {} if validation._comparison is None else validation._comparison.net


def validate(
    plan: Plan | Recovery, strikes: pd.DataFrame | None = None, *, thermal: bool = True
) -> Validation:
    """Check every step of the calm day, and of each sample given, in the full physics.

    Args:
        plan: The plan to check. Of a Recovery, each plan is checked while it is in force.
        strikes: A strike table, such as `plan.study.strikes`.
        thermal: Also replay the heat schedule in the pipes.
    """
    if isinstance(plan, Recovery):
        return _of_recovery(plan, strikes, thermal)
    require_plan(plan)
    findings = Findings()
    check_choice(findings, "thermal", thermal, (True, False))
    findings.raise_problems()
    study, operator = plan.study, operator_of(plan)
    samples = days_of(study, strikes)
    days = {label: operator.set_points(strike) for label, strike in samples.items()}
    power = check_power(net_of(study), problem_of(study), days, damaged=study.damaged)
    bands = schedule_of(plan, problem_of(study))
    outputs = OutputCheck(problem_of(study), bands, days, power.p_mw, plan.margins["loss"])
    heat = None
    if thermal and problem_of(study).heat is not None:
        heat = check_heat(
            heat_net_of(study),
            problem_of(study),
            days,
            profiles_of(study),
            settings_of(study).pipe_storage,
        )

    def joined(name: str, *checks: object) -> pd.DataFrame:
        tables = [getattr(check, name) for check in checks if check is not None]
        return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)

    return Validation(
        violations=joined("violations", power, outputs, heat),
        notices=joined("notices", outputs, heat),
        power_steps=power.steps,
        heat_steps=None if heat is None else heat.steps,
        vm_linear_pu=power.vm_linear_pu,
        vm_ac_pu=power.vm_ac_pu,
        microgrids=check_microgrids(net_of(study), problem_of(study), days[CALM]),
        _comparison=Comparison(net_of(study), operator, samples, study.damaged, days[CALM]),
    )


def _of_recovery(recovery: Recovery, strikes: pd.DataFrame | None, thermal: bool) -> Validation:
    links = list(links_of(recovery.study, recovery.plans))
    rows = None if strikes is None else failures_of(recovery.study, strikes)
    parts = [
        validate(
            plan,
            None if rows is None else failures_from(rows, first, plan.study.steps),
            thermal=thermal,
        )
        for plan, first, _ in links
    ]

    def each(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    microgrids = pd.concat([own for own in each("microgrids") if len(own)] or [microgrid_table()])
    replayed = [own for own in zip(each("heat_steps"), links, strict=True) if own[0] is not None]
    weakest = microgrids.sort_values("min_fault_ka").drop_duplicates(["slack", "note"])
    return Validation(
        violations=in_turn(each("violations"), links),
        notices=in_turn(each("notices"), links),
        power_steps=in_turn(each("power_steps"), links),
        heat_steps=in_turn(*map(list, zip(*replayed, strict=True))) if replayed else None,
        vm_linear_pu=side_by_side(each("vm_linear_pu"), links),
        vm_ac_pu=side_by_side(each("vm_ac_pu"), links),
        microgrids=weakest.reset_index(drop=True),
        _comparison=ChainedComparison(
            each("_comparison"), links, [p.vm_ac_pu.index for p in parts]
        ),
    )
