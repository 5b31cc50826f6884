"""MEG sites and microgrids as variables: (12)-(22)."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..data import UNUSED, Grid, Layout, Problem


@dataclass(frozen=True, eq=False)
class Choices:
    """What a layout may decide. A branch that is neither a switch nor opened stays closed."""

    sites: tuple[tuple[int, ...], ...]  # each MEG's possible nodes
    opened: frozenset[int]
    switches: tuple[int, ...] = ()
    zone: tuple[int, ...] = ()  # [node] shared by nodes that no switch can part
    required: tuple[int, ...] = ()  # MEGs that must be placed
    twins: tuple[tuple[int, ...], ...] = ()  # groups of interchangeable MEGs
    parallel: bool = False  # whether MEGs may share a microgrid

    @classmethod
    def only(cls, layout: Layout) -> "Choices":
        return cls(tuple(() if s == UNUSED else (s,) for s in layout.sites), layout.opened)

    def looped(self, grid: Grid) -> frozenset[int]:
        """The branches that may be part of a loop."""
        switches = set(self.switches)
        kept = [
            branch
            for branch in range(grid.branches)
            if branch not in self.opened and (grid.meshable[branch] or branch not in switches)
        ]
        ends = {b: (int(grid.from_node[b]), int(grid.to_node[b])) for b in kept}
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(ends.values())))))
        return frozenset(b for b in kept if frozenset(ends[b]) not in bridges)

    @property
    def placements(self) -> list[tuple[int, int]]:
        return [(meg, node) for meg, nodes in enumerate(self.sites) for node in nodes]


def add_layout_variables(m: pyo.Block, choices: Choices) -> None:
    """Add `site[meg, node]` and `closed[switch]`."""
    m.site = pyo.Var(choices.placements, within=pyo.Binary)
    m.closed = pyo.Var(choices.switches, within=pyo.Binary)


def add_layout(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    """Add the layout, its rules and its `switching_cost` to a block that holds the schedule."""
    add_layout_variables(m, choices)
    m.placed = pyo.Var(range(problem.units.megs), within=pyo.Binary)
    m.layout_rows = pyo.ConstraintList()
    _meg_allocation(m, choices)
    _arrival(m, problem, choices)
    _switching_cost(m, problem, choices)
    _twins_in_order(m, choices)
    grid, zone = problem.grid, choices.zone
    ends = {s: (zone[grid.from_node[s]], zone[grid.to_node[s]]) for s in choices.switches}
    _present_loops(m, ends, choices.looped(grid) & ends.keys())
    megs: dict[int, pyo.Expression] = defaultdict(int)
    for meg, node in [] if choices.parallel else choices.placements:
        megs[zone[node]] += m.site[meg, node]
    m.by_meg = pyo.Block()
    _radiality(m.by_meg, m, ends, megs)
    _connectivity(m.by_meg, m, ends)
    grids = problem.units.node[np.flatnonzero(problem.units.of_kind("grid"))]
    if len(grids) > 1:
        m.by_grid = pyo.Block()
        _radiality(m.by_grid, m, ends, {zone[node]: 1 for node in grids})


def _meg_allocation(m: pyo.Block, choices: Choices) -> None:
    """(12)-(14), except that a MEG may stay unused. Without `parallel`, (12) holds by zone."""
    rivals = defaultdict(list)
    for meg, node in choices.placements:
        rivals[node if choices.parallel else choices.zone[node]].append(m.site[meg, node])
    for sites in rivals.values():
        m.layout_rows.add(sum(sites) <= 1)
    for meg, nodes in enumerate(choices.sites):
        m.layout_rows.add(sum(m.site[meg, node] for node in nodes) == m.placed[meg])
    for meg in choices.required:
        m.placed[meg].setlb(1)


def _arrival(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    for (meg, t), present in m.present.items():
        reached = (node for node in choices.sites[meg] if problem.fleet.ready[meg, node] <= t)
        m.layout_rows.add(present == sum(m.site[meg, node] for node in reached))


def _switching_cost(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    grid = problem.grid
    fixed = set(range(grid.branches)) - set(choices.switches)
    operations = sum(grid.operations[b] for b in fixed if grid.closed[b] == (b in choices.opened))
    operations += sum(
        grid.operations[s] * (1 - closed if grid.closed[s] else closed)
        for s, closed in m.closed.items()
    )
    m.switching_cost = pyo.Expression(expr=problem.prices.switching * operations)


def _present_loops(m: pyo.Block, ends: dict[int, tuple[int, int]], looped: Collection[int]) -> None:
    """Add `tree`: the closed switches that span the microgrids, which (15)-(22) keep radial.

    A switch of a present loop may be closed beside the tree, if the tree joins its ends through
    present loops alone. A fictitious flow shows that. So a switch that closes is never in a loop.
    """
    loops = sorted(looped)
    m.spans = pyo.Var(loops, within=pyo.Binary)
    m.tree = pyo.Expression(list(ends), rule=lambda _, s: (m.spans if s in looped else m.closed)[s])
    m.detour = pyo.Var(loops, loops, bounds=(-1, 1))
    for chord in loops:
        beside = m.closed[chord] - m.spans[chord]
        m.layout_rows.add(beside >= 0)
        inflow = defaultdict(list)
        for switch in loops:
            flow = m.detour[chord, switch]
            m.layout_rows.add(flow <= m.spans[switch])
            m.layout_rows.add(flow >= -m.spans[switch])
            inflow[ends[switch][0]].append(-flow - beside * int(switch == chord))
            inflow[ends[switch][1]].append(flow + beside * int(switch == chord))
        for terms in inflow.values() if len(set(ends[chord])) == 2 else ():
            m.layout_rows.add(sum(terms) == 0)
        if len(set(ends[chord])) == 1:
            m.spans[chord].setub(0)


def _twins_in_order(m: pyo.Block, choices: Choices) -> None:
    """Identical MEGs take their sites in one order, the unused ones last."""
    for twins in choices.twins:
        for meg, following in zip(twins, twins[1:], strict=False):
            ranks = enumerate(reversed(choices.sites[meg]), 1)
            lead = sum(rank * (m.site[meg, n] - m.site[following, n]) for rank, n in ranks)
            m.layout_rows.add(lead >= m.placed[following])


def _radiality(
    b: pyo.Block, m: pyo.Block, ends: dict[int, tuple[int, int]], sources: dict[int, pyo.Expression]
) -> None:
    """(15)-(19): each zone is a root or has one parent, and each source is a root.

    A tree then has roots that add up to one, so it holds at most one source. This needs none of
    the paper's variables that assign buses to microgrids.
    """
    b.root = pyo.Var(sorted({zone for pair in ends.values() for zone in pair}), bounds=(0, 1))
    b.feeds = pyo.Var(list(ends), (0, 1), bounds=(0, 1))
    b.rows = pyo.ConstraintList()
    parents = defaultdict(list)
    for switch, pair in ends.items():
        b.rows.add(b.feeds[switch, 0] + b.feeds[switch, 1] == m.tree[switch])
        for side, zone in enumerate(pair):
            parents[zone].append(b.feeds[switch, side])
    for zone, root in b.root.items():
        b.rows.add(root + sum(parents[zone]) == 1)
        if zone in sources:
            b.rows.add(root >= sources[zone])


def _connectivity(b: pyo.Block, m: pyo.Block, ends: dict[int, tuple[int, int]]) -> None:
    """(20)-(22): a fictitious flow from the roots reaches every zone, which rules out loops."""
    b.flow = pyo.Var(list(ends), bounds=(-1, 1))
    inflow = defaultdict(list)
    for switch, (start, end) in ends.items():
        b.rows.add(b.flow[switch] <= m.tree[switch])
        b.rows.add(b.flow[switch] >= -m.tree[switch])
        inflow[start].append(-b.flow[switch])
        inflow[end].append(b.flow[switch])
    for zone, root in b.root.items():
        b.rows.add(root + sum(inflow[zone]) >= 1 / len(b.root))
