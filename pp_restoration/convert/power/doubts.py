"""What a user should know about a net that is usable: odd figures, and limits left unread."""

import numpy as np

from ...data import Grid, Loads, Units
from ...errors import Findings
from ...physics.graph import components
from .columns import Reader

_IMPLAUSIBLE = 20
_POWER_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")


def note_doubts(reader: Reader, grid: Grid, loads: Loads, units: Units) -> None:
    _note_sources(reader, grid, units)
    _note_unread_limits(reader, loads, units)
    _warn_of_small_grids(reader.findings, grid, loads, units)
    _warn_of_kilowatts(reader.findings, grid, loads, units)


def _note_unread_limits(reader: Reader, loads: Loads, units: Units) -> None:
    following, dispatched = set(loads.ref), set(units.ref)
    for name in ("load", "sgen", "storage", "gen"):
        table = reader.working(name)
        passive, active = (
            np.array([ref in refs for ref in table.refs], dtype=bool)
            for refs in (following, dispatched)
        )
        for column in _POWER_LIMITS:
            text = f"{column} is not read; it follows its power or is cut back, down to zero."
            table.assume(passive & table.filled(column), text)
        text = "sn_mva does not limit its apparent power; P and Q have their own limits."
        table.assume(active & table.filled("sn_mva"), text)
        text = "divisible is not read; a dispatched unit can run at part load."
        table.assume(active & (table.flag("divisible") == 0), text)
        for column in ("min_vm_pu", "max_vm_pu") if name != "gen" else ():
            table.assume(table.filled(column), f"{column} is not read; set it on the bus.")


def _warn_of_small_grids(findings: Findings, grid: Grid, loads: Loads, units: Units) -> None:
    """Optimal power flow cases often carry limits that `runpp` never looks at."""
    area = components(grid, grid.closed)
    for unit in np.flatnonzero(units.of_kind("grid") & units.forming):
        own = area[loads.node] == area[units.node[unit]]
        p_mw, q_mvar = loads.p_mw[own].sum(axis=0), loads.q_mvar[own].sum(axis=0)
        for column, drawn, limit, side in (
            ("max_p_mw", p_mw, units.p_max[unit], 1),
            ("min_p_mw", p_mw, units.p_min[unit], -1),
            ("max_q_mvar", q_mvar, units.q_max[unit], 1),
            ("min_q_mvar", q_mvar, units.q_min[unit], -1),
        ):
            step = int(np.argmax(side * (drawn - limit)))
            allowed = np.broadcast_to(limit, drawn.shape)[step]
            if side * (drawn[step] - allowed) > 0:
                text = (
                    f"{column} is {allowed:.4g}, but its loads and sgens add up to "
                    f"{drawn[step]:.4g}. A plan keeps that limit; empty it if it is not real."
                )
                findings.warn("ext_grid", [units.ref[unit][1]], text)


def _warn_of_kilowatts(findings: Findings, grid: Grid, loads: Loads, units: Units) -> None:
    """Figures in kW, taken for MW, are far beyond what the net can carry or use."""
    ends = np.concatenate([grid.from_node, grid.to_node])
    carried = np.bincount(ends, np.tile(grid.rating_mva, 2), grid.nodes)[loads.node]
    peak = np.abs(loads.p_mw).max(axis=1)
    large = [
        loads.ref[row] for row in np.flatnonzero((carried > 0) & (peak > _IMPLAUSIBLE * carried))
    ]
    for table in dict.fromkeys(table for table, _ in large):
        text = (
            f"is over {_IMPLAUSIBLE} times what the branches at its bus carry. Is it in kW, not MW?"
        )
        findings.warn(table, dict.fromkeys(index for name, index in large if name == table), text)
    demand, sizes = peak[~loads.feeds].sum(), units.p_max[: units.megs].max(axis=1)
    huge = [
        index
        for (_, index), mw in zip(units.ref, sizes, strict=False)
        if 0 < _IMPLAUSIBLE * demand < mw
    ]
    findings.warn(
        "meg", huge, f"is over {_IMPLAUSIBLE} times the net's demand. Is it in kW, not MW?"
    )


def why_no_site(grid: Grid) -> str:
    """Empty if a MEG may connect somewhere."""
    if not grid.connectable.any():
        return "meg_connectable allows no working bus"
    return "" if grid.meg_site.any() else "every bus that a MEG may take lies in a faulted section"


def _note_sources(reader: Reader, grid: Grid, units: Units) -> None:
    findings = reader.findings
    if not units.forming.any():
        text = "nothing can form a grid. Add a MEG, set grid_forming on a unit, or name live_grids."
        findings.warn("net", None, text)
    if units.megs and (why := why_no_site(grid)):
        findings.warn("bus", None, f"{why}, so no MEG can be used.")
    findings.warn(
        "gen",
        [units.ref[unit][1] for unit in np.flatnonzero(units.supplying & ~units.of_kind("grid"))],
        "is a slack, and is planned as a local generator that survives the storm. If it stands for "
        'the upstream grid and that is lost, pass damaged={"gen": [its index]}.',
    )
    findings.warn(
        "ext_grid",
        [units.ref[unit][1] for unit in np.flatnonzero(units.of_kind("grid") & ~units.forming)],
        "is in live_grids, but no switch parts its bus from the damage, so it is disconnected. Add "
        'the missing switch, or pass isolation="ends".',
    )
    for name in ("poly_cost", "pwl_cost"):
        costs = reader.table(name).frame
        if len(costs):
            priced = [ref in units.ref for ref in zip(costs["et"], costs["element"], strict=True)]
            findings.assume(name, costs.index[priced], "not read; units use their cost_per_mwh.")
