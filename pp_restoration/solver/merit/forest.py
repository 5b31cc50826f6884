"""A layout's microgrids in depth-first order, so that every subtree is a run of positions."""

import numpy as np

from ...data import Bools, Floats, Grid, Ints, Layout
from ..recourse import Recourse


class Forest:
    """Holds the nodes that a grid-forming unit can reach. One last position stands for nowhere.

    `cut[branch]` lists where a failure parts the trees: twice the position below each cut, plus
    one if the part that begins there is the failed section itself. A branch that is open, dead or
    part of a loop parts nothing, and is sent nowhere.
    """

    def __init__(self, recourse: Recourse, layout: Layout) -> None:
        grid, units, adjacency = recourse.problem.grid, recourse.problem.units, recourse.adjacency
        seeds = [*units.node[units.supplying], *layout.sites, *units.node[units.forming]]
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
        self.meshed = bool(loops)
        self.cut = np.full((grid.branches + 1, 1), 2 * count)
        self.cut[self.above[self.cuttable], 0] = 2 * np.flatnonzero(self.cuttable)
        self.plain = self.cuttable  # [position] the branch above it parts the tree there alone
        if recourse.sections:
            self._cut_sections(grid, np.array(parent, dtype=np.int64))

    def _cut_sections(self, grid: Grid, parent: Ints) -> None:
        """A section is cut above its first position, and wherever the tree leaves it.

        If a loop runs through it, the tree does not show what is left. It is then only cut from
        what hangs on it alone, and stays live, which can only understate the harm.
        """
        section = np.append(grid.section[self.order], -1)
        firsts = np.flatnonzero(section[:-1] != section[parent])
        leaving = firsts[parent[firsts] >= 0]
        owner = np.concatenate([section[firsts], section[parent[leaving]]])
        place = np.concatenate([firsts, leaving])
        sure = self.cuttable[place] | (parent[place] < 0)
        dies = (np.arange(len(place)) < len(firsts)) & ~np.isin(owner, owner[~sure])
        lines = np.flatnonzero(grid.hits >= 0)
        kept = np.flatnonzero(sure & np.isin(owner, grid.hits[lines]))
        kept = kept[np.argsort(owner[kept], kind="stable")]
        column = np.arange(len(kept)) - np.searchsorted(owner[kept], owner[kept])
        nowhere, width = 2 * len(self.order), column.max(initial=0) + 1
        table = np.full((grid.nodes, width), nowhere)
        table[owner[kept], column] = 2 * place[kept] + dies[kept]
        self.cut = np.pad(self.cut, ((0, 0), (0, width - 1)), constant_values=nowhere)
        self.cut[lines] = table[grid.hits[lines]]
        self.plain = self.cuttable & (np.append(grid.hits, 0)[self.above] < 0)

    def parts(self, branches: Ints) -> Bools:
        """Whether each of these branches parts anything when it fails."""
        return self.cut[branches, 0] < 2 * len(self.order)

    def subtree_sums(self, values: Floats) -> Floats:
        """[position, ...] with zeros for nowhere."""
        running = np.zeros((len(values) + 1, *values.shape[1:]), dtype=values.dtype)
        np.cumsum(values, axis=0, out=running[1:])
        return running[self.end] - running
