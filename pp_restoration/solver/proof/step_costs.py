"""Upper bounds on the dispatch cost that add up over steps and islands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data import Decision, Floats, Ints, Strike
from ...model.policy import HeatRule, compile_rule_choice, compile_ruled_plant, feeds, rule_prices
from ..backend import load
from ..clock import Clock
from ..context import Context
from ..dispatch.day import Day
from ..dispatch.island import Island
from ..dispatch.operator import Operator
from ..dispatch.topology import Timeline, Topology
from ..strikes.chains import Lattice
from ..workers import Workers

_ISLANDS_PER_TASK = 40


def links_steps(context: Context) -> bool:
    """Whether a step's dispatch depends on other steps. If not, the step costs are exact."""
    units = context.problem.units
    return bool((units.heat_source >= 0).any() or units.of_kind("storage").any())


class StepCosts:
    """A day's cost is at most `fixed` plus the step costs of its failed sets.

    Heat and storage follow a rule (`model.policy`) that is built around the `anchor` strike, so
    the bound is tight near it. `room` trades tightness there for tightness further away.
    """

    def __init__(self, operator: Operator, anchor: Strike, room: float) -> None:
        context, self._decision = operator.context, operator.decision
        problem, plant, x = context.problem, context.plant, operator.run(anchor)[1].x
        output = plant.values("in_band", x) - plant.values("below", x)
        rule, heat_cost = self._heat_rule(context, output, room)
        energy, giving = problem.units.energy_mwh, output.clip(0)
        given = problem.step_h * giving.sum(axis=1)
        giving *= np.minimum(1, (energy[:, 1] - energy[:, 0]) / np.maximum(given, 1e-12))[:, None]
        self._context = replace(context, plant=compile_ruled_plant(problem, rule, giving))
        self._topology = operator.topology
        self._dark = _by_step(Topology(self._context, self._decision.layout), (), self._decision)
        self.fixed = heat_cost + self._dark.sum() + float(context.loss_value.sum())
        self._islands: dict[Island, Floats] = {}

    def _heat_rule(
        self, context: Context, output: Floats, room: float
    ) -> tuple[HeatRule | None, float]:
        problem, units, groups = context.problem, context.problem.units, feeds(context.problem)
        if problem.heat is None:
            return None, 0.0
        supply, most = (
            np.array([units.heat_ratio[feed] @ mw[feed] for feed in groups]).reshape(
                -1, problem.steps
            )
            for mw in (output.clip(0), self._decision.schedule.high)
        )
        reward = room * problem.step_h * problem.heat.price.max()
        choice = compile_rule_choice(problem, supply, most, reward)
        solution = load(choice.lp, context.solver).solve()
        down, up = (choice.values(name, solution.x).clip(0) for name in ("down", "up"))
        cost = solution.objective + reward * (2 * down.sum() + up.sum())
        return HeatRule(supply, down, up, *rule_prices(problem)) if groups else None, cost

    def of(self, lattice: Lattice, workers: Workers, clock: Clock) -> Floats:
        """[step, set]."""
        islands = [self._topology.intact]
        for lines in lattice.sets[1:]:
            islands.append(self._topology.without(islands[lattice.index[lines[:-1]]], lines[-1]))
            if len(islands) % 256 == 0:
                clock.check()
        new = [
            i
            for i in dict.fromkeys(i for parts in islands for i in parts)
            if i not in self._islands
        ]
        task = partial(_island_costs, self._context, self._decision, clock)
        shapes = [(int(island.nodes[0]), island.branches) for island in new]
        costs = workers.map_chunks(task, shapes, _ISLANDS_PER_TASK)
        self._islands.update((i, cost - self._dark) for i, cost in zip(new, costs, strict=True))
        sums = {
            parts: sum((self._islands[i] for i in parts), 0 * self._dark) for parts in set(islands)
        }
        return np.array([sums[parts] for parts in islands]).T


def _island_costs(
    context: Context, decision: Decision, clock: Clock, shapes: Sequence[tuple[int, Ints]]
) -> list[Floats]:
    """Each island's cost by step if it is the only one left."""
    topology, costs = Topology(context, decision.layout), []
    for node, branches in shapes:
        clock.check()
        (island,) = topology.connect([node], set(branches.tolist()))
        costs.append(_by_step(topology, ((island, 0, context.problem.steps),), decision))
    return costs


def _by_step(topology: Topology, timeline: Timeline, decision: Decision) -> Floats:
    day, plant = Day(topology, timeline), topology.context.plant
    paid = day.solve(decision.schedule, check=True).x * day.lp.cost
    parts = [plant.values(name, paid) for name in plant.columns]
    return np.vstack(parts + [piece.values(paid) for piece in day.pieces]).sum(axis=0)
