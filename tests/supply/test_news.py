"""A re-plan knows its news, and who loses and gains by it."""

import json

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.planning.calm import calm_of
from pp_restoration.supply.news import changes, news

from ..support.field_nets import feeder, solve


@pytest.fixture(scope="module")
def first():
    """The grid feeds load 0 and load 1. Load 2 is cut off."""
    net = feeder([0.1, 0.2, 0.3])
    net.line["name"] = ["West", "Middle", "East"]
    study = ppr.Study(net, steps=4, live_grids=[0], damaged={"line": ["East"]})
    return solve(study.replace(start="2026-01-31 18:00"))


def told(plan):
    found = changes(plan.study, calm_of(plan).accounts)
    rows = [[(c.account.consumer.ref[1], c.before, c.now) for c in own] for own in found[:2]]
    return [*news(plan.study)], *rows


def test_failures_repairs_and_new_megs_are_told_once(first, tmp_path):
    second = solve(ppr.advance(first, 1, damaged={"line": ["Middle"]}))
    assert told(second) == (['Failed: line 1 "Middle"'], [(1, 1, 0)], [])
    assert "1 consumer loses supply, against the earlier plan" in str(second)
    ppr.to_json(second, tmp_path / "plan.json")
    assert told(ppr.from_json(tmp_path / "plan.json")) == told(second)

    net = second.study.net
    ppr.create_meg(net, 0.1)
    third = solve(ppr.advance(second, 1, repaired={"line": [1]}, net=net), ac_margins=False)
    said, losses, gains = told(third)
    assert said == ['Repaired: line 1 "Middle"', "New: MEG 0"]
    assert (losses, gains) == ([], [(1, 0, 1), (2, 0, pytest.approx(1 / 3))])
    assert "News" not in str(first)


def test_a_grid_that_is_lost_and_back(first):
    lost = solve(ppr.advance(first, 1, damaged={"ext_grid": [0]}))
    assert told(lost)[0] == ["Failed: external grid 0"]
    assert [*news(ppr.advance(lost, 1, repaired={"ext_grid": [0]}))] == ["Back: external grid 0"]
    assert "Nothing has failed" in next(news(ppr.advance(lost, 1)))


def test_a_longer_plan_is_compared_with_the_last_step(first):
    later = solve(ppr.advance(first, 4, steps=2, damaged={"line": [1]}))
    assert told(later)[1:] == ([(1, 1, 0)], [])


def test_a_re_plan_that_was_saved_without_the_earlier_supply_claims_no_changes(first, tmp_path):
    ppr.to_json(solve(ppr.advance(first, 1, damaged={"line": [1]})), path := tmp_path / "plan.json")
    saved = json.loads(path.read_text())
    del saved["study"]["earlier"]
    path.write_text(json.dumps(saved))
    text = str(ppr.from_json(path))
    assert "Failed: line 1" in text
    assert "earlier plan" not in text


def test_a_short_break_in_a_long_plan_is_a_loss():
    net = feeder([0.1])
    ppr.create_meg(net, 1.0, available_h=0.5)
    earlier = solve(ppr.Study(net, steps=120, step_h=0.25, live_grids=[0]), time_limit_s=1e-6)
    later = solve(ppr.advance(earlier, 1, damaged={"ext_grid": [0]}), time_limit_s=1e-6)
    assert told(later)[1:] == ([(0, 1, pytest.approx(118 / 119))], [])


def test_a_new_consumer_has_nothing_to_lose(first):
    net = first.study.net
    pp.create_load(net, 3, 0.1)
    assert told(solve(ppr.advance(first, 1, net=net)))[1:] == ([], [])
