"""What a solved day says of heat."""

from typing import NamedTuple

import numpy as np

from ...data import Bools, Floats
from ..backend import Solution
from ..recourse import Recourse


class HeatDay(NamedTuple):
    """Each is [station, step]. Water that stands has the temperatures that the LP gives it."""

    heat_mw: Floats  # added to the water
    t_in_k: Floats
    t_out_k: Floats
    flowing: Bools

    @classmethod
    def of(cls, recourse: Recourse, x: Floats) -> "HeatDay":
        problem, plant, heat = recourse.problem, recourse.plant, recourse.problem.heat
        above = plant.values("warm", x) - plant.values("cool", x) - plant.values("cold", x)
        if heat is None:
            return cls(above, above, above, above > 0)
        made = problem.unit_heat_mw(plant.values("in_band", x) - plant.values("below", x))
        made += problem.at_stations(problem.tank_source, plant.values("drawn", x))
        made -= problem.at_stations(problem.units.heat_source, plant.values("dumped", x))
        heat_mw = made + plant.values("boiler", x) + plant.values("heat_shed", x) - heat.demand_mw
        t_out_k = heat.initial_t_out_k[:, None] + above / heat.mw_per_k[:, None]
        flowing = by_station(recourse, plant.values("halted", x) < 0.5)
        return cls(heat_mw, t_out_k - heat_mw / heat.mw_per_k[:, None], t_out_k, flowing)

    def as_planned(self, recourse: Recourse) -> "HeatDay":
        """For a Dispatch, in which standing water keeps its last temperatures."""
        if (heat := recourse.problem.heat) is None:
            return self
        last = np.maximum.accumulate(self.flowing * np.arange(recourse.problem.steps), axis=1)
        flowed_k = np.where(self.flowing, self.t_out_k, heat.initial_t_out_k[:, None])
        t_out_k, heat_mw = np.take_along_axis(flowed_k, last, axis=1), self.heat_mw * self.flowing
        return HeatDay(heat_mw, t_out_k - heat_mw / heat.mw_per_k[:, None], t_out_k, self.flowing)


def by_station(recourse: Recourse, running: Bools) -> Bools:
    """[station, step] from [pump, step]. Water without such a pump always flows."""
    heat = recourse.problem.heat
    assert heat is not None
    return np.pad(running, ((0, 1), (0, 0)), constant_values=True)[heat.pump_of]


def dumped_mw(recourse: Recourse, x: Floats, p_mw: Floats) -> Floats:
    """[unit, step] a CHP that has lost its heat net sends all its heat to its cooler."""
    units = recourse.problem.units
    apart = units.heat_ratio * (units.heat_source < 0)
    return recourse.plant.values("dumped", x) + apart[:, None] * p_mw


def heat_prices(recourse: Recourse, solution: Solution) -> Floats:
    """[station, step] the worth of one more MWh at each source."""
    boiler = recourse.plant.columns["boiler"]
    worth = recourse.plant.lp.cost[boiler] - solution.reduced_cost[boiler]
    return worth * (boiler >= 0) / recourse.problem.step_h


def heat_costs(recourse: Recourse, x: Floats) -> dict[str, float]:
    """The parts of `Dispatch.costs` that the heat net adds to."""
    plant = recourse.plant
    paid = plant.lp.cost * x[: len(plant.lp.cost)]
    parts = {
        "fuel": ("boiler",),
        "heat_shed": ("heat_shed",),
        "cold_water": ("cold", "overdraft"),
        "stored": ("left",),
    }
    return {
        part: sum(float(plant.values(name, paid).sum()) for name in names)
        for part, names in parts.items()
    }
