"""`print(plan)`, read as an operator would."""

import dataclasses

import pytest

import pp_restoration as ppr

from ..support.field_nets import feeder, solve

CRITICAL = "Critical consumers, with no further failures"


def parts(plan):
    """The rows under each heading, with wrapped lines joined."""
    blocks = str(plan).replace("\n      ", " ").split("\n\n")[1:]
    return {head: [row.strip() for row in rows] for head, *rows in map(str.splitlines, blocks)}


@pytest.fixture(scope="module")
def plan():
    """The grid feeds the school, a MEG can carry half the hospital, and the farm is cut off."""
    net = feeder([0.2, 0.4, 0.1], priority=[1, 1, 1])
    net.load["name"] = ["School", "Hospital", "Farm"]
    ppr.create_meg(net, 0.2, name="Truck")
    study = ppr.Study(net, steps=2, live_grids=[0], damaged={"line": [1, 2]})
    return solve(study, ac_margins=False)


def test_critical_consumers_come_first_and_the_worst_off_leads(plan):
    heading, (farm, hospital, school) = next(iter(parts(plan).items()))
    assert heading == CRITICAL
    assert farm.startswith('Priority 1: load 2 "Farm" gets nothing: ')
    assert hospital.startswith('Priority 1: load 1 "Hospital" gets 50%: the capacity')
    assert school == 'Fully supplied by external grid 0: load 0 "School"'


def test_a_plan_that_was_saved_without_causes_still_names_who_goes_short(plan):
    assert parts(dataclasses.replace(plan, notes=()))[CRITICAL] == parts(plan)[CRITICAL]


def test_a_plan_that_cannot_be_trusted_says_so_before_all_else(plan):
    assert "WARNING" not in parts(plan)
    for changes in ({"holds_in_ac": False}, {"res_line": plan.res_line.assign(closed=False)}):
        assert next(iter(parts(dataclasses.replace(plan, **changes)))) == "WARNING"


def test_a_late_start_is_given_in_clock_time():
    net = feeder([0.2])
    ppr.create_meg(net, 0.5, available_h=2.0)
    plan = solve(ppr.Study(net, steps=4, start="2026-01-31 18:00"))
    (run,) = (row for row in parts(plan)["Do"] if row.startswith("Run MEG 0"))
    assert run.endswith("; start it at Sat 20:00")
