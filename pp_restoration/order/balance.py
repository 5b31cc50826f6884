"""Keeps a running microgrid within its limits while it loses a part, or its other units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data import OFF, PART, Bools, Complexes, Floats, Ints
from ..validation.judge import digest
from .actions import SetOutput, SetVoltage, Stop
from .draft import Draft
from .flow import Look, look, voltage_excess
from .state import State, among
from .transition import Transition

_ROUNDS = 16
_ROOM = 0.02  # of its capacity, which the slack keeps from its limits
_TRIFLE = 0.05  # a load that would keep less of its power is switched off
_SHED = 0.12  # of the load, at a time, where a voltage or a rating is the limit


def balanced(state: State, slack: int, doomed: Bools | None = None) -> State:
    """The island of `slack` within its limits: `state` itself, or as few changes as that takes.

    The other units give way first, then feed-in, and last the loads: those in the zones that are
    `doomed` anyway, and then the least critical.
    """
    spared = ~(np.zeros_like(state.live) if doomed is None else doomed)[state.load_zone]
    tried = state
    for round_ in range(_ROUNDS):
        if (seen := look(tried, slack)).strain == 0:
            return tried
        tried = _eased(tried, slack, seen, spared, hard=round_ > 1)
    return min(state, tried, key=lambda own: look(own, slack).strain)


def reach(draft: Draft, target: State, slack: int) -> None:
    """Take an island to the set points of `target`, which lie between two planned states."""
    state, points = draft.state, target.points
    if digest(*vars(points).values()) == digest(*vars(state.points).values()):
        return
    differs = points.consumed != state.points.consumed
    setting = np.where(differs, setting_for(points.consumed), state.setting)
    interim = replace(draft.goal, points=points, setting=setting, matters=differs)
    Transition(draft, slack, interim).run(exactly=False)
    if abs(points.vm_pu[slack] - draft.state.points.vm_pu[slack]) > 1e-9:
        draft.do(SetVoltage(slack, points.vm_pu[slack]))
    for unit in interim.units_to_set(draft.state, state.island(slack))[1].tolist():
        draft.do(SetOutput(unit, points.output[unit]))


def unload(draft: Draft, after: State) -> None:
    """Before a switch opens, stop the units of the parts that go dead, and let the rest of each
    island keep its limits both before and `after`."""
    lost = draft.state.live & ~after.live
    for slack in among(draft.state.points.slack & after.points.slack):
        state = draft.state
        if not (part := lost & state.island(slack)).any():
            continue
        strain = look(state, slack).strain
        for target in _unloaded(state, after.closed, slack, part):
            sides = (replace(target, closed=closed) for closed in (state.closed, after.closed))
            if all(look(side, slack).strain <= strain for side in sides):
                break
        reach(draft, target, slack)


def _unloaded(state: State, parted: Bools, slack: int, part: Bools) -> Iterator[State]:
    """Set points that might suit, those with few changes first. The last has the part empty."""
    yield (stopped := state.stopped(state.points.running & part[state.unit_zone]))
    yield balanced(stopped, slack, part)
    yield balanced(replace(stopped, closed=parted), slack)
    yield balanced(
        replace(stopped, closed=parted).changed(part[state.load_zone], consumed=0j), slack
    )


def shut_down(draft: Draft, stop: Stop) -> None:
    """Stop a slack. Other units stop first, and with them comes off what it cannot carry alone."""
    state, now = draft.state, draft.state.points
    followers = now.running & ~now.slack & state.island(stop.unit)[state.unit_zone]
    if followers.any():
        reach(draft, balanced(state.stopped(followers), stop.unit), stop.unit)
    draft.do(stop)


def setting_for(cut_back: Complexes) -> Ints:
    return np.where(cut_back == 0, OFF, PART)


def _eased(state: State, slack: int, seen: Look, spared: Bools, hard: bool) -> State:
    """One round. Unless `hard`, no load is shed for a voltage, a rating or reactive power."""
    units, loads, points = state.problem.units, state.problem.loads, state.points
    zones = state.island(slack)
    members = points.running & zones[state.unit_zone]
    drawn, mva = points.consumed * zones[state.load_zone], seen.slack_mva
    if np.isinf(seen.strain):  # no power flow was found, so losses are left out
        given = points.output * (members & ~points.slack)
        mva = drawn.sum() - units.sign @ given.real - 1j * given.imag.sum()
    room = _ROOM * units.p_max[slack].max()
    over = mva.real - np.clip(mva.real, units.floor[slack] + room, points.p_max[slack] - room)
    state, left = _shared(state, members, slack, over, mva.imag)

    low, high = voltage_excess(state.problem.grid, seen)
    if max(low, high) > 0 and units.kind[slack] != "grid":
        state = state.changed(slack, vm_pu=points.vm_pu[slack] + (low - high) / 2)

    feeding = over < 0 or (over == 0 and high > max(low, 0))
    size = np.abs(drawn.real) * (loads.feeds == feeding)
    amount = left if left > 1e-9 else _SHED * size.sum() * hard
    cut = _in_turn(amount, size, np.lexsort([-size, loads.price, spared]))
    kept = (1 - cut / np.maximum(size, 1e-12)) * ~loads.whole
    return state.changed(cut > 0, consumed=(points.consumed * kept * (kept > _TRIFLE))[cut > 0])


def _shared(
    state: State, members: Bools, slack: int, over: float, q_mvar: float
) -> tuple[State, float]:
    """The other units take the MW that the slack is `over` its range, and their part of its Q.

    Also gives the MW for which they have no room. No heater is turned up for this.
    """
    units, points = state.problem.units, state.points
    others = members & (np.arange(len(units)) != slack)
    given, raises = points.output * others, (units.sign > 0) == (over > 0)
    spare = np.where(raises, points.p_max - given.real, given.real - units.floor) * others
    moved = _in_turn(abs(over), spare * ((units.sign > 0) | (over > 0)), np.argsort(units.cost))
    shares, total = given.imag, q_mvar + given.imag.sum()
    if not units.q_min[slack] <= q_mvar <= units.q_max[slack]:
        span = (units.q_max if total > 0 else -units.q_min) * members
        shares = span * np.clip(total / max(span.sum(), 1e-12), -1, 1)
    output = given.real + np.where(raises, moved, -moved) + 1j * shares
    return state.changed(others, output=output[others]), abs(over) - moved.sum()


def _in_turn(amount: float, room: Floats, order: Ints) -> Floats:
    """Shares of an amount: each takes all that it has room for before the next takes any."""
    room, taken = room.clip(0)[order], np.zeros(len(order))
    taken[order] = (amount - (room.cumsum() - room)).clip(0, room)
    return taken
