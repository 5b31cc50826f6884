"""The time limit, which Ctrl-C can bring forward."""

import time


class OutOfTime(Exception):
    """Unwinds whatever is under way, up to `solve` or `certify`."""


class Clock:
    """A deadline. Stopping a clock also stops those that were cut from it.

    The default algorithm only calls `check`, and hands `left` to the LP solver. Nothing in it may
    choose by the time, or a slower machine would run another algorithm.
    """

    def __init__(self, seconds: float = float("inf"), parent: "Clock | None" = None) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds
        self._parent = parent

    def __reduce__(self) -> tuple[object, ...]:
        return _until, (time.time() + self.left,)  # another machine has another monotonic clock

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def left(self) -> float:
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.left)

    def part(self, seconds: float) -> "Clock":
        return Clock(seconds, self)

    def stop(self) -> None:
        self._end = self._start

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTime


def _until(wall_time: float) -> Clock:
    return Clock(wall_time - time.time())
