"""One reader takes the dates of a start, of a series and of a strike table."""

import datetime
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.errors import Findings, InputError
from pp_restoration.files.profile_file import read_series
from pp_restoration.inputs.dates import as_time
from pp_restoration.inputs.start import as_text, check_start, clock_times
from pp_restoration.inputs.timeaxis import from_start
from pp_restoration.times import in_full

from ..support.files_support import demand, feeder

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2026-01-12", periods=48, freq="h")


def serial(time):
    return (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def saved(folder, header, rows):
    path = folder / "table.csv"
    path.write_text("\n".join([header, *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M:%S", "%Y%m%d%H%M", "%Y%m%dT%H%M", "%d.%m.%y, %H:%M"),
        *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%m-%d-%Y %I:%M:%S%p", "%d-%b-%y %H:%M"),
        *("%a, %d %b %Y %H:%M", "%B %d, %Y %I:%M %p", serial),
        lambda time: f"{serial(time):.6f}".replace(".", ","),
    ],
)
def test_a_start_a_series_and_a_strike_take_the_same_forms(form, tmp_path):
    minutes = np.random.default_rng(0).integers(0, 18 * 24 * 60, 20)
    times = pd.Timestamp("2026-01-13") + pd.to_timedelta([0, 720, *minutes], unit="min")
    cells = [time.strftime(form) if isinstance(form, str) else form(time) for time in times]
    assert [check_start(cell, Findings()) for cell in cells] == list(times)
    path = saved(tmp_path, "sample;line;time", [f"{n};1;{c}" for n, c in enumerate(cells)])
    assert ppr.read_strikes(path).time.tolist() == list(times)
    assert list(read_series(saved(tmp_path, "time;5", [f"{c};1" for c in cells])).index) == [*times]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-01-31T17:00Z", "31.01.2026 18:00 +0100", "1/31/2026 12 pm UTC-5", 1769878800),
        *(f"31 Jan 2026 6:00 p.m. {BERLIN}", "2026-01-31 22:30+05:30", "2026-01-31 24:00 +7"),
    ],
)
def test_zones_and_offsets(cell):
    assert as_time(cell) == pd.Timestamp("2026-01-31 17:00", tz="UTC")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("03/02/2026 18:00", "either way round"),
        *((text, "give a date and time") for text in ("2026-02-30 18:00", "2026-02-03 24:30")),
        *((text, "give a date and time") for text in ("2026-02-03 13:00 PM", "2026-02-03 18.30")),
        *((text, "give a date and time") for text in ("2026-02-03", "18:00", True, pd.NaT)),
    ],
)
def test_no_time_is_guessed(cell, message):
    with pytest.raises(InputError, match=message):
        as_time(cell)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
        ("date;hour", lambda t: f"{serial(t.normalize()):.0f};{t.hour}"),
        ("date;time", lambda t: f"{t:%m/%d/%Y};{t:%I:%M %p}"),
        ("date;time", lambda t: f"{t:%Y%m%d};{t.hour / 24:.7f}"),
        ("date;time", lambda t: f"{t:%Y-%m-%d} 00:00:00.000;{t:%H:%M}"),
        ("date;time", lambda t: f"{t};{t:%H:%M}"),
        ("date;step", lambda t: f"{t:%d.%m.%Y %H:%M};{t.hour}"),
    ],
)
def test_a_date_beside_a_time_or_an_hour(header, form, tmp_path):
    assert list(
        read_series(saved(tmp_path, f"{header};5", [f"{form(t)};1" for t in HOURS])).index
    ) == [*HOURS]
    if "step" not in header:
        path = saved(tmp_path, f"sample;line;{header}", [f"{t};1;{form(t)}" for t in HOURS])
        assert ppr.read_strikes(path).time.tolist() == list(HOURS)


def test_a_workbook_ends_its_day_at_24(tmp_path, caplog):
    book, day = openpyxl.Workbook(), datetime.datetime(2026, 1, 31)
    for row in (["date", "time", 5], [day, datetime.time(23), 1], [day, datetime.timedelta(1), 2]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    expected = pd.date_range("2026-01-31 23:00", periods=2, freq="h")
    assert list(read_series(tmp_path / "a.xlsx").index) == list(expected)
    assert "24:00 is the first row of the next day" in caplog.text


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("date;hour", [f"2026-02-03;{hour}" for hour in (17, 18, 19)], "beginning or its end"),
        ("time", ["02/03/2026 18:00", "03/02/2026 18:00"], "either way round"),
        ("time", ["13/02/2026 18:00", "02/14/2026 18:00"], "line 3: .* otherwise than the rows"),
        ("time", ["2026-02-03 18:00", "2026-02-03 19:00Z"], "only some rows have a zone"),
        ("date;time", ["2026-02-03;18:00", "Wednesday;19:00"], "line 3"),
        ("date;time", ["2026-02-03 12:00;18:00"], "line 2"),
    ],
)
def test_a_series_with_doubtful_dates_is_refused(header, rows, message, tmp_path):
    path = saved(tmp_path, f"{header};5", [f"{row};1" for row in rows])
    with pytest.raises(InputError, match=message):
        from_start(read_series(path).index, pd.Timestamp("2026-02-03 18:00"))


@pytest.mark.parametrize("hour", [18, 19])
def test_numbered_hours_that_can_begin_at_the_start_do(hour, tmp_path):
    path = saved(tmp_path, "date;hour;5", [f"2026-02-03;{hour};1", f";{hour + 1};1"])
    assert from_start(read_series(path).index, pd.Timestamp("2026-02-03 18:00"))[0] == 0


@pytest.mark.parametrize(
    ("header", "row"), [("date;step", "2026-02-03;1"), ("date;time", "Tuesday;18:00")]
)
def test_a_column_of_dates_is_not_dropped_in_silence(header, row, tmp_path, caplog):
    assert len(read_series(saved(tmp_path, f"{header};5", [f"{row};1"]))) == 1
    assert "the column date is not used" in caplog.text


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("time", "02/03/2026 18:00", "either way round"),
        ("date,hour", "2026-02-03,18", "beginning or its end"),
        ("date", "46056", "give a date and time"),
        ("date,time", "2026-02-03,", "fill in element, time"),
    ],
)
def test_a_failure_at_a_doubtful_time_is_refused(header, cell, message, tmp_path):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        ppr.read_strikes(saved(tmp_path, f"sample,line,{header}", [f"0,1,{cell}"]))


@pytest.mark.parametrize(
    "index",
    [
        ["02/02/2026 22:00", "02/02/2026 23:00", "02/03/2026"],
        [serial(time) for time in pd.date_range("2026-02-02 22:00", periods=3, freq="h")],
    ],
)
def test_a_series_in_python_begins_at_the_start(index):
    profiles = {"load.p_mw": pd.DataFrame({5: [0.1, 0.2, 0.3]}, index=index)}
    study = ppr.Study(feeder(), steps=2, start="2026-02-02 23:00", profiles=profiles)
    assert demand(study, 5) == [0.2, 0.3]


def test_dates_that_cannot_be_read_do_not_pass_for_labels():
    profiles = {"load.p_mw": pd.DataFrame({5: [0.1]}, index=["3. Mai 2026 17:00"])}
    study = ppr.Study(feeder(), steps=1, start="2026-05-03 18:00", profiles=profiles)
    assert "'3. Mai 2026 17:00', cannot be read as a time" in study.warnings[0]
    with pytest.raises(InputError, match="its row 1 is '3. Mai 2026 18:00'"):
        from_start(pd.Index(["2026-05-03 17:00", "3. Mai 2026 18:00"]), study.start)


@pytest.mark.parametrize("library", ["zoneinfo", "dateutil", "pytz"])
def test_a_zone_of_any_library_follows_the_clock(library):
    naive = datetime.datetime(2026, 10, 24, 18)
    if library == "pytz":
        zone = pytest.importorskip("pytz").timezone(BERLIN)
        given = zone.localize(naive)
        assert as_time(naive.replace(tzinfo=zone)) == given  # and not in local mean time
    else:
        given = naive.replace(
            tzinfo=(dateutil.tz.gettz if library == "dateutil" else ZoneInfo)(BERLIN)
        )
    start = check_start(given, Findings())
    for own in (start, as_time(as_text(start)), as_time(pd.Timestamp(given))):
        assert f"{clock_times(own, 24):%d %H:%M %Z}" == "25 17:00 CET"


def test_a_zone_without_a_name_keeps_its_offset():
    findings, zone = Findings(), dateutil.tz.tzstr("CET-1CEST,M3.5.0,M10.5.0/3")
    start = check_start(datetime.datetime(2026, 7, 24, 18, tzinfo=zone), findings)
    assert str(clock_times(start, 1)) == "2026-07-24 19:00:00+02:00"
    assert "has no name" in findings.warnings[0]


@pytest.mark.parametrize("times", [("18.30", "18.50"), ("0.30", "0.50"), ("18.3", "19")])
def test_minutes_after_a_dot_are_not_taken_for_decimals(tmp_path, times):
    rows = "".join(f"1;{line};31.01.2026;{time}\n" for line, time in enumerate(times))
    (tmp_path / "strikes.csv").write_text(f"sample;line;date;time\n{rows}")
    with pytest.raises(InputError, match=times[0]):
        ppr.read_strikes(tmp_path / "strikes.csv")


def test_the_times_that_are_printed_can_be_read():
    for time in pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin"):
        assert as_time(in_full(time)) == time
    with pytest.raises(InputError, match="unknown zone 'BST'"):
        as_time("2026-07-01 18:00 BST")
