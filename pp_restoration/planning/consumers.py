"""Who gets how much on the calm day, and what the heat sources do."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Dispatch, Floats, Ints, Problem, Ref
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.study import Study
from .causes import Causes
from .lost_consumers import POWER_CONSUMERS, lost_consumers, priority_of

_CONSUMERS = {"power": POWER_CONSUMERS, "heat": ("heat_consumer", "heat_exchanger")}
_TOTALS = ["priority", "demand_mwh", "served_mwh"]
_TYPES = {"element": "int64", "priority": "Int64", "demand_mwh": float, "served_mwh": float}


class Supply(NamedTuple):
    """One consumer through a day."""

    carrier: str
    ref: Ref
    priority: int  # 0 for what only feeds in, and for heat sources
    demand_mw: Floats  # [step]
    served_mw: Floats
    row: int  # of Loads or Heat; -1 if the damage has taken it out of the model

    @property
    def missing(self) -> Floats:
        """[step] the share that it lacks. One outside the model lacks all, whatever its demand."""
        share = 1 - self.served_mw / np.maximum(self.demand_mw, 1e-12)
        return share * ((self.demand_mw > 0) | (self.row < 0))


def supplies(study: Study, day: Dispatch) -> list[Supply]:
    loads, heat = problem_of(study).loads, problem_of(study).heat
    demand = problem_of(study).demand_mw(day)
    found = _rows("power", loads.ref, loads.priority, demand, demand * day.share)
    for ref, lost in lost_consumers(study).items():
        found.append(Supply("power", ref, lost.priority, lost.demand_mw, 0 * lost.demand_mw, -1))
    if heat is not None:
        found += _rows("heat", heat.ref, heat.priority, heat.demand_mw, (-day.heat_mw).clip(0))
    return found


def every_consumer(study: Study, day: Dispatch) -> list[Supply]:
    """All that take power or heat, with those that the net as given connects to nothing."""
    found, problem = supplies(study, day), problem_of(study)
    known = {*(own.ref for own in found), *problem.units.ref}
    takers = [own for own in found if own.priority and (own.row < 0 or own.demand_mw.any())]
    nothing = np.zeros(study.steps)
    for carrier, net in (("power", net_of(study)), ("heat", heat_net_of(study) or {})):
        for table in (name for name in _CONSUMERS[carrier] if name in net):
            wants = net[table].in_service.astype(bool)
            if carrier == "heat":  # one that takes no heat is only a pipe to the model
                wants &= ~(net[table].qext_w <= 0)
            for index in net[table].index[wants].tolist():
                if (table, index) not in known:
                    priority = priority_of(study, net[table].loc[index])
                    takers.append(Supply(carrier, (table, index), priority, nothing, nothing, -1))
    return takers


def bus_of(study: Study, consumer: Supply) -> int | None:
    """Where a consumer takes its power. None for one that takes heat."""
    problem, (table, index) = problem_of(study), consumer.ref
    if consumer.carrier == "heat":
        return None
    if consumer.row < 0:
        return int(net_of(study)[table].at[index, "bus"])
    return int(problem.grid.bus[problem.loads.node[consumer.row]])


def net_with(study: Study, ref: Ref) -> Any:
    """The net that holds a consumer. A pump takes power, and is part of the heat net."""
    heat_net = heat_net_of(study)
    return heat_net if heat_net is not None and ref[0] not in net_of(study) else net_of(study)


def supply_tables(study: Study, day: Dispatch, causes: Causes) -> dict[str, pd.DataFrame]:
    problem, lost, hours = problem_of(study), lost_consumers(study), study.step_h
    rows = [
        (
            own.carrier,
            *own.ref,
            own.priority,
            hours * own.demand_mw.sum(),
            hours * own.served_mw.sum(),
        )
        for own in supplies(study, day)
    ]
    every = pd.DataFrame(rows, columns=["carrier", "element_type", "element", *_TOTALS])
    every = every.astype(_TYPES)
    causes = causes | {ref: own.cause for ref, own in lost.items()}
    kinds = {index: cause.kind for (table, index), cause in causes.items() if table == "load"}
    return {
        "res_load": _like(every, net_of(study), "load").assign(
            cause=pd.Series(kinds, dtype=object)
        ),
        "res_heat_consumer": _like(every, heat_net_of(study) or {}, "heat_consumer"),
        "res_consumer": every[every.priority > 0].reset_index(drop=True),
        "res_heat_source": _sources(problem, day),
    }


def _rows(
    carrier: str, refs: tuple[Ref, ...], priority: Ints, demand: Floats, served: Floats
) -> list[Supply]:
    return [
        Supply(carrier, ref, int(priority[row]), demand[row], served[row], row)
        for row, ref in enumerate(refs)
    ]


def _like(every: pd.DataFrame, net: Any, table: str) -> pd.DataFrame:
    """The totals of one table, with the net's own index."""
    index = net[table].index if table in net else pd.Index([], dtype="int64")
    own = every[every.element_type == table].groupby("element")
    totals = own.agg({"priority": "max", "demand_mwh": "sum", "served_mwh": "sum"})
    return totals.reindex(index).rename_axis(index.name).fillna(dict.fromkeys(_TOTALS[1:], 0.0))


def _sources(problem: Problem, day: Dispatch) -> pd.DataFrame:
    heat, steps = problem.heat, problem.steps
    rows = np.flatnonzero(heat.is_source if heat else [])
    refs = [heat.ref[row] for row in rows] if heat else []
    return pd.DataFrame(
        {
            "element_type": np.repeat(np.array([t for t, _ in refs], dtype=object), steps),
            "element": np.repeat(np.array([i for _, i in refs], dtype=np.int64), steps),
            "step": np.tile(np.arange(steps), len(rows)),
            "t_supply_k": np.where(day.flowing, day.t_out_k, np.nan)[rows].ravel(),
            "t_return_k": np.where(day.flowing, day.t_in_k, np.nan)[rows].ravel(),
            "heat_mw": day.heat_mw[rows].ravel(),
        }
    )
