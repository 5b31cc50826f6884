"""What runs, what is on, and what the earlier plan meant to do next."""

from dataclasses import replace

import numpy as np

from ...data import (
    FULL,
    OFF,
    UNUSED,
    Bools,
    Complexes,
    Course,
    Decision,
    Floats,
    Ints,
    Layout,
    Loads,
    Problem,
    Schedule,
    SetPoints,
    Situation,
)
from ...data.past import CalmDay, LoadKey, Past, UnitState
from ...errors import Findings
from ...physics.graph import components, reached
from .heat import as_foreseen


def load_keys(loads: Loads) -> list[LoadKey]:
    return [(*ref, feeds) for ref, feeds in zip(loads.ref, loads.feeds.tolist(), strict=True)]


def with_situation(problem: Problem, past: Past, findings: Findings) -> Problem:
    units, before = problem.units, _before(problem, past)
    node, running, slack, live = _still_running(problem, past)
    area = components(problem.grid, problem.grid.closed)[node]
    for unit in np.flatnonzero(slack & (np.bincount(area[slack], minlength=len(live))[area] > 1)):
        text = (
            "holds the voltage of an island that is joined to another; open a switch between them"
        )
        findings.refuse(units.ref[unit][0], [units.ref[unit][1]], text)
    findings.raise_problems()
    setting, consumed = _loads_now(problem.loads, past, live)
    p_max = np.where(running, before["max_p_mw"], units.p_max[:, 0])
    output = before["output"].astype(complex) * running
    points = SetPoints(consumed, node, running, slack, output, before["vm_pu"], p_max)
    tripped = (before["running"] | before["tripped"]) & ~running

    course = None if past.calm_day is None else _course(problem, past.calm_day)
    if course and past.calm_day and problem.heat is not None:
        problem = replace(problem, heat=as_foreseen(problem.heat, past.calm_day.stations))
    situation = Situation(points, setting, tripped, _rest(problem, past), past.rest.margins, course)
    return replace(problem, situation=situation)


def _before(problem: Problem, past: Past) -> dict[str, np.ndarray]:
    """Each field of UnitState, by unit. One that is new or repaired stands still."""
    idle = UnitState(False, np.inf, np.nan, 0.0, False, False, False, 0j, 1.0, 0.0)
    states = [*(past.units.get(ref, idle) for ref in problem.units.ref), idle]
    return {name: np.array([getattr(s, name) for s in states])[:-1] for name in UnitState._fields}


def _still_running(problem: Problem, past: Past) -> tuple[Ints, Bools, Bools, Bools]:
    """Each unit's node, whether it runs, and whether it is a slack; and the live nodes.

    What new damage has parted from its slack is dead, and its units have tripped.
    """
    grid, units, before = problem.grid, problem.units, _before(problem, past)
    node = units.node.copy()
    for meg, (_, index) in enumerate(units.ref[: units.megs]):
        connected = index in past.places and past.places[index].connected
        node[meg] = problem.fleet.place[meg] if connected else UNUSED
    area, healthy = components(grid, grid.closed), np.append(~grid.faulted, False)[node]
    slack = before["slack"] & units.forming & healthy
    live = reached(area, node[slack])
    return node, before["running"] & healthy & live[node], slack, live


def _loads_now(loads: Loads, past: Past, live: Bools) -> tuple[Ints, Complexes]:
    """[load] each one's setting and power. One that was damaged is still switched off."""
    demand = loads.p_mw[:, 0] + 1j * loads.q_mvar[:, 0]
    setting, consumed = np.full(len(demand), FULL), demand.copy()
    for row, key in enumerate(load_keys(loads)):
        if key[:2] in past.secured:
            setting[row], consumed[row] = OFF, 0j
        elif key in past.loads:
            setting[row], consumed[row] = past.loads[key]
    return setting, np.where((setting == FULL) & ~live[loads.node], demand, consumed)


def with_commitments(problem: Problem, past: Past) -> Problem:
    """Minimum times and ramps go on. A unit that has tripped is free of both."""
    units, fleet, step_h, megs = problem.units, problem.fleet, problem.step_h, problem.units.megs
    before, running = _before(problem, past), _still_running(problem, past)[1]
    on = before["on"]
    held = np.floor(np.minimum(before["held_h"] / step_h, 1e9) + 1e-9).astype(np.int64)
    owed = (np.where(on, units.min_up, units.min_down) - held).clip(0) * (~on | running)
    last_mw = np.where(running, before["last_mw"], np.nan)
    least_mw = np.fmax(units.p_min, last_mw - units.ramp_mw)
    thirst_l = owed * step_h * (units.idle_l_per_h + units.l_per_mwh * least_mw)
    excused = (thirst_l > units.fuel_l) | (units.of_kind("meg") & problem.grid.homeward)
    owed[on & excused] = 0

    # A MEG that moves must stop, and none starts before its minimum time off is over.
    moves = (np.arange(problem.grid.nodes) != fleet.place[:, None]) | (fleet.ready > 0)
    pause = np.where(on[:megs, None], units.min_down[:megs, None] * moves, owed[:megs, None])
    ready = np.maximum(fleet.ready, np.minimum(pause * (fleet.place >= 0)[:, None], problem.steps))
    late = units.late.copy()
    late[:megs] |= fleet.place >= 0
    floor = _first_floors(problem, past, last_mw)
    return replace(
        problem,
        units=replace(
            units, initially_on=on, owed=owed, last_mw=last_mw, first_floor_mw=floor, late=late
        ),
        fleet=replace(fleet, ready=ready, sites=fleet.sites & (ready < problem.steps)),
    )


def _first_floors(problem: Problem, past: Past, last_mw: Floats) -> Floats:
    """[unit] how far its ramp lets it fall by step 0.

    The ramp gives way to news that may leave the way down without a taker or without fuel, and
    where it has given way in the earlier plan.
    """
    units, rest = problem.units, _rest(problem, past).schedule
    fall = np.where(np.isfinite(units.ramp_mw), units.ramp_mw, 0.0)[:, None]
    fall = fall * np.arange(problem.steps)
    floor = np.fmax(last_mw - units.ramp_mw, 0.0)
    floor = np.where(rest.on[:, 0] > 0.5, np.minimum(floor, rest.low[:, 0]), floor)
    if past.calm_day is not None:
        return floor
    failed = problem.grid.newly_damaged or not past.units.keys() <= set(units.ref)
    thirsty = units.litres(np.ones_like(fall), units.p_max, problem.step_h) > units.fuel_l
    unwanted = _lacks_load(problem, past, (floor[:, None] - fall).clip(0))
    return np.where(failed | thirsty | unwanted | (units.heat_source >= 0), 0.0, floor)


def _lacks_load(problem: Problem, past: Past, least_mw: Floats) -> Bools:
    """[unit] whether its island ever takes less than its units' `least_mw` [unit, step]."""
    units, loads, (node, running, *_) = problem.units, problem.loads, _still_running(problem, past)
    area = components(problem.grid, problem.grid.closed)
    least_mw = np.where(units.of_kind("grid")[:, None], units.p_min[:, None], least_mw)
    surplus = np.zeros((problem.grid.nodes, problem.steps))
    np.add.at(surplus, area[node], least_mw * (running & (units.sign > 0))[:, None])
    np.add.at(surplus, area[loads.node], -loads.p_mw.clip(0))
    return np.asarray((surplus[area[node]] > 0).any(axis=1))


def _rest(problem: Problem, past: Past) -> Decision:
    """Its last bands are kept over any added steps."""
    grid, units = problem.grid, problem.units
    node = {bus: node for node, bus in enumerate(grid.bus.tolist())}
    buses = (past.rest.sites.get(index) for _, index in units.ref[: units.megs])
    sites = tuple(UNUSED if bus is None else node.get(bus, UNUSED) for bus in buses)
    bands = np.zeros((3, len(units), problem.steps))
    for unit, ref in enumerate(units.ref):
        own = past.rest.bands.get(ref, np.array([[1.0], [0.0], [0.0]]))
        bands[:, unit] = own[:, np.minimum(np.arange(problem.steps), own.shape[1] - 1)]
    opened = frozenset(np.flatnonzero(~grid.closed).tolist())
    return Decision(Layout(sites, opened), Schedule(*bands))


def _course(problem: Problem, day: CalmDay) -> Course | None:
    """None if the steps that are left need other plants than the whole day did."""
    stations, steps = problem.heat.ref if problem.heat else (), problem.steps
    if set(stations) != day.stations.keys() or set(problem.units.ref) != day.p_mw.keys():
        return None
    heat = np.array([day.stations[ref][:3] for ref in stations]).reshape(-1, 3, steps)
    share = [day.share.get(key, np.zeros(steps)) for key in load_keys(problem.loads)]
    p_mw = np.array([day.p_mw[ref] for ref in problem.units.ref])
    tank_mw, dumped_mw = (
        np.reshape([day.plants.get(ref, np.zeros(steps)) for ref in refs], (-1, steps))
        for refs in ([tank.ref for tank in problem.tanks], problem.units.ref)
    )
    shares = np.reshape(share, (-1, steps))
    return Course(p_mw, shares, heat[:, 0], heat[:, 2] > 0, tank_mw, dumped_mw)
