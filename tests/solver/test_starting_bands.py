"""The bands from which the LP starts, for a load of 0.3 MW at the end of a feeder."""

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.data import UNUSED, Decision, Layout, Schedule
from pp_restoration.solver.benders.starting import starting_bands

from ..support.field_nets import feeder
from ..support.runs import run_of


@pytest.fixture(scope="module")
def model():
    net = feeder([0.0, 0.3])
    net.line["r_ohm_per_km"] = 1e-6
    ppr.create_meg(net, 1.0)
    return run_of(ppr.Study(net, steps=2)).model


def at(site):
    return Layout((site,), frozenset())


def like(site, high_mw):
    ones = np.ones((1, 2))
    return Decision(at(site), Schedule(ones * (site != UNUSED), 0 * ones, high_mw * ones))


@pytest.mark.parametrize("earlier", [None, like(UNUSED, 0.0), like(1, 0.0)])
def test_a_meg_without_a_band_gets_the_output_of_the_calm_day(model, earlier):
    schedule = starting_bands(model, at(1), earlier).schedule
    assert schedule.on.all() and schedule.high == pytest.approx(np.full((1, 2), 0.3), abs=1e-3)


@pytest.mark.parametrize(
    ("site", "before_mw", "after_mw"),
    [(1, 0.1, 0.1), (2, 0.1, 0.3), (2, 0.7, 0.7), (2, 1.5, 1.0), (UNUSED, 0.7, 0.0)],
)
def test_a_meg_that_moves_gets_room_for_its_new_site(model, site, before_mw, after_mw):
    high = starting_bands(model, at(site), like(1, before_mw)).schedule.high
    assert high == pytest.approx(np.full((1, 2), after_mw), abs=1e-3)
