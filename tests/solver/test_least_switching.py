"""A plan asks for no operation that gains nothing, and never fails in AC for switching too much."""

import dataclasses

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import Decision, Layout
from pp_restoration.solver import ac_check
from pp_restoration.solver.candidate import score
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.search.fallback import plainer_layouts
from pp_restoration.solver.search.trim import trimmed

from ..support.field_nets import (
    cable,
    empty,
    feeder,
    field_study,
    flow,
    live_buses,
    operations,
    solve,
    transformer,
)
from ..support.power_support import example
from ..support.runs import run_of
from ..support.systems import history

ALGORITHMS = ("decomposition", "ccg")


@pytest.mark.parametrize("name", ["case33bw", "cigre_lv", "oberrhein"])
@pytest.mark.slow
def test_a_healthy_net_is_left_alone(name):
    net = example(name)
    ppr.create_meg(net, 0.1)
    plan = solve(ppr.Study(net, steps=1, live_grids=list(net.ext_grid.index)))
    assert plan.status == "optimal"
    assert ppr.switching_order(plan).empty
    assert "Leave MEG 0" in str(plan)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_parallel_transformers_stay_closed(algorithm):
    net = empty()
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, high)
    for _ in range(2):
        transformer(net, high, low, low)
    pp.create_load(net, low, 15.0, 2.0)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]), algorithm=algorithm)
    assert flow(plan).res_load.p_mw[0] == pytest.approx(15.0)
    assert ppr.switching_order(plan).empty


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_new_loop_is_closed_even_where_it_would_serve_more(algorithm):
    net = feeder([15.0])
    cable(net, 0, 1, 1, opened=[1])
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]), algorithm=algorithm)
    assert plan.res_line.closed.tolist() == [True, False]
    assert 11 < plan.res_load.served_mwh[0] < 12.6


def test_a_loop_whose_phase_shifts_clash_is_opened():
    net = empty()
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, high)
    for _ in range(2):
        transformer(net, high, low, low)
    net.trafo["shift_degree"] = [0.0, 150.0]
    pp.create_load(net, low, 1.0)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    assert plan.res_trafo.closed.sum() == 1
    assert ppr.validate(plan).ok


def ring(loads_mw):
    """A feeder whose far end has an open tie back to the grid."""
    net = feeder(loads_mw)
    cable(net, len(loads_mw), 0, 0, opened=[0])
    return net


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("price", "closes"), [(0.0, True), (39.0, True), (41.0, False)])
@pytest.mark.slow
def test_a_tie_closes_only_if_it_earns_its_price(price, closes, algorithm):
    """It restores 0.1 MWh, which is worth 40."""
    study = ppr.Study(
        ring([0.2, 0.1]), steps=1, live_grids=[0], damaged={"line": [1]}, switching_cost=price
    )
    plan = solve(study, algorithm=algorithm)
    assert plan.res_line.closed[2] == closes
    assert plan.objective == pytest.approx(min(price, 40.0))
    assert ppr.evaluate(plan, history({})).total_cost[0] == pytest.approx(plan.objective)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_of_two_equal_sites_the_one_with_fewer_operations_wins(algorithm):
    net = feeder([0.0, 0.0, 0.3], km=0.01)
    net.switch["closed"] = net.switch.element != 1
    net.bus["meg_connectable"] = [True, True, True, False]
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1), algorithm=algorithm)
    assert (plan.status, plan.res_meg.bus[0]) == ("optimal", 2)
    assert operations(ppr.switching_order(plan)) == []


def test_a_part_that_would_serve_nobody_stays_dead():
    net = feeder([0.3, 0.2, 0.2], priority=[1, 3, 3])
    net.line["c_nf_per_km"] = 0.0
    ppr.create_meg(net, 0.3)
    plan = solve(ppr.Study(net, steps=1), meg_buses={0: 1})
    order = ppr.switching_order(plan)
    assert live_buses(flow(plan)) == [1]
    assert set(order.element[order.element_type == "load"]) == {0}
    assert sorted(order.bus[order.action == "open"]) == [1, 1]  # both lines stay dead too


def test_a_part_that_a_strike_makes_useful_stays_connected():
    net = feeder([0.3, 0.0, 0.3], priority=[1, 3, 3])
    net.line["c_nf_per_km"] = 0.0
    ppr.create_meg(net, 0.3)
    plan = solve(ppr.Study(net, steps=1, strikes=history({}, {1: 0})), meg_buses={0: 2})
    assert live_buses(flow(plan)) == [1, 2, 3]


@pytest.mark.parametrize("time_limit_s", [1e-3, 60])
def test_nobody_is_cut_off_to_feed_an_equal_who_has_no_supply(time_limit_s):
    """The grid gives 2 MW, and the start opens line 1 to leave more of it to the dead loads. Some
    of those get nothing on a calm day, but stay connected in case line 0 fails."""
    net = feeder([1.0, 0.5])
    net.ext_grid["max_p_mw"] = 2.0
    for bus in pp.create_buses(net, 4, 20.0):
        before = 0 if bus == 3 else bus - 1
        cable(net, before, bus, before, bus, opened=[0])
        pp.create_load(net, bus, 0.5)
    study = ppr.Study(net, steps=1, live_grids=[0], strikes=history({}, {0: 0}))
    start = solve(study, method="stochastic", ac_margins=False)
    start.res_line.loc[1, "closed"] = False
    options = {"method": "stochastic", "ac_margins": False, "time_limit_s": time_limit_s}
    plan = solve(study, start_from=start, **options)
    assert plan.res_line.closed.all()
    assert plan.res_load.served_mwh[[0, 1]].tolist() == pytest.approx([1.0, 0.5])


@pytest.mark.parametrize(("ac", "opened"), [(True, 1), (False, 2)])
def test_a_transfer_stays_if_only_the_ac_power_flow_shows_its_gain(ac, opened):
    """Without the tie, the far end has 0.9362 pu in the linear model, and 0.9342 pu in AC."""
    net = feeder([3.0, 3.0], km=14.0)
    cable(net, 0, 2, 0, 2, km=14.0, opened=[2])
    net.line["c_nf_per_km"], net.bus["min_vm_pu"] = 0.0, 0.936
    run = run_of(ppr.Study(net, steps=1, live_grids=[0]), gap=1e-3, ac=ac)
    transfer = Decision(Layout((), frozenset([1])), free_schedule(run.model.recourse))
    plan = score(run.model, transfer, (), run.workers, run.clock)
    assert trimmed(run, plan).layout.opened == {opened}


def test_one_overloaded_feeder_costs_only_its_own_loads():
    net = feeder([7.0, 7.0])
    pp.create_load(net, cable(net, 0, pp.create_bus(net, 20.0), 0) + 1, 1.0, 0.3)
    order = ppr.switching_order(solve(ppr.Study(net, steps=1, live_grids=[0])))
    assert order[["action", "elements", "ok"]].values.tolist() == [["cut back", "load 1", True]]


def test_who_has_supply_keeps_it_ahead_of_an_equal_who_has_none():
    """The tie puts the dead load nearer to the grid than the supplied one."""
    net = feeder([0.0, 0.0, 6.0])
    far = pp.create_bus(net, 20.0)
    cable(net, 1, far, far, opened=[far])
    pp.create_load(net, far, 9.0, 2.7)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    assert plan.res_load.served_mwh[2] == pytest.approx(6.0)
    assert 4 < plan.res_load.served_mwh[3] < 7


@pytest.mark.parametrize(("line", "tie"), [(168, 31), (66, None)])
@pytest.mark.slow
def test_mv_oberrhein_gets_the_textbook_answer(line, tie):
    """Behind line 168, the tie runs at 99 %, which the rating's polygon alone would forbid."""
    net = example("oberrhein")
    plan = solve(ppr.Study(net, steps=1, live_grids=[0, 1], damaged={"line": [line]}))
    order, written = ppr.switching_order(plan), flow(plan)
    changed = plan.res_line.index[plan.res_line.closed != plan.res_line.was_closed]
    assert changed.tolist() == [tie] * (tie is not None)
    assert written.res_load.p_mw.sum() == pytest.approx((net.load.p_mw * net.load.scaling).sum())
    assert written.res_line.loading_percent.max() < 100
    assert set(order.stage) <= {"isolate", "close"}


@pytest.mark.parametrize("seed", [7, 8, 23, 27, 41, 52])
def test_undoing_any_closing_costs_something(seed):
    """These seeds close lines or switches, one or several. Most others close nothing."""
    study = field_study(seed)
    plan = solve(study, time_limit_s=2)
    tables = {"res_line": plan.res_line, "res_switch": plan.res_switch}
    closings = [(name, i) for name, t in tables.items() for i in t.index[t.closed & ~t.was_closed]]
    assert closings, "this seed no longer closes anything; choose one that does"
    for name, index in closings:
        table = tables[name]
        undone = table.assign(closed=table.closed & (table.index != index))
        scores = ppr.evaluate(dataclasses.replace(plan, **{name: undone}), study.strikes)
        assert scores.total_cost.mean() > plan.objective + 1e-6
    assert plan.holds_in_ac


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.slow
def test_a_plan_that_fails_in_ac_gives_way_to_one_that_switches_less(algorithm, monkeypatch):
    """Without margins, the long tie that looks best takes the MEG beyond its rating."""
    monkeypatch.setattr(ac_check, "_WIDEST", ac_check.Margins())
    net = feeder([0.5, 0.6], switches="none")
    net.line[["r_ohm_per_km", "c_nf_per_km"]], net.line["in_service"] = (40.0, 0.0), [True, False]
    ppr.create_meg(net, 1.0)
    study, sites = ppr.Study(net, steps=1), {0: 1}
    assert not ppr.validate(solve(study, meg_buses=sites, ac_margins=False)).ok
    plan = solve(study, meg_buses=sites, algorithm=algorithm)
    assert plan.holds_in_ac
    assert ppr.validate(plan).ok
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.5, 0.0])


@pytest.mark.slow
def test_a_small_meg_in_a_high_voltage_net_holds_in_ac():
    net = example("multivoltage")
    net.gen["in_service"] = False
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1), time_limit_s=0.2)
    assert net.bus.vn_kv[plan.res_meg.bus[0]] <= 36
    assert abs(flow(plan).res_gen.q_mvar.iloc[-1]) < 0.755


def test_feed_in_that_must_be_cut_back_stays_the_same_all_day():
    net = feeder([0.1, 0.1, 0.1, 0.1])
    net.line.loc[0, "max_i_ka"] = 0.05
    pp.create_sgens(net, net.load.bus, 1.0, [0.0, 0.01, 0.02, 0.03])
    plan = solve(ppr.Study(net, steps=8, live_grids=[0]))
    order = ppr.switching_order(plan)
    assert "cut back" in set(order.action)
    assert (order.step == 0).all()
    assert "Cut feed-in back" in str(plan)


def test_not_even_a_first_plan_sends_a_meg_that_never_runs():
    net = example("case33bw")
    ppr.create_meg(net, 0.3, fuel_l=60.0, start_cost=1e4)
    strikes = ppr.sample_strikes(net, samples=14, max_failures=1, steps=2, seed=0)

    def stop(plan):
        raise KeyboardInterrupt

    study = ppr.Study(net, steps=2, strikes=strikes, live_grids=[0])
    plan = ppr.solve(study, on_plan=stop, progress=False)
    assert plan.res_meg.bus.isna().all()
    assert "connect" not in set(ppr.switching_order(plan).action)


def test_if_only_a_strike_fails_in_ac_a_small_microgrid_is_tried_first():
    """The strike has then probably left the MEG with more cable than it can charge."""
    net = feeder([0.1, 0.2], priority=[3, 1], km=0.1)
    ppr.create_meg(net, 0.2)
    run = run_of(ppr.Study(net, live_grids=[0], steps=1), gap=1e-3, ac=True)
    failed = Layout((2,), frozenset())
    assert next(plainer_layouts(run, failed, calm_holds=True)) == Layout((2,), frozenset([1]))
    assert next(plainer_layouts(run, failed, calm_holds=False)).opened == set()
