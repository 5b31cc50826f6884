"""MEGs that drive, burn fuel and have a highest voltage."""

import dataclasses
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.field_nets import empty, feeder, flow, said, solve, transformer
from ..support.systems import history


@pytest.mark.parametrize(
    ("available_h", "drive_h", "step_h", "first"),
    [(0.0, 0.0, 1.0, 0), (1.0, 0.0, 1.0, 1), (0.5, 0.6, 1.0, 2), (0.1, 0.2, 0.1, 3)],
)
def test_a_meg_runs_from_the_first_step_that_begins_after_its_arrival(
    available_h, drive_h, step_h, first
):
    net = feeder([0.4])
    ppr.create_meg(net, 0.5, available_h=available_h, depot_bus=0)
    travel = pd.DataFrame([[drive_h]], index=[0], columns=[1])
    plan = solve(ppr.Study(net, steps=4, step_h=step_h, travel_h=travel), meg_buses={0: 1})
    assert plan.res_meg.arrival_h[0] == pytest.approx(available_h + drive_h)
    assert plan.res_step.served_mw.tolist() == pytest.approx([0.0] * first + [0.4] * (4 - first))


@pytest.mark.parametrize(("steps", "bus"), [(3, 1), (8, 2)])
def test_a_far_site_wins_only_if_the_day_is_long_enough(steps, bus):
    net = feeder([0.2, 0.4])
    net.bus["name"] = ["Depot", "Near", "Far"]
    ppr.create_meg(net, 0.5, depot_bus="Depot")
    travel = {"Depot": {"Near": 0.0, "Far": 2.0}}
    plan = solve(ppr.Study(net, steps=steps, travel_h=travel, damaged={"line": [0, 1]}))
    assert plan.res_meg.bus[0] == bus


@pytest.mark.parametrize(
    ("unit", "places"),
    [
        ("degrees", [(7.8, 48.0), (7.8, 48.0 + 10 / 111.195)]),
        ("metres", [(400_000.0, 5e6), (406_000.0, 5e6 + 8000)]),
        ("kilometres", [(0.0, 0.0), (6.0, 8.0)]),
    ],
)
def test_a_drive_is_estimated_from_the_geodata(unit, places):
    net = feeder([0.1], km=12.0)
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in places]
    ppr.create_meg(net, 1.0, depot_bus=0)
    study = ppr.Study(net, steps=2, speed_km_per_h=20)
    assert solve(study, meg_buses={0: 1}).res_meg.arrival_h[0] == pytest.approx(0.5)
    assert said(study, f"read as {unit}")
    net.line["length_km"] = 0.001 if unit == "degrees" else 300.0
    assert said(study.replace(net=net), "do not match")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no geodata.*travel_h"),
        ({"travel_h": {1: {0: 1.0}}}, "meg 0: travel_h has no row for its depot_bus"),
        ({"travel_h": {0: {7: 1.0}}}, "travel_h, bus 7: not in the net"),
        ({"travel_h": {0: {1: -1.0}}}, "from bus 0 to bus 1"),
        ({"travel_h": {0: {1: pd.Timedelta(hours=1)}}}, "give the hours as a number"),
        ({"travel_h": [1.0]}, "give a DataFrame"),
        ({"speed_km_per_h": 0}, "speed_km_per_h"),
        ({"isolation": "cut"}, "isolation: is 'cut'"),
        ({"switching_cost": -1}, "switching_cost"),
    ],
)
def test_bad_options_are_named(options, message):
    net = feeder([0.1])
    ppr.create_meg(net, 1.0, depot_bus=0)
    with pytest.raises(ppr.InputError, match=message):
        ppr.Study(net, steps=2, **options)


def test_a_drive_without_a_depot_is_pointed_out():
    net = feeder([0.1])
    ppr.create_meg(net, 1.0)
    assert said(ppr.Study(net, steps=1, speed_km_per_h=40), "speed_km_per_h: has no effect")
    with pytest.raises(ppr.InputError, match="depot_bus, bus 'Yard': not in the net"):
        ppr.create_meg(net, 1.0, depot_bus="Yard")
    assert len(net.meg) == 1


def test_an_edited_plan_cannot_run_a_meg_before_it_is_there():
    net = feeder([0.1])
    ppr.create_meg(net, 1.0, available_h=1.0)
    plan = solve(ppr.Study(net, steps=2))
    with pytest.raises(ppr.InputError, match="meg 0: is on before it can be at its bus"):
        ppr.validate(dataclasses.replace(plan, res_unit=plan.res_unit.assign(on=True)))


def test_fuel_follows_the_published_chart():
    """A 500 kW set at half load burns 70.1 L an hour."""
    net = feeder([0.25], km=0.01)
    ppr.create_meg(net, 0.5)
    assert solve(ppr.Study(net, steps=2)).res_meg.fuel_l[0] == pytest.approx(2 * 70.1, rel=0.02)


@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
def test_scarce_fuel_goes_to_priority_1_all_day_and_to_the_rest_early(algorithm):
    net = feeder([0.1, 0.2], priority=[1, 3], km=0.01)
    rates = {"fuel_l_per_kwh": 0.25, "idle_fuel_l_per_h": 10.0, "ramp_mw_per_h": 1.0}
    ppr.create_meg(net, 0.5, fuel_l=6 * (10 + 25) + 2 * 50, **rates)
    plan = solve(ppr.Study(net, steps=6), meg_buses={0: 1}, algorithm=algorithm)
    assert plan.status == "optimal"
    assert plan.res_step.served_mw.tolist() == pytest.approx([0.3] * 2 + [0.1] * 4, abs=1e-3)
    assert plan.res_meg.fuel_l[0] == pytest.approx(310, abs=0.1)
    assert plan.res_load.cause[1] == "fuel"


@pytest.mark.slow
def test_no_strike_and_no_loss_takes_more_fuel_than_there_is():
    net = feeder([0.2, 0.2])
    net.line["r_ohm_per_km"] = 40.0
    pp.create_sgen(net, 2, 0.15)
    ppr.create_meg(net, 0.5, fuel_l=200.0, fuel_l_per_kwh=0.25, idle_fuel_l_per_h=0.0)
    study = ppr.Study(net, steps=4, strikes=history({}, {1: 1}))
    plan = solve(study, meg_buses={0: 0})
    for strike in (None, history({1: 1}), history({1: 3})):
        mwh = sum(flow(plan, step=step, strike=strike).res_gen.p_mw.sum() for step in range(4))
        assert 250 * mwh <= 200.01
    bare = solve(study, meg_buses={0: 0}, ac_margins=False)
    assert "fuel" in set(ppr.validate(bare, study.strikes).violations.kind)


def two_levels():
    net = empty()
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    transformer(net, high, low, low)
    pp.create_loads(net, [high, low], [0.5, 0.1])
    return net


@pytest.mark.slow
def test_a_meg_connects_only_at_a_voltage_that_it_can_take():
    net = two_levels()
    ppr.create_meg(net, 1.0)
    study = ppr.Study(net, steps=1, damaged={"trafo": [0]}, isolation="ends")
    assert solve(study).res_meg.bus[0] == 1
    assert solve(study, meg_buses={0: 0}).res_meg.bus[0] == 0
    net.bus["meg_connectable"] = True
    assert solve(study.replace(net=net)).res_meg.bus[0] == 0
    net.meg["max_vn_kv"] = 20.0
    assert solve(study.replace(net=net)).res_meg.bus[0] == 1
    with pytest.raises(ppr.InputError, match="meg 0: cannot connect at bus 0"):
        solve(study.replace(net=net), meg_buses={0: 0})


def test_the_default_voltage_yields_in_a_net_without_such_a_bus():
    net = empty(1, vn_kv=110.0)
    pp.create_load(net, 0, 0.5)
    ppr.create_meg(net, 1.0)
    ppr.create_meg(net, 1.0, max_vn_kv=36.0, cost_per_mwh=1.0)
    plan = solve(ppr.Study(net, steps=1))
    assert plan.res_meg.bus.isna().tolist() == [False, True]
    assert plan.res_meg.note[1] == "it can reach no bus that it may take"


@pytest.mark.slow
def test_a_study_file_and_a_saved_plan_say_the_same(tmp_path):
    net = feeder([0.2, 0.2])
    net.bus["name"] = ["Yard", "Mill", "Farm"]
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "study.toml").write_text(
        'net = "net.json"\nsteps = 3\nisolation = "ends"\nswitching_cost = 2\n'
        "travel_h = { Yard = { 1 = 0.5, Farm = 1.5 } }\n"
        '[[meg]]\nmax_p_mw = 0.5\ndepot_bus = "Yard"\navailable_h = 0.25\nfuel_l = inf\n'
        '[[set]]\ncolumn = "load.divisible"\nvalue = false\n'
    )
    plan = solve(ppr.read_study(tmp_path / "study.toml"), meg_buses={0: "Mill"})
    ppr.to_json(plan, tmp_path / "plan.json")
    back = ppr.from_json(tmp_path / "plan.json").study
    assert back.isolation == "ends"
    assert np.array_equal(back._problem.fleet.arrival_h, [[0.25, 0.75, 1.75]])
    assert back._problem.loads.whole.all()
    assert back._problem.prices.switching == 2
