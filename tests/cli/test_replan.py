import gzip
import os
import shutil
import signal
import sys
from functools import cache
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from pp_restoration.cli import commands, main, results
from pp_restoration.files.saving import from_json
from pp_restoration.planning.solve import solve

from ..support.files_support import feeder
from ..support.mishaps import before_each, files_in, full_disk, laid_out, left_by_kills, visible

STUDY = """
net = "net.json"
steps = 6
start = "2026-01-31 12:00"
set = [
    { column = "load.priority", value = 1, elements = ["Clinic"] },
    { column = "meg.fuel_l", value = 3000.0 },
]
strikes.sample = { samples = 3, max_failures = 1 }
solve = { method = "stochastic", meg_buses = { 0 = 1 }, reconfigure = false }
"""
CHANGES = """
steps = 5
meg = [{ max_p_mw = 0.3 }]
set = [{ column = "meg.fuel_l", value = 3000.0 }]
profile = [{ file = "shape.csv", column = "load.q_mvar", factor = "share" }]
strikes.sample = { samples = 2, max_failures = 1 }
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    pp.to_json(feeder(), str(folder / "net.json"))
    (folder / "study.toml").write_text(STUDY)
    assert main(["run", str(folder / "study.toml"), "--out", str(folder / "results")]) == 0
    return folder


@pytest.fixture
def replan(solved, tmp_path, monkeypatch, capsys):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*flags, code=0):
        capsys.readouterr()
        assert main(["replan", "results/plan.json", "--quiet", *flags]) == code
        return "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_a_storm_from_a_new_failure_to_the_way_back(replan, tmp_path):
    first = (tmp_path / "results/plan.json").read_bytes()
    told = replan("--step", "2", "--damaged", "East")
    assert (tmp_path / "results/earlier_1/plan.json").read_bytes() == first
    assert 'Open line 30 "East"' in told.partition("What changes now")[2]
    assert "until Sat 18:00" in told
    assert 'load 7 "Mill", priority 3: 7' in told.partition("Loses supply")[2]
    plan = from_json("results/plan.json")
    assert (plan.method, plan.options["reconfigure"], plan.study.steps) == ("stochastic", False, 4)
    assert pd.read_csv("results/result_tables/outages.csv").name.tolist() == ["Mill"]

    told = replan("--step", "1", "--repaired", "line:30", "--grid-back", "0", "--reconfigure")
    assert 'load 7 "Mill", priority 3: 0% -> 100%' in told.partition("Gains supply")[2]
    assert (
        "Release MEG 0" in told.partition("What changes now")[2]
        and (tmp_path / "results/earlier_2/report.html").exists()
    )
    assert from_json("results/plan.json").res_line.closed.tolist() == [True, True, True, False]


def test_other_news_comes_from_files(replan, tmp_path):
    (tmp_path / "changes.toml").write_text(CHANGES)
    (tmp_path / "shape.csv").write_text("step,share\n0,1\n1,1\n2,1\n3,1\n4,90\n")
    (tmp_path / "strike.csv").write_text("sample,line,time\n0,Süd,2026-01-31 13:20\n", "utf-8")
    replan("--step", "3", "--strike", "strike.csv", "--changes", "changes.toml", "--out", "later")
    plan = from_json("later/plan.json")
    assert (plan.study.steps, plan.study.damaged) == (5, (("line", 20),))
    assert sum("reaches 90" in warning for warning in plan.study.warnings) == 1
    assert plan.res_meg.bus.notna().all()
    assert plan.study.net.meg.fuel_l.tolist() == [3000, 3000]  # refilled to its first level
    assert not (tmp_path / "results/earlier_1").exists()


def test_bad_news_leaves_the_results_as_they_are(replan, tmp_path):
    assert "'30' is no one element's name" in replan("--step", "1", "--damaged", "30", code=2)
    assert "is not damaged" in replan("--step", "1", "--repaired", "line=North", code=2)
    assert not (tmp_path / "results/earlier_1").exists()


NEWS = ("--step", "2", "--damaged", "East")
UNFINISHED = "unfinished_plan.json"
SOLVED = {}
validate_once = cache(commands.validate_plan)


def current(folder):
    return {name: data for name, data in visible(files_in(folder)).items() if name != UNFINISHED}


def assert_moved_on_once(folder, before):
    assert from_json(folder / "plan.json").study.start == pd.Timestamp("2026-01-31 14:00")
    assert 'Open line 30 "East"' in "".join(pd.read_csv(folder / "switching_order.csv").instruction)
    assert files_in(folder / "earlier_1") == before
    assert not (folder / "earlier_2").exists() and not (folder / UNFINISHED).exists()


@pytest.fixture
def quick(monkeypatch):
    """Leaves out the costly results, and solves each state of the event only once."""

    def solve_once(study, **options):
        state = study.start, study.steps, *study.damaged
        if state not in SOLVED:
            SOLVED[state] = solve(study, **options)
        return SOLVED[state]

    monkeypatch.setattr(commands, "solve", solve_once)
    monkeypatch.setattr(commands, "validate_plan", validate_once)
    monkeypatch.setattr(results, "write_page", lambda path, _: path.write_text("new page"))
    monkeypatch.setattr(results, "_write_nets", lambda *_: None)


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with that signal ignored."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("stage", ["describe_changes", "write_page"])
def test_a_replan_that_failed_can_be_repeated(replan, tmp_path, quick, stage):
    def fail(*_):
        raise full_disk() if stage == "write_page" else KeyboardInterrupt

    before = files_in(folder := tmp_path / "results")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(results if stage == "write_page" else commands, stage, fail)
        replan(*NEWS, code=2 if stage == "write_page" else 130)
    assert current(folder) == before
    replan(*NEWS)
    assert_moved_on_once(folder, before)


@pytest.mark.slow
def test_a_replan_that_was_killed_can_be_repeated(replan, tmp_path, quick):
    before = files_in(folder := tmp_path / "results")
    states = left_by_kills(folder, lambda: replan(*NEWS), ["rename", "replace"])
    after, cut_off = current(folder), [state for state in states if "plan.json" not in state]
    for state in states:
        top = {(n, data) for n, data in visible(state).items() if n in before or n in after}
        top = {(name, data) for name, data in top if not name.startswith("earlier")}
        assert top <= before.items() or top <= after.items()
        assert "plan.json" not in state or top >= before.items() or state == states[-1]
    shutil.rmtree(folder)
    laid_out(folder, cut_off[-1])
    assert "the earlier results were put back" in replan(*NEWS)
    assert_moved_on_once(folder, before)


def test_a_kill_just_after_the_change_skips_no_hours(replan, tmp_path, quick):
    def killed(_):
        raise SystemExit

    first = (tmp_path / "results/plan.json").read_bytes()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(results, "print_if_possible", killed)
        replan("--step", "2")
    assert "finish it with report" in replan("--step", "2", code=2)
    assert main(["report", "results/plan.json"]) == 0
    assert from_json("results/plan.json").study.start == pd.Timestamp("2026-01-31 14:00")
    assert (tmp_path / "results/earlier_1/plan.json").read_bytes() == first
    assert not (tmp_path / "results" / UNFINISHED).exists()


def test_after_ctrl_c_the_best_plan_waits_to_be_made_current(
    replan, tmp_path, monkeypatch, capsys, quick, ctrl_c
):
    def interrupted(study, on_plan, **options):
        return solve(study, on_plan=ctrl_c, **options)

    before = files_in(folder := tmp_path / "results")
    monkeypatch.setattr(commands, "solve", interrupted)
    assert UNFINISHED in replan(*NEWS, code=130)
    assert current(folder) == before
    assert main(["replan", f"results/{UNFINISHED}", "--step", "1"]) == 2
    assert "make it current with report" in capsys.readouterr().err
    assert main(["report", f"results/{UNFINISHED}"]) == 0
    assert_moved_on_once(folder, before)


def test_a_replan_that_changes_the_results_does_not_look_failed(
    replan, tmp_path, monkeypatch, quick, ctrl_c
):
    def stop_and_hang_up(_):
        ctrl_c()
        monkeypatch.setattr(sys, "stdout", terminal)

    reader, writer = os.pipe()
    os.close(reader)
    before = files_in(folder := tmp_path / "results")
    with open(writer, "w") as terminal, before_each(stop_and_hang_up, ["rename"]):
        replan(*NEWS)
        monkeypatch.setattr(sys, "stdout", sys.__stdout__)
    assert_moved_on_once(folder, before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_replan_that_has_finished_does_not_move_on_again(replan, tmp_path, quick):
    before = files_in(folder := tmp_path / "results")
    replan(*NEWS)
    assert "has this damage already" in replan(*NEWS, code=2)
    assert_moved_on_once(folder, before)


def test_the_users_files_stay_in_place_even_in_the_current_directory(
    replan, tmp_path, monkeypatch, quick
):
    before = files_in(folder := tmp_path / "results")
    mine = dict.fromkeys(["log.txt", "result_tables/calls.csv", "nets/my_step_1.json"], b"mine")
    monkeypatch.chdir(laid_out(folder, mine))
    assert main(["replan", "plan.json", "--quiet", *NEWS]) == 0
    assert files_in(folder).items() >= mine.items()
    assert_moved_on_once(folder, before)


def test_a_time_stands_for_the_step_within_which_it_lies(replan, tmp_path, quick):
    before = files_in(tmp_path / "results")
    told = replan("--at", "31.01.2026 14:59", "--damaged", "East")
    assert "begins at Sat 31 Jan 2026, 14:00" in told
    assert_moved_on_once(tmp_path / "results", before)


def test_the_end_of_the_plan_will_do_if_more_steps_follow(replan, tmp_path, quick):
    (tmp_path / "changes.toml").write_text("steps = 1")
    replan("--at", "2026-01-31 18:00", "--changes", "changes.toml")
    assert from_json("results/plan.json").study.start == pd.Timestamp("2026-01-31 18:00")


@pytest.mark.parametrize(
    ("time", "remedy"),
    [
        ("2026-01-31 11:59", "covers Sat 31 Jan 2026, 12:00 to Sat 31 Jan 2026, 18:00"),
        ("2026-01-31 18:00", "more steps in --changes"),
        ("2026-01-31 14:00+01:00", "zone"),
        ("soon", "give a date and time"),
    ],
)
def test_an_unusable_time_is_refused(replan, time, remedy):
    told = replan("--at", time, code=2)
    assert told.startswith("error: --at: ") and remedy in told


@pytest.mark.parametrize("flags", [(), ("--step", "2", "--at", "2026-01-31 14:00")])
def test_one_of_step_and_time_is_needed(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["replan", "plan.json", *flags])


@pytest.mark.parametrize("release", ["1_transformer_opened", "1_written_net", "2_first_rules"])
def test_a_folder_of_an_earlier_release_is_planned_anew(tmp_path, quick, release):
    saved = Path(__file__).parents[1] / f"files/released/{release}.json.gz"
    names = ["report.html", "nets/heat_step_00.json", "result_tables/res_heat_consumer.csv"]
    before = dict.fromkeys(names, b"old") | {"plan.json": gzip.decompress(saved.read_bytes())}
    plan_file = laid_out(tmp_path, before) / "plan.json"
    steps = from_json(plan_file).study.steps
    assert main(["replan", str(plan_file), "--step", "1", "--time-limit-s", "1", "--quiet"]) == 0
    assert from_json(plan_file).study.steps == steps - 1
    assert files_in(tmp_path / "earlier_1") == before
