"""The lower bound that keeps the ratings, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.bounds import flow
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.search.search import LayoutSearch

from ..support import systems
from ..support.oracle import Oracle

PRICES = {1: 5000.0, 2: 1000.0}
MW_PER_KA = 10 * np.sqrt(3)


def bound(study, radius_h=0.0, max_failures=0, max_outage_h=0.0, margins=None, heat_price=0.0):
    formulation = Formulation("dro", radius_h, max_failures, max_outage_h, {}, True, False)
    model = formulation.model(study, "highs", Margins(**margins or {}))
    price = np.full((len(model.problem.heat or ()), study.steps), heat_price)
    flows = flow.Flows(model, formulation.space(study).relaxation(), price, Clock())
    return flows.bound(flows.harmful())


def two_feeders(**options):
    """A grid at 50 a MWh reaches 3 MW over a line of 1 MW and a tie of 0.5 MW. A MEG has 0.4."""
    net = systems.buses(2)
    pp.create_ext_grid(net, 0)
    net.ext_grid["cost_per_mwh"] = 50.0
    systems.line(net, 0, 1, ohm=0.1, ka=1.0 / MW_PER_KA, switch=True)
    systems.line(net, 0, 1, ohm=0.1, ka=0.5 / MW_PER_KA, switch=False)
    systems.load(net, 1, 0.3, priority=1)
    systems.load(net, 1, 2.7)
    ppr.create_meg(net, 0.4, cost_per_mwh=200)
    return ppr.Study(net, live_grids=[0], shed_cost_per_mwh=PRICES, isolation="ends", **options)


def hourly(grid_mw, loss=0.0):
    return 50 * grid_mw + 200 * 0.4 + 1000 * (3 - (grid_mw + 0.4) / (1 + loss))


@pytest.mark.parametrize(("loss", "loading"), [(0, 0), (0.05, 0.1), (-0.02, -0.04)])
def test_the_ratings_decide_what_is_shed(loss, loading):
    found = bound(two_feeders(steps=4, step_h=0.5), margins={"loss": loss, "loading": loading})
    assert found == pytest.approx(2 * hourly(1.5 * (1 - loading), loss))


def test_the_radius_is_spent_on_the_worst_line():
    study = two_feeders(steps=4, strikes=systems.history({}, {1: 3}))
    sampled = 4 * hourly(1.5) + 0.5 * (hourly(1.0) - hourly(1.5))
    assert bound(study) == pytest.approx(sampled)
    assert bound(study, 0.6, 1, 2.0) == pytest.approx(sampled + 0.6 * (hourly(0.5) - hourly(1.5)))


def test_alike_steps_and_failures_are_solved_once(monkeypatch):
    solves, solved = [], flow.solved
    monkeypatch.setattr(flow, "solved", lambda *given: solves.append(1) or solved(*given))
    bound(two_feeders(steps=24, strikes=systems.history(*({0: step} for step in range(24)))))
    assert len(solves) == 2


def test_beyond_its_work_limit_a_step_counts_as_calm(monkeypatch):
    monkeypatch.setattr(flow, "_MOST_LPS", 0)
    study = two_feeders(steps=2, strikes=systems.history({0: 0}))
    assert bound(study, 1.0, 1, 2.0) == pytest.approx(2 * hourly(1.5))


def test_a_negative_price_in_the_first_stage_gives_no_bound():
    study = two_feeders(steps=1)
    units = study._problem.units
    study._problem = replace(study._problem, units=replace(units, start_cost=units.start_cost - 1))
    assert bound(study) == -np.inf


def with_shunt(study, p_mw):
    """At bus 1. A net cannot have one that gives power, but the model's arrays can."""
    grid = study._problem.grid
    grid = replace(grid, shunt=grid.shunt + p_mw * (grid.bus == 1))
    study._problem = replace(study._problem, grid=grid)
    return study


def test_a_shunt_may_give_what_the_rating_cannot_bring():
    net = systems.buses(2)
    pp.create_ext_grid(net, 0)
    systems.line(net, 0, 1, ohm=0.1, ka=0.01 / MW_PER_KA)
    systems.load(net, 1, 0.1)
    study = with_shunt(ppr.Study(net, live_grids=[0], steps=1), -0.095)
    assert bound(study) <= Oracle(study).optimum() + 1e-6 < 0.1 * study._problem.blackout_cost


def congested(seed):
    rng = np.random.default_rng([seed, 3])
    heat, storage = seed % 4 == 1, seed % 4 == 2
    net = systems.random_net(seed, heat=heat, storage=storage, hard=seed % 4 == 3)
    net.line["max_i_ka"] = rng.uniform(0.05, 0.3, len(net.line)) / MW_PER_KA
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.8, 1.2
    if net.ext_grid.empty:
        pp.create_ext_grid(net, 0)
    study = systems.random_study(seed, net=net, heat=heat)
    study = study.replace(switching_cost=15.0 * (seed % 2), stored_value_per_mwh=80.0 * storage)
    if seed % 3 == 0:
        study = with_shunt(study, 0.03 * (-1) ** seed)
    if seed % 3 == 1:
        units = study._problem.units
        paid = replace(units, cost=np.where(units.of_kind("meg"), -40.0, units.cost))
        study._problem = replace(study._problem, units=paid)
    return study


@pytest.mark.parametrize("seed", [*range(6), 9, 10])
def test_no_plan_of_brute_force_costs_less(seed):
    study = systems.field_study(seed) if seed > 8 else congested(seed)
    margins = [{}, {"loss": 0.03, "loading": 0.05}, {"loss": -0.02, "loading": -0.05}][seed % 3]
    ball = {"radius_h": 0.4, "max_failures": 1 + seed % 2, "max_outage_h": 1.0, "margins": margins}
    optimum = Oracle(study, **ball).optimum()
    for heat_price in (0.0, 150.0):
        assert 0 < bound(study, **ball, heat_price=heat_price) <= optimum * (1 + 3e-6)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_tree_with_only_active_power_it_is_the_optimum(seed):
    rng, net = np.random.default_rng(seed), systems.buses(5)
    pp.create_ext_grid(net, 0)
    for bus in range(1, 5):
        ka = rng.uniform(0.1, 0.5) / MW_PER_KA
        systems.line(net, int(rng.integers(bus)), bus, ohm=0.1, ka=ka, switch=bus % 2 or None)
        systems.load(net, bus, rng.uniform(0.2, 0.5), priority=int(rng.integers(1, 4)))
    strikes = systems.history({}, {int(rng.integers(4)): 1}, {int(rng.integers(4)): 0})
    study = ppr.Study(net, live_grids=[0], steps=2, strikes=strikes)
    truth = Oracle(study)
    as_it_stands = truth.best_for(((), frozenset(range(4))))[0]
    assert bound(study) == pytest.approx(as_it_stands, rel=1e-6)


def test_both_bounds_come_before_the_search(monkeypatch):
    def stop(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(LayoutSearch, "better_plans", stop)
    plan = systems.solve(two_feeders(steps=1))
    assert plan.lower_bound == pytest.approx(hourly(1.5))
    assert plan.upper_bound == pytest.approx(plan.objective)


def test_nothing_is_built_where_no_rating_can_bind(monkeypatch):
    monkeypatch.delattr(flow, "Flows")
    net = systems.buses(2)
    systems.line(net, 0, 1)
    systems.load(net, 1, 0.3)
    ppr.create_meg(net, 0.4)
    assert systems.solve(ppr.Study(net, steps=1)).status == "optimal"
