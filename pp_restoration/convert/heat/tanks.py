"""The table `heat_storage`."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...data import Ref, Tank
from ...errors import Findings
from ...heat_library import HeatNet
from ..power.columns import filled, truth
from .tables import number

TANKS = "heat_storage"

_COLUMNS = {  # the default, the highest value, and both in words
    "capacity_mwh": (np.nan, np.inf, "a finite number from 0"),
    "max_mw": (np.nan, np.inf, "a finite number from 0"),
    "soc_percent": (100.0, 100.0, "a number from 0 to 100"),
    "loss_percent_per_h": (0.0, 100.0, "a number from 0 to 100"),
}


def read_tanks(
    net: HeatNet,
    junctions: Mapping[int, int],
    plants: Mapping[int, Ref],
    damaged: Collection[Ref],
    step_h: float,
    findings: Findings,
) -> tuple[Tank, ...]:
    """`junctions` has each tank's, and `plants` the source at each. A damaged one is empty."""
    rows = net.get(TANKS, pd.DataFrame())
    known, serving = len(findings.problems), truth(rows, "in_service")
    text = "in_service is text; set it to True or False"
    findings.refuse(TANKS, rows.index[filled(rows, "in_service") & np.isnan(serving)], text)
    text = "the index occurs twice; give each row its own"
    findings.refuse(TANKS, rows.index[rows.index.duplicated()], text)
    rows = rows[serving != 0]
    values = pd.DataFrame({"junction": rows.index.map(junctions.get)}, rows.index)
    text = f"junction is not the flow junction of a heat source; use one of {sorted(plants)}"
    findings.refuse(TANKS, rows.index[~values.junction.isin(list(plants))], text)
    for column, (default, most, wanted) in _COLUMNS.items():
        own = values[column] = number(rows, column).where(filled(rows, column), default)
        bad = ~(np.isfinite(own) & own.between(0, most))
        findings.refuse(TANKS, rows.index[bad], f"{column} must be {wanted}; correct it")
    if len(findings.problems) > known:
        return ()
    return tuple(
        Tank(
            ref=(ref := (TANKS, int(row.Index))),
            plant=plants[int(row.junction)],
            capacity_mwh=row.capacity_mwh,
            max_mw=0.0 if ref in damaged else row.max_mw,
            content_mwh=0.0 if ref in damaged else row.capacity_mwh * row.soc_percent / 100,
            kept=(1 - row.loss_percent_per_h / 100) ** step_h,
        )
        for row in values.itertuples()
    )
