"""A study's times in words: by the clock if it has a start, and else as hours from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .data import Bools
from .inputs.start import clock_times
from .inputs.study import Study

_WEEK_H = 6 * 24
_TICK_H = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168)
_MOST_TICKS = 4


def spells(short: Bools, unsettled: Bools) -> Iterator[Bools]:
    """[step] each run of short steps. An `unsettled` step, as one without demand, ends none."""
    spell, steps = np.cumsum(~short & ~unsettled), np.arange(len(short))
    for number in np.unique(spell[short]):
        own = np.flatnonzero(short & (spell == number))
        yield (own[0] <= steps) & (steps <= own[-1])


def is_ongoing(spell: Bools, unsettled: Bools) -> bool:
    """Whether the plan ends before supply is back for good after the spell."""
    return bool(unsettled[np.flatnonzero(spell)[-1] + 1 :].all())


def in_full(time: pd.Timestamp) -> str:
    return f"{time:%a} {time.day} {time:%b %Y, %H:%M %Z}".strip()


class Times:
    def __init__(self, study: Study) -> None:
        self._start, self._step_h = study.start, study.step_h
        self.horizon_h = study.steps * study.step_h
        self._format = "%a %d %b %H:%M" if self.horizon_h > _WEEK_H else "%a %H:%M"
        if self._start is not None:
            end = clock_times(self._start, self.horizon_h)
            if end.utcoffset() != self._start.utcoffset():
                self._format += " %Z"

    @property
    def horizon(self) -> str:
        if self._start is None:
            return f"{self.horizon_h:g} h; times are hours from the start"
        return f"{in_full(self._start)} to {in_full(clock_times(self._start, self.horizon_h))}"

    def at(self, hours: float) -> str:
        """Such as "Sat 18:00" or "2.5 h"."""
        if self._start is None:
            return f"{round(hours, 2):g} h"
        form = self._format
        if hours > _WEEK_H >= self.horizon_h:
            form = form.replace("%a", "%a %d %b")
        return f"{clock_times(self._start, hours):{form}}"

    def span(self, first: int, last: int) -> str:
        """From the beginning of one step to the end of another."""
        return f"{self.at(first * self._step_h)} to {self.at((last + 1) * self._step_h)}"

    def until(self, hours: float) -> str:
        """Such as "until Sat 18:00" or "over the next 6 h"."""
        return (
            f"over the next {self.at(hours)}" if self._start is None else f"until {self.at(hours)}"
        )

    def outage(self, short: Bools, unsettled: Bools) -> str:
        """Each spell. The end of the plan is no time of restoration, so it is never given."""
        texts = []
        for spell in spells(short, unsettled):
            first, last = np.flatnonzero(spell)[[0, -1]]
            ongoing = f"{self.at(first * self._step_h)}, ongoing at the end of the plan"
            texts.append(ongoing if is_ongoing(spell, unsettled) else self.span(first, last))
        return ", from ".join(texts)

    def ticks(self) -> list[float]:
        """A few evenly spaced hours from 0, for an axis."""
        least = self.horizon_h / _MOST_TICKS
        stride = next((hours for hours in _TICK_H if hours >= least), least)
        return np.arange(0, self.horizon_h - stride / 2 + 1e-9, stride).tolist() or [0.0]
