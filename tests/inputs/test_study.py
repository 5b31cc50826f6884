import pickle

import numpy as np
import pandas as pd
import pytest

from pp_restoration.errors import InputError
from pp_restoration.inputs.study import Study
from pp_restoration.networks import m6b6n

from ..support.files_support import assert_same, demand, feeder, rows_of, strikes


def test_no_edit_reaches_a_study():
    net, history = feeder(), strikes((0, "line", 10, 1))
    profile = pd.DataFrame({5: [0.1, 0.3]})
    study = Study(net, strikes=history, steps=2, profiles={"load.p_mw": profile})
    assert_same(dict(net), dict(feeder()))
    net.load["p_mw"] = study.net.load["p_mw"] = 9.0
    history["step"] = study.strikes["step"] = 0
    profile[5] = study.profiles["load", "p_mw"][5] = 9.0
    assert_same(study.replace()._problem, study._problem)
    assert demand(study, 5) == [0.1, 0.3]
    assert demand(study, 7) == [0.4, 0.4]
    with pytest.raises(AttributeError):
        study.steps = 3


def test_every_problem_comes_in_one_error():
    net = feeder()
    net.load.loc[7, "p_mw"] = np.nan
    with pytest.raises(InputError) as caught:
        Study(
            net,
            strikes=strikes((0, "line", 99, 1), (1, "line", 10, 2)),
            steps=2,
            profiles={"load.pmw": pd.DataFrame({5: [1, 2]})},
            damaged={"line": [11]},
            live_grids=[4],
            curtail_cost_per_mwh=-1,
        )
    places = ["line 99", "row 1", "load.pmw", "line 11", "ext_grid 4", "curtail_cost", "load 7"]
    assert [place for place in places if place not in str(caught.value)] == []


@pytest.mark.parametrize(
    "option",
    [
        {"steps": 0},
        {"steps": 10**9},
        {"steps": True},
        {"step_h": float("nan")},
        {"max_failures": 1.5},
        {"max_outage_h": -1},
        {"vm_limits_pu": (1.05, 0.95)},
        {"shed_cost_per_mwh": 1000},
        {"pipe_storage": "no"},
        {"damaged": [10]},
        {"damaged": {"lines": [10]}},
        {"strikes": "strikes.csv"},
        {"profiles": pd.DataFrame({5: [1.0]})},
        {"heat_net": "heat.json"},
        {"name": 3},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}"):
        Study(feeder(), **option)


@pytest.mark.parametrize(
    "damaged",
    [
        {"line": [20]},
        {"line": "süd"},
        [("line", np.int64(20))],
        pd.DataFrame({"element_type": ["line"], "element": [20.0]}),
    ],
)
def test_damage_removes_the_branch(damaged):
    history = strikes((0, "line", 20, 0), (0, "line", 30, 1))
    study = Study(feeder(), damaged=damaged, strikes=history, steps=2)
    branches = study._problem.grid.ref
    assert study.damaged == (("line", 20),)
    assert ("line", 20) not in branches
    assert study._problem.samples == (((branches.index(("line", 30)), 1),),)
    assert any("strikes, line 20" in text for text in study.assumptions)
    repaired = study.replace(damaged=None)
    assert len(repaired._problem.samples[0]) == 2


def test_samples_keep_their_order_and_names_become_indices():
    table = strikes(("b", "line", "East", 1), ("a", None, None, None), ("b", " Line", 10, 0))
    study = Study(feeder(), strikes=table, steps=2)
    branch = study._problem.grid.ref.index
    expected = tuple(sorted([(branch(("line", 10)), 0), (branch(("line", 30)), 1)]))
    assert list(study._strikes_of(table).items()) == [("b", expected), ("a", ())]
    assert rows_of(study.strikes)[0] == ("b", "line", 30, 1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, "line", 10, 2)], "beyond the last one"),
        ([(0, "line", 10, 0.5)], "whole number"),
        ([(0, "line", 10, -1)], "whole number"),
        ([(0, "bus", 1, 0)], "'line' or 'trafo'"),
        ([(0, "trafo", 0, 0)], "trafo 0: not in the net"),
        ([(0, "line", 10, None)], "or none of them"),
        ([(None, "line", 10, 0)], "sample is empty"),
        ([(0, "line", 10, 0), (0, "line", "North", 1)], "fails twice"),
        ([(0, "line", 10, 0), (0, None, None, None)], "without a failure"),
        ([], "no rows"),
    ],
)
def test_bad_strikes_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        Study(feeder(), strikes=strikes(*rows), steps=2)


def test_a_name_is_never_mistaken_for_an_index():
    net = feeder()
    net.line["name"] = ["20", "twin", "twin", None]
    for label in ("20", "twin"):
        with pytest.raises(InputError, match="could mean line"):
            Study(net, damaged={"line": [label]})
    assert any("read as indices" in text for text in Study(net, damaged={"line": 20}).assumptions)


def test_replace_changes_only_what_is_given():
    study = Study(feeder(), steps=2, max_failures=1, shed_cost_per_mwh={3: 77}, name="A")
    longer = study.replace(steps=3)
    assert (study.steps, longer.steps, longer.max_failures, longer.name) == (2, 3, 1, "A")
    assert longer._problem.loads.price.tolist() == [77, 77]
    assert repr(longer) == "<Study 'A': 4 buses, 1 MEGs, 3 steps of 1 h, no strike samples>"
    assert_same(pickle.loads(pickle.dumps(study))._problem, study._problem)
    with pytest.raises(InputError, match="no argument step;"):
        study.replace(step=3)


def test_warnings_are_logged(caplog):
    net = feeder()
    net.meg["in_service"] = False
    study = Study(net, steps=1)
    assert study.warnings
    assert caplog.messages == list(study.warnings)


def test_a_multinet_gives_the_same_arrays_as_its_nets():
    study = m6b6n()
    multinets = pytest.importorskip("pandapipes.multinet.create_multinet")
    multinet = multinets.create_empty_multinet("both")
    multinets.add_nets_to_multinet(multinet, power=study.net, heat=study.heat_net)
    assert_same(study.replace(net=multinet)._problem, study._problem)


def test_a_name_given_to_loc_is_explained():
    net = feeder()
    net.line.loc["North", "switchable"] = False
    with pytest.raises(InputError, match="line 'North': is a row of its own"):
        Study(net)


def test_a_misspelt_name_gets_the_nearest_one():
    with pytest.raises(InputError, match="'Nort': not in the net.*such as 'North'"):
        Study(feeder(), damaged={"line": ["Nort"]})
