"""MEG sites and microgrids as variables: (12)-(22)."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import networkx as nx
import pyomo.environ as pyo

from ..data import UNUSED, Grid, Layout, Problem
from .rows import ENDS, Linear, add_within, families

Ends = dict[int, tuple[int, int]]
"""The two zones that each switch joins."""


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

    def ends(self, grid: Grid) -> Ends:
        return {
            s: (self.zone[grid.from_node[s]], self.zone[grid.to_node[s]]) for s in self.switches
        }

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
    _meg_allocation(m, choices)
    _arrival(m, problem, choices)
    _switching_cost(m, problem, choices)
    _twins_in_order(m, choices)
    ends = choices.ends(problem.grid)
    _present_loops(m, ends, choices.looped(problem.grid) & ends.keys())
    megs: dict[int, Linear] = defaultdict(int)
    if not choices.parallel:
        for meg, node in choices.placements:
            megs[choices.zone[node]] += m.site[meg, node]
    sources = {"meg": megs}
    grids = problem.units.node[problem.units.of_kind("grid")]
    if len(grids) > 1:
        sources["grid"] = {choices.zone[node]: 1 for node in grids}
    _radiality(m, ends, sources)
    _connectivity(m, ends)


def _meg_allocation(m: pyo.Block, choices: Choices) -> None:
    """(12)-(14), except that a MEG may stay unused."""
    m.one_meg_per_bus, m.one_meg_per_zone, m.one_site_per_meg = families(3)
    at_bus, in_zone = defaultdict(list), defaultdict(list)
    for meg, node in choices.placements:
        at_bus[node].append(m.site[meg, node])
        in_zone[choices.zone[node]].append(m.site[meg, node])
    rows, rivals = (
        (m.one_meg_per_bus, at_bus) if choices.parallel else (m.one_meg_per_zone, in_zone)
    )
    for place, sites in rivals.items():
        rows[place] = sum(sites) <= 1
    for meg, nodes in enumerate(choices.sites):
        m.one_site_per_meg[meg] = sum(m.site[meg, node] for node in nodes) == m.placed[meg]
    for meg in choices.required:
        m.placed[meg].setlb(1)


def _arrival(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    m.arrival = pyo.Constraint(pyo.Any)
    for (meg, t), present in m.present.items():
        reached = (node for node in choices.sites[meg] if problem.fleet.ready[meg, node] <= t)
        m.arrival[meg, t] = present == sum(m.site[meg, node] for node in reached)


def _switching_cost(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    grid = problem.grid
    fixed = set(range(grid.branches)) - set(choices.switches)
    operations = sum(grid.operations[b] for b in fixed if grid.closed[b] == (b in choices.opened))
    operations += sum(
        grid.operations[s] * (1 - closed if grid.closed[s] else closed)
        for s, closed in m.closed.items()
    )
    m.switching_cost = pyo.Expression(expr=problem.prices.switching * operations)


def _present_loops(m: pyo.Block, ends: Ends, looped: Collection[int]) -> None:
    """Add `tree`: the closed switches that span the microgrids, which (15)-(22) keep radial.

    A switch of a present loop may be closed beside the tree, if the tree joins its ends through
    present loops alone. A fictitious flow shows that. So a switch that closes is never in a loop.
    """
    loops = sorted(looped)
    m.spans = pyo.Var(loops, within=pyo.Binary)
    m.tree = pyo.Expression(list(ends), rule=lambda _, s: (m.spans if s in looped else m.closed)[s])
    m.detour = pyo.Var(loops, loops, bounds=(-1, 1))
    m.spans_if_closed, m.detour_in_tree, m.detour_balance = families(3)
    for chord in loops:
        beside = m.closed[chord] - m.spans[chord]
        m.spans_if_closed[chord] = beside >= 0
        inflow = defaultdict(list)
        for switch in loops:
            flow = m.detour[chord, switch]
            add_within(m.detour_in_tree, (chord, switch), flow, m.spans[switch])
            inflow[ends[switch][0]].append(-flow - beside * int(switch == chord))
            inflow[ends[switch][1]].append(flow + beside * int(switch == chord))
        if ends[chord][0] == ends[chord][1]:
            m.spans[chord].setub(0)
            continue
        for zone, terms in inflow.items():
            m.detour_balance[chord, zone] = sum(terms) == 0


def _twins_in_order(m: pyo.Block, choices: Choices) -> None:
    """Identical MEGs take their sites in one order, the unused ones last."""
    m.twins_in_order = pyo.Constraint(pyo.Any)
    for twins in choices.twins:
        for meg, following in pairwise(twins):
            ranks = enumerate(reversed(choices.sites[meg]), 1)
            lead = sum(rank * (m.site[meg, n] - m.site[following, n]) for rank, n in ranks)
            m.twins_in_order[meg] = lead >= m.placed[following]


def _radiality(m: pyo.Block, ends: Ends, sources: Mapping[str, Mapping[int, Linear]]) -> None:
    """(15)-(19): each zone is a root or has one parent, and each source is a root.

    A tree then has roots that add up to one, so it holds at most one source of each kind. This
    needs none of the paper's variables that assign buses to microgrids.
    """
    zones = sorted({zone for pair in ends.values() for zone in pair})
    m.root = pyo.Var(list(sources), zones, bounds=(0, 1))
    m.feeds = pyo.Var(list(sources), list(ends), ENDS, bounds=(0, 1))
    m.one_direction, m.one_parent, m.source_is_root = families(3)
    parents = defaultdict(list)
    for kind, (switch, pair) in product(sources, ends.items()):
        m.one_direction[kind, switch] = (
            sum(m.feeds[kind, switch, end] for end in ENDS) == m.tree[switch]
        )
        for end, zone in zip(ENDS, pair, strict=True):
            parents[kind, zone].append(m.feeds[kind, switch, end])
    for (kind, zone), root in m.root.items():
        m.one_parent[kind, zone] = root + sum(parents[kind, zone]) == 1
        if zone in sources[kind]:
            m.source_is_root[kind, zone] = root >= sources[kind][zone]


def _connectivity(m: pyo.Block, ends: Ends) -> None:
    """(20)-(22): a fictitious flow from the roots reaches every zone, which rules out loops."""
    m.tree_flow = pyo.Var(list(ends), bounds=(-1, 1))
    m.flow_in_tree, m.connectivity = families(2)
    inflow = defaultdict(list)
    for switch, (start, end) in ends.items():
        add_within(m.flow_in_tree, (switch,), m.tree_flow[switch], m.tree[switch])
        inflow[start].append(-m.tree_flow[switch])
        inflow[end].append(m.tree_flow[switch])
    for zone, terms in inflow.items():
        m.connectivity[zone] = m.root["meg", zone] + sum(terms) >= 1 / len(inflow)
