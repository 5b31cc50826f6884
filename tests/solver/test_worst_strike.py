"""With a radius that buys any one failure, a first plan's objective is its dearest failure's."""

from dataclasses import replace

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import Layout
from pp_restoration.solver.benders.benders import Benders
from pp_restoration.solver.benders.starting import starting_bands
from pp_restoration.solver.search.fitting import fitted

from ..support.field_nets import cable, empty, solve
from ..support.runs import run_of
from ..support.systems import history


def star(*loads_mw):
    """Load i is at the end of line i, which comes from the grid."""
    net = empty(len(loads_mw) + 1)
    pp.create_ext_grid(net, 0)
    for bus, p_mw in enumerate(loads_mw, 1):
        cable(net, 0, bus, 0, bus)
        pp.create_load(net, bus, p_mw)
    return net


def first_plan_and_dearest_failure(net):
    study = ppr.Study(net, steps=1, live_grids=[0], strikes=history({}))
    ball = {"radius_h": 9.0, "max_failures": 1, "max_outage_h": 1.0}
    plan = solve(study, method="dro", time_limit_s=1e-3, ac_margins=False, **ball)
    failures = history(*({line: 0} for line in net.line.index))
    return plan, ppr.evaluate(plan, failures).total_cost.max()


def test_a_load_that_its_rating_holds_back_hides_no_worse_failure():
    net = star(9.0, 4.0)
    net.line.loc[0, "max_i_ka"] = 0.03  # 1 MW
    plan, dearest = first_plan_and_dearest_failure(net)
    assert plan.objective == pytest.approx(dearest)


@pytest.mark.parametrize("loads_mw", [(1.0, 1.0), (1.0, 0.9, 0.8)])
def test_whole_loads_keep_their_reserve_for_each_failure_that_would_be_the_worst(loads_mw):
    net = star(*loads_mw)
    net.load["divisible"] = False
    pp.create_gens(net, net.load.bus, 0.0, max_p_mw=1.5, cost_per_mwh=100.0)
    plan, dearest = first_plan_and_dearest_failure(net)
    assert plan.objective == pytest.approx(dearest)
    assert plan.objective < 200


def test_bands_that_run_out_of_rounds_have_still_met_a_search_for_strikes(monkeypatch):
    """Or they would seem cheaper than they are, and take the place of better ones."""
    net, attacked, attack = star(0.2, 0.3), [], Benders.attack
    ppr.create_meg(net, 0.4)
    run = run_of(ppr.Study(net, steps=2, strikes=history({})), radius=1)
    start = starting_bands(run.model, Layout((0,), frozenset()), None)
    shut = replace(start.schedule, low=0 * start.schedule.low, high=0 * start.schedule.high)

    def spy(benders, **options):
        attacked.append(benders.estimate().decision.schedule.high.tolist())
        return attack(benders, **options)

    monkeypatch.setattr(Benders, "attack", spy)
    bands = fitted(run, run.model.sketched(), replace(start, schedule=shut), attacks=1)
    assert attacked[0] != attacked[-1] == bands.decision.schedule.high.tolist()
