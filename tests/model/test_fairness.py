"""Only fuel, reserve and lost supply have a price, so more means never make a plan dearer."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pp_restoration as ppr

from ..support.coupled import Tiny
from ..support.systems import history, solve

pytestmark = pytest.mark.slow

SEEDS = range(3)
GAP = 2e-3
MORE = {
    "boiler_mw": 0.04,
    "heater_mw": 0.12,
    "fuel_l": 220.0,
    "charge_percent": 90.0,
    "pipe_mm": 20.0,
}


@cache
def plan_of(tiny):
    return solve(tiny.study(), gap=GAP)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("more", MORE)
def test_more_of_anything_never_raises_the_cost(more, seed):
    less = Tiny(seed)
    before, after = plan_of(less), plan_of(replace(less, **{more: MORE[more]}))
    assert after.objective <= before.objective * (1 + GAP)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_costs_its_fuel_and_what_is_lost_and_no_more_than_leaving_all_off(seed):
    plan = plan_of(Tiny(seed))
    consumers, units = plan.res_consumer, plan.res_unit.groupby("kind").p_mw.sum()
    consumers = consumers[consumers.element_type.isin(["load", "heat_consumer"])]
    price = consumers.priority.map(Tiny(seed).prices).astype(float)
    boiler_mwh = (
        plan.res_heat_source.heat_mw.sum() - 0.98 * units.heater - 1.2 * units.get("chp", 0)
    )
    fuel = 200 * units.meg + 120 * units.get("chp", 0)
    fuel += plan.study.heat_net.circ_pump_pressure.cost_per_mwh[0] * boiler_mwh
    lost = price @ (consumers.demand_mwh - consumers.served_mwh)
    first = sum(plan.first_stage_costs.values())
    assert plan.objective == pytest.approx(first + fuel + lost, rel=1e-3)
    assert plan.objective <= price @ consumers.demand_mwh


@pytest.mark.parametrize("seed", SEEDS)
def test_the_heat_exists_and_every_limit_is_kept_or_said_to_be_broken(seed):
    plan = plan_of(Tiny(seed))
    assert (checked := ppr.validate(plan)).ok, checked
    assert ("planned_ramp" in set(checked.notices.kind)) == ("than its ramp" in str(plan.notes))
    pipes = plan.study.heat_net.pipe
    water_kg = (np.pi * (pipes.inner_diameter_mm / 2e3) ** 2 * pipes.length_km * 1e6).sum()
    gained = (plan.res_step.heat_served_mw - plan.res_step.heat_supply_mw).cumsum()
    assert gained.max() <= water_kg * 4200 * (353.15 - 308.15) / 3.6e9
    strikes = history({1: 2}, {0: 1})
    assert ppr.validate(plan, strikes).ok
    foreseen, surprised = (ppr.evaluate(plan, strikes, causal=c).total_cost for c in (False, True))
    assert (surprised >= foreseen * (1 - 0.02)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_longer_horizon_never_serves_less_than_the_short_plan_followed_by_nothing(seed):
    short, long = plan_of(Tiny(seed)), plan_of(Tiny(seed, steps=10))
    consumers = short.res_consumer[short.res_consumer.element_type.isin(["load", "heat_consumer"])]
    all_off = consumers.priority.map(Tiny(seed).prices).astype(float) @ consumers.demand_mwh
    assert long.objective <= (short.objective + all_off + 50) * (1 + GAP)  # 50 stops a CHP
