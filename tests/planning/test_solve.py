"""The whole job through the public interface."""

import dataclasses
import math

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandapower.topology as top
import pandas as pd
import pytest
from scipy import optimize

import pp_restoration as ppr
from pp_restoration.data import Layout, Margins
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.ambiguity import Ambiguity, distances, radius_at
from pp_restoration.solver.benders.benders import Benders
from pp_restoration.solver.clock import Clock

from ..support import pipes as pandapipes
from ..support import systems


def solve(study, **options):
    return ppr.solve(study, progress=False, **options)


@pytest.fixture(scope="module")
def m6b6n():
    return solve(ppr.networks.m6b6n())


@pytest.fixture(scope="module")
def small():
    return solve(systems.power_only())


@pytest.mark.slow
def test_m6b6n_is_proven_optimal(m6b6n):
    assert m6b6n.status == "optimal"
    assert m6b6n.lower_bound <= m6b6n.objective <= m6b6n.upper_bound <= 1.0011 * m6b6n.lower_bound
    assert m6b6n.holds_in_ac
    assert 0 < m6b6n.margin_cost < 0.01 * m6b6n.objective


@pytest.mark.slow
def test_m6b6n_holds_in_pandapower_and_pandapipes(m6b6n):
    strikes = m6b6n.study.strikes
    assert ppr.validate(m6b6n, strikes[strikes["sample"] < 4]).ok
    net, heat_net = ppr.apply_plan(m6b6n, step=18)
    pp.runpp(net, numba=False)
    pandapipes.pipeflow(heat_net, use_numba=False)
    served = m6b6n.res_step.loc[18]
    assert net.res_load.p_mw.sum() == pytest.approx(served.served_mw + served.heater_mw)
    assert heat_net.res_heat_consumer.qext_w.sum() / 1e6 == pytest.approx(served.heat_served_mw)


@pytest.mark.slow
def test_the_worst_case_table_reproduces_the_objective(m6b6n):
    days = m6b6n.worst_case.groupby("sample").first()
    scores = ppr.evaluate(m6b6n, m6b6n.worst_case.iloc[:, :4])
    assert days.probability.sum() == pytest.approx(1)
    assert days.probability @ scores.total_cost == pytest.approx(m6b6n.objective)


@pytest.mark.slow
def test_scores_add_up_and_foresight_never_hurts(m6b6n):
    strikes = ppr.networks.future_strikes("m6b6n", samples=12, shifted=True)
    knowing, causal = (ppr.evaluate(m6b6n, strikes, causal=flag) for flag in (False, True))
    parts = ["start_stop_cost", "reserve_cost", "adjustment_cost", "penalty_cost"]
    assert np.allclose(causal[parts].sum(axis=1), causal.total_cost)
    by_priority = knowing.filter(like="unserved_power_priority")
    assert np.allclose(by_priority @ [1000, 600, 400], knowing.power_shed_cost)
    assert np.allclose(400 * knowing.unserved_heat_mwh, knowing.heat_shed_cost, atol=1e-4)
    assert (causal.total_cost >= knowing.total_cost - 1e-6).all()
    assert (causal.total_cost > knowing.total_cost + 1).any()


def test_foresight_is_worth_nothing_without_storage(small):
    strikes = systems.history({0: 1}, {1: 0, 2: 1})
    pd.testing.assert_frame_equal(
        ppr.evaluate(small, strikes), ppr.evaluate(small, strikes, causal=True), atol=1e-6
    )


def test_compare_gives_the_textbook_statistics():
    first = pd.DataFrame({"total_cost": [1.0, 2.0, 3.0, 10.0]})
    table = ppr.compare({"a": first, "b": first + 2}, tail=0.375)
    half = 3.182446 * math.sqrt(50 / 3) / 2
    assert table.loc["a", ["mean", "mean_low"]].tolist() == pytest.approx([4, 4 - half])
    assert table.at["a", "cvar"] == pytest.approx((10 + 0.5 * 3) / 1.5)
    assert table.loc["b", ["difference_low", "difference_high"]].tolist() == [2, 2]
    with pytest.raises(ppr.InputError, match="same strikes"):
        ppr.compare({"a": first, "b": first.iloc[1:]})


@pytest.mark.parametrize(("system", "radius_h"), [("m6b6n", 8.44), ("m33b32n", 27.8)])
@pytest.mark.slow
def test_the_radius_is_the_papers(system, radius_h):
    history = getattr(ppr.networks, system)()._problem.samples
    assert radius_at(0.95, history, 24) == pytest.approx(radius_h, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_distribution_solves_the_transport_problem(seed):
    rng = np.random.default_rng(seed)
    pool = list(Ambiguity.around([()], 0, 2, 5, range(3), 3).support())
    history = [pool[i] for i in rng.integers(len(pool), size=5)]
    ambiguity = Ambiguity.around(history, rng.uniform(0, 4), 2, 5, range(3), 3)
    out = np.array([[dict(s).get(b, 3) <= t for b in range(3) for t in range(3)] for s in pool])
    apart = np.array([(out != out[pool.index(s)]).sum(axis=1) for s in ambiguity.samples])
    costs, count = rng.uniform(0, 100, len(pool)), len(apart)
    transport = optimize.linprog(
        -np.tile(costs, count),
        [apart.ravel()],
        [ambiguity.radius],
        np.kron(np.eye(count), np.ones(len(pool))),
        ambiguity.weights,
    )
    assert ambiguity.size() == len(pool)
    assert np.array_equal(distances(ambiguity.samples, pool, 3), apart)
    assert ambiguity.worst(costs, apart.astype(float)).value == pytest.approx(-transport.fun)


def long_feeder():
    """Losses of several percent, and more load than the MEG can carry."""
    net = systems.buses(4, sites=[0])
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.05
    for bus in (1, 2, 3):
        systems.line(net, bus - 1, bus, ohm=3.0, switch=True)
        systems.load(net, bus, 0.5, 0.2, priority=4 - bus)
    ppr.create_meg(net, 1.0)
    return ppr.Study(net, steps=2)


def test_margins_turn_an_overloaded_plan_into_one_that_holds():
    bare, safe = solve(long_feeder(), ac_margins=False), solve(long_feeder())
    assert bare.holds_in_ac is None
    assert set(ppr.validate(bare).violations.kind) == {"unit_overload"}
    assert safe.holds_in_ac
    assert ppr.validate(safe).ok
    assert safe.margin_cost == pytest.approx(safe.objective - bare.objective, rel=1e-3)
    net = ppr.apply_plan(safe)[0]
    pp.runpp(net, numba=False)
    assert 0.95 < net.res_gen.p_mw.sum() < 1.005


def test_a_small_slack_passes_the_losses_on():
    net = long_feeder().net
    net.meg["max_p_mw"], net.meg["cost_per_mwh"] = 0.02, 1.0
    pp.create_gen(net, 1, 0.0, max_p_mw=3.0)
    plan = solve(ppr.Study(net, steps=2), meg_buses={0: 0}, reconfigure=False)
    assert plan.res_bus.microgrid.unique().tolist() == ["MEG 0"]
    assert plan.res_load.served_mwh.tolist() == pytest.approx([1, 1, 1])
    assert ppr.validate(plan).ok


def test_loads_of_one_price_are_shed_whole():
    net = long_feeder().net
    net.load["priority"], net.meg["max_p_mw"] = 3, 0.7
    plan = solve(ppr.Study(net, steps=2), ac_margins=False)
    assert plan.res_load.served_mwh.tolist() == pytest.approx([1.0, 0.4, 0.0])


def test_a_plan_says_when_fear_of_strikes_holds_supply_back():
    study = long_feeder().replace(strikes=systems.history({}, *[{0: 0}] * 9))
    fearful = solve(study, method="stochastic")
    assert fearful.res_load.served_mwh.tolist() == pytest.approx([0, 0, 1], abs=0.05)
    assert "hold back" in fearful.notes[0]
    assert solve(long_feeder()).notes[-1].startswith("The history has no spread")


@pytest.mark.slow
def test_a_large_net_gets_a_radial_plan_that_holds():
    net = pn.mv_oberrhein()
    for _ in range(4):
        ppr.create_meg(net, max_p_mw=2.0)
    strikes = ppr.sample_strikes(net, samples=5, max_failures=2, steps=4, seed=0)
    plan = solve(ppr.Study(net, strikes=strikes, steps=4), time_limit_s=1)
    graph = top.create_nxgraph(ppr.apply_plan(plan)[0])
    assert graph.number_of_edges() == len(graph) - len(list(top.connected_components(graph)))
    assert plan.res_meg.bus.notna().all()
    assert ppr.validate(plan, strikes).ok
    assert ppr.switching_order(plan).ok.all()


def test_two_cuts_that_strand_a_meg_are_found_among_many_lines():
    """Alone, each line beside the MEG is the most harmless of all."""
    net = systems.buses(45, sites=[22])
    for bus in range(44):
        systems.line(net, bus, bus + 1, ohm=0.01)
    for bus in (0, 21, 23, 44):
        systems.load(net, bus, 0.3, priority=1 if bus in (0, 44) else 3)
    ppr.create_meg(net, 0.3, ramp_mw_per_h=1.0)
    model = Formulation("robust", math.inf, 2, 2.0, {}, False, False).model(
        ppr.Study(net, steps=1), "highs", Margins()
    )
    benders = Benders(model, Layout((22,), frozenset()), Clock())
    benders.attack()
    assert benders.estimate().likely == [((21, 0), (22, 0))]


def test_certify_proves_a_plan_that_was_cut_off(small):
    unproven = dataclasses.replace(
        small, status="time_limit", lower_bound=-math.inf, upper_bound=math.inf
    )
    proven = ppr.certify(unproven, progress=False)
    assert (proven.status, unproven.status) == ("optimal", "time_limit")
    assert proven.objective == pytest.approx(small.objective)
    pd.testing.assert_frame_equal(proven.res_unit, small.res_unit)


def test_an_edited_plan_loses_its_proof(small):
    idle = small.res_unit.assign(low_mw=0.0, high_mw=0.0)
    edited = ppr.certify(dataclasses.replace(small, res_unit=idle), progress=False)
    assert edited.status != "optimal"
    assert edited.upper_bound >= edited.objective > 1.1 * small.objective
    looped = dataclasses.replace(small, res_line=small.res_line.assign(closed=True))
    with pytest.raises(ppr.InputError, match="break the rules"):
        ppr.certify(looped, progress=False)


def test_replanning_starts_from_the_earlier_plan(small):
    lost = int(small.res_line.index[small.res_line.closed][-1])
    damaged, plans = small.study.replace(damaged={"line": [lost]}), []
    again = solve(damaged, start_from=small, on_plan=plans.append, ac_margins=False)
    assert plans[0].res_meg.bus.equals(small.res_meg.bus)
    assert not again.res_line.closed[lost]
    assert again.objective == pytest.approx(solve(damaged, ac_margins=False).objective, rel=2e-3)


def test_a_meg_that_the_start_did_not_have_is_in_the_first_plan():
    """Two parts that nothing joins, so each load needs a MEG of its own."""
    net = systems.buses(3)
    systems.line(net, 0, 1)
    for bus in (1, 2):
        systems.load(net, bus, 0.1)
    ppr.create_meg(net, 0.2)
    before, plans = systems.solve(ppr.Study(net, steps=1)), []
    ppr.create_meg(net, 0.3)
    systems.solve(ppr.Study(net, steps=1), start_from=before, on_plan=plans.append)
    assert [plan.res_load.served_mwh.sum() for plan in (before, plans[0])] == pytest.approx(
        [0.1, 0.2]
    )


def test_a_start_on_the_same_study_is_never_made_worse():
    """Large losses and a coarse linear model: margins that are found anew can differ widely."""
    net = pn.case14()
    ppr.create_meg(net, max_p_mw=50.0)
    first = solve(ppr.Study(net, steps=2), time_limit_s=3)
    again = solve(first.study, time_limit_s=3, start_from=first)
    assert ppr.validate(again).ok
    assert again.objective <= 1.001 * first.objective


def test_progress_and_summary_say_what_matters(capsys):
    plan = ppr.solve(long_feeder())
    assert f"{plan.objective:,.1f}" in capsys.readouterr().out
    assert "Connect MEG 0, 1 MW, at bus 0" in str(plan)
    assert f"no plan costs less than {plan.lower_bound:,.0f}" in str(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method: is 'best'; choose from"),
        ({"method": "robust", "radius_h": 3}, "radius_h: has no effect"),
        ({"confidence": 95}, "give a share below 1"),
        ({"confidence": 0.9, "radius_h": 3}, "one of the two"),
        ({"time_limit_s": 0}, "time_limit_s"),
        ({"meg_buses": {0: 1}}, "meg_buses, bus 1: not an in-service, meg_connectable bus"),
        ({"meg_buses": {7: 0}}, "meg_buses, meg 7"),
        ({"client": "tcp://somewhere"}, "give a distributed.Client"),
        ({"start_from": "plan.json"}, "give the result of solve"),
    ],
)
@pytest.mark.slow
def test_bad_options_are_named(options, message):
    with pytest.raises(ppr.InputError, match=message):
        solve(long_feeder(), **options)


@pytest.mark.slow
def test_a_history_beyond_the_limit_is_refused():
    strikes = ppr.networks.future_strikes("m33b32n", samples=2100)
    with pytest.raises(ppr.InputError, match="plan on at most 2000"):
        solve(ppr.networks.m33b32n().replace(strikes=strikes))


def test_a_net_without_a_source_is_refused():
    net = long_feeder().net
    net.meg["in_service"] = False
    with pytest.raises(ppr.InputError, match="create_meg"):
        solve(ppr.Study(net))
