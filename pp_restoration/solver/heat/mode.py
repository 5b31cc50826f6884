"""Who is open and which pumps run, and a day's LP under that choice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...data import Bools, Floats, Heat, Ints
from ...model.compile import Lp
from ...model.heat import TOO_COLD
from ...physics.stored import left_at_end
from ..backend import Solution
from ..dispatch.day import Day
from ..recourse import Recourse
from .pumps import PumpTimes, stood_from, with_stood
from .reading import HeatDay, by_station

NOTHING_MW = 1e-6
_ROUNDING = 1e-6
_BELOW_SHEDDING = 0.8
_OF_BREACH_PRICE = 0.8, 0.4  # at the first step and the last; no mode is worth breaking a limit


@dataclass(frozen=True, eq=False)
class Mode:
    open: Bools  # [station, step] it may take heat, so its water must be warm enough
    running: Bools  # [pump, step]
    hoards: bool = True  # the pipes are filled with heat before a pause, as far as nobody is shed

    @classmethod
    def of(cls, recourse: Recourse, wanted: Bools, running: Bools, hoards: bool = True) -> Self:
        """Only a consumer with a demand and with flowing water is open."""
        possible = (heat_of(recourse).demand_mw > 0) & by_station(recourse, running)
        return cls(wanted & possible, running, hoards)

    @property
    def key(self) -> bytes:
        return self.open.tobytes() + self.running.tobytes() + bytes([self.hoards])

    def priced(self, recourse: Recourse, lp: Lp, cold: Floats, halt: Floats) -> Lp:
        """The plant, in which a MW too cold costs `cold` [station, step] more for an open consumer,
        and a pump that fails to run costs `halt` [pump, step]. So it always has a solution."""
        lp = self._closed(recourse, lp)
        for columns, price in self._barred(recourse, cold, halt):
            lp = lp.changed(columns, cost=lp.cost[columns] + price)
        return lp

    def enforced(self, recourse: Recourse, lp: Lp, x: Floats | None = None) -> Lp:
        """The plant without that way out, but for the rounding in a solution `x`."""
        lp = self._closed(recourse, lp)
        for columns, barred in self._barred(recourse, 1.0, 1.0):
            own = columns[barred > 0]
            lp = lp.changed(own, upper=0.0 if x is None else x[own].clip(0, NOTHING_MW))
        return lp

    def _closed(self, recourse: Recourse, lp: Lp) -> Lp:
        columns = recourse.plant.columns
        closed = ~self.open
        lp = lp.changed(columns["heat_shed"][closed], lower=heat_of(recourse).demand_mw[closed])
        flowing = by_station(recourse, self.running)
        flowed = np.pad(flowing[:, :-1], ((0, 0), (1, 0)), constant_values=True)
        lp = lp.changed(columns["jump"][flowing & flowed], upper=0.0)
        return lp.changed(columns["halted"][~self.running], lower=1.0)

    def _barred(
        self, recourse: Recourse, cold: Floats | float, halt: Floats | float
    ) -> list[tuple[Ints, np.ndarray]]:
        columns, each = recourse.plant.columns, cold * self.open
        by_circuit = np.zeros(each.shape)
        np.maximum.at(by_circuit, heat_of(recourse).circuit, each)
        return [
            *((columns[name], each) for name in TOO_COLD),
            (columns["overdraft"], by_circuit),
            (columns["halted"], halt * self.running),
        ]


def heat_of(recourse: Recourse) -> Heat:
    assert recourse.problem.heat is not None
    return recourse.problem.heat


def runs_on(recourse: Recourse) -> Bools:
    """[pump, 1]"""
    return np.array([pump.runs_on for pump in heat_of(recourse).pumps], dtype=bool)[:, None]


def too_cold(recourse: Recourse, x: Floats) -> Bools:
    """[station, step] where a solution's water is too cold for a consumer to take any heat."""
    heat, plant, day = heat_of(recourse), recourse.plant, HeatDay.of(recourse, x)
    lack_k = np.maximum(
        heat.t_serve_k[:, None] - day.t_out_k, heat.t_supply_min_k[:, None] - day.t_in_k
    )
    rows, overdrawn = plant.rows["no_overdraft"], np.zeros(lack_k.shape)
    spare = (
        plant.lp.matrix[rows[rows >= 0]] @ x[: len(plant.lp.cost)]
        - plant.lp.row_lower[rows[rows >= 0]]
    )
    overdrawn[rows >= 0] = plant.values("overdraft", x)[rows >= 0] - spare
    return np.maximum(heat.mw_per_k[:, None] * lack_k, overdrawn[heat.circuit]) > NOTHING_MW


class Outcome(NamedTuple):
    """A day as it can run."""

    mode: Mode
    solution: Solution  # with its true cost
    share: Floats  # [load, step]
    base: Lp  # the plant in which the mode was tried
    plant: Lp  # which holds the day to that mode and to the water that has stood


def harms(recourse: Recourse, new: Outcome, old: Outcome) -> bool:
    return _lost(recourse, new) > _lost(recourse, old) * (1 + _ROUNDING) + _ROUNDING


def _lost(recourse: Recourse, outcome: Outcome) -> float:
    """The price of all that is shed."""
    shed = recourse.plant.columns["heat_shed"]
    of_heat = recourse.plant.lp.cost[shed[shed >= 0]] @ outcome.solution.x[shed[shed >= 0]]
    of_power = (recourse.loss_value * (1 - outcome.share))[~recourse.problem.loads.feeds].sum()
    return float(of_heat + of_power)


def run_in(
    day: Day, plant: Lp, times: PumpTimes, mode: Mode, solve: Callable[[Day], Solution]
) -> Outcome:
    """Solve a day in as much of a mode as it can keep: who is too cold even so is closed, and a
    pump without its power is halted. Each spell of pumping is settled before the next."""
    recourse, problem = day.recourse, day.recourse.problem
    heat, columns, later = heat_of(recourse), recourse.plant.columns, np.arange(problem.steps)
    price = problem.step_h * problem.breach_price * np.linspace(*_OF_BREACH_PRICE, problem.steps)
    pump_mw = np.array([pump.p_mw for pump in heat.pumps])[:, None]
    stood_mw, known_until, base = times.stood_mw.copy(), 0, plant
    while True:
        waiting = times.restarts_in(mode.running) & (later > known_until)
        lp = with_stood(recourse, plant, stood_mw, waiting)
        step = int(later[waiting.any(axis=0)].min(initial=problem.steps))
        if mode.hoards and step < problem.steps:
            lp = _hoarding(recourse, lp, mode, step)
        day.use(mode.priced(recourse, lp, price, price * pump_mw))
        x = (solution := solve(day)).x
        powered = recourse.plant.values("halted", x) <= NOTHING_MW
        running = times.allowed(mode.running & (powered | (later >= step)))
        cold = too_cold(recourse, x) & (later < step) & np.array_equal(running, mode.running)
        if (kept := Mode.of(recourse, mode.open & ~cold, running, mode.hoards)).key != mode.key:
            mode = kept
        elif step == problem.steps:
            steering = (day.plant.cost - plant.cost) @ x[: len(plant.cost)]
            true = replace(solution, objective=solution.objective - float(steering))
            return Outcome(mode, true, day.shares(x), base, mode.enforced(recourse, lp, x))
        else:
            own, known_until = ~by_station(recourse, ~waiting)[:, step], step
            after = stood_from(heat, HeatDay.of(recourse, x), step, problem.step_h)
            stood_mw[own, step:] = after[own, step:]
            past = np.stack([columns[name][own, :step] for name in ("warm", "cool", "cold")])
            plant = plant.changed(past, lower=x[past], upper=x[past])


def _hoarding(recourse: Recourse, lp: Lp, mode: Mode, restart: int) -> Lp:
    """The LP cannot see yet what the water brings after a restart, so the heat that is in transit
    when the pump stops is worth a little less than serving it."""
    heat, problem = heat_of(recourse), recourse.problem
    flowing, in_transit = by_station(recourse, mode.running)[:, :restart], left_at_end(heat)
    worth = np.zeros(in_transit.shape)
    for station in np.flatnonzero(flowing.any(axis=1) & ~flowing[:, -1]):
        end = np.flatnonzero(flowing[station])[-1] + 1
        worth[station, :end] = in_transit[station, -end:]
    worth *= _BELOW_SHEDDING * problem.step_h * heat.price[~heat.is_source].min()
    for name, sign in (("warm", -1), ("cool", 1), ("cold", 1)):
        columns = recourse.plant.columns[name]
        lp = lp.changed(columns, cost=lp.cost[columns] + sign * worth)
    return lp
