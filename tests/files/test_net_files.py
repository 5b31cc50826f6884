import json
import pickle
import sys
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest
from pandapower.control import ConstControl

from pp_restoration.errors import InputError
from pp_restoration.files.net_file import read_net
from pp_restoration.inputs.study import Study
from pp_restoration.networks import m6b6n

from ..support import pipes as pandapipes
from ..support.files_support import demand, feeder

DATA = Path(__file__).parents[1] / "data"
SAVED_VM_PU = [1.0, 1.0143517893, 1.0136192315, 1.0127663600]  # by the releases that saved them
FOREIGN = {"_module": "colorsys", "_class": "rgb_to_hls", "_object": 1}


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize("release", ["2.14", "3.5"])
@pytest.mark.slow
def test_nets_of_other_releases_give_their_own_power_flow(release, suffix):
    net = read_net(DATA / f"pandapower_{release}.{suffix}")
    assert demand(Study(net, steps=2), 0) == [0.3, 0.5]
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.tolist() == pytest.approx(SAVED_VM_PU)
    assert json.loads(net.line.geo[0])["coordinates"] == [[1, 0], [2, 0]]


def test_a_heat_net_loads(tmp_path):
    study = m6b6n()
    pandapipes.to_json(study.heat_net, str(tmp_path / "heat.json"))
    loaded = study.replace(heat_net=read_net(tmp_path / "heat.json"))
    assert loaded._problem.heat.base_k == pytest.approx(study._problem.heat.base_k)


def table(cell, **extra):
    content = json.dumps({"columns": ["a"], "index": [0], "data": [[cell]]})
    entry = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
    return entry | {"_object": content} | extra


def controller(state):
    return {"_module": ConstControl.__module__, "_class": "ConstControl", "_object": state}


def with_entry(tmp_path, entry, **changes):
    plain = json.loads((DATA / "pandapower_3.5.json").read_text())
    plain["_object"] |= {"extra": entry, **changes}
    (tmp_path / "net.json").write_text(json.dumps(plain))
    return tmp_path / "net.json"


@pytest.mark.parametrize(
    "entry",
    [
        FOREIGN,
        [[{"deep": FOREIGN}]],
        table(FOREIGN),
        table(controller(json.dumps({"data_source": table(FOREIGN)}))),
        controller(json.dumps({"a": FOREIGN}).replace("_module", "\\u005fmodule")),
        controller(json.dumps({"a": FOREIGN}) + " and more"),
        table({"_mod\ud800ule": "colorsys", "_class": "rgb_to_hls"}),
        {"_module": "colorsys", "_class": "function", "_object": "rgb_to_hls"},
        {"_module": "colorsys", "_class": "ConstControl", "_object": "{}"},
        {"_module": "pandapower.file_io", "_class": "from_pickle", "_object": "net.p"},
        table(1, _object=str(DATA / "pandapower_3.5.json")),
        table(1, lines=True),
    ],
)
def test_nothing_foreign_is_imported(tmp_path, monkeypatch, entry):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    with pytest.raises(InputError, match="safe classes|save the net again"):
        read_net(with_entry(tmp_path, entry))
    assert "colorsys" not in sys.modules


def test_cells_of_a_workbook_are_checked(tmp_path):
    book = openpyxl.load_workbook(DATA / "pandapower_3.5.xlsx")
    book["controller"]["B2"] = json.dumps(FOREIGN)
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match="sheet controller: names colorsys"):
        read_net(tmp_path / "net.xlsx")


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("C1", "VN KV", "column vn_kv: is not in the first row"),
        ("A2", None, "whole number as index"),
        ("F3", "no", "index 1: set in_service"),
    ],
)
def test_a_slip_in_a_workbook_is_named(tmp_path, cell, value, message):
    book = openpyxl.load_workbook(DATA / "pandapower_3.5.xlsx")
    book["bus"][cell] = value
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / "net.xlsx")


def test_a_net_that_cannot_be_read_names_its_version(tmp_path):
    with pytest.raises(InputError, match="saved by pandapower 9.1.0"):
        read_net(
            with_entry(
                tmp_path, table(1, dtype={"a": "future"}, _object="[[1], 2]"), version="9.1.0"
            )
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"bus": 1}), "pickle"),
        (b"[1]", "holds no net"),
        (b'{"_module": ', "damaged"),
        (b"[" * 100_000, "damaged"),
    ],
    ids=["pickle", "list", "cut", "deep"],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "net.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / "net.json")


def test_added_units_survive_both_formats(tmp_path):
    for save, name in [(pp.to_json, "net.json"), (pp.to_excel, "net.xlsx")]:
        save(feeder(), str(tmp_path / name))
        assert Study(read_net(tmp_path / name), steps=1)._problem.units.p_max.tolist() == [[0.5]]
