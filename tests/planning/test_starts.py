"""More freedom never looks dearer: a solve is no dearer than any plan that it is given."""

from dataclasses import replace

import pytest

import pp_restoration as ppr
from pp_restoration.data import UNUSED, Decision, Layout
from pp_restoration.solver.merit.order import free_schedule
from pp_restoration.solver.search import estimate, first_plan
from pp_restoration.solver.search.ranking import Ranking

from ..support.field_nets import feeder, solve
from ..support.systems import history


@pytest.fixture(scope="module")
def study():
    """Line 1 often fails, so the MEG belongs at the critical load behind it."""
    net = feeder([0.2, 0.1, 0.1], priority=[3, 1, 3])
    ppr.create_meg(net, 0.2)
    return ppr.Study(net, steps=2, strikes=history({}, {1: 0}, {2: 0}))


@pytest.mark.parametrize("is_same_study", [True, False])
@pytest.mark.parametrize("order", [(1, 2, 3), (2, 3, 1), (3, 1, 2)])
def test_even_with_no_time_the_result_is_the_best_of_the_starts(
    study, order, is_same_study, monkeypatch
):
    made_for = study if is_same_study else study.replace(shed_cost_per_mwh={1: 400, 3: 1000})
    starts = [solve(made_for, meg_buses={0: bus}) for bus in order]
    costs = [ppr.evaluate(start, study.strikes, study=study).total_cost.mean() for start in starts]
    monkeypatch.setattr(Ranking, "explore", lambda *_: None)
    plan = solve(study, start_from=starts, time_limit_s=1e-3)
    assert plan.objective <= min(costs) * (1 + 1e-6) < max(costs)


@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
def test_identical_megs_keep_their_bands_in_whichever_order_they_stand(algorithm):
    net = feeder([0.1, 0.05, 0.45])
    for _ in range(2):
        ppr.create_meg(net, 0.6)
    study = ppr.Study(net, steps=2, damaged={"line": [0, 2]})
    start = solve(study, meg_buses={0: 3, 1: 1})
    plan = solve(study, start_from=start, time_limit_s=1e-3, algorithm=algorithm)
    assert plan.objective == pytest.approx(start.objective)


@pytest.mark.parametrize("after_the_news", [False, True])
def test_an_earlier_layout_is_not_given_up_for_an_estimate(monkeypatch, after_the_news):
    """This estimate would serve a part of the critical load, which is too large and indivisible."""
    net = feeder([0.6, 0.3, 0.1], priority=[1, 2, 3])
    net.load["divisible"] = [False, True, True]
    ppr.create_meg(net, 0.5)
    storm = solve(ppr.Study(net, steps=6, damaged={"line": [0, 1]}))
    study = ppr.advance(storm, 1, damaged={"line": [2]})
    start, queue = solve(study) if after_the_news else None, estimate._queue

    def blind(loads, *blocks):
        return queue(replace(loads, whole=loads.whole & False), *blocks)

    monkeypatch.setattr(estimate, "_queue", blind)
    plan = solve(study, start_from=start, time_limit_s=1e-3)
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.0, 1.5, 0.0])


def test_a_start_keeps_its_own_margins_however_long_the_history(monkeypatch):
    """Losses take supply here, so a cushion on the margins would make the start dearer."""
    net = feeder([1.0, 0.1], km=20.0)
    net.line["c_nf_per_km"], net.bus["min_vm_pu"] = 0.0, 0.9
    ppr.create_meg(net, 1.0)
    study = ppr.Study(net, steps=64, strikes=history(*({1: step} for step in range(64))))
    options = {"method": "stochastic", "time_limit_s": 1e-3}
    start = solve(study.replace(shed_cost_per_mwh={1: 900}), meg_buses={0: 0}, **options)
    monkeypatch.setattr(first_plan, "_best_ranked", without_megs)
    plan = solve(study, start_from=start, **options)
    assert plan.margins == start.margins and start.margins["loss"] > 0
    assert plan.res_load.served_mwh.sum() == pytest.approx(start.res_load.served_mwh.sum())


def without_megs(run, sketch, earlier):
    layout = Layout((UNUSED,), earlier.opened)
    return Decision(layout, free_schedule(sketch.recourse, layout.sites))


def test_a_start_that_the_options_do_not_allow_is_not_taken(study):
    starts = [solve(study, meg_buses={0: bus}) for bus in (2, 3)]
    assert solve(study, start_from=starts, meg_buses={0: 1}).res_meg.bus[0] == 1


def test_unusable_starts_are_refused(study):
    plan = solve(study)
    with pytest.raises(ppr.InputError, match="start_from: has a str"):
        solve(study, start_from=[plan, plan, "plan.json"])
