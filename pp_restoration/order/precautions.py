"""What must be made sure of, each thing just before the first action that relies on it."""

from collections.abc import Iterator

import numpy as np

from ..convert.power.net_checks import BUS_COLUMNS
from ..convert.power.switches import sides_of
from ..data import Bools, Kind, Ref
from ..inputs.contents import net_of, past_of
from ..inputs.isolation import (
    damaged_equipment,
    failed_while_open,
    lost_grids,
    repairs,
    unsecured,
)
from ..inputs.study import Study
from .actions import Check, Secure
from .draft import Draft
from .state import State, among, with_entries

_SOURCES = ("ext_grid", "meg", "gen", "sgen", "storage")


class Precautions:
    def __init__(self, study: Study, draft: Draft, tripped: Bools, ever_live: Bools) -> None:
        """`tripped` [unit] is stopped by protection. The plan energises `ever_live` [node]."""
        self._net, self._draft = net_of(study), draft
        checks = [
            *_of_units(study, draft.state, tripped, ever_live),
            *_of_damage(study, draft.state),
        ]
        self._waiting = {check: self._zones(check.ref) for check in checks}

    def before_working_in(self, zones: Bools) -> None:
        """No source may be on, or come back, while a dead area is switched or cut."""
        own = [check for check in self._within(zones) if check.check != Check.REPAIR]
        self._take([check for check in own if check.ref[0] in _SOURCES])

    def before_energising(self, zones: Bools) -> None:
        self._take(self._within(zones))

    def before_interrupting(self) -> None:
        """Nobody is to wait in the dark for a crew, unless that has yet to rejoin its line."""
        state, goal = self._draft.state, self._draft.goal
        gear = state.gear
        cut = ((gear.kind == Kind.CUT) & ~state.closed & goal.closed)[gear.device]
        ready = with_entries(goal.live, gear.sides[:, cut], False)
        self._take([check for check in self._within(ready) if check.check == Check.REPAIR])

    def before_moving(self, meg: Ref) -> None:
        self._take([check for check in self._waiting if check.ref == meg])

    def in_the_heat_net(self) -> None:
        self._take([check for check in self._waiting if check.ref[0] not in self._net])

    def take_the_rest(self) -> None:
        self._take(list(self._waiting))

    def _within(self, zones: Bools) -> list[Secure]:
        return [check for check, own in self._waiting.items() if zones[own].any()]

    def _take(self, checks: list[Secure]) -> None:
        for check in checks:
            del self._waiting[check]
            self._draft.do(check)

    def _zones(self, ref: Ref) -> list[int]:
        state, (table, index) = self._draft.state, ref
        zone_of, units = state.gear.zone_of, state.problem.units.ref
        if table == "switch" and index in self._net.switch.index:
            return [zone_of[side] for side in sides_of(self._net, index) if side in zone_of]
        if ref in zone_of:
            return [zone_of[ref]]
        if ref in units and (node := state.points.node[units.index(ref)]) >= 0:
            return [int(state.gear.zone[node])]
        if table not in BUS_COLUMNS or index not in self._net[table].index:
            return []
        buses = (("bus", self._net[table].at[index, name]) for name in BUS_COLUMNS[table])
        return [zone_of[bus] for bus in buses if bus in zone_of]


def _of_units(study: Study, state: State, tripped: Bools, ever_live: Bools) -> Iterator[Secure]:
    """No unit that has tripped may come back by itself, onto a fault or out of step."""
    units, situation, past = state.problem.units, state.problem.situation, past_of(study)
    grids, placed = units.of_kind("grid"), state.points.node >= 0
    yield from (Secure(Check.TRIPPED, units.ref[unit]) for unit in among(tripped))
    idle = ~state.points.running & placed & ~grids & ~tripped
    if past is None or situation is None:
        matters = (units.sign > 0) | ever_live[units.node]
        yield from (Secure(Check.KEEP_OFF, units.ref[unit]) for unit in among(idle & matters))
        return
    known = {units.ref[unit] for unit in np.flatnonzero(placed & ~idle)}
    for ref, own in past.units.items():
        if (own.running or own.tripped) and ref not in known and ref[0] != "ext_grid":
            yield Secure(Check.CUT_OFF, ref)


def _of_damage(study: Study, state: State) -> Iterator[Secure]:
    faulted = [ref for fault in state.problem.grid.faults for ref in fault.damaged]
    damaged = unsecured(study, [*faulted, *damaged_equipment(study)]) + failed_while_open(study)
    yield from (Secure(Check.LOST_GRID, ref) for ref in unsecured(study, lost_grids(study)))
    yield from (Secure(Check.DAMAGE, ref) for ref in damaged)
    yield from (Secure(Check.REPAIR, ref) for ref in repairs(study))
