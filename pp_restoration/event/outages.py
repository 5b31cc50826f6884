"""`outages`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..data import Bools, Dispatch, Ref, Strike
from ..errors import Findings
from ..inputs.checks import is_blank
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..naming import element_name
from ..planning.causes import NEGLIGIBLE_SHARE, Cause, Explainer, heat_cause
from ..planning.consumers import Supply, net_with, supplies
from ..planning.lost_consumers import lost_consumers
from ..planning.operate import one_strike, operator_of
from ..planning.options import Formulation
from ..planning.plan import Plan
from ..solver.dispatch.operator import Operator

CauseFinder = Callable[[Supply, Bools], Cause]

_COLUMNS = {
    "element_type": object,
    "element": "int64",
    "name": object,
    "priority": "int64",
    "from_h": float,
    "to_h": float,
    "served_share": float,
    "cause": object,
    "carrier": object,
    "unserved_mwh": float,
}
_CUSTOMERS = {"customers_affected": float, "customer_hours": float}


def outages(plan: Plan, strike: pd.DataFrame | None = None) -> pd.DataFrame:
    """Who is short of power or heat, from when to when, and why.

    Args:
        plan: The plan that is followed.
        strike: The rows of one sample of a strike table. The dispatch meets each failure without
            foresight. By default nothing more fails.

    Returns:
        A row per consumer and spell without full supply, the most critical first: `element_type`,
        `element`, `name`, `priority`, `from_h`, `to_h`, the `served_share` of the spell's demand,
        its main `cause`, `carrier` and `unserved_mwh`. If consumers have a column `customers`,
        `customers_affected` and `customer_hours` follow. If the study has a start, so do
        `from_time` and `to_time`.
    """
    operator, failures = operator_of(plan), one_strike(plan.study, strike)
    day, findings = operator.dispatch(failures, causal=True), Findings()
    table = outage_table(plan.study, day, cause_finder(plan, operator, day, failures), findings)
    findings.raise_problems()
    return table


def cause_finder(plan: Plan, operator: Operator, day: Dispatch, strike: Strike) -> CauseFinder:
    """A function for the main cause of what a consumer lacks at some steps of this day."""
    problem, lost = operator.recourse.problem, lost_consumers(plan.study)
    space = Formulation.of(plan).space(plan.study)
    explainer = Explainer(operator.recourse, space, operator.decision, day, strike)

    def cause(consumer: Supply, steps: Bools) -> Cause:
        if consumer.carrier == "heat":
            return heat_cause(problem, day, consumer.row, steps)
        return (
            lost[consumer.ref].cause if consumer.row < 0 else explainer.cause(consumer.row, steps)
        )

    return cause


def outage_table(
    study: Study, day: Dispatch, cause: CauseFinder, findings: Findings
) -> pd.DataFrame:
    """A number of customers that is refused counts as unknown."""
    consumers, rows, hours = [own for own in supplies(study, day) if own.priority], [], study.step_h
    for own in consumers:
        net, customers = net_with(study, own.ref), _customers(study, own.ref, findings)
        missing = own.missing
        for steps in spells(missing > NEGLIGIBLE_SHARE, own.demand_mw == 0):
            first, last = np.flatnonzero(steps)[[0, -1]]
            demand, served = own.demand_mw[steps].sum(), own.served_mw[steps].sum()
            rows.append(
                (
                    *(*own.ref, element_name(net, own.ref), own.priority),
                    *(first * hours, (last + 1) * hours, served / max(demand, 1e-12)),
                    *(cause(own, steps).kind, own.carrier, hours * (demand - served)),
                    *(customers * missing[steps].max(), customers * hours * missing @ steps),
                )
            )
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_CUSTOMERS]).astype(_COLUMNS | _CUSTOMERS)
    table = table.sort_values(["priority", "from_h"], kind="stable", ignore_index=True)
    if not any("customers" in net_with(study, own.ref)[own.ref[0]] for own in consumers):
        table = table.drop(columns=list(_CUSTOMERS))
    table = with_clock_time(table, study.start, "from_time", table.from_h)
    return with_clock_time(table, study.start, "to_time", table.to_h)


def spells(short: Bools, idle: Bools) -> Iterator[Bools]:
    """[step] each run of short steps. Steps without demand do not end one."""
    spell = np.cumsum(~short & ~idle)
    for number in np.unique(spell[short]):
        own = np.flatnonzero(short & (spell == number))
        yield (own[0] <= np.arange(len(short))) & (np.arange(len(short)) <= own[-1])


def _customers(study: Study, ref: Ref, findings: Findings) -> float:
    cell: Any = net_with(study, ref)[ref[0]].get("customers", {}).get(ref[1])
    count = pd.to_numeric(cell, errors="coerce") if pd.api.types.is_scalar(cell) else np.nan
    if not is_blank(cell) and not 0 <= count < np.inf:
        findings.refuse(ref[0], [ref[1]], "customers must be a number from 0. Correct it.")
        return np.nan
    return np.nan if is_blank(cell) else float(count)
