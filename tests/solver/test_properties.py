"""What must hold on any net, tried on seeded random ones."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.toolbox import nets_equal, reindex_buses, reindex_elements

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.planning.operate import decision_of, operator_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.benders.benders import Benders
from pp_restoration.solver.bounds import upper
from pp_restoration.solver.bounds.lagrangian import LagrangianBound
from pp_restoration.solver.candidate import score
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.workers import Workers

from ..support.clocks import stop_after
from ..support.oracle import Oracle
from ..support.systems import field_study, random_net, random_study, solve

ALGORITHMS = ("decomposition", "ccg")
BALL = {"radius_h": 0.4, "max_failures": 2, "max_outage_h": 2.0}
FORMULATION = Formulation("dro", *BALL.values(), {}, True, False)
KINDS = {
    "plain": (0, {}),
    "hard": (5, {"hard": True}),
    "heat": (3, {"heat": 0.03}),
    "storage": (2, {"storage": True, "hard": True}),
    "field": (22, None),
}
ROUNDING = 2e-6


@cache
def case(kind):
    """The study, its oracle and its optimum."""
    seed, features = KINDS[kind]
    study = field_study(seed) if features is None else random_study(seed, **features)
    oracle = Oracle(study, **BALL)
    return study, oracle, oracle.optimum()


@cache
def plan_of(kind):
    return solve(case(kind)[0], **BALL)


def check_bounds(plan, oracle, optimum):
    assert (plan.history.lower_bound <= optimum * (1 + ROUNDING)).all()
    assert (plan.history.upper_bound >= optimum * (1 - ROUNDING)).all()
    cost = oracle.cost_of(plan)
    assert plan.lower_bound <= optimum * (1 + ROUNDING)
    assert max(optimum, plan.objective) * (1 - ROUNDING) <= cost
    assert cost <= plan.upper_bound * (1 + ROUNDING)
    assert plan.status != "optimal" or cost <= optimum * (1 + 1e-5 + ROUNDING)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_plans_are_radial_and_balanced_and_leave_the_input_alone(seed, algorithm):
    net = random_net(seed, heat=seed == 1, storage=seed == 2)
    ppr.create_meg(net, 0.2)
    before = deepcopy(net)
    study = random_study(seed, net=net, heat=seed == 1)
    plan = solve(study, method="stochastic", algorithm=algorithm, gap=1e-3)
    assert nets_equal(net, before)
    assert nets_equal(study.net, before)

    graph = nx.MultiGraph(
        net.line.loc[plan.res_line.closed, ["from_bus", "to_bus"]].values.tolist()
    )
    graph.add_nodes_from(net.bus.index)
    assert nx.is_forest(graph)
    assert all(plan.res_meg.bus.isin(part).sum() <= 1 for part in nx.connected_components(graph))

    loads, units = study._problem.loads, study._problem.units
    for day in map(operator_of(plan).dispatch, [(), *study._problem.samples]):
        balance = np.zeros(day.island.shape, dtype=complex)
        np.add.at(balance, loads.node, -day.share * (loads.p_mw + 1j * loads.q_mvar))
        np.add.at(balance, day.unit_node, units.sign[:, None] * day.p_mw + 1j * day.q_mvar)
        assert np.allclose(balance[day.island < 0], 0, atol=1e-6)
        for slack in range(len(units)):
            assert np.allclose((balance * (day.island == slack)).sum(axis=0), 0, atol=1e-5)
        if study._problem.heat is not None:
            added = day.heat_mw[study._problem.heat.is_source].sum(axis=0)
            assert np.allclose(added, units.heat_ratio @ day.p_mw, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "algorithm"), [("hard", "decomposition"), ("storage", "ccg")])
def test_indices_and_sn_mva_do_not_change_the_optimum(kind, algorithm):
    seed, features = KINDS[kind]
    net = random_net(seed, **features)
    net.sn_mva = 250.0
    reindex_buses(net, {bus: 90 - 7 * bus for bus in net.bus.index})
    for table in ("line", "load"):
        reindex_elements(net, table, lookup={i: 50 - 3 * i for i in net[table].index})
    pp.create_bus(net, 10.0, in_service=False)
    plan = solve(random_study(seed, net=net), algorithm=algorithm, **BALL)
    assert plan.objective == pytest.approx(case(kind)[2], rel=3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_bound_on_the_way_to_the_optimum_is_valid(kind):
    assert plan_of(kind).status == "optimal"
    check_bounds(plan_of(kind), *case(kind)[1:])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("kind", ["storage", "heat"])
def test_bounds_hold_wherever_time_runs_out(kind, algorithm, monkeypatch):
    """Time stands still for so many looks at the clock, and is then over."""
    study, oracle, optimum = case(kind)
    statuses = set()
    for looks in (10, 25, 60, 150, 400):
        stop_after(monkeypatch, looks)
        plan = solve(study, algorithm=algorithm, **BALL)
        statuses.add(plan.status)
        check_bounds(plan, oracle, optimum)
        if plan.status == "optimal":
            break
    assert "time_limit" in statuses


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("kind", ["plain", "storage"])
@pytest.mark.slow
def test_bounds_hold_after_ctrl_c(kind, algorithm):
    def interrupt(_plan):
        raise KeyboardInterrupt

    study, oracle, optimum = case(kind)
    plan = solve(study, algorithm=algorithm, on_plan=interrupt, **BALL)
    assert plan.status == "interrupted"
    check_bounds(plan, oracle, optimum)


@pytest.mark.slow
@pytest.mark.parametrize("radius_h", [0.01, 0.4])
@pytest.mark.parametrize("kind", KINDS)
def test_the_dynamic_programme_bounds_the_worst_case(kind, radius_h, monkeypatch):
    """It is exact unless heat or storage links the steps."""
    study, plan = case(kind)[0], plan_of(kind)
    oracle = Oracle(study, **BALL | {"radius_h": radius_h})
    monkeypatch.setattr(upper, "_SMALL_SUPPORT", 0)
    monkeypatch.setattr(upper, "_LISTABLE_SUPPORT", 0)
    model = replace(FORMULATION, radius_h=radius_h).model(study, "highs", Margins())
    decision = decision_of(plan, model.problem)
    result = score(model, decision, (), Workers(), Clock())
    certificate = upper.DualUpperBound(result, Workers(), Clock()).tightened(1e-6)
    true_cost = oracle.cost_of(plan)
    assert result.objective < true_cost - 0.01
    assert true_cost * (1 - ROUNDING) <= certificate.upper < np.inf
    if kind in ("plain", "hard", "field"):
        assert certificate.upper == pytest.approx(true_cost, rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_quick_lower_bounds_never_exceed_the_optimum(kind):
    study, oracle, optimum = case(kind)
    model, space = FORMULATION.model(study, "highs", Margins()), FORMULATION.space(study)
    relaxed = Benders(model, space.relaxation(), Clock(), strikes=oracle.strikes)
    while not relaxed.advance(3e-4):
        pass
    assert 0 < relaxed.lower <= optimum * (1 + ROUNDING)

    heat, layouts = model.problem.heat, list(space.every_layout(Clock()))[::3]
    truth = []
    for layout in layouts:
        megs = [site if site >= 0 else None for site in layout.sites]
        closed = set(range(model.problem.grid.branches)) - layout.opened
        truth.append(oracle.best_for((megs, closed))[0] * (1 + ROUNDING))
    for price in (0.0, 150.0, 700.0):
        heat_price = np.full((len(heat or ()), study.steps), price)
        bound = LagrangianBound.of(model, oracle.strikes, heat_price, Clock())
        free = bound.without_bands(np.inf, Clock(), layouts)
        calm = bound.without_bands(-np.inf, Clock(), layouts)
        banded = [bound.with_bands(x, free_schedule(model.recourse), Clock()) for x in layouts]
        assert (np.array([free, banded]) <= truth).all()
        assert (np.array(calm) <= np.array(free) + 1e-9).all()
        assert max(banded) > 0


@pytest.mark.slow
def test_commitments_do_not_cycle():
    """Here the integer master returns to the same commitments unless their cuts are kept."""
    study = random_study(134, hard=True, storage=True)
    ball = BALL | {"radius_h": np.inf}
    plan = solve(study, time_limit_s=60, **ball)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(Oracle(study, **ball).cost_of(plan), rel=3e-5)
