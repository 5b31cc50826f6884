"""When the repairs bring each load back without a MEG, by the flow of the routes' search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data import Bools, Floats, Ref
from ..inputs.study import Study
from .compiled.entries import supplied
from .compiled.loss import room_for
from .districts import compiled
from .network import mended, network_of


class Back(NamedTuple):
    """[demand] the step from which it stays so; inf if there is none."""

    joined: Floats  # to a source
    ample: Floats  # with power to spare


class Outlook:
    """Its events are the `jobs`, and then the further `failures`. `row` has each load's demand."""

    def __init__(self, study: Study, jobs: Sequence[Ref], failures: Sequence[Ref]) -> None:
        self._net, self.row = compiled(network_of(study, mended(study, jobs), jobs, failures))
        self._room, self.failures = room_for(self._net), list(failures)

    def back(self, out_from: Floats, out_until: Floats) -> Back:
        """Each [event] is out between two steps."""
        steps = np.unique([0.0, *out_from, *out_until])
        is_open = (out_from <= steps[:, None]) & (steps[:, None] < out_until)
        following = np.append(steps[1:], np.inf)[:, None]
        return Back(*((np.where(has, 0.0, following)).max(axis=0) for has in self._flags(is_open)))

    def harmful_failures(self) -> Bools:
        """[failure] whether it leaves anybody short, once all else is repaired."""
        events = len(self._net.district)
        is_open = np.eye(events + 1, events, dtype=bool)[events - len(self.failures) :]
        ample = self._flags(is_open)[1]
        return np.asarray((ample[-1] & ~ample[:-1]).any(axis=1))

    def _flags(self, is_open: Bools) -> Bools:
        flags = np.zeros((2, len(is_open), len(self._net.demands.mw)), dtype=bool)
        supplied(self._net, self._room, np.ascontiguousarray(is_open), flags[0], flags[1])
        return flags
