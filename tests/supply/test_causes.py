"""What limits a plan is said, and what `runpp` accepts is accepted."""

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.field_nets import cable, feeder, flow, said, solve
from ..support.systems import history


def hospital(p_mw=1.0, **meg):
    net = feeder([0.0, p_mw], priority=[3, 1])
    net.load["name"], net.line["c_nf_per_km"] = ["", "Hospital"], 0.0
    net.bus["meg_connectable"] = [True, False, False]
    ppr.create_meg(net, **{"max_p_mw": 2.0} | meg)
    return net


def with_column(table, column, value):
    net = hospital()
    net[table][column] = value
    return net


def without_switches():
    net = hospital()
    net.switch = net.switch.iloc[:3]
    return net


def two_needs():
    """The grid feeds load 0 through a line that may fail. Load 1 is cut off, and is smaller."""
    net = feeder([0.5, 0.1], priority=[1, 1])
    net.line["c_nf_per_km"] = 0.0
    ppr.create_meg(net, 0.5)
    return net


def test_a_meg_that_stands_by_is_named_as_the_cause():
    strikes = history({0: 0})
    plan = solve(
        ppr.Study(two_needs(), steps=1, damaged={"line": [1]}, live_grids=[0], strikes=strikes)
    )
    assert plan.res_meg.bus[0] == 1
    assert plan.res_load.cause[1] == "standby"
    assert "load 1 gets nothing: MEG 0 is held beside a live grid" in str(plan)
    assert "fix its site with meg_buses" in " ".join(plan.notes)


def test_an_unused_meg_is_no_lack_of_capacity():
    study = ppr.Study(
        two_needs(),
        steps=1,
        damaged={"line": [1]},
        live_grids=[0],
        shed_cost_per_mwh={1: 10, 2: 20},
    )
    assert solve(study).res_load.cause[1] == "cost"
    assert "a less critical load is served first" in study.warnings[0]


CASES = {
    "faulted section": (without_switches, {"damaged": {"line": [1]}}, "section of line 1"),
    "no path": (hospital, {"damaged": {"line": [1]}}, "no path"),
    "capacity": (lambda: hospital(max_p_mw=0.5), {}, "gets 50%: the capacity"),
    "reactive power": (lambda: hospital(max_q_mvar=0.1), {}, "reactive power"),
    "voltage": (lambda: with_column("line", "r_ohm_per_km", 80.0), {}, "voltage limit of bus"),
    "rating": (lambda: with_column("line", "max_i_ka", [1.0, 0.01]), {}, "rating of line 1"),
    "fuel": (lambda: hospital(fuel_l=300.0), {}, "fuel of MEG 0"),
    "arrival": (lambda: hospital(available_h=1.0), {}, "MEG 0 has not arrived"),
    "cost": (lambda: hospital(cost_per_mwh=2000.0), {}, "cost more"),
    "grid limit": (
        lambda: with_column("ext_grid", "max_p_mw", 0.4),
        {"live_grids": [0], "damaged": {"meg": [0]}},
        "external grid 0 is at its own limit",
    ),
}


@pytest.mark.parametrize("cause", CASES)
@pytest.mark.slow
def test_each_critical_consumer_that_goes_short_has_its_cause(cause):
    build, options, words = CASES[cause]
    sites = {} if cause == "grid limit" else {0: 0}
    plan = solve(ppr.Study(build(), steps=2, **options), meg_buses=sites, ac_margins=False)
    (note,) = (note for note in plan.notes if "Hospital" in note)
    assert plan.res_load.cause[1] == cause
    assert words in note
    assert 'Priority 1: load 1 "Hospital"' in str(plan)


def test_a_consumer_that_is_left_dead_is_told_what_the_sources_lack():
    net = feeder([0.5, 0.5], priority=[1, 1])
    net.switch["closed"] = net.switch.element != 1
    ppr.create_meg(net, 0.5)
    plan = solve(ppr.Study(net, steps=1), meg_buses={0: 1})
    assert not plan.res_line.closed[1]
    assert plan.res_load.cause[1] == "capacity"


def test_consumers_on_a_damaged_bus_and_of_other_tables_are_named():
    net = hospital(0.1)
    pp.create_motor(net, 1, 3.0, 0.95, name="Pump")
    net.motor["priority"] = 1
    notes = solve(ppr.Study(net, steps=1, damaged={"bus": [2]})).notes
    assert any('motor 0 "Pump"' in note and "capacity" in note for note in notes)
    assert any('"Hospital" gets nothing' in note and "section of bus 2" in note for note in notes)


def test_a_gen_keeps_its_own_voltage_range():
    net = feeder([0.5])
    net.line["r_ohm_per_km"] = 60.0
    pp.create_gen(net, 0, 0.1, max_p_mw=1.0, min_vm_pu=0.99, max_vm_pu=1.02)
    study = ppr.Study(net, steps=1)
    assert 0.99 <= flow(solve(study)).res_gen.vm_pu[0] <= 1.02
    assert said(study, "gen 0", "max_vm_pu")


def test_a_grid_limit_below_the_demand_is_warned_of():
    net = feeder([8.0])
    net.ext_grid["max_p_mw"] = 5.0
    (warning,) = ppr.Study(net, steps=1, live_grids=[0]).warnings
    assert warning.startswith("ext_grid 0: max_p_mw is 5, but its loads and sgens add up to 8")


def test_limits_that_a_plan_does_not_read_are_listed():
    net = feeder([0.5])
    pp.create_impedance(net, 1, pp.create_bus(net, 20.0), 0.001, 0.004, sn_mva=1.0)
    pp.create_gen(net, 1, 0.1, sn_mva=0.2)
    net.load["min_p_mw"] = 0.2
    study = ppr.Study(net, steps=1)
    assert said(study, "impedance 0", "not limited")
    assert said(study, "gen 0", "sn_mva")
    assert said(study, "load 0", "min_p_mw is not read")


def cell(table, column, value):
    def edit(net):
        net[table][column] = value

    return edit


LEFTOVERS = {
    "spare line of no length": lambda net: cable(net, 0, 1, km=0.0, in_service=False),
    "spare line without data": lambda net: pp.create_line_from_parameters(
        net, 0, 1, 1.0, np.nan, np.nan, np.nan, np.nan, in_service=False
    ),
    "no rating": cell("line", "max_i_ka", 0.0),
    "switch on one bus": lambda net: pp.create_switch(net, 1, 1, "b"),
    "line on one bus": lambda net: cable(net, 1, 1),
    "gen that pumps": lambda net: pp.create_gen(net, 1, -0.1),
    "jumper": lambda net: pp.create_line_from_parameters(
        net, 1, pp.create_bus(net, 20.0), 1.0, 0.0, 1e-8, 0.0, 1.0
    ),
    "own flags": lambda net: (
        pp.create_sgen(net, 1, 0.01),
        cell("sgen", "grid_forming", False)(net),
        cell("gen", "audited", np.array([], dtype=bool))(net),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("live_grids", [[0], []])
@pytest.mark.parametrize("name", LEFTOVERS)
def test_harmless_leftovers_give_a_plan_that_runpp_solves(name, live_grids):
    net = feeder([0.3], switches="none")
    ppr.create_meg(net, 1.0)
    LEFTOVERS[name](net)
    plan = solve(ppr.Study(net, steps=1, live_grids=live_grids))
    assert plan.holds_in_ac
    assert flow(plan).res_load.p_mw[0] == pytest.approx(0.3)
    assert ppr.switching_order(plan).ok.all()


@pytest.mark.parametrize(("table", "cause"), [("bus", "faulted section"), ("load", "damaged")])
def test_a_consumer_that_is_lost_itself_counts_as_unserved(table, cause):
    net = feeder([0.3, 0.4], priority=[3, 1])
    net.load["scaling"] = 0.5
    damaged = {table: [net.load.bus[1] if table == "bus" else 1]}
    profiles = {"load.p_mw": {1: [0.4, 0.8]}}
    plan = solve(ppr.Study(net, steps=2, live_grids=[0], damaged=damaged, profiles=profiles))
    assert plan.res_load.loc[1].tolist() == [1, pytest.approx(0.6), 0.0, cause]
    assert "Power, priority 1: 0 of 0.6 MWh" in str(plan)
    assert "Priority 1: load 1 gets nothing" in str(plan)


def test_a_start_from_another_study_gives_its_layout_but_not_its_bands():
    before = solve(ppr.Study(hospital(0.3), steps=1))
    first = solve(ppr.Study(hospital(1.0), steps=1), start_from=before, time_limit_s=1e-6)
    assert first.res_load.served_mwh[1] == pytest.approx(1.0, rel=1e-3)
