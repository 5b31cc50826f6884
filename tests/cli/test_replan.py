import shutil

import pandapower as pp
import pandas as pd
import pytest

from pp_restoration.cli import main
from pp_restoration.files.plan_json import from_json

from ..support.files_support import feeder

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
