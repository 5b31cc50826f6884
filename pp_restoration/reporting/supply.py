"""Who gets how much power and heat, whatever table they are in."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Dispatch, Floats, Ints, Ref
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.study import Study
from ..naming import element_name
from ..planning.causes import NEGLIGIBLE_SHARE
from ..planning.lost_consumers import POWER_CONSUMERS

_COLUMNS = [
    *("carrier", "element_type", "element", "name", "bus", "priority"),
    *("demand_mwh", "served_mwh", "unserved_mwh", "hours_off", "supply"),
]
_CONSUMERS = {
    "power": POWER_CONSUMERS,
    "heat": ("heat_consumer", "heat_exchanger"),
}


def supply_table(study: Study, day: Dispatch) -> pd.DataFrame:
    """A row per consumer, by priority and then by unserved energy.

    `supply` is "full", "part" or "none", to within 0.1 % of the demand. It is "cut off" for a
    consumer in service that no plan can reach, such as one at a damaged bus.
    """
    problem = problem_of(study)
    loads, heat = problem.loads, problem.heat
    demand = loads.p_mw.clip(0)
    rows = [*_rows(study, "power", loads.ref, loads.priority, demand, demand * day.share)]
    rows += _cut_off(study, "power", {*loads.ref, *problem.units.ref})
    if heat is not None:
        rows += _rows(study, "heat", heat.ref, heat.priority, heat.demand_mw, -day.heat_mw)
        rows += _cut_off(study, "heat", set(heat.ref))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"bus": "Int64", "priority": "Int64"})
    return table.sort_values(
        ["priority", "unserved_mwh"],
        ascending=[True, False],
        na_position="first",
        ignore_index=True,
    )


def _net(study: Study, carrier: str) -> Any:
    return net_of(study) if carrier == "power" else heat_net_of(study)


def _identity(study: Study, carrier: str, ref: Ref) -> tuple[Any, ...]:
    net, bus = _net(study, carrier), None
    if carrier == "power" and ref[0] in net:
        bus = net[ref[0]].at[ref[1], "bus"]
    elif carrier == "power":  # a pump
        loads, net = problem_of(study).loads, heat_net_of(study)
        bus = problem_of(study).grid.bus[loads.node[loads.ref.index(ref)]]
    return carrier, *ref, element_name(net, ref), bus


def _rows(
    study: Study, carrier: str, refs: Sequence[Ref], priority: Ints, demand: Floats, served: Floats
) -> Iterator[tuple[Any, ...]]:
    for row in np.flatnonzero((priority > 0) & (demand > 0).any(axis=1)).tolist():
        mw, met = demand[row], served[row].clip(0, demand[row])
        wanted, got = mw.sum() * study.step_h, met.sum() * study.step_h
        hours_off = ((mw > 0) & (met <= NEGLIGIBLE_SHARE * mw)).sum() * study.step_h
        least = NEGLIGIBLE_SHARE * wanted
        supply = "none" if got <= least else "full" if wanted - got <= least else "part"
        figures = (priority[row], wanted, got, wanted - got, float(hours_off), supply)
        yield *_identity(study, carrier, refs[row]), *figures


def _cut_off(study: Study, carrier: str, modelled: Collection[Ref]) -> Iterator[tuple[Any, ...]]:
    net = _net(study, carrier)
    figures = (None, np.nan, 0.0, np.nan, study.steps * study.step_h, "cut off")
    for table in [name for name in _CONSUMERS[carrier] if name in net]:
        wants = net[table].in_service.astype(bool)
        if carrier == "heat":  # one that takes no heat is only a pipe to the model
            wants &= ~(net[table].qext_w <= 0)
        for index in net[table].index[wants]:
            if (table, index) not in modelled:
                yield *_identity(study, carrier, (table, index)), *figures
