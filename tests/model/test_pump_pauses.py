"""A pump runs while that is worth its power, and is short of power only if heat is lost for it."""

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.solver.search import first_plan

from ..support import heat_support as hs
from ..support.field_nets import feeder, solve
from ..support.systems import history

pytestmark = pytest.mark.slow


def pumped(km=0.1, **plant):
    net = hs.loop(length_km=km)
    for name, value in ({"pump_bus": 1, "pump_p_mw": 0.02} | plant).items():
        net.circ_pump_pressure[name] = value
    return net


def checked(study, **options):
    plan = solve(study, **options)
    assert (validation := ppr.validate(plan)).ok, validation
    return plan


@pytest.mark.parametrize("fuel_l", [175.0, None])
def test_a_pump_waits_for_its_boiler_however_large_its_generator_is(fuel_l):
    grid = feeder([0.05], priority=[1])
    ppr.create_meg(grid, 0.3, fuel_l=fuel_l, idle_fuel_l_per_h=0.0)
    boiler = {"circ_pump_pressure.max_heat_mw": {0: [0.0] * 10 + [0.3] * 2}}
    study = ppr.Study(grid, pumped(max_heat_mw=1.0), steps=12, profiles=boiler)
    plan = checked(study, ac_margins=False, meg_buses={0: 1})
    assert plan.res_step.served_mw[2:].tolist() == pytest.approx([0.05] * 8 + [0.07] * 2)
    assert plan.res_step.heat_served_mw[10:].tolist() == pytest.approx([0.2, 0.2])
    assert ppr.outages(plan)[["carrier", "cause"]].values.tolist() == [["heat", "heat supply"]]


def test_a_pump_that_has_nothing_to_do_is_no_outage():
    grid, net = feeder([0.05], priority=[1]), pumped(max_heat_mw=1.0)
    ppr.create_meg(grid, 0.5)
    net.heat_consumer["priority"] = 1
    night = {"heat_consumer.qext_w": {0: [2e5, 0, 0, 0, 2e5]}}
    plan = checked(ppr.Study(grid, net, steps=5, profiles=night))
    assert plan.res_step.served_mw.tolist() == pytest.approx([0.07, 0.05, 0.05, 0.05, 0.07])
    assert plan.res_step.demand_mw.tolist() == pytest.approx(plan.res_step.served_mw)
    assert ppr.outages(plan).empty and "Priority 1" not in str(plan.notes)
    assert ppr.evaluate(plan, history({})).unserved_power_mwh[0] == pytest.approx(0.0, abs=1e-9)


def test_a_pump_is_not_stopped_to_keep_a_ramp_that_the_returning_water_breaks():
    """Heat is kept for the critical consumer, so the other one's water comes back hot."""
    net = pumped(1.0, max_heat_mw=0.0)
    hs.consumer(net, 1, 2)
    net.heat_consumer["priority"] = [1, 3]
    study = ppr.Study(feeder([0.05]), net, steps=8, step_h=0.25, live_grids=[0])
    net.circ_pump_pressure["ramp_k_per_h"] = 4.0
    free, plan = (checked(s, reconfigure=False) for s in (study, study.replace(heat_net=net)))
    assert plan.objective == pytest.approx(free.objective, rel=2e-3)
    assert plan.res_heat_consumer.served_mwh[0] > 0.25


def test_an_edit_that_takes_a_pumps_power_for_a_while_takes_its_heat_for_as_long():
    grid, net = feeder([0.05]), pumped(max_heat_mw=1.0, pump_p_mw=0.002)
    pp.create_gen(grid, 1, 0.1, start_cost=1.0)
    pp.create_shunt(grid, 1, q_mvar=0.0, p_mw=0.003)
    net.heat_consumer["priority"] = 1
    plan = checked(ppr.Study(grid, net, steps=6))
    plan.res_unit.loc[[2, 3], ["on", "low_mw", "high_mw"]] = False, 0.0, 0.0
    score = ppr.evaluate(plan, history({}))
    assert score.unserved_heat_mwh[0] == pytest.approx(0.4) and score.limit_breach_cost[0] == 0
    assert ppr.validate(plan).ok


def test_a_pump_keeps_its_power_when_the_losses_are_added_to_its_band(monkeypatch):
    """The first plan is fitted without margins, and uses all its fuel."""
    monkeypatch.setattr(first_plan, "fitting_margins", lambda *_: None)
    grid, net = feeder([0.0, 0.05], priority=[3, 2]), pumped(max_heat_mw=1.0, pump_bus=2)
    grid.line["r_ohm_per_km"] = 100.0
    ppr.create_meg(grid, 0.1, fuel_l=30, idle_fuel_l_per_h=0.0)
    net.heat_consumer["priority"] = 1
    plans = []
    checked(ppr.Study(grid, net, steps=4), meg_buses={0: 0}, on_plan=plans.append)
    plan = plans[0]
    assert plan.margins["loss"] > 0 and (plan.res_step.heat_served_mw > 0.19).all()


def test_the_heat_in_the_pipes_waits_for_a_critical_consumer_without_burning_fuel():
    grid, net = feeder([0.02], priority=[1]), pumped(1.0, max_heat_mw=0.0)
    ppr.create_meg(grid, 0.3, fuel_l=45, idle_fuel_l_per_h=0.0)
    hs.consumer(net, 1, 2)
    net.heat_consumer["priority"] = [3, 1]
    late = {"heat_consumer.qext_w": {0: [0.0] + [1e4] * 5, 1: [1e5] + [0.0] * 4 + [1e5]}}
    study = ppr.Study(grid, net, steps=6, profiles=late)
    plan = checked(study, meg_buses={0: 1}, gap=0.02)
    assert plan.res_load.served_mwh[0] == pytest.approx(0.12, rel=0.01)
    assert plan.res_heat_consumer.served_mwh[1] == pytest.approx(0.2, rel=0.01)
    same = ppr.evaluate(plan, history({}), study=study.replace()).total_cost[0]
    assert same == pytest.approx(plan.objective)


@pytest.mark.parametrize("plant", ["chp", "heater", "pipes alone"])
def test_a_pump_on_too_weak_a_generator_is_named_as_the_cause(plant):
    """The plant has the grid. A CHP cannot run without its pump, so it must be stopped."""
    grid, net = feeder([0.05, 0.0]), pumped(max_heat_mw=0.0, pump_bus=2)
    ppr.create_meg(grid, 0.01)
    if plant != "pipes alone":
        create = ppr.create_chp if plant == "chp" else ppr.create_electric_heater
        create(grid, 1, 0.1, heat_junction=0)
    study = ppr.Study(grid, net, steps=3, live_grids=[0], damaged={"line": [1]})
    plan = checked(study, meg_buses={0: 2})
    assert plan.objective == pytest.approx(ppr.evaluate(plan, history({})).total_cost[0])
    causes = ppr.outages(plan).set_index("element_type").cause
    assert causes["heat_consumer"] == "pump" and "circ_pump_pressure" in causes
