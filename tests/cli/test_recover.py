"""`recover`, and `replan` from its results."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.cli import main
from pp_restoration.files.repair_file import read_repairs

from ..recovery.support import star

STUDY = """
start = "2026-01-31 00:00"
net = "net.json"
steps = 8
live_grids = [0]
damaged = { line = [0, 1] }
solve = { method = "stochastic", time_limit_s = 1 }
"""
LATE = 'set = [{ column = "line.repair_h", value = 2.0, elements = [1] }]'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(star([1.0, 2.0], 2.0, crews=0), "net.json")
    return tmp_path


@pytest.mark.slow
def test_a_recovery_is_written_and_goes_on_after_a_late_repair(folder, capsys):
    crews = 'crew = [{ name = "Red" }]\nrecovery = { repair_spread = 0.2 }'
    (folder / "study.toml").write_text(STUDY + crews)
    assert main(["recover", "study.toml"]) == 0
    assert 'crew 0 "Red": line 1 by Sat 02:00, line 0 by Sat 04:00' in capsys.readouterr().out
    pp.runpp(net := pp.from_json("results/nets/power_step_3.json"))
    assert net.res_load.p_mw.tolist() == [0.0, 2.0]
    (folder / "late.toml").write_text(LATE)
    assert (
        main(["replan", "results/plan.json", "--at", "2026-01-31 02:30", "--changes", "late.toml"])
        == 0
    )
    assert (
        "load 1, priority 3: Sat 05:00; it was to be back by Sat 03:00" in capsys.readouterr().out
    )
    later = ppr.from_json("results/plan.json")
    assert later.repairs.done_h.tolist() == [2.5, 4.5]
    assert later.options["repair_spread"] == 0.2 and later.plans[0].method == "stochastic"
    assert read_repairs("results/result_tables/crew_jobs.csv").done_h.tolist() == [2.5, 4.5]
    assert main(["replan", "results/plan.json", "--step", "1", "--damaged", "line:0"]) == 2
    assert main(["certify", "results/plan.json"]) == 2


@pytest.mark.slow
def test_own_times_go_on_in_a_replan(folder):
    (folder / "study.toml").write_text(STUDY)
    (folder / "times.csv").write_text("Element type;Element;Done (h)\nline;0;1,5\nLine;1;5\n")
    assert main(["recover", "study.toml", "--repairs", "times.csv"]) == 0
    assert main(["replan", "results/plan.json", "--step", "3"]) == 0
    assert pd.read_csv("results/result_tables/crew_jobs.csv").done_h.tolist() == [2.0]
    (folder / "late.toml").write_text(LATE)
    assert main(["replan", "results/plan.json", "--step", "2", "--changes", "late.toml"]) == 0
    assert ppr.from_json("results/plan.json").repairs.done_h.tolist() == [2.0]


def test_check_refuses_what_recover_would(folder, capsys):
    (folder / "study.toml").write_text(STUDY + "crew = [{ depot_bus = 0 }]")
    assert main(["check", "study.toml"]) == 2
    assert "a crew has a depot_bus" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("element_type,element\nline,0\n", "a column is missing"),
        ("element_type,element,done_h\nline,0,soon\n", "line 2: done_h is no number"),
        ("element_type,element,crew,crew\nline,0,1,1\n", "two columns give the crew"),
    ],
)
def test_a_bad_table_of_repairs_is_refused(folder, text, message):
    (folder / "times.csv").write_text(text)
    with pytest.raises(ppr.InputError, match=message):
        read_repairs("times.csv")
