"""With no news, a plan that is advanced and kept goes on as it would have."""

from functools import cache

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import calm_set_points

from ..support import heat_support, systems
from ..support.event_support import kept, rows
from ..support.field_nets import field_study, solve

pytestmark = pytest.mark.slow

STEPS = 6


@cache
def coupled_plan(seed):
    """With a battery, a tank that runs dry, and every third time a pump and a temperature ramp."""
    rng, net = np.random.default_rng([seed, 2]), systems.random_net(seed, heat=True, storage=True)
    net.meg["fuel_l"], net.meg["available_h"] = rng.uniform(200, 900), rng.choice([0.0, 0.0, 1.0])
    study = systems.random_study(seed, net=net, steps=STEPS, heat=True)
    heat_net = study.heat_net
    heat_net.circ_pump_pressure["max_t_k"] = heat_support.SUPPLY_K + 15
    if seed % 3 == 0:
        heat_net.circ_pump_pressure[["ramp_k_per_h", "pump_bus"]] = 12.0, 1
    demand = {0: 2e5 * rng.uniform(0.4, 1.2, STEPS)}
    profiles = study.profiles | {"heat_consumer.qext_w": demand}
    return solve(study.replace(heat_net=heat_net, profiles=profiles), time_limit_s=1e-6)


def shed_and_fuel(plan, day, first):
    """The cost of some steps, from the prices in the user's tables."""
    problem, hours = plan.study._problem, plan.study.step_h
    lost = (problem.loads.price[:, None] * np.abs(problem.loads.p_mw) * (1 - day.share)).sum(axis=0)
    cold = problem.heat.price @ (problem.heat.demand_mw + day.heat_mw)
    return hours * (lost + cold + problem.units.cost @ day.p_mw)[first:].sum()


@pytest.mark.parametrize("seed", range(2))
def test_the_rest_has_the_same_cost_temperatures_and_fuel(seed):
    plan = coupled_plan(seed)
    day, order = calm_set_points(plan), ppr.switching_order(plan)
    for step in range(STEPS):
        later = kept(plan, ppr.advance(plan, step), step)
        rest = calm_set_points(later)
        assert shed_and_fuel(later, rest, 0) == pytest.approx(
            shed_and_fuel(plan, day, step), rel=1e-4
        )
        flowing = day.flowing[:, step:]
        assert rest.t_out_k[flowing] == pytest.approx(day.t_out_k[:, step:][flowing], abs=1e-3)
        assert rest.p_mw == pytest.approx(day.p_mw[:, step:], abs=1e-4)
        units, hours = plan.study._problem.units, plan.study.step_h
        to_come = units.litres(rest.running, rest.p_mw, hours)[0]
        spent = plan.study.net.meg.fuel_l[0] - later.study.net.meg.fuel_l[0]
        assert spent + to_come == pytest.approx(plan.res_meg.fuel_l[0], abs=0.05)
        assert_nothing_new(order, ppr.switching_order(later), step)


@pytest.mark.parametrize("seed", range(2))
def test_the_state_alone_gives_the_same_cost(seed):
    """Without the earlier plan's own day to lean on, as after any news."""
    plan = coupled_plan(seed)
    for step in (2, STEPS - 1):
        study = ppr.advance(plan, step)
        bare = study.replace(steps=study.steps)
        assert study._problem.situation.course and not bare._problem.situation.course
        costs = [sum(calm_set_points(kept(plan, s, step)).costs.values()) for s in (study, bare)]
        assert costs[1] == pytest.approx(costs[0], rel=3e-3)
        assert bare._problem.heat.base_k == pytest.approx(study._problem.heat.base_k, abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_on_field_nets_the_order_has_no_new_action(seed):
    plan = solve(field_study(seed), time_limit_s=1e-6)
    order = ppr.switching_order(plan)
    for step in range(plan.study.steps):
        assert_nothing_new(
            order, ppr.switching_order(kept(plan, ppr.advance(plan, step), step)), step
        )


def assert_nothing_new(first, later, step):
    """Reactive power is free, so the rows that only set a unit may differ."""
    later = later.assign(step=later.step + step)
    old, new = (
        sorted(
            {
                (row.step, row.action, row.elements)
                for row in order.itertuples()
                if row.action != "set"
            }
        )
        for order in (first[first.step >= max(step, 1)], later)
    )
    assert new == old


def test_solving_again_keeps_an_optimal_plan():
    net = systems.random_net(1, heat=True, storage=True)
    study = systems.random_study(1, net=net, steps=4, heat=True).replace(strikes=None)
    plan = solve(study, gap=1e-5)
    later = solve(ppr.advance(plan, 2))
    assert later.status == "optimal"
    assert later.res_meg.bus.equals(plan.res_meg.bus)
    assert later.res_step.to_numpy() == pytest.approx(plan.res_step[2:].to_numpy(), abs=1e-4)
    assert not rows(ppr.switching_order(later), "open", "close", "connect", "disconnect")


def test_a_default_that_follows_a_peak_stays_once_the_peak_is_over():
    net = heat_support.small_grid()
    pp.create_sgen(net, 1, 0.1, grid_forming=True)
    heat_net = heat_support.all_consumer_modes()
    profiles = {"sgen.p_mw": {0: [0.3, 0.1, 0.1]}, "heat_consumer.qext_w": {3: [2e5, 1e5, 1e5]}}
    study = ppr.Study(net, heat_net, steps=3, profiles=profiles)
    before, after = study._problem, ppr.advance(solve(study, time_limit_s=1e-6), 2)._problem
    assert after.units.q_max == pytest.approx(before.units.q_max)
    assert after.heat.mw_per_k == pytest.approx(before.heat.mw_per_k)
    assert after.heat.boiler_mw == pytest.approx(before.heat.boiler_mw[:, 2:])
