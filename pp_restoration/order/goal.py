"""The planned state of one step, and how the present one differs from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data import FULL, OFF, PART, Bools, Complexes, Dispatch, Floats, Ints, Problem, SetPoints
from ..validation.judge import NO_POWER_MVA
from .state import State

_NEGLIGIBLE = 1e-3  # of a load's demand or a unit's capacity; nobody is asked to set that


@dataclass(frozen=True, eq=False)
class Goal:
    problem: Problem
    points: SetPoints
    vm_pu: Floats  # [node]
    demand: Complexes  # [load]
    setting: Ints
    matters: Bools  # [load] its bus is live, and it has power to take or to give

    @classmethod
    def at(cls, problem: Problem, day: Dispatch, step: int) -> Self:
        loads, share = problem.loads, day.share[:, step]
        demand = loads.p_mw[:, step] + 1j * loads.q_mvar[:, step]
        setting = np.where(
            share < _NEGLIGIBLE / 10, OFF, np.where(share > 1 - _NEGLIGIBLE, FULL, PART)
        )
        matters = (day.island[loads.node, step] >= 0) & (np.abs(demand) > NO_POWER_MVA)
        return cls(
            problem,
            SetPoints.planned(problem.loads, problem.units, day, step),
            day.vm_pu[:, step],
            demand,
            setting,
            matters,
        )

    def loads_to_set(self, state: State, nodes: Bools) -> Ints:
        """The rows on `nodes` that need an action, in the order of picking up.

        That is by priority and then by size, after the whole loads that need the slack's largest
        steps. Feed-in comes last.
        """
        loads = self.problem.loads
        moved = np.abs(self.points.consumed - state.points.consumed) > _NEGLIGIBLE * np.abs(
            self.demand
        )
        differs = (self.setting != state.setting) | ((self.setting == PART) & moved)
        rows = np.flatnonzero(differs & self.matters & nodes[loads.node])
        size = np.abs(self.points.consumed[rows])
        slacks = self.points.slack & nodes[self.points.node.clip(0)]
        least = min(
            (self.problem.units.load_step_mw(u, np.inf) for u in np.flatnonzero(slacks).tolist()),
            default=np.inf,
        )
        bulky = size * (loads.whole[rows] & (size > least))
        return rows[np.lexsort([-size, loads.priority[rows], -bulky, loads.feeds[rows]])]

    def units_to_set(self, state: State, nodes: Bools) -> tuple[Ints, Ints]:
        """The followers on `nodes` whose state or P differs, and those whose Q alone does."""
        now, units = state.points, self.problem.units
        here = nodes[now.node.clip(0)] & (now.node >= 0) & ~now.slack & ~units.of_kind("grid")
        change, least = self.points.output - now.output, _NEGLIGIBLE * units.p_max.max(axis=1)
        active, reactive = np.abs(change.real) > least, np.abs(change.imag) > least
        needed = self.points.running & (active | reactive | units.forming)
        differs = np.where(now.running, active | ~self.points.running, needed)
        return np.flatnonzero(here & differs), np.flatnonzero(here & ~differs & reactive)
