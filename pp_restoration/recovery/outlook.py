"""When the repairs bring each load back without a MEG, by the flow of the routes' search."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..data import Bools, Floats
from ..inputs.study import Study
from ..planning.recovery import step_after
from .compiled.entries import supplied
from .compiled.loss import room_for
from .delays import Failure, possible_failures
from .districts import compiled
from .network import mended, network_of
from .timetable import Repair


class Back(NamedTuple):
    """[demand] the step from which it stays so; inf if there is none."""

    joined: Floats  # to a source
    ample: Floats  # with power to spare
    rejoined: Floats  # the same as `joined` if it has been cut off again before that, and else 0


class Outlook:
    """Its events are the repairs, and then the further failures. `row` has each load's demand."""

    def __init__(self, study: Study, repairs: Sequence[Repair]) -> None:
        jobs, failures = [one.ref for one in repairs], possible_failures(study)
        self._net, self.row = compiled(network_of(study, mended(study, jobs), jobs, failures))
        self._room, self._step_h = room_for(self._net), study.step_h
        until = [step_after(study, one.done_h) for one in repairs]
        self._until = np.pad(np.array(until, dtype=float), (0, len(failures)))
        self.planned, self.is_urgent = self.back(0 * self._until, self._until), cache(self._harms)

    def back(self, out_from: Floats, out_until: Floats) -> Back:
        """Each [event] is out between two steps."""
        steps = np.unique([0.0, *out_from, *out_until])
        joined, ample = self._flags((out_from <= steps[:, None]) & (steps[:, None] < out_until))
        lacking = ~joined, ~ample, ~joined & np.logical_or.accumulate(joined)
        following = np.append(steps[1:], np.inf)[:, None]
        return Back(*(np.where(own, following, 0.0).max(axis=0) for own in lacking))

    def _harms(self, failure: Failure) -> bool:
        """Whether anybody would be back later than planned, if it were never repaired."""
        out_from, out_until = 0 * self._until, self._until.copy()
        out_from[failure.event], out_until[failure.event] = failure.time_h / self._step_h, np.inf
        return bool((self.back(out_from, out_until).ample > self.planned.ample).any())

    def _flags(self, is_open: Bools) -> Bools:
        flags = np.zeros((2, len(is_open), len(self._net.demands.mw)), dtype=bool)
        supplied(self._net, self._room, is_open, flags[0], flags[1])
        return flags
