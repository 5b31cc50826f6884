import dataclasses
import math

import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.planning import radius

from ..support.files_support import feeder, strikes

HISTORY = strikes(
    ("a", "line", 20, 1),
    ("b", None, None, None),
    ("c", "line", 30, 0),
    ("c", "line", 10, 1),
    ("d", None, None, None),
    ("e", "line", 10, 1),
)
OPTIONS = {"meg_buses": {0: 3}, "reconfigure": False, "ac_margins": False, "gap": 1e-6}


@pytest.fixture(scope="module")
def study():
    return ppr.Study(feeder(), strikes=HISTORY, steps=2)


@pytest.fixture(scope="module")
def result(study):
    """The table, and each solve's study and options with its plan."""
    solves = []

    def spy(training, **options):
        solves.append((training, options, ppr.solve(training, **options)))
        return solves[-1][2]

    spy.__kwdefaults__ = ppr.solve.__kwdefaults__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(radius, "solve", spy)
        options = {"radii_h": [math.inf, 0], "folds": 2, "seed": 1, "progress": False}
        return ppr.cross_validate_radius(study, **options, **OPTIONS), solves


def test_the_table_equals_a_loop_of_fresh_solves(study, result):
    table, costs = result[0], {}
    for radius_h in table.index:
        scores = []
        for held_out in radius.deal(HISTORY, 2, seed=1):
            training = ppr.Study(feeder(), strikes=HISTORY[~held_out], steps=2)
            plan = ppr.solve(training, radius_h=radius_h, progress=False, **OPTIONS)
            scores.append(ppr.evaluate(plan, HISTORY[held_out]).total_cost)
        costs[radius_h] = pd.concat(scores).to_numpy()
    best = costs[table.best.idxmax()]
    assert np.ptp(table.mean_cost) > 1
    assert table.best.sum() == 1
    assert best.mean() == pytest.approx(min(cost.mean() for cost in costs.values()), rel=1e-5)
    for radius_h, cost in costs.items():
        errors = [values.std(ddof=1) / math.sqrt(5) for values in (cost, cost - best)]
        expected = [cost.mean(), errors[0], (cost - best).mean(), errors[1]]
        assert table.loc[radius_h].tolist()[:4] == pytest.approx(expected, abs=0.01)
    formula = ppr.solve(study, progress=False, **OPTIONS).radius_h
    assert table.formula.to_dict() == {0: False, formula: True, math.inf: False}


def test_no_plan_sees_its_held_out_samples(result):
    held_out = {frozenset("abcde") - set(training.strikes["sample"]) for training, *_ in result[1]}
    assert sorted(sample for fold in held_out for sample in fold) == list("abcde")
    assert sum(options["start_from"] is None for _, options, _ in result[1]) == 2
    for training, options, plan in result[1]:
        assert options["start_from"] is None or options["start_from"].study is training
        assert plan.max_failures == (2 if "c" in set(training.strikes["sample"]) else 1)


def test_ctrl_c_in_a_solve_ends_the_cross_validation(study, result, monkeypatch):
    def interrupted(*_, **__):
        return dataclasses.replace(result[1][0][2], status="interrupted")

    interrupted.__kwdefaults__ = ppr.solve.__kwdefaults__
    monkeypatch.setattr(radius, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ppr.cross_validate_radius(study)


@pytest.mark.parametrize(
    "option",
    [
        {"folds": 6},
        {"folds": 1},
        {"radii_h": []},
        {"radii_h": 2.0},
        {"radii_h": [1, math.nan]},
        {"radii_h": [-1]},
        {"confidence": 1},
        {"time_limit_s": 0},
        {"gap": 2},
    ],
)
def test_a_bad_option_is_named(study, option):
    with pytest.raises(ppr.InputError, match=f"^{next(iter(option))}: "):
        ppr.cross_validate_radius(study, **option)


def test_a_study_needs_a_history():
    with pytest.raises(ppr.InputError, match="fewer than 2"):
        ppr.cross_validate_radius(ppr.Study(feeder(), steps=1))


def test_finished_solves_leave_no_radius_undecided(result):
    assert result[0].attrs["undecided_radii_h"] == []


@pytest.mark.parametrize("share", [0.0, 0.9, 1.1, math.inf])
def test_it_says_when_the_time_was_too_short(study, result, share, monkeypatch, caplog):
    """The same plans, as if cut off with a share of the widest difference left to prove."""
    finished, plans = result[0], iter(plan for *_, plan in result[1])
    left = share * finished.difference.max()

    def cut_off(*_, **__):
        plan = next(plans)
        return dataclasses.replace(plan, status="time_limit", lower_bound=plan.upper_bound - left)

    cut_off.__kwdefaults__ = ppr.solve.__kwdefaults__
    monkeypatch.setattr(radius, "solve", cut_off)
    options = {"radii_h": [math.inf, 0], "folds": 2, "seed": 1, "progress": False}
    table = ppr.cross_validate_radius(study, **options, **OPTIONS)
    expected = finished.index[~finished.best & (finished.difference < left)].tolist()
    assert table.attrs["undecided_radii_h"] == expected
    assert (finished.difference.idxmax() in expected) == (share > 1)
    assert caplog.text.count("was too short to tell") == bool(expected)
    assert table.columns.equals(finished.columns)
