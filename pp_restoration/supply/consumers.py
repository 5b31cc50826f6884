"""Every consumer of a study, whatever its table, and whether or not a plan can reach it."""

from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..data import Bools, Floats, Ints, Ref
from ..errors import Findings
from ..inputs.checks import is_blank
from ..inputs.contents import net_of, net_with, problem_of
from ..inputs.study import Study
from ..naming import element_name, label
from .absent import absent_consumers
from .causes import Cause


class Consumer(NamedTuple):
    carrier: str  # "power" or "heat"
    ref: Ref
    priority: int
    row: int  # of Loads or Heat; -1 if no plan can reach it
    bus: int | None  # None for one that takes heat
    name: str
    label: str


@dataclass(frozen=True, eq=False)
class Consumers:
    """Those of Loads, those of Heat, and then the absent ones. Arrays have a row for each."""

    each: tuple[Consumer, ...]
    loads: Ints  # the rows of Loads that consume
    stations: Ints  # the rows of Heat that do
    absent_mw: Floats  # [absent consumer, step] the demand; NaN if it is unknown
    absent_causes: tuple[Cause, ...]
    is_heat: Bools
    priority: Ints
    customers: Floats | None  # NaN where unknown; None if no table has that column
    problems: tuple[str, ...]  # with that column, which only some results need


_known: WeakKeyDictionary[Study, Consumers] = WeakKeyDictionary()  # a study never changes


def consumers_of(study: Study) -> Consumers:
    if study not in _known:
        _known[study] = _listed(study)
    return _known[study]


def _listed(study: Study) -> Consumers:
    problem, absent, findings = problem_of(study), absent_consumers(study), Findings()
    loads, heat = problem.loads, problem.heat
    takers, stations = np.flatnonzero(loads.priority), np.flatnonzero(heat.priority if heat else [])

    def consumer(carrier: str, ref: Ref, priority: Any, row: int) -> Consumer:
        net, bus = net_with(study, ref), None
        if carrier == "power":
            at = (
                problem.grid.bus[loads.node[row]] if row >= 0 else net_of(study)[ref[0]].bus[ref[1]]
            )
            bus = int(at)
        names = element_name(net, ref), label(net, ref)
        return Consumer(carrier, ref, int(priority), row, bus, *names)

    each = [consumer("power", loads.ref[row], loads.priority[row], row) for row in takers.tolist()]
    if heat is not None:
        each += [consumer("heat", heat.ref[r], heat.priority[r], r) for r in stations.tolist()]
    each += [consumer(one.carrier, one.ref, one.priority, -1) for one in absent]
    customers = None
    if any("customers" in net_with(study, one.ref)[one.ref[0]] for one in each):
        customers = np.array([_customers(study, one.ref, findings) for one in each])
    return Consumers(
        each=tuple(each),
        loads=takers,
        stations=stations,
        absent_mw=np.reshape([one.demand_mw for one in absent], (-1, study.steps)),
        absent_causes=tuple(one.cause for one in absent),
        is_heat=np.array([one.carrier == "heat" for one in each], dtype=bool),
        priority=np.array([one.priority for one in each], dtype=np.int64),
        customers=customers,
        problems=tuple(findings.problems),
    )


def _customers(study: Study, ref: Ref, findings: Findings) -> float:
    """A number that is refused counts as unknown."""
    cell: Any = net_with(study, ref)[ref[0]].get("customers", {}).get(ref[1])
    count = pd.to_numeric(cell, errors="coerce") if pd.api.types.is_scalar(cell) else np.nan
    if not is_blank(cell) and not 0 <= count < np.inf:
        findings.refuse(ref[0], [ref[1]], "customers must be a number from 0. Correct it.")
        return np.nan
    return np.nan if is_blank(cell) else float(count)
