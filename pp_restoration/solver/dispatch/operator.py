"""Runs a fixed decision through strikes.

Each day starts from the no-strike day and from nothing else, so where several dispatches cost
the same, the AC check, the validation and the write-back all see the same one.
"""

from functools import cached_property

import numpy as np

from ...data import Decision, Dispatch, Floats, Strike
from ..backend import Solution
from ..context import Context
from .day import Day
from .serving import Served, steadied, whole_loads
from .settle import Settler
from .topology import Topology

_CONTROLS = ("in_band", "below", "heat_shed", "boiler")


class Operator:
    def __init__(self, context: Context, decision: Decision) -> None:
        self.context, self.decision = context, decision
        self.topology = Topology(context, decision.layout)
        self._schedule = decision.schedule
        calm = Day(self.topology, self.topology.timeline(()))
        self._calm = calm, calm.solve(self._schedule, check=True)
        self._start = calm.start()
        self.settler = Settler(context.problem, decision.schedule)

    def run(self, strike: Strike) -> tuple[Day, Solution]:
        """The day's LP, in which any load may be served in part."""
        timeline = self.topology.timeline(strike)
        if timeline == self._calm[0].timeline:
            return self._calm
        day = Day(self.topology, timeline, self._start)
        return day, day.solve(self._schedule, check=True)

    def cost(self, strike: Strike) -> float:
        if self.context.problem.loads.whole.any():
            return self._serve(strike, causal=False).solution.objective
        return self.run(strike)[1].objective

    def shares(self, strike: Strike) -> Floats:
        """[load, step] how much of each load is served."""
        return self._serve(strike, causal=False).share

    def _serve(self, strike: Strike, causal: bool) -> Served:
        """With `causal`, each failure is a surprise, and no further one is expected."""
        problem, columns = self.context.problem, self.context.plant.columns
        served = self._calm_served
        for now in sorted({step for _, step in strike}) if causal else [problem.steps]:
            timeline = self.topology.timeline(tuple(f for f in strike if f[1] <= now))
            if timeline == served.day.timeline:
                continue
            day, over = Day(self.topology, timeline, self._start), now if causal else 0
            if over:
                past = np.vstack([columns[name] for name in _CONTROLS])[:, :over]
                day.fix(past[past >= 0], served.solution.x[past[past >= 0]])
            if problem.loads.whole.any():
                served = whole_loads(day, self._schedule, served.share[:, :over])
            else:
                served = steadied(day, day.solve(self._schedule, check=True), self._schedule)
        return served

    @cached_property
    def _calm_served(self) -> Served:
        (day, solution), loads = self._calm, self.context.problem.loads
        if loads.whole.any():
            return whole_loads(day.twin(), self._schedule, loads.p_mw[:, :0])
        return steadied(day.twin(), solution, self._schedule)

    def dispatch(self, strike: Strike, causal: bool = False) -> Dispatch:
        """The linear model's day."""
        day, solution, served = self._serve(strike, causal)
        problem, plant, x = self.context.problem, self.context.plant, solution.x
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
        p_mw *= running
        return Dispatch(
            *(self.topology.connected, struck, island, vm_pu, mva),
            *(self.topology.unit_nodes, running, p_mw, q_mvar, share),
            *self._heat(x),
            costs=costs,
        )

    def set_points(self, strike: Strike) -> Dispatch:
        """The dispatch as it is written into the nets."""
        return self.settler.settle(self.dispatch(strike))[0]

    def _heat(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        heat, plant = self.context.problem.heat, self.context.plant
        stored = plant.values("warm", x) - plant.values("cold", x)
        if heat is None:
            return stored, stored, stored
        t_out = heat.initial_t_out_k[:, None] + stored / heat.mw_per_k[:, None]
        t_in = heat.inlet_k(t_out)
        return heat.mw_per_k[:, None] * (t_out - t_in), t_in, t_out

    def _cost_parts(self, solution: Solution, share: Floats) -> dict[str, float]:
        plant, feeds = self.context.plant, self.context.problem.loads.feeds
        paid = plant.lp.cost * solution.x[: len(plant.lp.cost)]
        lost = (self.context.loss_value * (1 - share)).sum(axis=1)
        problem, below = self.context.problem, plant.values("below", solution.x)
        below_band = problem.step_h * problem.prices.below_band * below.sum()
        fuel = (plant.values("in_band", paid) + plant.values("below", paid)).sum() - below_band
        costs = {
            "fuel": fuel + plant.values("boiler", paid).sum(),
            "power_shed": lost[~feeds].sum(),
            "heat_shed": plant.values("heat_shed", paid).sum(),
            "curtailment": lost[feeds].sum(),
            "below_band": below_band,
            "cold_water": plant.values("cold", paid).sum(),
        }
        rest = solution.objective - sum(costs.values())
        costs["limit_breach"] = rest if rest > 1e-7 * (1 + abs(solution.objective)) else 0.0
        return {name: float(cost) for name, cost in costs.items()}


def heat_prices(context: Context, solution: Solution) -> Floats:
    """[station, step] the worth of one more MWh at each source, from a solved day."""
    plant = context.plant
    worth = plant.lp.cost - solution.reduced_cost[: len(plant.lp.cost)]
    return plant.values("boiler", worth) / context.problem.step_h
