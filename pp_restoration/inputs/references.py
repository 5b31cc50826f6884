"""Columns that refer to another element, which they may do by its name."""

from collections.abc import Collection
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from ..convert.power.columns import damaged_in, truth
from ..data import Ref
from ..errors import Findings
from .checks import find_elements, has_table, is_blank
from .columns import HEAT, POWER


def tables_of(net: Any, heat_net: Any) -> Any:
    """The power net with the heat net's tables in it, for looking elements up. It has no copies."""
    if heat_net is None:
        return net
    both = copy(net)
    both.update({t: heat_net[t] for t in HEAT.tables if has_table(heat_net, t) and t not in net})
    return both


def resolve_names(net: Any, heat_net: Any, damaged: Collection[Ref], findings: Findings) -> None:
    """Put indices in place of the names in `depot_bus` and `heat_junction`."""
    targets = {"bus": net, "junction": heat_net}
    for name, column in POWER.optional.items():
        if targets.get(column.kind) is None:
            continue
        for table in (t for t in column.tables if has_table(net, t) and name in net[t]):
            frame, target = net[table], targets[column.kind]
            idle = (truth(frame, "in_service") == 0) | frame.index.isin(damaged_in(table, damaged))
            cells = frame[name].tolist()
            for row in np.flatnonzero([_is_name(cell, target[column.kind]) for cell in cells]):
                where, own = f"{table} {frame.index[row]}, {name}", Findings()
                found = find_elements(target, column.kind, [cells[row]], where, own)
                if found or not idle[row]:
                    findings.problems += own.problems
                    cells[row] = found.get(cells[row], np.nan if column.kind == "bus" else -1)
                    frame[name] = pd.Series(cells, index=frame.index).infer_objects()


def _is_name(cell: Any, target: pd.DataFrame) -> bool:
    """A workbook may hold the index 3 as the text "3"."""
    if not isinstance(cell, str) or is_blank(cell):
        return False
    return pd.to_numeric(cell, errors="coerce") not in target.index
