"""What must be disconnected before anything is energised, in words."""

from typing import Any

import numpy as np

from ..convert.power.net_checks import BRANCHES
from ..data import Bools, Grid, Ints, Ref
from ..inputs.contents import (
    net_of,
    problem_of,
)
from ..inputs.study import Study
from ..naming import label


def lost_grids(study: Study) -> list[Ref]:
    """The external grids that are in service in the net, and supply nothing in the plan."""
    grids, units = net_of(study).ext_grid, problem_of(study).units
    live = {ref for ref, supplies in zip(units.ref, units.supplying, strict=True) if supplies}
    serving = [("ext_grid", int(index)) for index in grids.index[grids["in_service"].astype(bool)]]
    return [ref for ref in serving if ref not in live]


def damaged_equipment(study: Study) -> list[Ref]:
    """Damaged loads, units and the like. They have their own breakers, so no section fails."""
    networked = ("bus", "switch", "ext_grid", "meg", *BRANCHES)
    return [
        (table, index)
        for table, index in study.damaged
        if table not in networked
        and bool(net_of(study)[table].get("in_service", {}).get(index, True))
    ]


def back_feeding(grid: Grid, closed: Bools) -> Ints:
    """The transformers that a plan disconnects from the dead side of a lost grid."""
    facing = (grid.lost_side[grid.from_node] >= 0) != (grid.lost_side[grid.to_node] >= 0)
    return np.flatnonzero(facing & grid.closed & ~closed)


def operate(net: Any, verb: str, device: Ref, bus: int) -> str:
    """Such as `open switch 4 at bus 2`. A bus of -1 stands for both ends."""
    where = "both ends" if bus < 0 else label(net, ("bus", bus))
    return f"{verb} {label(net, device)} at {where}"
