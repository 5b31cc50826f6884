"""No single change of a switch, an open point or a MEG's site makes a finished plan cheaper."""

from itertools import product

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import UNUSED, Decision, Layout, Margins
from pp_restoration.planning.operate import decision_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.candidate import score
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.search.trim import moved
from pp_restoration.solver.workers import Workers

from ..support.field_nets import cable, empty, solve

BUSES = 19


def congested(seed):
    """Three feeders with four ties between them. One has lost its first cable."""
    rng, net = np.random.default_rng(seed), empty(BUSES)
    pp.create_ext_grid(net, 0)
    for bus in range(1, BUSES):
        before = max(0, bus - 3)
        cable(net, before, bus, before, bus)
        p_mw = rng.uniform(0.3, 1.5)
        pp.create_load(net, bus, p_mw, 0.25 * p_mw, priority=rng.choice([1, 2, 3, 3]))
    for start in rng.choice(np.arange(4, BUSES - 1), 4, replace=False):
        cable(net, start, start + 1, start, start + 1, opened=[start])
    net.line["max_i_ka"] = rng.uniform(0.08, 0.2, len(net.line))
    ppr.create_meg(net, 1.0)
    strikes = ppr.sample_strikes(net, samples=3, max_failures=1, steps=1, seed=seed)
    return ppr.Study(net, steps=1, strikes=strikes, live_grids=[0], damaged={"line": [seed % 3]})


def single_changes(layout, switches):
    opened = layout.opened
    yield from (Layout(layout.sites, opened ^ {switch}) for switch in switches)
    for tie, switch in product(opened & switches, switches - opened):
        yield Layout(layout.sites, opened ^ {tie, switch})
    yield from (Layout((site,), opened) for site in range(UNUSED, BUSES))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 9])  # on 5, the MEG only relieves a rating
def test_no_single_change_makes_a_plan_cheaper_where_ratings_bind(seed):
    plan = solve(study := congested(seed), ac_margins=False)
    assert plan.res_line.max_loading_percent.max() > 95 and plan.status != "time_limit"
    formulation = Formulation.of(plan)
    model, space = formulation.model(study, "highs", Margins()), formulation.space(study)
    decision = decision_of(plan, model.problem)
    changes = [
        Decision(layout, bands)
        for layout in single_changes(decision.layout, space.switches)
        for bands in (moved(decision, layout).schedule, free_schedule(model.recourse, layout.sites))
        if space.allows(layout)
    ]
    costs = [score(model, change, (), Workers(), Clock()).objective for change in changes]
    assert len(costs) > 60 and min(costs) > plan.objective * (1 - 1e-3)
