"""The one step outside the LP: who is closed, which pumps run, and whether a ramp gives way.

The LP lets a consumer be partly closed and a pump partly run. Where its solution does neither, it
is the best day. Otherwise a local search over the modes finds a good one, which is not proven best.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...data import Bools, Floats, Problem, Schedule
from ...errors import SolverError
from ...model.compile import Lp
from ...model.heat import is_priced_warm
from ..backend import Solution
from ..dispatch.day import Day
from .mode import NOTHING_MW, Mode, Outcome, harms, heat_of, run_in, runs_on, too_cold
from .reading import HeatDay

_WARM_K = 0.01
_ROUNDS, _ROUNDS_IF_LARGE = 12, 1
_GAIN = 1e-7  # of the cost
_ABOVE_SHEDDING = 1.02
_BARELY = 0.01  # of a pump's power


def needs_deciding(problem: Problem) -> bool:
    """False if the LP can be relied on to find a day that can run."""
    if problem.heat is None:
        return False
    has_rules = np.isfinite(problem.heat.ramp_k).any() or len(problem.buildings)
    return bool(has_rules or not is_priced_warm(problem).all())


class ModeSearch:
    """It uses up its day. `past` [pump, step] is what ran in the steps that are over."""

    def __init__(
        self, day: Day, schedule: Schedule, past: Bools | None = None, must_pump: bool = False
    ) -> None:
        self._day, self._schedule, self._recourse = day, schedule, day.recourse
        self._heat, self._times = heat_of(day.recourse), day.pump_times
        self._powered = day.recourse.problem.dark_share(day.live(schedule)) < 1 - 1e-9
        self._past = self._times.able[:, :0] if past is None else past
        self._must_pump = must_pump
        self._plant, self._tried = day.plant, dict[bytes, Outcome | None]()

    def best(self, plant: Lp, relaxed: Solution, hint: Mode | None) -> Outcome:
        """`relaxed` solves `plant`. If the day can keep `hint`, it costs no more than with that."""
        self._plant, self._tried = plant, {}
        if (outcome := self._as_it_is(relaxed)) is not None:
            return outcome
        best = None
        for mode in self._starts(relaxed.x, hint):
            if (found := self._run(mode)) is not None:
                found = self._improved(found)
                best = found if best is None or _gains(found.solution, best.solution) else best
                if not _gains(relaxed, best.solution):
                    break
        if hint and best and (held := self._held_to(hint)) and _gains(held.solution, best.solution):
            best = held
        if best is None:
            raise SolverError(
                "No dispatch of heat was found. Look for extreme values in the study."
            )
        return self._pumping_on(best)

    def _pumping_on(self, best: Outcome) -> Outcome:
        """The cheapest day hands out its heat at once, and stops the pumps. Those that serve
        buildings run on where that sheds no more, so that the heat can be shared out over time."""
        recourse, running = self._recourse, best.mode.running
        on = running | (
            np.maximum.accumulate(running, axis=1) & self._times.able & runs_on(recourse)
        )
        if np.array_equal(on, running):
            return best
        found = self._run(replace(best.mode, running=on))
        return found if found and (self._must_pump or not harms(recourse, found, best)) else best

    def _as_it_is(self, relaxed: Solution) -> Outcome | None:
        recourse, x, times = self._recourse, relaxed.x, self._times
        day, cold = HeatDay.of(recourse, x), too_cold(recourse, x)
        halted = recourse.plant.values("halted", x)
        if (cold & (day.heat_mw < -NOTHING_MW)).any() or times.restarts.any():
            return None
        if not np.allclose(halted, ~times.able, rtol=0, atol=NOTHING_MW):
            return None
        mode = Mode.of(recourse, ~cold & self._powered, times.able)
        return Outcome(
            mode, relaxed, self._day.shares(x), self._plant, mode.enforced(recourse, self._plant, x)
        )

    def _held_to(self, mode: Mode) -> Outcome | None:
        """The day in all of a mode, if a price did not keep it there and it is possible."""
        recourse, times, tried = self._recourse, self._times, self._tried.get(mode.key)
        if tried is None or tried.mode.key == mode.key or times.restarts_in(mode.running).any():
            return None
        self._day.use(plant := mode.enforced(recourse, self._plant))
        if not self._day.is_possible(self._schedule):
            return None
        with suppress(SolverError):
            return run_in(self._day, plant, times, mode, self._solve)._replace(base=self._plant)
        return None

    def _starts(self, x: Floats, hint: Mode | None) -> Iterator[Mode]:
        everyone, able = ~self._heat.is_source[:, None], self._times.able
        used = self._recourse.plant.values("halted", x) < 1 - _BARELY
        yield hint or Mode(everyone, able)
        yield Mode(self._warm(x), able)
        if not self._recourse.coarse:  # among many consumers it gains nothing
            yield Mode(-HeatDay.of(self._recourse, x).heat_mw > self._heat.demand_mw / 2, able)
        if self._heat.pumps:
            yield Mode(everyone, able)
            yield Mode(self._warm(x), used)
            yield Mode(everyone, used)
            yield Mode(everyone, able & False)

    def _run(self, mode: Mode) -> Outcome | None:
        """None if the water that has stood fits no dispatch."""
        running = mode.running.copy()
        running[:, : self._past.shape[1]] = self._past
        wanted = mode.open & self._powered
        mode = Mode.of(self._recourse, wanted, self._times.allowed(running), mode.hoards)
        if mode.key not in self._tried:
            try:
                self._tried[mode.key] = run_in(
                    self._day, self._plant, self._times, mode, self._solve
                )
            except SolverError:
                self._tried[mode.key] = None
        return self._tried[mode.key]

    def _solve(self, day: Day) -> Solution:
        return day.solve(self._schedule, check=True)

    def _improved(self, outcome: Outcome) -> Outcome:
        for _ in range(_ROUNDS_IF_LARGE if self._recourse.coarse else _ROUNDS):
            found = (self._run(mode) for mode in self._neighbours(outcome))
            better = next((o for o in found if o and _gains(o.solution, outcome.solution)), None)
            if better is None:
                break
            outcome = better
        return outcome

    def _neighbours(self, outcome: Outcome) -> Iterator[Mode]:
        """Open whoever is warm, and close whoever is only kept at its limit. Then halt the pumps
        whose power is worth more than their heat."""
        recourse, mode, x = self._recourse, outcome.mode, outcome.solution.x
        served_mw = (-HeatDay.of(recourse, x).heat_mw).clip(0)
        yield replace(mode, open=self._warm(x) | (served_mw > NOTHING_MW))
        if self._times.restarts_in(mode.running).any():
            yield replace(mode, hoards=not mode.hoards)
        if self._heat.pumps:
            self._day.use(steering(self._day, self._plant, outcome))
            halted = recourse.plant.values("halted", self._solve(self._day).x)
            yield replace(mode, running=mode.running & (halted <= NOTHING_MW))

    def _warm(self, x: Floats) -> Bools:
        heat = self._heat
        limit_k = np.maximum(heat.t_serve_k, heat.t_supply_min_k)[:, None]
        return HeatDay.of(self._recourse, x).t_in_k > limit_k + _WARM_K


def _gains(new: Solution, old: Solution) -> bool:
    return new.objective < old.objective - _GAIN * (1 + abs(old.objective))


def steering(day: Day, plant: Lp, outcome: Outcome) -> Lp:
    """A plant in the mode of an outcome that has a solution within any bands. Heat that it lacks
    is lent at the price of shedding it, and a pump that stalls costs the heat that it moved."""
    recourse, heat, mode = day.recourse, heat_of(day.recourse), outcome.mode
    columns, stood_mw = recourse.plant.columns, day.pump_times.stood_mw
    problem = recourse.problem
    price = problem.step_h * heat.price[:, None]
    together = heat.circuit[:, None] == heat.circuit
    worth = together @ (price * -HeatDay.of(recourse, outcome.solution.x).heat_mw)
    dearest = (together * (price * mode.open).max(axis=1)).max(axis=1, keepdims=True)
    plant = mode.enforced(recourse, plant, outcome.solution.x)
    plant = plant.changed(columns["lent"], upper=np.inf, cost=_ABOVE_SHEDDING * dearest)
    plant = plant.changed(columns["stood"], lower=stood_mw, upper=stood_mw)
    stake = worth[[pump.circuit for pump in heat.pumps]]
    pump_mw = np.array([pump.p_mw for pump in heat.pumps])[:, None]
    stake += problem.step_h * problem.top_price * pump_mw * runs_on(recourse)
    stake *= mode.running
    return plant.changed(columns["halted"], upper=1.0, cost=stake)
