"""When a day's pumps may run, and what water that has stood brings once they do.

A pump that stops stays off, unless a pause can gain something: power is short, its heat is not
worth its power, or limited fuel would move more valuable heat later. Then it may start again.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ...data import Bools, Floats, Heat
from ...model.compile import Lp
from ...physics.transport import simulate
from ...physics.water import base_for, water_after
from ..dispatch.topology import Timeline, Topology
from ..recourse import Recourse
from .reading import HeatDay, by_station


@dataclass(frozen=True, eq=False)
class PumpTimes:
    able: Bools  # [pump, step] a grid-forming unit can reach all pumps of its circuit
    may_start: Bools
    stood_mw: Floats  # [station, step] `stood`, if each starts as soon as it is able, and only then

    @classmethod
    def of(cls, topology: Topology, timeline: Timeline) -> Self:
        problem, heat = topology.recourse.problem, topology.recourse.problem.heat
        assert heat is not None
        circuit = np.array([pump.circuit for pump in heat.pumps], dtype=np.int64)
        together = circuit[:, None] == circuit
        able, assured = (~(together @ ~own) for own in _power(topology, timeline))
        stood_mw = np.zeros(heat.base_k.shape)
        for pump, first in enumerate(able.argmax(axis=1).tolist()):
            own = heat.circuit == circuit[pump]
            stood_mw[own] = _late_start(heat, first, problem.step_h)[own]
        may_start = np.pad(~assured[:, :-1], ((0, 0), (1, 0)), constant_values=True) & able
        return cls(able, may_start, stood_mw)

    @property
    def restarts(self) -> Bools:
        """[pump, step] where a start would not be the earliest."""
        return self.may_start & (self.able.cumsum(axis=1) > 1)

    def restarts_in(self, running: Bools) -> Bools:
        return self.restarts & running & np.diff(running, axis=1, prepend=False)

    def allowed(self, wanted: Bools) -> Bools:
        """[pump, step] as much of `wanted` as the rule allows."""
        running = wanted & self.able
        for step in range(1, running.shape[1]):
            running[:, step] &= running[:, step - 1] | self.may_start[:, step]
        return running

    def bounded(self, recourse: Recourse, lp: Lp) -> Lp:
        """The plant for any way in which the pumps may run."""
        columns = recourse.plant.columns
        lp = lp.changed(columns["halted"], lower=~self.able)
        lp = lp.changed(columns["restart"], upper=self.may_start)
        return with_stood(recourse, lp, self.stood_mw, self.restarts)


def _power(topology: Topology, timeline: Timeline) -> tuple[Bools, Bools]:
    """[pump, step] whether its island can be live, and whether it has no reason to pause."""
    problem, heat = topology.recourse.problem, topology.recourse.problem.heat
    assert heat is not None
    units, loads, worth = problem.units, problem.loads, heat.worth_of_pumping()
    held_off = (np.arange(problem.steps) < units.owed[:, None]) & ~units.initially_on[:, None]
    most_mw = units.p_max * (problem.present(topology.layout.sites) & ~held_off)
    firm_mw = most_mw * ((units.sign > 0) & ~units.of_kind("storage"))[:, None]
    made = worth * _covered(heat, heat.boiler_mw + problem.unit_heat_mw(most_mw))
    is_better_later = _rises_later(made) | _rises_later(worth)  # the pipes hold heat too
    able, assured = np.zeros((2, len(heat.pumps), problem.steps), dtype=bool)
    for island, first, end in timeline:
        own, makers = island.loads, island.units
        for row, pump in enumerate(heat.pumps):
            if pump.load in own:
                dearer = problem.loss_price[own, None] * pump.p_mw > worth[pump.circuit]
                left_mw = firm_mw[makers].sum(axis=0)
                left_mw -= (dearer * loads.p_mw[own].clip(0)).sum(axis=0)
                able[row, first:end] = most_mw[makers[island.forming], first:end].any(axis=0)
                cost = pump.p_mw * units.cost[makers].max()
                saves = np.isfinite(units.fuel_l[makers]).any() | (made[pump.circuit] <= cost)
                waits = saves & is_better_later[pump.circuit]
                runs = (worth[pump.circuit] > cost) & (left_mw >= pump.p_mw) & ~waits
                assured[row, first:end] = runs[first:end] & (not pump.may_pause)
    return able, able & assured


def _rises_later(values: Floats) -> Bools:
    return np.maximum.accumulate(values[:, ::-1], axis=1)[:, ::-1] > values


def _covered(heat: Heat, most_mw: Floats) -> Floats:
    """[station, step] the share of its circuit's demand that the sources' `most_mw` meet."""
    together = heat.circuit[:, None] == heat.circuit
    return (together @ most_mw / (together @ heat.demand_mw).clip(1e-12)).clip(0, 1)


def with_stood(recourse: Recourse, lp: Lp, stood_mw: Floats, unknown: Bools) -> Lp:
    """`stood` is free from the first step that is `unknown` [pump, step]. A sketch cannot tell
    what standing does, and lets the water go on as if it had flowed."""
    heat = recourse.problem.heat
    assert heat is not None
    free = ~by_station(recourse, unknown.cumsum(axis=1) == 0) & (not heat.is_sketch)
    lower, upper = (np.where(free, far, stood_mw) for far in (-np.inf, np.inf))
    return lp.changed(recourse.plant.columns["stood"], lower=lower, upper=upper)


@lru_cache(maxsize=64)
def _late_start(heat: Heat, step: int, step_h: float) -> Floats:
    nothing = 0 * heat.base_k
    if not step:
        return nothing
    return stood_from(heat, HeatDay(nothing, *simulate(heat, nothing), nothing > 0), step, step_h)


def stood_from(heat: Heat, day: HeatDay, step: int, step_h: float) -> Floats:
    """[station, step] `stood` from a restart on, given the day until then.

    It takes out what the LP's earlier outlets would bring, and puts in the real water.
    """
    stood_mw = np.zeros(heat.base_k.shape)
    if not heat.is_sketch:
        past = day.heat_mw[:, :step], day.t_out_k[:, :step], day.flowing[:, :step]
        real_k = base_for(heat, water_after(heat, *past, step_h), step_h)
        flowed_k = heat.inlet_k(day.t_out_k * (np.arange(len(stood_mw.T)) < step))
        stood_mw[:, step:] = heat.mw_per_k[:, None] * (flowed_k[:, step:] - real_k[:, :-step])
    return stood_mw
