"""Floors that the calm day keeps. A search that was cut short, or that worked on the sketch of a
heat net, may leave them a little too high."""

from dataclasses import replace

import numpy as np

from ...data import Decision
from ..clock import Clock
from ..dispatch.bands import firm_bands
from ..dispatch.operator import Operator
from ..two_stage import TwoStageModel
from .master import Master

_ROUNDS = 4  # ramps may move other bands with a floor
_NOTHING_MW = 1e-6


def with_kept_floors(model: TwoStageModel, decision: Decision, clock: Clock) -> Decision:
    """The same decision, if the calm day stays within its bands."""
    for _ in range(_ROUNDS):
        operator, schedule = Operator(model.recourse, decision), decision.schedule
        firm = firm_bands(operator.topology, operator.topology.timeline(()))
        below_mw = operator.below_band_mw() * firm
        if below_mw.max(initial=0.0) <= _NOTHING_MW:
            break
        wish = replace(schedule, low=np.maximum(schedule.low - below_mw, 0.0))
        kept = Master(model, decision.layout, 1, clock).nearest(wish, keep_floors=True)
        decision = replace(decision, schedule=kept.schedule)
    return decision
