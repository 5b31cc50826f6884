"""Chains of re-plans: every order is safe, and fuel, charge and heat balance."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import calm_set_points
from pp_restoration.validation.replay import Days, Replayer

from ..support import heat_support, systems
from ..support import pipes as ps
from ..support.event_support import (
    Chain,
    assert_as_planned,
    assert_only_load_steps_are_broken,
    failure,
    pipe_heat_mwh,
)
from ..support.field_judge import follow
from ..support.field_nets import field_study, live_buses, solve

pytestmark = pytest.mark.slow

SEEDS = (1, 0, 2, 3, 4, 6, 7)  # in their normal states, no two grids are joined


@cache
def storm(seed):
    """A failure, a repair, and then all the rest at once. Gives the chain and its orders."""
    rng, study = np.random.default_rng([seed, 3]), field_study(seed, steps=6, typed=seed > 0)
    chain, net = Chain(study, time_limit_s=1e-6), study.net
    chain.options["time_limit_s"] = 1.0
    table = str(rng.choice(["line", "line", "line", "bus", "meg", "trafo", "load"]))
    index = int(rng.choice(net[table].index.difference(net.ext_grid.bus if table == "bus" else [])))
    orders = []
    for turn in range(3):
        now = chain.plan.study
        lost = [("ext_grid", i) for i in net.ext_grid.index if i not in now.live_grids]
        news = [
            {"damaged": [(table, index)]},
            {"repaired": [*now.damaged[:1], *lost[: rng.integers(2)]]},
            {"repaired": [*now.damaged, *lost]},
        ][turn]
        if turn == 1 and any(("bus", net.ext_grid.bus[i]) in now.damaged[1:] for _, i in lost):
            news = {"repaired": now.damaged[:1]}
        step = int(rng.integers(3 - (turn == 2)))
        before = chain.plan
        orders.append(chain.replan(step, **news))
        assert_as_planned(chain.carry_out(1), chain.plan, 0)
        assert_tanks_and_batteries_balance(before, step, chain.plan.study)
    return chain, orders


def assert_tanks_and_batteries_balance(plan, step, later):
    old, new, done = plan.study.net, later.net, plan.res_unit[plan.res_unit.step < step]
    for index, own in done[done.kind == "storage"].groupby("element"):
        drop = (old.storage.soc_percent - new.storage.soc_percent)[index] / 100
        assert drop * old.storage.max_e_mwh[index] == pytest.approx(own.p_mw.sum(), abs=1e-6)
    for index, own in done[done.kind == "meg"].groupby("element"):
        if np.isfinite(tank := old.meg.fuel_l[index]):
            size = old.meg.max_p_mw[index]
            idle = size * np.interp(size, (0.5, 1.0), (18.0, 16.0))
            burnt = 249 * own.p_mw.sum() + idle * own.on.sum()
            assert new.meg.fuel_l[index] == pytest.approx(max(0.0, tank - burnt), abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_order_is_safe_and_the_last_ends_in_the_normal_state(seed):
    chain, orders = storm(seed)
    for order in orders:
        assert_only_load_steps_are_broken(order)
    normal = field_study(seed, steps=6, typed=seed > 0).net
    field, written = chain.carry_out(chain.plan.study.steps), ppr.apply_plan(chain.plan)[0]
    assert not field.megs and chain.plan.res_meg.bus.isna().all()
    assert set(field.slacks) == {("ext_grid", i) for i in normal.ext_grid.index}
    assert {frozenset(edge) for edge in field.graph().edges} == {
        frozenset(e) for e in field.normal.edges
    }
    assert field.net.switch.closed.equals(normal.switch.closed)
    assert written.switch.closed[normal.switch.index].equals(normal.switch.closed)
    assert written.line.in_service.equals(normal.line.in_service)
    pp.runpp(written, numba=False)
    assert sorted(i for table, i in field.live() if table == "bus") == live_buses(written)


def test_the_seeds_cover_hand_overs_and_repairs():
    orders = pd.concat([order for seed in SEEDS for order in storm(seed)[1] if len(order)])
    assert {"recall", "disconnect", "clear", "stop", "start", "open", "close"} <= set(orders.action)
    assert ((orders.action == "start") & (orders.element_type == "ext_grid")).any()


@pytest.mark.parametrize("seed", range(4))
def test_after_an_earlier_strike_the_order_is_safe_from_what_the_dispatch_left(seed):
    rng, chain = (
        np.random.default_rng([seed, 4]),
        Chain(field_study(seed, steps=4), time_limit_s=1e-6),
    )
    plan, closed = chain.plan, chain.plan.res_line.closed
    strike = failure(int(rng.choice(closed.index[closed] if closed.any() else closed.index)), 1)
    field, written = chain.carry_out(3), ppr.apply_plan(plan, step=2, strike=strike)[0]
    field.slacks = {ref: bus for ref, bus in field.slacks.items() if ref[0] == "ext_grid"}
    for index, gen in written.gen[written.gen.in_service].iterrows():
        origin = gen.get("stands_for")
        table, number = origin.split() if isinstance(origin, str) and origin else ("gen", index)
        field.slacks[table, int(number)] = gen.bus
    field.followers = {}
    later = solve(ppr.advance(plan, 3, strike=strike), time_limit_s=1)
    order = ppr.switching_order(later)
    assert_only_load_steps_are_broken(order)
    live = follow(later.study, order, field)[1].live()
    buses = later.res_bus.index[later.res_bus.microgrid.notna()]
    assert sorted(i for table, i in live if table == "bus") == buses.tolist()


def heat_chain(heat_net, news, **study):
    """The plans, each with the number of its steps that were run."""
    net = systems.random_net(4, heat=True)
    heat_net.circ_pump_pressure["max_t_k"] = heat_support.SUPPLY_K + 15
    demand = {0: 2e5 * np.array([1.0, 0.5, 0.3, 1.2, 0.8, 0.4, 1.1, 0.7])}
    study = ppr.Study(net, heat_net, steps=8, profiles={"heat_consumer.qext_w": demand}, **study)
    plans = [solve(study, time_limit_s=1e-6)]
    for each in news:
        plans.append(solve(ppr.advance(plans[-1], 2, **each), gap=0.02))
    return plans


NEWS = ({"damaged": {"sgen": [1]}}, {"repaired": {"sgen": [1]}}, {"damaged": {"line": [0]}})


@pytest.mark.parametrize("km", [0.4, 2.5])
def test_lossless_pipes_gain_what_is_fed_in_and_not_taken(km):
    plans = heat_chain(heat_support.loop(length_km=km, u=0.0), NEWS)
    studies, changes = [ppr.advance(plans[0], 0), *(plan.study for plan in plans[1:])], []
    for plan, before, after in zip(plans, studies, studies[1:], strict=False):
        changes.append((plan.res_step.heat_supply_mw - plan.res_step.heat_served_mw)[:2].sum())
        held = pipe_heat_mwh(after) - pipe_heat_mwh(before)
        assert held == pytest.approx(changes[-1], rel=0.005, abs=3e-4)
    assert np.abs(changes).max() > 0.05


@pytest.mark.parametrize("pumped", [False, True])
def test_the_chain_has_the_temperatures_of_one_replay_from_the_start(pumped):
    heat_net = heat_support.loop(length_km=1.7)
    ps.create_pipe_from_parameters(heat_net, 1, 0, 0.9, 60.0, u_w_per_m2k=2.0, text_k=280.0)
    if pumped:
        heat_net.circ_pump_pressure["pump_bus"] = 0
    news = ({"damaged": {"bus": [0]}}, {"repaired": {"bus": [0]}}, {}) if pumped else NEWS
    plans = heat_chain(heat_net, news)
    days = [calm_set_points(plan) for plan in plans]
    t_in_k, t_out_k, heat_mw, flowing = (
        np.hstack([getattr(day, name)[:, :2] for day in days])[..., None]
        for name in ("t_in_k", "t_out_k", "heat_mw", "flowing")
    )
    assert flowing.all() != pumped and flowing[:, -1].all()
    first = plans[0].study
    rig = Replayer(heat_net, first._problem.heat, first.profiles, 1.0)
    real = rig.run(Days(t_out_k, heat_mw, heat_mw.clip(0), flowing))
    assert real.t_in_k[flowing] == pytest.approx(t_in_k[flowing], abs=0.5)
    assert np.ptp(t_out_k[first._problem.heat.is_source]) > 8
    for plan in plans[1:]:
        checked = ppr.validate(plan)
        assert checked.ok and checked.heat_steps.max_t_error_k.max() < 0.6


def test_a_plant_that_stops_and_returns_changes_the_flows_and_keeps_the_water():
    heat_net = heat_support.loop(length_km=1.5, u=0.0)
    ps.create_junctions(heat_net, 2, 5.0, 340.0)
    heat_support.pipe(heat_net, 4, 1, 0.3, u=0.0)
    heat_support.pipe(heat_net, 2, 5, 0.3, u=0.0)
    ps.create_circ_pump_const_mass_flow(heat_net, 5, 4, 6.0, 0.8, t_flow_k=350.0, type="t")
    net = heat_support.small_grid()
    ppr.create_chp(net, 1, 0.1, heat_junction=4)
    plans = [solve(ppr.Study(net, heat_net, steps=6), time_limit_s=1e-6)]
    for news in ({"damaged": {"sgen": [0]}}, {"repaired": {"sgen": [0]}}):
        plans.append(solve(ppr.advance(plans[-1], 2, **news), time_limit_s=1e-6))
    orders = [ppr.switching_order(plan) for plan in plans[1:]]
    assert [o.action[o.element_type == "circ_pump_mass"].iloc[0] for o in orders] == [
        "stop",
        "resume",
    ]
    fed = (plans[1].res_step.heat_supply_mw - plans[1].res_step.heat_served_mw)[:2].sum()
    held = pipe_heat_mwh(plans[2].study) - pipe_heat_mwh(plans[1].study)
    assert held == pytest.approx(fed, rel=0.005, abs=3e-4)
    assert all(ppr.validate(plan).ok for plan in plans)
