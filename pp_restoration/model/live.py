"""The live-island rule: a node is live exactly when a running grid-forming unit reaches it."""

import numpy as np
import pyomo.environ as pyo

from ..data import Problem
from .branches import add_tie, inflows, torn
from .extent import Extent
from .rows import Linear, add_within, families


def add_live(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """Add `live`, at the nodes where it matters.

    Without shunts and taps, being live costs nothing, so an upper limit at the nodes that feed
    in or have a substation is enough.
    """
    grid, units, loads = extent.problem.grid, extent.problem.units, extent.problem.loads
    costly = grid.has_shunts or not extent.flat
    feeding = [(i, int(loads.node[i]), t) for i, t in b.shed if loads.feeds[i]]
    following = _followers(b, extent)
    powered = _substations(extent.problem)
    fed = {node for _, node, _ in (*feeding, *following, *powered)}
    nodes = range(grid.nodes) if costly else sorted(fed)
    b.live = pyo.Var(nodes, extent.steps, bounds=(0, 1))
    b.feed_in_if_live, b.output_if_live, b.heat_if_live = families(3)
    for i, node, t in feeding:
        b.feed_in_if_live[i, t] = 1 - b.shed[i, t] <= b.live[node, t]
    for (u, node, t), output in following.items():
        b.output_if_live[u, node, t] = output <= units.p_max[u, t] * b.live[node, t]
    for (a, node, t), mw in powered.items():
        b.heat_if_live[a, t] = mw - b.heat_shed[a, t] <= mw * b.live[node, t]
    if nodes:
        _live_only_if_reached(b, first, extent, len(nodes))
    if costly:
        _live_if_reached(b, first, extent)


def _substations(problem: Problem) -> dict[tuple[int, int, int], float]:
    """The demands for heat that need a live node, by (station, node, step)."""
    heat, (stations, nodes, _) = problem.heat, problem.substations
    return {
        (a, node, t): mw
        for a, node in zip(stations.tolist(), nodes.tolist(), strict=True)
        for t, mw in enumerate(heat.demand_mw[a] if heat else ())
        if node >= 0 and mw > 0
    }


def _followers(b: pyo.Block, extent: Extent) -> dict[tuple[int, int, int], Linear]:
    """The outputs that need a live node, by (unit, node, step).

    In a section that has failed, a grid-forming unit cannot even supply the loads beside it.
    """
    units = extent.problem.units
    outputs = dict(b.meg_p.items())
    outputs |= {(u, int(units.node[u]), t): p for (u, t), p in b.p.items() if units.node[u] >= 0}
    makes = units.sign > 0
    return {
        (u, node, t): output
        for (u, node, t), output in outputs.items()
        if (node in extent.exposed if units.forming[u] else makes[u])
    }


def _live_only_if_reached(b: pyo.Block, first: pyo.Block, extent: Extent, count: int) -> None:
    """Each live node takes a share of a fictitious flow that only running units give."""
    units, choices = extent.problem.units, extent.choices
    places = [(meg, node) for meg, node in choices.placements if units.forming[meg]]
    b.live_flow = pyo.Var(extent.branches, extent.steps)
    b.meg_forms = pyo.Var(places, extent.steps, bounds=(0, 1))
    b.forms_at_site, b.forms_if_on, b.live_flow_if_closed, b.live_only_if_reached = families(4)
    given = inflows(b.live_flow, extent)
    for (meg, node, t), forms in b.meg_forms.items():
        b.forms_at_site[meg, node, t] = forms <= first.site[meg, node]
        given[node, t].append(forms)
    for t in extent.steps:
        for u in np.flatnonzero(units.forming).tolist():
            if u >= units.megs:
                given[int(units.node[u]), t].append(first.on[u, t])
            elif nodes := choices.sites[u]:
                b.forms_if_on[u, t] = sum(b.meg_forms[u, n, t] for n in nodes) <= first.on[u, t]
        for line, closed in first.closed.items():
            add_within(b.live_flow_if_closed, (line, t), b.live_flow[line, t], closed)
    for at, live in b.live.items():
        given[at].append(-live / count)
    for at, terms in given.items():
        b.live_only_if_reached[at] = sum(terms) >= 0


def _live_if_reached(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """A running unit makes its node live unless that has failed. A closed branch passes it on."""
    units = extent.problem.units
    b.tripped, b.live_torn = torn(extent.exposed, extent), torn(extent.branches, extent)
    b.live_if_running, b.live_across = families(2)

    def running(unit: int, node: int, t: int, on: Linear) -> None:
        tripped = b.tripped[node, t] if node in extent.exposed else 0
        b.live_if_running[unit, node, t] = b.live[node, t] + tripped >= on

    for meg, node, t in b.meg_forms:
        running(meg, node, t, first.site[meg, node] + first.on[meg, t] - 1)
    for u in np.flatnonzero(units.forming & (units.node >= 0)).tolist():
        for t in extent.steps:
            running(u, int(units.node[u]), t, first.on[u, t])
    for (line, t), tear in b.live_torn.items():
        start, end = extent.ends[line]
        add_tie(b.live_across, first, (line, t), b.live[start, t] - b.live[end, t] + tear, 1.0)
