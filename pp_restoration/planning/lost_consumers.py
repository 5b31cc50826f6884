"""The consumers that no plan can serve, because they or their own buses are damaged."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Floats, Ref
from ..inputs.contents import net_of, profiles_of, settings_of
from ..inputs.study import Study
from .causes import Cause

POWER_CONSUMERS = ("load", "asymmetric_load", "motor", "ward", "xward")


class Lost(NamedTuple):
    cause: Cause
    priority: int
    demand_mw: Floats  # [step]; known for the rows of net.load


def lost_consumers(study: Study) -> dict[Ref, Lost]:
    """The model leaves them out, so their demand is in no cost."""
    lost, damaged = {}, set(study.damaged)
    for table in POWER_CONSUMERS if damaged else ():
        rows = net_of(study)[table]
        for index, row in rows[rows.in_service.astype(bool)].iterrows():
            ref, bus = (table, int(index)), ("bus", int(row.bus))
            if (bus in damaged or ref in damaged) and pd.isna(row.get("heat_junction")):
                cause = Cause("faulted section", bus) if bus in damaged else Cause("damaged", ref)
                lost[ref] = Lost(cause, priority_of(study, row), _demand_mw(study, ref, row))
    return lost


def priority_of(study: Study, row: pd.Series) -> int:
    """Of a consumer that the model leaves out."""
    return int(_number(row.get("priority"), max(settings_of(study).shed_cost_per_mwh)))


def _number(value: Any, default: float) -> float:
    number = pd.to_numeric(value, errors="coerce")
    return default if pd.isna(number) or np.isinf(number) else float(number)


def _demand_mw(study: Study, ref: Ref, row: pd.Series) -> Floats:
    p_mw = np.ones(study.steps)
    for column, default in (("p_mw", 0.0), ("scaling", 1.0)):
        profiles = profiles_of(study).get((ref[0], column), {})
        p_mw *= np.asarray(profiles.get(ref[1], _number(row.get(column), default)))
    return p_mw.clip(0)
