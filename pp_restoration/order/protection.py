"""Which devices protect a place: those that trip for a fault, and those that take the current off
a device which cannot switch load."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import Bools, Ints, Kind, Switchgear
from ..physics.graph import reached
from .state import State, among, areas


class Break(NamedTuple):
    """Devices to open, and slacks whose own breakers are to open."""

    devices: Bools
    slacks: Bools

    def made(self, state: State) -> State:
        return state.switched(self.devices, False).stopped(self.slacks)


def _nearest(
    gear: Switchgear, closed: Bools, able: Bools, zones: Ints | int, towards: Bools
) -> tuple[Bools, Bools]:
    """The cell that `able` devices enclose around some zones, and those of them that lead from it
    to a zone of `towards`."""
    cell = reached(areas(gear, closed & ~able), zones)
    around = closed & able & gear.touching(cell)
    beyond = reached(areas(gear, closed & ~around), towards & ~cell)
    return cell, around & gear.touching(beyond)


def after_tripping(state: State, faults: Bools, sources: Bools, able: Bools) -> State:
    """Each fault has tripped the nearest `able` device on every path to a source.

    `faults` and `sources` are [zone]. Faults in series may have come in any order, so each counts
    as the first. What has lost its slack is dead, and its units have stopped.
    """
    gear, tripped, stopped = state.gear, state.tripped.copy(), np.zeros_like(state.points.slack)
    for zone in among(faults):
        cell, devices = _nearest(gear, state.closed, able, zone, sources)
        tripped |= devices
        stopped |= state.points.slack & cell[state.unit_zone]
    state = replace(Break(tripped, stopped).made(state), tripped=tripped)
    return state.stopped(~state.live[state.unit_zone])


def is_free(state: State, device: int) -> bool:
    """Whether it can move: a disconnector needs one side without current, and a cut both dead."""
    gear = state.gear
    if gear.switches_load[device]:
        return True
    ends = gear.zones_at(device)
    if not state.live[ends].any():
        return True
    loaded = reached(state.switched(device, False).areas, state.loaded)
    return gear.devices[device].kind == Kind.DISCONNECTOR and not loaded[ends].all()


def break_for(state: State, device: int) -> Break:
    """The break that frees a device, with the least harm to consumers and then the fewest rows."""

    def harm(option: Break) -> tuple[float, int]:
        lost = state.supplied & ~option.made(state).supplied
        return state.problem.loads.price[lost].sum(), option.devices.sum() + 2 * option.slacks.sum()

    options = (own for own in _breaks(state, device) if is_free(own.made(state), device))
    return min(options, key=harm)


def _breaks(state: State, device: int) -> Iterator[Break]:
    """Make it dead, which always works; or part one of its sides from all that is loaded."""
    gear, ends, slack = state.gear, state.gear.zones_at(device), state.points.slack
    cell, devices = _nearest(gear, state.closed, gear.switches_load, ends, state.sources)
    yield Break(devices, slack & cell[state.unit_zone])
    apart, towards = state.switched(device, False).closed, state.loaded
    towards[ends] = True
    for end in ends.tolist():
        yield Break(_nearest(gear, apart, gear.switches_load, end, towards)[1], slack & False)
