"""From the present switch states to the planned ones, with each break as short as it can be.

Nothing is synchronised across a switch. A microgrid that is to join another source is stopped, and
then picked up dead.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data import OFF, Bools, Dispatch, SetPoints
from .actions import Actions, changed
from .balance import balanced, reach, without
from .goal import Goal
from .microgrids import shut_down
from .state import Look, among
from .switchgear import Switchgear
from .transition import Transition


class Reconfiguration:
    def __init__(self, actions: Actions, gear: Switchgear, goal: Goal, day: Dispatch) -> None:
        self._actions, self._state, self._sheet = actions, actions.state, actions.sheet
        self._gear, self._goal, self._day, problem = gear, goal, day, goal.problem
        self._grid, self._units, self._loads = problem.grid, problem.units, problem.loads

    def run(self, closing: list[int]) -> list[int]:
        """Open all that is to be opened, and close what the running sources reach.

        Each part is restored as early as it can be. What interrupts anybody waits until nothing
        else can be done. Of such openings, one whose consumers can be restored at once goes first.
        Gives the branches that are left to close.
        """
        state = self._state
        opening = among(state.connected.all(axis=0) & ~self._day.closed)
        self._sheet.stage = "open"
        if self._goal.problem.situation is None:
            self._relieve_at_first()
        elif opening or closing:
            self._relieve()
        while True:
            harmless = next((branch for branch in opening if not self._interrupted(branch)), None)
            if harmless is not None:
                self._open(opening.pop(opening.index(harmless)))
                continue
            ready = self._closable(closing, state.connected)
            easy = [branch for branch in ready if self._is_easy(branch, state.connected)]
            waiting = self._giving_way(closing)
            others = [branch for branch in opening if not self._is_within(branch, waiting)]
            if grids := self._returned_to_a_dead_bus():
                self._reconnect(grids[0])
            elif waiting and not ready and (any(self._urgency(waiting[0], closing)) or not others):
                self._retire(waiting[0])
            elif others and not easy:
                first = min(others, key=lambda branch: self._must_wait(branch, closing))
                self._open(opening.pop(opening.index(first)))
            elif ready:
                self._close(branch := (easy or ready)[0])
                closing = [other for other in closing if other != branch]
            else:
                return closing

    def _keepers(self) -> Bools:
        """[unit] of the sources that the plan joins, the one that goes on holding the voltage."""
        now, planned = self._state.points, self._goal.points
        final, keepers = self._state.areas(self._day.connected), dict[int, int]()
        grids, dead = self._units.of_kind("grid") & planned.slack, np.isnan(self._goal.vm_pu)
        sources = among(grids | (now.slack & ~dead[now.node]))
        for unit in sorted(sources, key=lambda u: (not planned.running[u], -self._units.rank[u])):
            keepers.setdefault(final[now.node[unit]], unit)
        return np.isin(np.arange(len(grids)), list(keepers.values()))

    def _kept(self, connected: Bools) -> Bools:
        """[node] what is live, and stays with its source."""
        now = self._state.points
        staying = replace(now, slack=now.slack & self._keepers())
        return self._state.live(connected & self._day.connected, staying)

    def _relieve(self) -> None:
        """Cut back what keeps its supply, to make room for what is to come."""
        kept = self._kept(self._state.connected)
        for unit in among(self._state.points.slack):
            Transition(self._actions, self._goal, unit).relieve(kept)

    def _relieve_at_first(self) -> None:
        """Nobody has set the units yet, so they are set as planned, or stopped."""
        state, actions, planned = self._state, self._actions, self._goal.points
        self._relieve()
        kept = self._kept(state.connected)
        for unit in among(state.points.running & ~state.points.slack):
            if not (kept[state.points.node[unit]] and planned.running[unit]):
                actions.stop(unit)
            elif not planned.slack[unit]:
                actions.set_unit(unit, planned.output[unit])

    def _returned_to_a_dead_bus(self) -> list[int]:
        now, grids = self._state.points, self._units.of_kind("grid") & self._goal.points.slack
        return among(grids & ~now.slack & ~self._state.live()[now.node])

    def _reconnect(self, grid: int) -> None:
        state, planned, self._sheet.stage = self._state, self._goal.points, "connect"
        on = {"running": True, "slack": True, "vm_pu": planned.vm_pu[grid]}

        def look(points: SetPoints) -> Look:
            return state.look(changed(points, grid, **on), state.connected, grid)

        self._ready(state.island(grid), look, Look(0.0, 0j, self._goal.vm_pu), np.inf)
        self._actions.energise(grid, changed(state.points, grid, **on), ())

    def _giving_way(self, closing: list[int]) -> list[int]:
        """The slacks that must stop, the most urgent first."""
        slacks = among(self._state.points.slack & ~self._keepers())
        return sorted(slacks, key=lambda slack: self._urgency(slack, closing), reverse=True)

    def _is_within(self, branch: int, slacks: list[int]) -> bool:
        return any(self._state.island(slack)[self._grid.from_node[branch]] for slack in slacks)

    def _urgency(self, slack: int, closing: list[int]) -> tuple[bool, bool]:
        """Whether its microgrid holds the bus of a grid, and whether one switch can pick it up."""
        own, kept, grid = self._state.island(slack), self._kept(self._state.connected), self._grid
        ends = ([grid.from_node[branch], grid.to_node[branch]] for branch in closing)
        waiting = own[self._units.node[self._units.of_kind("grid")]].any()
        return bool(waiting), any(own[both].any() and kept[both].any() for both in ends)

    def _retire(self, slack: int) -> None:
        self._sheet.stage = "open"
        picked_up = not np.isnan(self._goal.vm_pu[self._state.points.node[slack]])
        shut_down(self._actions, self._goal, slack, " until it is picked up" * picked_up)

    def _open(self, branch: int) -> None:
        self._sheet.stage, count = "open", self._interrupted(branch)
        self._unload(self._gear.after(branch))
        self._gear.switch(
            branch, f"; this interrupts {count} consumer{'s' * (count > 1)}" * bool(count)
        )

    def _unload(self, after: Bools) -> None:
        """Stop the units of a part that goes dead. Its loads come off too, if need be."""
        state, now = self._state, self._state.points
        lost = state.live() & ~state.live(after)
        for slack in (u for u in among(now.slack) if (state.island(u) & lost).any()):
            stopped = without(now, now.running & lost[now.node.clip(0)])
            strain = state.look(now, state.connected, slack).strain
            if all(
                state.look(stopped, c, slack).strain <= strain for c in (state.connected, after)
            ):
                for unit in among(now.running & ~stopped.running):
                    self._actions.stop(unit)
            else:
                emptied = changed(stopped, lost[self._loads.node], consumed=0j)
                reach(self._actions, self._goal, balanced(state, emptied, after, slack), slack)

    def _close(self, branch: int) -> None:
        state, after, self._sheet.stage = self._state, self._gear.after(branch), "close"
        slack = self._source(after, state.connected)
        before = state.look(state.points, state.connected, slack)
        step_mw = self._units.load_step_mw(slack, before.slack_mva.real)
        nodes = state.live(after) & ~state.live()
        self._ready(nodes, lambda points: state.look(points, after, slack), before, step_mw)
        if (
            np.isfinite(step_mw) and not before.strain
        ):  # a microgrid must have room for the charging
            reach(self._actions, self._goal, balanced(state, state.points, after, slack), slack)
        self._gear.switch(branch)

    def _ready(
        self, nodes: Bools, look: Callable[[SetPoints], Look], before: Look, step_mw: float
    ) -> None:
        """Set a dead part's loads as planned. They stay on if the source can take them at once."""
        state, goal = self._state, self._goal
        wanted = goal.loads_to_set(state, nodes)
        points = changed(state.points, wanted, consumed=goal.points.consumed[wanted])
        rows = np.flatnonzero(nodes[self._loads.node] & (points.consumed != 0))
        rows = rows[np.argsort(-np.abs(points.consumed[rows]), kind="stable")]
        for count in range(len(rows) + 1):
            seen = look(changed(points, rows[:count], consumed=0j))
            if seen.strain <= before.strain and (seen.slack_mva - before.slack_mva).real <= step_mw:
                break
        else:
            count *= np.isfinite(step_mw)  # what a grid cannot take without load, it may with it
        for row in wanted[~np.isin(wanted, rows[:count])].tolist():
            remark = ", ready for its bus to be energised" * bool(goal.setting[row] != OFF)
            self._actions.set_load(row, goal.points.consumed[row], goal.setting[row], remark=remark)
        for row in rows[:count][state.setting[rows[:count]] != OFF].tolist():
            self._actions.set_load(row, 0j, OFF)

    def _closable(self, closing: list[int], connected: Bools) -> list[int]:
        """Those between a live part and a dead one, whose live end stays with its source."""
        live, kept, grid = self._state.live(connected), self._kept(connected), self._grid
        ends = {b: [grid.from_node[b], grid.to_node[b]] for b in closing}
        return [b for b in closing if kept[ends[b]].any() and not live[ends[b]].all()]

    def _is_easy(self, branch: int, connected: Bools) -> bool:
        """Whether the dead part can come on with its planned load."""
        state, after = self._state, self._gear.after(branch, connected)
        rows = (state.live(after) & ~state.live(connected))[self._loads.node]
        points = changed(state.points, rows, consumed=self._goal.points.consumed[rows])
        return state.look(points, after, self._source(after, connected)).strain == 0

    def _must_wait(self, branch: int, closing: list[int]) -> bool:
        after = self._gear.after(branch)
        return not any(self._is_easy(tie, after) for tie in self._closable(closing, after))

    def _source(self, after: Bools, before: Bools) -> int:
        """The slack whose island grows."""
        state = self._state
        gained = state.live(after) & ~state.live(before)
        return next(u for u in among(state.points.slack) if (state.island(u, after) & gained).any())

    def _interrupted(self, branch: int) -> int:
        state = self._state
        lost = state.live() & ~state.live(self._gear.after(branch))
        return int((lost[self._loads.node] & (state.points.consumed.real > 0)).sum())
