"""`switching_order`.

At the start, protection has cleared the damage. What a live grid or a slack gen still reaches has
supply, and its units run. Everywhere else, every unit has tripped.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data import UNUSED, Bools, Dispatch, Problem
from ..inputs.contents import (
    heat_net_of,
    net_of,
    problem_of,
)
from ..inputs.study import Study
from ..naming import label
from ..physics.acflow import components
from ..planning.isolation import back_feeding
from ..planning.operate import CALM, dispatches
from ..planning.plan import Plan
from ..writeback.power import SetPoints, WorkingNet
from .actions import Actions, changed
from .goal import Goal
from .microgrids import Start, energise, prepare, shut_down
from .sheet import Sheet
from .state import OFF, State
from .switchgear import Switchgear, closing_sequence
from .transition import Transition


def switching_order(plan: Plan) -> pd.DataFrame:
    """The actions that carry the plan out on a day without further strikes, one to a row.

    The stages "isolate", "open", "connect", "close" and "pick up" lead to step 0, and "operate"
    holds the later steps. No action closes a loop or joins two live islands. Each row has
    pandapower's result for the state after it.
    """
    day = dispatches(plan)[CALM]
    return order_of(plan.study, day)


def order_of(study: Study, day: Dispatch) -> pd.DataFrame:
    order = _Order(study, day)
    order.begin()
    for step in range(1, study.steps):
        order.go_on(step)
    return order.sheet.frame()


def _among(chosen: Bools) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def _present(problem: Problem, connected: Bools, goal: Goal) -> SetPoints:
    """The net does not say what a running unit gives, so it is taken to be as planned."""
    units = problem.units
    areas = components(problem.grid, np.asarray(connected.all(axis=0)))
    area = np.append(areas, -1)[units.node]
    slack = units.supplying & units.of_kind("grid")
    for unit in np.argsort(-units.rank, kind="stable"):
        slack[unit] |= units.supplying[unit] and area[unit] not in area[slack]
    running = slack | (np.isin(area, area[slack]) & (units.initially_on | units.supplying))
    return replace(
        goal.points,
        consumed=goal.demand,
        node=np.where(units.of_kind("meg"), UNUSED, units.node),
        running=running,
        slack=slack,
        output=goal.points.output * running,
        vm_pu=np.nan_to_num(np.append(goal.vm_pu, 1.0)[units.node], nan=1.0),
    )


class _Order:
    def __init__(self, study: Study, day: Dispatch) -> None:
        problem = problem_of(study)
        self._problem, self._day, self._heat_net = problem, day, heat_net_of(study)
        self._grid, self._units, self._loads = problem.grid, problem.units, problem.loads
        self._goal, self._back_feeding = (
            Goal.at(problem, day, 0),
            back_feeding(self._grid, day.closed),
        )
        connected = self._grid.joined.copy()
        connected[:, self._back_feeding] = day.connected[:, self._back_feeding]
        working = WorkingNet(net_of(study), problem, study.damaged)
        self._state = State(problem, connected, _present(problem, connected, self._goal))
        self.sheet = Sheet(working, self._state)
        self._actions = Actions(net_of(study), self._state, self.sheet)
        self._gear = Switchgear(study, self._actions, working.branches, day.connected)
        self._there = problem.present(tuple(day.unit_node[: self._units.megs].tolist()))

    def begin(self) -> None:
        """From the net as it stands to step 0. What a surviving source can restore comes first."""
        sheet, planned = self.sheet, self._goal.points
        sources = planned.node[planned.slack]
        closing = closing_sequence(self._grid, self._day.closed, sources)
        self._gear.isolate(self._back_feeding.tolist())
        self._secure_units()
        sheet.stage = "open"
        self._relieve()
        closing = self._reconfigure(closing)
        sheet.stage = "open"
        starts = self._prepare()
        sheet.stage = "connect"
        self._connect(0)
        loaded = [start for start in starts if len(start.loads) or len(start.followers)]
        for start in (start for start in starts if start not in loaded):
            energise(self._actions, self._goal, start)
        sheet.stage = "close"
        for branch in closing:
            self._gear.switch(branch)
        sheet.stage = "pick up"
        for start in loaded:
            energise(self._actions, self._goal, start)
        self._settle(exactly=True)

    def go_on(self, step: int) -> None:
        self.sheet.step, self._goal = step, Goal.at(self._problem, self._day, step)
        self._connect(step)
        for start in self._prepare():
            energise(self._actions, self._goal, start)
        self._settle(exactly=False)

    def _secure_units(self) -> None:
        """No tripped generator may come back by itself, onto a fault or out of step."""
        idle = ~self._state.points.running & ~self._units.of_kind("meg", "grid")
        later_live = (self._day.island[self._units.node] >= 0).any(axis=1)
        for unit in _among(idle & ((self._units.sign > 0) | later_live)):
            self._actions.keep_off(unit)
        for ref in self._problem.heat.stopped if self._problem.heat else ():
            verb = "close" if ref[0] == "flow_control" else "stop"
            self.sheet.add(
                "stop", ref, f"{verb} {label(self._heat_net, ref)}, whose plant cannot run"
            )

    def _relieve(self) -> None:
        """Prepare what has supply: cut back what keeps it, and stop the units that will lose it."""
        state, actions, goal = self._state, self._actions, self._goal
        parted = state.connected & self._day.connected
        final, keepers = state.areas(self._day.connected), dict[int, int]()
        for unit in sorted(_among(state.points.slack), key=lambda u: -self._units.rank[u]):
            keepers.setdefault(final[state.points.node[unit]], unit)
        areas = state.areas(parted)
        kept = np.isin(areas, areas[state.points.node[list(keepers.values())]])
        for unit in _among(state.points.slack):
            Transition(actions, goal, unit).relieve(kept)
        for unit in _among(state.points.running & ~state.points.slack):
            if not (kept[state.points.node[unit]] and goal.points.running[unit]):
                actions.stop(unit)
            elif not goal.points.slack[unit]:
                actions.set_unit(unit, goal.points.output[unit])
        for unit in set(_among(state.points.slack)) - set(keepers.values()):
            actions.stop(unit)

    def _reconfigure(self, closing: list[int]) -> list[int]:
        """Open all that is to be opened, and close what the surviving sources reach.

        Each part is restored as early as it can be. An opening that interrupts anybody waits until
        nothing else can be done. Of those, one whose consumers can be restored at once goes first.
        Gives the branches that are left to close.
        """
        state = self._state
        opening = _among(state.connected.all(axis=0) & ~self._day.closed)
        while True:
            ready = self._closable(closing, state.connected)
            harmless = [branch for branch in opening if not self._interrupted(branch)]
            easy = [branch for branch in ready if self._is_easy(branch, state.connected)]
            if opening and (harmless or not easy):
                branch = (
                    harmless[0]
                    if harmless
                    else min(opening, key=lambda b: self._must_wait(b, closing))
                )
                count = self._interrupted(branch)
                remark = f"; this interrupts {count} consumer{'s' * (count > 1)}" if count else ""
                self.sheet.stage = "open"
                self._gear.switch(branch, remark)
                opening.remove(branch)
            elif ready:
                branch, self.sheet.stage = (easy or ready)[0], "close"
                self._ready(self._gear.after(branch))
                self._gear.switch(branch)
                closing = [other for other in closing if other != branch]
            else:
                return closing

    def _closable(self, closing: list[int], connected: Bools) -> list[int]:
        """Those between a live part and a dead one, whose live end stays with its source."""
        state, grid = self._state, self._grid
        live, kept = state.live(connected), state.live(connected & self._day.connected)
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
        return next(
            u for u in _among(state.points.slack) if (state.island(u, after) & gained).any()
        )

    def _interrupted(self, branch: int) -> int:
        state = self._state
        lost = state.live() & ~state.live(self._gear.after(branch))
        return int((lost[self._loads.node] & (state.points.consumed.real > 0)).sum())

    def _ready(self, after: Bools) -> None:
        """Set a dead part's loads as planned. They stay on if the source can take them at once."""
        state, goal, actions = self._state, self._goal, self._actions
        nodes, slack = state.live(after) & ~state.live(), self._source(after, state.connected)
        for row in goal.loads_to_set(state, nodes).tolist():
            actions.set_load(row, goal.points.consumed[row], goal.setting[row])
        before = state.look(state.points, state.connected, slack)
        step_mw = self._problem.units.load_step_mw(slack, before.slack_mva.real)
        rows = np.flatnonzero(nodes[self._loads.node] & (state.points.consumed != 0))
        rows = rows[np.argsort(-np.abs(state.points.consumed[rows]), kind="stable")]
        for count in range(len(rows) + 1):
            look = state.look(changed(state.points, rows[:count], consumed=0j), after, slack)
            if look.strain <= before.strain and (look.slack_mva - before.slack_mva).real <= step_mw:
                for row in rows[:count].tolist():
                    actions.set_load(row, 0j, OFF)
                return

    def _prepare(self) -> list[Start]:
        planned, live = self._goal.points, self._state.live()
        dead = _among(planned.slack & ~live[planned.node.clip(0)])
        return [prepare(self._actions, self._goal, unit, self._day.connected) for unit in dead]

    def _connect(self, step: int) -> None:
        arrived = self._there[:, step] & (self._state.points.node < 0)
        for unit in _among(arrived):
            self._actions.connect(unit, self._day.unit_node[unit])

    def _settle(self, exactly: bool) -> None:
        state, goal = self._state, self._goal
        for slack in _among(state.points.slack):
            if np.isnan(goal.vm_pu[state.points.node[slack]]):
                shut_down(self._actions, goal, slack)
            else:
                Transition(self._actions, goal, slack).run(exactly)
