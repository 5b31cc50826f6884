from types import SimpleNamespace

import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_restoration.errors import Findings
from pp_restoration.inputs.profiles import normalise_profiles
from pp_restoration.inputs.study import Study

from ..support.files_support import demand, feeder

MIDNIGHT = "2026-01-12 00:00"


def hours(first, tz=None, count=2):
    return pd.date_range(first, periods=count, freq="h", tz=tz)


def series(index):
    return pd.DataFrame({5: [0.1 * (1 + n) for n in range(len(index))]}, index=index)


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        (hours(MIDNIGHT), hours("2026-01-12 12:00"), True),
        (hours(MIDNIGHT), hours("2026-01-13 00:00"), True),
        (hours(MIDNIGHT, "UTC"), hours(MIDNIGHT, "Europe/Berlin"), True),
        (hours(MIDNIGHT, "UTC"), hours("2026-01-12 01:00", "Europe/Berlin"), False),
        (hours(MIDNIGHT), ["12.01.2026 00:00", "12.01.2026 01:00"], False),
        (hours(MIDNIGHT), ["2026-01-12T00:00+01:00", "2026-01-12T01:00+01:00"], False),
        (hours(MIDNIGHT), ["12:00", "13:00"], True),
        (["06:00", "07:00"], pd.to_timedelta([30, 31], unit="h"), False),
        ([24, 25], [36, 37], True),
        (hours("2026-01-12 18:00"), [0, 1], False),
    ],
)
def test_series_that_begin_at_other_times_are_warned_of(one, other, differ):
    profiles = {"load.p_mw": series(one), "load.q_mvar": series(other)}
    horizon, findings = SimpleNamespace(steps=2, step_h=1.0, start=None), Findings()
    normalise_profiles(profiles, feeder(), None, horizon, findings)
    found = findings.problems + findings.warnings
    assert ["is taken as step 0, though profile load.p_mw" in w for w in found] == [True] * differ


def test_a_start_aligns_a_controller_that_begins_earlier():
    net = feeder()
    ConstControl(net, "load", "p_mw", 5, 5, DFData(series(hours("2026-01-11 23:00", count=3))))
    study = Study(net, steps=2, profiles={"load.q_mvar": series(hours(MIDNIGHT))})
    assert study.warnings[0].startswith("controller 0: its first row, at 2026-01-11 23:00")
    aligned = study.replace(start=MIDNIGHT)
    assert aligned.warnings == () and demand(aligned, 5) == pytest.approx([0.2, 0.3])


def test_clock_times_without_dates_are_held_against_the_start():
    study = Study(feeder(), steps=2, profiles={"load.p_mw": series(["00:00", "01:00"])})
    assert study.replace(start=MIDNIGHT).warnings == ()
    assert "though start is 2026-01-12 18:00" in study.replace(start="2026-01-12 18:00").warnings[0]


def test_a_controller_of_a_column_that_the_net_lacks_is_warned_of():
    net = feeder()
    ConstControl(net, "load", "p_kw", 5, 5, DFData(series([0, 1])))
    assert "the net has no column load.p_kw" in Study(net, steps=2).warnings[0]
