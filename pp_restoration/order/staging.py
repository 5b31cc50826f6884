"""Energises a dead part, with as much left switched on as its source can take at once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ..data import FULL, Bools, Complexes, Floats
from ..data.power import LOAD_STEP_LEEWAY
from .actions import Action, Energise, Operate, SetLoad, SetShunt, Why, apply
from .balance import balanced, reach, setting_for
from .draft import Draft
from .feeder import Feeder
from .flow import Look, look, picked_up, voltage_excess, while_cold
from .state import State, among, with_entries
from .transition import LARGEST_PART, Transition
from .turns import pumps_of_units

_SHARES = np.linspace(1, 0, 9)  # of the load that is tried at once
_FEWER_SHARES = (1.0, 0.5, 0.25, 0.0)  # of the feed-in, and of the lines' charging
_WORTH_A_START = 0.2  # of the load step; with less, a load is switched off and not cut back
_WORTH_A_WAIT = 4  # rows saved, for which a critical consumer comes back one stage later
_MOST_SINGLE = 40  # switches that are tried each by itself


_Harm = tuple[float, float]
"""How far the limits are passed, and the load step."""


class _Trial(NamedTuple):
    """What is held back."""

    opened: tuple[int, ...]  # devices, with all that is behind them
    consumed: Complexes  # [load]
    shunts: bool


def energise(draft: Draft, slack: int, action: Operate | Energise) -> list[int]:
    """Carry out an action that adds a dead part to the island of `slack`.

    Gives the devices that were opened to leave some of it for later.
    """
    state, goal = draft.state, draft.goal
    following = (apply(state, action).live & ~state.live)[state.load_zone] & (state.setting == FULL)
    draft.drift(state.changed(following, consumed=goal.demand[following]))
    if state.points.slack[slack] and not Staging(draft, slack, action).fits_whole():
        Transition(draft, slack).make_room()
    staging = Staging(draft, slack, action)
    trial, action, fits = staging.best()
    draft.do(*staging.holding_back(trial))
    if not fits and state.points.slack[slack] and state.problem.units.kind[slack] != "grid":
        reach(draft, balanced(apply(draft.state, action), slack), slack)
    draft.do(action)
    return list(trial.opened)


class Staging:
    """Loads are switched off one by one, or whole sections at a switch, whichever takes less."""

    def __init__(self, draft: Draft, slack: int, action: Operate | Energise) -> None:
        state, goal = draft.state, draft.goal
        self._state, self._goal, self._slack, self._action = state, goal, slack, action
        self._loads, self._units = state.problem.loads, state.problem.units
        after = apply(state, action)
        self._part = after.live & ~state.live
        self._before = look(state, slack) if state.points.slack[slack] else Look(0, 0j, goal.vm_pu)
        carried_mw = self._before.slack_mva.real
        self._step_mw = self._units.load_step_mw(slack, carried_mw)
        self._room_mw = min(self._step_mw, after.points.p_max[slack] - carried_mw)
        lower = goal.loads_to_lower(state, self._part)
        self._wanted = with_entries(state.points.consumed, lower, goal.points.consumed[lower])
        if isinstance(action, Energise):  # a CHP that starts an island needs its pump at once
            pumps = pumps_of_units(state.problem)[slack] & self._part[state.load_zone]
            self._wanted[pumps] = goal.points.consumed[pumps]
        self._cold_mw = self._wanted.real.clip(0) * self._loads.cold_factor
        self._cold_mw *= self._part[state.load_zone]

    def overloads(self) -> bool:
        """Whether the part, with its planned load, is too much for the island as it stands."""
        after = apply(self._held(_Trial((), self._wanted, False)), self._action)
        return look(after, self._slack).strain > self._before.strain

    def fits_whole(self) -> bool:
        return not any(self._judged(_Trial((), self._wanted, False))[0])

    def best(self) -> tuple[_Trial, Operate | Energise, bool]:
        """The trial with the fewest rows that keeps every limit, or else the least harmful one;
        the action to go with it; and whether it keeps them."""
        judged: list[tuple[_Harm, int, _Trial, Operate | Energise]] = []
        for trial in self._trials():
            harm, action = self._judged(trial)
            if not any(harm):
                return trial, action, True
            judged.append((harm, len(judged), trial, action))
        harm, _, trial, action = min(judged)
        return trial, action, not harm[0]

    def holding_back(self, trial: _Trial) -> Iterator[Action]:
        state, goal = self._state, self._goal
        yield from (Operate(device, False, Why.IN_STAGES) for device in trial.opened)
        reached = self._reached(trial.opened)
        for row in among((trial.consumed != state.points.consumed) & reached[state.load_zone]):
            mva = trial.consumed[row]
            if mva == goal.points.consumed[row]:
                yield SetLoad(row, mva, goal.setting[row])
            else:
                yield SetLoad(row, mva, int(setting_for(mva)), Why.IN_STAGES)
        yield from (SetShunt(shunt, False) for shunt in among(self._shunts_off(trial)))

    def _trials(self) -> Iterator[_Trial]:
        """The usual one, which only minds the load step. Then all others, the cheapest first."""
        yield self._trial(self._room_mw, 1.0, 1.0, False)
        most_mw = min(self._room_mw, self._cold_mw.sum())
        budgets = [*np.unique(_SHARES * max(most_mw, 0.0)), np.inf]
        options = product(budgets, _FEWER_SHARES, _FEWER_SHARES, (False, True))
        trials = [self._trial(*own) for own in options]
        switches = list(self._feeder.entries.values())
        for switch in switches[:: len(switches) // _MOST_SINGLE + 1]:  # for a limit far out
            trials.append(_Trial((switch,), self._kept_on(self._room_mw, (switch,)), False))
        distinct = {(t.opened, t.consumed.tobytes(), self._shunts_off(t).any()): t for t in trials}
        yield from sorted(distinct.values(), key=self._cost)

    def _trial(self, budget_mw: float, feed_in: float, charging: float, shunts: bool) -> _Trial:
        """Within a budget of load, and these shares of the feed-in and of the charging."""
        opened: tuple[int, ...] = ()
        if charging < 1:
            opened = self._sections(self._charging, charging * self._charging.sum(), self._part, ())
        options = [single := _Trial(opened, self._kept_on(budget_mw, opened), shunts)]
        if (single.consumed != self._wanted).sum() > 1:
            load_mw = self._feeder.by_zone(self._state.load_zone, self._cold_mw)
            for allowed in (self._without_critical(single), self._part):
                more = self._sections(load_mw, budget_mw, allowed, opened)
                options.append(_Trial(more, self._kept_on(budget_mw, more), shunts))
        best = min(options, key=self._cost)
        return best._replace(consumed=self._with_feed_in(best, feed_in))

    def _cost(self, trial: _Trial) -> tuple[int, float]:
        """The rows that it takes, and more if any but the least critical must wait. Of equal
        trials, the one that restores more is better."""
        level, consumers = self._goal.turns.level, self._cold_mw > 0
        on_mw = trial.consumed.real * self._reached(trial.opened)[self._state.load_zone] * consumers
        held = (trial.consumed != self._wanted).sum() + self._shunts_off(trial).sum()
        waits = (level[consumers & (on_mw == 0)] < level[consumers].max(initial=0)).any()
        return len(trial.opened) + held + _WORTH_A_WAIT * waits, -on_mw.sum()

    def _kept_on(self, budget_mw: float, opened: tuple[int, ...]) -> Complexes:
        """[load] the most critical stay on, and of equals the smallest. None takes the room that
        a whole load before it needs."""
        state, turns, cold_mw = self._state, self._goal.turns, self._cold_mw
        rows = np.flatnonzero((cold_mw > 0) & self._reached(opened)[state.load_zone])
        own = self._goal.areas[state.load_zone] == self._goal.areas[state.unit_zone[self._slack]]
        waiting = np.isfinite(turns.latest_mw) & own & ~state.supplied
        tight_first = np.where(waiting, turns.place, len(waiting))[rows]
        rows = rows[np.lexsort([cold_mw[rows], tight_first, turns.level[rows]])]
        consumed, left_mw, carried_mw = self._wanted.copy(), budget_mw, self._before.slack_mva.real
        for row in rows.tolist():
            ahead = waiting & (turns.place < turns.place[row])
            spare_mw = turns.latest_mw[ahead].min(initial=np.inf) - carried_mw
            room_mw = min(left_mw, spare_mw * self._loads.cold_factor[row])
            whole = self._loads.whole[row]
            if cold_mw[row] > room_mw * (1 + LOAD_STEP_LEEWAY * whole):
                in_part = not whole and room_mw > _WORTH_A_START * budget_mw
                consumed[row] *= min(room_mw / cold_mw[row], LARGEST_PART) if in_part else 0
            left_mw -= consumed[row].real * self._loads.cold_factor[row]
            carried_mw += consumed[row].real
            waiting[row] &= consumed[row] == 0
        return consumed

    def _with_feed_in(self, trial: _Trial, share: float) -> Complexes:
        """The largest feeders are switched off until this share is left."""
        given_mw = -trial.consumed.real.clip(max=0)
        given_mw *= self._reached(trial.opened)[self._state.load_zone]
        rows = np.flatnonzero(given_mw)
        rows = rows[np.argsort(given_mw[rows], kind="stable")]
        total_mw = given_mw[rows].cumsum()
        return with_entries(trial.consumed, rows[total_mw > share * total_mw[-1:]], 0j)

    def _without_critical(self, single: _Trial) -> Bools:
        """[zone] all but the way to those who are more critical than anyone whom `single` holds."""
        level, zone = self._goal.turns.level, self._state.load_zone
        held = (single.consumed == 0) & (self._cold_mw > 0)
        critical = (level < level[held].min(initial=level.max())) & (self._cold_mw > 0)
        return self._feeder.behind(self._feeder.by_zone(zone[critical])) == 0

    def _sections(
        self, weight: Floats, budget: float, allowed: Bools, opened: tuple[int, ...]
    ) -> tuple[int, ...]:
        """`opened`, and switches that leave no more than `budget` of a weight [zone] before them.

        Each is the one with the least behind it that suffices, or else that with the most.
        """
        while (excess := weight @ (reached := self._reached(opened)) - budget) > 1e-9:
            behind = self._feeder.behind(weight * reached)
            options = [zone for zone in self._feeder.entries if allowed[zone] and behind[zone] > 0]
            if not options:
                break
            enough = [zone for zone in options if behind[zone] >= excess]
            zone = min(enough, key=behind.item) if enough else max(options, key=behind.item)
            opened = (*opened, self._feeder.entries[zone])
        return opened

    @cached_property
    def _feeder(self) -> Feeder:
        after = apply(self._state, self._action)
        source = int(after.unit_zone[self._slack]) if isinstance(self._action, Energise) else None
        return Feeder(self._state, after.closed, self._part, source)

    @cached_property
    def _charging(self) -> Floats:
        """[zone] the reactive power that its branches give or take."""
        grid = self._state.problem.grid
        connected = grid.ends_with(self._state.closed)
        mvar = np.abs(np.stack([grid.shunt_from, grid.shunt_to]).imag)[connected]
        nodes = np.stack([grid.from_node, grid.to_node])[connected]
        return self._feeder.by_zone(grid.gear.zone[nodes], mvar)

    def _reached(self, opened: tuple[int, ...]) -> Bools:
        """[zone] what the action energises while these devices are open."""
        return apply(self._state.switched(list(opened), False), self._action).live & self._part

    def _shunts_off(self, trial: _Trial) -> Bools:
        zones = self._state.gear.zone[[shunt.node for shunt in self._state.gear.shunts]]
        return self._reached(trial.opened)[zones] & self._state.shunts & trial.shunts

    def _held(self, trial: _Trial) -> State:
        state = self._state.switched(list(trial.opened), False)
        state = replace(state, shunts=state.shunts & ~self._shunts_off(trial))
        return state.changed(slice(None), consumed=trial.consumed)

    def _judged(self, trial: _Trial) -> tuple[_Harm, Operate | Energise]:
        """A generator that is started may shift its voltage."""
        held, action = self._held(trial), self._action
        after = apply(held, action)
        seen = look(while_cold(held, after), self._slack)
        low, high = voltage_excess(held.problem.grid, seen)
        is_generator = self._units.kind[self._slack] != "grid"
        if isinstance(action, Energise) and is_generator and max(low, high) > 0:
            action = replace(action, vm_pu=action.vm_pu + max(low, 0) - max(high, 0))
            seen = look(while_cold(held, apply(held, action)), self._slack)
        step_mw = picked_up(held, after).real.sum() - self._step_mw * (1 + LOAD_STEP_LEEWAY)
        return (max(seen.strain - self._before.strain, 0.0), max(step_mw, 0.0)), action
