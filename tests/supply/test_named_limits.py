"""A limit that is named binds in pandapower's power flow, or would with the consumer added."""

import dataclasses
from collections import Counter

import numpy as np
import pandapower as pp
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

import pp_restoration as ppr
from pp_restoration.planning.calm import calm_of
from pp_restoration.supply import words
from pp_restoration.times import Times

from ..support import heat_support
from ..support.field_nets import cable, congested, empty, feeder, field_net, flow, solve

# The linear model keeps inside a polygon, at 1 pu, and leaves out the losses.
NEARLY = 0.9


def strained(seed):
    """A net in which ratings, voltages, tanks or the sources' sizes leave someone short."""
    rng = np.random.default_rng([seed, 7])
    if seed % 2:
        study = congested(seed)
        net = study.net
        net.line["length_km"] *= rng.choice([1, 8])
        net.load["divisible"] = rng.random(len(net.load)) < 0.7
        return study.replace(net=net, vm_limits_pu=(0.97, 1.05))
    net = field_net(rng)
    net.meg["max_p_mw"] *= rng.uniform(0.2, 0.6)
    net.line["max_i_ka"] = rng.choice([0.006, 0.3], len(net.line))
    return ppr.Study(net, steps=3, damaged={"line": [int(rng.choice(net.line.index))]})


def assert_binds(plan, net, cause, load, step):
    wanted = plan.study.net.load.loc[load]
    added_mva = np.hypot(wanted.p_mw, wanted.q_mvar) if cause.case == "trial" else 0.0
    units = plan.res_unit[plan.res_unit.step == step]
    if cause.kind == "rating":
        line = net.line.loc[cause.at[1]]
        rated_mva = np.sqrt(3) * 20 * line.max_i_ka
        loading = np.nan_to_num(net.res_line.loading_percent[cause.at[1]]) / 100
        assert loading + added_mva / rated_mva > NEARLY * (1 - plan.margins["loading"])
    elif cause.kind == "voltage" and not added_mva:
        assert net.res_bus.vm_pu[cause.at[1]] < 0.972 + plan.margins["voltage_pu"]
    elif cause.kind == "capacity" and isinstance(own := plan.res_bus.microgrid[wanted.bus], str):
        table, index = own.lower().split()
        slack = units[(units.element_type == table) & (units.element == int(index))]
        size_mw = plan.study.net[table].max_p_mw[int(index)]
        assert not slack.on.item() or slack.p_mw.item() + added_mva > 0.98 * size_mw
    elif cause.kind == "fuel":
        tank_l = plan.study.net.meg.fuel_l[cause.at[1]]
        assert plan.res_meg.fuel_l[cause.at[1]] + 3 * 300 * wanted.p_mw > NEARLY * tank_l
    elif cause.kind == "arrival":
        assert plan.res_meg.arrival_h[cause.at[1]] > step


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 9, 10, 11, 12, 13, 18])
def test_each_named_limit_binds(seed):
    plan, named = solve(strained(seed), time_limit_s=1e-6), Counter()
    for step in range(plan.study.steps):
        is_live = calm_of(plan).day.running[:, step].any()
        net = flow(plan, step=step) if is_live else None
        for one in (one for one in calm_of(plan).accounts if one.short[step]):
            assert_binds(plan, net, one.causes[step], one.consumer.ref[1], step)
            named[one.causes[step].kind] += 1
    assert named


def behind_a_tie(**changes):
    """The grid carries 0.5 MW on a line for 1 MW. Beyond it are three loads of 0.3, 0.3 and 2 MW,
    each behind its own switch, and the plan is edited to leave them all dead."""
    net = feeder([0.5])
    for p_mw in (0.3, 0.3, 2.0):
        cable(net, 1, bus := pp.create_bus(net, 20.0), 1, bus)
        pp.create_load(net, bus, p_mw)
    net.line["max_i_ka"] = [1 / 20 / np.sqrt(3), 1, 1, 1]
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    opened = plan.res_line.assign(closed=[True, False, False, False])
    plan = dataclasses.replace(plan, res_line=opened)
    return dataclasses.replace(plan, _seal=None, **changes) if changes else plan


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({}, "edited"), ({"status": "time_limit"}, "time limit"), ({"status": "feasible"}, "cost")],
)
def test_a_dead_consumer_is_tried_alone(changes, cause):
    plan = behind_a_tie(**changes)
    assert ppr.outages(plan).cause.tolist() == [cause, cause, "rating"]
    text = calm_of(plan).accounts[3].main_cause().words(plan.study)
    assert text == "picking it up would exceed the rating of line 0"


def test_only_the_cables_on_its_own_way_count_against_a_dead_consumer():
    """A kilometre of cable gives 0.034 Mvar, and the MEG can take 0.1."""
    net = empty(3)
    for bus, km in ((1, 1.0), (2, 30.0)):
        cable(net, 0, bus, 0, bus, km=km, opened=[0, bus])
    pp.create_loads(net, [0, 1, 2], 0.1)
    ppr.create_meg(net, 1.0, max_q_mvar=0.1)
    plan = solve(ppr.Study(net, steps=1), meg_buses={0: 0})
    plan = dataclasses.replace(plan, res_line=plan.res_line.assign(closed=False))
    assert ppr.outages(plan).cause.tolist() == ["edited", "reactive power"]


def test_a_consumer_between_two_faults_has_no_path():
    net = feeder([0.5, 0.2, 0.2], priority=[3, 1, 1])
    net.load.loc[2, "p_mw"] = 0.4
    ppr.create_meg(net, 3.0)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1, 2]}))
    assert plan.res_load.cause[1] == "no path"
    assert "no MEG is left for it" in " ".join(str(plan).split())


def test_a_dry_tank_is_no_lack_of_capacity():
    net = feeder([1.0], priority=[1])
    ppr.create_meg(net, 0.3, fuel_l=100.0)
    plan = solve(ppr.Study(net, steps=6))
    assert plan.res_load.cause[0] == "fuel"
    assert not [note for note in plan.notes if "ramps" in note or "failure could" in note]


def test_the_end_of_one_cause_is_not_given_as_a_time():
    net = feeder([0.6], priority=[1])
    net.load["divisible"] = False
    ppr.create_meg(net, 1.0, available_h=1.0, fuel_l=150.0)
    pp.create_load(net, 1, 0.2, priority=3)
    plan = solve(ppr.Study(net, steps=3))
    one = calm_of(plan).accounts[0]
    (text,) = words.shortages(plan.study, Times(plan.study), one)
    assert text == (
        "Gets no power from 0 h, ongoing at the end of the plan: MEG 0 has not arrived yet; "
        "later, the fuel of MEG 0 does not last."
    )


def test_an_empty_battery_is_named():
    net = feeder([0.2], priority=[1])
    limits = {"min_p_mw": -0.5, "max_p_mw": 0.5, "soc_percent": 50.0, "grid_forming": True}
    pp.create_storage(net, 1, 0.0, 0.6, **limits)
    assert solve(ppr.Study(net, steps=4)).res_load.cause[0] == "charge"


def test_a_chp_whose_heat_nobody_takes_is_named():
    net = feeder([1.0], priority=[1])
    ppr.create_chp(net, 1, 2.0, heat_junction=0, heat_per_power=1.0, grid_forming=True)
    plan = solve(ppr.Study(net, heat_support.loop(), steps=3))
    assert plan.res_load.cause[0] == "heat demand"


def test_heat_that_is_dearer_than_its_outage_is_a_matter_of_cost():
    heat_net = heat_support.loop()
    heat_net.circ_pump_pressure["cost_per_mwh"] = 1e6
    study = ppr.Study(feeder([0.1]), heat_net, steps=3, live_grids=[0], pipe_storage=False)
    assert ppr.outages(solve(study)).cause.tolist() == ["cost"]


def test_sites_in_a_faulted_section_are_not_blamed_on_a_column():
    net = feeder([0.1, 0.2])
    net.switch["switchable"] = False
    ppr.create_meg(net, 0.3)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1]}))
    assert "lies in a faulted section" in plan.res_meg.note[0]
    assert "meg_connectable" not in str(plan)


def test_a_column_that_allows_no_site_is_not_blamed_on_a_fault():
    net = feeder([0.1, 0.2])
    net.switch["switchable"], net.bus["meg_connectable"] = False, False
    ppr.create_meg(net, 0.3)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0], damaged={"line": [1]}))
    assert plan.res_meg.note[0] == "meg_connectable allows no working bus"


def first_words(study):
    plan = solve(study)
    short = next(one for one in calm_of(plan).accounts if one.is_short)
    assert not [note for note in plan.notes if "hold back" in note]
    return short.main_cause().words(plan.study)


def test_the_switch_that_sets_a_rating_is_named():
    net = feeder([2.0])
    Fuse(net, 1, rated_i_a=25)
    words = first_words(ppr.Study(net, steps=1, live_grids=[0]))
    assert words == "the rating of switch 1 is reached"


@pytest.mark.parametrize("kind", ["gen", "MEG"])
def test_a_minimum_output_above_all_load_is_named(kind):
    net = feeder([0.05])
    if kind == "gen":
        pp.create_gen(net, 1, 0.5, min_p_mw=0.3, max_p_mw=1.0)
    else:
        ppr.create_meg(net, 1.0, min_p_mw=0.3)
    assert first_words(ppr.Study(net, steps=2)).startswith(f"{kind} 0 cannot run, since too little")


@pytest.mark.parametrize(
    ("size_mw", "start"), [(0.3, "it needs more than"), (2, "MEG 0 is unused")]
)
def test_nothing_untried_is_said_of_an_unused_meg(size_mw, start):
    net = feeder([0.5])
    net.load["divisible"], net.line["max_i_ka"] = False, 0.005
    net.bus["meg_connectable"] = [True, False]
    ppr.create_meg(net, size_mw)
    assert first_words(ppr.Study(net, steps=1)).startswith(start)


@pytest.mark.parametrize(
    ("create", "size_mw", "end"),
    [
        (ppr.create_electric_heater, 2.0, "has no more power for it"),
        (ppr.create_chp, 2.0, "takes no more of its power"),
        (ppr.create_electric_heater, 0.01, "that run does not cover it"),
    ],
)
def test_heat_is_short_of_capacity_only_if_its_units_are_at_theirs(create, size_mw, end):
    net = feeder([0.02], priority=[1])
    net.line["max_i_ka"] = 0.002
    create(net, 1, size_mw, heat_junction=0)
    study = ppr.Study(net, heat_support.loop(), steps=3, live_grids=[0], pipe_storage=False)
    assert first_words(study).endswith(end)


def test_a_microgrid_is_not_blamed_for_a_consumer_that_the_grid_could_serve():
    net = feeder([0.1, 0.5])
    ppr.create_meg(net, 0.2)
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]), meg_buses={0: 2})
    units = plan.res_unit.copy()
    units.loc[units.kind == "meg", ["on", "low_mw", "high_mw"]] = True, 0.0, 0.2
    apart = plan.res_line.assign(closed=[True, False])
    plan = dataclasses.replace(plan, res_line=apart, res_unit=units)
    one = calm_of(plan).accounts[1]
    assert one.share() == pytest.approx(0.4)
    assert one.main_cause().words(plan.study).startswith("external grid 0 could serve it")
