"""The devices that can part the net, as a graph."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .base import Bools, Frozen, Ints, Ref


class Kind(IntEnum):
    """What a device can do. Of several in series, the first in this list is the one to open."""

    BREAKER = 0  # trips on a fault, and switches anything
    LOAD_SWITCH = 1
    FUSE = 2  # trips, and can be pulled and replaced under load
    DISCONNECTOR = 3  # moves only without load current
    CUT = 4  # there is no switch, so a crew parts or rejoins the conductors while they are dead

    @property
    def trips(self) -> bool:
        return self in (Kind.BREAKER, Kind.FUSE)


class Device(NamedTuple):
    ref: Ref  # a switch, or the branch itself where the net models none
    bus: int  # where it is; -1 if it parts both ends of its branch
    kind: Kind
    owner: Ref  # the branch that it parts
    switch: int = -1  # its row of net.switch, if it has one
    assumed: bool = False  # the breaker at the head of a feeder for which the net has none

    @property
    def place(self) -> tuple[Ref, int]:
        """As a Cut names it."""
        return ("switch", self.switch) if self.switch >= 0 else self.ref, self.bus


class Shunt(NamedTuple):
    """A capacitor bank or a reactor, which can be switched off for a while."""

    ref: Ref
    node: int
    mva: complex  # drawn at 1 pu


@dataclass(frozen=True, eq=False)
class Switchgear(Frozen):
    """Zones that nothing can part, and the devices between them. Faulted sections are included.

    A link is one contact of a device. One that parts both ends of its branch has two.
    """

    devices: tuple[Device, ...]
    closed: Bools  # [device] as the net has it, before any fault is isolated
    normal: Bools  # before the event
    fault: Ints  # the one of `Grid.faults` for which it is opened, or -1
    isolates: Bools  # it bounds that fault; False for the breaker behind such a disconnector
    in_net: Bools  # the net shows its state; False for an assumed breaker beside a real switch

    device: Ints  # [link]
    sides: Ints  # [side, link] the zones that it joins
    branch: Ints  # [link] its branch of the Grid, or -1
    end: Ints
    opens: Bools  # [link] it is opened to part that end

    zone: Ints  # [node]
    zone_of: dict[Ref, int]  # of each bus and branch
    faulted: Bools  # [zone] something in it is damaged
    shunts: tuple[Shunt, ...]

    @property
    def zones(self) -> int:
        return len(self.faulted)

    @cached_property
    def kind(self) -> Ints:
        return np.array([device.kind for device in self.devices], dtype=np.int64)

    @cached_property
    def trips(self) -> Bools:
        return np.array([device.kind.trips for device in self.devices], dtype=bool)

    @property
    def switches_load(self) -> Bools:
        return self.kind < Kind.DISCONNECTOR

    @cached_property
    def assumed(self) -> Bools:
        return np.array([device.assumed for device in self.devices], dtype=bool)

    def zones_at(self, device: int) -> Ints:
        return np.unique(self.sides[:, self.device == device])

    def touching(self, zones: Bools) -> Bools:
        """[device] those with a side in these zones."""
        found = np.zeros(len(self.devices), dtype=bool)
        found[self.device[zones[self.sides].any(axis=0)]] = True
        return found
