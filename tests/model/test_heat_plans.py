"""Heat that a plan counts as served exists, and its set points can be run."""

import numpy as np
import pandapipes as ps
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import calm_set_points

from ..support import heat_support as hs
from ..support.field_nets import flow, said, solve
from ..support.systems import history

pytestmark = pytest.mark.slow

LOWEST_K = 308.15


def plant(net, **columns):
    for name, value in columns.items():
        net.circ_pump_pressure[name] = value
    return net


def checked(study, **options):
    plan = solve(study, **options)
    validation = ppr.validate(plan, study.strikes)
    assert validation.ok, validation
    return plan


def served(plan):
    return plan.res_step.heat_served_mw.to_numpy()


def supply_k(plan):
    return plan.res_heat_source.t_supply_k.to_numpy()


def held_mwh(net, above_k, mode="sequential"):
    """The heat in the pipes, from pandapipes' own steady state."""
    ps.pipeflow(net, mode=mode, iter=100, use_numba=False)
    t_k = (net.res_pipe.t_from_k + net.res_pipe.t_outlet_k).to_numpy() / 2
    kg = np.pi * 0.05**2 * 1e3 * net.pipe.length_km.to_numpy() * net.fluid.get_density(t_k)
    return float((kg * net.fluid.get_heat_capacity(t_k) * (t_k - above_k)).sum() / 3.6e9)


@pytest.mark.parametrize("seed", range(5))
def test_the_energy_balance_closes_at_any_prices(seed):
    """Without losses, what is served is what is fed in and what the pipes give up."""
    rng = np.random.default_rng(seed)
    prices = 10 ** rng.uniform(0, 5, 6)
    net = hs.loop(length_km=rng.uniform(0.2, 1.5), u=0.0)
    hs.consumer(net, 1, 2, 1.0, 1e5)
    net.heat_consumer["priority"] = [1, 2]
    plant(net, max_heat_mw=rng.choice([0.0, 0.08]), cost_per_mwh=prices[3] / 100)
    grid = hs.small_grid()
    if seed % 2:
        ppr.create_chp(grid, 1, 0.05, heat_junction=0)
    study = ppr.Study(
        grid,
        net,
        steps=8,
        shed_cost_per_mwh=dict(zip((1, 2, 3), prices, strict=False)),
        cold_water_cost_per_mwh=prices[4],
        below_band_cost_per_mwh=prices[5],
    )
    plan = checked(study)
    given_up = served(plan).sum() - plan.res_heat_source.heat_mw.sum()
    assert given_up <= 1.003 * held_mwh(net, LOWEST_K)
    assert plan.res_heat_source.t_return_k.min() > LOWEST_K - 1e-3


@pytest.mark.parametrize("price", [1.0, 1000.0, 100_000.0])
def test_lossless_pipes_give_all_their_heat_and_no_more(price):
    net = plant(hs.loop(length_km=1.0, u=0.0), max_heat_mw=0.0)
    study = ppr.Study(hs.small_grid(), net, steps=12, shed_cost_per_mwh={3: price})
    assert served(checked(study)).sum() == pytest.approx(held_mwh(net, LOWEST_K), rel=0.005)


def test_water_that_cools_in_the_ground_leaves_a_plan_possible():
    net = plant(hs.loop(length_km=1.0, u=4.0), max_heat_mw=0.0)
    study = ppr.Study(hs.small_grid(), net, steps=24, cold_water_cost_per_mwh=0.0)
    plan = checked(study)
    assert supply_k(plan)[-1] < LOWEST_K - 10
    assert 0.3 < served(plan).sum() / held_mwh(net, LOWEST_K) < 1


@pytest.mark.parametrize("mode", [{"qext_w": 1.2e5}, {"controlled_mdot_kg_per_s": 1.5}])
@pytest.mark.parametrize("max_heat_mw", [0.0, 0.06, 1.0])
def test_a_consumer_never_cools_the_water_below_its_own_return(mode, max_heat_mw):
    net = plant(hs.bare_loop(length_km=0.6), max_heat_mw=max_heat_mw, cost_per_mwh=50.0)
    ps.create_heat_consumer(net, 1, 2, treturn_k=338.15, **mode)
    plan = checked(ppr.Study(hs.small_grid(), net, steps=6))
    day = calm_set_points(plan)
    assert day.t_out_k[1, served(plan) > 1e-5].min() > 338.15 - 0.1
    if max_heat_mw == 1.0:
        assert served(plan) == pytest.approx(plan.res_step.heat_demand_mw.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("max_heat_mw", [0.0, 0.1, 1.0])
def test_no_heat_is_served_below_the_lowest_supply_temperature(max_heat_mw):
    net = plant(hs.loop(), max_heat_mw=max_heat_mw, cost_per_mwh=50.0)
    net.heat_consumer["min_supply_t_k"] = 343.15
    plan = checked(ppr.Study(hs.small_grid(), net, steps=8))
    day = calm_set_points(plan)
    assert day.t_in_k[1, served(plan) > 1e-5].min() > 343.15 - 1e-6
    assert served(plan).sum() > min(0.75 * 8 * max_heat_mw, 1.599)


def test_a_consumer_that_cannot_be_served_holds_nobody_else_back():
    net = plant(hs.loop(), cost_per_mwh=50.0)
    hs.consumer(net, 1, 2)
    net.heat_consumer[["min_supply_t_k", "priority"]] = [[363.15, 1], [np.nan, 3]]
    plan = checked(ppr.Study(hs.small_grid(), net, steps=4))
    assert plan.res_heat_consumer.served_mwh.tolist() == pytest.approx([0.0, 0.8])
    assert said(plan.study, "heat_consumer 0", "min_supply_t_k")


def test_a_chp_cannot_dump_its_heat_through_cold_water():
    """Its power is dear, and its heat has nowhere to go but a consumer with a small spread."""
    net = hs.bare_loop(length_km=0.9)
    ps.create_heat_consumer(net, 1, 2, controlled_mdot_kg_per_s=2.0, treturn_k=343.15)
    grid = hs.small_grid(0.01)
    grid.load.loc[1, ["p_mw", "shed_cost_per_mwh"]] = 0.5, 50_000.0
    ppr.create_chp(grid, 2, 0.5, heat_junction=0, min_p_mw=0.0, ramp_mw_per_h=1.0)
    profiles = {
        "heat_consumer.qext_w": {0: [4e5] * 6},
        "sgen.max_p_mw": {0: [0, 0, 0.5, 0.5, 0.5, 0.5]},
    }
    plan = checked(ppr.Study(grid, net, steps=6, profiles=profiles, shed_cost_per_mwh={3: 10}))
    day = calm_set_points(plan)
    assert day.t_out_k[1, served(plan) > 1e-5].min() > 343.15 - 0.01


def test_the_pipes_start_as_pandapipes_has_them_at_night():
    net = plant(hs.bare_loop(length_km=2.0, u=0.0), max_heat_mw=0.0)
    ps.create_heat_consumer(net, 1, 2, qext_w=2e5, treturn_k=313.15)
    profiles = {"heat_consumer.qext_w": {0: [2e5] * 3 + [8e5] * 5}}
    plan = checked(ppr.Study(hs.small_grid(), net, steps=8, profiles=profiles))
    assert served(plan).sum() == pytest.approx(held_mwh(net, 313.15, "bidirectional"), rel=0.01)


def test_the_flows_are_those_of_the_mode_that_the_net_asks_for():
    net = hs.bare_loop()
    net.junction["tfluid_k"] = 293.15
    net.junction.loc[[1, 2], "height_m"] = 40.0
    ps.create_heat_exchanger(net, 1, 2, 9e5, 100.0)
    ps.set_user_pf_options(
        plant(net, p_flow_bar=8.0, plift_bar=0.5), mode="bidirectional", iter=100
    )
    plan = checked(ppr.Study(hs.small_grid(), net, steps=2))
    written = ppr.apply_plan(plan)[1]
    for each in (net, written):
        ps.pipeflow(each, use_numba=False)
    heat, true = plan.study._problem.heat, net.res_heat_exchanger.mdot_from_kg_per_s[0]
    assert 1e6 * heat.mw_per_k[1] / heat.heat_capacity == pytest.approx(true, rel=1e-3)
    assert written.res_heat_exchanger.mdot_from_kg_per_s[0] == pytest.approx(true, rel=1e-2)


def test_a_free_boiler_keeps_the_present_supply_temperature():
    for columns in ({}, {"max_t_k": 373.15, "max_heat_mw": 1.0}):
        plan = checked(ppr.Study(hs.small_grid(), plant(hs.loop(), **columns), steps=6))
        assert supply_k(plan) == pytest.approx(hs.SUPPLY_K, abs=0.01)
    assert "Supply temperature of circulation pump 0: 80 °C\n" in str(plan)


@pytest.mark.parametrize("max_t_k", [np.nan, 373.15])
def test_only_a_stated_limit_lets_a_source_charge_the_pipes(max_t_k):
    net = plant(hs.loop(length_km=1.0), max_t_k=max_t_k, cost_per_mwh=50.0)
    profiles = {"circ_pump_pressure.max_heat_mw": {0: [1.0] * 3 + [0.0] * 5}}
    plan = checked(ppr.Study(hs.small_grid(), net, steps=8, profiles=profiles))
    assert supply_k(plan).max() == pytest.approx(np.nan_to_num(max_t_k, nan=hs.SUPPLY_K))


def test_the_ramp_holds_from_the_state_before_the_event():
    net = plant(hs.loop(), max_t_k=373.15, max_heat_mw=1.0, cost_per_mwh=50.0)
    study = ppr.Study(hs.small_grid(), net, steps=8, step_h=0.5)
    assert hs.SUPPLY_K - supply_k(solve(study))[0] > 10
    plan = checked(study.replace(heat_net=plant(net, ramp_k_per_h=4.0)))
    assert supply_k(plan) == pytest.approx(hs.SUPPLY_K - 2.0 * np.arange(1, 9))


def test_a_source_that_loses_its_heat_is_said_to_break_its_ramp():
    net = plant(hs.loop(), max_heat_mw=0.0, ramp_k_per_h=2.0)
    plan = checked(ppr.Study(hs.small_grid(), net, steps=4))
    assert "faster than its ramp" in str(plan)
    assert "planned_ramp" in set(ppr.validate(plan).notices.kind)


def test_what_is_left_in_the_pipes_is_worth_its_value():
    net = plant(hs.loop(length_km=1.0, u=0.0), max_t_k=363.15, max_heat_mw=1.0, cost_per_mwh=50.0)
    study = ppr.Study(hs.small_grid(), net, steps=8)
    spent, kept = (checked(study.replace(stored_value_per_mwh=value)) for value in (0.0, 80.0))
    gained = [plan.res_heat_source.heat_mw.sum() - served(plan).sum() for plan in (spent, kept)]
    assert gained[0] < -0.2
    assert gained[1] == pytest.approx(held_mwh(net, 0.0) - held_mwh(net, 10.0), rel=0.01)
    row = ppr.evaluate(kept, history({})).iloc[0]
    assert row.stored_cost == pytest.approx(-80 * gained[1], rel=1e-4)
    assert row.total_cost == pytest.approx(kept.objective)


@pytest.mark.parametrize(("value", "given_mwh"), [(0.0, 0.3), (300.0, 0.0)])
def test_a_battery_keeps_its_charge_if_that_is_worth_more_than_fuel(value, given_mwh):
    grid = hs.small_grid(0.12, cost_per_mwh=200.0)
    pp.create_storage(grid, 2, 0.0, 0.3, soc_percent=100.0, min_p_mw=-0.1, max_p_mw=0.1)
    plan = solve(ppr.Study(grid, steps=4, stored_value_per_mwh=value))
    given = plan.res_unit.p_mw[plan.res_unit.kind == "storage"].sum()
    assert given == pytest.approx(given_mwh, abs=1e-3)


def test_every_kind_of_consumer_is_in_the_summary_and_the_report(tmp_path):
    grid, net = hs.small_grid(), plant(hs.exchangers_in_series(), max_heat_mw=0.05)
    pp.create_asymmetric_load(grid, 2, 0.01, 0.01, 0.01, priority=2)
    net.heat_exchanger["priority"] = [1, 3]
    plan = solve(ppr.Study(grid, net, steps=12))
    rows = plan.res_consumer.set_index(["element_type", "element"])
    assert rows.served_mwh["heat_exchanger"].sum() == pytest.approx(served(plan).sum())
    for text in ("Power, priority 2: 0.36 of", "Heat, priority 1:", "heat exchanger 0 gets"):
        assert text in str(plan)
    ppr.write_report(plan, tmp_path / "report.html")
    assert "Supply (°C)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def pumped(bus=1, **columns):
    return plant(hs.loop(), pump_bus=bus, pump_p_mw=0.01, max_heat_mw=1.0, **columns)


def test_a_pump_without_a_bus_is_said_to_keep_running():
    """It takes its hydraulic power at an efficiency of 70 %, and at least 1 % of its heat."""
    for lift_bar, power in ((2.0, "2 kW"), (14.0, "4.1")):
        net = plant(hs.loop(u=0.0), plift_bar=lift_bar, p_flow_bar=20.0)
        study = ppr.Study(hs.small_grid(), net, steps=2)
        assert said(study, "circ_pump_pressure 0", "keeps running", f"estimated {power}")


def test_a_pump_is_a_load_in_the_written_net_and_in_the_order():
    grid = hs.small_grid()
    grid.bus.loc[1, "name"] = "S\u00fcd"
    plan = checked(ppr.Study(grid, pumped("Su\u0308d"), steps=3))
    net = flow(plan)
    assert net.res_load.p_mw[net.load.stands_for == "circ_pump_pressure 0"].item() == pytest.approx(
        0.01
    )
    assert served(plan) == pytest.approx(0.2)
    order = ppr.switching_order(plan)
    assert order.ok.all() and order.instruction.str.contains("circulation pump 0: all 0.01").any()


@pytest.mark.parametrize("damaged", [{"bus": [0]}, {"line": [0]}])
def test_a_net_whose_pump_is_dead_delivers_no_heat(damaged):
    grid, net = hs.small_grid(), pumped(0)
    grid.bus["meg_connectable"], net.heat_consumer["priority"] = [False, True, True], 1
    plan = checked(ppr.Study(grid, net, steps=3, damaged=damaged))
    assert not served(plan).any() and np.isnan(supply_k(plan)).all()
    assert "a pump of its net has no power" in str(plan)


@pytest.mark.parametrize(("heat_price", "bus"), [(400.0, 1), (20.0, 2)])
def test_a_meg_goes_to_the_pump_when_that_pays(heat_price, bus):
    net = pumped()
    net.heat_consumer["shed_cost_per_mwh"] = heat_price
    plan = checked(ppr.Study(hs.small_grid(), net, steps=3, damaged={"line": [0, 1]}))
    assert plan.res_meg.bus[0] == bus
    assert served(plan).any() == (bus == 1)


def test_heat_stops_with_the_strike_that_cuts_the_pump_off():
    study = ppr.Study(hs.small_grid(), pumped(), steps=6, strikes=history({1: 2}, {}))
    plan = checked(study, meg_buses={0: 2}, method="stochastic")
    for causal in (False, True):
        scores = ppr.evaluate(plan, study.strikes, causal=causal)
        assert scores.unserved_heat_mwh.tolist() == pytest.approx([0.8, 0.0], abs=1e-6)
    assert plan.objective == pytest.approx(scores.total_cost.mean(), rel=1e-4)


def test_the_water_stands_still_until_the_meg_arrives():
    net = plant(hs.loop(length_km=1.0), pump_bus=1, max_heat_mw=0.1)
    plan = checked(ppr.Study(hs.small_grid(available_h=3.0), net, steps=8))
    assert not served(plan)[:3].any() and served(plan)[3:].sum() > 0.6
    assert ppr.validate(plan).heat_steps.max_t_error_k.max() < 0.5
    assert "off, " in str(plan)


def test_standing_water_costs_no_more_than_the_heat_that_is_shed():
    grid, net = hs.small_grid(), pumped()
    grid.load["priority"], net.heat_consumer["min_supply_t_k"] = 1, 343.15
    net.heat_consumer["shed_cost_per_mwh"] = 200.0
    plan = checked(ppr.Study(grid, net, steps=6, damaged={"line": [0, 1]}))
    assert plan.res_meg.bus[0] == 2
    assert ppr.evaluate(plan, history({})).cold_water_cost.item() == 0


def test_a_consumer_whose_meg_is_needed_for_a_pump_has_no_path():
    net = pumped()
    net.heat_consumer["shed_cost_per_mwh"] = 5000.0
    plan = solve(ppr.Study(hs.small_grid(), net, steps=2, damaged={"line": [0, 1]}))
    assert plan.res_load.cause[1] == "no path"


def test_a_first_step_without_demand_does_not_leave_the_pipes_cold():
    net = hs.bare_loop()
    ps.create_heat_consumer(net, 1, 2, qext_w=2e5, treturn_k=318.15)
    profiles = {"heat_consumer.qext_w": {0: [0.0, 2e5, 2e5]}}
    plan = checked(ppr.Study(hs.small_grid(), net, steps=3, profiles=profiles))
    assert served(plan) == pytest.approx([0.0, 0.2, 0.2], abs=1e-5)
    assert said(plan.study, "flows for the peak")


def test_a_pump_stops_when_the_battery_that_feeds_it_is_empty():
    grid = hs.small_grid()
    grid.meg["in_service"] = grid.load["in_service"] = False
    pp.create_storage(
        grid, 1, 0, 0.035, soc_percent=100, min_p_mw=-0.1, max_p_mw=0.1, grid_forming=True
    )
    plan = checked(ppr.Study(grid, pumped(), steps=6))
    assert served(plan) == pytest.approx([0.2] * 3 + [0.0] * 3)


def two_plants(**second):
    net = plant(hs.loop(length_km=0.6), max_heat_mw=1.0)
    ps.create_circ_pump_const_mass_flow(
        net, 2, 1, None, 1.5, t_flow_k=hs.SUPPLY_K, type="t", **second
    )
    return net


@pytest.mark.parametrize("second", [{"max_heat_mw": 0.0}, {"pump_bus": 0}])
def test_a_plant_that_cannot_run_is_stopped_before_the_flows_are_calculated(second):
    grid = hs.small_grid()
    grid.bus["meg_connectable"] = [False, True, True]
    plan = checked(ppr.Study(grid, two_plants(**second), steps=4, damaged={"line": [0]}))
    assert served(plan) == pytest.approx(0.2)
    assert "Stop mass-flow circulation pump 0" in str(plan)
    assert ppr.switching_order(plan).instruction.str.contains("Stop mass-flow").sum() == 1
    written = ppr.apply_plan(plan)[1]
    ps.pipeflow(written, use_numba=False)
    assert written.res_circ_pump_pressure.mdot_from_kg_per_s[0] == pytest.approx(2.0)


def test_an_exchanger_without_heat_is_stopped_with_its_flow_control():
    net = hs.heat_driven_plants()
    net.heat_exchanger["max_heat_mw"] = 0.0
    heat = checked(ppr.Study(hs.small_grid(), net, steps=2)).study._problem.heat
    assert heat.stopped == (("heat_exchanger", 0), ("flow_control", 0))


def test_pumps_that_cannot_be_planned_are_refused():
    with pytest.raises(
        ppr.InputError, match="circ_pump_pressure 0, pump_bus, bus 9: not in the net"
    ):
        ppr.Study(hs.small_grid(), pumped(9), steps=2)
    with pytest.raises(ppr.InputError, match="algorithm: 'ccg' .* no pumps"):
        solve(ppr.Study(hs.small_grid(), pumped(), steps=2), algorithm="ccg")


def test_the_new_columns_survive_saving(tmp_path):
    plan = solve(
        ppr.Study(hs.small_grid(), pumped(ramp_k_per_h=3.0), steps=3, stored_value_per_mwh=9)
    )
    ppr.to_json(plan, tmp_path / "plan.json")
    again = ppr.from_json(tmp_path / "plan.json")
    assert str(again) == str(plan) and again.res_heat_source.equals(plan.res_heat_source)
    assert ppr.evaluate(again, history({})).total_cost.item() == pytest.approx(plan.objective)
