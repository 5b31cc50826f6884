import dataclasses
import errno
import os
import runpy
import shutil
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from pp_restoration.cli import commands, main
from pp_restoration.files.saving import from_json, to_json
from pp_restoration.files.study_file import SOLVE_KEYS
from pp_restoration.planning.solve import solve

from ..support.files_support import feeder

STUDY = """
net = "net.json"
steps = 2
strikes.file = "strikes.csv"
solve = { method = "robust", meg_buses = { 0 = 3 } }
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    pp.to_json(feeder(), str(folder / "net.json"))
    (folder / "strikes.csv").write_text("sample,line,step\n0,North,1\n1,,\n")
    (folder / "study.toml").write_text(STUDY)
    out = str(folder / "results")
    assert main(["run", str(folder / "study.toml"), "--method", "stochastic", "--out", out]) == 0
    return folder


@pytest.fixture
def folder(solved, tmp_path, monkeypatch):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_run_writes_nets_that_serve_what_the_tables_say(folder):
    plan = from_json("results/plan.json")
    assert (plan.method, plan.res_meg.bus[0]) == ("stochastic", 3)
    steps = pd.read_csv("results/result_tables/res_step.csv", index_col="step")
    net = pp.from_json("results/nets/power_step_1.json")
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.sum() == pytest.approx(steps.served_mw[1])
    assert 0.45 < steps.served_mw[1] <= 0.5
    assert "connect" in set(pd.read_csv("results/switching_order.csv").stage)


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_plan_and_the_earlier_results(folder, monkeypatch):
    def interrupted(study, on_plan, **options):
        def save_and_interrupt(plan):
            on_plan(plan)
            assert from_json("results/unfinished_plan.json").method == "robust"
            assert (folder / "results/plan.json").read_text() == earlier
            raise KeyboardInterrupt

        return solve(study, on_plan=save_and_interrupt, **options)

    monkeypatch.setattr(commands, "solve", interrupted)
    earlier = (folder / "results/plan.json").read_text()
    assert main(["run", "study.toml", "--start-from", "results/plan.json"]) == 130
    assert (folder / "results/plan.json").read_text() == earlier
    assert main(["report", "results/unfinished_plan.json"]) == 0
    assert from_json("results/plan.json").status == "interrupted"
    assert (folder / "results/earlier_1/plan.json").read_text() == earlier
    assert len(list(folder.glob("results/nets/*"))) == 2


def test_a_violation_has_its_own_exit_code(folder, capsys):
    assert main(["validate", "results/plan.json", "--history"]) == 0
    assert "3 days" in capsys.readouterr().out
    plan = from_json("results/plan.json")
    full = plan.res_unit.assign(high_mw=0.5)
    to_json(dataclasses.replace(plan, res_unit=full, margins=plan.margins | {"loss": -0.1}), "bad")
    assert main(["validate", "bad"]) == 3


def test_evaluate_on_the_history_gives_the_stochastic_objective(folder):
    assert main(["evaluate", "results/plan.json", "strikes.csv", "--out", "costs.csv"]) == 0
    mean = pd.read_csv("costs.csv").total_cost.mean()
    assert mean == pytest.approx(from_json("results/plan.json").objective, rel=1e-4)


def test_evaluate_weights_the_samples_by_their_probability(folder, capsys):
    (folder / "likely.csv").write_text("sample,line,step,probability\n0,East,0,0.1\n1,,,0.9\n")
    assert main(["evaluate", "results/plan.json", "likely.csv", "--out", "costs.csv"]) == 0
    struck, calm = pd.read_csv("costs.csv").total_cost
    assert struck > calm + 1
    printed = capsys.readouterr().out.partition("total_cost")[2].split()[:2]
    assert printed == [f"{0.1 * struck + 0.9 * calm:,.3f}", f"{struck:,.3f}"]


def test_certify_keeps_the_decision(folder):
    assert main(["certify", "results/plan.json", "--out", "proven.json", "--quiet"]) == 0
    before, after = from_json("results/plan.json"), from_json("proven.json")
    assert after.res_line.closed.equals(before.res_line.closed)
    assert after.gap <= before.gap + 1e-9


def test_check_lists_the_assumptions_and_checks_the_solve_table(folder, capsys):
    assert main(["check", "study.toml"]) == 0
    assert "each line counts as having one" in capsys.readouterr().out
    (folder / "study.toml").write_text(STUDY.replace("robust", "best"))
    assert main(["check", "study.toml"]) == 2
    assert "method" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        "run m7b7n",
        "run study.toml --gap 2",
        "validate net.json",
        "evaluate results/plan.json strikes.csv --out strikes.csv",
    ],
)
def test_bad_input_gives_a_message_and_touches_nothing(folder, capsys, arguments):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert main(arguments.split()) == 2
    assert capsys.readouterr().err.startswith("error: ")
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def refused(folder, monkeypatch, capsys):
    """Runs a command that must stop before its work, and leave the folder as it is."""
    for work in ("solve", "certify_plan", "evaluate_plan", "validate_plan"):
        monkeypatch.setattr(commands, work, lambda *_, **__: pytest.fail("the work has begun"))

    def run(arguments):
        before = contents(folder)
        assert main(arguments.split()) == 2
        assert contents(folder) == before
        return capsys.readouterr().err

    return run


WRITERS = (
    "run study.toml",
    "replan results/plan.json --step 1",
    "report results/plan.json",
    "certify results/plan.json",
    "evaluate results/plan.json strikes.csv",
)


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.slow
def test_a_place_that_cannot_be_written_is_refused_before_the_work(refused, command):
    assert "net.json is not a folder" in refused(f"{command} --out net.json/new/out")
    assert "cannot be written" in refused(f"{command} --out new/{'long' * 99}")


@pytest.mark.parametrize("command", [*WRITERS[:-1], f"{WRITERS[-1]} --out costs.csv"])
def test_a_full_disk_is_refused_before_the_work(refused, monkeypatch, command):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refused(command)


def test_an_obstacle_in_the_place_of_any_result_is_refused_before_the_work(refused, folder):
    results = [path.relative_to(folder / "results") for path in folder.glob("results/**/*")]
    assert len(results) > 20
    for number, result in enumerate(results):
        obstacle = Path(f"out_{number}", result)
        obstacle.parent.mkdir(parents=True)
        if Path("results", result).is_dir():
            obstacle.touch()
        else:
            obstacle.mkdir()
        assert str(obstacle) in refused(f"run study.toml --out out_{number}")


def test_bad_input_leaves_no_new_folder(refused):
    assert "is no file" in refused("run missing.toml --out new/results")


def test_earlier_results_stay_together_if_one_cannot_be_moved(folder, monkeypatch, capsys):
    def rename(path, target):
        if path.name == "switching_order.csv":
            raise PermissionError(errno.EACCES, "It is open in a spreadsheet")
        os.rename(path, target)

    shutil.copy("results/plan.json", "other.json")
    before = contents(folder)
    monkeypatch.setattr(Path, "rename", rename)
    assert main(["report", "other.json", "--out", "results"]) == 2
    assert "close what is open" in capsys.readouterr().err
    assert contents(folder) == before


def test_a_first_run_keeps_its_best_plan_in_plan_json(folder, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "validate_plan", killed)
    assert main(["run", "study.toml", "--out", "new"]) == 130
    assert os.listdir("new") == ["plan.json"]
    assert not (folder / "results/earlier_1").exists()


def test_a_time_needs_a_study_with_a_start(refused):
    assert "give --step" in refused("replan results/plan.json --at 2026-01-31T14:00")


def test_a_study_file_takes_every_plain_option_of_solve():
    objects = {"progress", "start_from", "client", "on_plan"}
    assert set(SOLVE_KEYS) == set(solve.__kwdefaults__) - objects


def test_the_module_runs_as_a_program(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["pp_restoration", "check", "missing.toml"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_module("pp_restoration", run_name="__main__")
    assert ended.value.code == 2
