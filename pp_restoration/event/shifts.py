"""A crew's clock, which stands still while it is off duty."""

from dataclasses import dataclass

import numpy as np

from ..data import Floats
from ..inputs.contents import profiles_of
from ..inputs.study import Study

_INSTANT_H = 1e-9


@dataclass(frozen=True, eq=False)
class Shifts:
    """Beyond the horizon a crew counts as on duty."""

    worked_h: Floats  # [step + 1] the hours on duty before each step
    step_h: float

    def worked(self, time_h: float) -> float:
        """The hours on duty up to a time."""
        times_h = self.step_h * np.arange(len(self.worked_h))
        return float(np.interp(time_h, times_h, self.worked_h) + max(time_h - times_h[-1], 0.0))

    def end(self, worked_h: float) -> float:
        """The time at which so many hours are done."""
        return self._time(worked_h, worked_h - _INSTANT_H)

    def resumed(self, worked_h: float) -> float:
        """The same, but after any break that follows them."""
        return self._time(worked_h, worked_h + _INSTANT_H)

    def _time(self, worked_h: float, sought_h: float) -> float:
        step = int(np.searchsorted(self.worked_h[1:], sought_h))
        return float(step * self.step_h + worked_h - self.worked_h[step])


def shifts_of(study: Study, crew: int) -> Shifts:
    profile = profiles_of(study).get(("crew", "available"), {})
    on_duty = np.asarray(profile.get(crew, np.ones(study.steps)), dtype=float)
    return Shifts(study.step_h * np.append(0.0, on_duty.cumsum()), study.step_h)
