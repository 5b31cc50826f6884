"""What consumes and what supplies power, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .base import Bools, Floats, Frozen, Ints, Ref

_LOAD_STEPS = ((0.0, 0.5, 0.8), (0.5, 0.3, 0.2))  # shares of capacity: carried, and added at once

LOAD_STEP_LEEWAY = 0.02
"""The share by which a load that cannot be split may pass a load step."""


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """Elements that follow a profile and can only be cut back, at constant power factor.

    A row either consumes (p_mw >= 0) or feeds in (p_mw <= 0). An element whose profile changes
    sign has one row of each kind, and each is zero, in P and Q, at the other's steps.
    """

    ref: tuple[Ref, ...]
    node: Ints
    feeds: Bools
    p_mw: Floats  # [load, step], scaling applied, consumption positive
    q_mvar: Floats
    price: Floats  # per MWh shed or curtailed
    priority: Ints  # 1 is the most critical; 0 for rows that feed in
    whole: Bools  # gets all or nothing at each step
    cold_factor: Floats  # times its demand, drawn when it is picked up; 1 for feed-in and pumps

    @cached_property
    def element(self) -> Ints:
        """[load] a number that the two rows of one element share."""
        number = {ref: row for row, ref in enumerate(self.ref)}
        return np.array([number[ref] for ref in self.ref], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """Dispatchable elements, the MEGs first. Output is positive, and so is a heater's intake.

    The kinds are "meg", "chp", "gen" (also a grid-forming sgen), "heater", "storage" and "grid".
    The first four hold a reserve band. Only storage and grids may have negative output.
    """

    ref: tuple[Ref, ...]
    kind: tuple[str, ...]
    node: Ints  # -1 for a MEG
    forming: Bools
    supplying: Bools  # holds the voltage before the plan begins: a live grid or a slack gen
    p_min: Floats  # while running; finite
    p_max: Floats  # [unit, step]; finite
    q_min: Floats  # finite, at most 0
    q_max: Floats  # finite, at least 0
    ramp_mw: Floats  # per step; inf if there is no limit
    min_up: Ints  # in steps
    min_down: Ints
    initially_on: Bools
    owed: Ints  # steps for which a minimum time keeps it as it is
    last_mw: Floats  # its output before step 0, if its ramp starts from there; else NaN
    first_floor_mw: Floats  # how far that ramp lets it fall by step 0; zero if it gives way
    optional: Bools  # may be left off though it is not `costly`
    cost: Floats  # per MWh
    reserve_cost: Floats  # per MW of band width and hour
    start_cost: Floats
    stop_cost: Floats
    no_load_cost: Floats  # per hour
    vm_pu: Floats  # a grid's set point; NaN for other units, whose voltage is planned
    heat_source: Ints  # a row of Heat, or -1
    heat_ratio: Floats  # MW of heat per MW
    cooler_mw: Floats  # the heat that it can dump
    energy_mwh: Floats  # [unit, 3] storage's minimum, initial and maximum content; else zeros
    late: Bools  # a MEG that at some site is not there at step 0
    fuel_l: Floats  # for the horizon; inf if there is no limit
    l_per_mwh: Floats  # zero for all but MEGs
    idle_l_per_h: Floats
    fault_mva: Floats  # its sustained fault current, as power at 1 pu; 0 for grids and followers

    def __len__(self) -> int:
        return len(self.ref)

    def of_kind(self, *kinds: str) -> Bools:
        return np.array([kind in kinds for kind in self.kind], dtype=bool)

    def cost_less_heat(self, heat_price: Floats) -> Floats:
        """[unit, step] per MWh, if each sells its heat at `heat_price` [station, step]."""
        earned = np.pad(heat_price, ((0, 1), (0, 0)))[self.heat_source]
        return self.cost[:, None] - self.heat_ratio[:, None] * earned

    @property
    def megs(self) -> int:
        return self.kind.count("meg")

    @property
    def sign(self) -> Floats:
        """Turns output into injection."""
        return np.where(self.of_kind("heater"), -1.0, 1.0)

    @property
    def banded(self) -> Bools:
        return self.of_kind("meg", "chp", "gen", "heater")

    @property
    def floor(self) -> Floats:
        """The lowest output: zero for a unit with a band, which a strike may strand."""
        return np.where(self.banded, 0.0, self.p_min)

    @property
    def least_mw(self) -> Floats:
        """[unit, step] the least that a unit gives while it runs: by its minimum, or its ramp."""
        later = np.arange(self.p_max.shape[1])
        fall_mw = np.minimum(self.ramp_mw, self.first_floor_mw)[:, None] * later
        return np.maximum(self.p_min[:, None].clip(0), self.first_floor_mw[:, None] - fall_mw)

    @property
    def least_heat_mw(self) -> Floats:
        """[unit, step] the heat of that output, as far as its cooler cannot take it."""
        return (self.least_mw * self.heat_ratio[:, None] - self.cooler_mw[:, None]).clip(0)

    @property
    def costly(self) -> Bools:
        """Generators whose running costs something even without output."""
        costly = (self.p_min + self.start_cost + self.stop_cost + self.no_load_cost) > 0
        return self.of_kind("meg", "chp", "gen") & (costly | np.isfinite(self.fuel_l))

    @property
    def stoppable(self) -> Bools:
        """Units with a reason to stop. The others run whenever they are there."""
        return self.costly | self.optional

    @property
    def is_rationed(self) -> Bools:
        """Generators whose steps compete for a tank, or can trade output through a battery."""
        beside_battery = self.of_kind("meg", "chp", "gen") & self.of_kind("storage").any()
        return np.isfinite(self.fuel_l) | beside_battery

    @property
    def committed(self) -> Bools:
        """Units that may be off at some steps."""
        return self.stoppable | self.late

    @property
    def rank(self) -> Floats:
        """An island's slack is its grid, else its MEG, else its largest grid-forming unit."""
        size = self.p_max.max(axis=1)
        return self.forming * (
            1 + size / (1 + size) + 2 * self.of_kind("meg") + 4 * self.of_kind("grid")
        )

    def load_step_mw(self, slack: int, p_mw: float) -> float:
        """The most that a slack can pick up in one action while it gives `p_mw`."""
        if self.kind[slack] == "grid":
            return np.inf
        size = self.p_max[slack].max()
        return float(size * np.interp(p_mw / max(size, 1e-12), *_LOAD_STEPS))

    def most_before_mw(self, slack: int, step_mw: float) -> float:
        """The most that a generator may give and still pick up a whole load: inf if that does not
        matter, and -inf if even an idle one cannot."""
        size, (carried, added) = self.p_max[slack].max(), _LOAD_STEPS
        share = step_mw / (1 + LOAD_STEP_LEEWAY) / max(size, 1e-12)
        return float(size * np.interp(share, added[::-1], carried[::-1], np.inf, -np.inf))

    def litres(self, on: Floats | Bools, p_mw: Floats, step_h: float) -> Floats:
        """[unit] the fuel that a day uses."""
        return step_h * (self.idle_l_per_h * on.sum(axis=1) + self.l_per_mwh * p_mw.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Fleet(Frozen):
    """Where each MEG can go, and when it is there. The first three are [MEG, node]."""

    arrival_h: Floats  # inf if it cannot get there, or cannot take the voltage
    ready: Ints  # the first step at which it can run; the number of steps if there is none
    sites: Bools  # where a plan may put it without being told to
    place: Ints  # [MEG] the node that an earlier plan has brought or sent it to, or -1
