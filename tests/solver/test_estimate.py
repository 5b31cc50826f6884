"""The search's estimate against the dispatch LP, and its moves against the rules for layouts."""

import random

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import Decision
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.dispatch.operator import Operator
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.search.anneal import Annealer, _layout
from pp_restoration.solver.search.compiled.anneal import anneal
from pp_restoration.solver.search.compiled.jit import entry
from pp_restoration.solver.search.estimate import at_full_output

from ..support.field_nets import cable, congested, empty, feeder, field_study, solve
from ..support.runs import run_of
from ..support.systems import history


def annealer_of(study, **options):
    run = run_of(study, **options)
    start = run.space.start(random.Random(0))
    return run, Annealer.of(run, run.model, np.zeros((0, study.steps)), start)


def rated_tree(seed, strikes=None):
    """Ideal lines with tight ratings, loads of three prices, feed-in and two generators."""
    rng, net = np.random.default_rng(seed), empty(12)
    for bus in range(1, 12):
        cable(net, int(rng.integers(bus)), bus)
        pp.create_load(net, bus, rng.uniform(0.2, 1.5), priority=rng.integers(1, 4))
    net.line[["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"]] = 1e-6, 1e-6, 0.0
    net.line["max_i_ka"] = rng.uniform(0.01, 0.1, 11)
    pp.create_sgens(net, rng.choice(12, 2), 0.8)
    for bus in rng.choice(12, 2, replace=False):
        pp.create_gen(net, bus, 0, max_p_mw=rng.uniform(1, 4), cost_per_mwh=rng.choice([50, 300]))
    return ppr.Study(net, steps=1, strikes=strikes, isolation="ends")


@pytest.mark.parametrize("line", [None, 0, 3, 7])
@pytest.mark.parametrize("seed", range(4))
def test_for_active_power_in_a_tree_it_is_the_cost_of_the_lp(seed, line):
    strike = () if line is None else ((line, 0),)
    run, annealer = annealer_of(rated_tree(seed, history(dict(strike))))
    recourse, layout = run.model.recourse, run.space.start(random.Random(0))
    decision = Decision(layout, free_schedule(recourse, layout.sites))
    exact = Operator(recourse, decision).cost(strike)
    estimate = recourse.problem.blackout_cost + annealer.cost(layout)
    assert estimate == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("mvar_at", [0, 1])
@pytest.mark.parametrize(("strike", "mvar", "served_mw"), [({}, 0.2, 0.8), ({0: 0}, 5.0, 0.4)])
def test_an_island_serves_no_more_than_its_reactive_power_allows(strike, mvar, served_mw, mvar_at):
    """The load's own generator gives 0.2 Mvar of 0.5, and the other one `mvar`."""
    net = empty(2)
    cable(net, 0, 1)
    net.line[["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"]] = 1e-6, 1e-6, 0.0
    pp.create_load(net, 1 - mvar_at, 1.0, 0.5)
    for bus in (0, 1):
        own = mvar if bus == mvar_at else 0.2
        pp.create_gen(net, bus, 0, max_p_mw=5, max_q_mvar=own, cost_per_mwh=100)
    options = {"strikes": history(strike), "isolation": "ends", "shed_cost_per_mwh": {1: 1000}}
    run, annealer = annealer_of(ppr.Study(net, steps=1, **options))
    cost = annealer.cost(run.space.start(random.Random(0)))
    assert cost == pytest.approx(-900 * served_mw, rel=1e-4)


@pytest.mark.parametrize(("radius", "bought"), [(0.25, 0.25), (0.5, 0.5), (1.0, 0.75), (9.0, 1.0)])
def test_the_radius_first_rewrites_the_days_that_have_no_failure_to_drop(radius, bought):
    """Half of the days lose the spare line 1, and the worst strike takes the load's line 0."""
    net = feeder([1.0, 0.0])
    net.line[["r_ohm_per_km", "c_nf_per_km"]] = 1e-6, 0.0
    study = ppr.Study(net, steps=1, live_grids=[0], strikes=history({1: 0}, {}), isolation="ends")
    costs = []
    for run, annealer in (annealer_of(study), annealer_of(study, radius=radius)):
        costs.append(annealer.cost(run.space.start(random.Random(0))))
    assert costs[1] == pytest.approx((1 - bought) * costs[0], abs=1e-3)


def test_failures_that_only_seem_worse_do_not_hide_the_worst():
    """Each line takes out a grid's bus. Only the smallest load has no generator of its own."""
    net = empty(8)
    for grid, p_mw in {0: 3.0, 2: 2.5, 4: 2.0, 6: 1.0}.items():
        pp.create_ext_grid(net, grid)
        cable(net, grid, grid + 1, grid + 1)
        pp.create_load(net, grid + 1, p_mw)
    net.line[["r_ohm_per_km", "c_nf_per_km"]] = 1e-6, 0.0
    pp.create_gens(net, [1, 3, 5], 0.0, max_p_mw=5.0, cost_per_mwh=10.0)
    options = {"live_grids": [0, 1, 2, 3], "strikes": history({}), "shed_cost_per_mwh": {1: 1000}}
    run, annealer = annealer_of(ppr.Study(net, steps=1, **options), radius=9.0)
    cost = run.model.problem.blackout_cost + annealer.cost(run.space.start(random.Random(0)))
    assert cost == pytest.approx(1000, rel=0.03)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_move_keeps_the_rules(seed, parallel):
    run, annealer = annealer_of(field_study(seed), parallel=parallel)
    state = annealer._state(run.space.start(random.Random(0)))
    trials, costs = annealer._moved(annealer._rooms(), state, np.full(300, 1e12), 0.0, seed)
    made = {_layout(trials, row) for row in np.flatnonzero(np.isfinite(costs))}
    assert len(made) > 3 and all(run.space.allows(run.space.tidy(layout)) for layout in made)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_recalls_the_cost_of_a_layout_that_it_meets_again(seed):
    run, annealer = annealer_of(congested(seed), radius=0.5)
    start = run.space.start(random.Random(0))
    heat = np.geomspace(0.1, 1e-4, 400) * abs(annealer.cost(start))
    trials, costs = annealer._moved(annealer._rooms(), annealer._state(start), heat, heat[0], seed)
    rows = np.flatnonzero(np.isfinite(costs))
    layouts = [_layout(trials, row) for row in rows]
    assert 3 < len(set(layouts)) < len(layouts)
    assert costs[rows] == pytest.approx([annealer.cost(layout) for layout in layouts])


def test_a_layout_that_was_once_too_dear_is_not_lost_to_the_run():
    run, annealer = annealer_of(congested(0), radius=0.5)
    start, rooms = run.space.start(random.Random(0)), annealer._rooms()

    def costs(rooms, leeway):
        return annealer._moved(rooms, annealer._state(start), np.zeros(200), leeway, 0, True)[1]

    strict, lenient = costs(rooms, 0.0), costs(rooms, 1e12)
    assert np.isinf(strict).sum() > np.isinf(lenient).sum()
    assert lenient == pytest.approx(costs(annealer._rooms(), 1e12))


@pytest.mark.parametrize(("ramp_mw", "floor_mw"), [(0.25, 0.75), (1.0, None)])
def test_a_unit_that_is_needed_in_full_stays_within_a_ramp_of_its_top(ramp_mw, floor_mw):
    net = feeder([2.0])
    pp.create_gen(net, 0, 0, max_p_mw=1.0, ramp_mw_per_h=ramp_mw)
    run = run_of(ppr.Study(net, steps=2))
    kept = at_full_output(run.model.recourse, run.space)
    assert (kept and kept.schedule.low.max()) == floor_mw


def first_plan_of(study):
    return solve(study, time_limit_s=1e-3)


def test_the_first_plan_sends_a_meg_beyond_the_damage():
    net = feeder([0.3, 0.2, 0.2])
    ppr.create_meg(net, 0.5)
    plan = first_plan_of(ppr.Study(net, steps=2, damaged={"line": [1]}, live_grids=[0]))
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.6, 0.4, 0.4])


@pytest.mark.parametrize(
    ("whole_mw", "served_mw"), [(0.6, [0.0, 0.3, 0.1]), (0.45, [0.45, 0.0, 0.0])]
)
def test_the_first_plan_sends_a_meg_only_to_a_whole_load_that_it_can_carry(whole_mw, served_mw):
    net = feeder([whole_mw, 0.3, 0.1], priority=[1, 2, 3])
    net.load["divisible"] = [False, True, True]
    ppr.create_meg(net, 0.5)
    plan = first_plan_of(ppr.Study(net, steps=1, damaged={"line": [0, 1]}))
    assert plan.res_load.served_mwh.tolist() == pytest.approx(served_mw)


def test_the_first_plan_puts_a_meg_where_its_reactive_power_can_get_out():
    net = feeder([0.4])
    net.load["q_mvar"], net.line["c_nf_per_km"] = 0.15, 0.0
    pp.create_sgen(net, 0, 1.0)
    house = pp.create_bus(net, 0.4)
    pp.create_transformer_from_parameters(net, 1, house, 0.05, 20, 0.4, 1, 4, 0, 0)
    pp.create_load(net, house, 0.004, priority=1)
    ppr.create_meg(net, 0.25)
    plan = first_plan_of(ppr.Study(net, steps=1))
    assert plan.res_meg.bus[0] != house and plan.res_load.served_mwh.sum() > 0.4


def test_the_first_plan_runs_a_meg_that_only_relieves_a_rating():
    net = feeder([6.0, 7.0])
    ppr.create_meg(net, 2.0)
    plan = first_plan_of(ppr.Study(net, steps=1, live_grids=[0]))
    assert plan.res_load.served_mwh.tolist() == pytest.approx([6.0, 7.0])


def test_the_first_plan_moves_load_to_the_feeder_that_has_room():
    """Line 0 carries 12 MW of the 16 behind it. The tie at the far end leads back to the grid."""
    net = feeder([4.0, 4.0, 4.0, 4.0])
    cable(net, 4, 0, 0, opened=[0])
    plan = first_plan_of(ppr.Study(net, steps=1, live_grids=[0]))
    assert plan.res_load.served_mwh.tolist() == pytest.approx([4.0] * 4)


def test_the_first_plan_of_a_re_plan_closes_what_is_repaired():
    net = feeder([0.3, 0.2, 0.2, 0.1])
    storm = solve(ppr.Study(net, steps=4, damaged={"line": [1, 2, 3]}, live_grids=[0]))
    plan = first_plan_of(ppr.advance(storm, 2, repaired={"line": [1, 2]}))
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.6, 0.4, 0.4, 0.0])


@pytest.mark.parametrize(("steps_left", "is_closed"), [(1, False), (16, True)])
def test_the_first_plan_of_a_re_plan_interrupts_nobody_for_less_than_the_break_costs(
    steps_left, is_closed
):
    """The tie falls 0.1 MW short. To use the repaired line 0, loads of 2 MW must change over."""
    net = feeder([2.0, 2.0, 0.1])
    net.load["q_mvar"], net.line["c_nf_per_km"] = 0.0, 0.0
    tie = cable(net, 2, 0, 0, opened=[0])
    net.line.loc[tie, ["max_i_ka", "c_nf_per_km"]] = 3.9 / 20 / 3**0.5, 0.0
    study = ppr.Study(net, steps=1 + steps_left, damaged={"line": [0, 2]}, live_grids=[0])
    plan = first_plan_of(ppr.advance(solve(study), 1, repaired={"line": [0]}))
    assert plan.res_line.closed[0] == is_closed


def test_every_study_uses_the_same_compiled_code():
    """Another type of array, such as a read-only one, would make a user wait for the compiler."""
    no_meg = ppr.Study(feeder([0.1]), steps=1, live_grids=[0])
    for study in (no_meg, rated_tree(0), field_study(0), field_study(1)):
        run, annealer = annealer_of(study)
        annealer.run(Clock(), run.space.start(random.Random(0)), 10, 0.1, 0)
    assert len(anneal.signatures) == 1


def test_code_is_compiled_even_where_no_cache_can_be_kept():
    """numba has no place for a function without a file, as for one in a read-only installation."""
    assert entry(eval("lambda number: 2 * number"))(21) == 42
