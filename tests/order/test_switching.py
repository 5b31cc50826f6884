"""Switching orders, followed row by row on the user's own net."""

import dataclasses
from functools import cache

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.order.sequence import order_of

from ..support.event_support import assert_as_planned, assert_only_load_steps_are_broken
from ..support.field_judge import LOAD_ACTIONS, follow
from ..support.field_nets import cable, feeder, field_study, flow, live_buses, solve
from ..support.power_support import example, make_dispatch, switched

MEGS = [("meg", 0), ("meg", 1)]
SEEDS = (*range(10), 27, 35, 48, 49, 62, 108)


@cache
def random_case(seed):
    """Every fifth net gives its switches no type. Of two nets in three, it takes the first plan."""
    plan = solve(field_study(seed, typed=seed % 5 > 0), time_limit_s=1e-3 if seed % 3 else 1)
    return plan, ppr.switching_order(plan)


def order_for(net, slacks, study=None, **plan):
    study = study or ppr.Study(net, steps=1)
    return order_of(study, make_dispatch(study._problem, slacks, **plan))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_row_is_safe_and_each_step_ends_as_planned(seed):
    plan, order = random_case(seed)
    assert_only_load_steps_are_broken(order)
    assert order.element.notna().all()
    for step in range(plan.study.steps):
        done = order[order.step <= step]
        written = assert_as_planned(follow(plan.study, done)[1], plan, step)
        if written.converged:
            assert_loads_are_as_written(plan, done, written, step)


def assert_loads_are_as_written(plan, order, written, step):
    """A load takes its demand, unless the last row on it switched it off or set a limit."""
    net = plan.study.net
    takes = net.load.p_mw * plan.study.profiles["load", "scaling"].loc[step]
    for row in order[order.action.isin(LOAD_ACTIONS) & (order.element_type == "load")].itertuples():
        demand = (
            net.load.p_mw[row.element]
            * plan.study.profiles["load", "scaling"].loc[step, row.element]
        )
        takes[row.element] = demand if ": all " in row.instruction else row.p_mw
    takes *= net.load.bus.isin(live_buses(written))
    assert takes.to_numpy() == pytest.approx(written.res_load.p_mw.to_numpy(), abs=1e-3)


@pytest.mark.slow
def test_the_seeds_cover_what_the_field_has():
    orders, kinds = pd.concat([random_case(seed)[1] for seed in SEEDS]), set()
    actions = {"open", "close", "cut", "send", "connect", "start", "pick up", "switch off"}
    assert actions <= set(orders.action)
    assert {"switch", "line", "trafo"} <= set(orders.element_type[orders.action == "open"])
    assert (orders.stage == "operate").any()
    for plan, order in map(random_case, SEEDS):
        kinds |= set(plan.study.net.switch.type[order.element[order.element_type == "switch"]])
    assert kinds >= {"CB", "LBS", "LS", "DS", "fuse", None}


def test_two_microgrids_with_ties_damage_and_a_chp():
    net = example("case33bw")
    net.load["priority"] = [1 if bus == 17 else 3 for bus in net.load.bus]
    ppr.create_meg(net, 1.0, name="truck")
    ppr.create_meg(net, 1.0)
    ppr.create_chp(net, 21, 0.5, heat_junction=0)
    study = ppr.Study(net, steps=1, damaged={"line": [11, 26]})
    closed = switched(study._problem.grid, [("line", 5)], [("line", 33), ("line", 36)])
    plan = {"sites": [2, 8], "closed": closed, "share": 0.3, "output": {("sgen", 0): 0.2}}
    order = order_for(net, MEGS, study, **plan)
    assert order.ok.all()
    assert sorted(order.name[order.action == "connect"]) == ["", "truck"]
    assert len(follow(study, order)[1].supplied()) == len(net.load)
    assert order.p_mw[order.element_type == "sgen"].iloc[-1] == pytest.approx(0.2)


def test_a_whole_load_beyond_the_load_step_is_pointed_out():
    net = feeder([0.7], km=0.1)
    net.load["divisible"] = False
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1))
    order = ppr.switching_order(plan)
    assert order.problem[~order.ok].tolist() == [
        "load step above the 0.5 MW that the source can take"
    ]
    assert "is a step of 0.7 MW" in str(plan)


def test_a_slack_gets_its_set_point_in_kv():
    net = feeder([0.2])
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1))
    order = ppr.switching_order(plan)
    last = order.dropna(subset="set_kv").iloc[-1]
    assert last.set_kv == pytest.approx(20 * flow(plan).gen.vm_pu.iloc[0], abs=5e-3)
    assert f"{last.set_kv:.4g} kV" in last.instruction


def test_the_order_goes_on_through_the_day():
    net = feeder([0.2, 0.2], priority=[1, 3], km=0.1)
    ppr.create_meg(net, 0.5, available_h=1.0, ramp_mw_per_h=1.0)
    scaling = pd.DataFrame({0: [1, 1, 2.5, 1, 0.0], 1: [1, 1, 1, 1, 0.0]})
    study = ppr.Study(net, steps=5, profiles={"load.scaling": scaling})
    order = ppr.switching_order(solve(study))
    later = order[(order.stage == "operate") & (order.action != "set")]
    later = later.drop_duplicates(["step", "action", "elements"])  # a load may need two steps
    assert later[["step", "action", "elements"]].values.tolist() == [
        [1, "connect", "meg 0"],
        [1, "switch off", "load 1"],
        [1, "start", "meg 0, load 0"],
        [1, "pick up", "load 1"],
        [2, "switch off", "load 1"],
        [3, "pick up", "load 1"],
    ]


def test_a_late_meg_takes_over_from_a_running_generator_and_hands_back():
    net = feeder([0.5], km=0.1)
    pp.create_gen(net, 0, 0.0, max_p_mw=0.3)
    ppr.create_meg(net, 0.4, available_h=1.0, fuel_l=60.0)
    plan = solve(ppr.Study(net, steps=3))
    order = ppr.switching_order(plan)
    follow(plan.study, order)
    assert order.ok.all()
    assert order.elements[order.action == "hand over"].tolist() == ["meg 0", "gen 0"]
    assert order.elements[order.action == "stop"].tolist() == ["meg 0"]


def test_load_that_a_live_grid_keeps_is_never_switched_off():
    net = feeder([0.2] * 4, switches="none")
    ppr.create_meg(net, 1.0)
    study = ppr.Study(net, steps=1, live_grids=[0])
    closed = switched(study._problem.grid, [("line", 2)])
    order = order_for(net, [("ext_grid", 0), MEGS[0]], study, sites=[4], closed=closed)
    assert order.action.tolist() == ["send", "open", "connect", "start"]
    assert order.interrupts.tolist() == [0, 2, 0, 0]
    assert "this interrupts 2 consumers (load 2, load 3) for a short break" in order.instruction[2]


def test_an_island_whose_charging_is_too_much_starts_with_load():
    net = feeder([0.2] * 3, switches="none", km=3.0)
    ppr.create_meg(net, 1.0, max_q_mvar=0.22)  # the cables give 0.31 Mvar, the loads take 0.18
    order = order_for(net, MEGS[:1], sites=[0])
    assert order.ok.all()
    assert order.elements[order.stage == "pick up"].tolist() == ["meg 0, load 0, load 1", "load 2"]


def test_a_lightly_loaded_island_starts_below_its_planned_voltage():
    net = feeder([0.0, 0.0, 4.5], switches="none", km=10.0)
    net.load["divisible"], net.load["q_mvar"] = True, 0.0
    net.line["switchable"], net.line["r_ohm_per_km"] = False, 0.001
    ppr.create_meg(net, 6.0)
    order = order_for(net, MEGS[:1], sites=[0], vm=1.1)
    start = order[order.action == "start"].iloc[0]
    assert start.ok and start.set_kv < 21.99 and start.max_vm_pu == pytest.approx(1.1, abs=1e-4)


def test_a_state_that_breaks_a_limit_is_reported():
    net = feeder([0.2] * 3, switches="none")
    ppr.create_meg(net, 0.5)
    order = order_for(net, MEGS[:1], sites=[0])
    assert order.ok.iloc[:-1].all()
    assert order.problem.iloc[-1].endswith("unit overload at MEG 0")


def test_a_plan_that_closes_a_loop_has_no_order():
    net = feeder([0.2, 0.2])
    cable(net, 2, 0, 0, opened=[0])
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    looped = dataclasses.replace(plan, res_line=plan.res_line.assign(closed=True))
    with pytest.raises(ppr.RestorationError, match="line 2 would close a loop"):
        ppr.switching_order(looped)


@pytest.mark.parametrize(
    ("name", "shown"),
    [("Bus 2", ""), ("BUS_2", ""), ("2", ""), ("Bus 3", ' "Bus 3"'), ("Mill", ' "Mill"')],
)
def test_a_name_is_given_only_if_it_adds_to_the_index(name, shown):
    net = feeder([0.2] * 3)
    net.bus.loc[2, "name"] = name
    ppr.create_meg(net, 1.0)
    order = order_for(net, MEGS[:1], sites=[2])
    assert f"at bus 2{shown}, with" in order.instruction[order.action == "connect"].item()


def test_no_load_is_picked_up_for_a_few_watts_that_are_left_over():
    net = feeder([0.1, 0.3], priority=[1, 3], km=0.1)
    ppr.create_meg(net, 0.10005)
    plan = solve(ppr.Study(net, steps=1), ac_margins=False, meg_buses={0: 1}, reconfigure=False)
    assert plan.res_load.served_mwh.tolist() == [pytest.approx(0.1), 0.0]
    assert "pick up" not in set(ppr.switching_order(plan).query("element == 1").action)


def test_a_tiny_share_of_a_huge_load_is_served_if_it_is_all_that_a_meg_gives():
    net = feeder([60.0], km=0.1)
    ppr.create_meg(net, 0.05)
    plan = solve(ppr.Study(net, steps=1), ac_margins=False, meg_buses={0: 1})
    assert plan.res_load.served_mwh[0] == pytest.approx(0.05)
