"""What the planner decides, and how a day then runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .base import Bools, Complexes, Floats, Frozen, Ints, Strike
from .power import Units

UNUSED = -1
"""The site of a MEG that is not placed."""

SURCHARGE = "surcharge"
"""The part of `Dispatch.costs` that bars a schedule from breaking a band or a ramp on the calm day.
Nobody pays it. A solve ends without one, unless ratings leave no way to keep a unit's minimum."""

FLOATING = -2
"""The site of a MEG that may feed any node. Only relaxations use it."""


@dataclass(frozen=True)
class Layout:
    """MEG sites and switch states. Hashable, so that searches can remember it."""

    sites: tuple[int, ...]  # each MEG's node
    opened: frozenset[int]  # branches
    relaxed: bool = False  # stands for all layouts that open more branches or fix FLOATING sites

    def closed(self, branches: int) -> Bools:
        closed = np.ones(branches, dtype=bool)
        closed[list(self.opened)] = False
        return closed

    def unit_nodes(self, units: Units) -> Ints:
        return np.array([*self.sites, *units.node[units.megs :]], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Schedule(Frozen):
    """Commitment and reserve bands, each [unit, step]. Units without a band have zeros."""

    on: Floats
    low: Floats
    high: Floats

    @property
    def whole(self) -> bool:
        """Whether every unit is either on or off, as it is outside relaxations."""
        return bool(np.all(self.on == self.on.round()))


@dataclass(frozen=True, eq=False)
class Course(Frozen):
    """What is set on a day. The fields are a Dispatch's."""

    p_mw: Floats
    share: Floats
    heat_mw: Floats
    flowing: Bools
    tank_mw: Floats
    dumped_mw: Floats


@dataclass(frozen=True, eq=False)
class Prescribed(Course):
    """A day that a user's model has worked out, under constraints that nothing else knows."""

    q_mvar: Floats
    vm_pu: Floats  # [unit, step] at its bus


@dataclass(frozen=True, eq=False)
class Decision:
    """The first stage. Each day has its cheapest dispatch, unless it is `prescribed`."""

    layout: Layout
    schedule: Schedule
    prescribed: Mapping[Strike, Prescribed] = field(default_factory=dict)

    def moved_to(self, layout: Layout) -> "Decision":
        """The same schedule in another layout. MEGs may have swapped, moved or gone."""
        old, rows = self.layout.sites, np.arange(len(self.schedule.on))
        kept = np.ones((len(rows), 1))
        for meg, site in enumerate(layout.sites):
            rows[meg] = old.index(site) if site >= 0 and site in old else meg
            kept[meg] = site != UNUSED
        return Decision(layout, Schedule(*(v[rows] * kept for v in vars(self.schedule).values())))


@dataclass(frozen=True, eq=False)
class Dispatch(Frozen):
    """The set points of one day under one strike, with the linear model's view of the net."""

    connected: Bools  # [end, branch] as planned
    struck: Bools  # [branch, step]
    island: Ints  # [node, step] the unit that is the node's slack, or -1 if the node is dead
    vm_pu: Floats  # [node, step]; NaN if dead. At a slack's node it is the set point
    branch_flow: Complexes  # [branch, step] MVA through its impedance, away from its from end

    unit_node: Ints  # [unit]; UNUSED for a MEG that is not placed
    running: Bools  # [unit, step] placed, switched on and in a live island
    p_mw: Floats  # [unit, step] output; for a heater, intake
    q_mvar: Floats
    share: Floats  # [load, step] of the profile that is served or fed in

    heat_mw: Floats  # [station, step] added to the water; negative for consumers
    t_in_k: Floats
    t_out_k: Floats
    flowing: Bools  # False while a pump has no power; the temperatures are then the last ones
    tank_mw: Floats  # [tank, step] what it gives
    dumped_mw: Floats  # [unit, step] by its cooler

    costs: dict[str, float]
    is_prescribed: bool = False  # so no active power may be changed

    @property
    def closed(self) -> Bools:
        """[branch] as planned."""
        return np.asarray(self.connected.all(axis=0))

    @cached_property
    def branch_mva(self) -> Floats:
        """[branch, step]"""
        return np.abs(self.branch_flow)

    @property
    def first_slack(self) -> Ints:
        """[node] the unit that is its slack when it is first live, or -1."""
        return self.island[np.arange(len(self.island)), (self.island >= 0).argmax(axis=1)]

    @property
    def slack(self) -> Bools:
        """[unit, step] the one unit of each live island that holds its voltage."""
        own = self.island[np.maximum(self.unit_node, 0)] == np.arange(len(self.unit_node))[:, None]
        return own & (self.unit_node >= 0)[:, None]
