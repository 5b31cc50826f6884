"""Simulated annealing over layouts, on the compiled estimate."""

import random
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data import Decision, Floats, Layout
from ..clock import Clock
from ..recourse import Recourse
from ..run import Run
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from .compiled.anneal import anneal
from .compiled.estimate import Model, Room, room_for
from .compiled.memory import Memory, room_for_memory
from .compiled.moves import Choices, Move, Paths, room_for_paths
from .compiled.trees import State
from .estimate import compiled_model, with_effort
from .params import KEPT_PER_LOOK, KEPT_PER_SITES, MOVES_PER_LOOK, ODDS, SearchParams

Rooms = tuple[Room, Paths, Memory]


@dataclass(frozen=True, eq=False)
class Annealer:
    model: Model
    choices: Choices
    space: LayoutSpace
    params: SearchParams
    sources: int
    objective: float = 0.0  # about what a plan costs
    per_operation: float = 0.0  # what the estimate charges, so that the simpler of equals wins

    @classmethod
    def of(
        cls,
        run: Run,
        model: TwoStageModel,
        heat_price: Floats,
        typical: Layout,
        kept: Decision | None = None,
    ) -> Self:
        """A plan costs about as much as the `typical` layout. For `kept`, see `compiled_model`."""
        recourse, problem = model.recourse, model.problem
        plain = cls(
            compiled_model(model, run.space, heat_price, kept),
            _choices(recourse, run.space),
            run.space,
            SearchParams.for_(recourse),
            sources=max(1, int(problem.units.forming.sum())),
        )
        objective = problem.blackout_cost + plain.cost(typical)
        per_operation = run.allowance(objective) / 4
        compiled = with_effort(plain.model, problem, per_operation)
        return replace(plain, model=compiled, objective=objective, per_operation=per_operation)

    @property
    def moves(self) -> int:
        """Of one run."""
        options = sum(len(self.space.sites[meg]) for meg in self.space.free_megs)
        options += len(self.space.switches)
        return min(self.params.moves, self.params.moves_per_option * (options + 1))

    def cost(self, layout: Layout) -> float:
        """Zero is a blackout."""
        return float(self._moved(self._rooms(), self._state(layout), np.zeros(1), 0.0, 0)[1][0])

    def run(self, clock: Clock, start: Layout, moves: int, hot: float, seed: int) -> list[Layout]:
        """The best layouts met, best first, and of near ties only one."""
        now, rng, met = self._state(start), random.Random(seed), dict[Layout, float]()
        heat, rooms = np.geomspace(hot, self.params.cold, moves), self._rooms()
        scale = abs(self.cost(start)) / self.sources
        for first in range(0, moves, MOVES_PER_LOOK):
            clock.check()
            temperatures = scale * heat[first : first + MOVES_PER_LOOK]
            leeway, own_seed = scale * self.params.leeway, rng.getrandbits(32)
            trials, costs = self._moved(rooms, now, temperatures, leeway, own_seed)
            values, rows = np.unique(costs, return_index=True)
            for row in rows[np.isfinite(values)][:KEPT_PER_LOOK]:
                met[_layout(trials, row)] = costs[row]
            scale = max(scale, abs(costs.min()) / self.sources)
        return self._distinct(met)

    def single_changes(self, clock: Clock, layout: Layout, leeway: float) -> list[Layout]:
        """Of a switch, an open point or a MEG's site: those that seem at most `leeway` dearer, the
        cheapest first. They are drawn, so in a large net some are missed."""
        now, met = self._state(layout), dict[Layout, float]()
        rooms, frozen = self._rooms(), np.zeros(MOVES_PER_LOOK)
        for seed in range(2 * self.params.moves // MOVES_PER_LOOK):
            clock.check()
            trials, costs = self._moved(rooms, now, frozen, leeway, seed, stays=True)
            switched = (trials.closed != now.closed).sum(axis=1)
            changes = (switched + 1) // 2 + (trials.sites != now.sites).any(axis=1)
            for row in np.flatnonzero((changes == 1) & np.isfinite(costs)).tolist():
                met[_layout(trials, row)] = costs[row]
        best = sorted(met, key=met.__getitem__)[: self.params.trials]
        return [other for other in dict.fromkeys(map(self._tidy, best)) if other != layout]

    def _tidy(self, layout: Layout) -> Layout:
        adopted = self.space.adopt(layout, random.Random(0))
        assert adopted is not None  # the moves keep the same rules
        return self.space.tidy(adopted)

    def _distinct(self, met: dict[Layout, float]) -> list[Layout]:
        found, costs = list[Layout](), defaultdict[frozenset[int], list[float]](list)
        for layout in sorted(met, key=met.__getitem__):
            own = costs[frozenset(layout.sites)]
            is_tie = own and met[layout] <= own[-1] + 5 * self.per_operation
            if len(found) < self.params.kept and len(own) < KEPT_PER_SITES and not is_tie:
                own.append(met[layout])
                found.append(self._tidy(layout))
        return list(dict.fromkeys(found))

    def _state(self, layout: Layout) -> State:
        return State(layout.closed(len(self.model.net.start)), np.array(layout.sites, np.int64))

    def _rooms(self) -> Rooms:
        nodes = len(self.model.storm.section)
        return room_for(self.model), room_for_paths(nodes), room_for_memory()

    def _moved(
        self,
        rooms: Rooms,
        now: State,
        temperatures: Floats,
        leeway: float,
        seed: int,
        stays: bool = False,
    ) -> tuple[State, Floats]:
        rows = len(temperatures), 1
        trials = State(np.tile(now.closed, rows), np.tile(now.sites, rows))
        log = trials, np.zeros(len(temperatures))
        anneal(self.model, self.choices, rooms, now, log, temperatures, float(leeway), stays, seed)
        return log


def _layout(trials: State, row: int) -> Layout:
    opened = frozenset(np.flatnonzero(~trials.closed[row]).tolist())
    return Layout(tuple(trials.sites[row].tolist()), opened)


def _choices(recourse: Recourse, space: LayoutSpace) -> Choices:
    problem, loads = recourse.problem, recourse.problem.loads
    nodes, megs = problem.grid.nodes, problem.units.megs
    takes = np.zeros((megs, nodes), dtype=bool)
    for meg, sites in enumerate(space.sites):
        takes[meg, sites] = True
    odds = np.array([ODDS[move.name] for move in Move], dtype=float)
    odds[Move.JUMP :] *= bool(space.free_megs)
    odds[: Move.JUMP] *= bool(space.switches) or not space.free_megs
    # Dear loads pull much more than their share, and every node pulls a little.
    value = loads.price**2 * recourse.loss_value.sum(axis=1)
    pull = np.bincount(loads.node, value, nodes).astype(float)
    pull += pull.mean() / 2 or 1.0
    return Choices(
        odds=odds.cumsum(),
        switches=np.array(sorted(space.switches), dtype=np.int64),
        was_closed=problem.grid.closed.copy(),
        free_megs=np.array(space.free_megs, dtype=np.int64),
        takes=takes,
        to_sites=(pull * takes).cumsum(axis=1),
        to_nodes=pull.cumsum(),
        demand_mw=np.bincount(loads.node, loads.p_mw.max(axis=1).clip(0), nodes).astype(float),
        size_mw=problem.units.p_max[:megs].max(axis=1),
    )
