"""The loops that are closed at present, and whether their phase shifts cancel."""

import networkx as nx
import numpy as np
import pandas as pd

from ...data import Bools
from ...errors import Findings
from .switches import table_of

_SHIFT_TOLERANCE_DEGREE = 1e-3


def meshable(closed: pd.DataFrame, switchable: Bools, findings: Findings) -> pd.Index:
    """The closed branches that may stay in a loop. The model knows no phase shift around one."""
    rows = closed.assign(free=switchable).sort_values("free", kind="stable")
    groups, tree, chords = nx.utils.UnionFind(), nx.Graph(), []
    for row in rows[["kind", "element", "from_node", "to_node", "shift", "free"]].itertuples():
        tree.add_nodes_from([row.from_node, row.to_node])
        if groups[row.from_node] == groups[row.to_node]:
            chords.append(row)
        else:
            groups.union(row.from_node, row.to_node)
            tree.add_edge(row.from_node, row.to_node, row=row)
    angle = dict.fromkeys(tree, 0.0)
    for near, far in nx.dfs_edges(tree):
        row = tree[near][far]["row"]
        angle[far] = angle[near] + (-row.shift if near == row.from_node else row.shift)
    clashing = []
    for name in dict.fromkeys(table_of(row.kind) for row in chords):
        own = [row for row in chords if table_of(row.kind) == name]
        twist = np.array([angle[row.from_node] - row.shift - angle[row.to_node] for row in own])
        twisted = np.abs((twist + 180) % 360 - 180) > _SHIFT_TOLERANCE_DEGREE
        elements, free = np.array([row.element for row in own]), np.array([r.free for r in own])
        clashing += [row.Index for row, clashes in zip(own, twisted, strict=True) if clashes]
        text = "closes a loop that no switch can open; the loop stays."
        findings.assume(name, elements[~free], text)
        text = "closes a loop whose phase shifts do not cancel, so a plan opens that loop."
        findings.warn(name, elements[twisted & free], text)
        findings.refuse(
            name,
            elements[twisted & ~free],
            "closes a loop that no switch can open and whose phase shifts do not cancel. Correct "
            "shift_degree, or make a branch of the loop switchable.",
        )
    return closed.index.difference(clashing)
