"""Takes a live island to its planned set points, in actions that its slack can follow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data import PART, Bools
from ..data.power import LOAD_STEP_LEEWAY
from .actions import Action, Drift, HandOver, SetLoad, SetOutput, SetShunt, SetVoltage, Stop, apply
from .draft import Draft
from .flow import look, while_cold
from .goal import Goal
from .state import State, among, with_entries
from .turns import pumps_of_units

SMALL_SLACK = 3.0
"""A generator this many times the size of the planned slack leads a large change instead."""

LARGEST_PART = 0.6
"""Of a move that needs two steps, so that the second is no trifle."""

_LEAST_PART = 0.05  # of the slack's capacity; a smaller part of an action is not worth a row
_TRIED = 3  # of the loads that wait for the same kind of action
_ROOM = 0.004  # of its capacity, by which a slack may pass its limits


@dataclass(frozen=True)
class _Move:
    """What is set: a "load", a "unit", only its "reactive" power, a "shunt", or the slack's
    "voltage". The "drift" is the change in demand, which needs no action.
    """

    kind: str
    index: int = -1


_Part = tuple[_Move, float]
"""A move, and the share of it that is made."""


class Transition:
    """At each turn, the first move that keeps every limit: whole if possible, else in part."""

    def __init__(self, draft: Draft, slack: int, interim: Goal | None = None) -> None:
        """On the way to an `interim` goal, a unit is set in parts rather than a load."""
        self._draft, self._slack, self._zones = draft, slack, draft.state.island(slack)
        self._goal, self._units_first = interim or draft.goal, interim is not None
        self._loads, self._units = self._goal.problem.loads, self._goal.problem.units
        self._pumps = pumps_of_units(self._goal.problem)
        rows = self._goal.loads_to_set(draft.state, self._zones)
        self._drifting = with_entries(self._zones[draft.state.load_zone], rows, False)

    @property
    def _state(self) -> State:
        return self._draft.state

    def relieve(self, zones: Bools) -> None:
        """Only what takes load or feed-in off `zones`, and only while it does no harm."""
        rows = self._goal.loads_to_lower(self._state, zones & self._zones)
        self._while_harmless([_Move("load", row) for row in rows.tolist()])

    def make_room(self) -> None:
        """Let the other units and the feed-in take load off the slack, for what is to come."""
        moves, _ = self._moves()
        self._while_harmless([m for m in moves if m.kind != "drift" and self._burden(m) < 0])

    def pick_up(self, wanted: Bools) -> None:
        """These loads ahead of the others, as far as that keeps every limit."""
        self._hand_over(self._lead())
        moves, spare = self._moves()
        later = {m for m in moves if self._adds_load(m) and not self._is_among(m, wanted)}
        moves = [move for move in moves if move not in later]
        while any(self._is_among(move, wanted) for move in moves) and self._go_on(moves, spare):
            pass

    def run(self, exactly: bool) -> None:
        """Reach the goal. Unless `exactly`, Q and the voltage change only if a limit needs that."""
        final = self._final()
        self._hand_over(self._lead())
        self._finish(exactly and self._slack == final)
        if self._slack != final:
            self._hand_over(final)
            self._finish(exactly)

    def _final(self) -> int:
        planned = self._goal.points
        here = self._zones[self._state.unit_zone] & (self._state.points.node >= 0)
        return [*among(planned.slack & here), self._slack][0]

    def _lead(self) -> int:
        """The planned slack, or the largest generator if that is too small for the change."""
        state, goal, units, final = self._state, self._goal.points, self._units, self._final()
        change = np.abs((goal.consumed - state.points.consumed).real) @ self._zones[state.load_zone]
        here = self._zones[state.unit_zone] & (state.points.node >= 0)
        ready = state.points.running | ~self._lacks_pump(state)
        size = goal.p_max * (goal.running & units.forming & units.banded & here & ready)
        if min(change, size.max()) > SMALL_SLACK * goal.p_max[final] and units.banded[final]:
            return int(size.argmax())
        return final if ready[final] else self._slack

    def _hand_over(self, unit: int) -> None:
        if unit == self._slack:
            return
        if not self._state.points.running[unit]:
            self._draft.do(SetOutput(unit, 0j))
        seen = look(self._state, self._slack)
        vm_pu = float(np.nan_to_num(seen.vm_pu[self._state.points.node[unit]], nan=1.0))
        self._draft.do(HandOver(unit, vm_pu, self._slack, seen.slack_mva))
        self._slack = unit

    def _moves(self) -> tuple[list[_Move], list[_Move]]:
        """Those that the goal needs, and the spare ones, of Q and voltage."""
        goal, state = self._goal, self._state
        most = np.maximum(state.points.p_max, goal.points.p_max)
        self._draft.drift(state.changed(slice(None), p_max=most))
        units, reactive = goal.units_to_set(state, self._zones)
        nodes = [shunt.node for shunt in state.gear.shunts]
        shunts = among(~state.shunts & self._zones[state.gear.zone[nodes]])
        moves = [_Move("drift")]
        moves += [_Move("load", row) for row in goal.loads_to_set(state, self._zones).tolist()]
        moves += [_Move("unit", unit) for unit in units.tolist()]
        moves += [_Move("shunt", shunt) for shunt in shunts if not self._units_first]
        spare = [_Move("unit", unit) for unit in reactive.tolist()]
        if abs(self._planned_vm_pu - state.points.vm_pu[self._slack]) > 2e-4:
            spare.append(_Move("voltage"))
        return moves, spare

    def _finish(self, exactly: bool) -> None:
        """Where no move keeps every limit, the least harmful is made."""
        moves, spare = self._moves()
        while moves:
            if not self._go_on(moves, spare):
                self._do(moves, min(self._heads(self._state, moves) or moves, key=self._strain), 1)
        here = self._zones[self._state.unit_zone]
        self._draft.drift(self._state.changed(here, p_max=self._goal.points.p_max[here]))
        while spare and (exactly or look(self._state, self._slack).strain > 0):
            self._do(spare, min(spare, key=self._strain), 1.0)

    def _while_harmless(self, moves: list[_Move]) -> None:
        while found := self._next(self._state, moves):
            self._do(moves, *found)

    def _go_on(self, moves: list[_Move], spare: list[_Move]) -> bool:
        """Make one move that keeps every limit. False if there is none."""
        found = self._next(self._state, moves)
        early = [_Move("reactive", m.index) for m in moves if self._lacks_q(m)]
        if (not found or found[1] < 1) and (helper := self._helpful(early + spare, moves, found)):
            self._do(spare if helper[0] in spare else early, *helper)
            return True
        if found:
            self._do(moves, *found)
        return found is not None

    @property
    def _planned_vm_pu(self) -> float:
        if self._goal.points.slack[self._slack]:
            return float(self._goal.points.vm_pu[self._slack])
        planned = self._goal.vm_pu[self._state.points.node[self._slack]]
        return float(np.nan_to_num(planned, nan=self._state.points.vm_pu[self._slack]))

    def _heads(self, state: State, moves: list[_Move]) -> list[_Move]:
        """Shedding first, then the drift, the next load or heater, feed-in, and the units."""
        queues: dict[tuple[int, bool], list[_Move]] = {}
        for move in moves:
            if self._must_wait(state, move):
                continue
            place = (1 if move.kind == "drift" else 3), False
            if move.kind == "load":
                place = 2 * self._rises(move), bool(self._loads.feeds[move.index])
            elif move.kind == "unit" and self._units.kind[move.index] == "heater":
                place = 2 * self._rises(move), False
            queues.setdefault(place, []).append(move)
        limits = {(2, False): 1, (3, False): len(moves)}  # no load overtakes a more critical one
        return [m for place in sorted(queues) for m in queues[place][: limits.get(place, _TRIED)]]

    def _must_wait(self, state: State, move: _Move) -> bool:
        """A CHP or heater waits for its pump, and a pump that is to stop waits for them."""
        if move.kind in ("unit", "reactive"):
            starts = not state.points.running[move.index] or self._rises(move)
            return starts and bool(self._lacks_pump(state)[move.index])
        if move.kind == "load" and not self._rises(move):
            heating = state.points.running & (state.points.output.real > 0) & ~state.points.slack
            return bool(heating @ self._pumps[:, move.index])
        return False

    def _lacks_pump(self, state: State) -> Bools:
        """[unit] a pump that it is planned to run with does not run yet."""
        return self._pumps @ ((self._goal.points.consumed.real > 0) & ~state.supplied)

    def _options(self, state: State, moves: list[_Move], p_mw: float) -> Iterator[_Part]:
        """Each move with the share of it that the slack has room for, whole moves first."""
        size = self._units.p_max[self._slack].max()
        up = state.points.p_max[self._slack] - p_mw + _ROOM * size
        down = p_mw - self._units.floor[self._slack] + _ROOM * size
        parts: dict[bool, list[_Part]] = {False: [], True: []}
        for move in self._heads(state, moves):
            burden, room, is_load = self._burden(move), up, move.kind == "load"
            whole = move.kind == "shunt" or (is_load and self._loads.whole[move.index])
            if is_load and self._adds_load(move):
                burden *= self._loads.cold_factor[move.index]
                step_mw = self._units.load_step_mw(self._slack, p_mw)
                room = min(up, step_mw * (1 + LOAD_STEP_LEEWAY * whole))
            share = min(1.0, max(room if burden > 0 else down, 0.0) / max(abs(burden), 1e-12))
            if share == 1.0:
                yield move, 1.0
            if not whole:
                full_mw = abs(self._goal.demand[move.index]) if is_load else np.inf
                trifle = min(_ROOM * size, _LEAST_PART * full_mw)
                least = max(_LEAST_PART * min(size, 4 * abs(burden)), trifle)
                if share < 1 and (room < up if is_load else (1 - share) * abs(burden) < least):
                    share = min(share, LARGEST_PART)
                shares = [share, share / 2] if share < 1 else [0.5]
                last = is_load and (room == up or self._units_first)  # rather make room for all
                parts[last] += [(move, part) for part in shares if part * abs(burden) >= least]
        yield from (*parts[False], *parts[True])

    def _next(self, state: State, moves: list[_Move]) -> _Part | None:
        now = look(state, self._slack)
        options = self._options(state, moves, now.slack_mva.real)
        return next((o for o in options if self._strain(*o, state) <= now.strain + 1e-9), None)

    def _lacks_q(self, move: _Move) -> bool:
        if move.kind != "unit" or self._must_wait(self._state, move):
            return False
        planned, now, unit = self._goal.points, self._state.points, move.index
        return bool(planned.running[unit] and planned.output[unit].imag != now.output[unit].imag)

    def _helpful(self, spare: list[_Move], moves: list[_Move], found: _Part | None) -> _Part | None:
        """A harmless change of Q or voltage that frees a whole move, or any if none is `found`."""
        strain = look(self._state, self._slack).strain
        for move in spare:
            for share in (1.0, 0.5):
                after = self._after(self._state, move, share)
                freed = look(after, self._slack).strain <= strain and self._next(after, moves)
                if freed and (found is None or freed[1] == 1):
                    return move, share
        return None

    def _rises(self, move: _Move) -> bool:
        now, goal = self._state.points, self._goal.points
        if move.kind == "load":
            return bool(abs(goal.consumed[move.index]) >= abs(now.consumed[move.index]))
        return bool(goal.output[move.index].real > now.output[move.index].real)

    def _adds_load(self, move: _Move) -> bool:
        if move.kind == "load":
            return not self._loads.feeds[move.index] and self._rises(move)
        return move.kind == "unit" and self._burden(move) > 0

    @staticmethod
    def _is_among(move: _Move, loads: Bools) -> bool:
        return move.kind == "load" and bool(loads[move.index])

    def _burden(self, move: _Move) -> float:
        """The MW that a move adds to the slack's output."""
        now, after = self._state.points, self._after(self._state, move, 1.0).points
        given = self._units.sign @ (after.output - now.output).real
        return float((after.consumed - now.consumed).real.sum() - given)

    def _action(self, state: State, move: _Move, share: float) -> Action:
        now, goal, index = state.points, self._goal.points, move.index

        def towards(start: Any, end: Any) -> Any:
            return (1 - share) * start + share * end

        match move.kind:
            case "drift":
                consumed = towards(now.consumed, goal.consumed)
                return Drift(np.where(self._drifting, consumed, now.consumed), now.p_max)
            case "load":
                setting = self._goal.setting[index] if share == 1 else PART
                return SetLoad(index, towards(now.consumed[index], goal.consumed[index]), setting)
            case "shunt":
                return SetShunt(index, True)
            case "voltage":
                return SetVoltage(self._slack, towards(now.vm_pu[self._slack], self._planned_vm_pu))
        mva = towards(now.output[index], goal.output[index])
        if move.kind == "reactive":
            return SetOutput(index, complex(now.output[index].real, mva.imag))
        return Stop(index) if share == 1 and not goal.running[index] else SetOutput(index, mva)

    def _after(self, state: State, move: _Move, share: float) -> State:
        return apply(state, self._action(state, move, share))

    def _strain(self, move: _Move, share: float = 1.0, state: State | None = None) -> float:
        before = state or self._state
        after = self._after(before, move, share)
        return look(while_cold(before, after) if move.kind == "load" else after, self._slack).strain

    def _do(self, moves: list[_Move], move: _Move, share: float) -> None:
        self._draft.do(self._action(self._state, move, share))
        if share == 1.0:
            moves.remove(move)
