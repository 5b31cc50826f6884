"""An order while it is being written."""

from dataclasses import dataclass, field

from .actions import Action, Drift, apply
from .goal import Goal
from .state import State


@dataclass
class Draft:
    state: State
    goal: Goal
    step: int = 0
    actions: list[tuple[int, Action]] = field(default_factory=list)

    def do(self, *actions: Action) -> None:
        for action in actions:
            self.state = apply(self.state, action)
            self.actions.append((self.step, action))

    def drift(self, to: State) -> None:
        self.do(Drift(to.points.consumed, to.points.p_max))
