"""The power network as arrays, with its switchgear and what the first strike has taken out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .base import Bools, Complexes, Floats, Frozen, Ints, Ref
from .switchgear import Switchgear


class Cut(NamedTuple):
    """One operation that parts a faulted section from the rest of the net."""

    device: Ref  # a switch, or the branch itself where the net models none
    bus: int  # where it is done; -1 for both ends of a branch
    by_crew: bool  # there is no switch, so the conductors are cut


class Fault(NamedTuple):
    """Damaged elements, and the section that they take out."""

    damaged: tuple[Ref, ...]
    buses: tuple[int, ...]
    branches: tuple[Ref, ...]
    cuts: tuple[Cut, ...]


@dataclass(frozen=True, eq=False)
class Grid(Frozen):
    """Nodes and branches. A shunt is the MW + j Mvar that it draws at 1 pu of its node.

    Each in-service bus is a node. A branch is an ideal ratio at its from end, then an impedance.
    A branch that can never conduct is left out, unless a strike on it would take out a node.
    An axis `end` has the from end first.
    """

    bus: Ints  # [node] the user's bus, or -1 for the star point of a three-winding transformer
    vm_min: Floats
    vm_max: Floats
    shunt: Complexes
    connectable: Bools  # a MEG may connect here, unless it is faulted
    faulted: Bools  # in a section of `faults`; no branch can close onto it
    lost_side: Ints  # shared by the nodes that only lead to one lost grid; else -1
    section: Ints  # shared by the nodes that no operable switch can part

    ref: tuple[Ref, ...]  # [branch] line, trafo, switch, impedance, or trafo3w_hv / _mv / _lv
    from_node: Ints
    to_node: Ints
    z: Complexes  # zero for an ideal bus-bus switch
    ratio: Floats  # the voltage ahead of the impedance is vm[from_node] / ratio
    shunt_from: Complexes  # while closed
    shunt_to: Complexes
    stub_from: Complexes  # while open, if that end is sure to stay connected
    stub_to: Complexes
    rating_mva: Floats  # the permitted current, as power at 1 pu; inf if there is no limit
    rated_by: Ints  # the switch whose current limit is that rating; -1 if it is the branch's own
    length_km: Floats  # zero for all but lines
    switchable: Bools
    closed: Bools  # the present state
    meshable: Bools  # closed at present, or after a repair closed normally; may be in a loop
    operations: Ints  # how many it takes to change the present state
    can_fail: Bools  # a line or a transformer, unless the user has ruled that out
    hits: Ints  # the section that fails with the branch; -1 if it fails alone
    all_or_none: Bools  # the net models no switch, so it is switched at both ends at once

    joined: Bools  # [end, branch] connected at present
    breaker: Bools  # [end, branch] an operable switch can part it
    charging: Complexes  # [end, branch] drawn while only that end is connected

    faults: tuple[Fault, ...]
    gear: Switchgear

    normal: Bools  # [end, branch] connected before the event
    homeward: bool = False  # all is repaired, so a plan returns to `normal`
    newly_damaged: bool = False  # something has failed since the plan that this one follows

    @property
    def meg_site(self) -> Bools:
        return self.connectable & ~self.faulted

    @property
    def nodes(self) -> int:
        return len(self.bus)

    @property
    def branches(self) -> int:
        return len(self.ref)

    @property
    def normally_closed(self) -> Bools:
        return np.asarray(self.normal.all(axis=0))

    @property
    def faces_lost_side(self) -> Bools:
        """[branch] one of its ends, and only one, lies on the dead side of a lost grid."""
        return (self.lost_side[self.from_node] >= 0) != (self.lost_side[self.to_node] >= 0)

    @property
    def strikeable(self) -> Ints:
        """The branches that a secondary strike can hit."""
        return np.flatnonzero(self.can_fail)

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

    def outage(self, struck: Bools) -> tuple[Bools, Bools]:
        """The nodes and the branches that are out once the `struck` branches have failed."""
        nodes = np.isin(self.section, self.hits[struck])
        return nodes, struck | nodes[self.from_node] | nodes[self.to_node]

    def connections(self, closed: Bools, strength: Floats) -> Bools:
        """[end, branch] what is connected once the branches are in the state `closed`.

        One switch is enough to open a branch. It is the one at the live end if the other end is
        dead, which leaves the branch dead. Between two live nodes it is at the weaker one, so that
        the stronger source carries the charging. `strength` [node] is zero for a dead node.
        """
        if self.homeward and np.array_equal(closed, self.normally_closed):
            return self.normal
        start, end = strength[self.from_node], strength[self.to_node]
        at_start = np.where(start * end == 0, start > end, start < end)
        choice = self.breaker.all(axis=0) & (self.operations == 1)
        parted = (self.breaker & (~choice | np.stack([at_start, ~at_start]))) | self.all_or_none
        return closed | (self.joined & ~(self.closed & parted))

    def device_states(self, connected: Bools) -> Bools:
        """[device] which are closed once the faults are isolated and the ends are `connected`.

        An end that keeps its state keeps each of its devices as it is.
        """
        gear = self.gear
        if self.homeward and np.array_equal(connected, self.normal):
            return gear.normal
        change = np.pad(connected.astype(int) - self.joined, ((0, 0), (0, 1)))
        change = change[gear.end, gear.branch]
        closed = gear.closed & (gear.fault < 0)
        closed[gear.device[change > 0]] = True
        closed[gear.device[(change < 0) & gear.opens]] = False
        return closed

    def ends_with(self, closed: Bools) -> Bools:
        """[end, branch] what is connected while the devices `closed` are. Faults stay parted."""
        gear, connected = self.gear, self.joined | self.switchable
        parting = ~closed[gear.device] & (gear.branch >= 0)
        connected[gear.end[parting], gear.branch[parting]] = False
        return connected

    def isolating(self, connected: Bools, struck: Bools) -> Bools:
        """[end, branch] what stays connected once the sections of `struck` are switched off."""
        out = self.outage(struck)[1]
        return connected & ~struck & ~(out & (self.breaker | self.all_or_none))
