"""A recovery from the first fault to normal supply, and all that takes one."""

import json
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy import stats

import pp_restoration as ppr
from pp_restoration.recovery import planner, routes

from ..support import systems
from ..support.event_support import assert_only_load_steps_are_broken
from ..support.field_nets import cable, field_study
from ..support.heat_support import loop
from .support import all_down, drives, judged, recovered, star

STEPS = 12


@cache
def town():
    """The crew is done at 2.5, 7 and 9.5 h. The MEG suits either of the small loads."""
    net = star([4.0, 0.5, 0.4], [2.0, 4.0, 2.0], depot_bus=0, name="Red")
    net.load["name"], net.load["customers"] = ["Mill", "Clinic", "Farm"], [80, 5, 15]
    net.load["priority"] = [3, 1, 2]
    ppr.create_meg(net, 0.6, depot_bus=0, fuel_l=400.0)
    study = all_down(net, steps=STEPS, travel_h=drives(net, 0.5), start="2026-01-31 06:00")
    in_turn = pd.DataFrame({"element_type": "line", "element": [0, 1, 2], "crew": "Red"})
    return recovered(study, repairs=in_turn)


def test_a_meg_goes_to_the_dearest_load_and_moves_on_when_it_is_freed():
    recovery = town()
    assert recovery.repairs.done_h.tolist() == [2.5, 7.0, 9.5]
    assert list(recovery.plans) == [0, 3, 7, 10]
    assert [plan.res_meg.bus.fillna(-1)[0] for plan in recovery.plans.values()] == [2, 2, 3, -1]
    table = recovery.res_consumer
    assert (table.back_h.tolist(), table.grid_back_h.tolist()) == ([3, 1, 8], [3, 7, 10])
    assert table.back_time[2] == pd.Timestamp("2026-01-31 14:00")
    assert recovery.res_step.customers_out.tolist() == [100, 95, 95, *[15] * 5, *[0] * 4]
    assert recovery.res_step.repairs_left.tolist() == [3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 0, 0]
    assert recovery.saidi_h == pytest.approx((80 * 3 + 5 * 1 + 15 * 8) / 100)
    assert 'load 1 "Clinic": back at Sat 07:00; on the grid at Sat 13:00' in str(recovery)


def test_outages_the_nets_and_the_validation_tell_the_same():
    recovery = town()
    spells = ppr.outages(recovery).sort_values("element")
    assert spells.to_h.tolist() == recovery.res_consumer.back_h.tolist()
    assert spells.customer_hours.sum() == pytest.approx(100 * recovery.saidi_h)
    checked = ppr.validate(recovery)
    assert checked.ok and checked.power_steps.step.tolist() == [*range(STEPS)]
    for step in (0, 2, 3, 7, 8, 11):
        pp.runpp(net := ppr.apply_plan(recovery, step=step)[0])
        assert net.res_load.p_mw.sum() == pytest.approx(recovery.res_step.served_mw[step])
        own = checked.buses[checked.buses.step == step].vm_ac_pu.to_numpy()
        assert own == pytest.approx(net.res_bus.vm_pu.to_numpy(), nan_ok=True)


def test_a_further_failure_stays_out_through_all_later_plans():
    strike = systems.history({0: 5})
    spells = ppr.outages(town(), strike).query("element == 0")
    assert spells[["from_h", "to_h", "ongoing"]].to_numpy().tolist() == [
        [0, 3, False],
        [5, 12, True],
    ]
    pp.runpp(net := ppr.apply_plan(town(), step=11, strike=strike)[0])
    assert net.res_load.p_mw.tolist() == pytest.approx([0.0, 0.5, 0.4])
    assert len(ppr.validate(town(), strike).power_steps) == 2 * STEPS


def test_the_order_clears_each_crew_first_and_ends_in_the_normal_state():
    order = ppr.switching_order(town())
    assert order.index.tolist() == [*range(1, len(order) + 1)] and order.ok.all()
    clear = order[order.action == "clear"]
    assert (clear.element.tolist(), clear.step.tolist()) == ([0, 1, 2], [3, 7, 10])
    assert clear.instruction.iloc[1].startswith("At Sat 13:00: ")
    assert (order.time == town().study.start + pd.to_timedelta(order.step, "h")).all()
    field = judged(town())
    assert field.net.switch.closed.all() and not field.megs


def test_fuel_comes_before_the_tank_is_dry_and_never_overflows_it():
    recovery, level_l = town(), 400.0
    for step in range(STEPS):
        level_l += recovery.res_fuel.fuel_l[recovery.res_fuel.step == step].sum()
        assert level_l <= 400 + 1e-6
        if mw := [0, *[0.5] * 6, 0, 0.4, 0.4, 0, 0][step]:
            level_l -= 249 * mw + 0.6 * 17.6
        assert level_l >= 0
    assert 2 <= len(recovery.res_fuel) <= 3


@pytest.mark.parametrize(("soon_mw", "site"), [(0.5, 2), (3.0, 1)])
def test_a_meg_goes_where_the_wait_is_long_unless_a_short_stay_pays(soon_mw, site):
    net = star([soon_mw, 0.4], 1.0, crews=0)
    ppr.create_meg(net, 3.5, depot_bus=0)
    times = pd.DataFrame({"element_type": "line", "element": [0, 1], "done_h": [2, 7]})
    recovery = recovered(all_down(net, steps=8, travel_h=drives(net, 1.0)), repairs=times)
    assert recovery.plans[0].res_meg.bus[0] == site
    order = ppr.switching_order(recovery)
    if site == 1:
        sent = order.instruction[order.action == "send"].iloc[1]
        assert sent == "After 2 h: send MEG 0 to bus 2, where it arrives after 3 h."


def test_a_meg_stays_with_a_critical_load_until_that_is_back():
    net = star([0.2, 0.9, 0.1], 1.0, crews=0)
    net.load["shed_cost_per_mwh"] = [10_000.0, 1_000.0, 1_000.0]
    ppr.create_meg(net, 1.0)
    times = pd.DataFrame({"element_type": "line", "element": [0, 1, 2], "done_h": [4, 12, 3]})
    assert recovered(all_down(net, steps=13), repairs=times).res_consumer.back_h[0] == 0


@pytest.mark.parametrize("spread", [0.0, 0.3, 1.0])
def test_the_late_time_of_one_repair_is_the_quantile_of_its_duration(spread):
    study = all_down(star([1.0], 10.0), steps=12)
    sigma = np.sqrt(np.log(1 + spread**2))
    late_h = recovered(study, repair_spread=spread).res_consumer.back_late_h[0]
    if spread:
        assert 0.87 < stats.lognorm(sigma, scale=10 * np.exp(-(sigma**2) / 2)).cdf(late_h) < 0.95
    else:
        assert late_h == 10


@pytest.mark.parametrize(("calm_days", "late_h"), [(1, [7.0, 2.0]), (30, [0.0, 2.0])])
def test_a_likely_further_failure_makes_a_late_time(calm_days, late_h):
    strikes = systems.history({0: 4}, *[{}] * calm_days)
    study = all_down(star([1.0, 1.0], [3.0, 2.0]), damaged={"line": [1]}, strikes=strikes, steps=9)
    assert recovered(study, repair_spread=0).res_consumer.back_late_h.tolist() == late_h


def test_what_is_not_repaired_within_the_horizon_is_said_to_be_so():
    recovery = recovered(all_down(star([2.0, 1.0, 1.0], [2.0, 5.0, np.inf]), steps=4))
    assert recovery.res_consumer.back_h.tolist() == pytest.approx([2, np.nan, np.nan], nan_ok=True)
    assert "Not repaired within the horizon: line 1 (due 7 h)" in str(recovery)
    assert "No repair is planned for line 2" in str(recovery)
    assert "not back within the horizon: 2" in str(recovery)
    assert ppr.outages(recovery).ongoing.tolist() == [False, True, True]


def test_heat_is_back_with_its_pump_and_the_pipes_are_not_drained_between_plans():
    net, heat_net = star([0.1, 0.1], [2.0, 3.0]), loop(length_km=0.8)
    heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 1, 0.002
    recovery = recovered(all_down(net, heat_net=heat_net, steps=9))
    heat = recovery.res_consumer.query("carrier == 'heat'")
    assert 2 <= heat.back_h.item() <= 3 and np.isnan(heat.grid_back_h.item())
    assert ppr.validate(recovery).ok


@pytest.mark.slow
@pytest.mark.parametrize("seed", (1, 0, 14, 36))
def test_a_random_field_net_is_led_safely_to_its_normal_state(seed):
    study = field_study(seed, steps=STEPS, typed=seed > 0)
    net = study.net
    for table in ("line", "trafo", "bus", "switch", "ext_grid"):
        net[table]["repair_h"] = np.random.default_rng(seed).uniform(1, 4, len(net[table]))
    ppr.create_crew(net)
    recovery = recovered(study.replace(net=net))
    assert ppr.validate(recovery).ok
    assert_only_load_steps_are_broken(ppr.switching_order(recovery))
    assert judged(recovery).net.switch.closed.equals(net.switch.closed)
    assert (recovery.res_consumer.back_late_h >= recovery.res_consumer.back_h).all()


def test_a_saved_recovery_opens_whole(tmp_path):
    ppr.to_json(town(), path := tmp_path / "recovery.json")
    saved, opened = json.loads(path.read_text()), ppr.from_json(path)
    assert (saved["format"], saved["version"]) == ("pp_restoration recovery", 1)
    assert str(opened) == str(town()) and opened.options == town().options
    assert opened.res_consumer.equals(town().res_consumer)
    assert ppr.switching_order(opened).equals(ppr.switching_order(town()))
    for spoil, message in (
        ({"version": 2}, "upgrade"),
        ({"plans": saved["plans"][::2]}, "damaged"),
    ):
        path.write_text(json.dumps(saved | spoil))
        with pytest.raises(ppr.InputError, match=message):
            ppr.from_json(path)


@pytest.mark.slow
def test_the_report_and_the_tables_have_the_crews_and_each_time(tmp_path):
    checked = ppr.validate(town())
    ppr.write_report(town(), tmp_path / "report.html", validation=checked)
    text = (tmp_path / "report.html").read_text()
    for part in ("Crews and MEGs", "routes", "SAIDI 3.65 h", "Deliveries of fuel", "Sat 15:30"):
        assert part in text
    assert text.count('type="checkbox"') == len(ppr.switching_order(town()))
    ppr.write_tables(town(), tmp_path, validation=checked)
    assert pd.read_csv(tmp_path / "res_consumer.csv").back_h.tolist() == [3, 1, 8]
    assert pd.read_csv(tmp_path / "crew_jobs.csv").done_h.tolist() == [2.5, 7, 9.5]
    with pytest.raises(ppr.InputError, match="belongs to another plan"):
        ppr.write_report(town(), tmp_path / "x.html", validation=ppr.validate(town().plans[0]))


def rows(*given):
    return pd.DataFrame(
        [("line", *row) for row in given], columns=["element_type", "element", "crew", "done_h"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repairs": rows((0, 0, 3.0), (1, 0, 4.0))}, "crew 0: would be in two places"),
        ({"repairs": rows((0, 0, 3.0), (1, 0, 7.2))}, "needs 4.5 h on duty"),
        ({"repairs": rows((0, 0, None), (0, None, 4.0))}, "line 0: is repaired twice"),
        ({"repairs": rows((0, None, None))}, "row 0: has neither a crew nor a done_h"),
        ({"repairs": rows((0, None, -1.0))}, "row 0: done_h is -1.0"),
        ({"repairs": rows((0, "Blue", None))}, "crew 'Blue': not in the net"),
        ({"repairs": rows((0, 0, 1.0)).assign(element_type="load")}, "load 0: is not damaged"),
        ({"repairs": [0, 1]}, "repairs: give a DataFrame"),
        ({"repair_spread": 50}, "such as 0.5 for 50 %"),
        ({"repair_spread": -1}, "repair_spread: is -1"),
        ({"reconfigure": False}, "reconfigure: a repair needs switching"),
        ({"time_limit": 5}, "time_limit: is no option"),
    ],
)
def test_a_bad_schedule_or_option_is_refused(options, message):
    with pytest.raises(ppr.InputError, match=message):
        recovered(town().study, **options)


def test_what_takes_only_a_plan_says_so():
    with pytest.raises(ppr.InputError, match="is a Recovery, and this takes a single Plan"):
        ppr.certify(town())


def test_a_schedule_can_be_given_back_with_a_late_job(caplog):
    table = town().repairs.assign(done_h=[4.0, None, None])
    assert recovered(town().study, repairs=table).repairs.done_h.tolist() == [4.0, 8.5, 11.0]
    assert "row 0: done_h holds, though done_time differs" in caplog.text
    with pytest.raises(ppr.InputError, match="count from an earlier start"):
        recovered(ppr.advance(town(), 1), repairs=town().repairs)


def test_going_on_keeps_the_times_the_fuel_and_a_crew_at_its_job(tmp_path):
    study = ppr.advance(town(), 5)
    assert study.damaged == (("line", 1), ("line", 2))
    assert study.net.line.repair_h[1] == pytest.approx(2.0)
    delivered_l = town().res_fuel.query("step < 5").fuel_l.sum()
    assert study.net.meg.fuel_l[0] == pytest.approx(400 + delivered_l - 4 * (124.5 + 10.56))
    later = recovered(study)
    assert later.repairs.done_h.tolist() == pytest.approx([2.0, 4.5])
    assert later.res_fuel.time.tolist() == town().res_fuel.query("step >= 5").time.tolist()
    ppr.to_json(later, tmp_path / "later.json")
    again = ppr.advance(ppr.from_json(tmp_path / "later.json"), 1)
    assert ppr.schedule_repairs(again).done_h.tolist() == pytest.approx([1.0, 3.5])


def test_a_crew_finishes_its_job_before_it_takes_a_dearer_one():
    table = ppr.schedule_repairs(ppr.advance(town(), 5, damaged={"line": [0]}))
    assert (table.element.tolist(), table.done_h.tolist()) == ([1, 0, 2], [2.0, 4.5, 7.0])


def test_a_late_repair_holds_its_crew_and_stays_dead():
    net = town().study.net
    net.line.loc[0, "repair_h"] = 1.25
    later = recovered(study := ppr.advance(town(), 3, net=net))
    assert ("line", 0) in study.damaged and not study.net.switch.closed[0]
    assert (later.repairs.element[0], later.repairs.done_h[0]) == (0, 1.25)
    assert ppr.switching_order(later).query("action == 'clear'").step.iloc[0] == 2
    with pytest.raises(ppr.InputError, match="line 0: has a new repair_h, but is in use again"):
        ppr.advance(town(), 5, net=net)


def test_a_repair_may_be_early_and_a_crew_may_drop_out():
    early = ppr.schedule_repairs(ppr.advance(town(), 5, repaired={"line": [0, 1]}))
    assert (early.element.tolist(), early.done_h.tolist()) == ([2], [2.5])
    ppr.create_crew(net := town().study.net, depot_bus=0, available_h=1.0)
    table = ppr.schedule_repairs(ppr.advance(town(), 5, net=net, damaged={"crew": ["Red"]}))
    assert set(table.crew) == {1} and table.done_h.max() == pytest.approx(6.0)


def test_a_meg_can_be_kept_unused_in_a_single_plan():
    plan = ppr.solve(town().study, meg_buses={0: None}, progress=False, time_limit_s=1)
    assert plan.res_meg.bus.isna().all()


def test_a_clock_time_will_do_and_a_first_job_that_is_too_quick_gets_a_warning(caplog):
    table = rows((0, 0, None)).drop(columns="done_h").assign(done_time="2026-01-31 07:30")
    assert recovered(town().study, repairs=table).repairs.done_h.tolist() == [1.5]
    assert "crew 0: has too little time" in caplog.text


@pytest.mark.parametrize("step", [1, 3])
def test_a_job_may_need_all_its_hours_again(step):
    study = ppr.advance(town(), step, damaged={"line": [0]}, net=town().study.net)
    assert ppr.schedule_repairs(study).done_h[0] == 2.0


def test_what_a_late_crew_has_not_reached_is_not_switched_in():
    recovery = recovered(all_down(star([9.0, 0.1], [2.2, 0.5]), steps=6))
    study = ppr.advance(recovery, 3, damaged={"line": [0]})
    assert ppr.schedule_repairs(study).done_h.tolist() == pytest.approx([2.2, 2.7])


def test_what_fails_again_needs_its_whole_time_and_a_grid_a_new_one():
    net = star([1.0], 4.25)
    net.ext_grid["repair_h"] = 2.0
    first = recovered(all_down(net, steps=STEPS, live_grids=[]))
    assert first.res_consumer.back_h[0] == 5
    second = recovered(ppr.advance(first, 4))
    assert ppr.schedule_repairs(ppr.advance(second, 3, damaged={"line": [0]})).done_h[0] == 4.25
    with pytest.raises(ppr.InputError, match="ext_grid 0: is damaged, but has no repair_h"):
        ppr.schedule_repairs(ppr.advance(second, 3, damaged={"ext_grid": [0]}))


def test_an_earlier_strike_is_damage_from_then_on():
    study = ppr.advance(town(), 8, strike=systems.history({0: 5}))
    assert study.damaged == (("line", 0), ("line", 2))
    assert "Failed: line 0" in str(recovered(study))


def test_a_second_fault_on_an_open_ring_makes_a_late_time():
    net = star([1.0, 1.0], [10.0, 2.0])
    cable(net, 1, 2, 1, 2, opened=[2])
    study = all_down(net, damaged={"line": [0]}, strikes=systems.history({1: 1}), steps=14)
    assert recovered(study, repair_spread=0).res_consumer.back_late_h.tolist() == [10, 10]


@pytest.mark.parametrize(("repair_h", "late_h"), [(3.0, 9.0), (np.inf, np.nan)])
def test_a_failure_after_the_meg_has_left_makes_a_late_time(repair_h, late_h):
    net = star([0.5], repair_h, crews=0)
    ppr.create_meg(net, 0.6, available_h=1)
    study = all_down(net, strikes=systems.history({0: 6}), steps=STEPS)
    table = recovered(study, repairs=rows((0, None, 3.0)), repair_spread=0).res_consumer
    assert [*table.back_h, *table.back_late_h] == pytest.approx([1, late_h], nan_ok=True)


def test_of_a_given_time_only_the_work_is_uncertain():
    study = all_down(star([1.0], 1.0), steps=24)
    assert recovered(study, repairs=rows((0, 0, 20.0))).res_consumer.back_late_h[0] == 21


def test_times_beyond_the_known_shifts_are_pointed_out():
    shifts = {"crew.available": pd.DataFrame({0: [1, 1, 1, 0]})}
    assert "no shifts are known" in str(
        recovered(all_down(star([1.0], 3.0), steps=4, profiles=shifts))
    )


@pytest.mark.parametrize("site", [None, 2])
def test_the_routes_know_a_fixed_site(site):
    net = star([0.5, 2.0], 3.0)
    net.load["shed_cost_per_mwh"] = [10_000.0, 1_000.0]
    ppr.create_meg(net, 0.6)
    plans = []
    recovery = recovered(all_down(net, steps=7), meg_buses={0: site}, on_plan=plans.append)
    assert recovery.repairs.element.tolist() == [0, 1]
    assert [plan.res_meg.bus.fillna(-1)[0] for plan in plans] == [site or -1, site or -1, -1]


def test_no_meg_is_sent_to_a_load_that_is_back_when_it_arrives():
    net = star([0.5], 0.5)
    ppr.create_meg(net, 0.6, depot_bus=0)
    recovery = recovered(all_down(net, steps=6, travel_h=drives(net, 0.9)), method="dro")
    assert "send" not in set(ppr.switching_order(recovery).action)


def test_a_normal_state_that_cannot_be_had_is_pointed_out():
    net = star([1.0], 1.0)
    net.ext_grid["max_p_mw"] = 0.5
    assert "is not returned to normal" in str(recovered(all_down(net, steps=3)))


@pytest.mark.parametrize("where", [(routes.Router, "routes"), (planner, "foreseen_layout")])
def test_after_ctrl_c_the_recovery_is_finished_in_first_drafts(where, monkeypatch):
    work, calls = getattr(*where), []

    def interrupted_once(*given):
        calls.append(given)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return work(*given)

    monkeypatch.setattr(*where, interrupted_once)
    recovery = recovered(all_down(star([1.0, 2.0], 1.0), steps=3))
    assert recovery.res_consumer.back_h.tolist() == [2, 1]
    assert "interrupted" in recovery.notes[0]
