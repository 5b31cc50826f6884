"""Keeping signals and a lost terminal from making a finished command look failed."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore requests to stop. For the last moment of a command only."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _STOPS if hasattr(signal, name)):
                if signal.getsignal(number) is not None:
                    restore.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield


def print_if_possible(text: object) -> None:
    try:
        print(text, flush=True)
    except OSError:
        discard_output()


def discard_output() -> None:
    """Python would try again at exit to flush what could not be printed."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
