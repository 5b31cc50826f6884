"""The crews' routes, against brute force and cases that can be worked out by hand."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.recovery import districts

from ..support.field_nets import cable, feeder
from ..support.heat_support import loop
from .support import BruteForce, all_down, drives, random_storm, star


def turn(study):
    return ppr.schedule_repairs(study).element.tolist()


@pytest.mark.parametrize("ties", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_routes_equal_brute_force(seed, ties):
    study, travel_h = random_storm(seed, ties)
    table, judge = ppr.schedule_repairs(study), BruteForce(study, travel_h)
    routes = [table.element[table.crew == crew].tolist() for crew in study.net.crew.index]
    assert dict(zip(table.element, table.done_h, strict=True)) == pytest.approx(
        judge.done_h(routes)
    )
    assert judge.loss(routes) == pytest.approx(judge.least(), rel=1e-4)


def test_one_crew_on_a_star_follows_smiths_rule():
    rng = np.random.default_rng(0)
    loads_mw, hours = rng.uniform(0.1, 1, 25), rng.uniform(1, 5, 25)
    assert turn(all_down(star(loads_mw, hours))) == np.argsort(hours / loads_mw).tolist()


def test_a_repair_helps_only_once_its_path_is_whole():
    """The large load lies behind two jobs."""
    net = feeder([0.01, 5.0])
    pp.create_load(net, bus := pp.create_bus(net, 20.0), 1.0)
    cable(net, 0, bus, 0, bus)
    net.line["repair_h"] = 2.0
    ppr.create_crew(net)
    assert turn(all_down(net))[-1] == 2


@pytest.mark.parametrize(("tie_ka", "first"), [(0.3, 1), (0.01, 0)])
def test_a_tie_counts_as_far_as_its_rating(tie_ka, first):
    net = star([3.0, 1.0, 0.1], 2.0)
    net.line.loc[cable(net, 3, 1, 3, 1, opened=[1]), "max_i_ka"] = tie_ka
    assert turn(all_down(net, damaged={"line": [0, 1]}))[0] == first


@pytest.mark.parametrize(("available_h", "first"), [(0.0, 1), (20.0, 0)])
def test_a_load_that_a_meg_covers_can_wait(available_h, first):
    net = star([0.5, 2.0], 3.0)
    net.load["shed_cost_per_mwh"] = [10_000.0, 1_000.0]
    ppr.create_meg(net, 0.6, available_h=available_h)
    assert turn(all_down(net))[0] == first


def test_each_district_of_a_large_storm_gets_its_megs(monkeypatch):
    monkeypatch.setattr(districts, "_JOBS_PER_FLEET", 2)
    net = star([0.5, 2.0] * 2, 3.0)
    net.load["shed_cost_per_mwh"] = [10_000.0, 1_000.0] * 2
    for _ in range(2):
        ppr.create_meg(net, 0.6)
    assert set(turn(all_down(net))[:2]) == {1, 3}


@pytest.mark.parametrize("needs", ["nothing", "pump", "chp"])
def test_a_pump_or_a_chp_brings_heat_back(needs):
    net, heat_net = star([0.01, 0.05], 2.0), loop()
    if needs == "chp":
        ppr.create_chp(net, 1, 0.3, heat_junction=0, min_p_mw=0.0)
    if needs == "pump":
        heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 1, 0.002
    assert turn(all_down(net, heat_net=heat_net))[0] == (1 if needs == "nothing" else 0)


def test_what_lies_behind_a_lost_grid_waits_for_it():
    net = star([5.0], 2.0)
    far = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, far[0])
    pp.create_load(net, far[1], 0.1)
    cable(net, *far, *far)
    net.line["repair_h"], net.ext_grid["repair_h"] = 2.0, [9.0, np.nan]
    table = ppr.schedule_repairs(all_down(net, live_grids=[1]))
    assert table.element_type.tolist() == ["line", "line", "ext_grid"]
    assert (table.element.tolist(), table.done_h.tolist()) == ([1, 0, 0], [2.0, 4.0, 9.0])
    assert table.crew.isna().tolist() == [False, False, True]


def test_work_and_drives_pause_off_duty():
    net = star([3.0, 1.0], [3.0, 1.0], depot_bus=0, available_h=0.5)
    shifts = {"crew.available": pd.DataFrame({0: [1, 0, 1, 1, 0, 0, 1, 1, 0, 1, 1, 1]})}
    study = all_down(
        net, steps=12, profiles=shifts, travel_h=drives(net, 1.5), start="2026-01-31 00:00"
    )
    table = ppr.schedule_repairs(study)
    times_h = table[["leave_h", "arrive_h", "done_h"]].to_numpy()
    assert times_h == pytest.approx(np.array([[0.5, 3.0, 8.0], [9.0, 10.5, 11.5]]))
    assert table.done_time[1] == pd.Timestamp("2026-01-31 11:30")


def test_the_crew_that_is_on_duty_takes_the_urgent_job():
    shifts = {"crew.available": pd.DataFrame({0: [0] * 3 + [1] * 5})}
    table = ppr.schedule_repairs(all_down(star([1.0, 2.0], 4.0, crews=2), steps=8, profiles=shifts))
    assert (table.crew.tolist(), table.element.tolist()) == ([1, 0], [1, 0])


def test_with_geodata_a_line_lies_at_its_middle():
    net = star([2.0, 1.0], 1.0, depot_bus=0)
    points = ([0, 0], [6000, 0], [0, 8000])
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": point}) for point in points]
    net.line["length_km"] = [6.0, 8.0]
    table = ppr.schedule_repairs(all_down(net, speed_km_per_h=10))
    assert (table.arrive_h - table.leave_h).tolist() == pytest.approx([0.3, 0.5])


def test_a_drive_that_the_table_lacks_leads_by_way_of_the_depot():
    study = all_down(star([2.0, 1.0], 1.0, depot_bus=0), travel_h={0: {1: 0.5, 2: 0.25}})
    assert ppr.schedule_repairs(study).done_h.tolist() == pytest.approx([1.5, 3.25])


def test_other_elements_are_repaired_too():
    net = star([1.0, 2.0, 4.0], 1.0)
    net.load["repair_h"], net.bus["repair_h"], net.switch["repair_h"] = 1.0, 1.0, np.inf
    table = ppr.schedule_repairs(all_down(net, damaged={"load": [1], "bus": [3], "switch": [1]}))
    assert table.element_type.tolist() == ["bus", "load"]


def test_a_repaired_switch_parts_its_section_from_the_next():
    """The large load is back with the switch, whatever is left of the line behind it."""
    net = feeder([5.0, 0.01])
    pp.create_load(net, bus := pp.create_bus(net, 20.0), 1.0)
    cable(net, 0, bus, 0, bus)
    net.line["repair_h"], net.switch["repair_h"] = [1.0, 10.0, 3.0], 1.0
    ppr.create_crew(net)
    table = ppr.schedule_repairs(all_down(net, damaged={"switch": [2], "line": [1, 2]}))
    assert table.done_h.tolist() == [1.0, 4.0, 14.0]


def test_a_job_goes_to_the_only_crew_that_can_reach_it():
    ppr.create_crew(net := star([2.0, 1.0], 1.0), depot_bus=0)
    table = ppr.schedule_repairs(all_down(net, travel_h={0: {1: 0.5}}))
    assert dict(zip(table.element, table.crew, strict=True)) == {0: 1, 1: 0}


def test_the_same_seed_gives_the_same_routes_and_a_short_horizon_a_warning(caplog):
    study = random_storm(0, True)[0].replace(steps=3)
    assert ppr.schedule_repairs(study, seed=3).equals(ppr.schedule_repairs(study, seed=3))
    assert "the horizon ends before" in caplog.text


def without_time(net):
    net.line.loc[1, "repair_h"] = np.nan


def with_text_for_hours(net):
    net.line["repair_h"] = [1.0, "long"]


def without_crews(net):
    net.crew["in_service"] = False


def with_unknown_depot(net):
    net.crew["depot_bus"] = 9


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (without_time, {}, "line 1: is damaged, but has no repair_h"),
        (with_text_for_hours, {}, "line 1: repair_h must be a number"),
        (without_crews, {}, "crew: none is in service"),
        (with_unknown_depot, {}, "crew 0: depot_bus is not in net.bus"),
        (len, {"travel_h": None}, "no geodata. Give the drives as travel_h"),
        (len, {"travel_h": {0: {1: 1.0}}}, "line 1: no crew can reach it; .* to bus 2"),
        (len, {"profiles": {"crew.available": pd.DataFrame({0: [0.5] * 24})}}, "crew 0: .*0 or 1"),
        (len, {"damaged": {"ext_grid": [0]}, "live_grids": []}, "ext_grid 0: .* no repair_h"),
    ],
)
def test_bad_input_gets_one_clear_error(spoil, options, message):
    spoil(net := star([1.0, 2.0], 1.0, depot_bus=0))
    with pytest.raises(ppr.InputError, match=message) as caught:
        ppr.schedule_repairs(all_down(net, **{"travel_h": drives(net, 0.5)} | options))
    assert len(caught.value.problems) == 1
