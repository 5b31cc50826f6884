"""Upper bounds on the dispatch cost that add up over steps and islands."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ...data import Decision, Floats, Ints, Problem, Strike
from ...errors import SolverError
from ...model.policy import FAILURE, HeatRule, compile_ruled_plant, feeds
from ..clock import Clock
from ..dispatch.day import Day
from ..dispatch.island import Island
from ..dispatch.operator import Operator
from ..dispatch.topology import Timeline, Topology
from ..heat.rule import HeatRules
from ..recourse import Recourse
from ..strikes.chains import Lattice
from ..workers import Workers

_ISLANDS_PER_TASK = 40
_NOTHING = 1e-6


def links_steps(recourse: Recourse) -> bool:
    """Whether a step's dispatch depends on other steps. If not, the step costs are exact."""
    units = recourse.problem.units
    stores = (units.heat_source >= 0).any() or units.of_kind("storage").any()
    return bool(stores or why_no_rule(recourse.problem))


def why_no_rule(problem: Problem) -> str:
    """The feature of a heat net that no linear rule follows, in words; "" if it has none."""
    features = {
        "substations that need power": (problem.substations.node >= 0).any(),
        "the sharing of heat among buildings": (problem.building_station >= 0).any(),
        "ramps of supply temperatures": problem.heat and np.isfinite(problem.heat.ramp_k).any(),
    }
    return " and ".join(text for text, is_there in features.items() if is_there)


class StepCosts:
    """Step costs for each set of a lattice. A day costs at most the sum along its chain of sets.

    Heat and storage follow a rule that is built around the dispatch under some strikes, so the
    bound is tightest near those.
    """

    def __init__(
        self, operator: Operator, lattice: Lattice, workers: Workers, clock: Clock
    ) -> None:
        self._operator, self._workers, self._clock = operator, workers, clock
        self._problem, topology = operator.recourse.problem, operator.topology
        islands = [topology.intact]
        for lines in lattice.sets[1:]:
            islands.append(topology.without(islands[lattice.index[lines[:-1]]], lines[-1]))
            if len(islands) % 256 == 0:
                clock.check()
        self._partitions = {parts: i for i, parts in enumerate(dict.fromkeys(islands))}
        self._partition_of = [self._partitions[parts] for parts in islands]

    def around(self, anchors: Sequence[Strike]) -> Floats | None:
        """[step, set], with the rule built around the mean dispatch under some strikes. None if
        it fails for some set."""
        problem, plant, energy = (
            self._problem,
            self._operator.recourse.plant,
            self._problem.units.energy_mwh,
        )
        x = np.zeros(len(plant.lp.cost))
        for strike in anchors:
            self._clock.check()
            x += self._operator.run(strike)[1].x[: len(x)] / len(anchors)
        output = (plant.values("in_band", x) - plant.values("below", x)).clip(0)
        made = problem.units.heat_ratio[:, None] * output - plant.values("dumped", x)
        given = np.maximum(problem.step_h * output.sum(axis=1), 1e-12)
        discharge = output * np.minimum(1, (energy[:, 1] - energy[:, 0]) / given)[:, None]
        for rule, fixed in self._heat_rules(made.clip(0), discharge):
            costs, failure = self._tabulate(rule, discharge)[:, :2].transpose(1, 0, 2)
            if failure.max() <= _NOTHING:
                fixed += self._operator.recourse.loss_value.sum()
                return np.asarray(costs[self._partition_of].T + fixed / problem.steps)
        return None

    def _heat_rules(
        self, made: Floats, discharge: Floats
    ) -> Iterator[tuple[HeatRule | None, float]]:
        """Each with its base cost. The first reaches down to the least heat that any island finds
        worth making, and the second to the least that it can make. There is none for a pump that
        starts again, whose water is not linear, nor where `why_no_rule` says so."""
        problem, groups, operator = self._problem, feeds(self._problem), self._operator
        if problem.heat is None or (mode := operator.calm_mode) is None:
            yield None, 0.0
            return
        calm = operator.run(())[0]
        if calm.pump_times.restarts_in(mode.running).any() or why_no_rule(problem):
            return
        at_most = problem.units.heat_ratio[:, None] * operator.decision.schedule.high
        supply, most = (
            np.reshape([mw[feed].sum(axis=0) for feed in groups], (-1, problem.steps))
            for mw in (made, at_most)
        )
        rules = HeatRules(calm, mode, self._clock)
        if not groups:
            yield (
                HeatRule(most, most[None], most[None], mode.running),
                rules.cheapest(most).objective,
            )
            return
        for wary, price in (
            (False, problem.heat.price.max()),
            (True, FAILURE / 2 * problem.breach_price),
        ):
            worth = np.full((1, *most.shape), problem.step_h * price)
            any_heat = HeatRule(0 * most, most[None], worth, mode.running)
            least = self._tabulate(any_heat, discharge)[:, 2:].min(axis=0).clip(0)
            with suppress(SolverError):  # this supply is too little for the calm day's mode
                yield rules.around(supply, least, most, wary)

    def _tabulate(self, rule: HeatRule | None, discharge: Floats) -> Floats:
        """[partition; cost, failure of the rule, and then each feed's change; step]."""
        self._clock.check()
        decision = self._operator.decision
        plant = compile_ruled_plant(self._problem, rule, discharge)
        recourse = self._operator.recourse.with_plant(plant)
        dark = _by_step(Topology(recourse, decision.layout), (), decision)
        islands: list[Island] = list(dict.fromkeys(i for parts in self._partitions for i in parts))
        shapes = [(int(island.nodes[0]), island.branches) for island in islands]
        task = partial(_island_costs, recourse, decision, self._clock)
        alone = dict(
            zip(islands, self._workers.map_chunks(task, shapes, _ISLANDS_PER_TASK), strict=True)
        )
        return np.array([sum((alone[i] - dark for i in parts), dark) for parts in self._partitions])


def _island_costs(
    recourse: Recourse, decision: Decision, clock: Clock, shapes: Sequence[tuple[int, Ints]]
) -> list[Floats]:
    """Each island's day if it is the only one left."""
    topology, costs = Topology(recourse, decision.layout), []
    for node, branches in shapes:
        clock.check()
        (island,) = topology.connect([node], set(branches.tolist()))
        costs.append(_by_step(topology, ((island, 0, recourse.problem.steps),), decision))
    return costs


def _by_step(topology: Topology, timeline: Timeline, decision: Decision) -> Floats:
    day, plant, steps = (
        Day(topology, timeline),
        topology.recourse.plant,
        topology.recourse.problem.steps,
    )
    x = day.solve(decision.schedule, check=True).x
    paid = x * day.lp.cost
    parts = [plant.values(name, paid).reshape(-1, steps) for name in plant.columns]
    cost = np.vstack(parts + [piece.values(paid) for piece in day.pieces]).sum(axis=0)
    if "change" not in plant.columns:
        return np.stack([cost, 0 * cost])
    halted = plant.values("halted", x) * (plant.values("halted", plant.lp.cost) > 0)
    failure = plant.values("missing", x).sum(axis=0) + halted.sum(axis=0)
    return np.vstack([cost, failure, *plant.values("change", x).sum(axis=0)])
