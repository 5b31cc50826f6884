"""A study reads of a ConstControl what pandapower writes into the net."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from pandapower.timeseries.data_source import DataSource

import pp_restoration as ppr

from ..support import field_nets
from ..support.files_support import demand, feeder
from ..support.systems import solve

SERIES = pd.DataFrame({"a": [0.4, 0.3, 0.02], "b": [0.1, 0.2, 0.3]})


class Kilowatts(DFData):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return super().get_time_step_value(time_step, profile_name, scale_factor) / 1000


class Repeating(DFData):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return self.df[profile_name].to_numpy()[time_step % len(self.df)] * scale_factor


class ByElement(DataSource):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return pd.Series({7: 0.1 * time_step, 5: 0.3}) * scale_factor


def controlled(source, **options):
    net = feeder()
    ConstControl(net, "load", "p_mw", [5, 7], ["a", "b"], source, **options)
    return net


def by_pandapower(net):
    """[load, step] P + jQ"""
    net, powers = copy.deepcopy(net), []
    for step in range(3):
        net.controller.object[0].time_step(net, step)
        powers.append(net.load.p_mw.astype(float) + 1j * net.load.q_mvar)
    return np.transpose(powers)


def powers(study):
    return study._problem.loads.p_mw + 1j * study._problem.loads.q_mvar


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("source", "warned"),
    [
        (DFData(SERIES), False),
        (DFData(SERIES.assign(note="text")), True),
        (DFData(SERIES.astype("float32")), False),
        (Kilowatts(1000 * SERIES), False),
        (Repeating(SERIES[:2]), False),
        (Repeating(SERIES.set_index(pd.date_range("2026", periods=3, freq="h"))), False),
        (ByElement(), False),
    ],
)
def test_any_data_source_gives_what_pandapower_writes(source, warned):
    net = controlled(source, scale_factor=0.5)
    study = ppr.Study(net, steps=3)
    assert powers(study) == pytest.approx(by_pandapower(net))
    assert any("ignores scale_factor" in text for text in study.warnings) == warned


def test_after_run_timeseries_loads_draw_what_they_drew_in_it(tmp_path):
    net = controlled(DFData(SERIES))
    writer = OutputWriter(net, log_variables=[("res_load", "p_mw"), ("res_load", "q_mvar")])
    run_timeseries(net, range(3), verbose=False, numba=False, recycle=False)
    drawn = writer.output["res_load.p_mw"] + 1j * writer.output["res_load.q_mvar"]
    assert powers(ppr.Study(net, steps=3)) == pytest.approx(drawn.to_numpy().T)
    assert net.load.p_mw[5] == 0.02
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "f.csv").write_text("step,f\n0,1\n")
    profile = 'profile = [{ file = "f.csv", column = "load.p_mw", factor = "f" }]'
    (tmp_path / "s.toml").write_text(f'net = "net.json"\nsteps = 1\n{profile}')
    assert "has left its last p_mw" in str(ppr.read_study(tmp_path / "s.toml").warnings)


@pytest.mark.parametrize("source", [DFData(SERIES), Kilowatts(1000 * SERIES)])
def test_q_stays_constant_in_a_saved_plan_and_its_replan(source, tmp_path):
    net = controlled(source)
    ppr.to_json(solve(ppr.Study(net, steps=3, live_grids=[0]), gap=0.5), tmp_path / "plan.json")
    plan = ppr.from_json(tmp_path / "plan.json")
    assert powers(plan.study) == pytest.approx(by_pandapower(net))
    assert powers(ppr.advance(plan, 1)) == pytest.approx(by_pandapower(net)[:, 1:])


def test_a_plan_of_an_earlier_release_keeps_its_power_factor(tmp_path):
    path = tmp_path / "plan.json"
    ppr.to_json(solve(ppr.Study(controlled(DFData(SERIES)), steps=3), gap=0.5), path)
    saved = json.loads(path.read_text())
    del saved["study"]["keeps_controlled_q"]
    path.write_text(json.dumps(saved))
    ppr.to_json(ppr.from_json(path), path)
    assert powers(ppr.from_json(path).study) == pytest.approx(SERIES.T.to_numpy() * (1 + 0.25j))


def through_json(index):
    net = controlled(DFData(SERIES.set_index(index)))
    return pp.from_json_string(pp.to_json(net))


def test_dates_in_a_saved_net():
    hours = pd.date_range("2026-01-31 17:00", periods=3, freq="h")
    net, zoned = through_json(hours), "2026-01-31 18:00 Europe/Berlin"
    study = ppr.Study(net, steps=2, start="2026-01-31 18:00")
    assert demand(study, 5) == [0.3, 0.02] and "count as clock times" in study.warnings[0]
    with pytest.raises(ppr.InputError, match="controller 0: .*UTC from clock times"):
        ppr.Study(net, steps=2, start=zoned)
    as_text = through_json(hours.tz_localize("Europe/Berlin").astype(str))
    assert demand(ppr.Study(as_text, steps=2, start=zoned), 5) == [0.3, 0.02]
    for other in (net, through_json(hours - hours[0])):
        with pytest.raises(ppr.InputError, match="1 h apart, but step_h is 0.25"):
            ppr.Study(other, steps=2, step_h=0.25)


def test_a_longer_replan_goes_on_with_a_controllers_series():
    net = field_nets.feeder([0.1])
    ConstControl(net, "load", "p_mw", [0], ["a"], DFData(pd.DataFrame({"a": [1.0, 2, 3, 4, 5]})))
    plan = field_nets.solve(ppr.Study(net, steps=2, live_grids=[0]))
    assert demand(ppr.advance(plan, 1, steps=4), 0) == [2, 3, 4, 5]
    with pytest.raises(ppr.InputError, match="give a new one in profiles"):
        ppr.advance(plan, 1, steps=5)
