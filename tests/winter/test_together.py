"""Pipe walls, and all of the winter's features in one study."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of
from pp_restoration.solver.bounds import upper
from pp_restoration.validation.thermal import check_heat

from ..research.support import optimise, whole_support
from ..support import heat_support, systems
from ..support import pipes as ps
from ..support.coupled import Tiny
from .support import (
    OUTDOOR_K,
    grid,
    indoor_k,
    on_the_grid,
    reopened,
    served_mwh,
    solve,
    street,
    valid,
)

GAP = 2e-3


def test_a_wall_delays_a_front_by_its_share_of_the_heat_capacity():
    net = street(1, km=0.4, u=1e-6)
    delays = []
    for wall_mm in (np.nan, 4.0):
        net.pipe["wall_thickness_mm"] = wall_mm
        heat = problem_of(on_the_grid(net)).heat
        own = (heat.target == 1) & (heat.origin == 0)
        delays.append(heat.weight[own] @ heat.lag[own])
    steel, water = 8000 * 500 * (44**2 - 40**2), 971.8 * heat.heat_capacity * 40**2
    assert delays[1] / delays[0] == pytest.approx(1 + steel / water, rel=2e-3)


def test_the_replay_has_the_walls_too():
    net = street(2, km=0.4)
    bare = problem_of(on_the_grid(net, steps=6))
    net.pipe["wall_thickness_mm"] = 6.0
    walled = problem_of(on_the_grid(net, steps=6))
    supply_k = np.array([353.0, 335.0, 353.0, 335.0, 353.0, 340.0])
    errors_k = []
    for problem in (walled, bare):
        day = heat_support.schedule(problem.heat, supply_k, served=0.3)
        errors_k.append(check_heat(net, problem, {0: day}).steps.max_t_error_k.max())
    assert errors_k[0] < 0.3
    assert errors_k[1] > 3


def test_the_walls_heat_is_served_after_the_plant_has_failed():
    net = street(1, 0.0, km=0.3, u=1e-6)
    bare = served_mwh(solve(on_the_grid(net)))
    net.pipe["wall_thickness_mm"] = 4.0
    assert served_mwh(valid(solve(on_the_grid(net)))) == pytest.approx(1.206 * bare, rel=0.01)


def wintry(seed, tank_mwh=0.1, cooler_mw=0.02, wall_mm=3.0, burst=False):
    study, rng = Tiny(seed).study(), np.random.default_rng([seed, 3])
    net, heat_net = study.net, study.heat_net
    net.sgen["cooler_mw"], heat_net.pipe["wall_thickness_mm"] = cooler_mw, wall_mm
    heat_net.heat_consumer["power_bus"] = rng.choice([np.nan, 1, 2], 2)
    heat_net.heat_consumer["time_constant_h"] = rng.uniform(3, 30, 2)
    ppr.create_heat_storage(
        heat_net, 0, capacity_mwh=tank_mwh, max_mw=0.08, soc_percent=60, loss_percent_per_h=2
    )
    damaged = {"pipe": [2] if burst else []}
    return study.replace(net=net, heat_net=heat_net, outdoor_t_k=OUTDOOR_K, damaged=damaged)


@cache
def plan_of(seed, **changes):
    return systems.solve(wintry(seed, **changes), gap=GAP)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "more"), [(5, {"tank_mwh": 0.3}), (9, {"cooler_mw": 0.1}), (13, {"wall_mm": 6.0})]
)
def test_more_of_anything_never_raises_the_cost(seed, more):
    assert plan_of(seed, **more).objective <= plan_of(seed).objective * (1 + GAP)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "burst"), [(5, False), (9, False), (13, False), (9, True)])
def test_every_mwh_exists_and_only_fuel_and_lost_supply_cost(seed, burst):
    plan = plan_of(seed, burst=True) if burst else plan_of(seed)
    assert (checked := ppr.validate(plan, systems.history({1: 2}))).ok, checked
    source, units = plan.res_heat_source, plan.res_unit.groupby("kind").p_mw.sum()
    tank = plan.res_heat_storage
    before_mwh = np.append(0.06, tank.content_mwh[:-1])
    assert tank.content_mwh.to_numpy() == pytest.approx(0.98 * before_mwh - tank.heat_mw, abs=1e-6)
    boiler_mwh = source.heat_mw.sum() + source.get("dumped_mw", 0 * tank.heat_mw).sum()
    boiler_mwh -= tank.heat_mw.sum() + 0.98 * units.heater + 1.2 * units.get("chp", 0)
    boiler = plan.study.profiles["circ_pump_pressure", "max_heat_mw"][0]
    assert -1e-3 <= boiler_mwh <= boiler.sum() + 1e-3
    gained = (plan.res_step.heat_served_mw - plan.res_step.heat_supply_mw).cumsum()
    assert (gained <= 1e-3 - plan.res_step.stored_heat_mwh).all()

    fuel = 200 * units.meg + 120 * units.get("chp", 0) + 150 * units.get("gen", 0)
    fuel += plan.study.heat_net.circ_pump_pressure.cost_per_mwh[0] * boiler_mwh
    rows = plan.res_consumer.query("element_type in ('load', 'heat_consumer')")
    rows = rows[: len(rows) - burst]  # one that is cut off is in no cost
    lost = rows.priority.map(Tiny(seed).prices).astype(float) @ (rows.demand_mwh - rows.served_mwh)
    first = sum(plan.first_stage_costs.values())
    assert plan.objective == pytest.approx(first + fuel + lost, rel=1e-3)
    assert plan.lower_bound <= plan.objective * (1 + 1e-6)


def small(seed, buildings=False):
    study = systems.random_study(seed, heat=True)
    net, heat_net = study.net, study.heat_net
    net.sgen["cooler_mw"] = np.where(net.sgen.heat_junction.notna(), 0.08, np.nan)
    heat_net.heat_consumer[["power_bus", "qext_w"]] = len(net.bus) - 1, 1e5
    heat_net.heat_consumer["time_constant_h"] = 2.0 if buildings else np.nan
    heat_net.pipe["wall_thickness_mm"] = 3.0
    ppr.create_heat_storage(heat_net, 0, capacity_mwh=0.06, max_mw=0.05, soc_percent=50)
    return study.replace(net=net, heat_net=heat_net, outdoor_t_k=OUTDOOR_K if buildings else None)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "algorithm"), [(4, "decomposition"), (7, "ccg")])
def test_the_pyomo_model_has_the_optimum_of_solve(seed, algorithm):
    study, limits = small(seed), {"max_failures": 1, "max_outage_h": 2.0}
    model = ppr.build_model(study, strikes=whole_support(study, **limits), radius_h=0.4, **limits)
    plan = systems.solve(study, radius_h=0.4, algorithm=algorithm, **limits)
    assert plan.objective == pytest.approx(optimum := optimise(model), rel=1e-4)
    assert plan.lower_bound <= optimum * (1 + 1e-5) <= plan.upper_bound * (1 + 1e-4)
    assert ppr.plan_from_model(model).objective == pytest.approx(optimum, rel=1e-4)


def test_a_users_limits_on_a_tank_and_a_building_hold_in_the_plan(tmp_path):
    model = ppr.build_model(small(4, buildings=True), method="stochastic")
    calm = model.day[0]
    calm.keep = pyo.Constraint(range(2), rule=lambda _, t: calm.content[0, t] >= 0.045)
    calm.chilly = pyo.Constraint(expr=calm.indoor_t_k["heat_consumer", 0, 1] <= 292.0)
    optimise(model)
    plan = reopened(ppr.plan_from_model(model), tmp_path)
    assert plan.res_heat_storage.content_mwh.min() >= 0.045 - 1e-5
    assert indoor_k(plan)[0, 1] == pytest.approx(292.0, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 7])
def test_the_rule_for_heat_bounds_a_plan_with_a_tank_and_a_cooler(seed, monkeypatch):
    heat_net = small(seed).heat_net
    heat_net.heat_consumer["power_bus"] = np.nan
    study, options = small(seed).replace(heat_net=heat_net), {"radius_h": 0.4, "max_failures": 2}
    exact = systems.solve(study, **options)
    monkeypatch.setattr(upper, "_SMALL_SUPPORT", 0)
    monkeypatch.setattr(upper, "_LISTABLE_SUPPORT", 0)
    ruled = systems.solve(study, gap=0.05, time_limit_s=3, **options)
    assert exact.objective * (1 - 1e-5) <= ruled.upper_bound < np.inf


def test_a_study_file_says_all_of_it(tmp_path):
    net = grid()
    pp.to_json(net, tmp_path / "net.json")
    ps.to_json(street(), str(tmp_path / "heat.json"))
    settings = {"heat_consumer.power_bus": 1, "heat_consumer.time_constant_h": 30}
    settings["pipe.wall_thickness_mm"] = 3.2
    lines = [
        'net = "net.json"\nheat_net = "heat.json"\nsteps = 2\noutdoor_t_k = [265, 264]',
        "damaged = {pipe = [4]}",
        "[[chp]]\nbus = 1\nmax_p_mw = 0.2\nheat_junction = 0\ncooler_mw = 0.1",
        "[[heat_storage]]\njunction = 0\ncapacity_mwh = 1\nmax_mw = 0.5",
        *(f'[[set]]\ncolumn = "{name}"\nvalue = {value}' for name, value in settings.items()),
    ]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    plan = valid(solve(ppr.read_study(tmp_path / "study.toml")))
    assert served_mwh(plan) == pytest.approx([0.2, 0.2, 0])
    assert (len(plan.res_indoor), len(plan.res_heat_storage)) == (6, 2)
    assert "dumped_mw" in plan.res_heat_source


def test_a_released_plan_goes_on_without_the_columns_that_were_not_read_for_it(tmp_path):
    plan = solve(on_the_grid(street(1, 0.05)))
    net = plan.study.heat_net
    net.pipe["wall_thickness_mm"], net.heat_consumer["time_constant_h"] = 4.0, 30.0
    path = tmp_path / "plan.json"
    ppr.to_json(replace(plan, study=on_the_grid(net, outdoor_t_k=OUTDOOR_K)), path)
    saved = json.loads(path.read_text())
    del saved["study"]["outdoor_t_k"], saved["tables"]["res_indoor"]
    path.write_text(json.dumps(saved))
    opened = ppr.from_json(path)
    assert "unread_wall_thickness_mm" in opened.study.heat_net.pipe
    assert ppr.evaluate(opened, systems.history({})).total_cost[0] == pytest.approx(plan.objective)
