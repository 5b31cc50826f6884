"""Where the net stands between two actions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from ..data import OFF, Bools, Complexes, Floats, Ints, Problem, SetPoints, Switchgear
from ..physics.graph import labels, reached


def among(chosen: Bools) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def with_entries(values: np.ndarray, at: Any, new: Any) -> np.ndarray:
    """A copy in which the entries `at` are new."""
    copy = values.copy()
    copy[at] = new
    return copy


def areas(gear: Switchgear, closed: Bools) -> Ints:
    """[zone] a label that the zones joined by the devices `closed` share."""
    return _areas(gear, closed.tobytes())


@lru_cache(maxsize=32)
def _areas(gear: Switchgear, closed: bytes) -> Ints:
    return labels(gear.zones, *gear.sides[:, np.frombuffer(closed, dtype=bool)[gear.device]])


@dataclass(frozen=True, eq=False)
class State:
    problem: Problem
    closed: Bools  # [device]
    tripped: Bools  # [device] protection has opened it, and no row has said so yet
    points: SetPoints  # `consumed` is what each load would take if its bus were live
    setting: Ints  # [load]
    shunts: Bools  # [shunt] switched on
    heat_mw: Floats  # [station] what a heat consumer is held to; NaN if it takes its demand
    supply_k: Floats  # [station] the set point of a heat source

    @property
    def gear(self) -> Switchgear:
        return self.problem.grid.gear

    @property
    def load_zone(self) -> Ints:
        return self.gear.zone[self.problem.loads.node]

    @property
    def unit_zone(self) -> Ints:
        """[unit] meaningless for a MEG that is not connected."""
        return self.gear.zone[self.points.node.clip(0)]

    @property
    def areas(self) -> Ints:
        return areas(self.gear, self.closed)

    @property
    def sources(self) -> Bools:
        """[zone] where a slack runs."""
        return np.bincount(self.unit_zone[self.points.slack], minlength=self.gear.zones) > 0

    @cached_property
    def live(self) -> Bools:
        """[zone]"""
        return reached(self.areas, self.sources)

    @property
    def loaded(self) -> Bools:
        """[zone] where current would be drawn or fed in."""
        shunts = [shunt.node for shunt, on in zip(self.gear.shunts, self.shunts, strict=True) if on]
        zones = self.load_zone[self.setting != OFF], self.unit_zone[self.points.running]
        used = np.concatenate([*zones, self.gear.zone[shunts]])
        return np.bincount(used, minlength=self.gear.zones) > 0

    @property
    def drawn(self) -> Complexes:
        """[load] what each really takes."""
        return self.points.consumed * self.live[self.load_zone]

    @property
    def supplied(self) -> Bools:
        """[load] the consumers that have power."""
        return self.drawn.real > 0

    def island(self, unit: int) -> Bools:
        """[zone] those that are connected to a unit."""
        return reached(self.areas, self.unit_zone[unit])

    def slack_of(self, zones: Bools | Ints) -> int:
        """The slack that feeds some of these zones."""
        return among(self.points.slack & reached(self.areas, zones)[self.unit_zone])[0]

    def switched(self, devices: Any, closed: bool) -> Self:
        return replace(self, closed=with_entries(self.closed, devices, closed))

    def changed(self, at: Any, **values: Any) -> Self:
        """With new values for the entries `at` of some set points."""
        new = {name: with_entries(getattr(self.points, name), at, v) for name, v in values.items()}
        return replace(self, points=replace(self.points, **new))

    def stopped(self, units: Any) -> Self:
        return self.changed(units, running=False, slack=False, output=0j)
