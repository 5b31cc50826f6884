"""Indoor temperatures, and the sharing of a shortage."""

import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.systems import history
from .support import (
    HOUSE_MW,
    OUTDOOR_K,
    grid,
    indoor_k,
    on_the_grid,
    reopened,
    served_mwh,
    solve,
    street,
    unheated_k,
    valid,
)


def cut_off(outdoor_t_k=OUTDOOR_K, **options):
    net = street(2)
    net.heat_consumer[["time_constant_h", "priority"]] = [[40.0, 2], [20.0, 1]]
    net.heat_consumer["name"] = ["Flats", "Care home"]
    return on_the_grid(net, steps=6, damaged={"pipe": [2]}, outdoor_t_k=outdoor_t_k, **options)


def test_a_building_without_heat_cools_exponentially():
    plan = solve(cut_off())
    assert indoor_k(plan)[0] == pytest.approx([294.15] * 6)
    assert indoor_k(plan)[1] == pytest.approx(unheated_k(range(1, 7), 20))
    (spell,) = ppr.outages(plan).itertuples()
    assert spell.too_cold_from_h == pytest.approx(20 * np.log(30 / 25), abs=1e-4)
    assert spell.lowest_indoor_t_k == pytest.approx(unheated_k(6, 20))


def test_temperatures_go_on_through_advance_and_a_file(tmp_path):
    outdoor_k = OUTDOOR_K - np.arange(6.0)
    plan = solve(cut_off(outdoor_k))
    t_k, expected = 294.15, []
    for minute in range(6 * 3600):
        t_k += (outdoor_k[minute // 3600] - t_k) / 20 / 3600
        expected += [t_k] if minute % 3600 == 3599 else []
    assert indoor_k(plan)[1] == pytest.approx(expected, abs=1e-3)
    later = reopened(solve(ppr.advance(plan, 4)), tmp_path)
    assert indoor_k(later) == pytest.approx(indoor_k(plan)[:, 4:])
    assert ppr.outages(later).too_cold_from_h.tolist() == [0]
    with pytest.raises(ppr.InputError, match="outdoor_t_k: has 2 values for 5 steps"):
        ppr.advance(plan, 4, steps=5)


def test_the_summary_and_the_report_lead_with_who_gets_too_cold(tmp_path):
    times = pd.date_range("2026-01-31 16:00", periods=9, freq="h")
    outdoor = pd.Series([300.0, 300.0, *[OUTDOOR_K] * 7], times)
    plan = solve(cut_off(outdoor, start="2026-01-31 18:00"))
    said = "below 16 °C from Sat 21:38, and down to 13.2 °C"
    assert repr(plan).splitlines()[2].startswith("Too cold indoors")
    assert said in " ".join(repr(plan).split())
    ppr.write_report(plan, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert (
        page.index("1 of them critical") < page.index(said) < page.index("critical consumer goes")
    )


def short(time_constants_h, boiler_mw, priority=2, **options):
    net = street(3, boiler_mw, km=0.1)
    net.heat_consumer["time_constant_h"], net.heat_consumer["priority"] = time_constants_h, priority
    return on_the_grid(net, steps=8, outdoor_t_k=OUTDOOR_K, **options)


@pytest.mark.parametrize("light", [0, 2])
def test_a_shortage_falls_on_those_who_can_bear_it(light):
    plan = valid(solve(short(np.where(np.arange(3) == light, 4.0, 100.0), 0.14)))
    assert indoor_k(plan).min() >= 289.15
    assert ppr.outages(plan).too_cold_from_h.isna().all()
    blind = solve(short(np.nan, 0.14))
    assert blind.objective <= plan.objective <= 1.02 * blind.objective
    assert plan.objective == pytest.approx(600 * (24 * HOUSE_MW - served_mwh(plan).sum()))


def test_a_shortage_that_none_can_bear_is_borne_evenly():
    plan = valid(solve(short([8.0, 12.0, 16.0], 0.08)))
    lowest_k = indoor_k(plan).min(axis=1)
    assert np.ptp(ppr.outages(plan).groupby("element").too_cold_from_h.min()) < 1.5
    assert lowest_k.max() < 289.15
    assert np.ptp(lowest_k) < 4  # over 6 K at the least cost


def test_no_building_is_kept_warm_at_the_expense_of_a_dearer_consumer():
    plan = valid(solve(short([100.0, 4.0, 4.0], 0.14, priority=[1, 2, 2])))
    blind = solve(short(np.nan, 0.14, priority=[1, 2, 2]))
    assert served_mwh(plan)[0] >= served_mwh(blind)[0] - 1e-6


def test_a_shortage_after_a_further_failure_is_shared_too():
    net, heat_net = grid(), short([100.0, 100.0, 4.0], 0.14).heat_net
    ppr.create_electric_heater(net, 3, 0.3, heat_junction=0)
    study = ppr.Study(net, heat_net, steps=8, live_grids=[0], outdoor_t_k=OUTDOOR_K)
    spells = ppr.outages(solve(study), history({2: 2})).query("carrier == 'heat'")
    assert len(spells)
    assert spells.too_cold_from_h.isna().all()


@pytest.mark.parametrize(
    ("columns", "outdoor_t_k", "message"),
    [
        (
            {"time_constant_h": 30},
            None,
            "heat_consumer 0: has a time_constant_h, but the study has",
        ),
        ({"time_constant_h": 30}, -10, "outdoor_t_k: is -10; give it in kelvin"),
        ({"time_constant_h": 30}, [260, np.nan, 1, 1], "outdoor_t_k: is nan at step 1"),
        (
            {"time_constant_h": 30},
            pd.Series(260.0, pd.date_range("2026-01-31", periods=16, freq="15min")),
            "outdoor_t_k: .* 0.25 h apart",
        ),
        ({"time_constant_h": 0}, 260, "heat_consumer 0: time_constant_h must be a finite number"),
        ({"time_constant_h": 30, "indoor_t_k": 21}, 260, "indoor_t_k must be a temperature in kel"),
        ({"time_constant_h": 30, "min_indoor_t_k": 295}, 260, "min_indoor_t_k is not below its"),
    ],
)
def test_bad_input_is_refused(columns, outdoor_t_k, message):
    net = street(1)
    net.heat_consumer = net.heat_consumer.assign(**columns)
    with pytest.raises(ppr.InputError, match=message):
        on_the_grid(net, outdoor_t_k=outdoor_t_k)


def test_an_outdoor_temperature_without_buildings_gets_a_warning():
    (warning,) = on_the_grid(street(1), outdoor_t_k=260).warnings
    assert warning.startswith("outdoor_t_k: has no effect")


def test_a_far_house_gets_warm_water_though_that_loses_more_heat():
    net = street(2, 0.08, km=0.05)
    net.pipe.loc[[2, 3], ["length_km", "u_w_per_m2k"]] = 0.1, 8.0
    net.heat_consumer[["time_constant_h", "min_supply_t_k"]] = [[200.0, np.nan], [30.0, 342.0]]
    study = on_the_grid(net, steps=10, outdoor_t_k=OUTDOOR_K)
    assert indoor_k(valid(solve(study))).min() >= 289.15
    net.heat_consumer["time_constant_h"] = np.nan
    assert served_mwh(solve(on_the_grid(net, steps=10)))[1] < HOUSE_MW


def test_sharing_gives_up_little_heat():
    net = street(2, 0.06, km=0.05)
    net.pipe.loc[[2, 3], ["length_km", "u_w_per_m2k"]] = 0.2, 8.0
    net.heat_consumer["min_supply_t_k"] = [np.nan, 342.0]
    most_mwh = served_mwh(solve(on_the_grid(net, steps=10))).sum()
    net.heat_consumer["time_constant_h"] = [200.0, 10.0]
    plan = solve(on_the_grid(net, steps=10, outdoor_t_k=OUTDOOR_K))
    assert served_mwh(plan).sum() >= 0.899 * most_mwh


def test_a_consumer_whose_temperature_is_unknown_keeps_its_share():
    blind = served_mwh(solve(short(np.nan, 0.14)))
    unknown = np.arange(3) == blind.argmax()
    plan = solve(short(np.where(unknown, np.nan, 8.0), 0.14))
    assert served_mwh(plan)[unknown] == pytest.approx(blind.mean(), rel=1e-3)
    assert set(ppr.outages(plan).cause) == {"heat supply"}


def test_a_pump_runs_on_so_that_a_tank_s_heat_can_be_shared_out():
    net, heat_net = grid(), street(2, 0.0, km=0.01)
    ppr.create_meg(net, 0.3)
    ppr.create_heat_storage(heat_net, 0, capacity_mwh=1.2, max_mw=1.0)
    heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 1, 0.005
    heat_net.heat_consumer["time_constant_h"] = [8.0, 200.0]
    study = ppr.Study(net, heat_net, steps=10, outdoor_t_k=OUTDOOR_K)
    plan = valid(solve(study, meg_buses={0: 1}))
    assert indoor_k(plan).min() >= 289.15
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.5] * 3)


def test_a_house_without_heat_goes_on_cooling_while_it_has_no_demand():
    profiles = {"heat_consumer.qext_w": {1: 1e6 * HOUSE_MW * np.array([0, 1, 0, 0, 1, 0])}}
    plan = solve(cut_off(profiles=profiles))
    assert indoor_k(plan)[1] == pytest.approx(unheated_k(range(1, 7), 20))
    assert indoor_k(solve(ppr.advance(plan, 4)))[1] == pytest.approx(unheated_k([5, 6], 20))


def test_a_time_constant_that_comes_late_gets_a_warning():
    plan = solve(on_the_grid(street(1)))
    net = plan.study.heat_net
    net.heat_consumer["time_constant_h"] = 10.0
    (warning,) = ppr.advance(plan, 2, heat_net=net, outdoor_t_k=OUTDOOR_K).warnings
    assert "no earlier plan followed its temperature" in warning


@pytest.mark.parametrize(
    ("hours", "outdoor_t_k", "message"),
    [(108_000, 260, "but it is in hours"), (30, 300, "is never below indoor_t_k")],
)
def test_a_likely_slip_gets_a_warning(hours, outdoor_t_k, message):
    net = street(1)
    net.heat_consumer["time_constant_h"] = hours
    (warning,) = on_the_grid(net, outdoor_t_k=outdoor_t_k).warnings
    assert message in warning


def test_frost_indoors_is_named():
    assert "its water pipes may freeze" in " ".join(repr(solve(cut_off(200.0))).split())
