"""From the present switch states to the planned ones: people first, and each break made once.

Part by part, in the words of `parts`: it is made dead and ready, and then its gate is closed. So
nothing is synchronised across a switch, and a microgrid that is to join another source is stopped.
"""

from collections.abc import Iterator

import numpy as np

from ..data import Bools
from ..physics.graph import reached
from .actions import Operate, SetOutput, Stop
from .draft import Draft
from .megs import Megs
from .parts import Parts
from .protection import break_for, is_free
from .staging import Staging
from .state import State, among, areas
from .switching import Switching
from .transition import SMALL_SLACK, Transition
from .turns import pumps_of_units


class Restoration:
    def __init__(self, draft: Draft, switching: Switching, megs: Megs) -> None:
        self._draft, self._switching, self._megs = draft, switching, megs
        self._gear = draft.state.gear

    @property
    def _state(self) -> State:
        return self._draft.state

    @property
    def _parts(self) -> Parts:
        return Parts(self._draft.state, self._draft.goal)

    def relieve(self) -> None:
        """Cut back what keeps its supply, to make room for what is to come.

        Before a first plan nobody has set the units, so they are set as planned, or stopped.
        """
        draft, kept, first = self._draft, self._parts.kept, not self._state.problem.situation
        if first or self._parts.pending.any():
            for slack in among(self._state.points.slack):
                Transition(draft, slack).relieve(kept)
        planned, now = draft.goal.points, self._state.points
        for unit in among(now.running & ~now.slack & first):
            if not (kept[self._state.unit_zone[unit]] and planned.running[unit]):
                draft.do(Stop(unit))
            elif not planned.slack[unit]:
                draft.do(SetOutput(unit, planned.output[unit]))

    def run(self) -> None:
        """Until all is live that is to be, and nothing else."""
        goal, had_supply = self._draft.goal, self._state.supplied
        had_turn = np.zeros_like(had_supply)
        while True:
            had_supply |= self._state.supplied
            if (row := self._most_urgent(had_supply, had_turn)) is not None:
                self._feed(int(self._state.load_zone[row]), goal.turns.level[row])
                had_turn |= self._pick_up_with(row, had_supply)
            elif (missing := goal.live & ~self._parts.kept).any():
                self._feed(int(missing.argmax()), np.inf)
            elif not self._tidy():
                return

    def secure_the_rest(self) -> None:
        """What is left lies in dead areas."""
        while self._switch_dead(self._parts.pending):
            pass
        self._switching.confirm(self._state.tripped)

    def _most_urgent(self, had_supply: Bools, had_turn: Bools) -> int | None:
        """First those whom the order has interrupted. Then those in the dark, by their level;
        running sources go before new ones, and large parts before small. Last those who move."""
        state, goal, parts = self._state, self._draft.goal, self._parts
        zone, p_mw = state.load_zone, goal.points.consumed.real
        wanted, kept = goal.matters & (p_mw > 0), parts.kept[zone]
        rows = np.flatnonzero(wanted & (~kept | (self._pressing(had_supply) & ~had_turn)))
        if not len(rows):
            return None
        phase = np.select([had_supply & ~state.supplied, state.live[zone] & ~kept], [0, 2], 1)
        running, part = reached(goal.areas, parts.kept)[zone], parts.labels[zone]
        part_mw = np.bincount(part, p_mw * wanted)[part]
        keys = [goal.turns.place, -part_mw, ~running, goal.turns.level, phase]
        return int(rows[np.lexsort([key[rows] for key in keys])[0]])

    def _pressing(self, had_supply: Bools) -> Bools:
        """[load] those that lack power and may not wait until the switching is complete: the
        interrupted, and all but the least critical."""
        state, goal = self._state, self._draft.goal
        level, p_mw = goal.turns.level, goal.points.consumed.real
        rows = goal.loads_to_set(state, goal.live)
        short = np.isin(np.arange(len(level)), rows) & (p_mw > state.points.consumed.real.clip(0))
        return short & ((level < level[p_mw > 0].max(initial=0)) | (had_supply & ~state.supplied))

    def _pick_up_with(self, row: int, had_supply: Bools) -> Bools:
        """[load] those of its island that are as pressing, and have now had their turn."""
        state, level = self._state, self._draft.goal.turns.level
        zones = reached(state.areas, int(state.load_zone[row]))
        rows = self._pressing(had_supply) & zones[state.load_zone] & (level <= level[row])
        if rows.any():
            self._megs.connect(zones)
            Transition(self._draft, state.slack_of(zones)).pick_up(rows)
        return rows

    def _feed(self, zone: int, level: float) -> None:
        """Until a zone is kept, for consumers of this level. Each pass takes one step."""
        while not (parts := self._parts).kept[zone]:
            if (gate := parts.gate_to(zone)) is None:
                self._towards_starting(self._starter(zone), level)
            elif (shortcut := parts.shortcut(parts.behind(gate), level)) is not None:
                self._switching.defer(shortcut)
            else:
                self._towards_closing(gate)

    def _starter(self, zone: int) -> int:
        """The planned slack, unless another generator is far larger or needs no pump."""
        goal, units = self._draft.goal, self._state.problem.units
        planned, island = goal.points, reached(goal.areas, zone)
        here = planned.running & units.forming & island[self._gear.zone[planned.node.clip(0)]]
        (slack,) = among(here & planned.slack)
        able = here & (units.banded | planned.slack) & ~pumps_of_units(goal.problem).any(axis=1)
        size = planned.p_max * able
        large = size.max() > SMALL_SLACK * size[slack] and units.kind[slack] != "grid"
        return int(size.argmax()) if large else slack

    def _towards_starting(self, unit: int, level: float) -> None:
        parts, source = self._parts, int(self._gear.zone[self._draft.goal.points.node[unit]])
        part = reached(parts.labels, source)
        if (shortcut := parts.shortcut(part, level, source)) is not None:
            self._switching.defer(shortcut)
        elif not self._prepare(part):
            self._switching.start(unit)

    def _towards_closing(self, gate: int) -> None:
        state, part = self._state, self._parts.behind(gate)
        has_supply = (part[state.load_zone] & state.supplied).any()
        if has_supply and (cut := self._parts.harmless_break(gate)):
            self._switching.make(cut, gate)
        elif self._prepare(part):
            return
        elif (first := next(self._in_the_way(gate, part), None)) is None:
            self._move(gate)
        elif state.closed[first]:
            self._move(first)
        else:
            self._towards_closing(first)

    def _in_the_way(self, gate: int, part: Bools) -> Iterator[int]:
        """Devices that must move before a gate is closed on load: those that would interrupt its
        part again, and those that take load off its source, if that needs the room."""
        if not (self._gear.switches_load[gate] and part.any()):
            return
        state, after = self._state, self._state.switched(gate, True)
        for device, then, cut in Parts(after, self._draft.goal).breaks_to_come():
            if (part & then.live & ~cut.made(then).live).any():
                yield device
        slack = after.slack_of(part)
        openings = self._parts.openings & self._gear.touching(state.island(slack))
        if openings.any() and Staging(self._draft, slack, Operate(gate, True)).overloads():
            yield from among(openings)

    def _prepare(self, part: Bools) -> bool:
        """One step to make a part dead and ready, harmless ones first. False if none is left."""
        state, devices = self._state, self._gear.touching(part)
        if self._switch_dead(self._parts.preparations & devices):
            return True
        self._switching.work_in(part)
        self._megs.connect(part & ~state.live)
        return self._interrupt(state.points.slack & part[state.unit_zone], devices)

    def _tidy(self) -> bool:
        """One step in the live net that restores nobody. False if none is left."""
        devices = self._gear.touching(self._state.live)
        if self._interrupt(self._parts.giving_way, devices):
            return True
        if closings := among(self._parts.pending & devices):
            self._move(max(closings, key=self._gear.kind.item))
        return bool(closings)

    def _interrupt(self, slacks: Bools, devices: Bools) -> bool:
        """Stop one of these slacks, or open one of these devices if it is to be opened.

        The most critical consumers keep their supply the longest. False if nothing is left.
        """
        state = self._state

        def harm(after: State) -> tuple[float, int]:
            prices = state.problem.loads.price[state.supplied & ~after.supplied]
            return prices.max(initial=0.0), len(prices)

        def opened(device: int) -> State:
            free = state if is_free(state, device) else break_for(state, device).made(state)
            return free.switched(device, False)

        stopping = self._gear.touching(reached(state.areas, state.unit_zone[slacks]))
        stops = [(harm(state.stopped(unit)), unit) for unit in among(slacks)]
        openings = [(harm(opened(d)), d) for d in among(devices & self._parts.openings & ~stopping)]
        if stops and min(stops) == min(stops + openings):
            self._switching.stop(min(stops)[1])
        elif openings:
            self._move(min(openings)[1])
        return bool(stops or openings)

    def _switch_dead(self, devices: Bools) -> bool:
        """Move one of these devices that is dead on every side. Openings go first, the most able
        device first, and closings in the reverse order."""
        dead, kind = devices & ~self._gear.touching(self._state.live), self._gear.kind.item
        if openings := among(dead & self._state.closed):
            self._switching.open(min(openings, key=kind))
        elif dead.any():
            self._switching.close(max(among(dead), key=kind))
        return bool(dead.any())

    def _move(self, device: int) -> None:
        """With a break, if it needs one. What can be done while all have supply is done before."""
        if not is_free(self._state, device):
            cut = self._parts.shared_break(device)
            lost = self._state.live & ~cut.made(self._state).live
            zones = reached(areas(self._gear, self._parts.inside & ~cut.devices), lost)
            while self._switch_dead(self._parts.preparations & self._gear.touching(zones)):
                pass
            self._switching.make(cut, device)
        if self._state.closed[device]:
            self._switching.open(device)
        else:
            self._switching.close(device)
