"""Statistics say where they do not apply."""

import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.cli import main

from ..support.field_nets import feeder, solve
from ..support.systems import history


@pytest.fixture(scope="module")
def plan():
    return solve(ppr.Study(feeder([0.1, 0.2]), steps=2, live_grids=[0]))


def test_scores_of_other_storms_are_not_paired(plan, caplog):
    days = [{0: 0}, {1: 0}, {0: 1}, {1: 1}] * 3
    own, other = (ppr.evaluate(plan, history(*each)) for each in (days, days[::-1]))
    same = ppr.evaluate(plan, history(*days, {0: 0})).iloc[:-1]
    assert ppr.compare({"a": own, "b": same}).difference_high["b"] == 0
    assert not caplog.text
    table = ppr.compare({"a": own, "b": other})
    assert np.isnan(table.difference_high["b"])
    assert "scores b: its samples have other failures" in caplog.text


@pytest.mark.parametrize(
    ("columns", "why"),
    [({}, "too few"), ({"probability": [0.25, 0.15, 0.6]}, "exact for the stated probabilities")],
)
def test_an_interval_that_does_not_apply_is_not_given_as_one(
    plan, columns, why, tmp_path, caplog, capsys
):
    ppr.compare({"a": pd.DataFrame({"total_cost": [9.0, 1.0, 0.0], **columns})})
    assert why in caplog.text
    ppr.to_json(plan, tmp_path / "plan.json")
    history({0: 0}, {1: 1}, {}).assign(**columns).to_csv(tmp_path / "days.csv", index=False)
    assert main(["evaluate", str(tmp_path / "plan.json"), str(tmp_path / "days.csv")]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "Mean cost" in line)
    assert why in line
    assert "-" not in line
