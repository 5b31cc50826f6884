"""No limit and no price of the solver's own takes supply from anyone."""

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import operator_of

from ..support import heat_support as hs
from ..support.coupled import Tiny
from ..support.field_nets import feeder, solve
from ..support.systems import history

pytestmark = pytest.mark.slow


def heat_net(length_km=1.0, u=1.0, **plant):
    net = hs.loop(length_km=length_km, u=u)
    for name, value in plant.items():
        net.circ_pump_pressure[name] = value
    return net


def checked(study, **options):
    plan = solve(study, **options)
    assert (validation := ppr.validate(plan, study.strikes)).ok, validation
    return plan


def heat_mw(plan):
    return plan.res_step.heat_served_mw.to_numpy()


def test_a_long_outage_gets_the_heat_in_the_pipes_as_a_short_one_does():
    net = heat_net(max_heat_mw=0.0)
    short, long = (checked(ppr.Study(hs.small_grid(), net, steps=steps)) for steps in (6, 48))
    assert heat_mw(long)[:6] == pytest.approx(heat_mw(short), abs=1e-3) and heat_mw(long)[0] > 0.199
    assert ppr.evaluate(long, history({})).cold_water_cost.item() == 0


def test_a_price_of_cold_water_that_the_user_sets_is_paid_and_holds_heat_back():
    study = ppr.Study(hs.small_grid(), heat_net(max_heat_mw=0.0, u=3.0), steps=24)
    free, priced = checked(study), checked(study.replace(cold_water_cost_per_mwh=800.0))
    assert heat_mw(priced).sum() < 0.8 * heat_mw(free).sum()
    below_k = (308.15 - priced.res_heat_source.t_return_k).clip(0)
    paid = ppr.evaluate(priced, history({})).cold_water_cost.item()
    assert paid == pytest.approx(800 * 2.0 * 4190e-6 * below_k.sum(), rel=0.3)


def test_a_heater_that_cannot_warm_the_water_enough_leaves_the_power_to_the_hospital():
    grid, net = feeder([0.05], priority=[1]), heat_net(0.5)
    ppr.create_meg(grid, 0.05)
    ppr.create_electric_heater(grid, 1, 0.25, heat_junction=0)
    net.heat_consumer["min_supply_t_k"] = 348.15
    plan = checked(ppr.Study(grid, net, steps=12, damaged={"line": [0]}))
    assert plan.res_step.served_mw.to_numpy() == pytest.approx(0.05, rel=1e-3)


def test_a_pump_with_no_heat_to_move_is_stopped_and_its_bus_stays_live():
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.3)
    net = heat_net(max_heat_mw=0.0, pump_bus=1, pump_p_mw=0.01)
    plan = checked(ppr.Study(grid, net, steps=12, damaged={"line": [0]}))
    pump_mw = plan.res_step.served_mw.to_numpy() - 0.05
    assert pump_mw[0] == pytest.approx(0.01) and pump_mw[6:] == pytest.approx(0.0, abs=1e-9)
    assert ppr.evaluate(plan, history({})).power_shed_cost.item() == pytest.approx(0.0, abs=1e-6)


@pytest.mark.parametrize("km", [0.3, 2.0])
def test_a_pump_starts_again_when_its_power_is_back(km):
    grid = feeder([0.02])
    gen = pp.create_gen(grid, 1, 0.1)
    available = {"gen.max_p_mw": {gen: [0.1, 0.1, 0.0, 0.0, 0.0, 0.1, 0.1, 0.0, 0.1, 0.1]}}
    net = heat_net(km, 2.0, max_heat_mw=0.15, pump_bus=1, pump_p_mw=0.01)
    plan = checked(ppr.Study(grid, net, steps=10, profiles=available, damaged={"line": [0]}))
    has_power = np.array(available["gen.max_p_mw"][gen]) > 0
    assert (plan.res_heat_source.t_supply_k.notna() == has_power).all()
    assert not heat_mw(plan)[~has_power].any() and (heat_mw(plan)[[5, 8, 9]] > 0.05).all()
    assert ppr.validate(plan).heat_steps.max_t_error_k.max() < 0.5
    later = checked(ppr.advance(plan, 6))
    assert 0.99 < heat_mw(later).sum() / heat_mw(plan)[6:].sum() < 1.05  # it may find a better mode


def test_a_pump_pauses_for_a_load_that_is_worth_more_than_its_heat():
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.1)
    net = heat_net(max_heat_mw=1.0, pump_bus=1, pump_p_mw=0.02)
    peak = {"load.p_mw": {0: [0.05, 0.05, 0.1, 0.05, 0.05]}}
    prices = {1: 100_000, 3: 400}
    study = ppr.Study(grid, net, steps=5, profiles=peak, shed_cost_per_mwh=prices)
    plan = checked(study.replace(damaged={"line": [0]}))
    assert plan.res_load.served_mwh[0] == pytest.approx(0.3, rel=1e-3)
    assert (heat_mw(plan) > 0.15).tolist() == [True, True, False, True, True]


@pytest.mark.parametrize("price", [1e3, 1e6])
def test_a_ramp_that_a_failure_makes_impossible_sheds_nobody_and_costs_nothing(price):
    grid = feeder([0.15], priority=[1])
    ppr.create_meg(grid, 0.2)
    ppr.create_chp(grid, 1, 0.45, heat_junction=0)
    ppr.create_electric_heater(grid, 1, 0.3, heat_junction=0)
    damaged, prices = {"line": [0], "sgen": [0]}, {1: price, 3: 400}
    study = ppr.Study(grid, heat_net(), steps=6, damaged=damaged, shed_cost_per_mwh=prices)
    free, plan = checked(study), checked(study.replace(heat_net=heat_net(ramp_k_per_h=3.0)))
    assert plan.res_load.served_mwh[0] == pytest.approx(0.9, rel=1e-4)
    assert plan.objective == pytest.approx(free.objective, rel=2e-3)
    assert "planned_ramp" in set(ppr.validate(plan).notices.kind)


def test_a_ramp_is_kept_until_a_failure_and_after_one_that_leaves_the_heat():
    grid, net = feeder([0.1, 0.05]), heat_net(ramp_k_per_h=2.0, max_heat_mw=0.3, cost_per_mwh=60.0)
    ppr.create_chp(grid, 1, 0.3, heat_junction=0, min_p_mw=0.0)
    strikes = history({}, {1: 2})
    study = ppr.Study(grid, net, steps=6, strikes=strikes)
    plan = checked(study, method="stochastic")
    assert np.abs(np.diff(plan.res_heat_source.t_supply_k, prepend=hs.SUPPLY_K)).max() < 2.001
    assert "planned_ramp" not in set(ppr.validate(plan, strikes).notices.kind)


@pytest.mark.parametrize("strikes", [None, history({1: 1})])
def test_with_no_failure_a_unit_keeps_its_ramp_and_the_wind_is_curtailed(strikes):
    """Also if no sample is calm."""
    grid = feeder([1.0, 0.0])
    wind = pp.create_sgen(grid, 1, 1.0)
    ppr.create_meg(grid, 1.2, ramp_mw_per_h=0.36)
    profiles = {"sgen.p_mw": {wind: [0, 0, 1, 1, 0, 0]}, "load.p_mw": {0: [1, 1, 1, 1, 1, 0.1]}}
    study = ppr.Study(grid, steps=6, profiles=profiles, strikes=strikes)
    plan = checked(study, method="stochastic", meg_buses={0: 1})
    assert plan.res_unit.p_mw.diff().abs().max() <= 0.36 + 1e-3
    assert ppr.evaluate(plan, history({})).below_band_cost.item() == pytest.approx(0.0, abs=1e-3)


@pytest.mark.parametrize("divisible", [True, False])
def test_a_battery_stays_full_while_the_grid_serves_everyone(divisible):
    grid = feeder([0.5, 0.2], priority=[3, 1])
    grid.load["divisible"] = divisible
    limits = {"min_p_mw": -0.5, "max_p_mw": 0.5, "grid_forming": True}
    pp.create_storage(grid, 2, 0, 1.0, soc_percent=100, **limits)
    plan = checked(ppr.Study(grid, live_grids=[0], steps=8, strikes=history({1: 2}, {1: 5})))
    assert plan.res_unit.p_mw[plan.res_unit.kind == "storage"].abs().max() < 1e-3
    hospital = solve(ppr.advance(plan, 4, damaged={"line": [1]})).res_load.loc[1]
    assert hospital.served_mwh == pytest.approx(0.8, rel=1e-3)


@pytest.mark.parametrize("strikes", [None, history({}, {1: 3})])
def test_a_battery_that_saves_fuel_is_emptied_last(strikes):
    grid = feeder([0.1, 0.0])
    ppr.create_meg(grid, 0.2)
    pp.create_storage(grid, 1, 0, 0.2, soc_percent=100, min_p_mw=-0.1, max_p_mw=0.1)
    plan = solve(ppr.Study(grid, steps=6, strikes=strikes), ac_margins=False, method="stochastic")
    given = plan.res_unit.p_mw[plan.res_unit.kind == "storage"]
    assert given.tolist() == pytest.approx([0, 0, 0, 0, 0.1, 0.1], abs=2e-3)


def test_a_ramp_takes_no_fuel_that_a_load_needs():
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.4, fuel_l=160)
    ppr.create_electric_heater(grid, 1, 0.3, heat_junction=0)
    study = ppr.Study(grid, heat_net(ramp_k_per_h=3.0), steps=6, damaged={"line": [0]})
    plan = checked(study.replace(shed_cost_per_mwh={1: 10_000, 3: 400}))
    assert plan.res_load.served_mwh[0] == pytest.approx(0.3, rel=1e-4)


def test_a_ramp_is_kept_at_a_cost_in_fuel_that_shedding_would_save():
    """The water is too cold at first, so somebody is short whatever the plant does."""
    net = heat_net(max_heat_mw=5.0, max_t_k=373.15, cost_per_mwh=50.0, ramp_k_per_h=5.0)
    net.heat_consumer[["min_supply_t_k", "priority"]] = 356.0, 1
    plan = checked(ppr.Study(hs.small_grid(), net, steps=6))
    assert np.abs(np.diff(plan.res_heat_source.t_supply_k, prepend=hs.SUPPLY_K)).max() < 5.001
    assert heat_mw(plan)[0] == 0 and plan.res_heat_consumer.served_mwh[0] > 0.79
    assert "its water is too cold" in str(plan)


def test_the_ramp_of_another_unit_does_not_free_a_supply_temperature_of_its_own():
    grid = feeder([0.1])
    ppr.create_meg(grid, 0.6)
    ppr.create_electric_heater(grid, 1, 0.3, heat_junction=0)
    gen = pp.create_gen(grid, 1, 0, max_p_mw=0.1, cost_per_mwh=100.0, ramp_mw_per_h=0.05)
    fading = {"gen.max_p_mw": {gen: [0.1, 0.1, 0.1, 0.1, 0.1, 0.02]}}
    plan = checked(ppr.Study(grid, heat_net(ramp_k_per_h=2.0), steps=6, profiles=fading))
    assert np.abs(np.diff(plan.res_heat_source.t_supply_k, prepend=hs.SUPPLY_K)).max() < 2.001


@pytest.mark.parametrize("stored_value", [0.0, 80.0])
def test_a_plan_says_so_if_it_leaves_the_pipes_too_cold_to_go_on(stored_value):
    net = heat_net(max_heat_mw=0.4, cost_per_mwh=60.0)
    plan = checked(ppr.Study(hs.small_grid(), net, steps=4, stored_value_per_mwh=stored_value))
    needed_k = 308.15 + 0.2e6 / (2.0 * 4190)
    is_cold = plan.res_heat_source.t_supply_k.iloc[-1] < needed_k
    assert is_cold == (stored_value == 0) == ("uses up the heat in the pipes" in str(plan.notes))


def test_a_plant_that_makes_no_heat_is_given_no_temperature_to_set():
    grid = feeder([0.05])
    ppr.create_meg(grid, 0.05)
    ppr.create_electric_heater(grid, 1, 0.3, heat_junction=0)
    grid.load["priority"] = 1
    plan = checked(ppr.Study(grid, heat_net(), steps=4))
    assert ppr.switching_order(plan).set_t_k.isna().all()


def test_a_whole_load_that_takes_a_chps_heat_with_it_leaves_the_rest_to_the_critical_consumer():
    study = Tiny(6, steps=6).study()
    grid, net = study.net, study.heat_net
    net.circ_pump_pressure["pump_bus"], grid.load["divisible"] = 1.0, False
    profiles = {"load.p_mw": {0: [0.03, 0.03, 0.3, 0.03, 0.3, 0.03]}}
    operator = operator_of(solve(study.replace(net=grid, heat_net=net, profiles=profiles)))
    foreseen, met = (operator.dispatch(((1, 3),), causal) for causal in (False, True))
    assert sum(foreseen.costs.values()) <= sum(met.costs.values()) + 1e-3
    assert (foreseen.heat_mw[1] < 0).all()
