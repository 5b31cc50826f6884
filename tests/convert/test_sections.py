"""A failure takes out all that no switch can part from it, and nothing feeds a lost grid."""

import dataclasses

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.validation.power import check_power
from pp_restoration.writeback import power

from ..support.field_judge import Field, follow
from ..support.field_nets import (
    cable,
    empty,
    feeder,
    field_net,
    flow,
    live_buses,
    operations,
    said,
    solve,
    transformer,
)
from ..support.power_support import example, make_dispatch
from ..support.systems import history


def test_a_damaged_line_without_switches_takes_its_buses_with_it():
    net = feeder([0.3, 0.3], switches="none")
    pp.create_switch(net, 0, 0, "l", closed=False)
    study = ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1]})
    plan = solve(study)
    assert live_buses(flow(plan)) == [0]
    assert plan.res_load.demand_mwh.tolist() == [0.3, 0.3]
    assert plan.res_load.cause.tolist() == ["faulted section"] * 2
    assert said(study, "bus 1, 2: stays dead", "line 1")

    cut = solve(study.replace(isolation="ends"))
    order = ppr.switching_order(cut)
    assert live_buses(flow(cut)) == [0, 1]
    assert operations(order) == [("cut", "line 1"), ("close", "switch 0"), ("cut", "line 1")]
    assert order.bus[order.action == "cut"].tolist() == [1, 2]


def test_cigre_mv_never_closes_a_tie_onto_line_3():
    study = ppr.Study(example("cigre_mv"), steps=1, live_grids=[0], damaged={"line": [3]})
    plan = solve(study)
    assert live_buses(flow(plan)) == [0, 12, 13, 14]
    follow(study, ppr.switching_order(plan))
    assert any('isolation="ends"' in warning for warning in study.warnings)
    assert not study.replace(isolation="ends").warnings


def test_bus_bus_breakers_isolate_the_line_between_them():
    net = empty(4)
    pp.create_ext_grid(net, 0)
    pp.create_switch(net, 0, 1, "b")
    cable(net, 1, 2)
    pp.create_switch(net, 2, 3, "b")
    pp.create_load(net, 3, 0.5)
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [0]}))
    assert live_buses(flow(plan)) == [0, 3]
    assert operations(ppr.switching_order(plan)) == [("open", "switch 0"), ("open", "switch 1")]


def test_a_bus_coupler_alone_does_not_make_a_node_breaker_net():
    net = feeder([0.1, 0.1], switches="none")
    pp.create_switch(net, 1, pp.create_bus(net, 20.0), "b")
    study = ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1]})
    assert said(study, "each line counts as having one at each end")
    assert solve(study).res_load.served_mwh.tolist() == [0.1, 0.0]


def test_a_locked_switch_parts_nothing():
    net = feeder([0.1, 0.1, 0.1])
    net.switch["switchable"] = net.switch.index != 4  # line 2, at bus 2
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [2]}))
    assert live_buses(flow(plan)) == [0, 1]


@pytest.mark.parametrize(("isolation", "served"), [("switches", [0.4, 0.0]), ("ends", [0.4, 0.4])])
def test_a_strike_takes_out_its_section_in_evaluate_and_in_the_written_net(isolation, served):
    net = feeder([0.2, 0.2])
    spur = cable(net, 2, pp.create_bus(net, 20.0), 3)  # its one switch is at the far end
    plan = solve(ppr.Study(net, steps=2, live_grids=[0], isolation=isolation))
    strike = history({spur: 0})
    assert ppr.evaluate(plan, strike).unserved_power_mwh[0] == pytest.approx(0.8 - sum(served))
    assert (2 * flow(plan, strike=strike).res_load.p_mw).tolist() == pytest.approx(served)


def test_a_strike_on_an_open_tie_takes_out_the_bus_that_it_hangs_from():
    net = feeder([0.2, 0.2])
    tie = cable(net, 2, 0, 0, opened=[0])
    net.switch["switchable"] = net.switch.closed
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    assert ppr.evaluate(plan, history({tie: 0})).unserved_power_mwh[0] == pytest.approx(0.2)


def test_a_live_grid_in_the_faulted_section_is_disconnected():
    net = feeder([0.2], switches="none")
    pp.create_switch(net, 1, 0, "l")
    study = ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [0]})
    plan = solve(study)
    assert said(study, "ext_grid 0", "disconnected")
    assert not ppr.apply_plan(plan)[0].ext_grid.in_service.any()
    follow(study, ppr.switching_order(plan))


@pytest.mark.parametrize("seed", range(8))
def test_each_strike_leaves_live_what_the_field_would(seed):
    """With every other switch open, whatever hangs on the failed line is its section."""
    net = field_net(np.random.default_rng(seed))
    net.gen["in_service"], net.switch["switchable"] = False, True
    if not (net.switch.et == "l").any():
        pp.create_switch(net, net.line.from_bus[0], 0, "l")
    study = ppr.Study(net, steps=1, live_grids=[0])
    problem, opened = study._problem, Field(net, (), [0])
    opened.net.switch["closed"] = False
    bodies = opened.graph()
    for line in net.line.index[net.line.in_service]:
        field = Field(net, (), [0])
        section = Field.part(bodies, ("line", line)) | {("line", line)}
        graph = field.graph()
        graph.remove_nodes_from(section)
        expected = sorted(i for table, i in Field.part(graph, ("bus", 0)) if table == "bus")
        day = make_dispatch(problem, [("ext_grid", 0)], struck={("line", line): 0})
        assert (
            problem.grid.bus[(day.island[:, 0] >= 0) & (problem.grid.bus >= 0)].tolist() == expected
        )
        if expected:
            written = power.write_power(net, problem, day, 0, damaged=())
            pp.runpp(written, numba=False)
            assert live_buses(written) == expected


def substation(*switches):
    net = empty()
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, high)
    transformer(net, high, low, *switches)
    pp.create_load(net, low, 0.4, 0.1)
    ppr.create_meg(net, 1.0)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    ("switches", "opened"), [((), "trafo 0"), ((0,), "trafo 0"), ((0, 1), "switch 1")]
)
@pytest.mark.parametrize("reconfigure", [True, False])
def test_a_transformer_to_a_lost_grid_is_disconnected_on_its_live_side(
    switches, opened, reconfigure
):
    plan = solve(ppr.Study(substation(*switches), steps=1), reconfigure=reconfigure)
    written = flow(plan)
    assert live_buses(written) == [1]
    assert written.res_gen.p_mw.sum() == pytest.approx(0.4)  # no iron losses
    assert operations(ppr.switching_order(plan)) == [("open", opened)]
    assert "Disconnect transformer 0, so that nothing feeds the lost grid" in str(plan)


def test_a_three_winding_transformer_loses_only_the_winding_to_the_lost_grid():
    net = empty()
    buses = [pp.create_bus(net, vn_kv) for vn_kv in (110.0, 20.0, 10.0)]
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [1, 2], 0.4)
    ppr.create_meg(net, 2.0)
    assert live_buses(flow(solve(ppr.Study(net, steps=1)))) == [1, 2]


def test_a_medium_voltage_net_between_transformers_is_no_dead_side():
    net = feeder([0.0, 0.0])
    net.load = net.load.iloc[:0]
    for bus in (1, 2):
        low = pp.create_bus(net, 0.4)
        pp.create_transformer(net, bus, low, "0.4 MVA 20/0.4 kV")
        pp.create_load(net, low, 0.1, 0.1)
    ppr.create_meg(net, 0.5)
    assert solve(ppr.Study(net, steps=1)).res_load.served_mwh.tolist() == pytest.approx([0.1, 0.1])


def test_the_user_can_put_a_meg_on_the_lost_side_or_forbid_the_disconnection():
    net = substation()
    assert live_buses(flow(solve(ppr.Study(net, steps=1), meg_buses={0: 0}))) == [0, 1]
    net.trafo["switchable"] = False
    study = ppr.Study(net, steps=1)
    assert said(study, "trafo 0", "may feed the lost grid")
    assert live_buses(flow(solve(study))) == [0, 1]


def test_validation_catches_a_back_feed():
    plan = solve(ppr.Study(substation(1), steps=1))
    edited = dataclasses.replace(plan, res_trafo=plan.res_trafo.assign(closed=True))
    assert ppr.validate(edited).violations[["kind", "element"]].values.tolist() == [
        ["back_feed", 0]
    ]
    assert "back feed at bus 0" in ppr.switching_order(edited).problem.iloc[-1]


@pytest.mark.parametrize("switches", [(1, 2), (2,)])
def test_validation_catches_an_isolation_that_is_left_out(switches, monkeypatch):
    net = feeder([0.1])
    line = cable(net, 1, pp.create_bus(net, 20.0), *switches)
    problem = ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [line]})._problem
    days, remove = {"day": make_dispatch(problem, [("ext_grid", 0)])}, power.remove_damage
    assert check_power(net, problem, days, damaged=[("line", line)]).ok
    careless = dataclasses.replace(problem.grid, faults=())
    monkeypatch.setattr(
        power, "remove_damage", lambda net, _, damaged: remove(net, careless, damaged)
    )
    found = check_power(net, problem, days, damaged=[("line", line)]).violations
    assert "live_fault" in set(found.kind)


def test_a_slack_gen_is_pointed_out_and_can_be_marked_lost():
    net = substation()
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0.0, slack=True, max_p_mw=100.0)
    study = ppr.Study(net, steps=1)
    assert any("slack" in text and 'damaged={"gen"' in text for text in study.warnings)
    assert "switch off" not in set(ppr.switching_order(solve(study)).action)
    lost = solve(study.replace(damaged={"gen": [0]}))
    assert live_buses(flow(lost)) == [1]
    assert "Disconnect the damaged gen 0" in str(lost)


def test_the_summary_begins_with_the_isolation():
    net = feeder([0.3, 0.3])
    net.line.loc[1, "name"] = "Mill Road"
    ppr.create_meg(net, 1.0)
    lines = str(solve(ppr.Study(net, steps=1, damaged={"line": [1]}))).splitlines()
    assert lines[2:5] == [
        "Do",
        '  Isolate line 1 "Mill Road": open switch 2 at bus 1; open switch 3 at bus 2',
        "  Disconnect the lost external grid 0",
    ]
