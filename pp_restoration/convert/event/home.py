"""Whether the event is over, so that a plan returns the net to its normal state."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import Problem, Ref
from ...data.past import Past
from ...errors import Findings
from ...physics.graph import components
from ..power.columns import truth
from ..power.net_checks import BRANCHES
from ..power.switches import is_closed

_NETWORK = ("bus", "switch", "ext_grid", *BRANCHES)


def homeward(
    problem: Problem, net: Any, damaged: Collection[Ref], past: Past, findings: Findings
) -> Problem:
    """Once the network is whole and every grid is back, no switch and no MEG is left to choose."""
    units = problem.units
    serving = net.ext_grid.index[truth(net.ext_grid, "in_service") != 0]
    whole = past.mended and not any(table in _NETWORK for table, _ in damaged)
    if not (
        whole and units.supplying.any() and {("ext_grid", i) for i in serving} <= set(units.ref)
    ):
        return problem
    if obstacle := _obstacle(problem, net, bool(damaged), past):
        findings.warn("net", None, f"is repaired, but is not returned to normal: {obstacle}.")
        return problem
    text = "all is repaired, so a plan returns the switches to normal and releases the MEGs. "
    findings.assume("net", None, text + "Name a MEG in meg_buses to keep it.")
    return replace(
        problem,
        grid=replace(problem.grid, homeward=True),
        fleet=replace(problem.fleet, sites=np.zeros_like(problem.fleet.sites)),
    )


def _obstacle(problem: Problem, net: Any, units_lost: bool, past: Past) -> str:
    grid, units, loads = problem.grid, problem.units, problem.loads
    normal = grid.normally_closed
    stuck = {grid.ref[b] for b in np.flatnonzero((normal != grid.closed) & ~grid.switchable)}
    for table, index in sorted(ref for ref in past.normal if ref[1] in net[ref[0]].index):
        locked = truth(net[table].loc[[index]], "switchable")[0] == 0 or table == "impedance"
        if locked and is_closed(net, (table, index)) != past.normal[table, index]:
            stuck.add((table, index))
    if stuck:
        return "{} {} is not switchable".format(*min(stuck))
    area = components(grid, normal)
    if np.bincount(area[units.node[units.of_kind("grid")]], minlength=1).max() > 1:
        return "that would join two live grids"
    balance_mw = np.zeros((grid.nodes, problem.steps))
    own = ~units.of_kind("meg", "heater", "storage")
    np.add.at(balance_mw, area[units.node[own]], units.p_max[own])
    np.add.at(balance_mw, area[loads.node], -loads.p_mw)
    matters = np.isin(np.arange(grid.nodes), area[units.node[units.supplying]]) | units_lost
    return "its own sources cannot carry its loads" * bool((balance_mw[matters] < 0).any())
