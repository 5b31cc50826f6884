"""A dark house gets no heat."""

from dataclasses import replace

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of
from pp_restoration.planning.operate import operator_of
from pp_restoration.validation.thermal import check_heat

from ..support.field_nets import cable
from ..support.systems import history, too_many_layouts
from .support import HOUSE_MW, grid, rows, served_mwh, solve, street, valid


def wired(houses=3, **options):
    net = street(houses, **options)
    net.heat_consumer["power_bus"] = np.arange(houses) + 1
    return net


def behind_a_fault(net, **options):
    return ppr.Study(net, wired(), steps=3, live_grids=[0], damaged={"line": [1]}, **options)


def test_a_dark_house_gets_no_heat_and_nobody_is_sent_to_switch_it_off():
    plan = valid(solve(behind_a_fault(grid())))
    assert served_mwh(plan) == pytest.approx([3 * HOUSE_MW, 0, 0])
    assert plan.objective == pytest.approx(600 * 3 * 2 * (HOUSE_MW + 0.05), rel=1e-3)
    spells = ppr.outages(plan).query("carrier == 'heat'")
    assert spells.cause.tolist() == ["substation"] * 2
    assert not rows(ppr.switching_order(plan), "heat_consumer", "switch off")


@pytest.mark.parametrize("means", ["meg", "tie"])
def test_a_meg_or_a_tie_is_used_for_the_heat_alone(means):
    net = grid([0.05, 0.0, 0.0])
    if means == "meg":
        ppr.create_meg(net, 0.1, start_cost=20.0, available_h=1.0)
    else:
        cable(net, 0, 3, 0, 3, opened=[3])
    plan = valid(solve(behind_a_fault(net, switching_cost=1.0)))
    hours = 2 if means == "meg" else 3
    assert served_mwh(plan) == pytest.approx(HOUSE_MW * np.array([3, hours, hours]))
    assert "heat consumer 2" in " ".join(ppr.switching_order(plan).instruction)


def test_a_meg_that_costs_more_than_the_heat_is_worth_stays_off():
    net = grid([0.05, 0.0, 0.0])
    ppr.create_meg(net, 0.1, no_load_cost_per_h=1.1 * 600 * 2 * HOUSE_MW)
    assert served_mwh(solve(behind_a_fault(net)))[1:] == pytest.approx([0, 0])


def test_a_further_failure_takes_the_heat_with_the_power():
    plan = valid(solve(ppr.Study(grid(), wired(), steps=3, live_grids=[0])))
    lost = ppr.evaluate(plan, history({2: 1}, {1: 2}), causal=True).unserved_heat_mwh
    assert lost.tolist() == pytest.approx([2 * HOUSE_MW, 2 * HOUSE_MW])


@pytest.mark.slow
def test_the_search_energises_a_house_that_has_no_load():
    net = too_many_layouts().net
    net.load = net.load[net.load.bus != 7]
    heat_net = street(1)
    heat_net.heat_consumer[["power_bus", "shed_cost_per_mwh"]] = 7, 20_000.0
    study = ppr.Study(net, heat_net, steps=2, damaged={"line": [5, 8]})
    assert served_mwh(solve(study, time_limit_s=3)) == pytest.approx([2 * HOUSE_MW])


def test_the_replay_finds_heat_in_a_dark_house():
    plan = solve(study := behind_a_fault(grid()))
    day = operator_of(plan).set_points(())
    wrong = replace(day, heat_mw=np.where(np.arange(4)[:, None] == 3, -0.01, day.heat_mw))
    found = check_heat(study.heat_net, problem_of(study), {0: wrong}).violations
    assert found.query("kind == 'no_power'").element.tolist() == [2, 2, 2]


def test_a_bus_goes_by_name_and_an_unknown_one_is_refused():
    net, heat_net = grid(), street(1)
    net.bus.loc[3, "name"], heat_net.heat_consumer["power_bus"] = "School", "School"
    study = ppr.Study(net, heat_net, steps=1, live_grids=[0], damaged={"bus": [3]})
    assert served_mwh(plan := solve(study)) == pytest.approx([0])
    assert plan.status == "optimal"
    heat_net.heat_consumer["power_bus"] = 17
    with pytest.raises(ppr.InputError, match=r"heat_consumer 0, power_bus, bus 17: not in the net"):
        ppr.Study(net, heat_net)


@pytest.mark.slow
def test_a_plan_says_why_it_has_no_upper_bound():
    study = ppr.Study(grid([0.05] * 9), wired(), steps=8, live_grids=[0], strikes=history({2: 1}))
    plan = solve(study, method="dro", radius_h=1.0, max_failures=3, max_outage_h=24, time_limit_s=1)
    assert plan.upper_bound == np.inf
    assert any("substations that need power, an upper bound" in note for note in plan.notes)
