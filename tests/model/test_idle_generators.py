"""A generator without running costs is off where that is best, and only there."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support import systems
from ..support.field_nets import feeder, flow, solve, transformer
from ..support.oracle import Oracle

SHED = 400.0


def island():
    """0.25 MW of load that no switch parts from its line."""
    net = systems.buses(2)
    systems.line(net, 0, 1, ohm=0.1)
    net.line["switchable"] = False
    systems.load(net, 1, 0.25, 0.075, priority=3)
    return net


def behind_transformer(net, loss_kw=0.0, tap=0):
    low = pp.create_bus(net, 0.4, min_vm_pu=0.97, max_vm_pu=1.03)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2.5, "tap_pos": tap}
    pp.create_transformer_from_parameters(
        *(net, 1, low, 1.0, 10.0, 0.4, 1.0, 4.0, loss_kw, loss_kw / 10),
        **taps | {"tap_changer_type": "Ratio"},
    )
    net.trafo["switchable"] = False


def on(plan):
    return plan.res_unit.on[plan.res_unit.kind != "grid"].tolist()


@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
@pytest.mark.parametrize("burden", ["charging", "tap"])
def test_a_gen_stays_out_of_an_island_whose_limits_it_cannot_keep(burden, algorithm):
    net = island()
    pp.create_gen(net, 1, 0.5)
    if burden == "charging":
        pp.create_shunt(net, 1, q_mvar=-0.7)
    else:
        behind_transformer(net, tap=4)
    plan = solve(ppr.Study(net, steps=2), algorithm=algorithm, reconfigure=False)
    assert (on(plan), plan.status, plan.holds_in_ac) == ([False] * 2, "optimal", True)
    assert plan.objective == pytest.approx(2 * 0.25 * SHED)


def test_a_gen_does_not_burn_fuel_for_no_load_losses_alone():
    net = island()
    pp.create_gen(net, 1, 0.5)
    behind_transformer(net, loss_kw=10.0)
    study = ppr.Study(net, steps=3, profiles={"load.scaling": {0: [1, 0, 1]}})
    plan = systems.solve(study)
    assert on(plan) == [True, False, True]
    assert plan.objective == pytest.approx(2 * 0.26 * 120, rel=1e-3)


@pytest.mark.parametrize("table", ["gen", "meg"])
@pytest.mark.slow
def test_a_unit_is_off_while_it_has_no_power_for_the_no_load_losses(table):
    net = island()
    behind_transformer(net, loss_kw=10.0)
    pp.create_gen(net, 1, 0.5, max_p_mw=0.5) if table == "gen" else ppr.create_meg(net, 0.5)
    study = ppr.Study(net, steps=3, profiles={f"{table}.max_p_mw": {0: [0.5, 1e-3, 0.5]}})
    plan = solve(study)
    assert on(plan) == [True, False, True] and ppr.validate(plan).ok
    assert systems.solve(study).objective == pytest.approx(Oracle(study).optimum(), rel=1e-4)


def test_a_unit_need_not_ramp_down_to_an_hour_without_power():
    net = island()
    pp.create_gen(net, 1, 0.5, max_p_mw=0.5, ramp_mw_per_h=0.05)
    plan = solve(ppr.Study(net, steps=3, profiles={"gen.max_p_mw": {0: [0.5, 0.0, 0.5]}}))
    assert plan.res_step.served_mw.tolist() == pytest.approx([0.25, 0, 0.25], abs=1e-4)


@pytest.mark.slow
def test_a_meg_runs_only_while_the_load_takes_up_the_charging():
    net = island()
    net.load["q_mvar"] = 0.3
    pp.create_shunt(net, 1, q_mvar=-0.6)
    ppr.create_meg(net, 0.5)
    plan = solve(ppr.Study(net, steps=3, profiles={"load.scaling": {0: [1, 0.1, 1]}}))
    assert on(plan) == [True, False, True]
    assert abs(flow(plan).res_gen.q_mvar.sum()) < 0.375


@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
@pytest.mark.slow
def test_a_gen_that_gains_nothing_by_stopping_stays_on(algorithm):
    net = feeder([0.2, 0.2])
    net.ext_grid["bus"] = high = pp.create_bus(net, 110.0)
    transformer(net, high, 0)
    pp.create_gen(net, 2, 0.3)
    study = ppr.Study(net, steps=4, live_grids=[0], strikes=systems.history({}, {1: 2}))
    plan = solve(study, algorithm=algorithm)
    assert plan.status == "optimal" and all(on(plan))
    assert "stop" not in set(ppr.switching_order(plan).action)
    plan.res_unit.loc[(plan.res_unit.kind == "gen") & (plan.res_unit.step == 1), "on"] = False
    assert all(on(solve(study, algorithm=algorithm, start_from=plan)))
