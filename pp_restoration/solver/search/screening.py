"""Ranks layouts by merit order with their own best bands, to within about 0.6 % of the LP."""

from dataclasses import dataclass

import numpy as np

from ...data import Decision, Floats, Layout, Schedule
from ..clock import Clock
from ..dispatch.topology import Topology
from ..merit.bands import merit_bands
from ..merit.order import MeritOrder, free_schedule
from ..strikes.adversary import Adversary, scarcer
from ..two_stage import TwoStageModel

_ATTACKED_SAMPLES = 24


@dataclass(frozen=True, eq=False)
class Screen:
    model: TwoStageModel
    heat_price: Floats
    beta: float  # the price of distance at which strikes are sought

    def rank(self, clock: Clock, layout: Layout) -> tuple[float, Decision]:
        """A cost without the network's limits, and the bands that give it."""
        model, recourse, ambiguity = self.model, self.model.recourse, self.model.ambiguity
        merit, strikes = MeritOrder(recourse, None, self.heat_price), ambiguity.samples
        free = free_schedule(recourse, layout.sites)
        found = merit_bands(model, merit, layout, strikes, free, clock)
        if ambiguity.radius and ambiguity.max_failures:
            on, low, high = vars(found.schedule).values()
            price = scarcer(model.problem, self.heat_price)
            held = MeritOrder(recourse, Schedule(np.ceil(on - 1e-6), low, high), price)
            adversary = Adversary(ambiguity, held, Topology(recourse, layout), clock)
            worse = adversary.propose(ambiguity.thinned(_ATTACKED_SAMPLES).samples, self.beta)
            strikes = tuple(dict.fromkeys([*strikes, *filter(ambiguity.allows, worse)]))
            found = merit_bands(model, merit, layout, strikes, found.schedule, clock)
        return found.value, Decision(layout, found.schedule)
