"""With a radius that buys any one failure, a first plan's objective is its dearest failure's."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.field_nets import cable, empty, solve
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
