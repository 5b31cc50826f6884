"""The Pyomo model over the whole support, against `solve` and brute force."""

from functools import cache

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from pp_restoration.solver.ambiguity import mean_strike

from ..support import systems
from ..support.field_nets import feeder
from ..support.oracle import Oracle
from .support import OPTIONS, SUPPORT, optimise, whole_support


@cache
def coupled(seed):
    """With a ramp and a minimum output, which hold the floors of the bands up."""
    net = systems.random_net(seed, heat=True, storage=seed == 7)
    rng = np.random.default_rng([seed, 9])
    net.meg["ramp_mw_per_h"] = rng.uniform(0.05, 0.3)
    net.meg["min_p_mw"] = net.meg.max_p_mw * rng.uniform(0.2, 0.5)
    return systems.random_study(seed, net=net, heat=True)


def brute_force(study, method):
    rules = {
        "robust": SUPPORT | {"radius_h": np.inf},
        "deterministic": {"samples": [mean_strike(study._problem.samples)], "reserve": 0.05},
    }
    return Oracle(study, **rules.get(method, OPTIONS[method]))


def check(study, method):
    options, oracle = OPTIONS[method], brute_force(study, method)
    strikes = whole_support(study, **SUPPORT) if options else None
    model = ppr.build_model(study, strikes=strikes, method=method, **options)
    optimum = pytest.approx(oracle.optimum(), rel=3e-5)
    assert optimise(model) == optimum
    assert systems.solve(study, method=method, **options).objective == optimum
    plan = ppr.plan_from_model(model)
    assert plan.objective == optimum
    assert method == "deterministic" or oracle.cost_of(plan) == optimum
    assert plan.model_dispatch.empty


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "method"), [(4, "deterministic"), (4, "dro"), (7, "stochastic"), (7, "robust")]
)
def test_a_coupled_system_has_the_optimum_of_solve_and_of_brute_force(seed, method):
    check(coupled(seed), method)


@pytest.mark.parametrize("seed", [3, 14])
def test_sections_loops_arrival_and_fuel_give_the_same_optimum(seed):
    check(systems.field_study(seed), "stochastic")


def test_a_consumer_that_must_be_shut_gives_the_same_optimum():
    assert ppr.build_model(systems.with_heat()).day[0].shut
    check(systems.with_heat(), "stochastic")


@pytest.mark.parametrize("cause", ["charging", "set point"])
def test_a_breach_that_no_shedding_avoids_has_the_price_that_it_has_in_solve(cause):
    net = feeder([0.2, 0.3], priority=[1, 1])
    if cause == "charging":
        net.line["c_nf_per_km"], net.load["q_mvar"] = 100.0, 0.0
        ppr.create_meg(net, 0.6, max_q_mvar=0.02)
    else:
        net.ext_grid["vm_pu"] = 1.02
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, [1.05, 1.01, 1.01]
    study = ppr.Study(net, steps=1, live_grids=[0] * (cause == "set point"))
    model = ppr.build_model(study, reconfigure=False)
    expected = systems.solve(study, reconfigure=False).objective
    assert optimise(model) == pytest.approx(expected, rel=3e-5)
    assert any("solution breaches" in note for note in ppr.plan_from_model(model).notes)


@pytest.mark.parametrize(("p_mw", "below_mw"), [(0.2, 0.1), (0.4, 0.0)])
def test_a_floor_gives_way_at_the_studys_price_only_where_load_is_lacking(p_mw, below_mw):
    net = feeder([p_mw])
    net.load["priority"] = 1
    ppr.create_meg(net, 0.5, min_p_mw=0.3, cost_per_mwh=10.0, reserve_cost_per_mwh=50.0)
    model = ppr.build_model(ppr.Study(net, steps=1, below_band_cost_per_mwh=20.0))
    assert optimise(model) == pytest.approx(10 * p_mw + 20 * below_mw)


def test_a_calm_day_without_weight_keeps_its_floors_under_a_cap():
    """In the one scenario the gen is cut off, and the MEG may burn all. A floor at that output
    would spare reserve, but leave the calm day no fuel for the gen's minimum."""
    net = feeder([0.4, 0.2], priority=[1, 3])
    ppr.create_meg(net, 0.5, reserve_cost_per_mwh=50.0)
    pp.create_gen(net, 2, 0.1, min_p_mw=0.1, max_p_mw=0.3, min_q_mvar=-0.3, max_q_mvar=0.3)
    study = ppr.Study(net, steps=1, strikes=systems.history({1: 0}), isolation="ends")
    model = ppr.build_model(study, method="stochastic", meg_buses={0: 1})
    model.on["gen", 0, 0].fix(1)
    for day in model.day.values():
        day.cap = pyo.Constraint(expr=day.p["meg", 0, 0] + day.p["gen", 0, 0] <= 0.3)
    optimise(model)
    plan = ppr.plan_from_model(model)
    assert plan.res_unit.p_mw.tolist() == pytest.approx([0.2, 0.1], abs=1e-6)
    assert plan.res_unit.low_mw.tolist() == pytest.approx([0.2, 0.1], abs=1e-6)


def test_margins_cost_what_they_do_in_brute_force():
    study, margins = systems.power_only(), {"loss": 0.03, "reactive": 0.1, "voltage_pu": 0.004}
    model = ppr.build_model(study, method="stochastic", margins=margins)
    assert optimise(model) == pytest.approx(Oracle(study, margins=margins).optimum(), rel=3e-5)
    assert ppr.plan_from_model(model).margins == margins | {"loading": 0.0}


@pytest.mark.parametrize(
    "options", [{"reconfigure": False}, {"meg_buses": {0: 2}}, {"parallel_megs": True}]
)
def test_the_options_for_layouts_act_as_in_solve(options):
    net = systems.power_only().net
    net.meg["max_p_mw"] = 0.5
    ppr.create_meg(net, 0.3)
    pp.create_load(net, 1, 0.2)
    study = ppr.Study(net, steps=1)
    expected = systems.solve(study, **options).objective
    assert expected != pytest.approx(systems.solve(study).objective)
    assert optimise(ppr.build_model(study, **options)) == pytest.approx(expected, rel=3e-5)
