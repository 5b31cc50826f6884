"""Random coupled studies: the plans validate, and no shortcut changes a cost or beats a bound."""

from dataclasses import replace

import numpy as np
import pandapipes as ps
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import operator_of
from pp_restoration.solver.bounds.step_costs import StepCosts
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.dispatch.day import Day
from pp_restoration.solver.dispatch.operator import Operator
from pp_restoration.solver.heat.pooled import pool
from pp_restoration.solver.strikes.chains import Lattice
from pp_restoration.solver.workers import Workers

from ..support import heat_support as hs
from ..support.field_nets import feeder, solve

STEPS = 6


def street(rng, houses, in_series=False):
    """Consumers of every mode along one trench. Junction 2 i is on the supply side."""
    net = hs.empty_net(2 * houses + 3)
    ps.create_circ_pump_const_pressure(net, 1, 0, 9.0, 6.0, t_flow_k=hs.SUPPLY_K)
    for i in range(1, houses + 1):
        km, qext_w = rng.uniform(0.1, 1.5) / houses, rng.uniform(1e5, 3e5) / houses
        hs.pipe(net, 2 * i - 2, 2 * i, km, 0.5)
        hs.pipe(net, 2 * i + 1, 2 * i - 1, km, 0.5)
        mode = {"treturn_k": rng.uniform(315, 335)} if rng.random() < 0.6 else {"deltat_k": 30.0}
        ps.create_heat_consumer(net, 2 * i, 2 * i + 1, qext_w, priority=rng.choice([1, 3]), **mode)
    if in_series:
        hs.consumer(net, 2, 2 * houses + 2, 0.3, 1e4)
        ps.create_heat_exchanger(net, 2 * houses + 2, 3, 1e4, 100.0)
    return net


def coupled_study(seed, houses=2, pumps=False, in_series=False):
    rng = np.random.default_rng(seed)
    net, grid = street(rng, houses, in_series), feeder([0.05, 0.1, 0.05], priority=[3, 1, 2])
    ppr.create_meg(grid, 0.2, available_h=rng.choice([0.0, 2.0]))
    ppr.create_chp(grid, 1, rng.uniform(0.05, 0.2), heat_junction=0, min_p_mw=0.0)
    ppr.create_electric_heater(grid, 3, 0.1, heat_junction=0)
    options = {"ramp_k_per_h": 6.0, "max_t_k": 365.0, "max_heat_mw": 0.05, "cost_per_mwh": 60.0}
    for column, value in options.items():
        net.circ_pump_pressure[column] = rng.choice([np.nan, value])
    net.heat_consumer.loc[0, "min_supply_t_k"] = rng.choice([np.nan, 340.0])
    if pumps:
        net.circ_pump_pressure["pump_bus"] = rng.integers(1, 4)
    shape = rng.uniform(0.4, 1.0, (STEPS, 1)) * net.heat_consumer.qext_w.to_numpy()
    return ppr.Study(
        grid,
        net,
        steps=STEPS,
        strikes=ppr.sample_strikes(grid, samples=3, max_failures=1, steps=STEPS, seed=seed),
        profiles={"heat_consumer.qext_w": dict(enumerate(shape.T))},
        shed_cost_per_mwh=dict(
            zip((1, 2, 3), np.sort(10 ** rng.uniform(2, 4, 3))[::-1], strict=True)
        ),
        stored_value_per_mwh=rng.choice([0.0, 70.0]),
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_plans_deliver_their_heat_under_every_strike(seed):
    study = coupled_study(seed, pumps=seed % 2)
    plan = solve(study, gap=0.02)
    validation = ppr.validate(plan, study.strikes)
    assert validation.ok, validation
    foreseen, surprised = (
        ppr.evaluate(plan, study.strikes, causal=c).total_cost for c in (False, True)
    )
    assert plan.lower_bound <= foreseen.mean() + 1e-6
    assert foreseen.mean() == pytest.approx(plan.objective, rel=1e-5)
    assert surprised.mean() >= foreseen.mean() * (1 - 1e-3)


@pytest.mark.slow
def test_a_meg_that_has_not_arrived_gives_no_reactive_power():
    """Here the CHP alone is too small for the cables' charging."""
    plan = solve(
        coupled_study(29, houses=4, pumps=True), meg_buses={0: 2}, reconfigure=False, gap=0.05
    )
    idle = plan.res_unit[~plan.res_unit.on]
    assert len(idle) and not idle.q_mvar.any()
    assert ppr.validate(plan, plan.study.strikes, thermal=False).ok == plan.holds_in_ac


def step_costs(study):
    """With the operator of the study's first plan, for one failure at most."""
    operator = operator_of(solve(study, time_limit_s=1e-3, ac_margins=False))
    lattice = Lattice([(line,) for line in range(3)])
    return StepCosts(operator, lattice, Workers(), Clock()).around([()]), lattice, operator


def assert_bounds_every_day(costs, lattice, operator):
    for line, step in np.ndindex(3, STEPS):
        bound = costs[:step, 0].sum() + costs[step:, lattice.index[line,]].sum()
        assert bound >= operator.cost(((line, step),)) - 1e-6 * (1 + abs(bound))


@pytest.mark.parametrize("seed", range(6))
def test_step_costs_never_fall_below_a_day_as_it_runs(seed):
    """A boiler keeps the water warm whatever fails."""
    study = coupled_study(seed)
    net = study.heat_net
    net.circ_pump_pressure[["max_heat_mw", "ramp_k_per_h"]] = 0.25, np.nan
    assert_bounds_every_day(*step_costs(study.replace(heat_net=net)))


@pytest.mark.slow
def test_there_are_no_step_costs_if_a_failure_can_take_all_heat():
    grid = feeder([0.05, 0.1, 0.05])
    ppr.create_chp(grid, 0, 0.2, heat_junction=0, min_p_mw=0.0)
    assert step_costs(ppr.Study(grid, hs.loop(u=10.0), steps=STEPS))[0] is None


@pytest.mark.slow
@pytest.mark.parametrize(("pump_bus", "proven"), [(1, True), (3, False)])
def test_a_pump_has_step_costs_if_no_failure_takes_its_power(pump_bus, proven):
    grid, net = feeder([0.05, 0.1, 0.05]), hs.loop()
    ppr.create_chp(grid, 1, 0.2, heat_junction=0, min_p_mw=0.0)
    net.circ_pump_pressure[["pump_bus", "max_heat_mw"]] = pump_bus, 0.1
    costs, *rest = step_costs(ppr.Study(grid, net, steps=STEPS))
    assert (costs is not None) == proven
    if proven:
        assert_bounds_every_day(costs, *rest)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pumps", "in_series"), [(0, False, True), (1, True, False)])
def test_a_large_net_costs_the_same_from_its_sketch_and_no_more_when_pooled(
    monkeypatch, seed, pumps, in_series
):
    lifts, lift = [], Day._start_from_sketch
    monkeypatch.setattr(Day, "_start_from_sketch", lambda *a: lifts.append(lift(*a)))
    study = coupled_study(seed, 60, pumps, in_series)
    pp.create_storage(net := study.net, 2, 0, 0.2, soc_percent=50, min_p_mw=-0.05, max_p_mw=0.05)
    plan = solve(study.replace(net=net), time_limit_s=1e-3, ac_margins=False)
    full = operator_of(plan)
    recourse = full.recourse
    plain = Operator(replace(recourse, coarse=None), full.decision)
    pooled = Operator(recourse.with_plant(pool(recourse.plant, recourse.problem)), full.decision)
    for strike in ((), ((1, 1),), ((2, 3),)):
        cost, plain_cost, pooled_cost = (o.run(strike)[1].objective for o in (full, plain, pooled))
        assert cost == pytest.approx(plain_cost, rel=1e-6)
        assert 0.9 * cost <= pooled_cost <= cost * (1 + 1e-7)
    assert lifts
