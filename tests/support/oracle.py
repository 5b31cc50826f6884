"""The restoration problem by brute force, written apart from the package's model and solver.

It lists every layout and every strike, finds islands by graph search, and writes one plain MILP
per layout. It reads nothing of the package but a study's arrays.
"""

import copy
from collections import defaultdict
from dataclasses import replace
from itertools import compress, product

import networkx as nx
import numpy as np
from scipy import optimize

from .programme import Programme

SIDES = [(np.cos(a), np.sin(a)) for a in np.radians(np.arange(15, 360, 30))]


def islands(grid, closed):
    graph = nx.MultiGraph((grid.from_node[b], grid.to_node[b]) for b in closed)
    graph.add_nodes_from(range(grid.nodes))
    return list(nx.connected_components(graph))


def layouts(problem, sites=None, reconfigure=True, parallel=False):
    """Each allowed (MEG sites, closed branches). `sites` fixes some as {MEG's row: node}."""
    grid, units = problem.grid, problem.units
    free = grid.switchable & reconfigure
    sites, fleet = sites or {}, problem.fleet
    sides = set(grid.lost_side) - {-1} - {grid.lost_side[node] for node in sites.values()}
    dead = np.isin(grid.lost_side, list(sides))
    free = free & ~dead[grid.from_node] & ~dead[grid.to_node]
    standing = grid.closed & (dead[grid.from_node] == dead[grid.to_node])
    places = [
        [sites[m]] if m in sites else [None, *np.flatnonzero(fleet.sites[m] & ~dead)]
        for m in range(units.megs)
    ]
    grids = units.node[units.of_kind("grid") & units.forming]
    for state in product(*([0, 1] if f else [c] for f, c in zip(free, standing, strict=True))):
        closed = frozenset(np.flatnonzero(state).tolist())
        parts = islands(grid, closed)
        new = [b for b in closed if not grid.closed[b]]
        if any(len(islands(grid, closed - {b})) == len(parts) for b in new):
            continue
        for megs in product(*places):
            placed = [node for node in megs if node is not None]
            rivals = [grids] if parallel else [grids, placed]
            apart = all(sum(n in part for n in nodes) <= 1 for nodes in rivals for part in parts)
            if apart and len(set(placed)) == len(placed):
                yield megs, closed


def first_stage(lp, problem, megs, reserve):
    """The variables [unit, step] of on, low and high, and the cost."""
    units, hours, cost = problem.units, problem.step_h, [(0.0, None)]
    on, low, high = np.zeros((3, len(units), problem.steps), dtype=int)
    # Any generator may be off. Only whether it may stop to escape its ramp is the package's rule.
    free = units.of_kind("meg", "chp", "gen") & (np.isinf(units.ramp_mw) | units.stoppable)
    for u, t in np.ndindex(on.shape):
        present = u >= len(megs) or (
            megs[u] is not None and t * hours >= problem.fleet.arrival_h[u, megs[u]] - 1e-9
        )
        on[u, t] = lp.new(present and not free[u], present, whole=True)
        low[u, t], high[u, t] = lp.new(), lp.new(0, np.inf if units.banded[u] else 0)
        lp.at_most_zero((units.p_min[u], on[u, t]), (-1, low[u, t]))
        lp.at_most_zero((1, low[u, t]), (-1, high[u, t]))
        lp.at_most_zero((1, high[u, t]), (-units.p_max[u, t], on[u, t]))
        price = hours * units.reserve_cost[u]
        cost += [(price, high[u, t]), (-price, low[u, t])]
        if t and np.isfinite(units.ramp_mw[u]):
            big = units.p_max[u].max()
            allowed = [(-units.ramp_mw[u] - 2 * big, None), (big, on[u, t]), (big, on[u, t - 1])]
            lp.at_most_zero((1, high[u, t]), (-1, low[u, t - 1]), *allowed)
            lp.at_most_zero((1, high[u, t - 1]), (-1, low[u, t]), *allowed)
    for u in np.flatnonzero(free | units.late):
        cost += commitment(lp, problem, u, on[u])
    for u in np.flatnonzero(np.isfinite(units.fuel_l)):
        idle = [(hours * units.idle_l_per_h[u], variable) for variable in on[u]]
        working = [(hours * units.l_per_mwh[u], variable) for variable in high[u]]
        lp.at_most_zero(*idle, *working, (-units.fuel_l[u], None))
    makers = [u for u, kind in enumerate(units.kind) if kind in ("meg", "chp", "gen")]
    for t in range(problem.steps if reserve else 0):
        need = min(problem.loads.p_mw[:, t].clip(0).sum(), units.p_max[makers, t].sum())
        short = lp.new()
        widths = [term for u in makers for term in ((1, low[u, t]), (-1, high[u, t]))]
        lp.at_most_zero((reserve * need, None), (-1, short), *widths)
        cost.append((hours * problem.top_price, short))
    return (on, low, high), cost


def commitment(lp, problem, u, on):
    units, cost = problem.units, []
    for t, now in enumerate(on):
        rise = [(1, now), (-1, on[t - 1]) if t else (-float(units.initially_on[u]), None)]
        fall = [(-c, v) for c, v in rise]
        start, stop = lp.new(), lp.new()
        lp.at_most_zero(*rise, (-1, start))
        lp.at_most_zero(*fall, (-1, stop))
        for later in on[t : t + units.min_up[u]]:
            lp.at_most_zero(*rise, (-1, later))
        for later in on[t : t + units.min_down[u]]:
            lp.at_most_zero(*fall, (1, later), (-1, None))
        cost += [(units.start_cost[u], start), (units.stop_cost[u], stop)]
        cost.append((problem.step_h * units.no_load_cost[u], now))
    return cost


def day(lp, problem, layout, schedule, strike):
    """Add one day's dispatch, and give its cost."""
    units, (on, low, high), cost = problem.units, schedule, []
    grid = problem.grid
    nodes = [*layout[0], *units.node[units.megs :]]
    output, belows = np.zeros(on.shape, dtype=int), {}
    for u, t in np.ndindex(on.shape):
        output[u, t] = p = lp.new(0 if units.banded[u] else units.p_min[u], units.p_max[u, t])
        cost.append((units.cost[u], p))
        if units.banded[u]:
            below = lp.new()
            lp.at_most_zero((1, p), (-1, high[u, t]))
            lp.at_most_zero((1, low[u, t]), (-1, p), (-1, below))
            belows[u, t] = below
            cost.append((problem.prices.below_band, below))
        if units.kind[u] == "storage":
            least, initial, most = units.energy_mwh[u]
            given = [(problem.step_h, v) for v in output[u, : t + 1]]
            lp.zero((1, lp.new(least, most)), (-initial, None), *given)
    for t in range(problem.steps):
        failed = {branch for branch, step in strike if step <= t}
        dead = {
            n for n in range(grid.nodes) if any(grid.section[n] == grid.hits[b] for b in failed)
        }
        intact = {b for b in layout[1] - failed if not {grid.from_node[b], grid.to_node[b]} & dead}
        for part in islands(grid, intact):
            here = [(u, n, on[u, t], output[u, t]) for u, n in enumerate(nodes) if n in part]
            cost += island(lp, problem, t, part, here, layout[1], intact, part <= dead)
            own = [u for u, *_ in here]
            lines = [b for b in layout[1] if {grid.from_node[b], grid.to_node[b]} & part]
            if (
                intact.issuperset(lines)
                and not part & dead
                and is_firm(problem, t, part, own, lines)
            ):
                cost += [(2 * problem.top_price, belows[u, t]) for u in own if units.banded[u]]
    if problem.heat is not None:
        cost += heat_day(lp, problem, output)
    return [(problem.step_h * price, variable) for price, variable in cost]


def is_firm(problem, t, part, own, lines):
    """Whether an island that nothing has struck can take the least that its units give."""
    grid, units, loads = problem.grid, problem.units, problem.loads
    taken = loads.p_mw[np.isin(loads.node, list(part)), t].clip(0).sum() * (
        1 + problem.margins.loss
    )
    taken += (grid.shunt_from + grid.shunt_to)[lines].real.sum()
    return units.forming[own].any() and units.p_min[own].sum() <= taken


def island(lp, problem, t, part, here, closed, intact, dead):
    """LinDistFlow at one step. `here` lists (unit, node, on, output). Gives the cost per hour."""
    grid, units, loads, cost = problem.grid, problem.units, problem.loads, []
    margins = problem.margins
    live, running = lp.new(0, 1), [on for u, _, on, _ in here if units.forming[u] and not dead]
    lp.at_most_zero((1, live), *((-1, on) for on in running))
    for on in running:
        lp.at_most_zero((1, on), (-1, live))

    def breach(per_unit=1.0):
        cost.append((per_unit * problem.breach_price, slack := lp.new()))
        return slack

    into = defaultdict(list)  # complex power
    for i in np.flatnonzero(np.isin(loads.node, list(part))):
        served, worth = lp.new(0, 1, whole=loads.whole[i]), loads.price[i] * abs(loads.p_mw[i, t])
        lp.at_most_zero((1, served), (-1, live))
        drawn = loads.p_mw[i, t] * (1 if loads.feeds[i] else 1 + margins.loss)
        into[loads.node[i]].append((-drawn - 1j * loads.q_mvar[i, t], served))
        cost += [(worth, None), (-worth, served)]
    v = {node: lp.new(-np.inf) for node in part}
    angle = {node: lp.new(-np.inf) for node in part}
    for u, node, on, p in here:
        q = lp.new(-np.inf)
        lp.at_most_zero((1, q), (-units.q_max[u] * (1 - margins.reactive), on))
        lp.at_most_zero((-1, q), (units.q_min[u] * (1 - margins.reactive), on))
        lp.at_most_zero((1, p), (-units.p_max[u, t], live))
        into[node] += [(-1 - margins.loss if units.kind[u] == "heater" else 1, p), (1j, q)]
        if units.forming[u] and grid.has_shunts:
            into[node] += [(1, breach()), (1j, breach()), (-1j, breach())]
        if units.kind[u] == "grid" and units.forming[u] and not dead:
            lp.zero((1, v[node]), (-(units.vm_pu[u] ** 2), None))
    for b, (start, end, z) in enumerate(zip(grid.from_node, grid.to_node, grid.z, strict=True)):
        for node, shunt, stub in (
            (start, grid.shunt_from[b], grid.stub_from[b]),
            (end, grid.shunt_to[b], grid.stub_to[b]),
        ):
            into[node].append((-shunt * (b in intact) - stub * (b not in closed), live))
        if b in intact and start in part:
            p, q, over = lp.new(-np.inf), lp.new(-np.inf), breach()
            into[start] += [(-1, p), (-1j, q)]
            into[end] += [(1, p), (1j, q)]
            drop = [(-2 * z.real, p), (-2 * z.imag, q)]
            lp.zero((grid.ratio[b] ** -2, v[start]), (-1, v[end]), *drop)
            lp.zero((1, angle[start]), (-1, angle[end]), (-z.imag, p), (z.real, q))
            radius = grid.rating_mva[b] * (1 - margins.loading) * np.cos(np.radians(15))
            for cos, sin in SIDES if np.isfinite(radius) else ():
                lp.at_most_zero((cos, p), (sin, q), (-radius, None), (-1, over))
    for node in part:
        terms = [*into[node], (-grid.shunt[node], live)]
        lp.zero(*((np.real(c), x) for c, x in terms))
        lp.zero(*((np.imag(c), x) for c, x in terms))
        room = min(margins.voltage_pu, 0.4 * (grid.vm_max[node] - grid.vm_min[node]))
        held = [units.vm_pu[u] for u, at, _, _ in here if at == node and units.vm_pu[u] > 0]
        lowest, highest = (
            min([grid.vm_min[node] + room, *held]),
            max([grid.vm_max[node] - room, *held]),
        )
        lp.at_most_zero((lowest**2, live), (-1, v[node]), (-1, breach(500)))
        lp.at_most_zero((-(highest**2), live), (1, v[node]), (-1, breach(500)))
    return cost


def heat_day(lp, problem, output):
    """Outlets in kelvin, and a binary for each open consumer. Gives the cost per hour."""
    heat, units, cost, opened = problem.heat, problem.units, [], []
    t_out = np.array([[lp.new(-np.inf, top) for _ in range(problem.steps)] for top in heat.t_max_k])
    for a, t in np.ndindex(t_out.shape):
        per_k, demand = heat.mw_per_k[a], heat.demand_mw[a, t]
        inlet = [(heat.base_k[a, t], None)]
        for i in np.flatnonzero((heat.target == a) & (heat.lag <= t)):
            inlet.append((heat.weight[i], t_out[heat.origin[i], t - heat.lag[i]]))
        taken_up = [(per_k, t_out[a, t]), *((-per_k * c, v) for c, v in inlet)]
        if heat.is_source[a]:
            boiler = lp.new(0, heat.boiler_mw[a, t])
            fed = [
                (-units.heat_ratio[u], output[u, t]) for u in np.flatnonzero(units.heat_source == a)
            ]
            lp.zero(*taken_up, (-1, boiler), *fed)
            cost.append((heat.boiler_cost[a], boiler))
            continue
        is_moot = problem.prices.cold_water > heat.price[a]  # cold water costs more than it gives
        served, cold, is_open = lp.new(), lp.new(), lp.new(0, 1, whole=not is_moot)
        lp.zero(*taken_up, (1, served))
        lp.at_most_zero((1, served), (-demand, is_open if not is_moot else None))
        lp.at_most_zero((per_k * heat.t_min_k[a], None), (-per_k, t_out[a, t]), (-1, cold))
        lp.at_most_zero((min(heat.coldest_k[a, t], heat.t_serve_k[a]), None), (-1, t_out[a, t]))
        unless_closed = [(-100, None), (100, is_open)]
        lp.at_most_zero((heat.t_serve_k[a], None), (-1, t_out[a, t]), *unless_closed)
        if np.isfinite(least_k := heat.t_supply_min_k[a]):
            lp.at_most_zero((least_k, None), *((-c, v) for c, v in inlet), *unless_closed)
        cost += [(heat.price[a] * demand, None), (-heat.price[a], served)]
        cost.append((problem.prices.cold_water, cold))
        opened += [is_open] if t == problem.steps - 1 else []

    # While anybody is open, the water in transit at the end is not below the lowest limit.
    debt, lowest_k = lp.new(), heat.t_serve_k[~heat.is_source].min()
    terms = [(-1, debt)]
    for a, b, lag, weight in zip(heat.origin, heat.target, heat.lag, heat.weight, strict=True):
        for t in range(problem.steps - lag, problem.steps):
            per_k = weight * heat.mw_per_k[b]
            terms += [(-per_k, t_out[a, t]), (per_k * lowest_k, None)]
    lp.at_most_zero(*terms)
    for is_open in opened:
        lp.at_most_zero((1, debt), (-10, None), (10, is_open))
    return [*cost, (problem.prices.cold_water, debt)]


def day_cost(problem, layout, schedule, strike):
    """For a schedule of numbers."""
    lp = Programme()
    fixed = np.vectorize(lambda value: lp.new(value, value), otypes=[int])(np.array(schedule))
    return lp.minimum(day(lp, problem, layout, fixed, strike))[0]


class Oracle:
    """The problem for one ambiguity set. `samples` replaces the study's history."""

    def __init__(
        self,
        study,
        radius_h=0.0,
        max_failures=0,
        max_outage_h=0.0,
        samples=None,
        reserve=0.0,
        margins=None,
    ):
        problem = study._problem
        self.problem = problem = replace(problem, margins=replace(problem.margins, **margins or {}))
        self.radius_h, self.reserve = radius_h, reserve
        samples = samples or problem.samples
        lines = [b for b, (kind, _) in enumerate(problem.grid.ref) if kind in ("line", "trafo")]
        strikes = set(samples)
        for steps in product(range(problem.steps + 1), repeat=len(lines)):
            strike = tuple((b, t) for b, t in zip(lines, steps, strict=True) if t < problem.steps)
            if len(strike) <= max_failures and self._hours(strike, ()) <= max_outage_h:
                strikes.add(strike)
        self.strikes = sorted(strikes)
        self.hours = np.array([[self._hours(s, k) for k in self.strikes] for s in samples])

    def _hours(self, *strikes):
        out = [{(b, t) for b, at in s for t in range(at, self.problem.steps)} for s in strikes]
        return self.problem.step_h * len(out[0] ^ out[1])

    def _each_day(self, layout, value):
        """An open branch that fails alone changes nothing, so such strikes share their value."""
        hits = self.problem.grid.hits
        felt = [tuple(f for f in s if f[0] in layout[1] or hits[f[0]] >= 0) for s in self.strikes]
        values = {strike: value(strike) for strike in dict.fromkeys(felt)}
        return [values[strike] for strike in felt]

    def worst_case(self, layout, schedule):
        """The worst expected cost of the days, from the primal transport LP."""
        costs = self._each_day(layout, lambda s: day_cost(self.problem, layout, schedule, s))
        count = len(self.hours)
        moved = optimize.linprog(
            -np.tile(costs, count),
            A_ub=[self.hours.ravel()],
            b_ub=[min(self.radius_h, self.hours.max())],
            A_eq=np.kron(np.eye(count), np.ones(len(costs))),
            b_eq=np.full(count, 1 / count),
        )
        return -moved.fun

    def best_for(self, layout):
        """One layout's optimum and its schedule, with the first stage's share of the cost."""
        lp = Programme()
        schedule, first = first_stage(lp, self.problem, layout[0], self.reserve)

        grid = self.problem.grid
        changed = [b for b in range(grid.branches) if grid.closed[b] != (b in layout[1])]
        switching = self.problem.prices.switching * grid.operations[changed].sum()

        def cost_variable(strike):
            total = lp.new(-np.inf)
            lp.zero((-1, total), *day(lp, self.problem, layout, schedule, strike))
            return total

        days, beta = self._each_day(layout, cost_variable), lp.new()
        second = [(min(self.radius_h, self.hours.max()), beta)]
        for distances in self.hours:
            alpha = lp.new(-np.inf)
            second.append((1 / len(self.hours), alpha))
            for total, distance in zip(days, distances, strict=True):
                lp.at_most_zero((1, total), (-distance, beta), (-1, alpha))
        value, x = lp.minimum([*first, *second, (switching, None)])
        on, low, high = x[np.array(schedule)]
        paid = sum(price * x[variable] for price, variable in first if variable is not None)
        return value, (on.round(), low.clip(0), high.clip(0)), paid + switching

    def optimum(self, **rules):
        """The least cost over `layouts(**rules)`, confirmed by the primal transport LP."""
        best = None
        for floor, layout in self._with_floors(layouts(self.problem, **rules)):
            if best and floor >= best[0]:
                break
            found = *self.best_for(layout), layout
            best = found if not best or found[0] < best[0] else best
        value, schedule, paid, layout = best
        assert np.isclose(paid + self.worst_case(layout, schedule), value, rtol=1e-5, atol=1e-3)
        return value

    def _with_floors(self, listed):
        """Lowest first. A layout costs at least what it would if only the samples could happen."""
        sampled = (self.hours == 0).any(axis=0)
        if sampled.all():
            return [(-np.inf, layout) for layout in listed]
        milder = copy.copy(self)
        milder.strikes, milder.hours = list(compress(self.strikes, sampled)), self.hours[:, sampled]
        return sorted(((milder.best_for(one)[0], one) for one in listed), key=lambda pair: pair[0])

    def layout_of(self, plan):
        grid, units = self.problem.grid, self.problem.units
        node = {bus: row for row, bus in enumerate(grid.bus)}
        megs = [node.get(plan.res_meg.bus.fillna(-2)[i]) for _, i in units.ref[: units.megs]]
        closed = {b for b, (k, i) in enumerate(grid.ref) if getattr(plan, f"res_{k}").closed[i]}
        return megs, closed

    def cost_of(self, plan):
        """A plan's true cost over the whole ambiguity set, read from its tables."""
        units, (megs, closed) = self.problem.units, self.layout_of(plan)
        rows = plan.res_unit.set_index(["element_type", "element", "step"])
        rows = rows.loc[[(*ref, t) for ref in units.ref for t in range(self.problem.steps)]]
        schedule = rows[["on", "low_mw", "high_mw"]].to_numpy(float).T.reshape(3, len(units), -1)
        return sum(plan.first_stage_costs.values()) + self.worst_case((megs, closed), schedule)
