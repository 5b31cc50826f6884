"""Each row names its own element, whichever net that is in and whether it still is."""

import pandapower as pp

import pp_restoration as ppr

from ..support import heat_support
from ..support.field_nets import feeder, solve


def test_a_heat_grid_is_not_named_after_the_power_grid_of_its_index():
    net, heat_net = feeder([0.1]), heat_support.open_return()
    net.ext_grid["name"], heat_net.ext_grid["name"] = "Substation", ["Plant", "Drain"]
    heat_net.ext_grid["cost_per_mwh"] = 100.0  # so the plan turns it down
    plan = solve(ppr.Study(net, heat_net, steps=3, live_grids=[0]))
    assert set(ppr.switching_order(plan).dropna(subset="set_t_k").name) == {"Plant"}
    assert 'Supply temperature of external grid 0 "Plant"' in str(plan)


def test_a_running_unit_that_is_dropped_from_the_net_is_stopped(tmp_path):
    net = feeder([0.1])
    pp.create_gen(net, 1, 0.1, max_p_mw=0.5, min_p_mw=0.0)
    earlier = solve(ppr.Study(net, steps=3))
    plan = solve(ppr.advance(earlier, step=1, net=feeder([0.1])))
    (text,) = ppr.switching_order(plan).query("element_type == 'gen'").instruction
    assert "gen 0 is stopped, since this study does not have it" in text
    assert "gen 0" in str(plan)
    ppr.write_report(plan, tmp_path / "report.html")
