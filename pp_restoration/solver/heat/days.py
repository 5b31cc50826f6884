"""The days of one layout, in the three forms that the solver needs.

| form | heat | used for |
|---|---|---|
| relaxed | Consumers and pumps may be partly on. | Lower bounds. |
| steered | Priced around the mode that the day has with unlimited bands. | Searches for bands. |
| decided | As it can run. | Every cost and set point of a plan. |

A supply temperature keeps its ramp. It falls faster only if somebody would be shed otherwise, and
rises faster only if the returning water leaves no choice.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data import Bools, Schedule
from ...model.compile import Lp
from ..backend import Solution
from ..dispatch.day import Day, Start
from ..dispatch.topology import Timeline, Topology
from ..merit.order import free_schedule
from .closing import ModeSearch, needs_deciding, steering
from .mode import NOTHING_MW, Mode, Outcome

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
        is_settled = is_calm and self.possible_ramps == self.firm_ramps
        ramps = () if is_settled else self.possible_ramps
        return self._best(day, schedule, relaxed, hint, past, ramps)

    @property
    def firm_ramps(self) -> tuple[str, ...]:
        """Those that the layout keeps until something fails. Its bands have to allow that."""
        return self._calm_ramps[1]

    @property
    def possible_ramps(self) -> tuple[str, ...]:
        """The most that any day keeps."""
        return self._calm_ramps[0]

    @cached_property
    def _calm_ramps(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those that unlimited bands keep. Then those for which the units also have the fuel and
        the speed, so that keeping them takes nothing from anybody."""
        if not (self._has_ramps and self._decides):
            return (), ()
        day, plant = Day(self.topology, self.topology.timeline(())), self._recourse.plant
        best = self._best(day, self._free, day.solve(self._free, check=True), None, None, RAMPS)
        p_mw, problem = plant.values("in_band", best.solution.x), self._recourse.problem
        units, possible = problem.units, self._kept(best.solution)
        thirsty = units.litres(self._free.on, p_mw, problem.step_h) > units.fuel_l
        hasty = np.abs(np.diff(p_mw)) > units.ramp_mw[:, None] + NOTHING_MW
        return possible, possible[:1] if thirsty.any() or hasty.any() else possible

    @cached_property
    def _free(self) -> Schedule:
        return free_schedule(self._recourse, self.topology.layout.sites)

    def _best(
        self,
        day: Day,
        schedule: Schedule,
        relaxed: Solution,
        hint: Mode | None,
        past: Bools | None,
        ramps: tuple[str, ...],
    ) -> Outcome:
        """With as many of `ramps` as the rule keeps."""
        plant, search = day.plant, ModeSearch(day, schedule, past)
        best = search.best(plant, relaxed, hint)
        for count in range(1, len(ramps) + 1):
            if len(self._kept(best.solution)) >= count:
                continue
            day.use(keeping := self._keeping(plant, ramps[:count]))
            found = search.best(keeping, day.solve(schedule, check=True), hint)
            lost, spared = (self._lost(own) for own in (found, best))
            harms = ramps[count - 1] == "fall" and lost > spared + 1e-6 * (1 + spared)
            if harms or len(self._kept(found.solution)) < count:
                break
            best = found
        if kept := self._kept(best.solution)[: len(ramps)]:
            return best._replace(
                solution=replace(best.solution), plant=self._keeping(best.plant, kept)
            )
        return best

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

    def _lost(self, outcome: Outcome) -> float:
        """The price of all that is shed."""
        recourse, problem = self._recourse, self._recourse.problem
        shed = recourse.plant.columns["heat_shed"]
        of_heat = recourse.plant.lp.cost[shed[shed >= 0]] @ outcome.solution.x[shed[shed >= 0]]
        of_power = (recourse.loss_value * (1 - outcome.share))[~problem.loads.feeds].sum()
        return float(of_heat + of_power)
