"""What keeps the plans of all other tests the same on a slow machine."""

import time
from itertools import count

import pytest

from pp_restoration.solver import backend
from pp_restoration.solver.clock import Clock

from .support import clocks, systems


@pytest.fixture(scope="module")
def looks_in_a_second():
    """Shared, as plans often are."""
    clock = Clock(1.0)
    return next(looks for looks in count(1) if clock.left == 0)


def test_a_second_is_a_fixed_number_of_looks(looks_in_a_second):
    assert looks_in_a_second == clocks.LOOKS_PER_SECOND


def test_no_lp_is_given_a_limit_in_real_seconds(monkeypatch):
    limits, solve = set(), backend._Highs.solve

    def noted(program, time_limit_s=float("inf"), gap=0.0):
        limits.add(time_limit_s)
        return solve(program, time_limit_s, gap)

    monkeypatch.setattr(backend._Highs, "solve", noted)
    systems.solve(systems.with_heat(), time_limit_s=1)
    assert limits == {float("inf")}


def test_the_real_clock_runs_out_without_a_look(monkeypatch):
    counted = Clock(0.01)
    time.sleep(0.02)
    assert counted.left > 0
    clocks.use_real_time(monkeypatch)
    real = Clock(0.01)
    time.sleep(0.05)
    assert real.left == 0
