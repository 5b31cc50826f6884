"""Each method, by each algorithm, against brute force."""

import sys
import threading
from functools import cache

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.solver import backend

from ..support import systems
from ..support.oracle import Oracle
from ..support.systems import solve

ALGORITHMS = ("decomposition", "ccg")
METHODS = ("dro", "stochastic", "robust", "deterministic")
SYSTEMS = ("power_only", "with_heat")
SUPPORT = {"max_failures": 2, "max_outage_h": 2.0}
OPTIONS = {"dro": SUPPORT | {"radius_h": 0.4}, "robust": SUPPORT}
FIELD_SEEDS = (1, 3, 9, 12, 14, 17, 22, 33)
MEAN_DAY = {"power_only": ((2, 0),), "with_heat": ()}


@cache
def study(system):
    return getattr(systems, system)()


@cache
def truth(system, method):
    rules = {
        "dro": OPTIONS["dro"],
        "stochastic": {},
        "robust": SUPPORT | {"radius_h": float("inf")},
        "deterministic": {"samples": [MEAN_DAY[system]], "reserve": 0.05},
    }
    oracle = Oracle(study(system), **rules[method])
    return oracle, oracle.optimum()


def close_to(value):
    return pytest.approx(value, rel=3e-5)


def check_optimal(system, method, **options):
    oracle, optimum = truth(system, method)
    plan = solve(study(system), method=method, **OPTIONS.get(method, {}), **options)
    assert plan.status == "optimal"
    for value in (plan.lower_bound, plan.objective, plan.upper_bound, oracle.cost_of(plan)):
        assert value == close_to(optimum)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.slow
def test_the_optimum_is_that_of_brute_force(system, method, algorithm):
    check_optimal(system, method, algorithm=algorithm)


@cache
def field_truth(seed):
    oracle = Oracle(systems.field_study(seed), **OPTIONS["dro"])
    return oracle, oracle.optimum()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", FIELD_SEEDS)
def test_sections_loops_arrival_and_fuel_give_the_optimum_of_brute_force(seed, algorithm):
    oracle, optimum = field_truth(seed)
    plan = solve(systems.field_study(seed), algorithm=algorithm, **OPTIONS["dro"])
    assert plan.status == "optimal"
    for value in (plan.lower_bound, plan.objective, plan.upper_bound, oracle.cost_of(plan)):
        assert value == close_to(optimum)


@pytest.mark.slow
def test_the_field_seeds_cover_what_they_should():
    problems = [systems.field_study(seed)._problem for seed in FIELD_SEEDS]
    assert any(p.grid.closed.all() and p.grid.branches == 4 for p in problems)
    assert any(p.grid.faulted.any() for p in problems)
    assert any(p.units.late.any() and np.isfinite(p.units.fuel_l).any() for p in problems)
    assert any(p.prices.switching and (p.grid.hits >= 0).any() for p in problems)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.slow
def test_voltage_and_reactive_limits_bind_in_these_systems(system):
    tight = study(system)
    net = tight.net
    net.meg["max_q_mvar"] = 5.0
    for looser in (tight.replace(vm_limits_pu=(0.5, 1.5)), tight.replace(net=net)):
        assert Oracle(looser).optimum() < truth(system, "stochastic")[1] - 1


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_cost_rises_with_the_radius_from_stochastic_to_robust(system, algorithm):
    costs = [
        solve(study(system), algorithm=algorithm, radius_h=radius_h, **SUPPORT).objective
        for radius_h in (0.0, 0.1, 1e4)
    ]
    assert costs[0] == close_to(truth(system, "stochastic")[1])
    assert costs[-1] == close_to(truth(system, "robust")[1])
    costs.insert(2, truth(system, "dro")[1])
    assert all(b >= a * (1 - 3e-5) for a, b in zip(costs, costs[1:], strict=False))
    assert costs[0] < costs[2] < costs[-1]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("options", "rules"),
    [
        ({}, {}),
        ({"meg_buses": {0: 2}}, {"sites": {0: 2}}),
        ({"reconfigure": False}, {"reconfigure": False}),
        ({"parallel_megs": True}, {"parallel": True}),
    ],
)
def test_layout_options_give_the_optimum_under_their_rules(options, rules, algorithm):
    net = systems.buses(3, sites=[0, 2])
    systems.line(net, 0, 1, switch=True)
    systems.line(net, 1, 2, switch=True)
    systems.load(net, 1, 0.9, priority=1)
    systems.load(net, 2, 0.2)
    ppr.create_meg(net, 0.6)
    ppr.create_meg(net, 0.3)
    two_megs = ppr.Study(net, strikes=systems.history({}, {}, {1: 0}), steps=1)
    plan = solve(two_megs, method="stochastic", algorithm=algorithm, **options)
    assert plan.status == "optimal"
    assert plan.objective == close_to(Oracle(two_megs).optimum(**rules))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("method", METHODS)
def test_gurobi_finds_the_same_optimum(method, algorithm):
    pytest.importorskip("gurobipy")
    check_optimal("with_heat", method, algorithm=algorithm, solver="gurobi")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_missing_gurobi_suggests_highs(algorithm, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(ppr.SolverError, match="not installed.*solver='highs'"):
        solve(study("power_only"), algorithm=algorithm, solver="gurobi")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_missing_licence_suggests_highs(algorithm, monkeypatch, tmp_path):
    pytest.importorskip("gurobipy")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "absent.lic"))
    monkeypatch.setattr(backend, "_THREAD", threading.local())
    with pytest.raises(ppr.SolverError, match="no usable licence.*solver='highs'"):
        solve(study("power_only"), algorithm=algorithm, solver="gurobi")
