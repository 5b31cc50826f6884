"""The elements whose active power a ConstControl sets."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

REACTIVE = {
    "p_mw": "q_mvar",
    "ps_mw": "qs_mvar",
    **{f"p_{phase}_mw": f"q_{phase}_mvar" for phase in "abc"},
}


class Controlled(NamedTuple):
    row: int  # of net.controller
    table: str
    p_column: str
    elements: list[int]


def carries_series(control: Any) -> bool:
    return (
        isinstance(control, ConstControl)
        and control.data_source is not None
        and control.write_flag != "object"
    )


def controlled_powers(net: Any) -> Iterator[Controlled]:
    """Their Q stays as it is in pandapower. The P in their table is whatever was written last, and
    so gives no power factor."""
    table = net.get("controller")
    if not isinstance(table, pd.DataFrame) or table.empty:
        return
    for row, control in table["object"][table["in_service"].astype(bool)].items():
        if carries_series(control) and control.variable in REACTIVE:
            elements = np.ravel(control.element_index).tolist()
            yield Controlled(row, control.element, control.variable, elements)
