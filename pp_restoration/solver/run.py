"""What every stage of one solve works with."""

from dataclasses import dataclass, replace

from .clock import Clock
from .space import LayoutSpace
from .two_stage import TwoStageModel
from .workers import Workers

_TIE_SHARE = 0.4  # of the tolerance


@dataclass(frozen=True, eq=False)
class Run:
    model: TwoStageModel
    space: LayoutSpace
    workers: Workers
    clock: Clock
    tolerance: float  # the relative gap at which a plan counts as optimal
    ac: bool  # whether margins are widened until a plan holds in AC
    seed: int = 0

    @property
    def unhurried(self) -> "Run":
        """For the first plan, which is finished whatever the time limit."""
        return replace(self, clock=Clock())

    def allowance(self, objective: float) -> float:
        """Plans that differ by less than this cost the same, and the simpler one wins."""
        return _TIE_SHARE * self.tolerance * abs(objective) + 1e-7
