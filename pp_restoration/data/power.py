"""The power system as arrays."""

from dataclasses import dataclass

import numpy as np

from .base import Bools, Complexes, Floats, Frozen, Ints, Ref


@dataclass(frozen=True, eq=False)
class Grid(Frozen):
    """Nodes and branches. A shunt is the MW + j Mvar that it draws at 1 pu of its node.

    Each in-service bus is a node. A branch is an ideal ratio at its from end, then an impedance.
    Branches that are damaged, or open with no way to close, are left out.
    """

    bus: Ints  # [node] the user's bus, or -1 for the star point of a three-winding transformer
    vm_min: Floats
    vm_max: Floats
    shunt: Complexes
    meg_site: Bools

    ref: tuple[Ref, ...]  # [branch] line, trafo, switch, impedance, or trafo3w_hv / _mv / _lv
    from_node: Ints
    to_node: Ints
    z: Complexes  # zero for an ideal bus-bus switch
    ratio: Floats  # the voltage ahead of the impedance is vm[from_node] / ratio
    shunt_from: Complexes  # while closed
    shunt_to: Complexes
    stub_from: Complexes  # while open, if that end stays connected
    stub_to: Complexes
    rating_mva: Floats  # the permitted current, as power at 1 pu; inf if there is no limit
    switchable: Bools
    closed: Bools  # the present state; True wherever the branch is not switchable

    @property
    def nodes(self) -> int:
        return len(self.bus)

    @property
    def branches(self) -> int:
        return len(self.ref)

    @property
    def strikeable(self) -> Ints:
        """The branches that a secondary strike can hit."""
        return np.flatnonzero([table in ("line", "trafo") for table, _ in self.ref])

    @property
    def has_shunts(self) -> bool:
        parts = (self.shunt, self.shunt_from, self.shunt_to, self.stub_from, self.stub_to)
        return any(part.any() for part in parts)

    def node_shunts(self, closed: Bools, stubs: Bools) -> Complexes:
        """Each node's shunt, with those of the `closed` branches and of the open `stubs`."""
        total = self.shunt.copy()
        np.add.at(total, self.from_node, self.shunt_from * closed + self.stub_from * stubs)
        np.add.at(total, self.to_node, self.shunt_to * closed + self.stub_to * stubs)
        return total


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
    p_min: Floats  # while running; finite
    p_max: Floats  # [unit, step]; finite
    q_min: Floats  # finite, at most 0
    q_max: Floats  # finite, at least 0
    ramp_mw: Floats  # per step; inf if there is no limit
    min_up: Ints  # in steps
    min_down: Ints
    initially_on: Bools
    cost: Floats  # per MWh
    reserve_cost: Floats  # per MW of band width and hour
    start_cost: Floats
    stop_cost: Floats
    no_load_cost: Floats  # per hour
    vm_pu: Floats  # a grid's set point; NaN for other units, whose voltage is planned
    heat_source: Ints  # a row of Heat, or -1
    heat_ratio: Floats  # MW of heat per MW
    energy_mwh: Floats  # [unit, 3] storage's minimum, initial and maximum content; else zeros

    def __len__(self) -> int:
        return len(self.ref)

    def of_kind(self, *kinds: str) -> Bools:
        return np.array([kind in kinds for kind in self.kind], dtype=bool)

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
    def committed(self) -> Bools:
        """Units with a reason to stop. The others run all day."""
        costly = (self.p_min + self.start_cost + self.stop_cost + self.no_load_cost) > 0
        return self.of_kind("meg", "chp", "gen") & costly
