import pandapower as pp
import pandas as pd
import pytest

from pp_restoration.errors import InputError
from pp_restoration.files import study_edits
from pp_restoration.files.study_file import read_study, read_study_and_options
from pp_restoration.inputs.create import create_meg
from pp_restoration.inputs.forecast import forecast_strikes
from pp_restoration.inputs.sampling import sample_strikes
from pp_restoration.inputs.study import Study
from pp_restoration.networks import m6b6n

from ..support import pipes as pandapipes
from ..support.files_support import assert_same, demand, feeder, strikes


@pytest.fixture
def study_file(tmp_path):
    pp.to_json(feeder(), str(tmp_path / "net.json"))
    (tmp_path / "in").mkdir()
    (tmp_path / "in/strikes.csv").write_text("sample;line;step\n0;North;1\n1;;\n")
    (tmp_path / "in/loads.csv").write_text("step,Clinic\n0,9\n1,0.125\n2,0.25\n")
    (tmp_path / "in/shape.csv").write_text("step,power\n0,0.5\n1,2\n")

    def save(text):
        (tmp_path / "study.toml").write_text(f'net = "net.json"\nsteps = 2\n{text}')
        return tmp_path / "study.toml"

    return save


def test_a_file_gives_the_same_study_as_python(study_file):
    path = study_file("""
        step_h = 0.5
        vm_limits_pu = [0.9, 1.1]
        damaged.line = ["East"]
        shed_cost_per_mwh = { 1 = 900, 3 = 300 }
        strikes.file = 'in\\strikes.csv'
        solve = { method = "robust", gap = 0.01 }
        meg = [{ max_p_mw = 0.25, cost_per_mwh = 150 }]
        set = [
            { column = "load.priority", value = 1, elements = ["Clinic"] },
            { column = "bus.meg_connectable", value = false },
            { column = "bus.meg_connectable", value = true, elements = [1, 3] },
        ]
        profile = [
            { file = "in/loads.csv", column = "load.p_mw", first_row = 1 },
            { file = "in/shape.csv", column = ["load.q_mvar"], factor = "Power" },
        ]
    """)
    net = feeder()
    create_meg(net, 0.25, cost_per_mwh=150)
    net.load["priority"] = [1, 3]
    net.bus["meg_connectable"] = [False, True, False, True]
    expected = Study(
        net,
        steps=2,
        step_h=0.5,
        vm_limits_pu=(0.9, 1.1),
        damaged={"line": [30]},
        shed_cost_per_mwh={1: 900, 3: 300},
        strikes=strikes((0, "line", 10, 1), (1, None, None, None)),
        profiles={
            "load.p_mw": pd.DataFrame({5: [0.125, 0.25]}),
            "load.q_mvar": pd.DataFrame({5: [0.025, 0.1], 7: [0.05, 0.2]}),
        },
    )
    study, options = read_study_and_options(path)
    assert_same(study._problem, expected._problem)
    assert options == {"method": "robust", "gap": 0.01}


def test_strikes_can_be_drawn(study_file):
    text = "[strikes.sample]\nsamples = 5\nmax_failures = 2\nline_weights = { 10 = 1, East = 3 }"
    weights = {10: 1, 30: 3}
    expected = sample_strikes(feeder(), samples=5, max_failures=2, steps=2, line_weights=weights)
    assert_same(read_study(study_file(text)).strikes, expected)
    curve = [[0, 0], [40, 0.5]]
    text = f"[strikes.forecast]\nsamples = 5\nwind_m_per_s = [20, 30]\nfragility.ol = {curve}"
    expected = forecast_strikes(feeder(), [20, 30], fragility=curve, samples=5)
    assert_same(read_study(study_file(text)).strikes, expected)


def test_a_heat_net_is_coupled_in_the_file(study_file, tmp_path):
    heat_net = m6b6n().heat_net
    pandapipes.to_json(heat_net, str(tmp_path / "heat.json"))
    junction = heat_net.circ_pump_pressure.flow_junction.iloc[0]
    path = study_file(f"""
        heat_net = "heat.json"
        chp = [{{ bus = 0, max_p_mw = 0.8, heat_junction = {junction} }}]
        electric_heater = [{{ bus = 2, max_p_mw = 0.3, heat_junction = {junction} }}]
        profile = [{{ file = "in/shape.csv", column = "load.p_mw", factor = "power" }}]
    """)
    assert sorted(read_study(path)._problem.units.kind) == ["chp", "heater", "meg"]


def test_every_problem_of_a_file_comes_in_one_error(study_file):
    path = study_file("""
        step_hours = 1
        damaged.line = [11]
        strikes.file = "lost.csv"
        solve.time_limit = 10
        meg = [{ max_p_mw = -1 }, { p_max = 1 }]
        set = [{ column = "load.priorty", value = 1 }, { column = "line.in_service", value = "no" }]
        profile = [{ file = "in/shape.csv", column = "load.p_mw", factor = "heat" }]
    """)
    with pytest.raises(InputError) as caught:
        read_study(path)
    causes = ["step_hours", "line 11", "lost.csv", "did you mean time_limit_s", "[[meg]] 1"]
    causes += ["'p_max' is unknown", "load.priorty", "true or false", "factor must name"]
    assert [cause for cause in causes if cause not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step_h = 0,5", "not valid TOML"),
        ("heat_net = 3", "give a path"),
        ('heat_net = "net.json"', "give a pandapipes net"),
        ("[meg]\nmax_p_mw = 1", r"write \[\[meg\]\]"),
        ('strikes = "in/strikes.csv"', "must be a table"),
        ("[strikes.forecast]\nwind_m_per_s = [20]", "1 speeds for 2 steps"),
    ],
)
@pytest.mark.slow
def test_a_malformed_file_is_refused(study_file, text, message):
    with pytest.raises(InputError, match=message):
        read_study(study_file(text))


def test_names_that_are_digits_work_as_headings_and_keys(study_file, tmp_path):
    net = feeder()
    net.load["name"], net.bus["name"] = ["4711", "4712"], ["100", "101", "102", "103"]
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "in/loads.csv").write_text("step,4712\n0,0.125\n1,0.25\n")
    path = study_file("""
        travel_h = { 103 = { 101 = 0.5 } }
        set = [{ column = "meg.depot_bus", value = "103" }]
        profile = [{ file = "in/loads.csv", column = "load.p_mw" }]
    """)
    study = read_study(path)
    assert demand(study, 7) == [0.125, 0.25]
    assert study._problem.fleet.arrival_h[0, [1, 3]].tolist() == [0.5, 0.0]


@pytest.mark.parametrize(
    "rows",
    [
        "date;time\n12.01.2026;23:00\n13.01.2026;00:00\n13.01.2026;01:00",
        "date;hour\n46034;23\n46035;0\n46035;1",
    ],
)
def test_dates_in_a_column_of_their_own_are_aligned(study_file, tmp_path, rows):
    lines = zip(rows.split(), ["Clinic", "0.1", "0.2", "0.3"], strict=True)
    (tmp_path / "in/loads.csv").write_text("\n".join(map(";".join, lines)))
    path = study_file("""
        start = "2026-01-13 00:00"
        profile = [{ file = "in/loads.csv", column = "load.p_mw" }]
    """)
    assert demand(read_study(path), 5) == [0.2, 0.3]


def test_slips_in_a_file_reach_the_studys_warnings(study_file, tmp_path):
    (tmp_path / "in/shape.csv").write_text(
        "time,power\n2026-01-12 00:00,5\n2026-01-12 01:00,80\n2026-01-12 02:00,90\n"
    )
    path = study_file("""
        start = "2026-01-12 01:00"
        set = [{ column = "bus.priority", value = 1 }]
        profile = [{ file = "in/shape.csv", column = "load.p_mw", factor = "power", first_row = 1 }]
    """)
    found = str(read_study(path).warnings)
    causes = ["'priority' is not read on this table", "reaches 90", "first_row does not choose"]
    assert [cause for cause in causes if cause not in found] == []


def test_a_factor_is_spread_over_the_loads_only_for_rows_that_can_be_used(study_file, monkeypatch):
    monkeypatch.setattr(study_edits, "MAX_TABLE_CELLS", 5)
    monkeypatch.setattr(study_edits, "MAX_STEPS", 2)
    path = study_file("""
        start = "2026-01-12 01:00"
        profile = [{ file = "in/long.csv", column = "load.p_mw", factor = "f" }]
    """)
    rows = "".join(f"2026-01-12 0{hour}:00,{hour}\n" for hour in range(5))
    (path.parent / "in/long.csv").write_text("time,f\n" + rows)
    study = read_study(path)
    assert demand(study, 5) == [0.2, 0.4] and len(study._given_profiles["load", "p_mw"]) == 2


def test_too_many_steps_are_refused_before_another_file_is_opened(tmp_path):
    (tmp_path / "study.toml").write_text('net = "lost.json"\nsteps = 1_000_000')
    with pytest.raises(InputError, match="steps: is 1000000; give a whole number from 1 to 3000$"):
        read_study(tmp_path / "study.toml")
