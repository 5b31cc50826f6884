"""No plan counts heat whose flows the pumps and pipes cannot carry. pandapipes is the judge."""

import copy
import warnings

import pytest

import pp_restoration as ppr
from pp_restoration.validation.thermal import check_heat

from ..support import heat_support as hs
from ..support import pipes as ps
from ..support.field_nets import said, solve

pytestmark = pytest.mark.slow

SECOND = ("circ_pump_mass", 0)


def long_loop(p_bar=5.0, lift_bar=2.0, valve=False):
    """Its pipes lose about 15 bar at the consumer's flow, and 1 bar at a quarter of it."""
    net = hs.bare_loop(4 + valve, length_km=1.5, u=0.0)
    net.pipe["inner_diameter_mm"] = 65.0
    net.circ_pump_pressure[["p_flow_bar", "plift_bar", "max_heat_mw"]] = [p_bar, lift_bar, 2.0]
    if valve:
        ps.create_flow_control(net, 1, 4, 6.0)
        ps.create_heat_exchanger(net, 4, 2, 9e5, 100.0)
    else:
        hs.consumer(net, 1, 2, 6.0, 9e5)
    return net


def with_second(net, **columns):
    ps.create_circ_pump_const_mass_flow(net, 2, 1, None, 4.5, hs.SUPPLY_K, type="t", **columns)
    return net


def pressures(net):
    """The lowest one, and the difference across the consumer."""
    net = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ps.pipeflow(net, use_numba=False)
    p_bar = net.res_junction.p_bar
    return p_bar.min(), p_bar[1] - p_bar[2]


@pytest.mark.parametrize(
    ("p_bar", "lift_bar", "valve", "stops"),
    [(30, 2, False, False), (30, 2, True, False), (30, 25, False, True)],
)
def test_a_plant_is_stopped_only_if_the_others_carry_its_flow(p_bar, lift_bar, valve, stops):
    net = long_loop(p_bar, lift_bar, valve)
    assert (min(pressures(net)) > 0) == stops
    study = ppr.Study(hs.small_grid(), with_second(net, max_heat_mw=0.0), steps=2)
    assert (SECOND in study._problem.heat.stopped) == stops
    assert said(study, "goes on passing return water") != stops
    assert not said(study, "negative")


def test_a_plant_is_not_stopped_if_a_hilltop_would_lose_its_pressure():
    net = long_loop(30, 25)
    hs.pipe(net, 1, ps.create_junction(net, 5.0, 340.0, height_m=270.0))
    lowest_bar, difference_bar = pressures(net)
    assert lowest_bar < 0 < difference_bar
    study = ppr.Study(hs.small_grid(), with_second(net, max_heat_mw=0.0), steps=2)
    assert not study._problem.heat.stopped


def test_a_plant_that_passes_water_leaves_the_heat_that_the_main_flow_carries():
    net = with_second(long_loop(), max_heat_mw=0.0)
    plan = solve(ppr.Study(hs.small_grid(), net, steps=4), time_limit_s=5)
    carried_mw = 1.5 * 4190 * (hs.SUPPLY_K - 308.15) / 1e6
    assert plan.res_step.heat_served_mw.mean() == pytest.approx(carried_mw, rel=0.02)
    assert min(pressures(ppr.apply_plan(plan)[1])) > 0
    assert ppr.validate(plan).ok


def test_no_heat_is_served_if_the_pressures_need_a_pump_that_has_no_power():
    grid = hs.small_grid()
    grid.bus["meg_connectable"] = [False, True, True]
    study = ppr.Study(grid, with_second(long_loop(), pump_bus=0), steps=2, damaged={"line": [0]})
    assert said(study, "circ_pump_mass 0", "cannot hold the pressures", "delivers no heat")
    plan = solve(study, time_limit_s=5)
    assert plan.res_step.heat_served_mw.max() == pytest.approx(0.0, abs=1e-6)
    assert ppr.validate(plan).ok


@pytest.mark.parametrize(("p_bar", "valve"), [(5, False), (30, True)])
def test_pressures_that_cannot_exist_are_warned_of_and_do_not_validate(p_bar, valve):
    net = long_loop(p_bar, valve=valve)
    lowest_bar, difference_bar = pressures(net)
    heat, _, findings = hs.convert(net, steps=2)
    text = " ".join(findings.warnings)
    assert ("junction 1: the pressure is negative" in text) == (lowest_bar < 0)
    assert f"{heat.ref[1][0]} 0: the pressure difference across it is negative" in text
    days = {served: hs.schedule(heat, hs.SUPPLY_K, served) for served in (0.0, 1.0)}
    found = check_heat(net, hs.heat_problem(heat), days).violations
    assert set(found["sample"]) == {1.0}
    right = {"pressure": lowest_bar, "pressure_difference": difference_bar}
    right = {kind: bar for kind, bar in right.items() if bar < 0}
    assert found.groupby("kind").value.min().to_dict() == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("kind", hs.KINDS)
def test_ordinary_nets_get_no_warning_of_pressures(kind):
    assert not [text for text in hs.convert(kind())[2].warnings if "is negative" in text]
