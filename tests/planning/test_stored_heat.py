"""`res_step.stored_heat_mwh`, against energy balances and the law of cooling."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of
from pp_restoration.physics.stored import stored_mwh
from pp_restoration.physics.water import water_after

from ..support import heat_support as hs
from ..support.field_nets import feeder, solve

DEMAND = {"heat_consumer.qext_w": {0: [1e5, 2e5, 2e5, 0.5e5]}}


def plan_of(heat_net, **study):
    study = ppr.Study(feeder([0.05]), heat_net, steps=4, step_h=0.5, live_grids=[0], **study)
    return solve(study, reconfigure=False, ac_margins=False)


def surplus_mwh(plan):
    return 0.5 * (plan.res_step.heat_supply_mw - plan.res_step.heat_served_mw).cumsum().to_numpy()


def test_lossless_pipes_hold_the_surplus_since_the_event_also_in_a_re_plan():
    """The flow has followed the demand, so the water starts outside the plan's steady state."""
    net = hs.loop(length_km=1.0, u=0.0)
    net.heat_consumer[["controlled_mdot_kg_per_s", "deltat_k"]] = np.nan, 25.0
    net.circ_pump_pressure["max_heat_mw"] = 0.12
    plan = plan_of(net, profiles=DEMAND, start="2031-01-05 06:00")
    stored = plan.res_step.stored_heat_mwh
    assert plan.res_step.columns[-2:].tolist() == ["time", "stored_heat_mwh"]
    assert stored.tolist() == pytest.approx(surplus_mwh(plan), abs=1e-5)
    assert abs(stored[1]) > 0.02

    later = solve(ppr.advance(plan, 2, damaged={"load": [0]}), reconfigure=False)
    expected = stored[1] + surplus_mwh(later)
    assert later.res_step.stored_heat_mwh.tolist() == pytest.approx(expected, abs=1e-4)
    curve = ppr.plotting.stored_heat(later, ax=Figure().add_subplot()).lines[-1].get_ydata()
    assert curve == pytest.approx([stored[1], *later.res_step.stored_heat_mwh], abs=1e-5)


def test_water_cools_where_it_stands_while_its_pump_has_no_power():
    net = hs.loop(length_km=0.1, u=5.0)
    net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 1, 0.02
    plan = plan_of(net, damaged={"line": [0]})
    hs.ps.pipeflow(net, mode="sequential", use_numba=False)
    t_k = net.res_pipe[["t_from_k", "t_outlet_k"]].mean(axis=1).to_numpy()
    j_per_k = 100 * np.pi * 0.05**2 * net.fluid.get_density(t_k) * 4190
    kept = np.exp(-5.0 * np.pi * 0.1 * 100 / j_per_k * 1800 * np.arange(1, 5)[:, None])
    expected = (j_per_k * (t_k - hs.AMBIENT_K) * (kept - 1)).sum(axis=1) / 3.6e9
    assert plan.res_step.stored_heat_mwh.tolist() == pytest.approx(expected, rel=0.005)


def test_pipes_without_storage_store_nothing_and_a_study_without_heat_has_no_column():
    plan = plan_of(hs.loop(), profiles=DEMAND, pipe_storage=False)
    assert plan.res_step.stored_heat_mwh.tolist() == [0.0] * 4
    assert "stored_heat_mwh" not in plan_of(None).res_step


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_heat_of_the_water_that_a_re_plan_would_start_with(seed):
    rng = np.random.default_rng(seed)
    net = (hs.awkward_pipes, hs.recirculation, hs.heat_driven_plants)[seed % 3]()
    net.pipe["u_w_per_m2k"] = rng.uniform(0, 8, len(net.pipe))
    heat = problem_of(ppr.Study(feeder([0.05]), net, steps=6, step_h=0.25)).heat
    day, water = hs.bang_bang(heat, seed), heat.water
    run = day.heat_mw, day.t_out_k, np.tile(rng.permutation(6) > 1, (len(heat), 1))
    mwh_per_k = water.circuit.water_kg * water.circuit.heat_capacity / 3.6e9
    after = [water_after(heat, *(part[:, :end] for part in run), 0.25) for end in range(7)]
    expected = [mwh_per_k @ (t_k - water.t_k).mean(axis=1) for t_k in after]
    assert stored_mwh(heat, *run, 0.25, water.t_k) == pytest.approx(expected, abs=1e-9)
