"""What `advance` carries over, and what a re-plan makes of it."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import pp_restoration as ppr

from ..support import heat_support, systems
from ..support.event_support import Chain, failure, rows
from ..support.field_nets import cable, feeder, flow, said, solve, transformer
from ..support.files_support import rows_of

SWITCHING = ("open", "close", "connect", "disconnect", "start", "stop", "switch off")


def town(**meg):
    """A hospital at bus 1, a farm at 2 and an estate at 3, with one MEG that can carry them all."""
    net = feeder([0.2, 0.1, 0.3], priority=[1, 3, 3], km=0.1)
    net.load["name"], net.line["name"] = ["Hospital", "Farm", "Estate"], ["A", "B", "C"]
    ppr.create_meg(net, 1.0, ramp_mw_per_h=np.inf, **meg)
    return net


def at_bus(net, bus, steps=8, **study):
    chain = Chain(ppr.Study(net, steps=steps, **study), meg_buses={0: bus})
    chain.options = {}
    return chain


def test_a_new_failure_leaves_the_hospital_on():
    chain = at_bus(town(), 1)
    order = chain.replan(3, damaged={"line": ["C"]})
    assert rows(order, *SWITCHING) == [("open", "switch 4"), ("open", "switch 5")]
    assert order.ok.all() and chain.plan.study.steps == 5
    assert chain.plan.res_load.served_mwh.tolist() == pytest.approx([1.0, 0.5, 0.0])
    assert "Keep MEG 0" in str(chain.plan) and "lost" not in str(chain.plan)
    chain.carry_out(5)


def test_a_tie_that_fails_while_open_is_secured():
    net = feeder([0.2, 0.2], switches="none")
    cable(net, 2, 0, in_service=False)
    ppr.create_meg(net, 1.0)
    assert rows(at_bus(net, 1).replan(1, damaged={"line": [2]})) == [("isolate", "line 2")]


@pytest.mark.parametrize(("drive_h", "moves"), [(0.5, True), (1.5, True), (2.5, False)])
@pytest.mark.slow
def test_a_meg_moves_only_if_that_pays_for_the_drive(drive_h, moves):
    """Staying earns 140 an hour for 5 hours. The hospital earns 0.35 * (1000 - 200) an hour."""
    net = town(reserve_cost_per_mwh=0.0)
    net.load["p_mw"] = [0.35, 0.3, 0.4]
    net.meg["max_p_mw"] = 1.2
    travel_h = {3: dict.fromkeys(range(3), drive_h)}
    chain = at_bus(net, 3, travel_h=travel_h)
    order = chain.replan(3, damaged={"line": ["B"]})
    assert (chain.plan.res_meg.bus[0] != 3) == moves
    earned = 280 * (5 - np.ceil(drive_h)) if moves else 140 * 5
    assert chain.plan.objective == pytest.approx(5 * (350 + 280) - earned, rel=2e-3)
    megs = order[order.element_type == "meg"]
    wanted = [
        [0, "stop"],
        [0, "disconnect"],
        [0, "send"],
        *([np.ceil(drive_h), a] for a in ("connect", "start")),
    ]
    assert megs[megs.action != "set"][["step", "action"]].values.tolist() == wanted * moves
    chain.carry_out(5)


def test_without_any_drives_a_move_takes_one_step():
    chain = at_bus(town(), 3)
    chain.replan(2, damaged={"line": ["C"]})
    assert chain.plan.res_meg.arrival_h[0] == 1.0
    assert said(chain.plan.study, "a move takes one step")


def test_a_meg_on_the_road_arrives_when_it_was_to():
    net = town(depot_bus=0, available_h=1.0)
    plan = solve(ppr.Study(net, steps=8, travel_h={0: {1: 2.5, 2: 3.5}}))
    assert plan.res_meg.arrival_h[0] == 1.0  # at the depot's own bus
    plan = solve(plan.study, meg_buses={0: 1})
    for step, elsewhere_h in ((1, 3.5), (2, 1.5 + 2.5 + 3.5)):
        fleet = ppr.advance(plan, step)._problem.fleet
        assert fleet.arrival_h[0, 1:3].tolist() == [3.5 - step, elsewhere_h]


@pytest.mark.slow
def test_minimum_times_and_ramps_go_on():
    net = feeder([0.9], km=0.1)
    unit = {"min_p_mw": 0.1, "min_up_h": 3, "min_down_h": 3, "ramp_mw_per_h": 0.2}
    pp.create_gen(net, 1, 0.0, max_p_mw=1.0, initially_on=False, **unit)
    plan = solve(ppr.Study(net, steps=6, profiles={"load.p_mw": {0: [0.3] * 6}}))
    more = solve(ppr.advance(plan, 1, profiles={"load.p_mw": {0: [0.9] * 5}}))
    assert more.res_unit.p_mw[:3].tolist() == pytest.approx([0.5, 0.7, 0.9], abs=2e-3)
    none = solve(ppr.advance(plan, 1, profiles={"load.p_mw": {0: [0.0] * 5}}))
    assert none.res_unit.on.tolist() == [True, True, False, False, False]
    again = solve(ppr.advance(none, 3, steps=4, profiles={"load.p_mw": {0: [0.3] * 4}}))
    assert again.res_unit.on.tolist() == [False, False, True, True]


@pytest.mark.slow
def test_a_meg_that_owes_its_minimum_time_stays():
    for step, stays in ((1, True), (3, False)):
        chain = at_bus(town(min_up_h=3), 3)
        chain.replan(step, damaged={"line": ["C"]})
        assert (chain.plan.res_meg.bus[0] == 3) == stays


@pytest.mark.slow
def test_the_supply_temperature_ramps_from_where_it_is():
    net, heat_net = heat_support.small_grid(), heat_support.loop()
    heat_net.circ_pump_pressure[["ramp_k_per_h", "cost_per_mwh", "max_heat_mw"]] = 3.0, 50.0, 1.0
    plan = solve(ppr.Study(net, heat_net, steps=6))
    reached = plan.res_heat_source.t_supply_k[2]
    assert reached < heat_support.SUPPLY_K - 5
    heat_net.circ_pump_pressure["cost_per_mwh"] = 0.0
    later = solve(ppr.advance(plan, 3, heat_net=heat_net, stored_value_per_mwh=100.0))
    assert later.res_heat_source.t_supply_k.tolist() == pytest.approx(reached + np.array([3, 6, 9]))
    assert ppr.validate(later).ok


def test_a_strike_is_met_without_foresight():
    """With foresight, the battery would have been emptied before it was cut off."""
    net = feeder([0.2, 0.0], km=0.1)
    ppr.create_meg(net, 0.1, ramp_mw_per_h=np.inf)
    pp.create_storage(net, 2, 0.0, 0.2, soc_percent=100, min_p_mw=-0.1, max_p_mw=0.1)
    profiles = {"load.p_mw": {0: [0.1, 0.1, 0.2, 0.2]}}
    plan = solve(ppr.Study(net, steps=4, profiles=profiles), meg_buses={0: 1})
    later = ppr.advance(plan, 3, strike=failure(1, 2))
    assert later.net.storage.soc_percent[0] == pytest.approx(100, abs=0.1)
    assert later.damaged == (("line", 1),)
    assert ("stop", "storage 0") in rows(ppr.switching_order(solve(later)))


@pytest.mark.slow
def test_a_failure_that_takes_the_other_source_sheds_the_least_critical():
    net = town()
    net.meg["max_p_mw"] = 0.35
    pp.create_sgen(net, 3, 0.3)
    net.load["bus"] = [1, 2, 2]
    chain = at_bus(net, 1)
    order = chain.replan(2, damaged={"line": ["C"]})
    assert order.ok.all()
    assert set(order.element[order.element_type == "load"]) <= {1, 2}
    assert order.instruction.str.contains("unless protection").any()
    assert not rows(order, "stop", "start")


def test_the_history_and_the_profiles_move_on():
    strikes = pd.concat([failure(0, 1), failure(1, 5), failure(2, 2).assign(sample=1)])
    demand = {"load.p_mw": {"Farm": np.arange(8) / 50, "Estate": [0.3] * 8}}
    plan = solve(ppr.Study(town(), strikes=strikes, steps=8, profiles=demand), time_limit_s=1e-6)
    later = ppr.advance(plan, 3, profiles={"load.p_mw": {"Estate": [0.1] * 5}})
    assert rows_of(later.strikes) == [(0, "line", 1, 2), (1, None, None, None)]
    assert later.profiles["load", "p_mw"].to_dict("list") == {
        1: list(np.arange(3, 8) / 50),
        2: [0.1] * 5,
    }
    with pytest.raises(ppr.InputError, match=r"load.p_mw, load 1, 2: ends after 5 of the 9 steps"):
        ppr.advance(plan, 3, steps=9)
    longer = ppr.advance(plan, 8, steps=9, profiles={"load.p_mw": {1: [0.1] * 9, 2: [0.1] * 9}})
    assert said(longer, "the history has no failures")
    assert solve(longer).res_load.served_mwh.sum() == pytest.approx(9 * 0.4)


@pytest.mark.slow
def test_the_way_back_never_joins_two_sources():
    net = town()
    high = pp.create_bus(net, 110.0)
    net.ext_grid["bus"] = high
    transformer(net, high, 0)
    cable(net, 3, 0, 3, 0, opened=[0], km=0.1)
    chain = at_bus(net, 1, damaged={"line": [1]})
    assert ("close", "switch 7") in rows(chain.order)
    order = chain.replan(2, repaired={"ext_grid": [0]})
    wanted = [
        ("start", "ext_grid 0"),
        ("stop", "meg 0"),
        ("close", "trafo 0"),
        ("disconnect", "meg 0"),
    ]
    assert rows(order, *SWITCHING) == wanted
    order = chain.replan(2, repaired={"line": ["B"]})
    assert rows(order)[0] == ("clear", "line 1") and order.ok.all()
    assert chain.carry_out(4).net.switch.closed.equals(net.switch.closed)
    assert flow(chain.plan).res_load.p_mw.sum() == pytest.approx(0.6)
    assert not len(chain.replan(1))


@pytest.mark.slow
def test_a_grid_that_returns_at_a_live_bus_waits_for_the_microgrid_to_stop():
    net = town()
    ppr.create_chp(net, 0, 0.3, heat_junction=0)
    chain = at_bus(net, 2, strikes=failure(1, 6))
    order = chain.replan(2, live_grids=[0])
    done = rows(order, "stop", "start", "disconnect")
    assert done[:4] == [
        ("stop", "sgen 0"),
        ("stop", "meg 0"),
        ("start", "ext_grid 0"),
        ("disconnect", "meg 0"),
    ]
    assert order.ok.all() and "Release MEG 0" in str(chain.plan)
    chain.carry_out(6)
    assert solve(chain.plan.study, meg_buses={0: 2}).res_meg.bus[0] == 2


@pytest.mark.slow
def test_a_grid_that_is_too_weak_does_not_send_the_megs_home():
    net = town()
    net.ext_grid["max_p_mw"] = 0.25
    chain = at_bus(net, 1)
    chain.replan(2, repaired={"ext_grid": [0]})
    assert said(chain.plan.study, "not returned to normal", "cannot carry")
    assert chain.plan.res_step.served_mw.iloc[-1] == pytest.approx(0.6)
    chain.carry_out(6)


@pytest.mark.slow
def test_each_microgrid_is_picked_up_before_the_next_is_stopped():
    net = town()
    ppr.create_meg(net, 1.0)
    chain = Chain(ppr.Study(net, steps=4, damaged={"line": [1]}), meg_buses={0: 3, 1: 1})
    chain.options = {}
    order = chain.replan(1, repaired={"line": [1], "ext_grid": [0]})
    done = rows(order, "stop", "start", "close")
    assert (
        done.index(("start", "ext_grid 0"))
        < done.index(("stop", "meg 0"))
        > done.index(("stop", "meg 1"))
    )
    assert chain.plan.status == "optimal"
    chain.carry_out(3)


@pytest.mark.slow
def test_a_normal_state_that_sheds_is_pointed_out():
    net = town()
    net.line.loc[0, "max_i_ka"] = 0.01
    chain = at_bus(net, 1)
    chain.replan(2, repaired={"ext_grid": [0]})
    assert any("in its normal state the net leaves" in note for note in chain.plan.notes)
    assert chain.plan.status == "optimal"


@pytest.mark.slow
def test_the_event_goes_on_when_the_only_source_breaks_down():
    chain = at_bus(town(), 1, strikes=failure(1, 6))
    order = chain.replan(2, damaged={"meg": [0]})
    assert rows(order) == [(action, "meg 0") for action in ("stop", "disconnect", "recall")]
    assert ppr.outages(chain.plan).served_share.tolist() == [0, 0, 0]
    assert ppr.validate(chain.plan).ok
    chain.replan(2, repaired={"meg": [0]})
    assert chain.plan.res_step.served_mw.max() == pytest.approx(0.6)
    chain.carry_out(4)


def test_a_tie_ends_open_at_its_normal_switch():
    net = town()
    cable(net, 3, 0, 3, 0, opened=[0], km=0.1)
    chain = Chain(ppr.Study(net, steps=4, live_grids=[0], damaged={"line": [3]}))
    assert rows(chain.order, *SWITCHING) == [("open", "switch 6")]
    assert rows(chain.replan(1, repaired={"line": [3]}), *SWITCHING) == [("close", "switch 6")]
    assert chain.carry_out(3).net.switch.closed.equals(net.switch.closed)


@pytest.mark.slow
def test_a_grid_can_be_lost_later():
    chain = Chain(ppr.Study(town(), steps=4, live_grids=[0]))
    order = chain.replan(1, damaged={"ext_grid": [0]})
    assert rows(order, "isolate", "connect") == [("isolate", "ext_grid 0"), ("connect", "meg 0")]
    chain.replan(1, repaired={"ext_grid": [0]})
    assert list(chain.carry_out(2).slacks) == [("ext_grid", 0)]


@pytest.mark.slow
def test_the_users_own_changes_to_the_net_are_news():
    plan = solve(ppr.Study(town(fuel_l=600.0), steps=8), meg_buses={0: 1})
    net = plan.study.net
    assert ppr.advance(plan, 3, net=net).net.meg.fuel_l[0] < 400
    net.meg["fuel_l"], net.switch.loc[4, "closed"] = 5000.0, False
    ppr.create_meg(net, 0.5)
    untouched, later = copy.deepcopy(net), ppr.advance(plan, 3, net=net)
    assert nets_equal(net, untouched)
    assert later.net.meg.fuel_l[0] == 5000 and len(later.net.meg) == 2
    plan = solve(later)
    assert not plan.res_line.was_closed[2]
    assert plan.res_load.served_mwh[2] == pytest.approx(5 * 0.3)


@pytest.mark.slow
def test_a_saved_replan_goes_on_like_the_one_in_memory(tmp_path):
    net, heat_net = town(fuel_l=2000.0), heat_support.loop(length_km=2.0)
    ppr.create_chp(net, 0, 0.3, heat_junction=0)
    study = ppr.Study(net, heat_net, steps=6, start="2026-03-28 23:00 Europe/Berlin")
    plan = solve(study, time_limit_s=1e-6)
    for news in ({}, {"damaged": {"line": [2]}}):
        plan = solve(ppr.advance(plan, 2, **news), time_limit_s=1e-6)
        ppr.to_json(plan, tmp_path / "plan.json")
        saved = ppr.from_json(tmp_path / "plan.json")
        assert saved.status == plan.status
        pd.testing.assert_frame_equal(ppr.switching_order(saved), ppr.switching_order(plan))
        one, other = (ppr.advance(each, 1) for each in (plan, saved))
        assert other._problem.heat.base_k == pytest.approx(one._problem.heat.base_k)
        assert str(other.start) == str(one.start)
    assert str(other.start) == "2026-03-29 05:00:00+02:00"


@pytest.mark.parametrize(
    ("step", "news", "message"),
    [
        (8, {}, "no step is left; give steps"),
        (-1, {}, "step: is -1; give a whole number from 0 to 7"),
        (2, {"repaired": {"line": [1]}}, "repaired, line 1: is not damaged"),
        (2, {"repaired": {"line": ["Z"]}}, "repaired, line 'Z': not in the net"),
        (2, {"repaired": {"line": [2]}, "damaged": {"line": [2]}}, "line 2: is both"),
        (2, {"strike": failure(1, 3)}, "line 1: fails after step 2"),
        (2, {"step_h": 0.5}, "keeps its steps of 1 h"),
        (2, {"stpes": 3}, "advance: Study has no argument stpes"),
        (2, {"live_grids": [], "repaired": {"ext_grid": [0]}}, "use one way"),
    ],
)
@pytest.mark.slow
def test_bad_news_is_refused(step, news, message):
    plan = solve(ppr.Study(town(), steps=8, damaged={"line": [2]}), time_limit_s=1e-6)
    with pytest.raises(ppr.InputError, match=message):
        ppr.advance(plan, step, **news)


@pytest.mark.slow
def test_a_written_net_counts_nothing_twice():
    net = town()
    net.meg["max_p_mw"] = 0.3
    pp.create_gen(net, 3, 0.2)
    written = ppr.apply_plan(solve(ppr.Study(net, steps=2), meg_buses={0: 1}), step=1)[0]
    written.load["p_mw"] = net.load.p_mw
    again = ppr.Study(written, steps=2)
    assert said(again, "apply_plan wrote it", "advance")
    assert solve(again).res_step.served_mw.max() == pytest.approx(0.5, abs=2e-3)
    written.meg.drop(0, inplace=True)  # the user means the gen to stay in its place
    assert solve(ppr.Study(written, steps=2)).res_step.served_mw.max() == pytest.approx(
        0.5, abs=2e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_both_algorithms_prove_the_same_optimum_of_a_replan(seed):
    study = systems.random_study(seed, steps=4, storage=True, hard=seed > 0)
    plan = systems.solve(study, method="stochastic", time_limit_s=1e-6)
    later = ppr.advance(plan, 1, damaged={"line": [seed % 2]})
    one, other = (systems.solve(later, radius_h=0.3, algorithm=a) for a in ("decomposition", "ccg"))
    assert one.status == other.status == "optimal"
    assert one.objective == pytest.approx(other.objective, rel=1e-4)
