"""AC validation passes sound dispatches and catches those that were broken on purpose."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.inputs.create import create_meg
from pp_restoration.validation.power import check_power
from pp_restoration.writeback.power import write_power

from ..support.power_support import convert, feeder, make_dispatch

MEG = ("meg", 0)


def island(max_p_mw=1.0, km=1.0, **options):
    net = feeder(km=km)
    create_meg(net, max_p_mw, **options)
    return net


def check(net, steps=1, **plan):
    problem, _ = convert(net, steps=steps)
    dispatch = make_dispatch(problem, [MEG], sites=[0], **plan)
    return check_power(net, problem, {"day": dispatch}, damaged=())


def found(frame):
    return set(zip(frame.kind, frame.element_type, frame.element, strict=True))


def test_reused_matrices_and_states_give_what_a_fresh_power_flow_gives():
    net = island()
    problem, _ = convert(net, steps=4)
    share = np.array([1.0, 0.4, 0.7, 0.2])
    plans = {None: {}, "a": {"struck": {("line", 1): 2}}, "b": {"vm": 1.04}}
    days = {
        label: make_dispatch(problem, [MEG], sites=[0], share=share, **plan)
        for label, plan in plans.items()
    }
    result = check_power(net, problem, days, damaged=())
    assert result.ok
    assert result.steps.converged.all()
    assert result.steps[["vm_error_pu", "slack_error_mw"]].max().max() < 1e-6
    assert result.vm_ac_pu.to_numpy() == pytest.approx(days[None].vm_pu)
    for row in result.steps.iloc[4:].itertuples():
        fresh = write_power(net, problem, days[row.sample], row.step, damaged=())
        pp.runpp(fresh, numba=False)
        assert row.min_vm_pu == pytest.approx(fresh.res_bus.vm_pu.min())
        assert row.losses_mw == pytest.approx(fresh.res_line.pl_mw.sum(), abs=1e-8)
        assert row.max_loading_percent == pytest.approx(fresh.res_line.loading_percent.max(), 1e-5)


def test_an_overloaded_slack_is_caught_beyond_half_a_percent():
    assert check(island(0.598)).ok
    violations = check(island(0.59)).violations
    assert found(violations) == {("unit_overload", "meg", 0)}
    assert violations.value[0] == pytest.approx(0.6, abs=1e-3)
    assert violations.limit[0] == 0.59


def test_a_slack_beyond_its_reactive_limit_is_caught():
    assert found(check(island(max_q_mvar=0.01)).violations) == {("reactive_power", "meg", 0)}


@pytest.mark.parametrize("slack_runs", [True, False])
def test_a_dead_load_is_caught(slack_runs):
    net = island()
    problem, _ = convert(net)
    dispatch = make_dispatch(problem, [MEG] * slack_runs, sites=[0], struck={("line", 2): 0})
    broken = replace(dispatch, share=np.array([[0.0], [0.0], [1.0]]))
    result = check_power(net, problem, {0: broken}, damaged=())
    assert found(result.violations) == {("dead_load", "load", 2)}


def test_voltages_are_caught_beyond_a_thousandth():
    net = island(2.0, km=10.0)
    lowest = check(net).steps.min_vm_pu[0]
    net.bus["min_vm_pu"] = [0.9, 0.9, 0.9, lowest + 0.0009]
    assert check(net).ok
    net.bus.loc[3, "min_vm_pu"] = lowest + 0.0011
    assert found(check(net).violations) == {("undervoltage", "bus", 3)}
    assert ("overvoltage", "bus", 0) in found(check(net, vm=1.102).violations)


def test_an_overloaded_line_is_caught_at_its_own_limit_and_step():
    net = island()
    net.line["max_loading_percent"] = [3.0, np.nan, np.nan]
    violations = check(net, steps=2, share=np.array([0.3, 1.0])).violations
    assert found(violations) == {("overload", "line", 0)}
    assert violations[["sample", "step", "limit"]].to_numpy().tolist() == [["day", 1, 3.0]]


def test_reverse_power_is_caught():
    net = island(min_p_mw=0.8)
    assert check(net).ok
    pp.create_sgen(net, 2, 0.9)
    assert found(check(net).violations) == {("reverse_power", "meg", 0)}


def test_a_step_that_does_not_converge_leaves_the_next_one_sound():
    result = check(island(), steps=3, share=np.array([1.0, 1e4, 0.5]))
    assert result.steps.converged.tolist() == [True, False, True]
    assert result.violations[["step", "kind"]].to_numpy().tolist() == [[1, "not_converged"]]


def test_two_slacks_in_one_island_are_caught():
    net = island()
    create_meg(net, 1.0)
    problem, _ = convert(net)
    apart = np.array([True, False, True])
    dispatch = make_dispatch(problem, [MEG, ("meg", 1)], sites=[0, 3], closed=apart)
    joined = replace(dispatch, connected=np.ones((2, 3), dtype=bool))
    result = check_power(net, problem, {"apart": dispatch, "joined": joined}, damaged=())
    assert set(result.violations["sample"]) == {"joined"}
    assert ("joined_slacks", "meg", 1) in found(result.violations)


def test_a_storage_slack_that_runs_empty_is_caught():
    net = feeder()
    pp.create_storage(net, 0, 0.0, 2.0, soc_percent=50, sn_mva=1.0, grid_forming=True)
    problem, _ = convert(net, steps=2)
    dispatch = make_dispatch(problem, [("storage", 0)])
    violations = check_power(net, problem, {0: dispatch}, damaged=()).violations
    assert violations[["step", "kind"]].to_numpy().tolist() == [[1, "stored_energy"]]
