"""The table of supply as the tables that users get."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Floats
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..times import is_ongoing
from .accounts import FULL, IDLE, NONE, Account
from .consumers import consumers_of
from .indoor import indoor_table, indoors
from .table import Supply

_CONSUMER = {
    "carrier": object,
    "element_type": object,
    "element": "int64",
    "name": object,
    "bus": "Int64",
    "priority": "Int64",
    "demand_mwh": float,
    "served_mwh": float,
    "unserved_mwh": float,
    "hours_off": float,
    "supply": object,
    "cause": object,
}
_SPELL = {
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
    "customers_affected": float,
    "customer_hours": float,
    "ongoing": bool,
    "lowest_indoor_t_k": float,
    "too_cold_from_h": float,
}
_TOTALS = ["priority", "demand_mwh", "served_mwh"]


def by_consumer(study: Study, accounts: list[Account]) -> pd.DataFrame:
    """A row for each consumer, over the whole day."""

    def row(one: Account) -> tuple[Any, ...]:
        who, cause = one.consumer, one.main_cause()
        demand, served = (study.step_h * mw.sum() for mw in (one.demand_mw, one.served_mw))
        supply = FULL if one.state == IDLE else "cut off" if who.row < 0 else one.state
        return (
            *(who.carrier, *who.ref, who.name, who.bus, who.priority),
            *(demand, served, demand - served, study.step_h * (one.states == NONE).sum()),
            *(supply, cause.kind if cause else np.nan),
        )

    return pd.DataFrame(map(row, accounts), columns=list(_CONSUMER)).astype(_CONSUMER)


def consumer_tables(study: Study, accounts: list[Account]) -> dict[str, pd.DataFrame]:
    """The plan's own."""
    every = by_consumer(study, accounts)
    return {
        "res_load": _like(study, every, net_of(study), "load")[[*_TOTALS, "cause"]],
        "res_heat_consumer": _like(study, every, heat_net_of(study) or {}, "heat_consumer")[
            _TOTALS
        ],
        "res_consumer": every[["carrier", "element_type", "element", *_TOTALS]].copy(),
        "res_indoor": indoor_table(study, accounts),
    }


def _like(study: Study, every: pd.DataFrame, net: Any, table: str) -> pd.DataFrame:
    """With the index of the net's table. A row that only feeds in has the priority 0."""
    index = net[table].index if table in net else pd.Index([], dtype="int64")
    own = every[every.element_type == table].set_index("element").reindex(index)
    problem = problem_of(study)
    refs = (*problem.loads.ref, *(problem.heat.ref if problem.heat else ()))
    modelled = dict.fromkeys((element for name, element in refs if name == table), 0)
    own["priority"] = own.priority.fillna(pd.Series(modelled, dtype="Int64"))
    return own.rename_axis(index.name).fillna(dict.fromkeys(_TOTALS[1:], 0.0))


def by_spell(study: Study, accounts: list[Account]) -> pd.DataFrame:
    """`outages` describes the columns."""
    rows, hours, inside = [], study.step_h, indoors(study, accounts)
    for one in (one for one in accounts if one.is_short):
        who, own = one.consumer, inside.get(one.consumer.ref)
        for steps in one.spells():
            first, last = np.flatnonzero(steps)[[0, -1]]
            cause, missing = one.main_cause(steps), one.missing[steps]
            rows.append(
                (
                    *(*who.ref, who.name, who.priority, first * hours, (last + 1) * hours),
                    *(one.share(steps), cause and cause.kind, who.carrier),
                    hours * (one.demand_mw - one.served_mw)[steps].sum(),
                    *(one.customers * missing.max(), one.customers * hours * missing.sum()),
                    is_ongoing(steps, one.unsettled),
                    *((own.lowest_k(steps), own.too_cold_from_h(steps)) if own else [np.nan] * 2),
                )
            )
    table = pd.DataFrame(rows, columns=list(_SPELL)).astype(_SPELL)
    table = table.sort_values(["priority", "from_h"], kind="stable", ignore_index=True)
    last = table.loc[:, "ongoing":]  # after the clock times, so that those keep their places
    table = table.drop(columns=last.columns)
    if consumers_of(study).customers is None:
        table = table.drop(columns=["customers_affected", "customer_hours"])
    table = with_clock_time(table, study.start, "from_time", table.from_h)
    table = with_clock_time(table, study.start, "to_time", table.to_h).join(last)
    if not inside:
        return table.loc[:, :"ongoing"]
    return with_clock_time(table, study.start, "too_cold_from_time", table.too_cold_from_h)


def by_step(supply: Supply, of_heat: bool) -> tuple[Floats, Floats]:
    """[step] the demand for power or for heat, and what is served of it."""
    own = supply.consumers.is_heat == of_heat
    return supply.demand_mw[own].sum(axis=0), supply.served_mw[own].sum(axis=0)


def unserved_totals(supply: Supply) -> dict[str, float]:
    """A day's energy not supplied, by carrier and by priority."""
    consumers, mwh, totals = supply.consumers, supply.unserved_mwh.sum(axis=1), {}
    for carrier, own in (("power", ~consumers.is_heat), ("heat", consumers.is_heat)):
        totals[f"unserved_{carrier}_mwh"] = float(mwh[own].sum())
        for rank in np.unique(consumers.priority[own]):
            ranked = own & (consumers.priority == rank)
            totals[f"unserved_{carrier}_priority_{rank}_mwh"] = float(mwh[ranked].sum())
    return totals


def customer_totals(supply: Supply) -> dict[str, float]:
    """Each consumer counts once, at its worst step. Nothing if the nets have no `customers`."""
    if (customers := supply.consumers.customers) is None:
        return {}
    out = np.nan_to_num(customers)[:, None] * supply.missing * supply.short
    return {
        "customers_affected": float(out.max(axis=1).sum()),
        "customer_hours": supply.step_h * float(out.sum()),
    }
