"""A net that `apply_plan` has written, given back as input."""

from typing import Any

import pandas as pd

from ..errors import Findings
from .checks import has_table

_STANDS_FOR = r"^(meg|gen|sgen|storage|xward|circ_pump_pressure|circ_pump_mass) (\d+)$"


def remove_stand_ins(net: Any, findings: Findings) -> None:
    """Each row that stands for another element gives way to it, so that nothing counts twice.

    A row stays if the user has dropped the element that it stood for.
    """
    for name in ("gen", "sgen", "ward", "load"):
        if not has_table(net, name) or "stands_for" not in net[name]:
            continue
        origins = net[name]["stands_for"].astype("string").str.extract(_STANDS_FOR).dropna()
        dropped = [
            row
            for row, table, index in origins.itertuples()
            if _give_way(net, net[name].loc[row], table, int(index))
        ]
        net[name] = net[name].drop(dropped)
        findings.warn(
            name,
            dropped,
            "apply_plan wrote it to stand for another element, so it is left out. Such a net also "
            "holds the served power in place of the demand, and has its damage and lost grids out "
            "of service. To go on from a plan, use advance(plan, step).",
        )


def _give_way(net: Any, stand_in: pd.Series, table: str, index: int) -> bool:
    """A unit's own row gets back what the writer took from it: its service and its capacity."""
    if table.startswith("circ_pump"):
        return True
    if not has_table(net, table) or index not in net[table].index:
        return False
    if table != "meg":
        net[table].at[index, "in_service"] = bool(stand_in["in_service"])
    if table in ("gen", "sgen") and pd.isna(net[table].loc[index].get("max_p_mw")):
        net[table].loc[index, "max_p_mw"] = stand_in["max_p_mw"]
    return True
