"""Who comes back first, whom a row interrupts, and the rows for MEGs and for heat."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support import heat_support as hs
from ..support.event_support import Chain
from ..support.field_nets import feeder, solve
from ..support.order_support import judged, overhead, told


def to_do(plan):
    return str(plan).split("\nDo\n")[1].split("\n\n")[0]


def test_a_tie_does_not_wait_for_faults_elsewhere():
    ring = [(0, 1, "CB"), (1, 2, "LBS", "LBS"), (0, 3, "CB"), (3, 2, None, "LBS")]
    spur = [(0, 4, "CB", "LBS"), (4, 5, "LBS", "LBS"), (5, 6, "LBS", "LBS")]
    net = overhead(ring + spur, {2: 0.5, 3: 0.2, 5: 0.1})
    net.switch.loc[4, "closed"] = False
    order = judged(ppr.Study(net, damaged={"line": [1, 4, 6]}, live_grids=[0], steps=2))
    assert told(order)[:3] == ["open switch 0", "open switch 2", "close switch 4"]
    assert order.index[order.action == "close"][0] == 3


@pytest.mark.parametrize("hospital", [0, 1, 2])
def test_the_most_critical_come_back_first(hospital):
    """Two feeders have tripped, and a third has a MEG. The smallest load is the hospital."""
    lines = [(0, 1, "CB"), (1, 4, "LBS"), (0, 2, "CB"), (2, 5, "LBS"), (0, 3, "CB", "LBS")]
    net = overhead(lines, dict.fromkeys((1, 2, 3), 0.2))
    net.load["priority"] = 3
    net.load.loc[hospital, ["p_mw", "priority"]] = 0.1, 1
    ppr.create_meg(net, 0.5)
    order = judged(ppr.Study(net, damaged={"line": [1, 3, 4]}, live_grids=[0], steps=1))
    first = told(order, "close", "start")[0]
    assert first == ["close switch 0", "close switch 2", "start meg 0"][hospital]


@pytest.mark.slow
def test_a_load_switch_spares_the_hospital_the_distant_isolation():
    spurs = [(2, bus, "LBS") for bus in range(3, 7)]
    net = overhead([(0, 1, "CB"), (1, 2, "LBS"), *spurs], {1: 0.1, 2: 0.1})
    study = {"damaged": {"line": [2, 3, 4, 5]}, "live_grids": [0], "steps": 1}
    assert told(judged(ppr.Study(net, **study))).index("close switch 0") == 5
    net.load["priority"] = [1, 3]
    order = judged(ppr.Study(net, **study))
    assert told(order)[:3] == ["open switch 0", "open switch 1", "close switch 0"]


def test_nobody_is_interrupted_before_the_crews_are_clear():
    net = overhead([(0, 1, "CB"), (1, 2, "DS")], {1: 0.1, 2: 0.1})
    chain = Chain(ppr.Study(net, damaged={"line": [1]}, live_grids=[0], steps=2))
    assert chain.replan(1, repaired={"line": [1]}).action.tolist()[:2] == ["clear", "open"]


def test_the_event_goes_on_when_whole_loads_lose_the_only_grid():
    net = feeder([0.2, 0.2])
    net.load["divisible"] = False
    order = Chain(ppr.Study(net, live_grids=[0], steps=2)).replan(1, damaged={"ext_grid": [0]})
    assert order.action.tolist() == ["isolate"]


def test_a_row_says_how_long_it_interrupts():
    net = feeder([0.2, 0.2], priority=[1, 3], km=0.1)
    ppr.create_meg(net, 0.5, ramp_mw_per_h=10.0)
    profiles = {"load.scaling": {0: [1, 2.5, 1, 2.5]}}
    order = judged(ppr.Study(net, steps=4, profiles=profiles, start="2026-01-31 18:00"))
    assert order.instruction[order.interrupts > 0].tolist() == [
        "At Sat 19:00: switch off load 1; this interrupts it until Sat 20:00.",
        "At Sat 21:00: switch off load 1; this interrupts it for the rest of the plan.",
    ]


@pytest.mark.slow
def test_a_meg_is_sent_at_once_and_recalled_from_the_road():
    net = overhead([(0, 1, "CB", "LBS"), (1, 2, "LBS", "LBS")], {1: 0.2, 2: 0.2})
    ppr.create_meg(net, 0.5, depot_bus=0)
    drives = {0: {1: 2.5, 2: 2.5}}
    chain = Chain(ppr.Study(net, damaged={"line": [1]}, live_grids=[0], steps=8, travel_h=drives))
    assert chain.order.loc[1, ["action", "bus", "step"]].tolist() == ["send", 2, 0]
    assert "after 2.5 h" in chain.order.instruction[1]
    assert told(chain.replan(1), "send", "recall") == []
    order = chain.replan(1, repaired={"line": [1]})
    assert order.action[order.element_type == "meg"].tolist() == ["recall"]
    assert "Release MEG 0" in to_do(chain.plan) and not chain.carry_out(1).jobs


def test_the_summary_tells_of_a_generator_that_the_order_turns_down():
    net = feeder([0.5, 0.0])
    pp.create_gen(net, 2, 0.4, max_p_mw=0.5, name="Hydro")
    plan = solve(ppr.Study(net, live_grids=[0], steps=2))
    assert ppr.switching_order(plan).p_mw.tolist() == [0]
    assert to_do(plan).strip() == 'Run gen 0 "Hydro" at 0 MW'


def test_the_summary_follows_an_edit():
    plan = solve(ppr.Study(feeder([0.2, 0.2]), live_grids=[0], steps=1))
    assert "Nothing" in to_do(plan)
    plan.res_line.loc[1, "closed"] = False
    assert "Open line 1" in to_do(plan)


def two_consumers():
    net = hs.loop(length_km=0.3)
    hs.ps.create_heat_consumer(net, 1, 2, qext_w=3e5, controlled_mdot_kg_per_s=2.5)
    net.heat_consumer["priority"], net.heat_consumer["name"] = [1, 3], ["Hospital", "Estate"]
    return net


@pytest.mark.slow
def test_heat_shedding_and_supply_temperatures_are_rows():
    heat_net = two_consumers()
    heat_net.circ_pump_pressure["max_heat_mw"] = 0.3
    plan = solve(ppr.Study(feeder([0.1]), heat_net, steps=5, live_grids=[0]))
    order = ppr.switching_order(plan)
    assert 'heat consumer 1 "Estate"' in to_do(plan)
    assert set(order.element[order.element_type == "heat_consumer"]) == {1}
    for step in range(5):
        done, written = order[order.step <= step], ppr.apply_plan(plan, step=step)[1]
        limit_mw = [0.3, *done.p_mw[done.element_type == "heat_consumer"]][-1]
        assert limit_mw == pytest.approx(written.heat_consumer.qext_w[1] / 1e6, abs=0.006)
        t_k = [hs.SUPPLY_K, *done.set_t_k.dropna()][-1]
        assert t_k == pytest.approx(written.circ_pump_pressure.t_flow_k[0], abs=0.5)
    heat_net.circ_pump_pressure["max_heat_mw"] = 2.0
    later = ppr.switching_order(solve(ppr.advance(plan, 3, heat_net=heat_net)))
    assert ": all 0.3 MW" in later.instruction[later.element_type == "heat_consumer"].iloc[-1]


@pytest.mark.parametrize("meg_mw", [0.15, 0.05])
@pytest.mark.slow
def test_a_pump_starts_before_its_chp(meg_mw):
    net, heat_net = feeder([0.2, 0.1], priority=[1, 2]), two_consumers()
    net.line["c_nf_per_km"], heat_net.heat_consumer["priority"] = 0.0, 3
    ppr.create_meg(net, meg_mw)
    ppr.create_chp(net, 2, 0.3, heat_junction=0)
    heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 2, 0.01
    plan = solve(ppr.Study(net, heat_net, steps=2, damaged={"line": [0]}), meg_buses={0: 1})
    order = ppr.switching_order(plan)
    starts = told(order, "start", "pick up")
    assert starts.index("pick up circ_pump_pressure 0") < starts.index("start sgen 0")
    assert order.ok.all()


@pytest.mark.slow
def test_a_cut_that_no_valve_could_set_is_no_row():
    heat_net = hs.loop(length_km=0.3, u=0.0)
    heat_net.circ_pump_pressure["max_heat_mw"] = 0.995 * heat_net.heat_consumer.qext_w[0] / 1e6
    hs.ps.pipeflow(heat_net, mode="sequential", use_numba=False)
    heat_net.heat_consumer["min_return_t_k"] = heat_net.res_heat_consumer.t_outlet_k
    plan = solve(ppr.Study(feeder([0.1]), heat_net, steps=3, live_grids=[0]))
    assert plan.res_heat_consumer.served_mwh[0] == pytest.approx(0.995 * 0.6, rel=0.003)
    assert "heat_consumer" not in set(ppr.switching_order(plan).element_type)
