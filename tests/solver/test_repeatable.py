"""The clock only stops a solve, and the workers only share out its work."""

import numpy as np
import pytest

import pp_restoration as ppr

from ..support import systems
from ..support.clocks import stop_after


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch):
    systems.search_briefly(monkeypatch)


@pytest.fixture(scope="module", params=["searched", "listed"])
def study(request):
    return systems.too_many_layouts() if request.param == "searched" else systems.with_heat()


@pytest.mark.slow
def test_a_shorter_solve_gives_the_first_plans_of_a_longer_one(study, monkeypatch):
    looks = stop_after(monkeypatch, np.inf)
    last, plans = systems.plans_of(study)
    assert last.status != "time_limit" and len(plans) > 1
    total, lengths = looks(), set()
    for allowed in (0, 0.4 * total, 0.8 * total, total - 1):
        stop_after(monkeypatch, allowed)
        last, first = systems.plans_of(study)
        assert first == plans[: len(first)]
        assert systems.decision_of(last) == first[-1]
        assert allowed > total / 2 or last.status == "time_limit"
        lengths.add(len(first))
    assert min(lengths) == 1 < max(lengths)


@pytest.mark.slow
def test_the_time_that_is_left_changes_neither_the_plans_nor_the_work(study, monkeypatch):
    looks = stop_after(monkeypatch, np.inf)
    expected = systems.plans_of(study)[1], looks()
    looks = stop_after(monkeypatch, np.inf, lambda look: 5.0 + look * 7919 % 1000)
    assert (systems.plans_of(study, time_limit_s=5)[1], looks()) == expected


@pytest.mark.slow
def test_another_seed_searches_another_way():
    study = systems.too_many_layouts()
    first = [systems.plans_of(study, seed=seed, time_limit_s=1e-6)[1][0] for seed in range(4)]
    assert len(set(first)) > 1


@pytest.mark.slow
def test_ctrl_c_keeps_the_last_plan():
    plans = []

    def interrupt(plan):
        plans.append(plan)
        if len(plans) == 2:
            raise KeyboardInterrupt

    plan = ppr.solve(systems.too_many_layouts(), on_plan=interrupt, progress=False)
    assert plan.status == "interrupted"
    assert systems.decision_of(plan) == systems.decision_of(plans[1])
    assert plan.holds_in_ac
