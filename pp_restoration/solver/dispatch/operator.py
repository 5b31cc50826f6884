"""Runs a fixed decision through strikes.

Each day starts from the no-strike day and from nothing else, so where several dispatches cost
the same, the AC check, the validation and the write-back all see the same one.
"""

import copy
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from ...data import Bools, Decision, Dispatch, Floats, Strike
from ...model.heat import COLD, RAMP
from ..backend import Solution
from ..recourse import Recourse
from .course import on_course
from .day import Day
from .heating import calmed, shedding_for_cold, temperatures, with_whole_pumps
from .serving import Served, steadied, whole_loads
from .settle import Settler
from .topology import Topology

_CONTROLS = ("in_band", "below", "heat_shed", "boiler")
_GENTLE_ROUNDS = 8


class Operator:
    def __init__(self, recourse: Recourse, decision: Decision) -> None:
        self.recourse, self.decision = recourse, decision
        self.topology = Topology(recourse, decision.layout)
        self._schedule = decision.schedule
        calm = Day(self.topology, self.topology.timeline(()))
        self._calm = calm, calm.solve(self._schedule, check=True)
        self._start = calm.start()
        self.settler = Settler(recourse.problem, decision.schedule)

    def run(self, strike: Strike) -> tuple[Day, Solution]:
        """The day's LP, in which any load may be served in part."""
        timeline = self.topology.timeline(strike)
        if timeline == self._calm[0].timeline:
            return self._calm
        day = Day(self.topology, timeline, self._start)
        return day, day.solve(self._schedule, check=True)

    def cost(self, strike: Strike) -> float:
        if self.recourse.problem.has_integer_days:
            return self._serve(strike, causal=False).solution.objective
        day, solution = self.run(strike)
        if shedding_for_cold(day, solution) is None:
            return solution.objective
        if day is self._calm[0]:
            return self._calm_served.solution.objective
        return self._realised(day, solution, *self._no_past).solution.objective

    def is_repaired(self, strike: Strike) -> bool:
        """Whether the day's LP takes heat from water that is too cold, so that more is shed."""
        return shedding_for_cold(*self.run(strike)) is not None

    def shares(self, strike: Strike) -> Floats:
        """[load, step] how much of each load is served."""
        return self._serve(strike, causal=False).share

    def _serve(self, strike: Strike, causal: bool) -> Served:
        """With `causal`, each failure is a surprise, and no further one is expected."""
        problem, columns = self.recourse.problem, self.recourse.plant.columns
        served = self._calm_served
        for now in sorted({step for _, step in strike}) if causal else [problem.steps]:
            timeline = self.topology.timeline(tuple(f for f in strike if f[1] <= now))
            if timeline == served.day.timeline:
                continue
            day, over = Day(self.topology, timeline, self._start), now if causal else 0
            if over:
                past = np.vstack([columns[name] for name in _CONTROLS])[:, :over]
                day.fix(past[past >= 0], served.solution.x[past[past >= 0]])
            solution = day.solve(self._schedule, check=True)
            pumped = self.recourse.plant.values("pumping", served.solution.x) > 0.5
            served = self._realised(day, solution, served.share[:, :over], pumped[:, :over])
        return served

    @cached_property
    def _calm_served(self) -> Served:
        served = self._realised(self._calm[0].twin(), self._calm[1], *self._no_past)
        situation = self.recourse.problem.situation
        if situation and situation.course and situation.is_kept(self.decision):
            return on_course(self._calm[0], self._schedule, situation.course, served)
        return served

    @property
    def _no_past(self) -> tuple[Floats, Bools]:
        recourse = self.recourse
        return recourse.problem.loads.p_mw[:, :0], recourse.plant.columns["pumping"][:, :0] > 0

    def _realised(self, day: Day, relaxed: Solution, shares: Floats, pumped: Bools) -> Served:
        """A solved LP as a day that can be run. `shares` and `pumped` hold the steps that are over.

        It never costs less than the LP, on which the lower bounds rest.
        """
        schedule, solution, heat = self._schedule, relaxed, self.recourse.problem.heat
        if (whole := with_whole_pumps(day, solution, schedule, pumped)) is not None:
            day, solution = whole, whole.solve(schedule, check=True)
        fresh = copy.copy(day)  # as it is before anything is held fixed in it
        for round_ in count():
            if self.recourse.problem.loads.whole.any():
                served = whole_loads(day.twin() if heat else day, schedule, shares)
            else:
                served = steadied(*calmed(day, solution, schedule), schedule)
            if heat is None or (shed := shedding_for_cold(day, served.solution)) is None:
                break
            shed = shed if round_ < _GENTLE_ROUNDS else heat.demand_mw * (shed > 0)
            before = 0.0 if day.least_shed is None else day.least_shed
            day = fresh.twin(least_shed=np.maximum(shed, before))
            solution = day.solve(schedule, check=True)
        cost = max(served.solution.objective, relaxed.objective)
        return served._replace(solution=replace(served.solution, objective=cost))

    def dispatch(self, strike: Strike, causal: bool = False) -> Dispatch:
        """The linear model's day."""
        day, solution, served = self._serve(strike, causal)
        problem, plant, x = self.recourse.problem, self.recourse.plant, solution.x
        grid, loads, steps = problem.grid, problem.loads, problem.steps
        struck = np.zeros((grid.branches, steps), dtype=bool)
        for branch, step in strike:
            struck[branch, step:] = True
        island = np.full((grid.nodes, steps), -1)
        vm_pu, mva = np.full(island.shape, np.nan), np.zeros(struck.shape)
        p_mw = plant.values("in_band", x) - plant.values("below", x) + plant.values("overload", x)
        q_mvar, share = np.zeros(p_mw.shape), np.zeros(loads.p_mw.shape)
        running = np.zeros(p_mw.shape, dtype=bool)
        ranks = problem.units.rank
        for piece in day.pieces:
            part, when, flows = piece.block.island, piece.steps, day.flows(piece, x, served)
            on = self.decision.schedule.on[part.units, when]
            live = part.live(on)
            rank = ranks[part.units, None] * (on > 0.5)
            island[part.nodes, when] = np.where(live, part.units[rank.argmax(axis=0)], -1)
            vm_pu[part.nodes, when] = np.where(live, np.sqrt(np.abs(flows.v)), np.nan)
            mva[part.branches, when] = np.hypot(flows.p, flows.q) * live
            q_mvar[part.units, when] = flows.q_mvar * live
            running[part.units, when] = (on > 0.5) & live
            idle = (loads.p_mw[part.loads, when] == 0) & (loads.q_mvar[part.loads, when] == 0)
            share[part.loads, when] = np.where(idle, 1.0, served[part.loads, when]) * live
        costs = self._cost_parts(solution, share)
        p_mw, q_mvar = p_mw * running, q_mvar * running
        return Dispatch(
            *(self.topology.connected, struck, island, vm_pu, mva),
            *(self.topology.unit_nodes, running, p_mw, q_mvar, share),
            *temperatures(day, x),
            costs=costs,
        )

    def set_points(self, strike: Strike) -> Dispatch:
        """The dispatch as it is written into the nets."""
        return self.settler.settle(self.dispatch(strike))[0]

    def _cost_parts(self, solution: Solution, share: Floats) -> dict[str, float]:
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
        costs = {
            "fuel": fuel + plant.values("boiler", paid).sum(),
            "power_shed": lost[~feeds].sum(),
            "heat_shed": plant.values("heat_shed", paid).sum(),
            "curtailment": lost[feeds].sum(),
            "below_band": below_band,
            "cold_water": sum(plant.values(name, paid).sum() for name in COLD),
        }
        if problem.heat is not None and np.isfinite(problem.heat.ramp_k).any():
            costs["ramp"] = sum(plant.values(name, paid).sum() for name in RAMP)
        if problem.prices.stored:
            costs["stored"] = drained + plant.values("left", paid).sum()
        rest = solution.objective - sum(costs.values())
        costs["limit_breach"] = rest if rest > 1e-7 * (1 + abs(solution.objective)) else 0.0
        return {name: float(cost) for name, cost in costs.items()}
