"""Weighted samples against the same samples listed several times, and against brute force."""

import json
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.planning import radius
from pp_restoration.planning.options import Formulation, SolveOptions
from pp_restoration.planning.solve import check_options
from pp_restoration.planning.statistics import mean_scores
from pp_restoration.solver.ambiguity import mean_strike, radius_at
from pp_restoration.solver.bounds import upper
from pp_restoration.solver.search.estimate import compiled_model

from ..support import systems
from ..support.oracle import Oracle
from ..support.systems import history, solve

DAYS, TIMES = ({}, {0: 1}, {2: 0, 1: 1}), (2, 1, 7)
SUPPORT = {"max_failures": 2, "max_outage_h": 2.0}
OPTIONS = {"dro": SUPPORT | {"radius_h": 0.2}}
RULES = {"meg_buses": {0: 0}, "reconfigure": False}


def weighted(days, times):
    table = history(*days)
    return table.assign(probability=np.array(times)[table["sample"]] / sum(times))


def repeated(days, times):
    return history(*(day for day, count in zip(days, times, strict=True) for _ in range(count)))


@cache
def study(form=weighted):
    return systems.power_only().replace(strikes=form(DAYS, TIMES))


@cache
def plan_of(method, algorithm):
    return solve(study(), method=method, algorithm=algorithm, **OPTIONS.get(method, {}), **RULES)


@cache
def truth(method):
    rules = {
        "dro": OPTIONS["dro"],
        "stochastic": {},
        "deterministic": {"samples": [((1, 1), (2, 0))], "reserve": 0.05},
    }
    oracle = Oracle(study(repeated), **rules[method])
    return oracle, oracle.optimum(sites={0: 0}, reconfigure=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "algorithm"),
    [
        ("dro", "decomposition"),
        ("dro", "ccg"),
        ("stochastic", "ccg"),
        ("deterministic", "decomposition"),
    ],
)
def test_the_optimum_is_that_of_brute_force_on_repeated_samples(method, algorithm):
    plan, (oracle, optimum) = plan_of(method, algorithm), truth(method)
    assert plan.status == "optimal"
    bounds = [plan.lower_bound, plan.layout_bound, plan.objective, plan.upper_bound]
    assert [*bounds, oracle.cost_of(plan)] == pytest.approx([optimum] * 5, rel=3e-5)


def test_the_bound_of_a_large_support_is_weighted_too(monkeypatch):
    plan = plan_of("dro", "decomposition")
    monkeypatch.setattr(upper, "_SMALL_SUPPORT", 0)
    monkeypatch.setattr(upper, "_LISTABLE_SUPPORT", 0)
    again = solve(study(), start_from=plan, **OPTIONS["dro"], **RULES)
    assert again.upper_bound == pytest.approx(truth("dro")[1], rel=3e-5)


def test_the_defaults_follow_from_the_weighted_history():
    own, listed = (check_options(study(form), SolveOptions()) for form in (weighted, repeated))
    assert own.max_outage_h == listed.max_outage_h == math.ceil(0.1 * 1 + 0.7 * 3)
    assert own.radius_h == pytest.approx(listed.radius_h * math.sqrt(10 * (0.04 + 0.01 + 0.49)))


@pytest.mark.parametrize("seed", range(20))
def test_the_average_day_and_the_radius_follow_from_repeated_samples(seed):
    """Only the number of samples in the radius differs: it is 1 / sum(p ** 2)."""
    rng = np.random.default_rng(seed)
    days = [tuple((b, rng.integers(6)) for b in range(4) if rng.random() < 0.4) for _ in range(5)]
    times = rng.integers(1, 6, 5)
    listed = [day for day, count in zip(days, times, strict=True) for _ in range(count)]
    chances = times / times.sum()
    assert mean_strike(days, chances) == mean_strike(listed)
    expected = radius_at(0.9, listed, 6) * math.sqrt(len(listed) * chances @ chances)
    assert radius_at(0.9, days, 6, chances) == pytest.approx(expected, rel=1e-6)


def test_the_search_sees_a_likely_sample_behind_many_rare_ones():
    days = [*({0: a, 1: b} for a in range(11) for b in range(11)), {2: 0}]
    long = ppr.Study(study().net, strikes=weighted(days, [1] * 121 + [9879]), steps=12)
    formulation = Formulation("stochastic", 0, 2, 24, {}, True, False)
    model = formulation.model(long, "highs", Margins())
    storm = compiled_model(model, formulation.space(long), np.zeros((0, 12))).storm
    share = storm.exposure[0, storm.lines == 2].item()
    assert share == pytest.approx(0.9879, abs=0.01)


def test_the_worst_case_can_be_scored_validated_and_planned_for(caplog):
    plan = plan_of("dro", "decomposition")
    caplog.clear()
    scores = ppr.evaluate(plan, plan.worst_case)
    assert ppr.compare({"own": scores})["mean"].item() == pytest.approx(plan.objective)
    (warning,) = caplog.messages
    assert "the mean is exact" in warning
    caplog.clear()
    one = plan.worst_case[plan.worst_case["sample"] == 0]
    assert ppr.validate(plan, one.assign(probability=0.0)).power_steps["sample"].nunique() == 2
    pd.testing.assert_frame_equal(ppr.outages(plan, one), ppr.outages(plan, one.iloc[:, :4]))
    again = solve(study().replace(strikes=plan.worst_case), method="stochastic", **RULES)
    assert again.lower_bound <= plan.objective * (1 + 1e-6)
    assert not caplog.messages


def test_scores_count_as_repeated_samples_do(caplog):
    plan = plan_of("dro", "decomposition")
    scores = ppr.evaluate(plan, weighted([*DAYS, {0: 0, 1: 0, 2: 0}], [*TIMES, 0]))
    listed = ppr.evaluate(plan, repeated(DAYS, TIMES))
    assert list(scores) == [*listed, "probability"]
    assert scores.probability.tolist() == [0.2, 0.1, 0.7, 0]
    pd.testing.assert_series_equal(mean_scores(scores), listed.mean())
    for tail in (0.05, 0.75, 0.85):
        found, expected = (
            ppr.compare({"a": each}, tail=tail).loc["a", ["mean", "cvar", "worst"]].tolist()
            for each in (scores, listed)
        )
        assert found == pytest.approx(expected)
    assert "probability" not in ppr.evaluate(plan, history(*DAYS).assign(probability=[1, 1, 1, 2]))
    assert "sample 2: its rows differ" in caplog.text


def test_intervals_are_those_of_the_effective_number_of_samples():
    costs, chances = [1.0, 2.0, 4.0, 9.0], [0.1, 0.2, 0.3, 0.4]
    scores, size = pd.DataFrame({"total_cost": costs, "probability": chances}), 1 / 0.3
    error = math.sqrt(np.cov(costs, aweights=chances) / size)
    table = ppr.compare({"a": scores, "b": scores.assign(total_cost=2 * scores.total_cost)})
    expected = pytest.approx(stats.t.interval(0.95, size - 1, 5.3, error))
    assert table.loc["a", ["mean_low", "mean_high"]].tolist() == expected
    assert table.loc["b", ["difference_low", "difference_high"]].tolist() == expected
    with pytest.raises(ppr.InputError, match="b: has other probabilities"):
        ppr.compare({"a": scores, "b": scores[["total_cost"]]})
    with pytest.raises(ppr.InputError, match="unusable probability"):
        ppr.compare({"a": scores.assign(probability=-1)})


@pytest.mark.slow
def test_cross_validation_weights_the_plans_and_the_means(caplog):
    options = RULES | {"max_failures": 0, "ac_margins": False}
    mean = 0.0
    for held_out in radius.deal(study().strikes, 2, seed=0):
        unseen = np.isin(range(3), study().strikes["sample"][held_out])
        training = study().replace(strikes=repeated(DAYS, TIMES * ~unseen))
        plan = solve(training, radius_h=0, **options)
        mean += ppr.evaluate(plan, repeated(DAYS, TIMES * unseen)).total_cost.sum() / 10
    caplog.clear()
    table = ppr.cross_validate_radius(
        study(), radii_h=[0], folds=2, gap=1e-5, progress=False, **options
    )
    assert table.mean_cost[0] == pytest.approx(mean, rel=1e-4)
    assert not caplog.messages


def test_advance_keeps_each_sample_as_likely_as_it_was():
    later = ppr.advance(plan_of("dro", "decomposition"), 1)
    assert later.strikes.probability.tolist() == [0.2, 0.1, 0.7]
    assert later.strikes.element.tolist() == [pd.NA, 0, 1]


def test_a_saved_plan_keeps_its_probabilities_under_its_seal(tmp_path):
    plan, path = plan_of("dro", "decomposition"), tmp_path / "plan.json"
    ppr.to_json(plan, path)
    loaded = ppr.from_json(path)
    pd.testing.assert_frame_equal(loaded.study.strikes, plan.study.strikes, check_exact=True)
    assert loaded.status == "optimal"
    proven = ppr.certify(loaded, progress=False)
    assert proven.upper_bound == pytest.approx(truth("dro")[1], rel=3e-5)
    saved = json.loads(path.read_text())
    saved["study"]["strikes"]["data"][-1]["values"] = [0.1, 0.2, 0.7, 0.7]
    path.write_text(json.dumps(saved))
    edited = ppr.from_json(path)
    assert (edited.status, edited.lower_bound) == ("edited", -math.inf)
