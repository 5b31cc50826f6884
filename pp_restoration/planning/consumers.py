"""Who gets how much on the calm day, and what the heat sources do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..data import Dispatch, Floats, Ints, Problem, Ref
from ..inputs.contents import (
    heat_net_of,
    net_of,
    problem_of,
)
from ..inputs.study import Study
from .causes import Causes
from .lost_consumers import lost_consumers

_TOTALS = ["priority", "demand_mwh", "served_mwh"]
_TYPES = {"element": "int64", "priority": "Int64", "demand_mwh": float, "served_mwh": float}


def supply_tables(study: Study, day: Dispatch, causes: Causes) -> dict[str, pd.DataFrame]:
    problem, lost = problem_of(study), lost_consumers(study)
    loads, heat = problem.loads, problem.heat
    demand = loads.p_mw.clip(0)
    rows = [*_rows(problem, "power", loads.ref, loads.priority, demand, demand * day.share)]
    rows += [("power", *ref, own.priority, own.demand_mwh, 0.0) for ref, own in lost.items()]
    if heat is not None:
        served = (-day.heat_mw).clip(0)
        rows += _rows(problem, "heat", heat.ref, heat.priority, heat.demand_mw, served)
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
    problem: Problem, carrier: str, refs: tuple[Ref, ...], priority: Ints, *mw: Floats
) -> Iterator[tuple[Any, ...]]:
    energies = (problem.step_h * values.sum(axis=1) for values in mw)
    for ref, *figures in zip(refs, priority, *energies, strict=True):
        yield carrier, *ref, *figures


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
