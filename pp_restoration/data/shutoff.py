"""What damage does to a heat net."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .base import Floats, Ref


class Hindered(NamedTuple):
    """A source or consumer that has lost its water, or a part of it."""

    by: tuple[Ref, ...]  # the damage; it needs all of that repaired
    share: float  # of its usual flow that it keeps
    demand_mw: Floats  # [step]


@dataclass(frozen=True, eq=False)
class Shutoff:
    """It is filed under the user's elements. Without damage it is empty."""

    closed: dict[Ref, Ref] = field(default_factory=dict)  # by hand, each for some damage
    out: tuple[Ref, ...] = ()  # what is out of service then
    flows: dict[Ref, float] = field(default_factory=dict)  # the kg/s that are set anew
    hindered: dict[Ref, Hindered] = field(default_factory=dict)
    drained: dict[int, float] = field(default_factory=dict)  # pipes, with the ground's temperature

    def cut_off_by(self, damage: Ref) -> list[Ref]:
        """The other stations that have no water until it is repaired."""
        dry = (ref for ref, (by, share, _) in self.hindered.items() if damage in by and not share)
        return [ref for ref in dry if ref != damage]
