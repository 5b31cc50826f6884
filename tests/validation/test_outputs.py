"""Outputs that are set by hand, against bands, minimum outputs and ramps."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.data import Schedule
from pp_restoration.inputs.contents import net_of, problem_of
from pp_restoration.planning.operate import CALM, calm_set_points
from pp_restoration.validation.outputs import OutputCheck
from pp_restoration.validation.power import check_power

from ..support.field_nets import feeder, solve
from ..support.systems import history


@pytest.fixture(scope="module")
def plan():
    net = feeder([0.1, 0.4], km=0.1)
    ppr.create_meg(net, 1.0, min_p_mw=0.2, ramp_mw_per_h=0.15)
    return solve(ppr.Study(net, steps=3), meg_buses={0: 1})


def found(rows):
    return set(zip(rows.step, rows.kind, strict=True))


@pytest.mark.parametrize(
    ("served", "band", "broken"),
    [
        ([1, 0.8, 1], (0.4, 0.5), set()),
        ([1, 0.8, 1], (0.45, 0.5), {(1, "below_band")}),
        ([0.8, 0.8, 1], (0.4, 0.45), {(2, "above_band")}),
        ([1, 0.6, 0.6], (0.2, 0.5), {(1, "unit_ramp")}),
        ([0.6, 0.6, 1], (0.2, 0.5), {(2, "unit_ramp")}),
        ([0.5, 0.3, 0.5], (0.0, 0.5), {(1, "below_minimum")}),
    ],
)
def test_a_broken_limit_on_the_calm_day_is_a_violation(plan, served, band, broken):
    """The slack's output is whatever pandapower finds for these shares of 0.5 MW."""
    day, problem = calm_set_points(plan), problem_of(plan.study)
    days = {CALM: replace(day, share=np.tile(served, (2, 1)))}
    p_mw = check_power(net_of(plan.study), problem, days, damaged=()).p_mw
    bands = Schedule(*(np.full((1, 3), value) for value in (1.0, *band)))
    check = OutputCheck(problem, bands, days, p_mw, 0.0)
    assert found(check.violations) == broken and check.notices.empty


def test_what_a_failure_breaks_is_a_notice(plan):
    check = ppr.validate(plan, history({1: 2}))
    assert check.ok and set(check.notices["sample"]) == {0}
    assert found(check.notices) == {(2, "below_band"), (2, "below_minimum"), (2, "unit_ramp")}


def test_an_island_with_less_load_than_the_minimum_is_a_notice():
    net = feeder([0.1], priority=[1], km=0.1)
    ppr.create_meg(net, 1.0, min_p_mw=0.2)
    check = ppr.validate(solve(ppr.Study(net, steps=1)))
    assert check.ok and found(check.notices) == {(0, "below_band"), (0, "below_minimum")}


def test_the_slack_may_leave_its_band_by_the_losses():
    net = feeder([0.4])
    net.line["r_ohm_per_km"] = 40.0
    ppr.create_meg(net, 1.0)
    plan = solve(ppr.Study(net, steps=1), meg_buses={0: 0}, ac_margins=False)
    written = ppr.apply_plan(plan)[0]
    pp.runpp(written, numba=False)
    assert written.res_gen.p_mw.sum() > plan.res_unit.high_mw[0] + 0.015
    check = ppr.validate(plan)
    assert check.ok and check.notices.empty


@pytest.mark.parametrize(("slack_mw", "broken"), [(0.01, set()), (0.3, {(0, "below_band")})])
def test_another_unit_gives_up_the_unused_loss_margin_only_for_a_slack_without_room(
    slack_mw, broken
):
    """3 % were planned for losses that the net does not have."""
    net = feeder([1.0], km=0.1)
    ppr.create_meg(net, 0.6)
    pp.create_gen(net, 1, 0, max_p_mw=2.0)
    plan = solve(ppr.Study(net, steps=1), meg_buses={0: 1}, ac_margins=False)
    p_mw, planned = (
        np.array([[slack_mw], [1 - slack_mw]]),
        np.array([[slack_mw], [1.03 - slack_mw]]),
    )
    bands, days = Schedule(np.ones((2, 1)), planned, planned), {CALM: calm_set_points(plan)}
    check = OutputCheck(problem_of(plan.study), bands, days, {CALM: p_mw}, 0.03)
    assert found(check.violations) == broken
