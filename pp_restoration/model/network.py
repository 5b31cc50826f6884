"""One day's power network, node by node, for a layout that is still open: (41)-(48).

For a fixed layout and strike, `solver.dispatch.block` is the same model in a smaller form.
"""

import numpy as np
import pyomo.environ as pyo

from ..data import Layout
from .branches import Terms, add_tie, inflows, torn
from .extent import Extent
from .limits import BREACHES_PER_SQUARED_PU, FACET_P, FACET_Q
from .live import add_live
from .rows import ENDS, Linear, add_within, families


def add_network(b: pyo.Block, first: pyo.Block, extent: Extent, with_voltages: bool) -> None:
    """Add the network and its `network_cost` to a day that has the plant."""
    problem = extent.problem
    _switched_flows(b, first, extent)
    p, q = inflows(b.p_flow, extent), inflows(b.q_flow, extent)
    lost = _loads(b, extent, p, q)
    _reactive_power(b, first, extent)
    _fixed_units(b, extent, p, q)
    _mobile_units(b, first, extent, p, q)
    add_live(b, first, extent)
    breaches = _ratings(b, first, extent)
    if problem.grid.has_shunts:
        _node_shunts(b, extent, p, q)
        _branch_shunts(b, first, extent, p, q)
        breaches += _unit_breaches(b, first, extent, p, q)
    _power_balances(b, p, q)
    if with_voltages:
        breaches += _voltage_limits(b, extent)
        _voltage_drops(b, first, extent)
        _loop_angles(b, first, extent)
    b.network_cost = pyo.Expression(expr=problem.step_h * (lost + problem.breach_price * breaches))


def _switched_flows(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """(44) and (45), as far as they stop the flow through an open switch."""
    b.p_flow = pyo.Var(extent.branches, extent.steps)
    b.q_flow = pyo.Var(extent.branches, extent.steps)
    b.p_if_closed, b.q_if_closed = families(2)
    for line, closed in first.closed.items():
        for t in extent.steps:
            p_mw, q_mvar = extent.through(line, t)
            add_within(b.p_if_closed, (line, t), b.p_flow[line, t], p_mw * closed)
            add_within(b.q_if_closed, (line, t), b.q_flow[line, t], q_mvar * closed)


def _loads(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> Linear:
    """(41), and shedding at constant power factor. Gives their cost per hour in (37)."""
    loads = extent.problem.loads
    active = np.argwhere((loads.p_mw != 0) | (loads.q_mvar != 0)).tolist()
    b.shed = pyo.Var(list(map(tuple, active)), bounds=(0, 1))
    for (i, t), shed in b.shed.items():
        at = int(loads.node[i]), t
        p[at].append(extent.limits.draw[i] * loads.p_mw[i, t] * (shed - 1))
        q[at].append(loads.q_mvar[i, t] * (shed - 1))
    return pyo.quicksum(loads.price[i] * abs(loads.p_mw[i, t]) * b.shed[i, t] for i, t in b.shed)


def _reactive_power(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """A unit that is off gives none."""
    units, low, high = extent.problem.units, extent.limits.q_min, extent.limits.q_max
    b.q = pyo.Var(range(len(units)), extent.steps, bounds=lambda _, u, _t: (low[u], high[u]))
    b.q_if_on = pyo.Constraint(pyo.Any)
    for u in np.flatnonzero(units.committed).tolist():
        for t in extent.steps:
            b.q_if_on[u, t, "max"] = b.q[u, t] <= high[u] * first.on[u, t]
            b.q_if_on[u, t, "min"] = b.q[u, t] >= low[u] * first.on[u, t]


def _fixed_units(b: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    units = extent.problem.units
    for u in range(units.megs, len(units)):
        for t in extent.steps:
            at = int(units.node[u]), t
            p[at].append(extent.limits.inject[u] * b.p[u, t])
            q[at].append(b.q[u, t])
            if (u, t) in b.overload:
                p[at].append(b.overload[u, t])


def _mobile_units(b: pyo.Block, first: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    """The products of site and output in (42) and (43): all of the output is at the site."""
    units, choices, limits = extent.problem.units, extent.choices, extent.limits
    b.meg_p = pyo.Var(choices.placements, extent.steps, within=pyo.NonNegativeReals)
    b.meg_q = pyo.Var(choices.placements, extent.steps)
    b.p_at_site, b.q_at_site, b.meg_output = families(3)
    for at in b.meg_p:
        meg, node, t = at
        b.p_at_site[at] = b.meg_p[at] <= units.p_max[meg, t] * first.site[meg, node]
        b.q_at_site[*at, "max"] = b.meg_q[at] <= limits.q_max[meg] * first.site[meg, node]
        b.q_at_site[*at, "min"] = b.meg_q[at] >= limits.q_min[meg] * first.site[meg, node]
        p[node, t].append(b.meg_p[at])
        q[node, t].append(b.meg_q[at])
    for meg, nodes in enumerate(choices.sites):
        for t in extent.steps:
            b.meg_output[meg, t, "p"] = sum(b.meg_p[meg, node, t] for node in nodes) == b.p[meg, t]
            b.meg_output[meg, t, "q"] = sum(b.meg_q[meg, node, t] for node in nodes) == b.q[meg, t]


def _draw(p: Terms, q: Terms, at: tuple[int, int], shunt: complex, share: Linear) -> None:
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


def _branch_shunts(b: pyo.Block, first: pyo.Block, extent: Extent, p: Terms, q: Terms) -> None:
    """At a live end, a closed branch draws until it is struck, and an open one's stub all day."""
    grid = extent.problem.grid
    shunts, stubs = (grid.shunt_from, grid.shunt_to), (grid.stub_from, grid.stub_to)
    b.charging = pyo.Constraint(pyo.Any)
    for side, (end, shunt, stub) in enumerate(zip(ENDS, shunts, stubs, strict=True)):
        lines = [line for line in extent.branches if shunt[line] or stub[line]]
        charged, spared = pyo.Var(lines, extent.steps), torn(lines, extent)
        b.add_component(f"charged_{end}", charged)
        b.add_component(f"spared_{end}", spared)
        for line, t in charged:
            at = extent.ends[line][side], t
            joined = charged[line, t] + spared[line, t]
            _draw(p, q, at, shunt[line], charged[line, t])
            if line in first.closed:
                _both(b.charging, (line, t, end), joined, first.closed[line], b.live[at])
                _draw(p, q, at, stub[line], b.live[at] - joined)
            else:
                b.charging[line, t, end, "equal"] = joined == b.live[at]


def _both(
    rows: pyo.Constraint, at: tuple[int, int, str], result: Linear, closed: Linear, live: Linear
) -> None:
    """(53)."""
    rows[*at, "min"] = result >= 0
    rows[*at, "closed"] = result <= closed
    rows[*at, "live"] = result <= live
    rows[*at, "both"] = result >= closed + live - 1


def _unit_breaches(b: pyo.Block, first: pyo.Block, extent: Extent, p: Terms, q: Terms) -> Linear:
    """What grid-forming units give beyond their limits, for shunts that no shedding removes."""
    units = extent.problem.units
    standing = set(units.node[units.forming & (units.node >= 0)].tolist())
    visiting: dict[int, list[pyo.Var]] = {}
    for (meg, node), site in first.site.items():
        if units.forming[meg] and node not in standing:
            visiting.setdefault(node, []).append(site)
    nodes = sorted(standing | set(visiting))
    b.q_over = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.q_under = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.p_over = pyo.Var(sorted(visiting), extent.steps, within=pyo.NonNegativeReals)
    b.breach_at_site = pyo.Constraint(pyo.Any)
    for at, over in b.q_over.items():
        q[at].append(over - b.q_under[at])
    most = extent.breach + extent.shunt_mw + extent.shunt_mvar
    for at, over in b.p_over.items():
        p[at].append(over)
        b.breach_at_site[at] = over + b.q_over[at] + b.q_under[at] <= most * sum(visiting[at[0]])
    return sum(pyo.quicksum(part.values()) for part in (b.p_over, b.q_over, b.q_under))


def _power_balances(b: pyo.Block, p: Terms, q: Terms) -> None:
    """(42) and (43)."""
    b.p_balance, b.q_balance = families(2)
    for rows, inflow in ((b.p_balance, p), (b.q_balance, q)):
        for at, terms in inflow.items():
            rows[at] = pyo.quicksum(terms) == 0


def _ratings(b: pyo.Block, first: pyo.Block, extent: Extent) -> Linear:
    """(44) and (45), as a polygon. Gives the breaches."""
    facets = {(line, t): extent.facets(line, t) for line, t in b.p_flow}
    b.flow_over = pyo.Var([at for at in facets if facets[at]], within=pyo.NonNegativeReals)
    b.ratings = pyo.Constraint(pyo.Any)
    for (line, t), over in b.flow_over.items():
        rating = extent.limits.flow[line] * (first.closed[line] if line in extent.switches else 1)
        for facet in facets[line, t]:
            flow = FACET_P[facet] * b.p_flow[line, t] + FACET_Q[facet] * b.q_flow[line, t]
            b.ratings[line, t, facet] = flow <= rating + over
    return pyo.quicksum(b.flow_over.values())


def _voltage_limits(b: pyo.Block, extent: Extent) -> Linear:
    """(48) in squared voltages, and the set points of live grids. Gives the breaches."""
    units, limits, nodes = extent.problem.units, extent.limits, range(extent.problem.grid.nodes)
    b.v = pyo.Var(nodes, extent.steps)
    b.v_over = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.v_under = pyo.Var(nodes, extent.steps, within=pyo.NonNegativeReals)
    b.voltage_limits, b.grid_voltage = families(2)
    for at, v in b.v.items():
        low = limits.v_min[at[0]] * (1 if extent.flat else b.live[at])
        over, under = (part[at] / BREACHES_PER_SQUARED_PU for part in (b.v_over, b.v_under))
        b.voltage_limits[*at, "max"] = v <= limits.v_max[at[0]] + over
        b.voltage_limits[*at, "min"] = v >= low - under
    for u in np.flatnonzero(np.isfinite(units.vm_pu)).tolist():
        for t in extent.steps:
            b.grid_voltage[u, t] = b.v[int(units.node[u]), t] == units.vm_pu[u] ** 2
    return pyo.quicksum(b.v_over.values()) + pyo.quicksum(b.v_under.values())


def _voltage_drops(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """(46) and (47)."""
    grid = extent.problem.grid
    b.v_torn = torn(extent.branches, extent)
    b.voltage_drop = pyo.Constraint(pyo.Any)
    for line in extent.branches:
        (start, end), z, most = extent.ends[line], grid.z[line], extent.v_across(line)
        for t in extent.steps:
            drop = 2 * (z.real * b.p_flow[line, t] + z.imag * b.q_flow[line, t])
            across = b.v[start, t] / grid.ratio[line] ** 2 - b.v[end, t]
            add_tie(b.voltage_drop, first, (line, t), across - drop + b.v_torn[line, t], most)


def _loop_angles(b: pyo.Block, first: pyo.Block, extent: Extent) -> None:
    """Angles divide the flow in loops."""
    nodes = sorted({node for line in extent.looped for node in extent.ends[line]})
    b.angle = pyo.Var(nodes, extent.steps)
    b.angle_torn = torn(extent.looped, extent)
    b.angle_drop = pyo.Constraint(pyo.Any)
    for (line, t), tear in b.angle_torn.items():
        (start, end), z = extent.ends[line], extent.problem.grid.z[line]
        turn = z.imag * b.p_flow[line, t] - z.real * b.q_flow[line, t]
        most = extent.angle_across if line in extent.switches else 0.0
        across = b.angle[start, t] - b.angle[end, t]
        add_tie(b.angle_drop, first, (line, t), across - turn + tear, most)
