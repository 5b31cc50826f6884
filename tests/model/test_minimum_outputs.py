"""A minimum output gives way where it finds no taker, and only there."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support import heat_support as hs
from ..support.field_nets import feeder, solve
from ..support.systems import history

pytestmark = pytest.mark.slow


def checked(study, **options):
    """Its cost holds no price of the solver's own, or `evaluate` would give less."""
    plan = solve(study, **options)
    assert (validation := ppr.validate(plan)).ok, validation
    assert plan.objective == pytest.approx(ppr.evaluate(plan, history({})).total_cost[0], rel=1e-4)
    return plan, set(validation.notices.kind)


def test_a_unit_whose_island_is_too_small_for_its_minimum_still_serves_it():
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.5, min_p_mw=0.15)
    plan, notices = checked(ppr.Study(grid, steps=3))
    assert plan.res_load.served_mwh[0] == pytest.approx(0.15) and "below_minimum" in notices


def test_a_full_battery_is_no_taker():
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.5, min_p_mw=0.15)
    pp.create_storage(grid, 1, 0, 0.01, soc_percent=100, min_p_mw=-0.2, max_p_mw=0.2)
    plan, _ = checked(ppr.Study(grid, steps=3))
    assert plan.res_load.served_mwh[0] == pytest.approx(0.15)


def test_a_whole_load_that_is_too_large_is_no_taker():
    grid = feeder([0.05, 0.6], priority=[1, 3])
    grid.load["divisible"] = False
    ppr.create_meg(grid, 0.5, min_p_mw=0.15)
    plan, notices = checked(ppr.Study(grid, steps=3), reconfigure=False)
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.15, 0])
    assert "below_minimum" in notices


@pytest.mark.parametrize("heat_mw", [0.05, 0.08])
def test_a_chp_with_too_little_demand_for_heat_still_serves_the_hospital(heat_mw):
    grid, net = feeder([0.15], priority=[1]), hs.loop(length_km=0.3)
    ppr.create_chp(grid, 1, 0.5, heat_junction=0)
    net.heat_consumer["qext_w"] = heat_mw * 1e6
    plan, notices = checked(ppr.Study(grid, net, steps=6, damaged={"line": [0]}))
    assert (plan.res_step.served_mw > heat_mw / 1.2).all() and "below_minimum" in notices


def test_the_minimum_of_a_generator_that_stays_off_frees_no_other_unit():
    grid = feeder([1.0, 0.0])
    wind = pp.create_sgen(grid, 1, 1.0)
    ppr.create_meg(grid, 1.2, min_p_mw=0.05, ramp_mw_per_h=0.36, start_cost=5000)
    pp.create_gen(grid, 1, 0, max_p_mw=3, min_p_mw=1.1, cost_per_mwh=900.0, initially_on=False)
    grid.meg["initially_on"] = True
    profiles = {"sgen.p_mw": {wind: [0, 0, 1, 1, 0, 0]}}
    plan, notices = checked(ppr.Study(grid, steps=6, profiles=profiles), meg_buses={0: 1})
    meg = plan.res_unit[plan.res_unit.kind == "meg"]
    assert meg.p_mw.diff().abs().max() <= 0.36 + 1e-3 and not notices


def test_warm_water_from_before_a_re_plan_is_no_taker():
    grid, net = feeder([0.15], priority=[1]), hs.loop(length_km=2.0, u=0.1)
    ppr.create_chp(grid, 1, 0.5, heat_junction=0, min_p_mw=0.12)
    rising = {"heat_consumer.qext_w": {0: [5e4] * 2 + [2e5] * 4}}
    plan, _ = checked(ppr.Study(grid, net, steps=6, damaged={"line": [0]}, profiles=rising))
    assert "below_minimum" in checked(ppr.advance(plan, 2))[1]


def test_the_minimum_of_a_chp_that_stays_off_frees_no_other_at_its_source():
    """Wind would save more than the price of running below the minimum."""
    grid = feeder([0.15])
    pp.create_sgen(grid, 1, 0.15)
    ppr.create_chp(grid, 1, 0.5, heat_junction=0, min_p_mw=0.1, cost_per_mwh=250.0)
    ppr.create_chp(grid, 1, 2.0, heat_junction=0, min_p_mw=1.0, initially_on=False, start_cost=1e4)
    net = hs.loop(length_km=0.3)
    net.circ_pump_pressure["max_heat_mw"] = 0.3
    plan, notices = checked(ppr.Study(grid, net, steps=3, damaged={"line": [0]}))
    assert plan.res_unit.p_mw[:3].tolist() == pytest.approx([0.1] * 3, abs=1e-3) and not notices


def test_a_band_that_an_edit_puts_above_the_load_is_a_violation_beside_a_stopped_generator():
    grid = feeder([0.2])
    ppr.create_meg(grid, 0.5, min_p_mw=0.15)
    pp.create_gen(grid, 1, 0, max_p_mw=3, min_p_mw=1.1, cost_per_mwh=9e4, initially_on=False)
    plan = solve(ppr.Study(grid, steps=1), meg_buses={0: 1})
    plan.res_unit.loc[plan.res_unit.kind == "meg", ["low_mw", "high_mw"]] = 0.4
    assert set(ppr.validate(plan).violations.kind) == {"below_band"}
