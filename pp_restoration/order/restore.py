"""From the present switch states to the planned ones: people first, and each break made once.

Supply grows outwards from what is *kept*: the zones that have it now, and by the same way in the
plan. The first open device on the way to a consumer is a *gate*, and what it would energise is a
*part*. A part is made dead and ready, and then the gate is closed. So nothing is synchronised
across a switch, and a microgrid that is to join another source is stopped first.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data import Bools, Ints
from ..physics.graph import reached
from .actions import Operate, SetOutput, Stop
from .draft import Draft
from .feeder import Feeder
from .megs import Megs
from .protection import Break, break_for, is_free
from .staging import Staging
from .state import State, among, areas
from .switching import Switching
from .transition import SMALL_SLACK, Transition
from .turns import pumps_of_units

_WORTH_A_SWITCH = 3  # operations that are put off, for one more now and one more later


class Restoration:
    def __init__(self, draft: Draft, switching: Switching, megs: Megs) -> None:
        self._draft, self._switching, self._megs = draft, switching, megs
        self._gear, self._units = draft.state.gear, draft.state.problem.units
        self._weak = ~self._gear.switches_load

    @property
    def _state(self) -> State:
        return self._draft.state

    @property
    def _pending(self) -> Bools:
        """[device] not yet as planned."""
        return self._state.closed != self._draft.goal.closed

    def relieve(self) -> None:
        """Cut back what keeps its supply, to make room for what is to come.

        Before a first plan nobody has set the units, so they are set as planned, or stopped.
        """
        draft, kept, first = self._draft, self._kept(self._state), not self._state.problem.situation
        if first or self._pending.any():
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
        had_supply, served = self._state.supplied, np.zeros_like(self._state.supplied)
        while True:
            had_supply |= self._state.supplied
            if (row := self._most_urgent(had_supply, served)) is not None:
                self._feed(int(self._state.load_zone[row]), self._draft.goal.turns.level[row])
                served |= self._pick_up_with(row, had_supply)
            elif (missing := self._draft.goal.live & ~self._kept(self._state)).any():
                self._feed(int(missing.argmax()), np.inf)
            elif not self._tidy():
                return

    def secure_the_rest(self) -> None:
        """What is left lies in dead areas."""
        while self._switch_dead(np.ones(self._gear.zones, dtype=bool), self._pending):
            pass
        self._switching.confirm(self._state.tripped)

    def _most_urgent(self, had_supply: Bools, served: Bools) -> int | None:
        """First those whom the order has interrupted. Then those in the dark, by their level;
        running sources go before new ones, and large parts before small. Last those who move."""
        state, goal = self._state, self._draft.goal
        kept, zone, p_mw = self._kept(state), state.load_zone, goal.points.consumed.real
        wanted = goal.matters & (p_mw > 0)
        short = self._pressing(had_supply) & ~served
        rows = np.flatnonzero(wanted & (~kept[zone] | short))
        if not len(rows):
            return None
        moving, interrupted = state.live[zone] & ~kept[zone], had_supply & ~state.supplied
        phase = np.select([interrupted, moving], [0, 2], 1)
        running = reached(goal.areas, kept)[zone]
        part = self._parts(kept)[zone]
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
        """Until a zone is kept, for consumers of this level."""
        goal, gear = self._draft.goal, self._gear
        while not (kept := self._kept(self._state))[zone]:
            gates = self._pending & goal.closed & gear.touching(kept)
            beyond = reached(areas(gear, goal.closed & ~gates), zone)
            if options := among(gates & gear.touching(beyond)):
                gate = min(options, key=self._weak.item)
                if not self._shorten(self._part_behind(gate), level):
                    self._towards_closing(gate)
                continue
            unit = self._starter(beyond)
            source = int(gear.zone[goal.points.node[unit]])
            part = reached(self._parts(kept), source)
            if not (self._shorten(part, level, source) or self._prepare(part)):
                self._switching.start(unit)

    def _part_behind(self, gate: int) -> Bools:
        kept, ends = self._kept(self._state), self._gear.zones_at(gate)
        return reached(self._parts(kept), ends[~kept[ends]])

    def _shorten(self, part: Bools, level: float, source: int | None = None) -> bool:
        """End a part at a load switch, if that spares its critical consumers several operations."""
        state, goal, gear = self._state, self._draft.goal, self._gear
        wanted = goal.points.consumed.real > 0
        work = self._pending & (state.closed | self._weak) & gear.touching(part)
        if work.sum() < _WORTH_A_SWITCH or level >= goal.turns.level[wanted].max(initial=0):
            return False
        inside = goal.closed & (state.closed | self._weak | gear.touching(self._kept(state)))
        feeder = Feeder(state, inside, part, source)
        units = gear.zone[goal.points.node[goal.points.running]]
        needed = [*state.load_zone[wanted & (goal.turns.level <= level)], *units]
        places = [next(z for z in gear.zones_at(device) if part[z]) for device in among(work)]
        saved = feeder.behind(feeder.by_zone(np.array(places)))
        saved *= feeder.behind(feeder.by_zone(np.array(needed))) == 0
        zone = max(feeder.entries, key=saved.item, default=None)
        if zone is None or saved[zone] < _WORTH_A_SWITCH:
            return False
        self._switching.defer(feeder.entries[zone])
        return True

    def _towards_closing(self, gate: int) -> None:
        state, part = self._state, self._part_behind(gate)
        if self._break_early(gate, part) or self._prepare(part):
            return
        if self._weak[gate]:
            self._move(gate)
        elif (first := next(self._in_the_way(gate, part), None)) is None:
            self._switching.close(gate)
        elif state.closed[first]:
            self._move(first)
        else:
            self._towards_closing(first)

    def _break_early(self, gate: int, part: Bools) -> bool:
        """Before a part is interrupted, make the break for its gate if that harms nobody."""
        state = self._state
        if self._weak[gate] and (part[state.load_zone] & state.supplied).any():
            for device, _, cut in self._breaks_to_come(state):
                harmless = (
                    cut.made(state).supplied == state.supplied
                ).all() and not cut.slacks.any()
                if device == gate and harmless and (cut.devices <= state.closed).all():
                    self._switching.make(cut, gate)
                    return True
        return False

    def _in_the_way(self, gate: int, part: Bools) -> Iterator[int]:
        """Devices that must move before a gate is closed: those that would interrupt its part
        again, and those that take load off its source, if that needs the room."""
        if not part.any():
            return
        state, after = self._state, self._state.switched(gate, True)
        for device, then, cut in self._breaks_to_come(after):
            if (part & then.live & ~cut.made(then).live).any():
                yield device
        slack = after.slack_of(part)
        opening = self._pending & state.closed & self._gear.touching(state.island(slack))
        if opening.any() and Staging(self._draft, slack, Operate(gate, True)).overloads():
            yield from among(opening)

    def _prepare(self, part: Bools) -> bool:
        """One step to make a part dead and ready, harmless ones first. False if none is left."""
        state, kept = self._state, self._kept(self._state)
        if self._switch_dead(part, self._pending & (state.closed | self._weak)):
            return True
        self._switching.work_in(part)
        self._megs.connect(part & ~state.live)
        slacks = state.points.slack & (part & ~kept)[state.unit_zone]
        return self._interrupt(slacks, self._gear.touching(part))

    def _tidy(self) -> bool:
        """One step in the live net that restores nobody. False if none is left."""
        state = self._state
        devices = self._gear.touching(state.live)
        if self._interrupt(state.points.slack & ~self._keepers(state), devices):
            return True
        if closing := among(self._pending & devices):
            self._move(max(closing, key=self._weak.item))
        return bool(closing)

    def _interrupt(self, slacks: Bools, devices: Bools) -> bool:
        """Stop one of these slacks, or open one of these devices if it is to be opened.

        The most critical consumers keep their supply the longest. False if nothing is left.
        """
        state = self._state
        stopping = self._gear.touching(reached(state.areas, state.unit_zone[slacks]))
        options: list[tuple[State, Stop | int]] = [
            (state.stopped(u), Stop(u)) for u in among(slacks)
        ]
        for device in among(devices & self._pending & state.closed & ~stopping):
            free = state if is_free(state, device) else break_for(state, device).made(state)
            options.append((free.switched(device, False), device))
        if not options:
            return False

        def harm(option: tuple[State, Stop | int]) -> tuple[float, int]:
            prices = state.problem.loads.price[state.supplied & ~option[0].supplied]
            return prices.max(initial=0.0), len(prices)

        _, first = min(options, key=harm)
        if isinstance(first, Stop):
            self._switching.stop(first.unit)
        else:
            self._move(first)
        return True

    def _switch_dead(self, zones: Bools, devices: Bools) -> bool:
        """Move one of these devices that is in `zones` and dead on every side; openings first."""
        state = self._state
        dead = devices & self._gear.touching(zones) & ~self._gear.touching(state.live)
        if (dead & state.closed).any():
            self._switching.open(min(among(dead & state.closed), key=self._gear.kind.item))
        elif dead.any():
            self._switching.close(max(among(dead), key=self._gear.kind.item))
        return bool(dead.any())

    def _move(self, device: int) -> None:
        """With a break, if it needs one. What can be done while all have supply is done before."""
        if not is_free(self._state, device):
            cut = self._break_for(device)
            lost = self._state.live & ~cut.made(self._state).live
            joined = self._draft.goal.closed & (self._state.closed | self._weak) & ~cut.devices
            zones = reached(areas(self._gear, joined), lost)
            while self._switch_dead(zones, self._pending & (self._state.closed | self._weak)):
                pass
            self._switching.make(cut, device)
        if self._state.closed[device]:
            self._switching.open(device)
        else:
            self._switching.close(device)

    def _break_for(self, device: int) -> Break:
        """A wider break serves too, if another device needs that anyway."""
        state = self._state
        cut = break_for(state, device)
        for other, then, wider in self._breaks_to_come(state):
            if not is_free(cut.made(then), other) and is_free(wider.made(state), device):
                cut = wider
        return cut

    def _breaks_to_come(self, state: State) -> Iterator[tuple[int, State, Break]]:
        """Each device that will need one, with the state in which it will move.

        By the time that one is closed, what lies behind it is dead and as planned.
        """
        goal, at_kept = self._draft.goal, self._gear.touching(self._kept(state))
        ready = replace(state, closed=goal.closed & (state.closed | (self._weak & ~at_kept)))
        ready = ready.stopped(state.points.slack & ~self._keepers(state))
        for device in among((state.closed != goal.closed) & self._weak):
            then = state if state.closed[device] else ready
            if (state.closed[device] or at_kept[device]) and not is_free(then, device):
                yield device, then, break_for(then, device)

    def _parts(self, kept: Bools) -> Ints:
        """[zone] a label for each part. Only a device that switches load can be its gate."""
        inside = self._draft.goal.closed & (self._state.closed | self._weak)
        return areas(self._gear, inside & ~self._gear.touching(kept))

    def _keepers(self, state: State) -> Bools:
        """[unit] of the sources that the plan joins, the one that goes on holding the voltage."""
        goal, zone, keepers = self._draft.goal, state.unit_zone, dict[int, int]()
        grids = self._units.of_kind("grid") & goal.points.slack
        sources = among(grids | (state.points.slack & goal.live[zone]))
        rank = self._units.rank
        for unit in sorted(sources, key=lambda u: (not goal.points.running[u], -rank[u])):
            keepers.setdefault(goal.areas[zone[unit]], unit)
        return np.isin(np.arange(len(zone)), list(keepers.values()))

    def _kept(self, state: State) -> Bools:
        """[zone] what is live, and stays with its source."""
        staying = state.unit_zone[state.points.slack & self._keepers(state)]
        return reached(areas(self._gear, state.closed & self._draft.goal.closed), staying)

    def _starter(self, island: Bools) -> int:
        """The planned slack, unless another generator is far larger or needs no pump."""
        planned, units = self._draft.goal.points, self._units
        here = planned.running & units.forming & island[self._gear.zone[planned.node.clip(0)]]
        (slack,) = among(here & planned.slack)
        able = here & (units.banded | planned.slack) & ~pumps_of_units(self._state.problem).any(1)
        size = planned.p_max * able
        large = size.max() > SMALL_SLACK * size[slack] and units.kind[slack] != "grid"
        return int(size.argmax()) if large else slack
