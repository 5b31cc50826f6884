"""A local Dask cluster on loopback gives the results of one machine."""

import os
import threading

import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import pp_restoration as ppr
from pp_restoration.solver import workers
from pp_restoration.solver.recourse import Recourse

from ..support import systems


class DiesOnce(WorkerPlugin):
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


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_two_threads_and_two_dask_workers_give_the_same_plans(client, monkeypatch):
    systems.search_briefly(monkeypatch)
    study, seen, alone = systems.too_many_layouts(), set(), workers._alone
    with monkeypatch.context() as patch:
        patch.setattr(workers.Workers, "of", lambda *_: workers.Workers(threads=2))
        patch.setattr(Recourse, "is_mostly_lp", True)
        patch.setattr(workers, "_alone", lambda *a: seen.add(threading.get_ident()) or alone(*a))
        threaded, plans = systems.plans_of(study)
    assert len(seen) > 1 and len(plans) > 1
    for other in (systems.plans_of(study, client=client), systems.plans_of(study)):
        assert other[1] == plans
        assert other[0].history.iloc[:, 1:].equals(threaded.history.iloc[:, 1:])


@pytest.mark.parametrize("fatal", [False, True])
def test_a_cluster_gives_the_same_results(client, fatal, tmp_path):
    study, marker = systems.with_heat(), tmp_path / "died"
    alone = ppr.solve(study, gap=1e-5, progress=False)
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
