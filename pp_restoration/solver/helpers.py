"""Helper processes, for work that holds Python's lock.

They come from loky, which needs no `__main__` guard. The caller never waits for one to start, and
does whatever they do not, so a machine on which they fail only loses their speed.
"""

import atexit
import importlib
import logging
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing import parent_process
from multiprocessing.util import Finalize
from queue import Empty, SimpleQueue
from typing import Any

from loky import ProcessPoolExecutor

_log = logging.getLogger(__name__)

_IDLE_S = 300  # after which a helper ends
_BEFORE_QUEUES_CLOSE = 100
_LEFT_UNDONE = object()
_LOCK = threading.Lock()
_executors: dict[int, ProcessPoolExecutor] = {}
atexit.register(_executors.clear)  # loky cannot tidy up once Python has unloaded its modules


def wake(count: int) -> None:
    """Start the helpers now, since each takes about two seconds to import the solver."""
    for _ in range(count):
        threading.Thread(target=_is_ready, args=(count,), daemon=True).start()


def shared(task: Callable[[Any], Any], items: Sequence[Any], count: int) -> list[Any]:
    """The results in order. This process and `count` helpers each take the next item."""
    waiting = SimpleQueue[int]()
    for later in range(1, len(items)):
        waiting.put(later)
    results = [Future[Any]() for _ in items]

    def take() -> int | None:
        with suppress(Empty):
            return waiting.get_nowait()
        return None

    def help_out() -> None:
        while _is_ready(count) and (position := take()):
            try:
                result = _executor(count).submit(task, items[position]).result()
            except Exception:  # the caller meets the same error, unless it was the helper's own
                results[position].set_result(_LEFT_UNDONE)
                return
            results[position].set_result(result)

    for _ in range(min(count, len(items) - 1)):
        threading.Thread(target=help_out, daemon=True).start()
    try:
        results[0].set_result(task(items[0]))
        while position := take():
            results[position].set_result(task(items[position]))
        return [
            task(item) if result.result() is _LEFT_UNDONE else result.result()
            for item, result in zip(items, results, strict=True)
        ]
    finally:
        while take():
            pass


def _executor(count: int) -> ProcessPoolExecutor:
    with _LOCK:
        if count not in _executors:
            _executors[count] = ProcessPoolExecutor(count, timeout=_IDLE_S, initializer=_prepare)
            if parent_process():  # a child process waits for its own children before it ends
                Finalize(None, _executors[count].shutdown, exitpriority=_BEFORE_QUEUES_CLOSE)
        return _executors[count]


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller
    importlib.import_module(".decomposition", __package__)


def _is_ready(count: int) -> bool:
    try:
        return bool(_executor(count).submit(bool, True).result())
    except Exception as error:
        _log.debug("no helper process: %r", error)
        return False
