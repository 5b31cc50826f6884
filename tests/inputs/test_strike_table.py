"""What a strike table says beside its failures: probabilities, and the horizon it was made for."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.errors import Findings
from pp_restoration.inputs.strikes import check_strikes

from ..support.files_support import feeder, strikes
from ..support.systems import solve

TABLE = strikes(("a", "line", 10, 0), ("b", None, None, None), ("a", "line", 20, 1))
NET = feeder()
CURVE = [(20, 0), (45, 0.1)]
QUARTERS = {"steps": 96, "step_h": 0.25}


@cache
def usual_settings():
    return ppr.Study(NET)._settings


def checked(table, **horizon):
    """The history that a study would keep, and the findings."""
    findings, settings = Findings(), replace(usual_settings(), **horizon)
    return check_strikes(table, NET, settings, findings), findings


def study_with(**columns):
    return ppr.Study(feeder(), strikes=TABLE.assign(**columns), steps=2)


@pytest.mark.parametrize(
    ("columns", "assumed", "warned"),
    [
        ({"probability": [0.75, 0.25, 0.75]}, "counts with its probability", None),
        ({" Probability": [None, 0.25, 0.75]}, "counts with its probability", None),
        ({"probability (%)": [75, 25, ""]}, "read as percent", None),
        ({"probability": [0.747, 0.249, 0.747]}, "0.996, and are scaled", None),
        ({"probability": [0.3, 0.1, 0.3]}, "", "add that day"),
        ({"probability": [3, 1, 3], "weight": 1}, "column weight: is not used", "add up to 4"),
    ],
)
def test_probabilities_are_scaled_to_one(columns, assumed, warned):
    history, findings = checked(TABLE.assign(**columns))
    assert history.probability.tolist() == pytest.approx([0.75, 0.25, 0.75])
    assert any(assumed in text for text in findings.assumptions)
    assert [warned in text for text in findings.warnings] == [True] * bool(warned)
    assert not findings.problems


@pytest.mark.parametrize(
    ("chances", "message"),
    [
        ([0.5, None, 0.5], "sample b: has no probability"),
        ([0.25, 0.25, 0.5], "sample a: its rows differ"),
        ([1.5, -0.5, 1.5], "sample b: the probability is -0.5"),
        ([0.5, "high", 0.5], "sample b: the probability is 'high'"),
        ([0.5, float("inf"), 0.5], "sample b: the probability is inf"),
        (0, "add up to 0"),
    ],
)
def test_unusable_probabilities_are_refused(chances, message):
    (problem,) = checked(TABLE.assign(probability=chances))[1].problems
    assert message in problem


def test_a_sample_that_cannot_happen_is_left_out():
    study = study_with(probability=[0, 1, 0])
    assert study._problem.samples == ((),)
    assert any("sample a: has next to no probability" in text for text in study.assumptions)


@pytest.mark.parametrize("name", ["p", "Prob", "weight", "propability", "probabilities"])
def test_a_column_that_may_mean_the_probability_is_warned_of(name):
    history, findings = checked(TABLE.assign(**{name: [0.75, 0.25, 0.75]}))
    assert "probability" not in history
    assert f"column {name} is not used, so all samples count equally" in findings.warnings[0]


def test_other_columns_and_equal_probabilities_change_nothing():
    study = study_with(storm="Ada", problem="tree", probability=0.5)
    assert (study._problem.weights, study.warnings) == (None, ())
    assert not checked(TABLE.assign(storm="Ada", problem="tree"))[1].warnings
    assert "is empty" in checked(TABLE.assign(probability=None))[1].warnings[0]


def drawn(samples=30, **options):
    return ppr.sample_strikes(NET, samples=samples, max_failures=2, **options)


def forecast(steps, **options):
    wind = [40] * min(steps, 12) + [0] * (steps - 12)
    return ppr.forecast_strikes(NET, wind, fragility=CURVE, samples=30, **options)


@pytest.mark.parametrize(
    ("table", "horizon", "doubted", "doubted_from_file"),
    [
        (drawn(), QUARTERS, True, True),
        (drawn(), {"steps": 48}, True, True),
        (drawn(steps=48), QUARTERS, True, True),
        (drawn(step_range=(6, 12)), QUARTERS, True, True),
        (forecast(24), QUARTERS, True, True),
        (forecast(24), {"step_h": 2.0}, True, False),
        (drawn(steps=12), {}, True, False),
        (drawn(3), QUARTERS, True, False),
        (drawn(steps=96, step_range=(0, 23)), QUARTERS, False, True),
        (drawn(steps=96, step_range=(0, 3)), QUARTERS, False, False),
        (drawn(step_range=(4, 10)), {}, False, False),
        (drawn(step_range=(0, 3)), {"steps": 6}, False, False),
        (drawn(steps=96), QUARTERS, False, False),
        (drawn().assign(step=lambda rows: 4 * rows.step), QUARTERS, False, False),
        (forecast(48), {}, False, False),
    ],
)
def test_strikes_for_another_horizon(table, horizon, doubted, doubted_from_file, tmp_path):
    table.to_csv(tmp_path / "strikes.csv", index=False)
    tables = table, ppr.read_strikes(tmp_path / "strikes.csv")
    found = [bool(checked(each, **horizon)[1].warnings) for each in tables]
    assert found == [doubted, doubted_from_file]


def test_a_variant_with_other_steps_doubts_the_history():
    assert (
        "made for 24 steps" in ppr.Study(feeder(), strikes=drawn(3)).replace(steps=48).warnings[0]
    )
    timed = TABLE.drop(columns="step").assign(time=["2026-01-31 19:00", None, "2026-01-31 20:00"])
    study = ppr.Study(feeder(), strikes=timed, start="2026-01-31 18:00")
    assert not study.replace(steps=48).warnings
    assert "made for steps of 1 h" in study.replace(step_h=0.5).warnings[0]


@cache
def early_plan():
    study = ppr.Study(feeder(), strikes=drawn(12, steps=8, step_range=(0, 1)), steps=8, step_h=0.25)
    return solve(study, method="stochastic", meg_buses={0: "3"}, reconfigure=False)


@pytest.mark.parametrize("use", [ppr.evaluate, ppr.validate])
def test_scoring_and_validating_doubt_them_too(use, caplog):
    use(early_plan(), drawn(1, steps=4))
    assert "made for 4 steps, but the study has 8 steps of 0.25 h" in caplog.text


def test_a_deliberate_range_stays_quiet_after_saving_and_advancing(tmp_path, caplog):
    plan = early_plan()
    ppr.to_json(plan, tmp_path / "plan.json")
    loaded = ppr.from_json(tmp_path / "plan.json")
    ppr.evaluate(loaded, loaded.worst_case)
    ppr.advance(loaded, 0)
    assert not caplog.messages
    bare = pd.DataFrame(plan.study.strikes.to_dict())
    assert (
        "as if the table were made for 2 steps"
        in checked(bare, steps=8, step_h=0.25)[1].warnings[0]
    )


def test_a_fragility_in_percent_is_warned_of(caplog):
    forecast(1)
    assert not caplog.messages
    ppr.forecast_strikes(feeder(), [45], fragility=[(20, 0), (45, 10)], samples=1)
    assert "reaches 10 failures per km and hour" in caplog.text


@pytest.mark.parametrize(
    ("switchable", "lines"), [("False", {10, 20, 30}), ("True", {10, 20, 30, 40})]
)
def test_only_a_switchable_tie_is_drawn(switchable, lines):
    net = feeder()
    net.line["switchable"] = switchable
    assert set(ppr.sample_strikes(net, samples=30, max_failures=2).element) == lines


def test_names_stand_for_indices():
    net = feeder()
    net.bus["name"], net.meg["name"] = list("ABCD"), "Truck"
    by_name, by_index = (
        ppr.sample_strikes(net, samples=3, max_failures=1, steps=2, line_weights=weights)
        for weights in ({"east": 1, "North": 3}, {30: 1, 10: 3})
    )
    pd.testing.assert_frame_equal(by_name, by_index)
    study = ppr.Study(net, strikes=by_name, steps=2, damaged={"line": ["Tie"]})
    plan = solve(study, method="stochastic", meg_buses={"Truck": "D"})
    assert plan.options["meg_buses"] == {0: 3}
    strike = strikes((0, "line", "North", 0))
    later = ppr.advance(plan, 1, strike=strike, damaged={"line": "Süd"}, repaired=[("line", "Tie")])
    assert later.damaged == (("line", 10), ("line", 20))
