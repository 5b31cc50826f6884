"""A MEG that a plan leaves idle is offered the consumers whom the grid does not reach."""

import random

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.data import Layout, Margins
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.search.standby import idle_megs, without_standby

from ..support.field_nets import feeder, solve


def run_of(study):
    options = {"solver": "highs", "client": None, "gap": 1e-3}
    return Formulation.of(solve(study)).run(study, Margins(), Clock(), options)


def storm(damaged):
    net = feeder([0.3, 0.2, 0.2])
    net.line["c_nf_per_km"] = 0.0
    ppr.create_meg(net, 0.5)
    return ppr.Study(net, steps=2, damaged={"line": damaged}, live_grids=[0])


def offers(run, site):
    layout = Layout((site,), run.space.start(random.Random(0)).opened)
    assert idle_megs(run, run.model, layout) == 1
    return without_standby(run, run.model, np.zeros((0, 2)), layout, 100)


@pytest.mark.parametrize("site", [-1, 1])
def test_an_idle_meg_goes_beyond_the_damage(site):
    run = run_of(storm([1]))
    assert next(offers(run, site)).layout.sites[0] in (2, 3)


def test_nothing_is_offered_where_the_grid_reaches_all():
    assert not list(offers(run_of(storm([])), -1))
