"""The planned state of one step, and how the present one differs from it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data import FULL, OFF, PART, Bools, Complexes, Dispatch, Floats, Ints, Problem, SetPoints
from ..physics.graph import reached
from ..validation.judge import NO_POWER_MVA
from .state import State, areas
from .turns import Turns

_NEGLIGIBLE = 1e-3  # of a load's demand or a unit's capacity; nobody is asked to set that


@dataclass(frozen=True, eq=False)
class Goal:
    problem: Problem
    closed: Bools  # [device]
    live: Bools  # [zone]
    points: SetPoints
    vm_pu: Floats  # [node]
    demand: Complexes  # [load]
    setting: Ints
    matters: Bools  # [load] its bus is live, and it has power to take or to give
    turns: Turns

    @classmethod
    def at(cls, problem: Problem, day: Dispatch, step: int) -> Self:
        loads, gear, share = problem.loads, problem.grid.gear, day.share[:, step]
        demand = loads.p_mw[:, step] + 1j * loads.q_mvar[:, step]
        setting = np.where(
            share < _NEGLIGIBLE / 10, OFF, np.where(share > 1 - _NEGLIGIBLE, FULL, PART)
        )
        matters = (day.island[loads.node, step] >= 0) & (np.abs(demand) > NO_POWER_MVA)
        closed = problem.grid.device_states(day.connected)
        points = SetPoints.planned(loads, problem.units, day, step)
        points = replace(points, consumed=points.consumed * (setting != OFF))
        live = reached(areas(gear, closed), gear.zone[points.node[points.slack]])
        turns = Turns.of(problem, points, day.island[:, step])
        return cls(
            problem, closed, live, points, day.vm_pu[:, step], demand, setting, matters, turns
        )

    @property
    def areas(self) -> Ints:
        """[zone] a label for each planned island."""
        return areas(self.problem.grid.gear, self.closed)

    def loads_to_set(self, state: State, zones: Bools) -> Ints:
        """The rows in `zones` that need an action, in the order of picking up; feed-in last."""
        change = np.abs(self.points.consumed - state.points.consumed)
        moved = change > _NEGLIGIBLE * np.abs(self.demand)
        differs = (self.setting != state.setting) | ((self.setting == PART) & moved)
        rows = np.flatnonzero(differs & self.matters & zones[state.load_zone])
        return rows[np.lexsort([self.turns.place[rows], self.problem.loads.feeds[rows]])]

    def loads_to_lower(self, state: State, zones: Bools) -> Ints:
        rows = self.loads_to_set(state, zones)
        return rows[np.abs(self.points.consumed[rows]) < np.abs(state.points.consumed[rows])]

    def units_to_set(self, state: State, zones: Bools) -> tuple[Ints, Ints]:
        """The followers in `zones` whose state or P differs, and those whose Q alone does."""
        now, units = state.points, self.problem.units
        here = zones[state.unit_zone] & (now.node >= 0) & ~now.slack & ~units.of_kind("grid")
        change, least = self.points.output - now.output, _NEGLIGIBLE * units.p_max.max(axis=1)
        active, reactive = np.abs(change.real) > least, np.abs(change.imag) > least
        needed = self.points.running & (active | reactive | units.forming)
        differs = np.where(now.running, active | ~self.points.running, needed)
        return np.flatnonzero(here & differs), np.flatnonzero(here & ~differs & reactive)
