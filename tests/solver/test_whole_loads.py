"""Loads that get all or nothing."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.solver.bounds import upper

from ..support import systems
from ..support.field_nets import feeder, flow, solve
from ..support.oracle import Oracle
from ..support.systems import history


def whole(loads_mw, meg_mw=0.5, priority=None, **meg):
    net = feeder(loads_mw, priority=priority, km=0.01)
    net.load["divisible"] = False
    ppr.create_meg(net, meg_mw, **meg)
    return net


def shares(plan, **options):
    demand = plan.study.net.load.p_mw
    scaling = plan.study.profiles.get(
        ("load", "scaling"), pd.DataFrame(1.0, range(plan.study.steps), demand.index)
    )
    nets = (ppr.apply_plan(plan, step=step, **options)[0] for step in range(plan.study.steps))
    return np.column_stack([net.load.p_mw for net in nets]) / (scaling * demand).T.to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_the_loads_that_are_served_solve_the_knapsack(seed):
    rng = np.random.default_rng(seed)
    sizes, priority = rng.uniform(0.05, 0.4, 5), rng.integers(1, 4, 5)
    plan = solve(
        ppr.Study(whole(sizes, priority=priority), steps=1), meg_buses={0: 0}, reconfigure=False
    )
    gain = sizes * (np.array([0, 1000, 600, 400])[priority] - 200)
    best = max(gain @ on for on in product((0, 1), repeat=5) if sizes @ on <= 0.5)
    on = shares(plan)[:, 0]
    assert on == pytest.approx(on.round())
    assert gain @ on == pytest.approx(best)


@pytest.mark.slow
def test_a_critical_load_that_is_too_large_leaves_the_power_to_others():
    plan = solve(ppr.Study(whole([0.6, 0.2, 0.25], priority=[1, 3, 3]), steps=2))
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.0, 0.4, 0.5])
    assert plan.res_load.cause[0] == "capacity"
    assert plan.res_unit.low_mw.tolist() == pytest.approx([0.45, 0.45], abs=1e-3)


@pytest.mark.slow
def test_a_rating_bars_the_whole_load_and_the_next_takes_its_place():
    net = feeder([0.0, 3.0, 2.0, 1.5], priority=[3, 1, 2, 3])
    net.load["divisible"], net.line["max_i_ka"] = False, [1.0, 0.15, 1.0, 1.0]  # 5.2 MVA
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    assert flow(plan).res_load.p_mw.tolist() == pytest.approx([0.0, 3.0, 0.0, 1.5])


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.slow
def test_every_strike_is_evaluated_and_written_with_whole_loads(causal):
    plan = solve(ppr.Study(whole([0.3, 0.15, 0.15]), steps=3), meg_buses={0: 2}, reconfigure=False)
    strike = history({1: 1})
    unserved = ppr.evaluate(plan, strike, causal=causal).unserved_power_mwh[0]
    assert unserved == pytest.approx(0.15 + 2 * 0.3)
    assert set(shares(plan, strike=strike).round(9).ravel()) == {0.0, 1.0}


@pytest.mark.slow
def test_no_load_flickers_to_fill_a_gap():
    """The third load fits at every other step."""
    scaling = pd.DataFrame(np.outer([1.0, 1.2] * 6, np.ones(3)))
    study = ppr.Study(whole([0.2, 0.15, 0.13]), steps=12, profiles={"load.scaling": scaling})
    on = shares(solve(study, meg_buses={0: 0}, reconfigure=False)).round()
    assert np.abs(np.diff(on, axis=1)).sum(axis=1).max() <= 1
    assert (on.sum(axis=0) >= 2).all()


@pytest.mark.slow
def test_limited_fuel_serves_a_whole_load_in_one_spell():
    net = whole([0.2], fuel_l=160.0, fuel_l_per_kwh=0.25, idle_fuel_l_per_h=0.0)
    plan = solve(ppr.Study(net, steps=8), meg_buses={0: 1})
    assert shares(plan)[0] == pytest.approx([1, 1, 1, 0, 0, 0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "algorithm"), [(2, "decomposition"), (11, "decomposition"), (2, "ccg"), (13, "ccg")]
)
def test_the_bounds_hold_against_brute_force(seed, algorithm):
    study = systems.field_study(seed, whole=True)
    ball = {"radius_h": 0.3, "max_failures": 1, "max_outage_h": 1.0}
    oracle, plan = Oracle(study, **ball), systems.solve(study, algorithm=algorithm, **ball)
    assert plan.lower_bound <= oracle.optimum() + 1e-3
    assert oracle.cost_of(plan) <= plan.upper_bound + 1e-3 < np.inf
    days = plan.worst_case.groupby("sample").first()
    scores = ppr.evaluate(plan, plan.worst_case.iloc[:, :4])
    assert days.probability @ scores.total_cost == pytest.approx(plan.objective)


def test_no_upper_bound_is_given_where_it_would_split_loads(monkeypatch):
    monkeypatch.setattr(upper, "_SMALL_SUPPORT", 0)
    monkeypatch.setattr(upper, "_LISTABLE_SUPPORT", 0)
    study = ppr.Study(whole([0.3, 0.3]), steps=2)
    plan = solve(study, method="robust", max_failures=1, meg_buses={0: 1})
    assert (plan.upper_bound, plan.status) == (np.inf, "feasible")
