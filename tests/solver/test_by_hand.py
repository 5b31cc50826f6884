"""No single change of a switch, an open point or a MEG's site makes a finished plan cheaper."""

from itertools import product

import pytest

from pp_restoration.data import UNUSED, Decision, Layout, Margins
from pp_restoration.planning.operate import decision_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.candidate import score
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.workers import Workers

from ..support.field_nets import congested, solve


def single_changes(layout, switches, buses):
    opened = layout.opened
    yield from (Layout(layout.sites, opened ^ {switch}) for switch in switches)
    for tie, switch in product(opened & switches, switches - opened):
        yield Layout(layout.sites, opened ^ {tie, switch})
    yield from (Layout((site,), opened) for site in range(UNUSED, buses))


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
        for layout in single_changes(decision.layout, space.switches, len(study.net.bus))
        for bands in (
            decision.moved_to(layout).schedule,
            free_schedule(model.recourse, layout.sites),
        )
        if space.allows(layout)
    ]
    costs = [score(model, change, (), Workers(), Clock()).objective for change in changes]
    assert len(costs) > 60 and min(costs) > plan.objective * (1 - 1e-3)
