"""Clocks that count how often the solver looks at them, and so run alike on every machine."""

import time
from itertools import count
from types import SimpleNamespace

import numpy as np

from pp_restoration.solver import backend, clock

LOOKS_PER_SECOND = 1024  # a power of two, so that the seconds add up without rounding
_REAL_LATE_S = backend._LATE_S


def count_looks(monkeypatch, per_second=LOOKS_PER_SECOND):
    """Time passes only when the solver looks. tests/conftest.py sets this for the whole run.

    The LP solver's own timer is real, so it must never be what ends an LP.
    """
    counted = SimpleNamespace(monotonic=count(step=1 / per_second).__next__, time=time.time)
    monkeypatch.setattr(clock, "time", counted)
    monkeypatch.setattr(backend, "_LATE_S", np.inf)


def use_real_time(monkeypatch):
    monkeypatch.setattr(clock, "time", time)
    monkeypatch.setattr(backend, "_LATE_S", _REAL_LATE_S)


def stop_after(monkeypatch, looks, seconds_left=lambda look: 600.0):
    """Any time limit is over after so many looks. Gives a function that counts them."""
    taken = count()

    def left(self):
        if self._end == np.inf:
            return np.inf
        look = next(taken)
        return seconds_left(look) * (look < looks)

    monkeypatch.setattr(clock.Clock, "left", property(left))
    return taken.__next__
