"""The time series that a net's ConstControl controllers carry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from ..errors import Findings
from .checks import has_table


def controller_series(
    net: Any, label: str, steps: int, findings: Findings
) -> Iterator[tuple[int, tuple[str, str], pd.DataFrame]]:
    """Index, (table, column) and series of each active ConstControl that has a data source."""
    if not has_table(net, "controller"):
        return
    idle: dict[str, list[int]] = {}
    active = net.controller[net.controller["in_service"].astype(bool)]
    for index, control in active["object"].items():
        if not _carries_series(control):
            idle.setdefault(type(control).__name__, []).append(index)
            continue
        if not (has_table(net, control.element) and control.variable in net[control.element]):
            column = f"{control.element}.{control.variable}"
            text = f"its series is not used, since the net has no column {column}"
            findings.warn(label, [index], f"{text}; correct its variable, or add the column")
            continue
        try:
            series = _series(control, steps)
        except (LookupError, ValueError, TypeError, AttributeError, NotImplementedError) as error:
            findings.refuse(
                label,
                [index],
                f"its data source gives no series for each of its elements ({error!r}); "
                "mend profile_name, or take the controller out of service",
            )
        else:
            yield index, (control.element, control.variable), series
    for kind, indices in idle.items():
        findings.assume(label, indices, f"{kind} is not run; the net's present values stay")


def _carries_series(control: Any) -> bool:
    return (
        isinstance(control, ConstControl)
        and control.data_source is not None
        and control.write_flag != "object"
    )


def _series(control: Any, steps: int) -> pd.DataFrame:
    source, names = control.data_source, control.profile_name
    if isinstance(getattr(source, "df", None), pd.DataFrame):
        columns = list(names) if pd.api.types.is_list_like(names) else [names]
        rows = source.df.index
        values = source.df[columns].to_numpy(dtype=float) * control.scale_factor
    else:
        rows = pd.RangeIndex(steps)
        values = np.array(
            [np.ravel(source.get_time_step_value(t, names, control.scale_factor)) for t in rows]
        )
    elements = np.ravel(control.element_index)
    values = np.broadcast_to(values, (len(rows), len(elements)))
    return pd.DataFrame(values, index=rows, columns=elements)
