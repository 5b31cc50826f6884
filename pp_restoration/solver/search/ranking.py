"""Layouts from annealing, ranked by merit order with their own best bands."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from operator import call
from typing import NamedTuple

import numpy as np

from ...data import Decision, Floats, Layout, Margins, Schedule
from ..clock import Clock
from ..dispatch.topology import Topology
from ..merit.bands import merit_bands
from ..merit.order import MeritOrder, free_schedule
from ..run import Run
from ..strikes.adversary import Adversary, scarcer
from ..two_stage import TwoStageModel
from ..workers import Workers
from .anneal import Annealer
from .estimate import at_full_output, without_limits
from .params import RANK_SAMPLES, SEARCH_SAMPLES, USUAL_BETA


class Rank(NamedTuple):
    cost: float  # within about 0.6 % of the LP's, less what the heat network costs
    decision: Decision


class Ranking:
    """The merit order sees the bands, and the estimate adds what the network's limits cost.

    Ranks hold for one price of heat. `typical` is for `Annealer.of`, and `beta` is the price of
    distance at which strikes are sought, if that is known.
    """

    def __init__(
        self,
        run: Run,
        sketch: TwoStageModel,
        heat_price: Floats,
        typical: Layout,
        beta: float | None = None,
    ) -> None:
        self._run, model = run, sketch.with_margins(Margins()).thinned(SEARCH_SAMPLES)
        self._annealer = partial(Annealer.of, run, model, heat_price, typical)
        self._by_merit = partial(_by_merit, model, heat_price, beta, run.clock)
        self._threads = Workers.threaded(model.recourse)
        self._at_full_output = at_full_output(model.recourse, run.space)
        self.annealer = self._annealer()
        self._unlimited = replace(self.annealer, model=without_limits(self.annealer.model))
        self.ranks: dict[Layout, Rank] = {}

    @property
    def in_order(self) -> list[Rank]:
        return sorted(self.ranks.values(), key=lambda rank: rank.cost)

    @property
    def has_slow_units(self) -> bool:
        """If so, a layout's cost depends much on its bands, which the estimate cannot choose."""
        return self._at_full_output is not None

    def explore(self, start: Layout, hot: float, rng: random.Random, length: int = 1) -> None:
        """Rank the best of some runs. Every other run keeps bands: those of `start`, if ranked."""
        annealer, params = self.annealer, self.annealer.params
        kept = self.ranks[start].decision if start in self.ranks else self._at_full_output
        kinds = [annealer, self._annealer(kept)] if kept else [annealer]
        moves = length * annealer.moves
        jobs = [
            partial(kind.run, self._run.clock, start, moves, hot, rng.getrandbits(32))
            for kind in islice(cycle(kinds), max(params.runs, self._run.workers.width))
        ]
        found = self._threads.map(call, jobs)
        new = ([layout for layout in own if layout not in self.ranks] for own in found)
        self.add([layout for own in new for layout in varied(own, params.screened)])

    def add(self, layouts: Sequence[Layout]) -> None:
        layouts, limited = list(dict.fromkeys(layouts)), self.annealer
        ranks = self._run.workers.map(self._by_merit, layouts)
        for layout, (cost, decision) in zip(layouts, ranks, strict=True):
            cost += limited.cost(layout) - self._unlimited.cost(layout)
            effort = limited.per_operation * self._run.space.effort(layout)
            self.ranks[layout] = Rank(cost + effort, decision)


def varied(layouts: list[Layout], count: int) -> list[Layout]:
    """The first few, but no two with the same sites unless there are no others."""
    seen = Counter[frozenset[int]]()
    repeats = []
    for layout in layouts:
        repeats.append(seen[frozenset(layout.sites)])
        seen[frozenset(layout.sites)] += 1
    return [layouts[i] for i in sorted(range(len(layouts)), key=repeats.__getitem__)[:count]]


def _by_merit(
    model: TwoStageModel, heat_price: Floats, beta: float | None, clock: Clock, layout: Layout
) -> Rank:
    """Without the network's limits."""
    recourse, ambiguity = model.recourse, model.ambiguity
    merit, strikes = MeritOrder(recourse, None, heat_price), ambiguity.samples
    found = merit_bands(model, merit, layout, strikes, free_schedule(recourse, layout.sites), clock)
    if ambiguity.radius and ambiguity.max_failures:
        held = MeritOrder(recourse, _committed(found.schedule), scarcer(model.problem, heat_price))
        adversary = Adversary(ambiguity, held, Topology(recourse, layout), clock)
        beta = USUAL_BETA * adversary.top_harm if beta is None else beta
        worse = adversary.propose(ambiguity.thinned(RANK_SAMPLES).samples, beta)
        strikes = tuple(dict.fromkeys([*strikes, *filter(ambiguity.allows, worse)]))
        found = merit_bands(model, merit, layout, strikes, found.schedule, clock)
    return Rank(found.value, Decision(layout, _committed(found.schedule)))


def _committed(schedule: Schedule) -> Schedule:
    """A unit that is partly on is on."""
    return replace(schedule, on=np.ceil(schedule.on - 1e-6) + 0.0)
