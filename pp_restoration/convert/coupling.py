"""What the heat net and the power net need to know of each other."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from ..data import Bools, Heat, Loads, Problem, Ref, Substations, Units
from ..errors import Findings
from ..physics.coldest import coldest_k, spare_mwh
from ..physics.graph import components, reached
from .power.loads import join_loads

Reconvert = Callable[[Collection[Ref]], Heat | None]
"""Converts the heat net again, without its damage and some plants that cannot run."""


def couple(
    problem: Problem, buses: Mapping[Ref, int], reconvert: Reconvert, findings: Findings
) -> Problem:
    """Take out what is damaged, stop the plants that cannot run, and tie the pumps and the
    substations to their `buses`."""
    if problem.shutoff.out:
        problem = _with_heat(problem, reconvert(()))
    if (heat := problem.heat) is None:
        return problem
    reachable, node = _reachable(problem), {b: n for n, b in enumerate(problem.grid.bus.tolist())}
    nodes = {ref: node.get(bus, -1) for ref, bus in buses.items()}
    dead = [pump.ref for pump in heat.pumps if not reachable[nodes[pump.ref]]]
    cold = _without_heat(problem, heat, reachable)
    idle = [ref for ref, none in zip(heat.ref, cold, strict=True) if none or ref in dead]
    shared = np.bincount(heat.circuit, heat.is_source)[heat.circuit] > 1
    spare = [ref for ref in idle if shared[heat.ref.index(ref)] and ref[0] != "ext_grid"]
    if spare:
        spare.sort(key=lambda ref: ref not in dead)  # the others can pass water instead
        problem = _with_heat(problem, reconvert(spare))
    problem = _with_pump_loads(problem, nodes)
    heat = problem.heat
    assert heat is not None
    _note_plants(heat, idle, spare, dead, findings)
    still = np.isin(heat.circuit, [pump.circuit for pump in heat.pumps if pump.ref in dead])
    still &= [all(tank.plant != ref for tank in problem.tanks) for ref in heat.ref]
    return replace(
        problem,
        heat=replace(heat, coldest_k=coldest_k(heat, problem.step_h)),
        units=_on_coolers(problem.units, np.append(still, False)[problem.units.heat_source]),
        substations=_substations(heat, nodes, reachable),
    )


def _without_heat(problem: Problem, heat: Heat, reachable: Bools) -> Bools:
    """[station] the sources that have no boiler, no unit that can run and no tank with heat."""
    units = problem.units
    most_mw = heat.boiler_mw + problem.unit_heat_mw(units.p_max * reachable[units.node, None])
    filled = [tank.plant for tank in problem.tanks if tank.content_mwh and tank.max_mw]
    return heat.is_source & ~most_mw.any(axis=1) & [ref not in filled for ref in heat.ref]


def _substations(heat: Heat, nodes: Mapping[Ref, int], reachable: Bools) -> Substations:
    rows = np.flatnonzero(~heat.is_source & [ref in nodes for ref in heat.ref])
    node = np.array([nodes[heat.ref[row]] for row in rows], dtype=np.int64)
    return Substations(rows, np.where(reachable[node], node, -1), np.ones(len(rows)))


def _reachable(problem: Problem) -> Bools:
    """[node] whether some plan could energise it. The entry at -1 is False."""
    grid, units = problem.grid, problem.units
    area = components(grid, grid.closed | grid.switchable)
    sites = np.flatnonzero(problem.fleet.sites.any(axis=0))
    sources = np.concatenate([sites, units.node[units.forming & (units.node >= 0)]])
    return np.append(reached(area, sources) & ~grid.faulted, False)


def _with_heat(problem: Problem, heat: Heat | None) -> Problem:
    """No boiler grows because another plant stops."""
    old, units = problem.heat, problem.units
    assert old is not None
    row = {ref: position for position, ref in enumerate(heat.ref if heat else ())}
    source = np.array([row.get(ref, -1) for ref in old.ref] + [-1])[units.heat_source]
    if heat is not None:
        heat = replace(heat, boiler_mw=old.boiler_mw[[old.ref.index(ref) for ref in heat.ref]])
    parted = (source < 0) & (units.heat_source >= 0)
    return replace(
        problem, heat=heat, units=_on_coolers(replace(units, heat_source=source), parted)
    )


def _on_coolers(units: Units, parted: Bools) -> Units:
    """No water takes the heat of the `parted` units, so they run only as far as a cooler does."""
    most_mw = np.where(parted, units.cooler_mw / np.maximum(units.heat_ratio, 1e-12), np.inf)
    runs = (most_mw > 0) & (most_mw >= units.p_min)
    names = ("forming", "supplying", "initially_on", "owed", "p_min", "q_min", "q_max")
    limits = {name: getattr(units, name) * runs for name in names}
    most_mw = np.where(runs, most_mw, 0.0)
    return replace(
        units,
        p_max=np.minimum(units.p_max, most_mw[:, None]),
        first_floor_mw=np.minimum(units.first_floor_mw, most_mw),
        last_mw=np.where(runs, np.minimum(units.last_mw, most_mw), units.last_mw),
        **limits,
    )


def _with_pump_loads(problem: Problem, nodes: Mapping[Ref, int]) -> Problem:
    """A pump ranks with the most critical consumer in its circuit, but see `Problem.loss_price`."""
    heat, loads, pumps = problem.heat, problem.loads, []
    assert heat is not None
    for pump in heat.pumps:
        if nodes[pump.ref] >= 0:
            own = (heat.circuit == pump.circuit) & ~heat.is_source
            p_mw = np.full((1, problem.steps), pump.p_mw)
            row = Loads(
                ref=(pump.ref,),
                node=np.array([nodes[pump.ref]]),
                feeds=np.array([False]),
                p_mw=p_mw,
                q_mvar=0 * p_mw,
                price=np.array([heat.price[own].max(initial=0.0)]),
                priority=np.array([heat.priority[own].min(initial=heat.priority.max())]),
                whole=np.array([False]),
                cold_factor=np.ones(1),
            )
            pump, loads = pump._replace(load=len(loads.ref)), join_loads([loads, row])
        followed = problem.building_station[problem.building_station >= 0]
        pump = pump._replace(runs_on=pump.circuit in heat.circuit[followed])
        pumps.append(pump._replace(spare_mwh=float(spare_mwh(heat)[pump.circuit])))
    return replace(problem, loads=loads, heat=replace(heat, pumps=tuple(pumps)))


def _note_plants(
    heat: Heat, idle: list[Ref], spare: list[Ref], dead: list[Ref], findings: Findings
) -> None:
    for table, element in idle:
        lacks = "no source can reach its pump_bus" if (table, element) in dead else "it has no heat"
        if (table, element) in heat.stopped:
            findings.assume(table, [element], f"{lacks}, so it is stopped, and the flows change")
        elif (table, element) in dead and (table, element) in spare:
            text = f"{lacks}, and the other plants cannot hold the pressures without it"
            remedy = "let a source reach that bus, or give a heat net that runs without this pump"
            findings.warn(table, [element], f"{text}, so its net delivers no heat; {remedy}")
        elif (table, element) in dead:
            findings.warn(table, [element], f"{lacks}, so its net delivers no heat")
        else:
            text = f"{lacks}, but the flows and pressures need it, so it goes on passing return "
            findings.assume(table, [element], f"{text}water; set max_heat_mw if it has a boiler")
    circuits = [pump.circuit for pump in heat.pumps]
    for table, element in (pump.ref for pump in heat.pumps if circuits.count(pump.circuit) > 1):
        text = "the flows are constant, so all heat of its net stops if this pump loses power"
        findings.assume(table, [element], f"{text}; take it out of service to plan without it")
