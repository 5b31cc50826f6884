"""Who is out, until when, and why."""

import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support import heat_support, systems
from ..support.event_support import failure
from ..support.field_nets import feeder, solve


def town(**study):
    net = feeder([0.2, 0.2, 0.2], priority=[1, 2, 3], km=0.1)
    net.load["name"], net.load["customers"] = ["Hospital", "School", "Estate"], [1, 10, 200]
    ppr.create_meg(net, 0.6, available_h=1.0, ramp_mw_per_h=np.inf, reserve_cost_per_mwh=0.0)
    profiles = {"load.p_mw": {"Estate": [0.1, 0.1, 0.1, 0.4, 0.4, 0.1]}}
    study = ppr.Study(net, steps=6, profiles=profiles, **study)
    return solve(study, meg_buses={0: 1}, ac_margins=False)


def spells(table):
    return table[["name", "from_h", "to_h", "cause"]].values.tolist()


def test_each_spell_has_its_times_its_cause_and_its_customers():
    table = ppr.outages(town())
    late = [[name, 0, 1, "arrival"] for name in ("Hospital", "School", "Estate")]
    assert spells(table) == [*late, ["Estate", 3, 5, "capacity"]]
    assert table.served_share.tolist() == pytest.approx([0, 0, 0, 0.5])
    assert table.customers_affected.tolist() == pytest.approx([1, 10, 200, 100])
    assert table.customer_hours.tolist() == pytest.approx([1, 10, 200, 200])


def test_a_strike_cuts_off_what_lies_behind_it():
    table = ppr.outages(town(), failure(1, 2))
    assert spells(table[table.from_h > 0]) == [
        ["School", 2, 6, "cut off"],
        ["Estate", 2, 6, "cut off"],
    ]


def test_a_strike_takes_its_section_and_damage_its_consumers():
    net = feeder([0.1] * 3, km=0.1)
    net.switch.drop([3], inplace=True)
    ppr.create_meg(net, 0.5)
    plan = solve(ppr.Study(net, steps=3, damaged={"load": [0]}), meg_buses={0: 1})
    table = ppr.outages(plan, failure(1, 1))
    assert table[["element", "from_h", "cause"]].values.tolist() == [
        [0, 0, "damaged"],
        [1, 1, "faulted section"],
        [2, 1, "cut off"],
    ]
    assert "customer_hours" not in table and "from_time" not in table


def test_heat_stops_with_its_pump():
    heat_net = heat_support.loop()
    heat_net.circ_pump_pressure["pump_bus"], heat_net.heat_consumer["customers"] = 2, 40
    plan = solve(ppr.Study(heat_support.small_grid(), heat_net, steps=4), meg_buses={0: 1})
    table = ppr.outages(plan, failure(1, 2)).set_index("element_type")
    assert table.loc["heat_consumer", ["from_h", "to_h", "cause"]].tolist() == [2, 4, "pump"]
    assert table.customer_hours["heat_consumer"] == pytest.approx(80)
    assert table.cause["circ_pump_pressure"] == "cut off"


@pytest.mark.parametrize("seed", range(4))
def test_the_spells_add_up_to_what_evaluate_finds(seed):
    study = systems.random_study(seed, steps=5, heat=True, storage=True)
    plan, strike = solve(study, time_limit_s=1e-6), failure(seed % 2, 2)
    table, score = ppr.outages(plan, strike), ppr.evaluate(plan, strike, causal=True).iloc[0]
    for carrier in ("power", "heat"):
        lacking = table.unserved_mwh[table.carrier == carrier].sum()
        assert lacking == pytest.approx(score[f"unserved_{carrier}_mwh"], abs=3e-3)
    for _, own in table.groupby(["element_type", "element"]):
        assert (own.from_h.to_numpy()[1:] > own.to_h.to_numpy()[:-1]).all()


@pytest.mark.parametrize(
    ("start", "ends"),
    [
        ("2026-03-29 00:00 Europe/Berlin", ["01:00 CET", "06:00 CEST"]),
        ("2026-10-25 00:00 Europe/Berlin", ["01:00 CEST", "04:00 CET"]),
    ],
)
def test_clock_times_follow_daylight_saving(start, ends):
    plan = town(start=start)
    assert ppr.outages(plan).to_time.dt.strftime("%H:%M %Z").tolist()[-2:] == ends
    order = ppr.switching_order(plan)
    assert order.instruction[order.action == "connect"].item().startswith(f"At Sun {ends[0]}: ")
    assert order.time[order.step == 5].iloc[0] == plan.res_step.time[5]
    assert plan.res_step.time[5] - plan.study.start == pd.Timedelta(hours=5)


def test_a_bad_number_of_customers_is_refused(tmp_path):
    net = feeder([0.2, 0.2])
    net.load["customers"] = [3, "many"]
    ppr.create_meg(net, 0.1)
    plan = solve(ppr.Study(net, steps=1))
    with pytest.raises(ppr.InputError, match="load 1: customers must be a number"):
        ppr.outages(plan)
    ppr.write_tables(plan, tmp_path)
    assert pd.read_csv(tmp_path / "outages.csv").customer_hours.isna().any()
