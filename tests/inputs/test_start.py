"""Profiles and strikes with dates are aligned to the study's start."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.files_support import feeder

BERLIN = "Europe/Berlin"
AUTUMN = pd.date_range("2026-10-24 22:00", periods=12, freq="h", tz=BERLIN)
SPRING = pd.date_range("2026-03-28 22:00", periods=12, freq="h", tz=BERLIN)


def demand(index, start, steps=5):
    profiles = {"load.p_mw": pd.DataFrame({5: range(len(index))}, index=index, dtype=float) / 100}
    study = ppr.Study(feeder(), steps=steps, profiles=profiles, start=start)
    return (100 * study.profiles["load", "p_mw"][5]).round().tolist()


@pytest.mark.parametrize("times", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize(
    "form",
    [
        lambda times: times,
        lambda times: times.tz_convert("UTC"),
        lambda times: times.tz_localize(None),
        lambda times: times.astype(str),
        lambda times: times.strftime("%d.%m.%Y %H:%M"),
        lambda times: times.strftime("%m/%d/%Y %H:%M"),
    ],
    ids=["zoned", "utc", "clock", "iso", "german", "american"],
)
@pytest.mark.slow
def test_a_profile_begins_at_the_start_and_runs_through_a_change_of_the_clock(times, form):
    assert demand(form(times), times[2]) == [2, 3, 4, 5, 6]


def test_a_profile_without_dates_begins_with_its_first_row():
    assert demand(pd.RangeIndex(6), AUTUMN[2]) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("index", "start", "message"),
    [
        (AUTUMN, "2026-10-24 22:30 Europe/Berlin", "has no row at the start"),
        (AUTUMN, AUTUMN[9], "3 of 5 steps from the start"),
        (AUTUMN, "2026-10-24 23:00", "its times have a zone and start has none"),
        (AUTUMN.delete(4), AUTUMN[2], "lie 2 h apart"),
        (AUTUMN, "2026-10-25 02:00 Europe/Berlin", "skips or repeats"),
        (AUTUMN, "25/10/2026", "give a date and time such as"),
        (AUTUMN, "2026-10-25 00:00 Europe/Atlantis", "unknown zone 'Europe/Atlantis'"),
        (AUTUMN, 14, "give a date and time such as"),
    ],
)
def test_what_cannot_be_aligned_is_refused(index, start, message):
    with pytest.raises(ppr.InputError, match=message):
        demand(index, start)


@pytest.mark.slow
def test_a_study_file_with_a_start_and_timed_strikes(tmp_path):
    pp.to_json(feeder(), str(tmp_path / "net.json"))
    rows = ["sample,line,time", "0,North,2026-03-29 03:40", "0,East,2026-03-29T00:00Z", "1,,"]
    (tmp_path / "strikes.csv").write_text("\n".join(rows))
    text = 'net = "net.json"\nsteps = 6\nstrikes.file = "strikes.csv"\n'
    (tmp_path / "study.toml").write_text(f'start = "2026-03-29 00:00 {BERLIN}"\n{text}')
    assert ppr.read_study(tmp_path / "study.toml").strikes.step.dropna().tolist() == [2, 1]
    for start, message in (
        ("", "give the study its start"),
        ("start = 2026-03-29T02:00:00Z\n", "before the start"),
    ):
        (tmp_path / "study.toml").write_text(start + text)
        with pytest.raises(ppr.InputError, match=message):
            ppr.read_study(tmp_path / "study.toml")


@pytest.mark.parametrize("day", ["2026-02-03", "2026/02/03", "03.02.2026", "3 Feb 2026"])
def test_a_start_in_any_plain_spelling(day):
    assert ppr.Study(feeder(), start=f"{day} 7:05").start == pd.Timestamp(2026, 2, 3, 7, 5)
