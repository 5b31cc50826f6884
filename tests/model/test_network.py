"""The nodal network, the dispatch LP over islands and the oracle are one model."""

from dataclasses import replace
from random import Random

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import UNUSED, Decision, Layout, Margins, Schedule
from pp_restoration.model.ball import Ball
from pp_restoration.model.compile import compile_model
from pp_restoration.model.extent import Extent
from pp_restoration.model.joint import DECISION, decision_shapes, decision_values, joint_model
from pp_restoration.solver.backend import load
from pp_restoration.solver.dispatch.operator import Operator
from pp_restoration.solver.recourse import Recourse
from pp_restoration.solver.space import LayoutSpace

from ..support import oracle, systems

SEEDS = range(12)


def as_layout(problem, megs, closed):
    sites = tuple(UNUSED if node is None else int(node) for node in megs)
    return Layout(sites, frozenset(range(problem.grid.branches)) - closed)


def random_schedule(problem, megs, rng):
    units = problem.units
    on = np.where(units.committed[:, None], rng.random(units.p_max.shape) < 0.7, 1.0)
    on[: units.megs] *= np.array([node is not None for node in megs])[:, None]
    high = on * units.p_max * units.banded[:, None]
    return Schedule(on, high * rng.uniform(0, 0.4, on.shape), high)


def hard_problem(seed):
    return systems.random_study(seed, hard=True, heat=seed % 4 == 1, storage=seed % 4 == 2)._problem


def one_day(problem, choices, strike=()):
    ball = Ball.of(0.0, np.ones(1), np.zeros((1, 1)), np.zeros(1, dtype=int))
    return joint_model(Extent(problem, choices, breach=500.0), [strike], ball, 0.0)


def fix(program, compiled, problem, decision, names=DECISION):
    for name in names:
        columns, values = compiled.columns[name], decision_values(problem, decision)[name]
        program.set_bounds(columns[columns >= 0], values[columns >= 0], values[columns >= 0])


def nodal_cost(problem, decision, strike):
    model = one_day(
        problem, replace(LayoutSpace(problem, {}, True, True).choices(), twins=()), strike
    )
    model.cost.set_value(model.day[0].cost)
    for rules in (model.availability, model.minimum_times, model.band_limits, model.ramps):
        rules.deactivate()
    compiled = compile_model(model, decision_shapes(problem))
    fix(program := load(compiled.lp, "highs"), compiled, problem, decision)
    return program.solve().objective


@pytest.mark.parametrize("seed", SEEDS)
def test_the_three_forms_of_a_day_cost_the_same(seed):
    problem, rng = hard_problem(seed), np.random.default_rng(seed)
    if seed % 3 == 0:
        problem = replace(problem, margins=Margins(0.03, 0.1, 0.005, 0.1))
    recourse, layouts = Recourse.of(problem, "highs"), list(oracle.layouts(problem, parallel=True))
    for megs, closed in (layouts[i] for i in rng.choice(len(layouts), 8)):
        schedule = random_schedule(problem, megs, rng)
        decision = Decision(as_layout(problem, megs, closed), schedule)
        lines = sorted(rng.choice(problem.grid.branches, rng.integers(3), replace=False).tolist())
        strike = tuple((line, int(rng.integers(problem.steps))) for line in lines)
        cost = Operator(recourse, decision).cost(strike)
        if problem.margins == Margins():
            numbers = schedule.on, schedule.low, schedule.high
            truth = oracle.day_cost(problem, (megs, closed), numbers, strike)
            assert cost == pytest.approx(truth, rel=1e-5)
        assert cost == pytest.approx(nodal_cost(problem, decision, strike), rel=1e-5)


@pytest.mark.slow
def test_the_seeds_cover_charging_taps_ratings_grids_and_fixed_loops():
    problems = [hard_problem(seed) for seed in SEEDS]
    grids = [problem.grid for problem in problems]
    assert any(grid.shunt_from.any() and grid.stub_from.any() for grid in grids)
    assert any((grid.ratio != 1).any() for grid in grids)
    assert any(grid.rating_mva.min() < 0.2 for grid in grids)
    assert any("grid" in problem.units.kind for problem in problems)
    fixed = [(grid, np.flatnonzero(~grid.switchable)) for grid in grids]
    assert any(len(b) + len(oracle.islands(grid, b)) > grid.nodes for grid, b in fixed)


def test_a_flow_beyond_two_sides_of_its_rating_is_priced_once():
    net = systems.buses(2)
    systems.line(net, 0, 1, nf=20_000.0, ka=0.005)
    systems.load(net, 1, 0.3)
    pp.create_ext_grid(net, 0)
    problem = ppr.Study(net, steps=1, live_grids=[0])._problem
    numbers = np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 1))
    decision = Decision(Layout((), frozenset()), Schedule(*numbers))
    cost = Operator(Recourse.of(problem, "highs"), decision).run(())[1].objective
    assert cost == pytest.approx(oracle.day_cost(problem, ((), {0}), numbers, ()))


@pytest.mark.parametrize(
    ("fixed", "reconfigure", "parallel"),
    [({}, True, False), ({}, True, True), ({1: 2}, True, False), ({}, False, False)],
)
def test_the_layout_rows_allow_exactly_the_layouts_of_the_search(fixed, reconfigure, parallel):
    net = systems.buses(4, sites=[0, 1, 2])
    systems.line(net, 0, 1)
    for start, end, closed in ((1, 2, True), (2, 3, False), (3, 0, False), (0, 1, False)):
        systems.line(net, start, end, switch=closed)
    for bus in (2, 3):
        pp.create_ext_grid(net, bus)
        ppr.create_meg(net, 1.0)
    systems.load(net, 1, 0.3)
    problem = ppr.Study(net, steps=1, live_grids=[0, 1])._problem
    space = LayoutSpace(problem, fixed, reconfigure, parallel)
    first = compile_model(one_day(problem, space.choices()), decision_shapes(problem))
    truth = {
        as_layout(problem, *layout)
        for layout in oracle.layouts(problem, fixed, reconfigure, parallel)
    }
    allowed = {layout for layout in truth if space.adopt(layout, Random(0)) == layout}
    assert {(frozenset(x.sites), x.opened) for x in truth} == {
        (frozenset(x.sites), x.opened) for x in allowed
    }
    program, switches = load(first.lp, "highs"), np.array(space.choices().switches, dtype=int)
    for *state, one, other in np.ndindex(*[2] * len(switches), 4, 4):
        opened = space.choices().opened | set(switches[np.array(state, dtype=bool)].tolist())
        layout = Layout((one - 1, other - 1), opened)
        if any(layout.sites[meg] != node for meg, node in fixed.items()):
            continue
        fix(program, first, problem, Decision(layout, Schedule(0, 0, 0)), ("site", "closed"))
        if layout in allowed:
            assert program.solve().optimal
        else:
            with pytest.raises(ppr.SolverError, match="Infeasible"):
                program.solve()
