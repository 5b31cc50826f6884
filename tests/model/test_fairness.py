"""Only fuel, reserve and lost supply have a price, so more means never make a plan dearer."""

from dataclasses import replace
from functools import cache
from itertools import cycle

import numpy as np
import pytest

import pp_restoration as ppr

from ..support.coupled import Tiny
from ..support.systems import history, solve

pytestmark = pytest.mark.slow

SEEDS = 5, 9, 13  # between them: a pump, ramps, a CHP with a minimum, a gen, a battery, a gap
GAP = 2e-3
MORE = {
    "boiler_mw": 0.04,
    "heater_mw": 0.12,
    "fuel_l": 220.0,
    "charge_percent": 90.0,
    "pipe_mm": 20.0,
    "meg_mw": 0.1,
}


@cache
def plan_of(tiny):
    plan = solve(tiny.study(), gap=GAP)
    assert plan.status == "optimal"
    return plan


@pytest.mark.parametrize(
    ("more", "seed"), [*zip(MORE, cycle(SEEDS)), ("boiler_mw", 9), ("fuel_l", 5)]
)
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
    fuel = 200 * units.meg + 120 * units.get("chp", 0) + 150 * units.get("gen", 0)
    fuel += plan.study.heat_net.circ_pump_pressure.cost_per_mwh[0] * boiler_mwh
    lost = price @ (consumers.demand_mwh - consumers.served_mwh)
    first = sum(plan.first_stage_costs.values())
    assert plan.objective == pytest.approx(first + fuel + lost, rel=1e-3)
    assert plan.objective <= price @ consumers.demand_mwh


@pytest.mark.parametrize("seed", [*SEEDS, 17])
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


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_longer_horizon_takes_away_no_heat_that_the_first_hours_could_have(seed):
    """No fuel or charge is worth saving. The short plan's last hours use up the pipes' heat."""
    tiny = Tiny(seed, fuel_l=np.inf, has_battery=False)
    short, long = (solve(replace(tiny, steps=steps).study(), gap=0.02) for steps in (5, 10))
    early_mwh = [plan.res_step.heat_served_mw[:2].sum() for plan in (short, long)]
    assert early_mwh[1] >= 0.95 * early_mwh[0] > 0
