"""Threads, helper processes and a local Dask cluster on loopback give the results of one core."""

import math
import os
import threading
from functools import cache

import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.solver import helpers, workers

from ..support import clocks, systems
from .teams import let_others_go_first

distributed = pytest.importorskip("distributed")


class DiesOnce(distributed.WorkerPlugin):
    """Kills the first worker that starts a task, without a goodbye."""

    def __init__(self, marker):
        self.marker = marker

    def transition(self, key, start, finish, **_):
        if finish == "executing":
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.fixture(autouse=True)
def real_time(monkeypatch):
    """Deadlines travel to other processes, where nobody counts the looks."""
    clocks.use_real_time(monkeypatch)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@cache
def searched_on_one_core():
    """Callers make the search brief first."""
    return systems.plans_of(systems.too_many_layouts())


@cache
def proven_on_one_core():
    return ppr.solve(systems.with_heat(), gap=1e-5, progress=False)


@pytest.mark.slow
def test_two_threads_and_two_dask_workers_give_the_same_plans(client, monkeypatch):
    systems.search_briefly(monkeypatch)
    study, seen, alone = systems.too_many_layouts(), set(), workers._alone
    with monkeypatch.context() as patch:
        patch.setattr(workers.Workers, "of", lambda *_: workers.Workers(threads=2))
        patch.setattr(workers, "_alone", lambda *a: seen.add(threading.get_ident()) or alone(*a))
        threaded, plans = systems.plans_of(study)
    assert len(seen) > 1 and len(plans) > 1
    for other in (systems.plans_of(study, client=client), searched_on_one_core()):
        assert other[1] == plans
        assert other[0].history.iloc[:, 1:].equals(threaded.history.iloc[:, 1:])


@pytest.mark.slow
def test_a_helper_process_gives_the_same_plans(monkeypatch):
    systems.search_briefly(monkeypatch)
    study, sent = systems.too_many_layouts(), []
    plans, executor = searched_on_one_core()[1], helpers.team(1).executor()
    assert helpers.team(1).is_ready()
    submit = executor.submit
    monkeypatch.setattr(executor, "submit", lambda *a: sent.append(submit(*a)) or sent[-1])
    monkeypatch.setattr(workers.Workers, "of", lambda *_: workers.Workers(helpers=1))
    assert systems.plans_of(study)[1] == plans
    assert any(isinstance(future.result(), list) for future in sent)


@pytest.mark.slow
def test_what_a_helper_cannot_do_is_done_by_the_caller():
    assert helpers.team(1).is_ready()
    here, tried = os.getpid(), threading.Event()

    class Unsendable:
        def __reduce__(self):
            tried.set()
            raise TypeError

        def __call__(self, item):
            tried.wait(60)
            return item, os.getpid()

    shared = workers.Workers(helpers=1).map
    assert shared(Unsendable(), range(3)) == [(item, here) for item in range(3)]
    assert tried.is_set()
    with pytest.raises(ValueError, match="math domain error|nonnegative"):
        shared(math.sqrt, [1.0, -1.0])


@pytest.mark.slow
@pytest.mark.parametrize("fatal", [False, True])
def test_a_cluster_gives_the_same_results(client, fatal, tmp_path, monkeypatch, caplog):
    let_others_go_first(monkeypatch)
    alone, marker = proven_on_one_core(), tmp_path / "died"
    study = alone.study
    if fatal:
        client.register_plugin(DiesOnce(marker))
    shared = ppr.solve(study, gap=1e-5, progress=False, client=client)
    assert marker.exists() == fatal
    assert shared.status == "optimal"
    assert shared.objective == pytest.approx(alone.objective, rel=1e-4)
    assert ppr.certify(alone, progress=False, client=client).status == "optimal"
    pd.testing.assert_frame_equal(
        ppr.evaluate(alone, study.strikes, client=client), ppr.evaluate(alone, study.strikes)
    )
    assert "the cluster failed" not in caplog.text
