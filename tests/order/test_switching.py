"""Switching orders, followed row by row on the user's own net."""

import dataclasses
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.order.sequence import order_of

from ..support.field_judge import LOAD_ACTIONS, follow
from ..support.field_nets import cable, feeder, field_study, flow, live_buses, operations, solve
from ..support.power_support import example, make_dispatch, switched

STAGES = ["isolate", "open", "connect", "close", "pick up"]
MEGS = [("meg", 0), ("meg", 1)]
SEEDS = (*range(16), 27, 35, 48, 49)


@cache
def random_case(seed):
    plan = solve(field_study(seed), time_limit_s=1)
    return plan, ppr.switching_order(plan)


def order_for(net, slacks, study=None, **plan):
    study = study or ppr.Study(net, steps=1)
    return order_of(study, make_dispatch(study._problem, slacks, **plan))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_row_makes_a_failed_element_live_and_each_step_ends_as_planned(seed):
    plan, order = random_case(seed)
    live, _ = follow(plan.study, order)
    assert order.problem[~order.ok].str.startswith("load step").all()
    assert order.element.notna().all()
    now = None
    for step in range(plan.study.steps):
        now, written = live.get(step, now), ppr.apply_plan(plan, step=step)[0]
        if now is not None and (written.gen.in_service.any() or written.ext_grid.in_service.any()):
            pp.runpp(written, numba=False)
            assert sorted(i for table, i in now if table == "bus") == live_buses(written)
            assert_loads_are_as_written(plan, order[order.step <= step], written, step)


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


def test_the_seeds_cover_what_the_field_has():
    orders = pd.concat([random_case(seed)[1] for seed in SEEDS])
    assert {"open", "close", "cut", "connect", "start", "pick up", "switch off"} <= set(
        orders.action
    )
    assert {"switch", "line", "trafo"} <= set(orders.element_type[orders.action == "open"])
    assert (orders.stage == "operate").any()


def test_the_judge_notices_a_missing_isolation():
    net = feeder([0.2, 0.2])
    cable(net, 2, 0, 0, opened=[0])
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1]}))
    order = ppr.switching_order(plan)
    assert operations(order) == [("open", "switch 2"), ("open", "switch 3"), ("close", "switch 4")]
    assert len(order) == 4
    follow(plan.study, order)
    for forgotten in (1, 2):
        with pytest.raises(AssertionError, match="is live after row"):
            follow(plan.study, order.drop(forgotten))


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
    assert list(dict.fromkeys(order.stage)) == STAGES
    assert order.name[order.action == "connect"].tolist() == ["truck", ""]
    picked = order.element[order.action == "pick up"].tolist()
    assert set(picked) == set(net.load.index)
    assert picked.index(16) < picked.index(5)
    assert order.p_mw[order.element_type == "sgen"].iloc[-1] == pytest.approx(0.2)


def test_each_load_is_picked_up_by_name_within_the_load_steps():
    net = feeder([0.7, 0.25], km=0.1)
    net.load["name"] = ["Hospital", "Farm"]
    ppr.create_meg(net, 1.0)
    order = ppr.switching_order(solve(ppr.Study(net, steps=1)))
    picks = order[order.action == "pick up"]
    assert all(f'"{row.name}"' in row.instruction for row in picks.itertuples())
    steps = picks.groupby("element").p_mw.diff().fillna(picks.p_mw)
    assert steps.sum() == pytest.approx(0.95)
    for carried, step in zip(steps.cumsum() - steps, steps, strict=True):
        assert step <= np.interp(carried, [0.0, 0.5, 0.8], [0.5, 0.3, 0.2]) + 1e-3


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
        *([1, "switch off", f"load {load}"] for load in (0, 1)),
        [1, "start", "meg 0"],
        *([1, "pick up", f"load {load}"] for load in (0, 1)),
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
    assert order.elements[order.action == "switch off"].tolist() == ["load 2", "load 3"]
    assert order.elements[order.action == "pick up"].tolist() == ["load 2", "load 3"]
    assert "this interrupts 2 consumers" in order.instruction.iloc[0]


def test_an_island_whose_charging_is_too_much_starts_with_load():
    net = feeder([0.2] * 3, switches="none", km=3.0)
    ppr.create_meg(net, 1.0, max_q_mvar=0.22)  # the cables give 0.31 Mvar, the loads take 0.18
    order = order_for(net, MEGS[:1], sites=[0])
    assert order.ok.all()
    assert order.elements[order.stage == "pick up"].tolist() == ["meg 0, load 0, load 1", "load 2"]


def test_an_unloaded_island_starts_below_its_planned_voltage():
    net = feeder([1.5] * 3, switches="none", km=10.0)
    ppr.create_meg(net, 6.0)
    order = order_for(net, MEGS[:1], sites=[0], vm=1.1)
    assert order.ok.all()
    start, planned = order.set_kv.dropna()
    assert start < planned - 0.05 == pytest.approx(21.95)
    assert order.max_vm_pu[order.action == "start"].item() == pytest.approx(1.1)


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
