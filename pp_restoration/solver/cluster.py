"""A Dask cluster, which may be empty, or be lost at any moment."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .sharing import Job, Team, load_solver

_log = logging.getLogger(__name__)

_ANSWER_S = 1.0  # for the scheduler to count its workers
_POLL_S = 0.5


class _Unwanted(Exception):
    """The caller has done the work itself."""


class Cluster(Team):
    """Serves one call of `solve`, `certify` or `evaluate`, and warns at most once."""

    def __init__(self, client: Any, least: int) -> None:
        super().__init__(least)
        self._client, self._threads = client, 0
        self._answers = self._warned = False
        counting = threading.Thread(target=self._count, daemon=True)
        counting.start()
        counting.join(_ANSWER_S)
        self._warn_if_empty()

    def is_ready(self) -> bool:
        if self._answers:
            return True
        try:
            self._result(lambda: bool(self._waiting), load_solver)
        except _Unwanted:
            self._count()
            self._warn_if_empty()
            return False
        except BaseException as error:
            if self._waiting:  # else the call may be over, and its client closed
                self.report(error)
            return False
        self._answers = True
        self._count()  # workers may have joined
        return True

    def run(self, job: Job) -> Any:
        try:
            return self._result(lambda: job.wanted, job.task, job.item)
        except BaseException:
            self._answers = False
            raise

    def report(self, error: BaseException) -> None:
        self._warn(f"failed ({type(error).__name__}: {error})")

    def _count(self) -> None:
        with suppress(Exception):
            self._threads = sum(self._client.nthreads().values())
            self.size = max(self.size, self._threads)

    def _result(self, wanted: Callable[[], bool], *call: Any) -> Any:
        """Dask keeps a task for ever if it has no worker, so one that is unwanted is cancelled."""
        future = self._client.submit(*call, pure=False)
        while not future.done():
            with suppress(TimeoutError):
                return future.result(_POLL_S)
            if not wanted():
                future.cancel()
                raise _Unwanted
        return future.result()

    def _warn_if_empty(self) -> None:
        if not self._threads:
            self._warn("has no workers, or does not answer")

    def _warn(self, trouble: str) -> None:
        with self._lock:
            warned, self._warned = self._warned, True
        if not warned:
            _log.warning("client: the cluster %s. This process does what it leaves undone", trouble)
