"""A layout's microgrids in depth-first order, so that every subtree is a run of positions."""

import numpy as np

from ...data import Floats, Layout
from ..context import Context


class Forest:
    """Holds the nodes that a grid-forming unit can reach. One last position stands for nowhere.

    A branch that is open, dead or part of a loop cuts nothing off when it fails alone, and
    `cut` sends it nowhere.
    """

    def __init__(self, context: Context, layout: Layout) -> None:
        grid, units, adjacency = context.problem.grid, context.problem.units, context.adjacency
        seeds = [*units.node[units.of_kind("grid")], *layout.sites, *units.node[units.forming]]
        opened, position = layout.opened, [-1] * grid.nodes
        order: list[int] = []
        parent: list[int] = []
        above: list[int] = []
        roots, loops = [], []
        for seed in seeds:
            if seed < 0 or position[seed] >= 0:
                continue
            roots.append(len(order))
            stack = [(seed, -1, -1)]
            while stack:
                node, up, via = stack.pop()
                if position[node] >= 0:
                    loops.append((position[node], up))
                    continue
                position[node] = here = len(order)
                order.append(node)
                parent.append(up)
                above.append(via)
                for other, branch in adjacency[node]:
                    if branch != via and branch not in opened:
                        stack.append((other, here, branch))
        count = len(order)
        end = [*range(1, count + 1), count]
        for here in range(count - 1, 0, -1):
            up = parent[here]
            if up >= 0 and end[here] > end[up]:
                end[up] = end[here]

        self.order, self.above = np.array(order, dtype=np.int64), np.array(above, dtype=np.int64)
        self.position, self.end = position, np.array(end)
        self.roots = np.array(roots, dtype=np.int64)
        self.tree_of = np.repeat(np.arange(len(roots)), self.end[self.roots] - self.roots)
        self.root_of = np.append(self.roots[self.tree_of], count)
        self.cuttable = self.above >= 0
        for a, b in loops:
            while a != b:
                a, b = max(a, b), min(a, b)
                self.cuttable[a], a = False, parent[a]
        self.cut = np.full(grid.branches + 1, count)
        self.cut[self.above[self.cuttable]] = np.flatnonzero(self.cuttable)

    def subtree_sums(self, values: Floats) -> Floats:
        """[position, ...] with zeros for nowhere."""
        running = np.zeros((len(values) + 1, *values.shape[1:]), dtype=values.dtype)
        np.cumsum(values, axis=0, out=running[1:])
        return running[self.end] - running

    def path_sums(self, values: Floats) -> Floats:
        """[position] the sum over a position and all those above it."""
        return np.cumsum(values - np.bincount(self.end[:-1], values, len(values) + 1)[:-1])
