"""One day's power network, node by node, for a layout that is still open: (41)-(48).

For a fixed layout and strike, `solver.dispatch.block` is the same model in a smaller form.
"""

import numpy as np
import pyomo.environ as pyo

from ..data import Layout
from .branches import Terms, add_tie, add_within, inflows, torn
from .extent import Extent
from .limits import BREACHES_PER_SQUARED_PU, FACET_P, FACET_Q
from .live import add_live


def add_network(b: pyo.Block, extent: Extent) -> None:
    """Add the network and its `network_cost` to a block with the plant, `on` and the layout."""
    problem = extent.problem
    b.network_rows = pyo.ConstraintList()
    _switched_flows(b, extent)
    p, q = inflows(b.p_flow, extent), inflows(b.q_flow, extent)
    lost = _loads(b, extent, p, q)
    _fixed_units(b, extent, p, q)
    _mobile_units(b, extent, p, q)
    add_live(b, extent)
    breaches = _ratings(b, extent)
    if problem.grid.has_shunts:
        _node_shunts(b, extent, p, q)
        _branch_shunts(b, extent, p, q)
        breaches += _unit_breaches(b, extent, p, q)
    _power_balances(b, p, q)
    if extent.voltage_binds:
        breaches += _voltage_limits(b, extent)
        _voltage_drops(b, extent)
        _loop_angles(b, extent)
    b.network_cost = pyo.Expression(expr=problem.step_h * (lost + problem.breach_price * breaches))


def _switched_flows(b: pyo.Block, extent: Extent) -> None:
    """(44) and (45), as far as they stop the flow through an open switch."""
    b.p_flow = pyo.Var(extent.branches, extent.steps)
    b.q_flow = pyo.Var(extent.branches, extent.steps)
    for line, closed in b.closed.items():
        for t in extent.steps:
            p_mw, q_mvar = extent.through(line, t)
            add_within(b, b.p_flow[line, t], p_mw * closed)
            add_within(b, b.q_flow[line, t], q_mvar * closed)


def _loads(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> pyo.Expression:
    """(41), and shedding at constant power factor. Gives their cost per hour in (37)."""
    loads = extent.problem.loads
    active = np.argwhere((loads.p_mw != 0) | (loads.q_mvar != 0)).tolist()
    b.shed = pyo.Var(list(map(tuple, active)), bounds=(0, 1))
    for (i, t), shed in b.shed.items():
        at = int(loads.node[i]), t
        p[at].append(extent.limits.draw[i] * loads.p_mw[i, t] * (shed - 1))
        q[at].append(loads.q_mvar[i, t] * (shed - 1))
    return pyo.quicksum(loads.price[i] * abs(loads.p_mw[i, t]) * b.shed[i, t] for i, t in b.shed)


def _fixed_units(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    units, limits = extent.problem.units, extent.limits
    fixed = range(units.megs, len(units))
    b.q = pyo.Var(fixed, extent.steps, bounds=lambda _, u, _t: (limits.q_min[u], limits.q_max[u]))
    committed = units.committed
    for (u, t), reactive in b.q.items():
        at = int(units.node[u]), t
        p[at].append(limits.inject[u] * b.p[u, t])
        q[at].append(reactive)
        if (u, t) in b.overload:
            p[at].append(b.overload[u, t])
        if committed[u]:
            _reactive_limits(b, extent, u, reactive, b.on[u, t])


def _mobile_units(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    """The products of site and output in (42) and (43): all of the output is at the site."""
    units, choices = extent.problem.units, extent.choices
    b.meg_p = pyo.Var(choices.placements, extent.steps, within=pyo.NonNegativeReals)
    b.meg_q = pyo.Var(choices.placements, extent.steps)
    for (meg, node, t), output in b.meg_p.items():
        b.network_rows.add(output <= units.p_max[meg, t] * b.site[meg, node])
        _reactive_limits(b, extent, meg, b.meg_q[meg, node, t], b.site[meg, node])
        p[node, t].append(output)
        q[node, t].append(b.meg_q[meg, node, t])
    for meg, nodes in enumerate(choices.sites):
        for t in extent.steps:
            b.network_rows.add(sum(b.meg_p[meg, node, t] for node in nodes) == b.p[meg, t])
            if nodes and units.committed[meg]:
                reactive = sum(b.meg_q[meg, node, t] for node in nodes)
                _reactive_limits(b, extent, meg, reactive, b.on[meg, t])


def _reactive_limits(
    b: pyo.Block, extent: Extent, unit: int, reactive: pyo.Expression, present: pyo.Var
) -> None:
    b.network_rows.add(reactive <= extent.limits.q_max[unit] * present)
    b.network_rows.add(reactive >= extent.limits.q_min[unit] * present)


def _draw(p: Terms, q: Terms, at: tuple[int, int], shunt: complex, share: pyo.Expression) -> None:
    if shunt:
        p[at].append(-shunt.real * share)
        q[at].append(-shunt.imag * share)


def _node_shunts(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    """A live node's shunt draws as at 1 pu, and so do the stubs of branches that stay open."""
    grid = extent.problem.grid
    opened = ~Layout((), extent.choices.opened).closed(grid.branches)
    shunts = grid.node_shunts(np.zeros_like(opened), opened)
    for at, live in b.live.items():
        _draw(p, q, at, shunts[at[0]], live)


def _branch_shunts(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    """At a live end, a closed branch draws until it is struck, and an open one's stub all day."""
    grid = extent.problem.grid
    sides = (("from", grid.shunt_from, grid.stub_from), ("to", grid.shunt_to, grid.stub_to))
    for side, (name, shunt, stub) in enumerate(sides):
        lines = [line for line in extent.branches if shunt[line] or stub[line]]
        charged, spared = pyo.Var(lines, extent.steps), torn(lines, extent)
        b.add_component(f"charged_{name}", charged)
        b.add_component(f"spared_{name}", spared)
        for line, t in charged:
            at = extent.ends[line][side], t
            joined = charged[line, t] + spared[line, t]
            _draw(p, q, at, shunt[line], charged[line, t])
            if line in b.closed:
                _both(b, joined, b.closed[line], b.live[at])
                _draw(p, q, at, stub[line], b.live[at] - joined)
            else:
                b.network_rows.add(joined == b.live[at])


def _both(b: pyo.Block, result: pyo.Expression, first: pyo.Var, second: pyo.Var) -> None:
    """(53)."""
    b.network_rows.add(result >= 0)
    b.network_rows.add(result <= first)
    b.network_rows.add(result <= second)
    b.network_rows.add(result >= first + second - 1)


def _unit_breaches(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> pyo.Expression:
    """What grid-forming units give beyond their limits, for shunts that no shedding removes."""
    units = extent.problem.units
    standing = set(units.node[units.forming & (units.node >= 0)].tolist())
    visiting: dict[int, list[pyo.Var]] = {}
    for (meg, node), site in b.site.items():
        if units.forming[meg] and node not in standing:
            visiting.setdefault(node, []).append(site)
    nodes = sorted(standing | set(visiting))
    b.q_over = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.q_under = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.p_over = pyo.Var(sorted(visiting), extent.steps, within=pyo.NonNegativeReals)
    for at, over in b.q_over.items():
        q[at].append(over - b.q_under[at])
    most = extent.breach + extent.shunt_mw + extent.shunt_mvar
    for at, over in b.p_over.items():
        p[at].append(over)
        b.network_rows.add(over + b.q_over[at] + b.q_under[at] <= most * sum(visiting[at[0]]))
    return sum(pyo.quicksum(part.values()) for part in (b.p_over, b.q_over, b.q_under))


def _power_balances(b: pyo.Block, p: Terms, q: Terms) -> None:
    """(42) and (43)."""
    for terms in (*p.values(), *q.values()):
        b.network_rows.add(pyo.quicksum(terms) == 0)


def _ratings(b: pyo.Block, extent: Extent) -> pyo.Expression:
    """(44) and (45), as a polygon. Gives the breaches."""
    facets = {(line, t): extent.facets(line, t) for line, t in b.p_flow}
    b.flow_over = pyo.Var([at for at in facets if facets[at]], within=pyo.NonNegativeReals)
    for (line, t), over in b.flow_over.items():
        rating = extent.limits.flow[line] * (b.closed[line] if line in extent.switches else 1)
        for facet in facets[line, t]:
            flow = FACET_P[facet] * b.p_flow[line, t] + FACET_Q[facet] * b.q_flow[line, t]
            b.network_rows.add(flow <= rating + over)
    return pyo.quicksum(b.flow_over.values())


def _voltage_limits(b: pyo.Block, extent: Extent) -> pyo.Expression:
    """(48) in squared voltages, and the set points of live grids. Gives the breaches."""
    units, limits, nodes = extent.problem.units, extent.limits, range(extent.problem.grid.nodes)
    low = limits.v_min * extent.flat
    b.v_kept = pyo.Var(nodes, extent.steps, bounds=lambda _, n, _t: (low[n], limits.v_max[n]))
    b.v_over = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.v_under = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.v = pyo.Expression(
        nodes,
        extent.steps,
        rule=lambda _, *at: b.v_kept[at] + (b.v_over[at] - b.v_under[at]) / BREACHES_PER_SQUARED_PU,
    )
    for node, t in () if extent.flat else b.v_kept:
        b.network_rows.add(b.v_kept[node, t] >= limits.v_min[node] * b.live[node, t])
    for u in np.flatnonzero(np.isfinite(units.vm_pu)):
        for t in extent.steps:
            b.network_rows.add(b.v[int(units.node[u]), t] == units.vm_pu[u] ** 2)
    return pyo.quicksum(b.v_over.values()) + pyo.quicksum(b.v_under.values())


def _voltage_drops(b: pyo.Block, extent: Extent) -> None:
    """(46) and (47)."""
    grid = extent.problem.grid
    b.v_torn = torn(extent.branches, extent)
    for line in extent.branches:
        (start, end), z, most = extent.ends[line], grid.z[line], extent.v_across(line)
        for t in extent.steps:
            drop = 2 * (z.real * b.p_flow[line, t] + z.imag * b.q_flow[line, t])
            across = b.v[start, t] / grid.ratio[line] ** 2 - b.v[end, t]
            add_tie(b, line, across - drop + b.v_torn[line, t], most)


def _loop_angles(b: pyo.Block, extent: Extent) -> None:
    """Angles divide the flow in loops."""
    nodes = sorted({node for line in extent.looped for node in extent.ends[line]})
    b.angle = pyo.Var(nodes, extent.steps)
    b.angle_torn = torn(extent.looped, extent)
    for (line, t), tear in b.angle_torn.items():
        (start, end), z = extent.ends[line], extent.problem.grid.z[line]
        turn = z.imag * b.p_flow[line, t] - z.real * b.q_flow[line, t]
        most = extent.angle_across if line in extent.switches else 0.0
        add_tie(b, line, b.angle[start, t] - b.angle[end, t] + tear - turn, most)
