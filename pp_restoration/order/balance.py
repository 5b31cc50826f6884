"""Keeps a running microgrid within its limits while it loses a part, or its other units."""

from dataclasses import replace

import numpy as np

from ..data import OFF, PART, Bools, Complexes, Floats, Ints, SetPoints, Units
from .actions import Actions, changed
from .goal import Goal
from .state import Look, State
from .transition import Transition

_ROUNDS = 16
_ROOM = 0.02  # of its capacity, which the slack keeps from its limits
_TRIFLE = 0.05  # a load that would keep less of its power is switched off
_SHED = 0.12  # of the load, at a time, where a voltage or a rating is the limit


def balanced(state: State, points: SetPoints, connected: Bools, slack: int) -> SetPoints:
    """The island of `slack` within its limits: `points` itself, or as few changes as that takes.

    The other units give way first, then feed-in, and last the loads, the least critical first.
    """
    nodes, tried = state.island(slack, connected), points
    for round_ in range(_ROUNDS):
        if (look := state.look(tried, connected, slack)).strain == 0:
            return tried
        tried = _eased(state, tried, nodes, slack, look, hard=round_ > 1)
    return min(points, tried, key=lambda own: state.look(own, connected, slack).strain)


def reach(actions: Actions, goal: Goal, target: SetPoints, slack: int) -> None:
    """Take an island to set points that lie between two planned states."""
    state = actions.state
    if target is state.points:
        return
    differs = target.consumed != state.points.consumed
    setting = np.where(differs, setting_for(target.consumed), state.setting)
    interim = replace(goal, points=target, setting=setting, matters=differs)
    Transition(actions, interim, slack, units_first=True).run(exactly=False)
    if abs(target.vm_pu[slack] - state.points.vm_pu[slack]) > 1e-9:
        actions.set_voltage(slack, target.vm_pu[slack])
    for unit in interim.units_to_set(state, state.island(slack))[1].tolist():
        actions.set_unit(unit, target.output[unit])


def setting_for(cut_back: Complexes) -> Ints:
    return np.where(cut_back == 0, OFF, PART)


def without(points: SetPoints, units: Bools) -> SetPoints:
    return changed(points, units, running=False, output=0j)


def _eased(
    state: State, points: SetPoints, nodes: Bools, slack: int, look: Look, hard: bool
) -> SetPoints:
    """One round. Unless `hard`, no load is shed for a voltage, a rating or reactive power."""
    units, loads, grid = state.problem.units, state.problem.loads, state.problem.grid
    members = points.running & nodes[points.node.clip(0)]
    drawn, mva = points.consumed * nodes[loads.node], look.slack_mva
    if np.isinf(look.strain):  # no power flow was found, so losses are left out
        given = changed(points, slack, output=0j).output * members
        mva = drawn.sum() - units.sign @ given.real - 1j * given.imag.sum()
    room = _ROOM * units.p_max[slack].max()
    over = mva.real - np.clip(mva.real, units.floor[slack] + room, points.p_max[slack] - room)
    points, left = _shared(units, points, members, slack, over, mva.imag)

    low, high = np.nan_to_num([grid.vm_min - look.vm_pu, look.vm_pu - grid.vm_max])[:, nodes].max(1)
    if max(low, high) > 0 and units.kind[slack] != "grid":
        points = changed(points, slack, vm_pu=points.vm_pu[slack] + (low - high) / 2)

    feeding = over < 0 or (over == 0 and high > max(low, 0))
    size = np.abs(drawn.real) * (loads.feeds == feeding)
    amount = left if left > 1e-9 else _SHED * size.sum() * hard
    cut = _in_turn(amount, size, np.lexsort([-size, loads.price]))
    kept = (1 - cut / np.maximum(size, 1e-12)) * ~loads.whole
    return changed(points, cut > 0, consumed=(points.consumed * kept * (kept > _TRIFLE))[cut > 0])


def _shared(
    units: Units, points: SetPoints, members: Bools, slack: int, over: float, q_mvar: float
) -> tuple[SetPoints, float]:
    """The other units take the MW that the slack is `over` its range, and their part of its Q.

    Also gives the MW for which they have no room. No heater is turned up for this.
    """
    others = members & (np.arange(len(units)) != slack)
    given, raises = points.output * others, (units.sign > 0) == (over > 0)
    spare = np.where(raises, points.p_max - given.real, given.real - units.floor) * others
    moved = _in_turn(abs(over), spare * ((units.sign > 0) | (over > 0)), np.argsort(units.cost))
    shares, total = given.imag, q_mvar + given.imag.sum()
    if not units.q_min[slack] <= q_mvar <= units.q_max[slack]:
        span = (units.q_max if total > 0 else -units.q_min) * members
        shares = span * np.clip(total / max(span.sum(), 1e-12), -1, 1)
    output = given.real + np.where(raises, moved, -moved) + 1j * shares
    return changed(points, others, output=output[others]), abs(over) - moved.sum()


def _in_turn(amount: float, room: Floats, order: Ints) -> Floats:
    """Shares of an amount: each takes all that it has room for before the next takes any."""
    room, taken = room.clip(0)[order], np.zeros(len(order))
    taken[order] = (amount - (room.cumsum() - room)).clip(0, room)
    return taken
