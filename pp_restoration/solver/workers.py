"""Runs independent tasks on this machine's cores, or on a Dask cluster.

The solvers release the GIL, so threads suffice, and they need no `__main__` guard.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from operator import call
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD = threading.local()
_MOST_THREADS = 8  # beyond this the Python share of a task is the bottleneck


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def _alone(task: Callable[[Item], Result], item: Item) -> Result:
    """Run a task that shares the machine with others, and so starts no threads of its own."""
    _THREAD.busy = True
    try:
        return task(item)
    finally:
        _THREAD.busy = False


@dataclass(frozen=True)
class Workers:
    solver: str = "highs"
    client: Any = None  # a distributed.Client

    @property
    def threads(self) -> int:
        """Gurobi uses the cores itself, and its models must stay on one thread."""
        return 1 if self.solver == "gurobi" or getattr(_THREAD, "busy", False) else _cores()

    @property
    def count(self) -> int:
        if self.client is None:
            return self.threads
        return max(1, sum(self.client.nthreads().values()))

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Results in order. A task for a cluster must pickle and keep no state."""
        if self.client is not None:
            futures = [self.client.submit(_alone, task, item, pure=False) for item in items]
            return list(self.client.gather(futures))
        if self.threads == 1 or len(items) < 2:
            return [task(item) for item in items]
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(lambda item: _alone(task, item), items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def stream(self, next_task: Callable[[], Callable[[], Result] | None]) -> Iterator[Result]:
        """Keep every worker busy, and give results as they come.

        `next_task` is asked whenever a worker is free. If it has none while all are free, that ends
        the stream.
        """
        if self.client is None and self.threads == 1:
            while task := next_task():
                yield task()
            return
        pool = (
            ThreadPoolExecutor(self.threads)
            if self.client is None
            else self.client.get_executor(pure=False)
        )
        running: set[Future[Result]] = set()
        try:
            while True:
                while len(running) < self.count and (task := next_task()):
                    running.add(pool.submit(_alone, call, task))
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            pool.shutdown(wait=False)

    def map_chunks(
        self, task: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item], size: int
    ) -> list[Result]:
        """Like `map`, for a task whose set-up is worth sharing between `size` items."""
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        return [result for chunk in self.map(task, chunks) for result in chunk]
