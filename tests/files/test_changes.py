"""What a re-plan makes of a file of changes, and of strikes with dates."""

import pandapower as pp
import pandas as pd
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

import pp_restoration as ppr
from pp_restoration.files.study_file import read_changes
from pp_restoration.supply.news import news

from ..support.files_support import demand, feeder, rows_of
from ..support.systems import solve

STRIKES = "sample,line,time\n1,20,2026-02-03 18:40\n2,20,2026-02-03 19:10\n2,30,2026-02-03 21:10\n"


@pytest.fixture(scope="module")
def plan():
    net = feeder()
    net.meg["name"], net.meg["depot_bus"], net.line["zone"] = "Truck A", 1, "north"
    pp.create_storage(net, 2, 0.0, 0.1, soc_percent=50, min_p_mw=-0.01, max_p_mw=0.01)
    Fuse(net, pp.create_switch(net, 3, pp.create_bus(net, 20.0), "b"), rated_i_a=25)
    study = ppr.Study(
        net,
        steps=4,
        start="2026-02-03 18:00",
        damaged={"line": [10]},
        profiles={"load.p_mw": pd.DataFrame({5: [0.1, 0.2, 0.3, 0.4]})},
        vm_limits_pu=(0.9, 1.1),
        travel_h={1: {1: 0.0}, 2: {1: 0.0}},
    )
    return solve(study, gap=0.5)


@pytest.fixture
def changed(plan, tmp_path):
    def study(text):
        (tmp_path / "c.toml").write_text(text)
        told = read_changes(tmp_path / "c.toml", plan.study, 2)
        return told.completed(ppr.advance(plan, 2, **told.news))

    return study


def test_a_new_unit_cannot_take_the_name_of_an_old_one(changed):
    with pytest.raises(ppr.InputError, match=r"\[\[meg\]\] 1: meg 0 is named 'truck a' already"):
        changed('meg = [{ name = "truck a", max_p_mw = 0.6 }]')


def test_each_edit_without_an_effect_is_refused(changed):
    edits = {
        'column = "load.p_mw", value = 0.3': "load 5: a profile replaces",
        'column = "line.in_service", value = true': "line 10: it stays damaged",
        'column = "ext_grid.in_service", value = true': "use --grid-back",
        'column = "meg.initially_on", value = false': "knows what runs",
        'column = "meg.depot_bus", value = 2': "has left its depot",
        'column = "line.std_type", value = "NAYY 4x50 SE"': "changes no parameter",
        'column = "line.zone", value = "south"': "does not read line.zone",
        'column = "bus.priority", value = 1': "does not read bus.priority",
        'column = "load.max_p_mw", value = 0.1': "planned as a dispatched unit",
        'column = "bus.min_vm_pu", value = 0.95': "vm_limits_pu replace",
        'column = "load.min_vm_pu", value = 0.95': "does not read load.min_vm_pu",
        'column = "storage.p_mw", value = 0.01': "storage 0: a plan sets this unit's power",
        'column = "switch.in_ka", value = 0.1': "switch 0: its Fuse has a lower rating",
        'column = "load.sn_mva", value = 0.1': "sn_mva is read only of",
        'column = "load.priority", value = 1, elements = []': "no load to set",
    }
    text = "".join(f"{{ {edit} }},\n" for edit in edits)
    with pytest.raises(ppr.InputError) as caught:
        changed(f"meg = [{{ max_p_mw = 0.1, initially_on = true }}]\nset = [{text}]")
    causes = ["leave initially_on out", *edits.values()]
    assert [cause for cause in causes if cause not in str(caught.value)] == []


def test_a_fuse_is_not_taken_out_while_its_rating_stays(changed):
    with pytest.raises(ppr.InputError, match="protection 0: its switch keeps the fuse's rating"):
        changed('set = [{ column = "protection.in_service", value = false }]')


def test_the_news_says_what_was_edited(changed):
    study = changed('set = [{ column = "meg.fuel_l", value = 3000 }]')
    assert [*news(study)] == ['Changed: fuel_l of MEG 0 "Truck A"']


def test_a_start_that_would_misdate_the_series_is_refused(changed):
    with pytest.raises(ppr.InputError, match="begins at Tue 3 Feb 2026, 20:00; leave start out"):
        changed('start = "2026-02-03 18:00"')
    assert changed('start = "2026-02-03 20:10"').start.minute == 10


def test_other_edits_take_effect(changed, tmp_path):
    (tmp_path / "f.csv").write_text(
        "time,f\n" + "".join(f"3.2.26 {h}:00,{h - 19}\n" for h in (19, 20, 21))
    )
    study = changed("""
        meg = [{ name = "Truck B", max_p_mw = 0.1 }]
        set = [
            { column = "load.p_mw", value = 0.25 },
            { column = "protection.in_service", value = false },
            { column = "switch.in_ka", value = 0.1 },
        ]
        profile = [{ file = "f.csv", column = "load.p_mw", factor = "f", elements = [5] }]
    """)
    assert (demand(study, 5), demand(study, 7)) == ([0.25, 0.5], [0.25, 0.25])
    assert study._problem.units.megs == 2 and study.net.switch.in_ka[0] == 0.1


def test_dated_strikes_serve_a_replan(plan, changed, tmp_path, caplog):
    (tmp_path / "k.csv").write_text(STRIKES)
    study, table = changed('strikes.file = "k.csv"'), ppr.read_strikes(tmp_path / "k.csv")
    assert rows_of(study.strikes) == [(1, None, None, None), (2, "line", 30, 1)]
    later = solve(ppr.advance(plan, 2, strike=table[:1]), gap=0.5)
    caplog.clear()
    pd.testing.assert_frame_equal(ppr.evaluate(later, table), ppr.evaluate(later, study.strikes))
    assert "sample 1, 2: a failure before 2026-02-03 20:00:00 is left out" in caplog.text
    assert ("line", 30) in ppr.advance(later, 1, strike=table[1:]).damaged
    with pytest.raises(ppr.InputError, match="line 30: fails before .* not damaged"):
        ppr.advance(later, 1, strike=table[:1].assign(element=30))
    with pytest.raises(ppr.InputError, match="before the start, 2026-02-03 18:00"):
        ppr.evaluate(later, table.assign(time="2026-02-03 17:59"))
