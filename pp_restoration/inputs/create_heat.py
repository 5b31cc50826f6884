"""Add a tank to a pandapipes net."""

from typing import Any

from ..convert.heat.tanks import TANKS
from ..errors import Findings, InputError
from ..heat_library import is_heat_net
from .checks import find_elements
from .create import add_row, row_faults


def create_heat_storage(
    heat_net: Any,
    junction: int | str,
    *,
    capacity_mwh: float,
    max_mw: float,
    soc_percent: float = 100,
    loss_percent_per_h: float = 0,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Add a tank of hot water to `heat_net.heat_storage` and return its index.

    `junction` is the index or the name of the flow junction of the source at which it stands. That
    source charges it, and sends its heat out. `capacity_mwh` is the heat that it can give when it
    is full, and `max_mw` the most that it gives or takes. It starts `soc_percent` full, and loses
    `loss_percent_per_h` of its content. pandapipes does not read the table.
    """
    if not is_heat_net(heat_net):
        raise InputError(f"heat_net: pass a pandapipes net, not a {type(heat_net).__name__}.")
    values = {
        "capacity_mwh": capacity_mwh,
        "max_mw": max_mw,
        "soc_percent": soc_percent,
        "loss_percent_per_h": loss_percent_per_h,
    }
    findings, where = Findings(), f"new {TANKS}"
    for fault in row_faults(heat_net, TANKS, index, in_service, values):
        findings.refuse(where, None, fault)
    found = find_elements(heat_net, "junction", [junction], where, findings)
    findings.raise_problems()
    return add_row(heat_net, TANKS, index, name, in_service, {"junction": found[junction]} | values)
