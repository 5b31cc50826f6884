import pandapower as pp
import pandas as pd
import pytest

from pp_restoration.inputs.study import Study

from ..support.files_support import feeder


def warnings_of(cells=(), profiles=()):
    net = feeder()
    pp.create_motor(net, 1, 0.01, 0.9)
    pp.create_storage(net, 2, 0.1, 1.0, soc_percent=50)
    for name, value in dict(cells).items():
        table, column = name.split(".")
        net[table][column] = value
    series = {name: pd.DataFrame({5: values}) for name, values in dict(profiles).items()}
    return Study(net, steps=2, profiles=series).warnings


def test_percent_for_a_share_and_shares_for_percent_are_warned_of():
    cells = {
        "load.scaling": 80,
        "line.df": 90,
        "line.max_loading_percent": 0.8,
        "storage.soc_percent": 0.5,
        "motor.efficiency_percent": 0.92,
        "motor.loading_percent": 1.0,
        "bus.max_vm_pu": 105,
        "meg.fuel_l_per_kwh": 249,
    }
    found = warnings_of(cells)
    said = {f"{text.split()[0]}.{text.split(': ')[1].split()[0]}" for text in found}
    assert said >= cells.keys()


@pytest.mark.parametrize(
    ("cells", "profiles", "message"),
    [
        ({}, {"load.scaling": [0.0, 9.0]}, "load 5: scaling reaches 9, but it is a factor"),
        ({}, {"load.p_mw": [80.0, 90.0]}, "load 5: its profile of p_mw is far from"),
        ({"load.p_mw": 0.003}, {"load.p_mw": [0.4, 1.0]}, "looks like shares"),
    ],
)
def test_profiles_are_held_to_the_same(cells, profiles, message):
    assert message in str(warnings_of(cells, profiles))


@pytest.mark.parametrize(
    ("cells", "profiles"),
    [
        ({"load.scaling": 1.5, "line.max_loading_percent": 0, "storage.soc_percent": 0}, {}),
        ({"load.scaling": 0.001, "load.p_mw": 200.0}, {"load.p_mw": [80.0, 150.0]}),
        ({"load.p_mw": 0.001}, {"load.scaling": [80.0, 90.0]}),
        ({"load.p_mw": 0.0, "storage.efficiency_percent": 0.95}, {"load.p_mw": [0.5, 0.9]}),
    ],
)
def test_legitimate_figures_cause_no_noise(cells, profiles):
    assert warnings_of(cells, profiles) == ()
