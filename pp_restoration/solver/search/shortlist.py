"""Chooses which layout to score next.

The estimate is off by about 1 %, and similar layouts are off alike. A Gaussian process learns that
error from the layouts scored so far, so the search follows good surprises and avoids repeating bad
ones.
"""

from collections.abc import Iterable

import numpy as np

from ...data import Floats, Layout

_ERROR = 0.008  # of the estimated surplus
_SITE, _SWITCH = 0.35, 0.06  # how fast a moved MEG, and a changed switch, make errors unrelated
_NOISE = 0.05  # the share of the error's variance that is a layout's own
_LONGEST = 1500
_REMEMBERED = 150


class Shortlist:
    def __init__(self) -> None:
        self._estimates: dict[Layout, float] = {}
        self._waiting: dict[Layout, None] = {}
        self._scores: dict[Layout, float | None] = {}  # None while it is being scored

    @property
    def taken(self) -> int:
        return len(self._scores)

    def add(self, found: Iterable[tuple[float, Layout]]) -> int:
        """Add layouts by rising estimate, the first only of near ties. Gives how many are new."""
        before, last = len(self._estimates), -np.inf
        for estimate, layout in found:
            if estimate - last > 2e-5 * abs(estimate):
                last = estimate
                if layout not in self._estimates:
                    self._estimates[layout], self._waiting[layout] = estimate, None
        self._waiting = dict.fromkeys(
            sorted(self._waiting, key=self._estimates.__getitem__)[:_LONGEST]
        )
        return len(self._estimates) - before

    def record(self, layout: Layout, score: float) -> None:
        self._scores[layout] = score

    def take(self, first: Layout | None = None) -> Layout | None:
        """The layout whose score could plausibly be lowest, or None if none could beat the best."""
        if first is None and self._waiting:
            waiting = list(self._waiting)
            hopes = self._optimistic(waiting)
            best = np.fmin.reduce(np.array([*self._scores.values()], dtype=float), initial=np.inf)
            first = waiting[int(hopes.argmin())] if hopes.min() < best else None
        if first is not None:
            self._waiting.pop(first, None)
            self._scores[first] = None
        return first

    def _optimistic(self, layouts: list[Layout]) -> Floats:
        estimates = np.array([self._estimates[layout] for layout in layouts])
        seen = list(self._scores)[-_REMEMBERED:]
        if not seen:
            return estimates
        errors = np.array([self._scores[s] for s in seen], dtype=float) - [
            self._estimates.get(s, np.nan) for s in seen
        ]
        known = np.isfinite(errors)
        spread = _ERROR * np.abs(estimates).max()
        among, across = _likeness(seen, seen) + _NOISE * np.eye(len(seen)), _likeness(seen, layouts)
        doubt = spread * np.sqrt(
            (1 - (across * np.linalg.solve(among, across)).sum(axis=0)).clip(0)
        )
        if not known.any():
            return estimates - doubt
        usual = np.median(errors[known])
        surprise = (errors[known] - usual).clip(-4 * spread, 4 * spread)
        expected = usual + across[known].T @ np.linalg.solve(among[known][:, known], surprise)
        return estimates + expected - doubt


def _likeness(these: list[Layout], those: list[Layout]) -> Floats:
    theirs = [(set(layout.sites), layout.opened) for layout in those]
    return np.exp(
        [
            [
                -_SITE / 2 * len(set(a.sites) ^ sites) - _SWITCH * len(a.opened ^ opened)
                for sites, opened in theirs
            ]
            for a in these
        ]
    )
