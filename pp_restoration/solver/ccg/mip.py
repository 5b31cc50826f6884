"""Long integer programmes that end on Ctrl-C."""

import threading
from concurrent.futures import Future, wait

from ...data import Floats, Ints
from ...model.compile import Lp
from ..backend import Solution, Unlicensed, load_stoppable
from ..clock import Clock

_GRACE_S = 3.0
_POLL_S = 0.2  # an endless wait cannot be interrupted on Windows


def solve_mip(
    lp: Lp, solver: str, gap: float, clock: Clock, start: tuple[Ints, Floats] | None
) -> Solution:
    """Python handles Ctrl-C only on the main thread, so HiGHS must not block it. Gurobi may."""
    own = clock.part(clock.left)
    program = load_stoppable(lp, solver, lambda: own.left <= 0)
    if start is not None and len(start[0]):
        program.suggest(*start)
    if solver != "highs" or threading.current_thread() is not threading.main_thread():
        try:
            return program.solve(own.left, gap)
        except Unlicensed:
            return solve_mip(lp, "highs", gap, clock, start)

    outcome: Future[Solution] = Future()

    def work() -> None:
        try:
            outcome.set_result(program.solve(own.left, gap))
        except Exception as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not outcome.done():
            wait([outcome], _POLL_S)
    except KeyboardInterrupt:
        own.stop()
        wait([outcome], _GRACE_S)
        raise
    return outcome.result()
