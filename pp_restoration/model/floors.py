"""Where the floor of a reserve band is a limit, and not a matter of price.

It is one until a failure changes the unit's island, unless the island lacks the load, or the demand
for heat, to keep even the unit's minimum output. For a fixed layout, `solver.dispatch.bands` reads
that off the islands. Here the layout is open, so each unit's island is a set of variables.
"""

from collections import defaultdict
from itertools import product

import numpy as np
import pyomo.environ as pyo

from ..data import Bools, Floats, Problem, Strike
from ..physics import transport
from .layout import Choices
from .limits import Limits
from .rows import Linear, add_within, families

FIRM = 2.0
"""The surcharge below such a floor, in top prices: any other way to keep the balance is cheaper."""

_CLEARLY_MW = 1e-4  # stands in for "more than"


def add_islands(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    """Add what the days need to know of the island of each unit with a band, before any strike."""
    banded = np.flatnonzero(problem.units.banded).tolist()
    _members(m, problem, choices, banded)
    _neighbours(m, problem, choices, banded)
    _sourceless(m, problem, banded)
    _lacks_takers(m, problem, choices)


def add_firm_floors(
    b: pyo.Block, first: pyo.Block, problem: Problem, choices: Choices, strike: Strike
) -> None:
    """Add a day's `strain`, which is the part of `below` that nothing excuses, and its cost."""
    b.strain = pyo.Var(list(b.below), within=pyo.NonNegativeReals)
    b.firm_floors = pyo.Constraint(pyo.Any)
    for (u, t), below in b.below.items():
        excuses = [_felt(first, problem, choices, u, line) for line, step in strike if step <= t]
        excuses += [first.sourceless[u]] if u in first.sourceless else []
        lacks = first.lacks_takers
        excuses += [lacks[u, t, what] for what in ("power", "heat") if (u, t, what) in lacks]
        b.firm_floors[u, t] = below <= b.strain[u, t] + problem.units.p_max[u, t] * sum(excuses)
    price = problem.step_h * FIRM * problem.top_price
    b.floor_cost = pyo.Expression(expr=price * pyo.quicksum(b.strain.values()))


def add_calm_floors(m: pyo.Block, calm: pyo.Block, problem: Problem) -> None:
    """The day without failures keeps its floors, even if it has no weight in the cost. They are
    left to the surcharge only while all are `at_minimum`, so that none could make room."""
    least_mw, most_mw = problem.units.least_mw, problem.units.p_max
    m.at_minimum = pyo.Var(within=pyo.Binary)
    m.calm_floors = pyo.Constraint(pyo.Any)
    for at, strain in calm.strain.items():
        m.calm_floors[*at, "kept"] = strain <= least_mw[at] * m.at_minimum
        m.calm_floors[*at, "least"] = m.low[at] <= least_mw[at] + most_mw[at] * (1 - m.at_minimum)


def _felt(first: pyo.Block, problem: Problem, choices: Choices, unit: int, line: int) -> Linear:
    """At least 1 if the failure of a line changes the unit's island, and else 0."""
    grid = problem.grid
    if grid.hits[line] >= 0:
        zones = {choices.zone[node] for node in np.flatnonzero(grid.section == grid.hits[line])}
        return sum(first.in_island[unit, zone] for zone in sorted(zones))
    if line in first.closed:
        return first.switch_in_island[unit, line]
    return (
        0 if line in choices.opened else first.in_island[unit, choices.zone[grid.from_node[line]]]
    )


def _homes(m: pyo.Block, problem: Problem, choices: Choices, unit: int) -> dict[int, Linear]:
    """For each zone in which the unit can stand, 1 if it does."""
    if unit >= problem.units.megs:
        return {choices.zone[problem.units.node[unit]]: 1}
    homes: dict[int, Linear] = defaultdict(int)
    for node in choices.sites[unit]:
        homes[choices.zone[node]] += m.site[unit, node]
    return homes


def _members(m: pyo.Block, problem: Problem, choices: Choices, banded: list[int]) -> None:
    """`in_island` is 1 at the unit's own zone and equal across each closed switch. It is 0
    elsewhere, since each of its zones takes a share of a fictitious flow from the unit."""
    zones, ends = sorted(set(choices.zone)), choices.ends(problem.grid)
    m.in_island = pyo.Var(banded, zones, bounds=(0, 1))
    m.switch_in_island = pyo.Var(banded, list(ends), bounds=(0, 1))
    m.island_flow = pyo.Var(banded, list(ends), bounds=(-1, 1))
    m.island_has_unit, m.island_across, m.island_switches = families(3)
    m.island_flow_if_closed, m.island_only_if_reached = families(2)
    for u in banded:
        given = defaultdict(list)
        for zone, is_home in _homes(m, problem, choices, u).items():
            m.island_has_unit[u, zone] = m.in_island[u, zone] >= is_home
            given[zone].append(is_home)
        for switch, (start, end) in ends.items():
            at, closed = (u, switch), m.closed[switch]
            m.island_switches[*at, "closed"] = m.switch_in_island[at] <= closed
            m.island_switches[*at, "joined"] = m.switch_in_island[at] <= m.in_island[u, start]
            if start != end:
                across = m.in_island[u, start] - m.in_island[u, end]
                add_within(m.island_across, at, across, 1 - closed)
                add_within(m.island_flow_if_closed, at, m.island_flow[at], closed)
                given[start].append(-m.island_flow[at])
                given[end].append(m.island_flow[at])
        for zone in zones:
            taken = m.in_island[u, zone] / len(zones)
            m.island_only_if_reached[u, zone] = taken <= sum(given[zone])


def _neighbours(m: pyo.Block, problem: Problem, choices: Choices, banded: list[int]) -> None:
    """`beside` is 1 if the second unit stands in the island of the first, and else 0."""
    units = problem.units
    m.beside = pyo.Var(banded, range(len(units)), bounds=(0, 1))
    m.beside_if_placed, m.beside_in_island = families(2)
    for (u, other), beside in m.beside.items():
        if other < units.megs:
            m.beside_if_placed[u, other] = beside <= m.placed[other]
        for zone, is_home in _homes(m, problem, choices, other).items():
            differs = beside - m.in_island[u, zone]
            add_within(m.beside_in_island, (u, other, zone), differs, 1 - is_home)


def _sourceless(m: pyo.Block, problem: Problem, banded: list[int]) -> None:
    """A unit that only follows may have no grid-forming one in its island."""
    forming = problem.units.forming
    m.sourceless = pyo.Var([u for u in banded if not forming[u]], bounds=(0, 1))
    m.sourceless_if_alone = pyo.Constraint(pyo.Any)
    for u, source in product(m.sourceless, np.flatnonzero(forming).tolist()):
        m.sourceless_if_alone[u, source] = m.sourceless[u] <= 1 - m.beside[u, source]


def _lacks_takers(m: pyo.Block, problem: Problem, choices: Choices) -> None:
    """`lacks_takers` is 1 only if a unit's minimum, with the smaller ones of its island, is more
    power than that island can take, or more heat than its net can."""
    units, least_mw = problem.units, problem.units.least_mw
    taken_mw, makes = _intake_by_zone(problem, choices), units.sign > 0
    exports_mw = -units.floor * units.of_kind("grid")
    heat_mw = units.least_heat_mw
    intake_mw = transport.intake_mw(problem.heat) if problem.heat else None

    def with_smaller(u: int, mw: Floats, rivals: Bools) -> Linear:
        smaller = (v for v in np.flatnonzero(rivals).tolist() if (mw[v], v) <= (mw[u], u))
        return sum(mw[v] * m.beside[u, v] for v in smaller if mw[v])

    surplus: dict[tuple[int, int, str], tuple[Linear, float]] = {}  # and the most that is taken
    for u, t in np.argwhere(least_mw * units.banded[:, None] > 0).tolist():
        if makes[u]:
            taken = sum(mw[t] * m.in_island[u, zone] for zone, mw in taken_mw.items())
            taken += sum(mw * m.beside[u, v] for v, mw in enumerate(exports_mw) if mw)
            most = sum(mw[t] for mw in taken_mw.values()) + exports_mw.clip(0).sum()
            surplus[u, t, "power"] = with_smaller(u, least_mw[:, t], makes) - taken, most
        if intake_mw is not None and (source := units.heat_source[u]) >= 0 and heat_mw[u, t]:
            made = with_smaller(u, heat_mw[:, t], units.heat_source == source)
            surplus[u, t, "heat"] = made - intake_mw[source, t], intake_mw[source, t]
    m.lacks_takers = pyo.Var(list(surplus), within=pyo.Binary)
    m.lacks_only_if_surplus = pyo.Constraint(pyo.Any)
    for at, (mw, most) in surplus.items():
        m.lacks_only_if_surplus[at] = mw >= (most + _CLEARLY_MW) * m.lacks_takers[at] - most


def _intake_by_zone(problem: Problem, choices: Choices) -> dict[int, Floats]:
    """[step] what its loads can take, with the no-load losses of the branches that stay closed."""
    grid, loads, zone = problem.grid, problem.loads, np.array(choices.zone)
    stays = ~np.isin(np.arange(grid.branches), [*choices.opened, *choices.switches])
    taken_mw = np.zeros((zone.max() + 1, problem.steps))
    np.add.at(taken_mw, zone[loads.node], Limits.of(problem).draw[:, None] * loads.p_mw.clip(0))
    losses_mw = grid.node_shunts(stays, np.zeros_like(stays)).real.clip(0)
    taken_mw += np.bincount(zone, losses_mw)[:, None]
    return {zone: mw for zone, mw in enumerate(taken_mw) if mw.any()}
