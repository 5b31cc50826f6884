"""The consumers that no plan can reach. The model leaves them out, so they are in no cost."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..convert.heat.tables import CONSUMER_INPUTS, CONSUMERS, EXCHANGERS, active, number
from ..convert.power.columns import Reader, Table
from ..convert.power.loads import consumption
from ..convert.power.rules import Rules
from ..data import Floats, Heat, Ref
from ..errors import Findings
from ..inputs.contents import heat_net_of, net_of, problem_of, profiles_of, settings_of
from ..inputs.study import Study
from .causes import Cause

_POWER_CONSUMERS = ("load", "asymmetric_load", "motor", "ward", "xward")


class Absent(NamedTuple):
    carrier: str
    ref: Ref
    priority: int
    demand_mw: Floats  # [step]; NaN if the net does not tell
    cause: Cause


def absent_consumers(study: Study) -> list[Absent]:
    return [*_of_power(study), *(() if heat_net_of(study) is None else _of_heat(study))]


def _of_power(study: Study) -> Iterator[Absent]:
    """Those that are damaged, or whose bus is damaged or out of service."""
    problem, net, damaged = problem_of(study), net_of(study), set(study.damaged)
    modelled = {*problem.loads.ref, *problem.units.ref}

    def table_of(name: str) -> Table:
        return Reader(net, study.steps, profiles_of(study), damaged, Findings(), Rules()).table(
            name
        )

    for name in _POWER_CONSUMERS:
        rows = table_of(name)
        for ref in rows.where(rows.in_service & ~rows.filled("heat_junction")).refs:
            if ref in modelled:
                continue
            own = table_of(name).where(rows.index == ref[1])
            demand_mw, row = consumption(own)[0].real.clip(0), own.frame.iloc[0]
            if own.reader.findings.problems:
                demand_mw[:] = np.nan
            if (bus := ("bus", int(row.bus))) in damaged:
                cause = Cause("faulted section", bus)
            else:
                cause = Cause("damaged", ref) if ref in damaged else Cause("no path", bus, "bus")
            yield Absent("power", ref, _priority(study, row), demand_mw, cause)


def _of_heat(study: Study) -> Iterator[Absent]:
    """Those that no water reaches. One that takes no heat is only a pipe."""
    net, heat, shutoff = heat_net_of(study), problem_of(study).heat, problem_of(study).shutoff
    modelled = set(heat.ref if heat else ())
    for name in CONSUMERS:
        rows, profile = active(net, name), profiles_of(study).get((name, "qext_w"), {})
        for index in (index for index in rows.index.tolist() if (name, index) not in modelled):
            if (ref := (name, index)) in shutoff.hindered:
                by, _, demand_mw = shutoff.hindered[ref]
                cause = Cause("damaged", ref) if ref in by else Cause("heat net damage", by[0])
            elif name in EXCHANGERS:
                capacity = heat.heat_capacity if heat else Heat.heat_capacity
                stated_w = profile.get(index, _stated_w(net, rows.loc[[index]], capacity))
                demand_mw = np.full(study.steps, 1e-6) * np.asarray(stated_w)
                cause = Cause("no path", None, "water")
            else:
                continue
            if not (demand_mw <= 0).all():
                yield Absent(
                    "heat", ref, _priority(study, rows.loc[index]), demand_mw.clip(0), cause
                )


def _stated_w(net: Any, row: pd.DataFrame, heat_capacity: float) -> float:
    """Without `qext_w`, what its flow gives off if it comes at its junction's `tfluid_k`."""
    qext_w, kg_per_s, drop_k, return_k = (number(row, name).iloc[0] for name in CONSUMER_INPUTS)
    if np.isnan(drop_k):
        drop_k = net.junction.tfluid_k[row.from_junction.iloc[0]] - return_k
    return float(kg_per_s * heat_capacity * drop_k if np.isnan(qext_w) else qext_w)


def _priority(study: Study, row: pd.Series) -> int:
    stated = pd.to_numeric(row.get("priority"), errors="coerce")
    is_usable = pd.notna(stated) and 1 <= stated < np.inf
    return int(stated) if is_usable else max(settings_of(study).shed_cost_per_mwh)
