"""The consumers that have a time constant, as buildings."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...data import Buildings, Floats, Ref
from ...errors import Findings
from ...heat_library import HeatNet
from .tables import CONSUMERS, active, number

INDOOR_T_K, MIN_INDOOR_T_K = 294.15, 289.15

_HOTTEST_K = 323.15


def read_buildings(
    net: HeatNet,
    sources: Collection[Ref],
    outdoor_k: Floats | None,
    now_k: Mapping[Ref, float] | None,
    findings: Findings,
) -> Buildings:
    """`now_k` has the temperatures that earlier plans have left, once any time has passed."""
    tables = {table: _of_table(net, table, sources, findings) for table in CONSUMERS}
    tables = {table: rows for table, rows in tables.items() if len(rows)}
    if outdoor_k is None:
        text = "has a time_constant_h, but the study has no outdoor_t_k; give that, in kelvin"
        for table, rows in tables.items():
            findings.refuse(table, rows.index, text)
    if outdoor_k is None or not tables:
        return Buildings()
    rows = pd.concat(tables)
    refs = tuple((table, int(index)) for table, index in rows.index)
    text = "no earlier plan followed its temperature, so it starts at indoor_t_k, which may be too "
    for table, own in tables.items() if now_k is not None else ():
        new = [index for index in own.index if (table, index) not in (now_k or {})]
        findings.warn(table, new, f"{text}warm; give the time_constant_h in the first study")
    if outdoor_k.min() >= rows.indoor_k.max():
        findings.warn("outdoor_t_k", None, "is never below indoor_t_k, so nothing cools; check it")
    start_k = [(now_k or {}).get(*own) for own in zip(refs, rows.indoor_k, strict=True)]
    hours, indoor_k, lowest_k = rows.to_numpy().T.copy()
    return Buildings(refs, hours, indoor_k, lowest_k, np.array(start_k), outdoor_k)


def _of_table(
    net: HeatNet, table: str, sources: Collection[Ref], findings: Findings
) -> pd.DataFrame:
    rows = active(net, table).drop(index=[index for own, index in sources if own == table])
    hours, indoor_k = number(rows, "time_constant_h"), number(rows, "indoor_t_k")
    lowest_k = number(rows, "min_indoor_t_k")
    text = "has an indoor temperature but no time_constant_h, so none is followed; give that too"
    findings.warn(table, rows.index[hours.isna() & (indoor_k.notna() | lowest_k.notna())], text)
    for name, given_k, default_k in (
        ("indoor_t_k", indoor_k, INDOOR_T_K),
        ("min_indoor_t_k", lowest_k, MIN_INDOOR_T_K),
    ):
        text = f"no {name} is given, so it is {default_k} K"
        findings.assume(table, rows.index[hours.notna() & given_k.isna()], text)
    found = pd.DataFrame(
        {
            "hours": hours,
            "indoor_k": indoor_k.fillna(INDOOR_T_K),
            "lowest_k": lowest_k.fillna(MIN_INDOOR_T_K),
        }
    ).dropna()
    text = "its min_indoor_t_k is not below its indoor_t_k; correct one of them"
    findings.refuse(table, found.index[found.lowest_k >= found.indoor_k], text)
    text = "indoor_t_k is too high for a room; give it in kelvin, such as 294.15"
    findings.refuse(table, found.index[found.indoor_k > _HOTTEST_K], text)
    return found
