"""What is proven of a plan lapses when the plan is edited, however that is done."""

import copy
import dataclasses
import json
import math
import pickle

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support import systems


@pytest.fixture(scope="module")
def solved():
    return ppr.solve(systems.power_only(), progress=False)


@pytest.fixture
def plan(solved):
    return copy.deepcopy(solved)


def claims(plan):
    return plan.status, plan.upper_bound, plan.layout_bound, plan.holds_in_ac


LAPSED = "edited", math.inf, -math.inf, None


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("res_line", "closed", False), ("res_meg", "bus", 1), ("res_unit", "low_mw", 1e-9)],
)
def test_an_edit_in_place_or_by_replace_withdraws_the_claims(plan, solved, table, column, value):
    before = getattr(plan, table)[column].copy()
    variant = dataclasses.replace(plan, **{table: getattr(plan, table).assign(**{column: value})})
    getattr(plan, table)[column] = value
    assert claims(plan) == claims(variant) == LAPSED
    assert plan.gap == math.inf
    assert plan.lower_bound == solved.lower_bound
    getattr(plan, table)[column] = before
    assert claims(plan) == claims(solved) != LAPSED


def test_another_question_withdraws_the_lower_bound_too(plan):
    for change in (
        {"margins": plan.margins | {"loss": 0.2}},
        {"radius_h": plan.radius_h + 1},
        {"study": plan.study.replace(below_band_cost_per_mwh=1.0)},
    ):
        other = dataclasses.replace(plan, **change)
        assert (*claims(other), other.lower_bound) == (*LAPSED, -math.inf)


def test_what_is_no_part_of_the_decision_may_change(plan, solved):
    plan.res_meg["name"] = "Truck"
    shuffled = dataclasses.replace(
        plan, res_unit=plan.res_unit.iloc[::-1], study=plan.study.replace(name="Other")
    )
    assert claims(shuffled) == claims(pickle.loads(pickle.dumps(plan))) == claims(solved)


def test_the_summary_the_report_and_the_saved_file_say_so(plan, tmp_path):
    plan.res_line.loc[[1, 2, 3], "closed"] = False
    ppr.write_report(plan, tmp_path / "report.html")
    for text in (str(plan), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "edited after its solve" in text
        assert "Proven optimal" not in text and "costs at most" not in text
    ppr.to_json(plan, tmp_path / "plan.json")
    assert claims(ppr.from_json(tmp_path / "plan.json")) == LAPSED


def test_an_edit_of_the_saved_file_is_seen(plan, solved, tmp_path):
    path = tmp_path / "plan.json"
    ppr.to_json(plan, path)
    assert claims(ppr.from_json(path)) == claims(solved)
    saved = json.loads(path.read_text(encoding="utf-8"))
    plan.res_line.loc[[1, 2, 3], "closed"] = False
    ppr.to_json(plan, path)
    saved["tables"] = json.loads(path.read_text(encoding="utf-8"))["tables"]
    path.write_text(json.dumps(saved), encoding="utf-8")
    assert claims(ppr.from_json(path)) == LAPSED


def test_certify_proves_an_edit_anew_that_costs_the_same_on_the_old_strikes():
    """With buses 2 and 3 on one line, its loss sheds 0.8 MW. The old worst day sheds 0.5 MW."""
    net = systems.buses(4)
    for start, end, closed in [(0, 1, True), (0, 2, True), (0, 3, True), (2, 3, False)]:
        systems.line(net, start, end, ohm=0.1, switch=closed)
    for bus, p_mw in [(1, 0.5), (2, 0.4), (3, 0.4)]:
        systems.load(net, bus, p_mw, priority=3)
    pp.create_ext_grid(net, 0)
    study = ppr.Study(net, steps=1, live_grids=[0], isolation="ends")
    plan = ppr.solve(study, method="robust", max_failures=1, progress=False)
    plan.res_line["closed"] = [True, True, False, True]
    again = ppr.certify(plan, progress=False)
    dearest = ppr.evaluate(again, systems.history({1: 0})).total_cost.max()
    assert again.upper_bound == pytest.approx(dearest)
    assert dearest > plan.objective + 50
    assert (again.status, again.lower_bound) == (
        "feasible",
        pytest.approx(plan.objective, rel=2e-3),
    )
