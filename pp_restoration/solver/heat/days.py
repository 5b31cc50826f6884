"""The days of one layout, in the three forms that the solver needs.

| form | heat | used for |
|---|---|---|
| relaxed | Consumers and pumps may be partly on. | Lower bounds. |
| steered | Priced around the mode that the day has with unlimited bands. | Searches for bands. |
| decided | As it can run. | Every cost and set point of a plan. |

A supply temperature keeps its ramp. It falls faster only if somebody would be shed otherwise, and
rises faster only if the returning water drives it up, and somebody would be shed to stop that.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...data import Bools, Schedule
from ...model.compile import Compiled, Lp, selection
from ..backend import Solution
from ..dispatch.day import Day, Start
from ..dispatch.topology import Timeline, Topology
from ..merit.order import free_schedule
from ..recourse import Recourse
from .closing import ModeSearch, needs_deciding, steering
from .mode import NOTHING_MW, Mode, Outcome, harms, heat_of, runs_on
from .reading import HeatDay

RAMPS = ("rise", "fall")
"""Either both are kept, or the first, or none."""


class Days:
    def __init__(self, topology: Topology) -> None:
        self.topology, self._recourse = topology, topology.recourse
        is_pooled = not self._recourse.plant.rows
        self.are_real = not (topology.layout.relaxed or is_pooled)  # else they can only be relaxed
        self._decides = self.are_real and needs_deciding(self._recourse.problem)
        self._has_ramps = bool((self._recourse.plant.columns["rise"] >= 0).any())

    def relaxed(self, timeline: Timeline, start: Start | None = None) -> Day:
        day = Day(self.topology, timeline, start)
        if self.firm_ramps:
            day.use(self._keeping(day.plant, self.firm_ramps, self.topology.calm_steps(timeline)))
        return day

    def steered(self, timeline: Timeline, start: Start | None = None) -> Day:
        day = self.relaxed(timeline, start)
        if self._decides:
            plant, outcome = day.plant, self.decided(day, self._free, day.solve(self._free, True))
            ramps = self._kept(outcome.solution)[: len(self.firm_ramps)]
            day.use(steering(day, self._keeping(plant, ramps), outcome))
        return day

    def allow_for_past(self, day: Day, schedule: Schedule) -> None:
        """Steps that are over may have sent out water that is colder than the LP can express, in
        the hope of mixing it. It then counts as the coldest that the LP has, which serves nobody.
        """
        lent, plant = self._recourse.plant.columns["lent"], day.plant
        if lent.size and not day.is_possible(schedule):
            day.use(plant.changed(lent, upper=np.inf, cost=self._recourse.problem.breach_price))
            lent_mw = day.solve(schedule, check=False).x[lent]
            day.use(plant.changed(lent, lower=lent_mw, upper=lent_mw + NOTHING_MW))

    def decided(
        self,
        day: Day,
        schedule: Schedule,
        relaxed: Solution,
        hint: Mode | None = None,
        past: Bools | None = None,
    ) -> Outcome:
        """Uses up a relaxed day. Once a failure has changed it, its ramps are decided anew."""
        is_calm = self.topology.calm_steps(day.timeline) == self._recourse.problem.steps
        search = ModeSearch(day, schedule, past, must_pump=is_calm and self._must_pump)
        if not self._has_ramps or (is_calm and self.firm_ramps == RAMPS):
            return search.best(day.plant, relaxed, hint)
        best = self._with_ramps(day, schedule, relaxed, hint, search)
        best = self._at_any_fuel(day, schedule, best) or best
        # A copy of the solution, which this plant's prices no longer belong to.
        plant = self._keeping(best.plant, self._kept(best.solution))
        return best._replace(solution=replace(best.solution), plant=plant)

    @cached_property
    def firm_ramps(self) -> tuple[str, ...]:
        """Those that the layout's bands have to allow until something fails: unlimited bands keep
        them, and the units have the fuel and the speed for that."""
        if not (self._has_ramps and self._decides):
            return ()
        return self._kept(self._unlimited.solution)

    @cached_property
    def _must_pump(self) -> bool:
        """Whether its bands have to let the pumps run on for the buildings, in the same sense."""
        if not (own := runs_on(self._recourse)[:, 0]).any():
            return False
        return bool((np.diff(self._unlimited.mode.running[own].astype(int)) >= 0).all())

    @cached_property
    def _unlimited(self) -> Outcome:
        held = replace(self._recourse, plant=_within_fuel_and_ramps(self._recourse, self._free))
        topology = Topology(held, self.topology.layout)
        day = Day(topology, topology.timeline(()))
        relaxed, search = day.solve(self._free, check=True), ModeSearch(day, self._free)
        return self._with_ramps(day, self._free, relaxed, None, search)

    @cached_property
    def _free(self) -> Schedule:
        return free_schedule(self._recourse, self.topology.layout.sites)

    def _with_ramps(
        self, day: Day, schedule: Schedule, relaxed: Solution, hint: Mode | None, search: ModeSearch
    ) -> Outcome:
        """The best day that keeps what it can of RAMPS. Only heating too fast is barred at the
        price of supply."""
        plant = day.plant
        best = search.best(plant, relaxed, hint)
        for count, name in enumerate(RAMPS, 1):
            if name in self._kept(best.solution):
                continue
            day.use(keeping := self._keeping(plant, RAMPS[:count]))
            found = search.best(keeping, day.solve(schedule, check=True), hint)
            may_harm = name == "rise" and not self._is_pushed(best, found)
            if name not in self._kept(found.solution) or (
                harms(self._recourse, found, best) and not may_harm
            ):
                break
            best = found
        return best

    def _is_pushed(self, free: Outcome, kept: Outcome) -> bool:
        """Whether the returning water alone breaks a ramp, or would if the pumps kept running."""
        heat, day = heat_of(self._recourse), HeatDay.of(self._recourse, free.solution.x)
        before_k = np.column_stack([heat.present_t_out_k, day.t_out_k[:, :-1]])
        is_pushed = (day.t_in_k > before_k + heat.ramp_k[:, None]) & day.flowing
        return bool(is_pushed.any() or kept.mode.running.sum() < free.mode.running.sum())

    def _at_any_fuel(self, day: Day, schedule: Schedule, best: Outcome) -> Outcome | None:
        """The same heat within both ramps, if `best` falls too fast and more fuel helps."""
        if self._kept(best.solution) != RAMPS[:1]:
            return None
        shed = self._recourse.plant.columns["heat_shed"]
        most_mw = np.maximum(best.solution.x[shed], best.plant.lower[shed])
        day.use(plant := self._keeping(best.plant.changed(shed, upper=most_mw), RAMPS))
        solution = day.solve(schedule, check=True)
        found = best._replace(solution=solution, share=day.shares(solution.x), plant=plant)
        return (
            found
            if self._kept(solution) == RAMPS and not harms(self._recourse, found, best)
            else None
        )

    def _keeping(self, plant: Lp, ramps: tuple[str, ...], steps: int | None = None) -> Lp:
        problem, columns = self._recourse.problem, self._recourse.plant.columns
        for name in ramps:
            plant = plant.changed(
                columns[name][:, :steps], cost=problem.step_h * problem.breach_price
            )
        return plant

    def _kept(self, solution: Solution) -> tuple[str, ...]:
        """The first of RAMPS, as far as a solution keeps them."""
        plant = self._recourse.plant
        rows = plant.lp.matrix[:, : len(plant.lp.cost)]
        x = solution.x[: len(plant.lp.cost)]
        kept: list[str] = []
        for name in RAMPS:
            own = plant.columns[name]
            without = np.where(np.isin(np.arange(len(x)), own), 0.0, x)
            if (rows @ without > plant.lp.row_upper + NOTHING_MW).any():
                break
            kept.append(name)
        return tuple(kept)


def _within_fuel_and_ramps(recourse: Recourse, schedule: Schedule) -> Compiled:
    """The plant, with the limits that only the bands put on the units otherwise."""
    units, hours, plant = recourse.problem.units, recourse.problem.step_h, recourse.plant
    output, width = plant.columns["in_band"], len(plant.lp.cost)
    slow, tank = units.banded & np.isfinite(units.ramp_mw), np.isfinite(units.fuel_l)
    change = selection(output[slow, 1:].ravel(), width) - selection(
        output[slow, :-1].ravel(), width
    )
    most_mw = np.repeat(units.ramp_mw[slow], output.shape[1] - 1)
    per_mw = sparse.kron(np.diag(hours * units.l_per_mwh[tank]), np.ones((1, output.shape[1])))
    left_l = (units.fuel_l - units.litres(schedule.on, 0 * schedule.on, hours))[tank].clip(0)
    rows = [change, -change, per_mw @ selection(output[tank].ravel(), width)]
    upper = np.concatenate([plant.lp.row_upper, most_mw, most_mw, left_l])
    lp = replace(
        plant.lp,
        matrix=sparse.vstack([plant.lp.matrix, *rows], format="csr"),
        row_lower=np.append(plant.lp.row_lower, np.full(2 * len(most_mw) + len(left_l), -np.inf)),
        row_upper=upper,
    )
    first_mw = np.fmin(units.p_max[:, 0], np.maximum(units.last_mw + units.ramp_mw, units.p_min))
    return replace(plant, lp=lp.changed(output[slow, 0], upper=first_mw[slow]))
