"""Runs a fixed decision through strikes.

Each day starts from the no-strike day and from nothing else, so where several dispatches cost
the same, the AC check, the validation and the write-back all see the same one.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...data import SURCHARGE, Decision, Dispatch, Floats, Prescribed, Strike
from ...errors import SolverError
from ..backend import Solution
from ..heat.controls import DECIDED
from ..heat.days import Days
from ..heat.mode import Mode, heat_of
from ..heat.reading import HeatDay, dumped_mw, heat_costs
from ..recourse import Recourse
from .course import as_prescribed, on_course
from .day import Day
from .serving import Served, served_in, whole_loads, with_loads_of
from .settle import Settler
from .sharing import shared
from .ties import steadiest
from .topology import Timeline, Topology

_CONTROLS = ("in_band", "below", *DECIDED)


class Operator:
    def __init__(self, recourse: Recourse, decision: Decision) -> None:
        self.recourse, self.decision = recourse, decision
        self.topology = Topology(recourse, decision.layout)
        self.days, self._schedule = Days(self.topology), decision.schedule
        calm = self.days.relaxed(self.topology.timeline(()))
        self._calm = calm, calm.solve(self._schedule, check=True)
        self._start = calm.start()
        self.settler = Settler(recourse.problem, decision.schedule)

    def run(self, strike: Strike) -> tuple[Day, Solution]:
        """The day's LP, in which whole loads, consumers of heat and pumps may be partly on."""
        timeline = self.topology.timeline(strike)
        if timeline == self._calm[0].timeline:
            return self._calm
        day = self.days.relaxed(timeline, self._start)
        return day, day.solve(self._schedule, check=True)

    def cost(self, strike: Strike) -> float:
        problem = self.recourse.problem
        if problem.heat is None and not (problem.loads.whole.any() or self.decision.prescribed):
            return self.run(strike)[1].objective
        return self._serve(strike, causal=False).solution.objective

    def shares(self, strike: Strike) -> Floats:
        """[load, step] how much of each load is served."""
        return self._steady(self._serve(strike, causal=False)).share

    def below_band_mw(self) -> Floats:
        """[unit, step] on the calm day."""
        return self.recourse.plant.values("below", self._calm_served.solution.x)

    def in_band_mw(self) -> Floats:
        """[unit, step] on the steadiest calm day."""
        return self.recourse.plant.values("in_band", self._steady(self._calm_served).solution.x)

    @property
    def calm_mode(self) -> Mode | None:
        """No day that can keep this mode costs more than in it."""
        return self._calm_served.mode

    def _serve(self, strike: Strike, causal: bool) -> Served:
        """With `causal`, each failure is a surprise, and no further one is expected."""
        problem, columns = self.recourse.problem, self.recourse.plant.columns
        if strike and not causal and (course := self._prescribed(strike)):
            day = self.days.relaxed(self.topology.timeline(strike), self._start)
            return as_prescribed(day, self._schedule, course)
        served = self._calm_served
        for now in sorted({step for _, step in strike}) if causal else [problem.steps]:
            timeline = self.topology.timeline(tuple(f for f in strike if f[1] <= now))
            if timeline == served.day.timeline:
                continue
            day, over = self.days.relaxed(timeline, self._start), now if causal else 0
            if over:
                served = self._steady(served)
                past = np.vstack([columns[name] for name in _CONTROLS])[:, :over]
                day.fix(past[past >= 0], served.solution.x[past[past >= 0]])
                self.days.allow_for_past(day, self._schedule)
            relaxed = day.solve(self._schedule, check=True)
            served = self._realised(day, relaxed, served.share[:, :over], self.calm_mode)
        return served

    def _prescribed(self, strike: Strike) -> Prescribed | None:
        """Its own day, or else the first that has the same islands."""
        if not (days := self.decision.prescribed):
            return None
        return days.get(strike) or self._by_timeline.get(self.topology.timeline(strike))

    @cached_property
    def _by_timeline(self) -> dict[Timeline, Prescribed]:
        days = list(self.decision.prescribed.items())
        return {self.topology.timeline(strike): day for strike, day in reversed(days)}

    @cached_property
    def _calm_served(self) -> Served:
        problem, day = self.recourse.problem, self._calm[0]
        if course := self._prescribed(()):
            return as_prescribed(day, self._schedule, course)
        return self._realised(day.twin(), self._calm[1], problem.loads.p_mw[:, :0], None)

    @cached_property
    def _calm_steady(self) -> Served:
        served, situation = self._calm_served, self.recourse.problem.situation
        kept = None
        if situation and situation.course and situation.is_kept(self.decision):
            kept = on_course(self._calm[0], self._schedule, situation.course, served)
        return kept or steadiest(served, self._schedule)

    def _steady(self, served: Served) -> Served:
        if served.prescribed:
            return served
        if served is self._calm_served:
            return self._calm_steady
        return steadiest(served, self._schedule)

    def _realised(self, day: Day, relaxed: Solution, past: Floats, hint: Mode | None) -> Served:
        """A solved LP as a day that can be run. `past` has the shares of the steps that are over.

        It never costs less than the LP, on which the lower bounds rest. With whole loads, only that
        LP's surcharge on floors counts, since it is the one that other bands could avoid.
        """
        problem, schedule = self.recourse.problem, self._schedule
        if problem.heat is not None and self.days.are_real:
            served = shared(self._with_heat(day, relaxed, past, hint), schedule, past.shape[1])
        elif problem.loads.whole.any():
            served = whole_loads(day, schedule, past)
        else:
            served = Served(day, relaxed, day.shares(relaxed.x))
        cost = served.solution.objective
        if problem.loads.whole.any():
            plant, x = self.recourse.plant, served.solution.x[: len(day.plant.cost)]
            cost -= plant.values("below", (served.day.plant.cost - plant.lp.cost) * x).sum()
        cost = max(cost, relaxed.objective)
        return served._replace(solution=replace(served.solution, objective=cost))

    def _with_heat(self, day: Day, relaxed: Solution, past: Floats, hint: Mode | None) -> Served:
        problem, schedule = self.recourse.problem, self._schedule
        rows = [pump.load for pump in heat_of(self.recourse).pumps]
        ran = np.pad(past, ((0, 1), (0, 0)))[rows] > 0.5  # a pump that is no load has the row -1
        plant, outcome = day.plant, self.days.decided(day, schedule, relaxed, hint, ran)
        if problem.loads.whole.any():
            serve = partial(whole_loads, schedule=schedule, past=past)
            found = [served_in(day.twin(), outcome.base, outcome.mode, serve)]
            packed = with_loads_of(found[0])  # they change what heat there is, so decide it again
            packed.use(plant)
            with suppress(SolverError):  # held values can miss a limit by the solver's tolerance
                relaxed = packed.solve(schedule, check=True)
                again = self.days.decided(packed, schedule, relaxed, found[0].mode, ran)
                if again.mode.key != outcome.mode.key:
                    found.append(served_in(day, again.base, again.mode, serve))
            return min(found, key=lambda served: served.solution.objective)
        is_as_solved = outcome.solution is relaxed and len(relaxed.x) == len(day.lp.cost)
        day.use(outcome.plant)
        solution = relaxed if is_as_solved else day.solve(schedule, check=True)
        return Served(day, solution, day.shares(solution.x), outcome.mode)

    def dispatch(self, strike: Strike, causal: bool = False) -> Dispatch:
        """The linear model's day."""
        day, solution, served, _, prescribed, _ = self._steady(self._serve(strike, causal))
        problem, plant, x = self.recourse.problem, self.recourse.plant, solution.x
        grid, loads, steps = problem.grid, problem.loads, problem.steps
        struck = np.zeros((grid.branches, steps), dtype=bool)
        for branch, step in strike:
            struck[branch, step:] = True
        island = np.full((grid.nodes, steps), -1)
        vm_pu, mva = np.full(island.shape, np.nan), np.zeros(struck.shape, dtype=complex)
        p_mw = plant.values("in_band", x) - plant.values("below", x)
        p_mw = (prescribed.p_mw if prescribed else p_mw) + plant.values("overload", x)
        q_mvar, share = np.zeros(p_mw.shape), np.zeros(loads.p_mw.shape)
        running = np.zeros(p_mw.shape, dtype=bool)
        ranks = problem.units.rank
        for piece in day.pieces:
            part, when = piece.block.island, piece.steps
            on = self.decision.schedule.on[part.units, when]
            flows = (
                part.flows_of(when, on, prescribed) if prescribed else day.flows(piece, x, served)
            )
            live = part.live(on)
            rank = ranks[part.units, None] * (on > 0.5)
            island[part.nodes, when] = np.where(live, part.units[rank.argmax(axis=0)], -1)
            vm_pu[part.nodes, when] = np.where(live, np.sqrt(np.abs(flows.v)), np.nan)
            mva[part.branches, when] = (flows.p + 1j * flows.q) * live
            q_mvar[part.units, when] = flows.q_mvar * live
            running[part.units, when] = (on > 0.5) & live
            idle = (loads.p_mw[part.loads, when] == 0) & (loads.q_mvar[part.loads, when] == 0)
            share[part.loads, when] = np.where(idle, 1.0, served[part.loads, when]) * live
        costs = self._cost_parts(day, solution, share)
        p_mw, q_mvar = p_mw * running, q_mvar * running
        return Dispatch(
            *(self.topology.connected, struck, island, vm_pu, mva),
            *(self.topology.unit_nodes, running, p_mw, q_mvar, share),
            *HeatDay.of(self.recourse, x).as_planned(self.recourse),
            tank_mw=plant.values("drawn", x),
            dumped_mw=dumped_mw(self.recourse, x, p_mw),
            costs=costs,
            is_prescribed=prescribed is not None,
        )

    def set_points(self, strike: Strike) -> Dispatch:
        """The dispatch as it is written into the nets."""
        return self.settler.settle(self.dispatch(strike))[0]

    def _cost_parts(self, day: Day, solution: Solution, share: Floats) -> dict[str, float]:
        plant, feeds = self.recourse.plant, self.recourse.problem.loads.feeds
        x = solution.x[: len(plant.lp.cost)]
        paid = plant.lp.cost * x
        lost = (self.recourse.loss_value * (1 - share)).sum(axis=1)
        problem, below = self.recourse.problem, plant.values("below", solution.x)
        below_band = problem.step_h * problem.prices.below_band * below.sum()
        stores = problem.units.of_kind("storage")
        drained = problem.step_h * problem.prices.stored * plant.values("in_band", x)[stores].sum()
        fuel = (plant.values("in_band", paid) + plant.values("below", paid)).sum()
        fuel -= below_band + drained
        of_heat = heat_costs(self.recourse, x)
        costs = {
            "fuel": fuel + of_heat["fuel"],
            "power_shed": lost[~feeds].sum(),
            "heat_shed": of_heat["heat_shed"],
            "curtailment": lost[feeds].sum(),
            "below_band": below_band,
            "cold_water": of_heat["cold_water"],
        }
        if problem.heat is not None and np.isfinite(problem.heat.ramp_k).any():
            costs["ramp"] = 0.0  # a ramp that gives way has no price
        if problem.prices.stored:
            costs["stored"] = drained + of_heat["stored"]
        unpaid = max(solution.objective - sum(costs.values()), 0.0)
        costs[SURCHARGE] = min(float(day.plant.cost @ x - paid.sum()), unpaid)
        rest = solution.objective - sum(costs.values())
        costs["limit_breach"] = rest if rest > 1e-7 * (1 + abs(solution.objective)) else 0.0
        return {name: float(cost) for name, cost in costs.items()}
