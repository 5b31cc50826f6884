"""Shares tasks with workers that may fail, start late or never answer.

The caller works too, and does whatever the others do not, so their failure only costs speed. Only
threads of the background talk to them. Who does a task depends on the time, so its result must not
depend on who does it.
"""

import importlib
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any

from .clock import Clock

_LEAST_PATIENCE_S = 1.0
_PATIENCE = 2.0  # in multiples of the caller's own longest task
_LATE_S = 0.25  # for a result that is on its way at the time limit


def load_solver() -> bool:
    """Takes about two seconds in a new process, which no task should have to wait for."""
    importlib.import_module(".decomposition", __package__)
    return True


@dataclass(eq=False)
class Job:
    """A lane claims it by setting `outcome` running, and the caller by cancelling that."""

    task: Callable[[Any], Any]
    item: Any
    outcome: Future[Any] = field(default_factory=Future)
    wanted: bool = True


class Team(ABC):
    """Up to `size` threads, the lanes, each hand one job at a time to another process.

    A worker that never answers holds up its lane, which then takes no further job.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._lock = threading.Lock()
        self._waiting: list[Job] = []
        self._lanes = 0

    @abstractmethod
    def is_ready(self) -> bool:
        """Wait until a worker could start on a job. False if none will."""

    @abstractmethod
    def run(self, job: Job) -> Any:
        """Wait for a worker to do the job."""

    @abstractmethod
    def report(self, error: BaseException) -> None:
        """A worker failed at a job that the caller could do."""

    def map(self, task: Callable[[Any], Any], items: Sequence[Any], clock: Clock) -> list[Any]:
        """The results in order. Nobody is waited for beyond the `clock`."""
        jobs, results, longest = [Job(task, item) for item in items], dict[Job, Any](), 0.0
        try:
            self._offer(jobs[1:])
            for job in jobs:
                if job.outcome.cancel():
                    start = time.monotonic()
                    results[job] = task(job.item)
                    longest = max(longest, time.monotonic() - start)
            if away := [job for job in jobs if job not in results]:
                patience = min(max(_LEAST_PATIENCE_S, _PATIENCE * longest), clock.left + _LATE_S)
                end = time.monotonic() + patience
                results |= {job: self._collect(job, end) for job in away}
            return [results[job] for job in jobs]
        finally:
            self._withdraw(jobs)

    def _collect(self, job: Job, end: float) -> Any:
        if not wait([job.outcome], max(0.0, end - time.monotonic())).done:
            return job.task(job.item)
        error = job.outcome.exception()
        if error is None:
            return job.outcome.result()
        result = job.task(job.item)  # meets the same error, unless that was the worker's own
        self.report(error)
        return result

    def _offer(self, jobs: list[Job]) -> None:
        with self._lock:
            self._waiting += jobs
            for _ in range(min(self.size - self._lanes, len(jobs))):
                threading.Thread(target=self._serve, daemon=True).start()
                self._lanes += 1

    def _withdraw(self, jobs: list[Job]) -> None:
        with self._lock:
            for job in jobs:
                job.wanted = False
            self._waiting = [job for job in self._waiting if job.wanted]

    def _serve(self) -> None:
        while job := self._take(self.is_ready()):
            try:
                job.outcome.set_result(self.run(job))
            except BaseException as error:
                job.outcome.set_exception(error)

    def _take(self, ready: bool) -> Job | None:
        """The next job that the caller has not claimed. Without one, the lane ends."""
        with self._lock:
            while ready and self._waiting:
                job = self._waiting.pop(0)
                if job.outcome.set_running_or_notify_cancel():
                    return job
            self._lanes -= 1
            return None
