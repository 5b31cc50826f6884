"""The buildings whose indoor temperature is followed."""

from dataclasses import dataclass, field

import numpy as np

from .base import Bools, Floats, Frozen, Ints, Ref


def _nothing() -> Floats:
    return np.zeros(0)


def telling_steps(wanted: Bools) -> Ints:
    """[building, step] the step whose share of heat holds for each. One in which no heat is
    `wanted` goes on as the last did in which some was, so that a dark house keeps cooling."""
    steps = np.where(wanted, np.arange(wanted.shape[1]), wanted.argmax(axis=1)[:, None])
    return np.maximum.accumulate(steps, axis=1)


@dataclass(frozen=True, eq=False)
class Buildings(Frozen):
    """Each is one node, which its consumer's full demand holds at `indoor_k`.

    While it lacks a share of that demand, it tends towards a temperature that lies the same share
    of the way to the outdoor one.
    """

    ref: tuple[Ref, ...] = ()
    time_constant_h: Floats = field(default_factory=_nothing)
    indoor_k: Floats = field(default_factory=_nothing)
    lowest_k: Floats = field(default_factory=_nothing)  # below it, it is too cold
    start_k: Floats = field(default_factory=_nothing)
    outdoor_k: Floats = field(default_factory=_nothing)  # [step]

    def __len__(self) -> int:
        return len(self.ref)

    @property
    def spread_k(self) -> Floats:
        """[building, step] what its heating makes up for."""
        return (self.indoor_k[:, None] - self.outdoor_k).clip(0)

    def kept(self, step_h: float) -> Floats:
        """[building] the part of a difference in temperature that outlasts a step."""
        return np.exp(-step_h / self.time_constant_h)

    def course_k(self, missing: Floats, step_h: float) -> Floats:
        """[building, step + 1] at each step boundary, if it lacks `missing` [building, step]."""
        course_k, kept = [self.start_k], self.kept(step_h)
        for final_k in (self.indoor_k[:, None] - missing * self.spread_k).T:
            course_k.append(final_k + kept * (course_k[-1] - final_k))
        return np.column_stack(course_k)
