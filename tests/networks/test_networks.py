"""The reference systems and their strike laws."""

import numpy as np
import pandapower
import pytest

from pp_restoration import networks
from pp_restoration.errors import InputError
from pp_restoration.networks.tables import read_table

from ..support import pipes as pandapipes


@pytest.mark.parametrize(
    ("build", "buses", "samples", "load_mw", "heat_mw", "megs"),
    [(networks.m6b6n, 6, 50, 1.9, 0.9, 2), (networks.m33b32n, 33, 100, 3.715, 1.8968, 3)],
)
@pytest.mark.slow
def test_systems_have_their_stated_size(build, buses, samples, load_mw, heat_mw, megs):
    study = build()
    problem = study._problem
    assert (problem.grid.nodes, len(problem.samples), problem.units.megs) == (buses, samples, megs)
    assert problem.loads.p_mw[~problem.loads.feeds].sum(axis=0).max() == pytest.approx(load_mw)
    assert problem.heat.demand_mw.sum(axis=0).max() == pytest.approx(heat_mw, abs=0.01)
    assert problem.grid.switchable.all() and problem.grid.rating_mva == pytest.approx(2.0)
    assert not problem.heat.boiler_mw.any() and not study.warnings
    assert study.net.bus.geo.notna().all()
    pandapower.runpp(study.net, numba=False)
    heat_net = study.heat_net
    pandapipes.pipeflow(heat_net, use_numba=False)
    assert heat_net.res_heat_consumer.t_outlet_k.min() > 308.15


@pytest.mark.parametrize("shifted", [False, True])
def test_single_failures_follow_the_line_weights(shifted):
    strikes = networks.future_strikes("m6b6n", samples=4000, shifted=shifted)
    weights = read_table("m6b6n_line_weights")["shifted_weight" if shifted else "weight"]
    assert np.bincount(strikes.element.astype(int)) / 4000 == pytest.approx(weights, abs=0.025)
    assert set(strikes.step) == set(range(4, 20))


def test_several_failures_hit_different_lines_and_repeat_with_the_seed():
    strikes = networks.future_strikes("m33b32n")
    counts = strikes.groupby("sample").size().value_counts(normalize=True)
    assert counts.to_dict() == pytest.approx({2: 0.1, 3: 0.3, 4: 0.6}, abs=0.04)
    assert not strikes.duplicated(["sample", "element"]).any()
    assert set(strikes.step) == set(range(4, 11))
    assert strikes.equals(networks.future_strikes("m33b32n"))
    assert not strikes.equals(networks.future_strikes("m33b32n", seed=1))


@pytest.mark.parametrize("bad", [{"system": "m9"}, {"samples": 0}, {"seed": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        networks.future_strikes(**{"system": "m6b6n"} | bad)
