"""How switches and strikes act on what branches carry: the AND of (53), and (44)-(47).

A quantity either passes *through* a branch, like power, or is tied *across* it, like voltage. An
open switch stops the first and frees the second by big-M rows. A strike does the same by bounds:
it fixes the variables in THROUGH at zero, and frees those in ACROSS, which are zero otherwise.
Those in AT_NODES belong to the nodes of the section that the strike takes out.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Grid, Strike
from .extent import Extent
from .rows import Linear, add_within

THROUGH = ("p_flow", "q_flow", "live_flow", "charged_from", "charged_to", "live")
ACROSS = ("v_torn", "angle_torn", "live_torn", "spared_from", "spared_to", "tripped")
AT_NODES = ("live", "tripped")

Terms = dict[tuple[int, int], list[Linear]]
"""What enters each (node, step)."""


def torn(lines: Iterable[int], extent: Extent) -> pyo.Var:
    """A variable for ACROSS."""
    return pyo.Var(sorted(lines), extent.steps, bounds=(0, 0))


def inflows(flow: pyo.Var, extent: Extent) -> Terms:
    terms: Terms = defaultdict(list)
    for (line, t), variable in flow.items():
        start, end = extent.ends[line]
        terms[start, t].append(-variable)
        terms[end, t].append(variable)
    return terms


def add_tie(
    rows: pyo.Constraint, first: pyo.Block, at: tuple[int, int], difference: Linear, most: float
) -> None:
    """The difference at a (branch, step) is zero unless the branch is an open switch."""
    if at[0] in first.closed:
        add_within(rows, at, difference, most * (1 - first.closed[at[0]]))
    else:
        rows[*at, "equal"] = difference == 0


def apply_strike(b: pyo.Block, grid: Grid, strike: Strike) -> None:
    """Make a day without failures one with these."""
    for line, step in strike:
        for name, hit in hit_by(grid, line).items():
            for (element, t), variable in getattr(b, name, {}).items():
                if hit[element] and t >= step:
                    variable.bounds = (0, 0) if name in THROUGH else (None, None)


def hit_by(grid: Grid, line: int) -> dict[str, Bools]:
    """For each variable, the nodes or the branches at which a strike on one line changes it."""
    nodes, branches = grid.outage(np.arange(grid.branches) == line)
    return {name: nodes if name in AT_NODES else branches for name in (*THROUGH, *ACROSS)}
