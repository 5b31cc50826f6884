"""`write_tables`, `write_report` and `to_json` change all or nothing."""

from functools import partial

import pytest

import pp_restoration as ppr

from ..support.files_support import feeder, strikes
from ..support.mishaps import failing, files_in, full_disk, laid_out, left_by_kills, visible


@pytest.fixture(scope="module")
def plan():
    net = feeder()
    net.load["name"] = "Pump;=4+4;"
    return ppr.solve(ppr.Study(net, steps=1), progress=False)


@pytest.fixture
def older(plan, tmp_path):
    ppr.write_tables(plan, tmp_path)
    files = dict.fromkeys(files_in(tmp_path), b"old")
    laid_out(tmp_path, files)
    return files


def test_a_name_is_no_formula_after_a_semicolon_in_any_table(plan, tmp_path):
    ppr.write_tables(plan, tmp_path)
    written = b"".join(files_in(tmp_path).values())
    assert b"Pump;'=4+4;" in written and b";=" not in written


def test_a_disk_that_fills_at_any_table_keeps_all_earlier_ones(plan, older, tmp_path):
    for room in (0, len(older) // 2, len(older) - 1):
        with failing(full_disk, room, operations=["fsync"]), pytest.raises(ppr.InputError):
            ppr.write_tables(plan, tmp_path)
        assert files_in(tmp_path) == older


def test_a_kill_never_leaves_tables_of_two_plans(plan, older, tmp_path):
    for state in map(visible, left_by_kills(tmp_path, partial(ppr.write_tables, plan, tmp_path))):
        assert len({data == b"old" for data in state.values()}) <= 1
        assert "switching_order.csv" not in state or state.keys() == older.keys()


def test_tables_that_are_not_written_again_do_not_stay_among_the_new(plan, tmp_path):
    scores = ppr.evaluate(plan, strikes((0, "line", 10, 0)))
    ppr.write_tables(plan, tmp_path, validation=ppr.validate(plan), scores=scores)
    ppr.write_tables(plan, tmp_path)
    for name in ("violations.csv", "scores.csv"):
        assert not (tmp_path / name).exists() and (tmp_path / "earlier_1" / name).exists()
    scores.to_csv(tmp_path / "scores.csv")
    ppr.write_tables(plan, tmp_path)
    assert (tmp_path / "scores.csv").exists() and not (tmp_path / "earlier_2").exists()


@pytest.mark.parametrize(
    "write", [ppr.to_json, pytest.param(ppr.write_report, marks=pytest.mark.slow)]
)
def test_a_single_file_is_the_old_one_or_the_whole_new_one(plan, tmp_path, write):
    path = laid_out(tmp_path, {"file": b"old"}) / "file"
    with failing(full_disk, 0, operations=["fsync"]), pytest.raises(ppr.InputError):
        write(plan, path)
    assert files_in(tmp_path) == {"file": b"old"}
    states = left_by_kills(tmp_path, partial(write, plan, path))
    assert {state["file"] for state in states} == {b"old", path.read_bytes()}
