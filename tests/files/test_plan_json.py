import dataclasses
import datetime
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_restoration.errors import InputError
from pp_restoration.files import codec
from pp_restoration.files.saving import from_json, to_json
from pp_restoration.inputs.study import Study
from pp_restoration.networks import m6b6n
from pp_restoration.planning.evaluate import evaluate
from pp_restoration.planning.solve import solve

from ..support import pipes as pandapipes
from ..support.files_support import assert_same, feeder, strikes
from ..support.heat_support import loop, pipe

VERSION_1 = Path(__file__).parents[1] / "data" / "plan_version_1.json"


class OwnControl(ConstControl):
    pass


@pytest.fixture(scope="module")
def plan():
    net = feeder()
    net.line["max_i_ka"] = [np.inf, 0.3, 0.3, 0.1 + 0.2]
    ConstControl(net, "load", "p_mw", 5, "a", DFData(pd.DataFrame({"a": [1 / 30, 1 / 7]})))
    OwnControl(net, "load", "p_mw", 7, "a", DFData(pd.DataFrame({"a": [0.3, 1 / 3]})))
    storms = strikes(("Ada", "line", "Süd", 1), ("Bo", None, None, None))
    study = Study(net, strikes=storms, steps=2, step_h=0.5, damaged={"line": [10]}, name="Süd")
    return solve(study, method="robust", meg_buses={0: 1}, progress=False)


def reloaded(plan, folder):
    to_json(plan, folder / "plan.json")
    return from_json(folder / "plan.json")


def test_a_plan_comes_back_exactly(plan, tmp_path):
    back = reloaded(plan, tmp_path)
    assert back.radius_h == math.inf
    assert_same(vars(back) | {"study": None}, vars(plan) | {"study": None})
    assert_same(back.study._problem, plan.study._problem)
    assert_same(back.study._settings, plan.study._settings)
    assert_same(back.study.net.line, plan.study.net.line)
    assert back.study.assumptions == plan.study.assumptions
    assert_same(evaluate(back, back.study.strikes), evaluate(plan, plan.study.strikes))
    assert [type(control) for control in back.study.net.controller.object] == [ConstControl]
    json.loads((tmp_path / "plan.json").read_text(), parse_constant=pytest.fail)


def test_foreign_objects_are_left_out_with_a_warning(plan, tmp_path, caplog):
    to_json(dataclasses.replace(plan, study=plan.study.replace()), tmp_path / "plan.json")
    assert "OwnControl" in caplog.text


def test_a_heat_net_gives_the_same_arrays():
    study = m6b6n()
    back = codec.decode(json.loads(json.dumps(codec.Encoder().encode(study.heat_net))))
    assert_same(study.replace(heat_net=back)._problem, study._problem)


def test_format_version_1_stays_readable():
    plan = from_json(VERSION_1)
    assert plan.res_meg.bus.tolist() == [1]
    assert plan.study.damaged == (("line", 10),)
    assert plan.study.profiles["load", "p_mw"][5].tolist() == [1 / 30, 1 / 7]


def test_the_users_own_columns_survive():
    table = pd.DataFrame(
        {
            "float": np.array([0.1, -np.inf], dtype="float32"),
            "count": pd.array([2**62 + 1, None], dtype="Int64"),
            "flag": pd.array([True, None], dtype="boolean"),
            "text": pd.array(["inf", None], dtype="string"),
            "zone": pd.Categorical(["b", None], ["c", "b"], ordered=True),
            "built": pd.to_datetime(["2001-02-03 04:05", None]).tz_localize("Europe/Berlin"),
            "age": pd.to_timedelta([1.5, None], unit="h"),
            "mixed": [{"$": (1, 2j), 3: {4}}, [datetime.date(2001, 2, 3), math.inf]],
            5: [None, "x"],
        },
        index=pd.MultiIndex.from_tuples([(1, "a"), (0, "b")], names=["feeder", None]),
    )
    text = json.dumps(codec.Encoder().encode(table), allow_nan=False)
    assert_same(codec.decode(json.loads(text)), table)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3.*upgrade"),
        ("pp_restoration plan", "other", "holds no plan"),
        ("\n}\n", "", "damaged"),
        ('"res_line"', '"res_lime"', "damaged.*res_line"),
        ('"low_mw"', '"low"', "damaged.*res_unit"),
        ('["meg","meg"]', '["meg","MEG"]', "damaged.*res_unit"),
        ('"method":"robust"', '"method":3', "damaged.*method"),
        ('"name":"DFData"', '"name":"Popen"', "Popen.*safe classes"),
        ('"steps":2', '"steps":1000000', "plan.json: steps"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "plan.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        from_json(tmp_path / "plan.json")


@pytest.mark.parametrize("name", ["Colebrook", "SwameeJain"])
def test_a_friction_model_is_saved(name):
    if not hasattr(pandapipes, name):
        pytest.skip("this pandapipes has only names for its friction models")
    net = loop()
    pipe(net, 0, 1, length_km=2.0, k_mm=0.01)
    pandapipes.set_user_pf_options(net, friction_model=getattr(pandapipes, name)())
    back = codec.decode(json.loads(json.dumps(codec.Encoder().encode(net))))
    for each in (net, back):
        pandapipes.pipeflow(each, use_numba=False)
    assert_same(back.res_pipe, net.res_pipe)


def test_a_friction_model_that_cannot_be_saved_is_refused(plan, tmp_path):
    if not hasattr(pandapipes, "SwameeJain"):
        pytest.skip("this pandapipes has only names for its friction models")
    net = loop()
    pandapipes.set_user_pf_options(net, friction_model=type("Own", (pandapipes.SwameeJain,), {})())
    with pytest.raises(InputError, match="heat_net.user_pf_options: a Own cannot be saved"):
        to_json(dataclasses.replace(plan, study=plan.study.replace(heat_net=net)), tmp_path / "p")
