import json

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.files.study_file import read_study

from ..support import systems
from ..support.files_support import feeder, strikes

BALL = {"radius_h": 0.5, "max_failures": 1, "max_outage_h": 2.0}


def chain(lines=(True, True), trafo=True):
    """A grid, a transformer and two lines in a row, with 0.1 MW behind each."""
    net = systems.buses(3)
    pp.create_ext_grid(net, high := pp.create_bus(net, 20.0))
    net.ext_grid["cost_per_mwh"] = 0.0
    pp.create_transformer_from_parameters(net, high, 0, 5.0, 20.0, 10.0, 0.5, 4.0, 0.0, 0.0)
    for bus in range(3):
        systems.load(net, bus, 0.1)
    systems.line(net, 0, 1)
    systems.line(net, 1, 2)
    net.line["can_fail"], net.trafo["can_fail"] = list(lines), trafo
    return net


def study_of(net, **options):
    prices = {"shed_cost_per_mwh": {2: 1000}}
    return ppr.Study(net, live_grids=[0], steps=2, isolation="ends", **prices, **options)


def exposed(study):
    grid = study._problem.grid
    return {grid.ref[branch] for branch in grid.strikeable}


@pytest.fixture(scope="module")
def plan():
    return systems.solve(study_of(chain((False, True), False)), **BALL)


@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
@pytest.mark.parametrize(
    ("lines", "trafo", "lost_mw"),
    [
        ((False, False), None, 0.3),
        ((None, True), False, 0.2),
        ((False, True), False, 0.1),
        ((False, False), False, 0.0),
    ],
)
def test_the_worst_case_takes_the_worst_branch_that_can_fail(lines, trafo, lost_mw, algorithm):
    plan = systems.solve(study_of(chain(lines, trafo)), algorithm=algorithm, **BALL)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(0.5 * lost_mw * 1000, abs=1e-3)


def test_no_sampler_draws_it():
    net = feeder()
    net.line["can_fail"] = [False, None, "false", True]
    tables = [
        ppr.sample_strikes(net, samples=40, max_failures=2),
        ppr.sample_strikes(net, samples=40, max_failures=1, line_weights={10: 9, 20: 1, 40: 1}),
        ppr.forecast_strikes(net, [30], fragility=lambda _: 0.5, samples=40),
    ]
    assert [set(table.element.dropna()) for table in tables] == [{20, 40}] * 3


def test_a_scenario_on_it_is_refused(plan):
    table = strikes((0, "line", 0, 1), (1, "line", 1, 0), (2, "line", 0, 0))
    for use in (
        lambda: plan.study.replace(strikes=table),
        lambda: ppr.evaluate(plan, table),
        lambda: ppr.validate(plan, table),
        lambda: ppr.advance(plan, 1, strike=table[:1]),
    ):
        with pytest.raises(ppr.InputError, match="^strikes, line 0: .*set can_fail to True$"):
            use()


def test_a_bad_cell_gets_one_error():
    net = chain((True, "never"))
    for use in (
        lambda: study_of(net),
        lambda: ppr.sample_strikes(net, samples=1, max_failures=1),
        lambda: ppr.forecast_strikes(net, [30], fragility=lambda _: 0.5, samples=1),
    ):
        with pytest.raises(ppr.InputError, match="^line 1: can_fail must be True or False.$"):
            use()
    with pytest.raises(ppr.InputError, match="^trafo 0: can_fail must be True or False.$"):
        study_of(chain(trafo=2))


def test_a_study_file_sets_it_before_it_samples(tmp_path):
    pp.to_json(feeder(), str(tmp_path / "net.json"))
    (tmp_path / "study.toml").write_text("""
        net = "net.json"
        set = [{ column = "line.can_fail", value = false, elements = ["North", "East"] }]
        strikes.sample = { samples = 30, max_failures = 1 }
    """)
    study = read_study(tmp_path / "study.toml")
    assert exposed(study) == {("line", 20), ("line", 40)}
    assert set(study.strikes.element) == {20, 40}


def test_it_survives_saving_advance_and_replace(plan, tmp_path):
    ppr.to_json(plan, tmp_path / "plan.json")
    opened = ppr.from_json(tmp_path / "plan.json")
    assert opened.status == "optimal"
    for study in (opened.study, ppr.advance(opened, 1), plan.study.replace(steps=3)):
        assert exposed(study) == {("line", 1)}


def test_if_it_fails_after_all_it_is_damaged(plan):
    later = ppr.advance(plan, 1, damaged={"line": [0]})
    assert ("line", 0) in later.damaged
    assert systems.solve(later).objective == pytest.approx(0.2 * 1000)


def test_an_earlier_release_did_not_read_it(tmp_path):
    net = chain()
    net.line = net.line.drop(columns="can_fail").assign(to_be_renamed=[False, "old poles"])
    before = systems.solve(study_of(net, strikes=systems.history({0: 1})), **BALL)
    ppr.to_json(before, path := tmp_path / "plan.json")
    saved = json.loads(path.read_text().replace("to_be_renamed", "can_fail"))
    del saved["study"]["reads_can_fail"]
    path.write_text(json.dumps(saved))
    opened = ppr.from_json(path)
    assert (opened.status, opened.upper_bound) == (before.status, before.upper_bound)
    assert exposed(opened.study) == exposed(before.study)
    assert any("unread_can_fail" in warning for warning in opened.study.warnings)
    scores = [ppr.evaluate(each, before.study.strikes) for each in (opened, before)]
    pd.testing.assert_frame_equal(*scores)
