import numpy as np
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from pp_restoration.errors import InputError
from pp_restoration.inputs.study import Study

from ..support.files_support import demand, feeder

SERIES = [0.1, 0.3, 0.2]


def with_index(index):
    return {"load.p_mw": pd.DataFrame({5: SERIES}, index=index)}


@pytest.mark.parametrize(
    "profiles",
    [
        {"load.p_mw": pd.DataFrame({"Clinic": SERIES})},
        {"load.p_mw": pd.DataFrame({"5": SERIES})},
        {"load.p_mw": pd.Series(SERIES, name=5)},
        {"load.p_mw": {5: SERIES}},
        {("load", "p_mw"): pd.DataFrame({5: SERIES}), ("gen", "p_mw"): pd.DataFrame(index=[0, 1])},
    ],
)
def test_each_form_gives_the_same_demand(profiles):
    study = Study(feeder(), steps=3, profiles=profiles)
    assert demand(study, 5) == SERIES
    assert study.profiles["load", "p_mw"].to_dict("list") == {5: SERIES}


@pytest.mark.parametrize(
    ("index", "step_h"),
    [
        (pd.date_range("2025-03-30 01:30", periods=3, freq="15min", tz="Europe/Berlin"), 0.25),
        (pd.period_range("2025-01-01", periods=3, freq="30min"), 0.5),
        (["23:30", "00:00", "00:30"], 0.5),
        (["01.02.2025 23:45", "02.02.2025 00:00", "02.02.2025 00:15"], 0.25),
        (["02/01/2025 23:30", "02/02/2025 00:00", "02/02/2025 00:30"], 0.5),
    ],
)
@pytest.mark.slow
def test_times_must_agree_with_the_step(index, step_h):
    assert demand(Study(feeder(), steps=3, step_h=step_h, profiles=with_index(index)), 5) == SERIES
    with pytest.raises(InputError, match=f"{step_h} h apart, but step_h is 1"):
        Study(feeder(), steps=3, profiles=with_index(index))


def test_the_window_of_a_longer_series_is_stated():
    study = Study(feeder(), steps=2, profiles=with_index([96, 97, 98]))
    assert demand(study, 5) == SERIES[:2]
    assert any("first 2 of its 3 rows (96 to 97)" in text for text in study.assumptions)
    assert demand(study.replace(steps=3), 5) == SERIES


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.DataFrame({5: SERIES[:2]}), "2 rows for 3 steps"),
        (pd.DataFrame({5: [0.1, np.nan, 0.2]}), "load 5: step 1"),
        (pd.DataFrame({5: [0.1, 0.2, "0,3"]}), "load 5: step 2"),
        (pd.DataFrame({6: SERIES}), "load 6: not in the net"),
        (pd.DataFrame({5: SERIES, "Clinic": SERIES}), "two series"),
        (pd.DataFrame({5: SERIES}, index=[0, 2, 1]), "do not rise evenly"),
        (pd.Series(SERIES), "has no name"),
        (SERIES, "give a DataFrame"),
    ],
)
def test_bad_series_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        Study(feeder(), steps=3, profiles={"load.p_mw": values})


def test_a_limit_takes_a_profile_without_its_column():
    profiles = {"ext_grid.max_p_mw": pd.Series(SERIES)}
    units = Study(feeder(), steps=3, live_grids=[0], profiles=profiles)._problem.units
    assert units.p_max[units.ref.index(("ext_grid", 0))].tolist() == SERIES


def controlled():
    net = feeder()
    source = DFData(pd.DataFrame({"a": SERIES, "b": [1.0, 2.0, 3.0]}))
    ConstControl(net, "load", "p_mw", [7, 5], ["a", "b"], source, scale_factor=0.5)
    ConstControl(net, "load", "scaling", [5, 7], "a", source)
    ConstControl(net, "load", "p_mw", 5, "a", source, in_service=False)
    Controller(net)
    return net


def test_controllers_give_what_pandapower_writes_into_the_net():
    net = controlled()
    study = Study(net, steps=3)
    for step in range(3):
        for control in net.controller.object[net.controller.in_service]:
            control.time_step(net, step)
        expected = (net.load.p_mw * net.load.scaling).tolist()
        assert [demand(study, load)[step] for load in (5, 7)] == pytest.approx(expected)
    assert any("controller 3: Controller is not run" in text for text in study.assumptions)


def test_a_given_profile_wins_over_a_controller():
    study = Study(controlled(), steps=3, profiles=with_index(None))
    assert study.profiles["load", "p_mw"].to_dict("list") == {5: SERIES, 7: [0.05, 0.15, 0.1]}


def test_a_controller_without_its_series_is_refused():
    net = controlled()
    net.controller.object[1].profile_name = "c"
    with pytest.raises(InputError, match="controller 1: its data source"):
        Study(net, steps=3)
