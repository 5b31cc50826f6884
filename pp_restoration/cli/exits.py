"""The exit codes."""

from enum import IntEnum

EXITS = "exit codes: 0 done, 1 failed, 2 bad input, 3 the plan violates a limit, 130 interrupted"


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    VIOLATION = 3
    INTERRUPTED = 130
