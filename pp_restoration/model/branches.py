"""How switches and strikes act on what branches carry: the AND of (53), and (44)-(47).

A quantity either passes *through* a branch, like power, or is tied *across* it, like voltage. An
open switch stops the first and frees the second by big-M rows. A strike does the same by bounds:
it fixes the variables in THROUGH at zero, and frees those in ACROSS, which are zero otherwise.
Those in AT_NODES belong to the nodes of the section that the strike takes out.
"""

from collections import defaultdict
from collections.abc import Iterable

import pyomo.environ as pyo

from .extent import Extent

THROUGH = ("p_flow", "q_flow", "live_flow", "charged_from", "charged_to", "live")
ACROSS = ("v_torn", "angle_torn", "live_torn", "spared_from", "spared_to", "tripped")
AT_NODES = ("live", "tripped")

Terms = dict[tuple[int, int], list[pyo.Expression]]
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


def add_within(b: pyo.Block, value: pyo.Expression, size: pyo.Expression) -> None:
    b.network_rows.add(value <= size)
    b.network_rows.add(value >= -size)


def add_tie(b: pyo.Block, line: int, difference: pyo.Expression, most: float) -> None:
    """The difference is zero unless the branch is an open switch."""
    if line in b.closed:
        add_within(b, difference, most * (1 - b.closed[line]))
    else:
        b.network_rows.add(difference == 0)
