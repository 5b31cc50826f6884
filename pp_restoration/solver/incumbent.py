"""Where a solve stands: its best plan, and what is proven."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from .candidate import Result
from .clock import Clock
from .two_stage import TwoStageModel

_NOTHING = 1e-6


def relative_gap(lower: float, upper: float) -> float:
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return math.inf
    return 0.0 if upper - lower <= _NOTHING else (upper - lower) / max(abs(upper), abs(lower))


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A result with the model that it was scored in. The bounds belong to that model's margins."""

    model: TwoStageModel
    result: Result
    holds_in_ac: bool | None  # None if it was not checked
    upper: float = math.inf
    lower: float = -math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)


@dataclass
class Standing:
    """`best` is replaced whole, so an interruption at any moment leaves it consistent."""

    clock: Clock
    on_change: Callable[["Standing", str], None]
    best: Incumbent | None = None
    history: list[tuple[float, str, float, float, float]] = field(default_factory=list)

    @property
    def incumbent(self) -> Incumbent:
        """`best`, once there is a plan."""
        assert self.best is not None
        return self.best

    def raise_lower(self, bound: float) -> None:
        best = self.incumbent
        lower = min(bound, best.result.objective)  # they can cross by a solver's tolerance
        if lower > best.lower:
            self.record(replace(best, lower=lower), "lower bound")

    def record(self, best: Incumbent, event: str) -> None:
        self.best = best
        row = (event, best.result.objective, best.lower, best.upper)
        if not self.history or self.history[-1][2:] != row[1:]:
            self.history.append((self.clock.elapsed, *row))
            self.on_change(self, event)
