"""Runs independent tasks on this machine's cores, or on a Dask cluster."""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from . import helpers
from .clock import Clock
from .cluster import Cluster
from .recourse import Recourse

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD = threading.local()
_MOST_THREADS = 8  # beyond this the Python share of a task is the bottleneck
_MOST_HELPERS = 3  # each holds its own copy of the problem
_WORTH_SENDING = 6  # items in a chunk


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def return_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, so the peaks of all add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _alone(task: Callable[[Item], Result], item: Item) -> Result:
    """Run a task that shares the machine with others, and so starts no threads of its own."""
    _THREAD.busy = True
    try:
        return task(item)
    finally:
        _THREAD.busy = False


@dataclass(frozen=True)
class Workers:
    """`width` says how many tasks make a batch, and is all that a result may depend on.

    Without a cluster it is the same on every machine, however many cores that has.
    """

    threads: int = 1
    cluster: Cluster | None = None
    width: int = 2
    helpers: int = 0  # processes, in place of the threads
    clock: Clock | None = None  # beyond which no other process is waited for

    @classmethod
    def threaded(cls, recourse: Recourse) -> "Workers":
        """For tasks that keep state, and spend their time in HiGHS, which frees Python's lock.

        Gurobi uses the cores itself, and its models must stay on one thread. On small days,
        threads would only wait for each other.
        """
        return cls(_cores() if recourse.solver != "gurobi" and not recourse.is_small else 1)

    @classmethod
    def of(cls, recourse: Recourse, client: Any = None, clock: Clock | None = None) -> "Workers":
        """For tasks that pickle."""
        if client is not None:
            cluster = Cluster(client, cls.width)
            return cls(cluster=cluster, width=cluster.size, clock=clock)
        if recourse.is_mostly_lp:
            return cls.threaded(recourse)
        count = min(cls.threaded(recourse).threads - 1, _MOST_HELPERS)
        helpers.team(count).wake()
        return cls(helpers=count, clock=clock)

    @property
    def lanes(self) -> int:
        """How many tasks run at once."""
        return self.threads + self.helpers if self.cluster is None else self.cluster.size

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Results in order."""
        if self.lanes == 1 or len(items) < 2 or getattr(_THREAD, "busy", False):
            return [task(item) for item in items]
        if self.cluster or self.helpers:
            team = self.cluster or helpers.team(self.helpers)
            return team.map(partial(_alone, task), items, self.clock or Clock())
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(partial(_alone, task), items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def map_chunks(
        self, task: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item], most: int
    ) -> list[Result]:
        """Like `map`, for a task whose set-up is worth sharing between up to `most` items.

        The chunks are cut to suit the workers, so no item's result may depend on the others.
        """
        lanes = self.lanes
        count = min(lanes * math.ceil(len(items) / (lanes * most)), len(items))
        if self.helpers:
            count = min(count, math.ceil(len(items) / _WORTH_SENDING))
        edges = [len(items) * i // max(count, 1) for i in range(count + 1)]
        chunks = [items[start:end] for start, end in zip(edges, edges[1:], strict=False)]
        return [result for chunk in self.map(task, chunks) for result in chunk]
