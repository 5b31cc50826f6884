"""Makes the heat of a day's LP one that plants can run and consumers can take."""

from dataclasses import replace

import numpy as np

from ...data import Bools, Floats, Heat, Schedule
from ..backend import Solution
from ..recourse import Recourse
from .day import Day
from .pumping import Pumping, in_full, spells

_NO_HEAT_MW = 1e-6
_FREE_PER_MWH = 1e-6
_PULL = 1e-4  # per MW and step: enough for the LP to see, too little to outweigh a price


def heat_prices(recourse: Recourse, solution: Solution) -> Floats:
    """[station, step] the worth of one more MWh at each source, from a solved day."""
    boiler = recourse.plant.columns["boiler"]
    worth = recourse.plant.lp.cost[boiler] - solution.reduced_cost[boiler]
    return worth * (boiler >= 0) / recourse.problem.step_h


def with_whole_pumps(day: Day, solution: Solution, schedule: Schedule, past: Bools) -> Day | None:
    """A day in which each pump has all its power or stands still, or None if there are no pumps.

    Where the LP sheds a pump, the pump stops there, or it is forced on as far as its island can
    carry it, whichever costs less. `past` [circuit, step] is what ran in the steps that are over.
    """
    heat, pumping = day.topology.recourse.problem.heat, day.pumping
    if heat is None or pumping is None:
        return None
    running = pumping.running.copy()
    running[:, : past.shape[1]] = past
    running &= (np.diff(running.astype(int), prepend=0) < 0).cumsum(axis=1) == 0
    if np.array_equal(spells(heat, in_full(day.shares(solution.x))), running):
        return day.twin(pumping=Pumping(running, "fixed"))
    options = []
    for first in (Pumping(running), Pumping(running, "forced")):
        wanted = running
        while True:
            trial = day.twin(pumping=replace(first, running=wanted))
            tried = trial.solve(schedule, check=True)
            powered = in_full(trial.shares(tried.x))
            powered[:, : past.shape[1]] |= _ran(heat, past, len(powered))
            carried = spells(heat, powered)
            if np.array_equal(wanted, carried):
                break
            wanted = carried
        options.append((tried.objective, trial.twin(pumping=Pumping(carried, "fixed"))))
    return min(options, key=lambda option: option[0])[1]


def _ran(heat: Heat, past: Bools, rows: int) -> Bools:
    """[load, step] the pumps that had power in the steps that are over."""
    ran = np.zeros((rows, past.shape[1]), dtype=bool)
    for pump in heat.pumps:
        ran[pump.load] = past[pump.circuit]
    return ran


def shedding_for_cold(day: Day, solution: Solution) -> Floats | None:
    """[station, step] what must be shed so that no heat is taken from water that is too cold.

    None if the solution takes none, as is usual: cold costs more than shedding. It can still pay
    if that rids a CHP of its heat, or helps a ramp.
    """
    recourse, x = day.topology.recourse, solution.x
    heat, plant = recourse.problem.heat, recourse.plant
    if heat is None:
        return None
    shed = plant.values("heat_shed", x)
    cool, cold, lack = (plant.values(name, x) for name in ("cool", "cold", "lack"))
    too_much = np.minimum(heat.demand_mw - shed, np.maximum(cool + cold, lack))
    if (too_much <= _NO_HEAT_MW).all():
        return None
    return np.where(too_much > _NO_HEAT_MW, shed + too_much, 0.0)


def calmed(day: Day, solution: Solution, schedule: Schedule) -> tuple[Day, Solution]:
    """Where heat is free, the LP picks any supply temperature. This keeps it near the present."""
    recourse = day.topology.recourse
    heat = recourse.problem.heat
    if (
        heat is None
        or np.abs(heat_prices(recourse, solution)[heat.is_source]).min() > _FREE_PER_MWH
    ):
        return day, solution
    columns = recourse.plant.columns["warm"][heat.is_source].ravel()
    away = solution.x[columns]
    if np.abs(away).max() <= _NO_HEAT_MW:
        return day, solution
    twin, top = day.twin(), day.lp.upper[columns]
    lower, upper = away.clip(None, 0) - _NO_HEAT_MW, np.minimum(away.clip(0) + _NO_HEAT_MW, top)
    while True:
        calm = twin.solve_nudged(schedule, columns, lower, upper, _PULL * np.sign(away))
        if not twin.grow(calm.x):
            break
    dearer = calm.objective - solution.objective > 1e-7 * (1 + abs(solution.objective))
    return (day, solution) if dearer else (twin, replace(solution, x=calm.x))


def temperatures(day: Day, x: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """The heat fields of a Dispatch."""
    problem, plant = day.topology.recourse.problem, day.topology.recourse.plant
    heat = problem.heat
    above = plant.values("warm", x) - plant.values("cool", x) - plant.values("cold", x)
    if heat is None:
        return above, above, above, above > 0
    made = problem.unit_heat_mw(plant.values("in_band", x) - plant.values("below", x))
    heat_mw = made + plant.values("boiler", x) + plant.values("heat_shed", x) - heat.demand_mw
    flowing = ~heat.pumped[:, None] | (plant.values("pumping", x)[heat.circuit] > 0.5)
    last = np.maximum.accumulate(flowing * np.arange(problem.steps), axis=1)
    above = np.take_along_axis(above * flowing, last, axis=1)
    t_out_k = heat.initial_t_out_k[:, None] + above / heat.mw_per_k[:, None]
    heat_mw *= flowing
    return heat_mw, t_out_k - heat_mw / heat.mw_per_k[:, None], t_out_k, flowing
