"""Helper processes, for work that holds Python's lock.

They come from loky, which needs no `__main__` guard. They serve one solve after another, are
replaced if they are killed, and end with their parent.
"""

import atexit
import logging
import os
import signal
import threading
import time
from multiprocessing import parent_process
from multiprocessing.util import Finalize
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from .sharing import Job, Team, load_solver

_log = logging.getLogger(__name__)

_IDLE_S = 300  # after which a helper ends
_WATCH_S = 0.5  # between a helper's looks at its parent
_RESTARTS = 2  # in one solve; what kills them, such as a lack of memory, may well do so again
_BEFORE_QUEUES_CLOSE = 100


class Helpers(Team):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._executor: ProcessPoolExecutor | None = None
        self._executor_lock = threading.Lock()
        self._restarts = _RESTARTS
        self._answered = self._given_up = False

    def wake(self) -> None:
        """Start them now, since each takes about two seconds to import the solver."""
        with self._executor_lock:
            self._restarts, self._given_up = _RESTARTS, False
        for _ in range(self.size):
            threading.Thread(target=self.is_ready, daemon=True).start()

    def is_ready(self) -> bool:
        while not self._given_up:
            executor = None
            try:
                executor = self.executor()
                executor.submit(bool).result()
            except BrokenProcessPool as error:
                self._discard(executor, error)
            except Exception as error:
                self.report(error)
                return False
            else:
                self._answered = True
                return True
        return False

    def run(self, job: Job) -> Any:
        return self.executor().submit(job.task, job.item).result()

    def report(self, error: BaseException) -> None:
        _log.debug("no help from a helper process: %r", error)

    def executor(self) -> ProcessPoolExecutor:
        with self._executor_lock:
            if self._executor is None:
                self._answered = False
                self._executor = ProcessPoolExecutor(
                    self.size, timeout=_IDLE_S, initializer=_prepare, initargs=(os.getpid(),)
                )
                if parent_process():  # a child process waits for its own children before it ends
                    Finalize(None, self._executor.shutdown, exitpriority=_BEFORE_QUEUES_CLOSE)
            return self._executor

    def _discard(self, broken: ProcessPoolExecutor | None, error: BaseException) -> None:
        """loky ends all helpers if one dies. Those that never started wait for the next solve."""
        with self._executor_lock:
            if broken is not self._executor:
                return
            self.report(error)
            if self._answered and self._restarts == _RESTARTS:
                _log.warning("a helper process was killed, perhaps for lack of memory; restarting")
            self._executor, self._given_up = None, not (self._answered and self._restarts)
            self._restarts -= 1


_teams: dict[tuple[int, int], Helpers] = {}
atexit.register(_teams.clear)  # loky cannot tidy up once Python has unloaded its modules


def team(count: int) -> Helpers:
    """This process's helpers. A fork cannot use those of its parent."""
    return _teams.setdefault((os.getpid(), count), Helpers(count))


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    load_solver()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its helpers, so each of them watches it."""
    if os.name == "nt" and (process := parent_process()):  # Windows gives orphans no new parent
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
    os._exit(1)
