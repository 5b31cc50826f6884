"""Whatever becomes of a cluster, `solve`, `certify` and `evaluate` give what they give alone."""

import threading
from concurrent.futures import CancelledError, Future
from functools import cache

import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.solver import cluster, sharing
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.workers import Workers

from ..support import systems
from .teams import let_others_go_first


class Client:
    """Does a task on the spot. From the first real one on, `trouble` has the future instead."""

    gather = None

    def __init__(self, trouble):
        self.trouble, self.futures, self.troubled = trouble, [], threading.Event()

    def nthreads(self):
        return {"worker": 2}

    def submit(self, task, *items, pure):
        future = Future()
        self.futures.append(future)
        if items or self.troubled.is_set():
            self.troubled.set()
            self.trouble(future)
        else:
            future.set_result(task())
        return future


def closed(future):
    raise RuntimeError("the client is closed")


def cancelled(future):
    future.set_exception(CancelledError())


def silent(future):
    pass


@cache
def alone():
    plan = systems.solve(systems.power_only())
    return plan, ppr.evaluate(plan, plan.study.strikes)


def check_results(client_for_each_call):
    plan, scores = alone()
    shared = systems.solve(plan.study, client=client_for_each_call())
    assert (shared.status, shared.objective) == ("optimal", plan.objective)
    assert systems.decision_of(shared) == systems.decision_of(plan)
    assert ppr.certify(plan, progress=False, client=client_for_each_call()).status == "optimal"
    again = ppr.evaluate(plan, plan.study.strikes, client=client_for_each_call())
    pd.testing.assert_frame_equal(again, scores)


def warnings_of(caplog):
    return [record.getMessage() for record in caplog.records if record.name == cluster.__name__]


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [closed, cancelled, silent])
def test_a_cluster_that_is_lost_with_a_task_changes_no_result(trouble, monkeypatch, caplog):
    clients, offer = [], sharing.Team._offer

    def offer_until_troubled(self, jobs):
        offer(self, jobs)
        assert clients[-1].troubled.wait(60)

    monkeypatch.setattr(sharing.Team, "_offer", offer_until_troubled)
    monkeypatch.setattr(sharing, "_LEAST_PATIENCE_S", 0.01 if trouble is silent else 60)
    check_results(lambda: clients.append(Client(trouble)) or clients[-1])
    assert all(client.troubled.is_set() for client in clients)
    assert len(warnings_of(caplog)) == (0 if trouble is silent else 3)


@pytest.mark.slow
def test_an_empty_cluster_and_a_closed_one_change_no_result(caplog):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as empty,
        distributed.Client(empty) as client,
    ):
        check_results(lambda: client)
    check_results(lambda: client)
    assert ["has no workers" in text for text in warnings_of(caplog)] == [True] * 6


def test_a_scheduler_that_does_not_answer_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(cluster, "_ANSWER_S", 0.01)
    over, answered, client = threading.Event(), [], Client(silent)
    client.nthreads = client.submit = lambda *_, **__: answered.append(over.wait(60))
    try:
        assert Workers.of(None, client).map(abs, [-1, -2, -3]) == [1, 2, 3]
        assert not answered
    finally:
        over.set()


def test_nobody_is_waited_for_beyond_the_time_limit_and_the_task_is_taken_back(monkeypatch):
    monkeypatch.setattr(sharing, "_LEAST_PATIENCE_S", 60)
    monkeypatch.setattr(cluster, "_POLL_S", 0.01)
    client, waits, taken_back = Client(silent), [], threading.Event()
    wait = sharing.wait
    monkeypatch.setattr(sharing, "wait", lambda jobs, s: waits.append(s) or wait(jobs, 0))
    workers = Workers.of(None, client, Clock(0))
    assert workers.map(lambda item: client.troubled.wait(60) and -item, [1, 2]) == [-1, -2]
    assert len(waits) == 1 and waits[0] <= sharing._LATE_S
    client.futures[1].add_done_callback(lambda _: taken_back.set())
    assert taken_back.wait(60) and client.futures[1].cancelled()


def test_a_tasks_own_error_is_raised_and_is_not_blamed_on_the_cluster(monkeypatch, caplog):
    let_others_go_first(monkeypatch)

    def raised(future):
        client.troubled.clear()  # the cluster itself is sound
        future.set_exception(ZeroDivisionError())

    client = Client(raised)
    with pytest.raises(ZeroDivisionError):
        Workers.of(None, client).map(lambda item: 1 / item, [1, 0])
    assert not warnings_of(caplog)


@pytest.mark.slow
def test_workers_that_join_late_are_used(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    options |= {"processes": False, "protocol": "tcp://", "threads_per_worker": 3}
    with (
        distributed.LocalCluster(n_workers=0, **options) as queued,
        distributed.Client(queued) as client,
    ):
        workers = Workers.of(None, client)
        assert workers.map(abs, [-1, -2]) == [1, 2]
        queued.scale(1)
        client.wait_for_workers(1, 60)
        let_others_go_first(monkeypatch)
        mine, theirs = workers.map(lambda _: threading.get_ident(), [0, 1])
    assert mine == threading.get_ident() != theirs
    assert workers.width == 2  # so the plans stay those without a cluster


def test_a_client_that_is_closed_after_the_work_is_no_failure(caplog):
    client = Client(cancelled)
    client.troubled.set()
    assert not cluster.Cluster(client, 1).is_ready()
    assert not warnings_of(caplog)
