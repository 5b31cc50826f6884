"""Takes a live island from one step's state to the next, in actions that its slack can follow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data import PART, Bools, Ints, SetPoints
from ..data.power import LOAD_STEP_LEEWAY
from .actions import Actions, changed
from .goal import Goal
from .state import Look

_LEAST_PART = 0.05  # of the slack's capacity; a smaller part of an action is not worth a row
_LARGEST_PART = 0.6  # of a load that needs two steps, so that the second is no trifle
_TRIED = 3  # of the loads that wait for the same kind of action
_ROOM = 0.003  # of its capacity, by which a slack may pass its limits
_SMALL_SLACK = 3.0


@dataclass(frozen=True, eq=False)
class _Move:
    """What is set: a "load", a "unit", only its "reactive" power, or the slack's "voltage".

    The "drift" is the change in demand, which needs no action.
    """

    kind: str
    index: int = -1


class Transition:
    """At each turn, the first move that keeps every limit: whole if possible, else in part."""

    def __init__(self, actions: Actions, goal: Goal, slack: int, units_first: bool = False) -> None:
        """With `units_first`, a unit is set in parts rather than a load."""
        self._units_first = units_first
        self._actions, self._state, self._goal, self._slack = actions, actions.state, goal, slack
        self._problem, self._nodes = goal.problem, actions.state.island(slack)
        self._drifting = np.zeros(0, dtype=np.int64)  # the loads that just follow their demand

    def relieve(self, nodes: Bools) -> None:
        """Only what takes load or feed-in off `nodes`, and only while it does no harm."""
        goal, now = self._goal, self._state.points
        rows = goal.loads_to_set(self._state, nodes & self._nodes)
        rows = rows[np.abs(goal.points.consumed[rows]) < np.abs(now.consumed[rows])]
        moves = [_Move("load", row) for row in rows.tolist()]
        while found := self._next(moves):
            self._do(moves, *found)

    def run(self, exactly: bool) -> None:
        """Reach the goal. Unless `exactly`, Q and the voltage change only if a limit needs that."""
        planned = self._goal.points
        final = int(
            [*np.flatnonzero(planned.slack & self._nodes[planned.node.clip(0)]), self._slack][0]
        )
        self._hand_over(self._lead(final))
        self._run(exactly and self._slack == final)
        if self._slack != final:
            self._hand_over(final)
            self._run(exactly)

    def _hand_over(self, unit: int) -> None:
        if unit != self._slack:
            self._actions.hand_over(self._slack, unit)
            self._slack = unit

    def _lead(self, final: int) -> int:
        """A large change is led by the largest generator, if the planned slack is too small."""
        units, goal = self._problem.units, self._goal.points
        here = self._nodes[self._problem.loads.node]
        change = np.abs((goal.consumed - self._state.points.consumed).real[here]).sum()
        able = goal.running & units.forming & self._nodes[goal.node.clip(0)] & units.banded
        size = goal.p_max * able
        large = min(change, size.max()) > _SMALL_SLACK * goal.p_max[final]
        return int(size.argmax()) if large and units.kind[final] != "grid" else final

    def _run(self, exactly: bool) -> None:
        goal, state, slack = self._goal, self._state, self._slack
        rows = goal.loads_to_set(state, self._nodes)
        units, reactive = goal.units_to_set(state, self._nodes)
        self._drifting = np.setdiff1d(np.flatnonzero(self._nodes[self._problem.loads.node]), rows)
        state.points = replace(
            state.points, p_max=np.maximum(state.points.p_max, goal.points.p_max)
        )
        moves = [_Move("drift"), *(_Move("load", row) for row in rows.tolist())]
        moves += [_Move("unit", unit) for unit in units.tolist()]
        spare = [_Move("unit", unit) for unit in reactive.tolist()]
        if abs(self._planned_vm_pu - state.points.vm_pu[slack]) > 2e-4:
            spare.append(_Move("voltage"))
        while moves:
            found = self._next(moves)
            early = [
                _Move("reactive", m.index)
                for m in moves
                if m.kind == "unit" and self._lacks_q(m.index)
            ]
            if (not found or found[1] < 1) and (
                helper := self._helpful(early + spare, moves, not found)
            ):
                self._do(spare if helper[0] in spare else early, *helper)
            elif found:
                self._do(moves, *found)
            else:
                self._do(
                    moves, min(self._heads(moves), key=lambda m: self._look(m, 1.0).strain), 1.0
                )
        here = self._nodes[goal.points.node.clip(0)]
        state.points = changed(state.points, here, p_max=goal.points.p_max[here])
        while spare and (exactly or self._look().strain > 0):
            self._do(spare, min(spare, key=lambda move: self._look(move, 1.0).strain), 1.0)

    @property
    def _planned_vm_pu(self) -> float:
        if self._goal.points.slack[self._slack]:
            return float(self._goal.points.vm_pu[self._slack])
        planned = self._goal.vm_pu[self._state.points.node[self._slack]]
        return float(np.nan_to_num(planned, nan=self._state.points.vm_pu[self._slack]))

    def _heads(self, moves: list[_Move]) -> list[_Move]:
        """Shedding first, then the drift, the next load or heater, feed-in, and the units."""
        loads, now, goal = self._problem.loads, self._state.points, self._goal.points
        queues: dict[tuple[int, bool], list[_Move]] = {}
        for move in moves:
            place = (1 if move.kind == "drift" else 3), False
            if move.kind == "load":
                rises = abs(goal.consumed[move.index]) >= abs(now.consumed[move.index])
                place = 2 * rises, bool(loads.feeds[move.index])
            elif move.kind == "unit" and self._problem.units.sign[move.index] < 0:
                place = 2 * (goal.output[move.index].real > now.output[move.index].real), False
            queues.setdefault(place, []).append(move)
        limits = {(2, False): 1, (3, False): len(moves)}  # no load overtakes a more critical one
        return [m for place in sorted(queues) for m in queues[place][: limits.get(place, _TRIED)]]

    def _options(self, moves: list[_Move], look: Look) -> Iterator[tuple[_Move, float]]:
        """Each move with the share of it that the slack has room for, whole moves first."""
        units, slack, p_mw = self._problem.units, self._slack, look.slack_mva.real
        size = units.p_max[slack].max()
        up = self._state.points.p_max[slack] - p_mw + _ROOM * size
        down = p_mw - units.floor[slack] + _ROOM * size
        parts: dict[bool, list[tuple[_Move, float]]] = {False: [], True: []}
        for move in self._heads(moves):
            burden, room = self._burden(move), up
            if self._picks_up(move):
                whole = self._problem.loads.whole[move.index]
                room = min(
                    up,
                    self._problem.units.load_step_mw(slack, p_mw) * (1 + LOAD_STEP_LEEWAY * whole),
                )
            share = min(1.0, max(room if burden > 0 else down, 0.0) / max(abs(burden), 1e-12))
            if share == 1.0:
                yield move, 1.0
            if not (move.kind == "load" and self._problem.loads.whole[move.index]):
                least = max(_LEAST_PART * min(size, 4 * abs(burden)), 1e-3 * size)
                share = min(share, _LARGEST_PART) if move.kind == "load" and share < 1 else share
                shares = [share, share / 2] if share < 1 else [0.5]
                last = move.kind == "load" and room == up  # rather make room for all of it
                last |= move.kind == "load" and self._units_first
                parts[last] += [(move, part) for part in shares if part * abs(burden) >= least]
        yield from (*parts[False], *parts[True])

    def _next(self, moves: list[_Move]) -> tuple[_Move, float] | None:
        now = self._look()
        options = self._options(moves, now)
        return next((o for o in options if self._look(*o).strain <= now.strain + 1e-9), None)

    def _lacks_q(self, unit: int) -> bool:
        planned, now = self._goal.points, self._state.points
        return bool(planned.running[unit] and planned.output[unit].imag != now.output[unit].imag)

    def _helpful(
        self, spare: list[_Move], moves: list[_Move], stuck: bool
    ) -> tuple[_Move, float] | None:
        """A harmless change of Q or voltage that frees a whole move, or if `stuck` any move."""
        state, before, strain = self._state, self._state.points, self._look().strain
        for move in spare:
            for share in (1.0, 0.5):
                state.points = self._after(move, share)
                found = self._next(moves) if self._look().strain <= strain else None
                state.points = before
                if found and (stuck or found[1] == 1):
                    return move, share
        return None

    def _picks_up(self, move: _Move) -> bool:
        return move.kind == "load" and not self._problem.loads.feeds[move.index]

    def _burden(self, move: _Move) -> float:
        """The MW that a move adds to the slack's output."""
        now, after = self._state.points, self._after(move, 1.0)
        given = self._problem.units.sign @ (after.output - now.output).real
        return float((after.consumed - now.consumed).real.sum() - given)

    def _after(self, move: _Move, share: float) -> SetPoints:
        now, goal = self._state.points, self._goal.points

        def towards(name: str, at: Ints | int) -> dict[str, np.ndarray]:
            return {name: (1 - share) * getattr(now, name)[at] + share * getattr(goal, name)[at]}

        if move.kind == "voltage":
            vm_pu = (1 - share) * now.vm_pu[self._slack] + share * self._planned_vm_pu
            return changed(now, self._slack, vm_pu=vm_pu)
        if move.kind == "reactive":
            q_mvar = towards("output", move.index)["output"].imag
            return changed(
                now, move.index, running=True, output=now.output[move.index].real + 1j * q_mvar
            )
        if move.kind == "unit":
            return changed(now, move.index, running=True, **towards("output", move.index))
        rows = self._drifting if move.kind == "drift" else move.index
        return changed(now, rows, **towards("consumed", rows))

    def _look(self, move: _Move | None = None, share: float = 0.0) -> Look:
        points = self._state.points if move is None else self._after(move, share)
        return self._state.look(points, self._state.connected, self._slack)

    def _do(self, moves: list[_Move], move: _Move, share: float) -> None:
        actions, goal, after, index = (
            self._actions,
            self._goal,
            self._after(move, share),
            move.index,
        )
        if share == 1.0:
            moves.remove(move)
        if move.kind == "drift":
            self._state.points = after
        elif move.kind == "voltage":
            actions.set_voltage(self._slack, after.vm_pu[self._slack])
        elif move.kind == "load":
            step_mw = self._problem.units.load_step_mw(self._slack, self._look().slack_mva.real)
            over = self._picks_up(move) and share * self._burden(move) > step_mw * (
                1 + LOAD_STEP_LEEWAY
            )
            warning = (
                f"load step above the {step_mw:.3g} MW that the source can take" if over else ""
            )
            actions.set_load(
                index, after.consumed[index], goal.setting[index] if share == 1 else PART, warning
            )
        elif share == 1.0 and not goal.points.running[index]:
            actions.stop(index)
        else:
            actions.set_unit(index, after.output[index])
