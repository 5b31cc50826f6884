"""A stated ramp goes on into a re-plan, and gives way where nothing can keep it."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.field_nets import feeder, solve

pytestmark = pytest.mark.slow


def running(steps=4, net=None, profiles=None, **meg):
    """A hospital of 0.03 MW beside the MEG, and an estate of 0.2 MW beyond line 1."""
    net = net or feeder([0.03, 0.2], priority=[1, 3], km=0.1)
    ppr.create_meg(net, 0.3, ramp_mw_per_h=0.05, **meg)
    prices = {1: 100_000, 3: 1_000}
    study = ppr.Study(net, steps=steps, shed_cost_per_mwh=prices, profiles=profiles)
    return solve(study, meg_buses={0: 1})


def assert_gives_way(plan):
    assert plan.res_load.served_mwh[0] == pytest.approx(plan.res_load.demand_mwh[0])
    assert plan.res_unit.on.all() and plan.res_unit.p_mw[0] < 0.23 - 0.06
    check = ppr.validate(plan)
    assert check.ok
    assert check.notices[["step", "kind", "element"]].values.tolist() == [[0, "unit_ramp", 0]]


def test_short_fuel_does_not_stop_the_meg_at_a_hospital():
    assert_gives_way(solve(ppr.advance(running(fuel_l=290), 2, steps=10)))


def test_the_ramp_gives_way_to_a_failure_and_stays_so_without_further_news():
    plan = solve(ppr.advance(running(), 2, damaged={"line": [1]}))
    assert_gives_way(plan)
    assert plan.objective == pytest.approx(2 * (0.2 * 1000 + 0.03 * 200), rel=1e-3)
    assert_gives_way(solve(ppr.advance(plan, 0)))


def test_the_ramp_gives_way_to_a_load_that_is_gone():
    assert_gives_way(solve(ppr.advance(running(), 2, profiles={"load.scaling": {1: [0, 0]}})))


def test_the_ramp_holds_after_news_that_lets_it():
    """Wind could take over at once, and save fuel."""
    net = feeder([0.03, 0.2], priority=[1, 3], km=0.1)
    pp.create_sgen(net, 2, 0.0)
    plan = solve(ppr.advance(running(net=net), 2, profiles={"sgen.p_mw": {0: [0.2, 0.2]}}))
    assert plan.res_unit.low_mw.tolist() == pytest.approx([0.18, 0.13], abs=1e-3)
