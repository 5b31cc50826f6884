"""The live-island rule: a node is live exactly when a running grid-forming unit reaches it."""

import numpy as np
import pyomo.environ as pyo

from .branches import add_tie, add_within, inflows, torn
from .extent import Extent


def add_live(b: pyo.Block, extent: Extent) -> None:
    """Add `live`, at the nodes where it matters.

    Without shunts and taps, being live costs nothing, so an upper limit at the nodes that feed
    in is enough.
    """
    grid = extent.problem.grid
    costly = grid.has_shunts or not extent.flat
    followers = _followers(b, extent)
    followers += _at_exposed_nodes(b, extent)
    nodes = range(grid.nodes) if costly else sorted({node for node, *_ in followers})
    b.live = pyo.Var(nodes, extent.steps, bounds=(0, 1))
    for node, t, output, most in followers:
        b.network_rows.add(output <= most * b.live[node, t])
    if nodes:
        _live_only_if_reached(b, extent, len(nodes))
    if costly:
        _live_if_reached(b, extent)


def _followers(b: pyo.Block, extent: Extent) -> list[tuple[int, int, pyo.Expression, float]]:
    """All that feeds in but needs a voltage to follow, as (node, step, output, its most)."""
    units, loads = extent.problem.units, extent.problem.loads
    follows = ~units.forming & (units.sign > 0)
    found = [(int(loads.node[i]), t, 1 - b.shed[i, t], 1.0) for i, t in b.shed if loads.feeds[i]]
    found += [(n, t, p, units.p_max[u, t]) for (u, n, t), p in b.meg_p.items() if follows[u]]
    for u in np.flatnonzero(follows & (units.node >= 0)).tolist():
        found += [(int(units.node[u]), t, b.p[u, t], units.p_max[u, t]) for t in extent.steps]
    return found


def _at_exposed_nodes(b: pyo.Block, extent: Extent) -> list[tuple[int, int, pyo.Expression, float]]:
    """In a section that has failed, a unit cannot even supply the loads and heaters beside it."""
    units, exposed = extent.problem.units, extent.exposed
    found = [
        (n, t, p, units.p_max[u, t])
        for (u, n, t), p in b.meg_p.items()
        if units.forming[u] and n in exposed
    ]
    for u in np.flatnonzero(units.forming & np.isin(units.node, list(exposed))).tolist():
        found += [(int(units.node[u]), t, b.p[u, t], units.p_max[u, t]) for t in extent.steps]
    return found


def _live_only_if_reached(b: pyo.Block, extent: Extent, count: int) -> None:
    """Each live node takes a share of a fictitious flow that only running units give."""
    units = extent.problem.units
    places = [(meg, node) for meg, node in extent.choices.placements if units.forming[meg]]
    b.live_flow = pyo.Var(extent.branches, extent.steps)
    b.meg_forms = pyo.Var(places, extent.steps, bounds=(0, 1))
    given = inflows(b.live_flow, extent)
    for (meg, node, t), forms in b.meg_forms.items():
        b.network_rows.add(forms <= b.site[meg, node])
        given[node, t].append(forms)
    for t in extent.steps:
        for u in np.flatnonzero(units.forming).tolist():
            if u >= units.megs:
                given[int(units.node[u]), t].append(b.on[u, t])
            elif nodes := extent.choices.sites[u]:
                b.network_rows.add(sum(b.meg_forms[u, node, t] for node in nodes) <= b.on[u, t])
        for line in extent.choices.switches:
            add_within(b, b.live_flow[line, t], b.closed[line])
    for at, live in b.live.items():
        given[at].append(-live / count)
    for terms in given.values():
        b.network_rows.add(sum(terms) >= 0)


def _live_if_reached(b: pyo.Block, extent: Extent) -> None:
    """A running unit makes its node live unless that has failed. A closed branch passes it on."""
    units = extent.problem.units
    b.tripped = torn(extent.exposed, extent)

    def running(node: int, t: int, on: pyo.Expression) -> None:
        tripped = b.tripped[node, t] if node in extent.exposed else 0
        b.network_rows.add(b.live[node, t] + tripped >= on)

    for meg, node, t in b.meg_forms:
        running(node, t, b.site[meg, node] + b.on[meg, t] - 1)
    for u in np.flatnonzero(units.forming & (units.node >= 0)).tolist():
        for t in extent.steps:
            running(int(units.node[u]), t, b.on[u, t])
    b.live_torn = torn(extent.branches, extent)
    for (line, t), tear in b.live_torn.items():
        start, end = extent.ends[line]
        add_tie(b, line, b.live[start, t] - b.live[end, t] + tear, 1.0)
