"""What is particular to column-and-constraint generation."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.planning.operate import decision_of
from pp_restoration.planning.options import Formulation, SolveOptions
from pp_restoration.solver import milp
from pp_restoration.solver.bounds import prover
from pp_restoration.solver.bounds.upper import DualUpperBound
from pp_restoration.solver.candidate import price, score
from pp_restoration.solver.ccg import generation, master, mip, subproblem
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.search.first_plan import first_plan
from pp_restoration.solver.workers import Workers

from ..support import systems
from .teams import let_others_go_first

BALL = {"radius_h": 0.4, "max_failures": 2, "max_outage_h": 2.0}


def solve(study, **options):
    return systems.solve(study, **{"algorithm": "ccg"} | BALL | options)


@cache
def reference():
    return solve(systems.power_only().replace(strikes=systems.history({}, {0: 1})))


@pytest.mark.parametrize("seed", range(3))
def test_the_subproblem_finds_each_samples_worst_strike(seed):
    study = systems.random_study(seed, hard=True, heat=seed == 1, storage=seed == 2)
    model = Formulation("dro", *BALL.values(), {}, True, False).model(study, "highs", Margins())
    plan = systems.solve(study, method="deterministic", algorithm="ccg")
    decision, ambiguity = decision_of(plan, model.problem), model.ambiguity
    costs = price(model.recourse, decision, ambiguity.support(), Workers(), Clock())
    for beta in (5.0, 60.0):
        found = subproblem.worst_strikes(model, decision, beta, 1e-7, Workers(), Clock())
        harm = np.array(list(costs.values())) - beta * ambiguity.distances(list(costs))
        for row, strike in zip(harm, found, strict=True):
            assert row[list(costs).index(strike)] == pytest.approx(row.max())


@pytest.mark.slow
def test_the_subproblem_never_gives_the_upper_bound(monkeypatch):
    study = reference().study
    monkeypatch.setattr(DualUpperBound, "tighten", lambda *_: iter(()))
    plan = solve(study)
    assert plan.objective == pytest.approx(reference().objective, rel=3e-5)
    assert (plan.status, plan.upper_bound) == ("feasible", np.inf)


def test_the_proof_supplies_strikes_that_the_subproblem_misses(monkeypatch):
    study = reference().study
    monkeypatch.setattr(generation, "worst_strikes", lambda *_: [])
    plan = solve(study)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(reference().objective, rel=3e-5)


def test_no_bound_is_claimed_beyond_what_the_big_ms_prove(monkeypatch):
    study = reference().study
    monkeypatch.setattr(milp, "_MOST_BREACH", 0.001)
    monkeypatch.setattr(prover, "_LISTABLE", 0)  # or the merit order would give a bound of its own
    plan = solve(study, radius_h=0.0)
    assert plan.status == "feasible"
    assert plan.lower_bound < 0.5 * plan.objective


@pytest.mark.slow
def test_margins_make_the_plan_hold_in_ac():
    plan = solve(reference().study, ac_margins=True, gap=1e-3)
    assert (plan.status, plan.holds_in_ac) == ("optimal", True)
    assert any(plan.margins.values())
    assert ppr.validate(plan, plan.study.strikes).ok


def test_an_earlier_plan_is_the_first_incumbent():
    plan = solve(reference().study, start_from=reference())
    assert plan.status == "optimal"
    assert plan.history.upper_bound.min() == pytest.approx(reference().objective, rel=3e-5)
    assert plan.history.lower_bound[np.isfinite(plan.history.upper_bound)].iloc[0] == -np.inf


@pytest.mark.parametrize("change", [{"damaged": {"line": [1]}}, {"steps": 3, "profiles": None}])
def test_a_plan_for_another_study_is_a_start_too(change):
    other = reference().study.replace(**change)
    plan = solve(other, start_from=reference(), max_failures=0)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(solve(other, max_failures=0).objective, rel=3e-5)


def test_without_time_there_is_a_first_plan():
    plan = solve(reference().study, time_limit_s=1e-6)
    assert plan.status == "time_limit"
    assert set(plan.history.iteration) == {0}
    assert ppr.evaluate(plan, plan.study.strikes).total_cost.mean() <= plan.objective


def test_ctrl_c_in_a_master_keeps_the_plan(monkeypatch):
    waited = []

    def interrupt(futures, _timeout):
        futures[0].result()
        waited.append(futures)
        if len(waited) == 1:
            raise KeyboardInterrupt

    study = reference().study
    monkeypatch.setattr(mip, "wait", interrupt)
    plan = solve(study)
    assert plan.status == "interrupted"
    assert reference().objective <= plan.upper_bound * (1 + 1e-5) < np.inf


def test_the_history_counts_the_masters(monkeypatch):
    study, bounds, solve_whole = reference().study, [], generation.solve_whole

    def counted(*given):
        bounds.append((proposal := solve_whole(*given)).bound)
        return proposal

    monkeypatch.setattr(generation, "solve_whole", counted)
    history = solve(study).history
    assert history.columns[-1] == "iteration"
    assert len(bounds) > 1
    assert history.iteration.is_monotonic_increasing
    assert set(history.iteration) == set(range(len(bounds) + 1))
    first_rows = history.groupby("iteration").lower_bound.first()[1:]
    assert first_rows.tolist() == pytest.approx(np.maximum.accumulate(bounds), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_master_has_one_optimum_as_a_milp_and_layout_by_layout(seed):
    """So the bands and (58) are the same in Pyomo, in the extensive form and in the cuts."""
    study = systems.random_study(seed, hard=seed == 3, heat=seed == 1, storage=seed == 2)
    formulation = Formulation("dro", *BALL.values(), {}, True, False)
    options = SolveOptions(gap=1e-5, ac_margins=False)
    run = formulation.run(study, Margins(), Clock(), options)
    support = list(run.model.ambiguity.support())
    chosen = np.random.default_rng(seed).choice(len(support), 6, replace=False)
    strikes = list(dict.fromkeys([(), *run.model.ambiguity.samples, *(support[i] for i in chosen)]))
    plan = first_plan(run, run.model.sketched(), None)
    whole = master.solve_whole(run, plan, strikes, 1e-6)
    by_layout = master.solve_decomposed(run, plan, strikes, 1e-5)
    assert by_layout.bound == pytest.approx(whole.bound, rel=3e-5)
    for proposal in (whole, by_layout):
        priced = score(run.model, proposal.decision, strikes, run.workers, run.clock)
        assert priced.objective == pytest.approx(whole.bound, rel=3e-5)


@pytest.mark.slow
def test_a_master_that_is_too_large_for_one_milp_is_decomposed(monkeypatch):
    study = reference().study
    monkeypatch.setitem(master._MOST_COEFFICIENTS, "highs", 0)
    monkeypatch.delattr(generation, "solve_whole")
    plan = solve(study)
    assert plan.status == "optimal"
    assert plan.history.iteration.max() > 1
    assert plan.objective == pytest.approx(reference().objective, rel=3e-5)


def test_a_master_that_is_cut_off_is_followed_by_a_longer_one(monkeypatch):
    study = reference().study
    monkeypatch.setitem(master._MOST_COEFFICIENTS, "highs", 0)
    monkeypatch.setattr(master, "_DECOMPOSED_SHARE", 0.0)
    assert solve(study, radius_h=0.0, time_limit_s=1e4).status == "optimal"
    monkeypatch.setattr(master, "_LAST_SHARE", 0.0)
    assert solve(study, radius_h=0.0, time_limit_s=1e4).status == "time_limit"


def test_subproblems_run_on_a_client(monkeypatch):
    let_others_go_first(monkeypatch)

    class Client(ThreadPoolExecutor):
        tasks = []

        def submit(self, *call, pure):
            self.tasks.append(call[0])
            return super().submit(*pickle.loads(pickle.dumps(call)))

        def gather(self, futures):
            return [future.result() for future in futures]

        def nthreads(self):
            return {"worker": 1}

    with Client(1) as client:
        plan = solve(reference().study, client=client)
    assert plan.objective == pytest.approx(reference().objective)
    assert any("Subproblem.solve" in repr(task) for task in client.tasks)
