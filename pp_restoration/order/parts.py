"""What lies between a state and the planned switch states.

Supply grows outwards from what is *kept*: the zones that have it now, and by the same way in the
plan. The first open device on the way to a consumer is a *gate*, and what that would energise is a
*part*. A *weak* device cannot switch load, so it bounds no part: it moves while its part is dead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data import Bools, Ints
from ..physics.graph import reached
from .feeder import Feeder
from .goal import Goal
from .protection import Break, break_for, is_free
from .state import State, among, areas

_WORTH_A_SWITCH = 3  # operations that are put off, for one more now and one more later


@dataclass(frozen=True, eq=False)
class Parts:
    state: State
    goal: Goal

    @property
    def pending(self) -> Bools:
        """[device] not yet as planned."""
        return self.state.closed != self.goal.closed

    @property
    def openings(self) -> Bools:
        return self.pending & self.state.closed

    @property
    def preparations(self) -> Bools:
        """[device] those that must move before a part which they touch is energised."""
        return self.pending & (self.state.closed | ~self.state.gear.switches_load)

    @property
    def inside(self) -> Bools:
        """[device] those that will be closed by then."""
        return self.goal.closed & (self.state.closed | ~self.state.gear.switches_load)

    @cached_property
    def giving_way(self) -> Bools:
        """[unit] the slacks that must stop. Of those that the plan joins, one goes on."""
        state, goal, units = self.state, self.goal, self.goal.problem.units
        zone, rank, keepers = state.unit_zone, units.rank, dict[int, int]()
        grids = units.of_kind("grid") & goal.points.slack
        sources = among(grids | (state.points.slack & goal.live[zone]))
        for unit in sorted(sources, key=lambda own: (not goal.points.running[own], -rank[own])):
            keepers.setdefault(goal.areas[zone[unit]], unit)
        return state.points.slack & ~np.isin(np.arange(len(zone)), list(keepers.values()))

    @cached_property
    def kept(self) -> Bools:
        """[zone]"""
        state = self.state
        staying = state.unit_zone[state.points.slack & ~self.giving_way]
        return reached(areas(state.gear, state.closed & self.goal.closed), staying)

    @cached_property
    def at_kept(self) -> Bools:
        """[device]"""
        return self.state.gear.touching(self.kept)

    @property
    def labels(self) -> Ints:
        """[zone] one for each part."""
        return areas(self.state.gear, self.inside & ~self.at_kept)

    def behind(self, gate: int) -> Bools:
        """[zone] its part."""
        ends = self.state.gear.zones_at(gate)
        return reached(self.labels, ends[~self.kept[ends]])

    def gate_to(self, zone: int) -> int | None:
        """None if the zone's island has no source yet. Of several gates, the most able."""
        gear, gates = self.state.gear, self.pending & self.goal.closed & self.at_kept
        beyond = reached(areas(gear, self.goal.closed & ~gates), zone)
        return min(among(gates & gear.touching(beyond)), key=gear.kind.item, default=None)

    def shortcut(self, part: Bools, level: float, source: int | None = None) -> int | None:
        """A load switch whose opening spares the consumers of a level the work behind it."""
        state, goal, gear = self.state, self.goal, self.state.gear
        wanted, work = goal.points.consumed.real > 0, among(self.preparations & gear.touching(part))
        if len(work) < _WORTH_A_SWITCH or level >= goal.turns.level[wanted].max(initial=0):
            return None
        feeder = Feeder(state, self.inside | (goal.closed & self.at_kept), part, source)
        units = gear.zone[goal.points.node[goal.points.running]]
        needed = np.append(state.load_zone[wanted & (goal.turns.level <= level)], units)
        places = np.array([max(gear.zones_at(device), key=part.item) for device in work])
        saved = feeder.behind(feeder.by_zone(places)) * (feeder.behind(feeder.by_zone(needed)) == 0)
        worth = [zone for zone in feeder.entries if saved[zone] >= _WORTH_A_SWITCH]
        return feeder.entries[max(worth, key=saved.item)] if worth else None

    def breaks_to_come(self) -> Iterator[tuple[int, State, Break]]:
        """Each weak device that will need one, with the state in which it will move.

        By the time that a gate is closed, its part is dead and as planned.
        """
        state = self.state
        ready = replace(state, closed=self.inside & (state.closed | ~self.at_kept))
        ready = ready.stopped(self.giving_way)
        known = self.pending & ~state.gear.switches_load & (state.closed | self.at_kept)
        for device in among(known):
            then = state if state.closed[device] else ready
            if not is_free(then, device):
                yield device, then, break_for(then, device)

    def shared_break(self, device: int) -> Break:
        """The break that frees a device now. A wider one serves if another needs that anyway."""
        cut = break_for(self.state, device)
        for other, then, wider in self.breaks_to_come():
            if not is_free(cut.made(then), other) and is_free(wider.made(self.state), device):
                cut = wider
        return cut

    def harmless_break(self, gate: int) -> Break | None:
        """The break that a gate will need, if it can be made now and interrupts nobody."""
        state = self.state
        for device, _, cut in self.breaks_to_come():
            possible = device == gate and not cut.slacks.any() and state.closed[cut.devices].all()
            if possible and (cut.made(state).supplied == state.supplied).all():
                return cut
        return None
