"""The table of driving times."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..errors import Findings
from .checks import find_elements


def check_travel(net: Any, given: Any, findings: Findings) -> pd.DataFrame | None:
    """Hours from the bus of each row to the bus of each column, labelled by index."""
    if given is None:
        return None
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        given = pd.DataFrame.from_dict(dict(given), orient="index")
    if not isinstance(given, pd.DataFrame) or given.empty:
        text = (
            "give a DataFrame with a row per depot and a column per bus, or {depot: {bus: hours}}"
        )
        findings.refuse("travel_h", None, text)
        return None
    before, axes = len(findings.problems), []
    for labels in (given.index, given.columns):
        found = find_elements(net, "bus", labels, "travel_h", findings)
        axes.append(pd.Index([found[label] for label in labels if label in found], dtype="int64"))
        twice = axes[-1][axes[-1].duplicated()].unique()
        findings.refuse("travel_h, bus", twice, "is given twice; keep one")
    if len(findings.problems) > before:
        return None
    cells = pd.DataFrame(given.to_numpy(dtype=object), index=axes[0], columns=axes[1])
    hours = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    timed = cells.map(lambda cell: isinstance(cell, pd.Timedelta | bool))
    bad = (cells.notna() & ~(hours >= 0)) | timed
    findings.refuse(
        "travel_h",
        [f"from bus {a} to bus {b}" for (a, b), wrong in bad.stack().items() if wrong],
        "give the hours as a number from 0, or leave the cell empty",
    )
    return hours
