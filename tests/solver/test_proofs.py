"""No false proof: with AC margins, and when a bound is made invalid on purpose."""

from itertools import product

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import UNUSED, Decision, Layout, Margins, Schedule
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.ambiguity import Ambiguity
from pp_restoration.solver.benders.master import Master
from pp_restoration.solver.bounds import lagrangian, prover, upper
from pp_restoration.solver.bounds.step_costs import StepCosts
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.dispatch.operator import Operator
from pp_restoration.solver.strikes.chains import Lattice
from pp_restoration.solver.workers import Workers

from ..support import oracle, systems
from ..support.oracle import Oracle

BALL = {"radius_h": 0.4, "max_failures": 2, "max_outage_h": 2.0}
FORMULATION = Formulation("dro", *BALL.values(), {}, True, False)
ROUNDING = 3e-6


def solve(study, **options):
    return ppr.solve(study, progress=False, **options)


def varied_study(seed):
    if seed % 5 == 0:
        return systems.field_study(seed)
    return systems.random_study(seed, hard=seed % 5 != 3, heat=seed % 5 == 2, storage=seed % 5 == 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "algorithm"),
    [*product((1, 3, 5, 6, 8, 12, 127), ["decomposition"]), *product((3, 91), ["ccg"])],
)
def test_with_margins_the_bounds_hold_against_brute_force(seed, algorithm):
    study, plans = varied_study(seed), []
    plan = solve(study, algorithm=algorithm, gap=1e-5, on_plan=plans.append, **BALL)
    truth = Oracle(study, **BALL, margins=plan.margins)
    optimum, cost = truth.optimum(), truth.cost_of(plan)
    assert plan.lower_bound <= optimum * (1 + ROUNDING)
    assert plan.layout_bound <= truth.best_for(truth.layout_of(plan))[0] * (1 + ROUNDING)
    assert cost <= plan.upper_bound * (1 + ROUNDING) < np.inf
    assert (plan.status == "optimal") == (cost <= optimum * (1 + 2e-5))
    assert plan.holds_in_ac
    assert ppr.validate(plan, plan.worst_case.iloc[:, :4], thermal=False).ok
    assert all(cost <= earlier.upper_bound * (1 + 2e-5) for earlier in plans if earlier.holds_in_ac)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 8, 10])
def test_the_layout_bound_is_the_optimum_of_the_layout(seed, monkeypatch):
    monkeypatch.setattr(prover, "_LISTABLE", 0)
    study = varied_study(seed)
    plan, truth = systems.solve(study, **BALL), Oracle(study, **BALL)
    own = truth.best_for(truth.layout_of(plan))[0]
    assert plan.layout_bound == pytest.approx(own, rel=2e-5)
    assert plan.upper_bound == pytest.approx(own, rel=2e-5)
    assert plan.lower_bound <= truth.optimum() * (1 + ROUNDING)


@pytest.mark.slow
def test_the_summary_gives_the_layout_bound_beside_an_open_gap(monkeypatch):
    systems.search_briefly(monkeypatch)
    plan = solve(systems.too_many_layouts())
    assert plan.status == "feasible"
    assert plan.lower_bound < 0.99 * plan.layout_bound
    assert plan.upper_bound <= 1.0011 * plan.layout_bound
    assert "with these sites and switches, no plan costs less than" in str(plan)


def test_a_plan_that_needs_dear_margins_does_not_replace_one_that_needs_none():
    """The MEG serves 0.98 MW at its own bus, or 1 MW less 8 % of losses behind a line."""
    net = systems.buses(3, sites=[0, 1])
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.85, 1.05
    systems.load(net, 0, 0.98, priority=1)
    systems.load(net, 2, 1.0, priority=1)
    pp.create_line_from_parameters(net, 1, 2, 1.0, 8.0, 1.0, 0.0, 1.0)
    ppr.create_meg(net, 1.0, cost_per_mwh=200)
    plan = solve(ppr.Study(net, steps=2))
    assert plan.res_meg.bus[0] == 0
    assert plan.objective == pytest.approx(2 * (1000 + 0.98 * 200))
    assert plan.status == "feasible"
    assert any(note.startswith("The gap stays open") for note in plan.notes)


@pytest.mark.parametrize("listed", [True, False])
def test_strikes_that_the_proof_finds_are_checked_in_ac(listed, monkeypatch):
    """A ring whose far end sags once either line beside the MEG has failed."""
    monkeypatch.setattr(prover, "_LISTABLE", prover._LISTABLE * listed)
    net = systems.buses(3)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.02
    for start, end in ((0, 1), (1, 2), (2, 0)):
        pp.create_line_from_parameters(net, start, end, 1.0, 8.0, 8.0, 0.0, 1.0)
    net.line["switchable"] = False
    systems.load(net, 1, 0.9, 0.3)
    systems.load(net, 2, 0.1)
    ppr.create_meg(net, 1.2)
    study = ppr.Study(net, steps=2, isolation="ends")
    plan = solve(study, radius_h=0.3, max_failures=1, meg_buses={0: 0})
    assert plan.worst_case.element.notna().any()
    assert plan.holds_in_ac
    assert ppr.validate(plan, plan.worst_case.iloc[:, :4]).ok


def test_the_merit_order_prices_nothing_above_a_breach():
    """At a power factor near 1, a Mvar would be worth more than a breach of its limit costs."""
    net = systems.buses(3)
    systems.load(net, 0, 1.0, 0.004, priority=1)
    systems.load(net, 1, 0.2, priority=1)
    systems.line(net, 1, 2, ohm=0.1, nf=1.0)
    ppr.create_meg(net, 1.0, max_q_mvar=0.0001)
    study = ppr.Study(net, steps=2)
    plan = systems.solve(study, method="stochastic")
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(Oracle(study).optimum(), rel=2e-5)


def too_high(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: change(original(*given)))


@pytest.mark.parametrize("broken", ["merit order", "heat market", "cuts", "step costs"])
@pytest.mark.slow
def test_an_invalid_bound_raises_an_error(broken, monkeypatch):
    if broken == "merit order":
        bound = lagrangian.LagrangianBound
        too_high(monkeypatch, bound, "without_bands", lambda found: [1e12] * len(found))
    elif broken == "heat market":
        too_high(monkeypatch, lagrangian, "heat_market_cost", lambda cost: cost + 1e4)
    elif broken == "cuts":
        too_high(
            monkeypatch, Master, "_proposal", lambda p: type(p)(p.schedule, p.cost, 2 * p.bound)
        )
    else:
        monkeypatch.setattr(upper, "_SMALL_SUPPORT", 0)
        too_high(monkeypatch, StepCosts, "around", lambda costs: 0.5 * costs)
    with pytest.raises(ppr.SolverError, match="lies above the upper bound"):
        systems.solve(systems.with_heat(), **BALL)


@pytest.mark.parametrize("seed", range(8))
def test_step_costs_never_fall_below_a_day_under_any_schedule(seed):
    study = systems.random_study(seed, steps=4, heat=0.1, storage=seed % 2)
    model, rng = FORMULATION.model(study, "highs", Margins()), np.random.default_rng(seed)
    problem, layouts = model.problem, list(oracle.layouts(model.problem))
    megs, closed = [found for found in layouts if found[0][0] is not None][-1]
    layout = Layout((int(megs[0]),), frozenset(range(problem.grid.branches)) - closed)
    units = problem.units
    high = units.p_max * units.banded[:, None] * rng.uniform(0.3, 1, units.p_max.shape)
    schedule = Schedule(np.ones(high.shape), high * rng.uniform(0, 0.7, high.shape), high)
    operator = Operator(model.recourse, Decision(layout, schedule))
    lattice = Lattice([tuple(range(problem.grid.branches))])
    costs = StepCosts(operator, lattice, Workers(), Clock()).around([()])
    for strike in Ambiguity.around([()], 1, 2, 8, range(problem.grid.branches), 4).support():
        failed = [tuple(line for line, at in strike if at <= step) for step in range(4)]
        bound = sum(costs[step, lattice.index[lines]] for step, lines in enumerate(failed))
        assert bound >= operator.run(strike)[1].objective - 1e-6 * (1 + abs(bound))


@pytest.mark.parametrize("seed", range(6))
def test_the_dynamic_programme_finds_the_best_chain_to_each_set(seed):
    rng, steps, lines = np.random.default_rng(seed), 4, 4
    most, budget = int(rng.integers(1, 4)), int(rng.integers(1, 10))
    lattice = Lattice(s for s in Lattice([tuple(range(lines))]).sets if len(s) == most)
    reward = rng.normal(size=(steps, len(lattice.sets), 1)).astype(np.float32)
    expected = np.full(len(lattice.sets), -np.inf)
    for starts in product(range(steps + 1), repeat=lines):
        chain = [tuple(b for b in range(lines) if starts[b] <= step) for step in range(steps)]
        if len(chain[-1]) <= most and sum(map(len, chain)) <= budget:
            at = [lattice.index[failed] for failed in chain]
            expected[at[-1]] = max(expected[at[-1]], reward[range(steps), at, 0].sum())
    assert lattice.best_ends(reward, budget)[:, 0] == pytest.approx(expected, abs=1e-5)
    chain = lattice.best_chains(reward, budget)[:, 0]
    assert reward[range(steps), chain, 0].sum() == pytest.approx(expected.max(), abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_every_layout_of_brute_force_is_listed(seed):
    study = varied_study(seed)
    space, branches = FORMULATION.space(study), frozenset(range(study._problem.grid.branches))
    expected = {
        space.tidy(Layout(tuple(UNUSED if m is None else int(m) for m in megs), branches - closed))
        for megs, closed in oracle.layouts(study._problem)
    }
    listed = set(space.every_layout(Clock()))
    assert {(frozenset(x.sites), x.opened) for x in listed} == {
        (frozenset(x.sites), x.opened) for x in expected
    }


def test_a_long_horizon_lists_only_the_timings_that_it_allows():
    ambiguity = Ambiguity.around([()], 1, 5, 5, range(5), 10_000)
    assert len(list(ambiguity.support())) == ambiguity.size() == 252
