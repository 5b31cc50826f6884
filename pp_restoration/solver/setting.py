"""What stays the same for every layout of one solve."""

from dataclasses import dataclass, replace

from ..data import Margins, Problem
from ..model.compile import Compiled
from ..model.stages import compile_schedule
from .ambiguity import Ambiguity
from .context import Context
from .sketch import sketch


@dataclass(frozen=True, eq=False)
class Setting:
    context: Context
    ambiguity: Ambiguity
    first_stage: Compiled
    reserve_share: float

    @classmethod
    def of(
        cls, problem: Problem, ambiguity: Ambiguity, reserve_share: float, solver: str
    ) -> "Setting":
        first_stage = compile_schedule(problem, reserve_share)
        return cls(Context.of(problem, solver), ambiguity, first_stage, reserve_share)

    @property
    def problem(self) -> Problem:
        return self.context.problem

    def with_margins(self, margins: Margins) -> "Setting":
        return replace(self, context=self.context.with_margins(margins))

    def sketched(self) -> "Setting":
        problem = sketch(self.problem)
        if problem is self.problem:
            return self
        return replace(self, context=Context.of(problem, self.context.solver))
