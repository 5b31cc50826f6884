"""`switching_order`."""

import numpy as np
import pandas as pd

from ..data import Dispatch
from ..inputs.contents import net_of, past_of, problem_of
from ..inputs.study import Study
from ..planning.isolation import back_feeding, is_struck_anew
from ..planning.operate import CALM, dispatches
from ..planning.plan import Plan
from ..writeback.power import WorkingNet
from .actions import Actions
from .goal import Goal
from .microgrids import Start, energise, prepare, shut_down
from .present import confirm_relief, present_state, secure, stop_what_has_tripped
from .reconfigure import Reconfiguration
from .sheet import Sheet
from .state import State, among
from .switchgear import Switchgear, closing_sequence
from .transition import Transition


def switching_order(plan: Plan) -> pd.DataFrame:
    """The actions that carry the plan out on a day without further strikes, one to a row.

    The stages "isolate", "open", "connect", "close" and "pick up" lead to step 0, and "operate"
    holds the later steps. No action joins two live islands, or closes a loop that the net does not
    normally have. Each row has pandapower's result for the state after it. For a study from
    `advance`, the order starts where the earlier one has got to.
    """
    day = dispatches(plan)[CALM]
    return order_of(plan.study, day)


def order_of(study: Study, day: Dispatch) -> pd.DataFrame:
    return _Order(study, day, judged=True).run(study.steps)[0]


def carried_out(study: Study, day: Dispatch, steps: int) -> tuple[pd.DataFrame, State]:
    """The rows of the first steps, without pandapower's results, and the state that they leave."""
    return _Order(study, day, judged=False).run(steps)


class _Order:
    def __init__(self, study: Study, day: Dispatch, judged: bool) -> None:
        problem = problem_of(study)
        self._study, self._problem, self._day, self._grid = study, problem, day, problem.grid
        self._goal = Goal.at(problem, day, 0)
        self._back_feeding = back_feeding(self._grid, day.closed)
        connected = self._grid.joined.copy()
        connected[:, self._back_feeding] = day.connected[:, self._back_feeding]
        working = WorkingNet(net_of(study), problem, study.damaged)
        self._state = present_state(problem, connected, self._goal, is_struck_anew(study))
        self._sheet = Sheet(working, self._state, study.start, judged)
        self._actions = Actions(net_of(study), self._state, self._sheet)
        self._gear = Switchgear(study, self._actions, working.branches, day.connected)
        self._there = problem.present(tuple(day.unit_node[: problem.units.megs].tolist()))
        places = past.places if (past := past_of(study)) else {}
        self._connected = {meg: place.bus for meg, place in places.items() if place.connected}

    def run(self, steps: int) -> tuple[pd.DataFrame, State]:
        self._begin()
        for step in range(1, steps):
            self._go_on(step)
        return self._sheet.frame(), self._state

    def _begin(self) -> None:
        """From the net as it stands to step 0. What a running source can restore comes first."""
        sheet, actions, planned = self._sheet, self._actions, self._goal.points
        closing = closing_sequence(self._grid, self._day.closed, planned.node[planned.slack])
        self._gear.isolate(self._back_feeding.tolist())
        stop_what_has_tripped(self._study, actions)
        secure(self._study, actions, self._day.island.max(axis=1) >= 0)
        sheet.stage = "open"
        confirm_relief(actions)
        closing = Reconfiguration(actions, self._gear, self._goal, self._day).run(closing)
        sheet.stage = "open"
        self._disconnect()
        starts = self._prepare()
        sheet.stage = "connect"
        self._connect(0)
        loaded = [start for start in starts if len(start.loads) or len(start.followers)]
        for start in (start for start in starts if start not in loaded):
            energise(actions, self._goal, start)
        sheet.stage = "close"
        for branch in closing:
            self._gear.switch(branch)
        self._gear.move_open_points()
        sheet.stage = "pick up"
        for start in loaded:
            energise(actions, self._goal, start)
        self._settle(exactly=self._problem.situation is None)
        self._disconnect()

    def _go_on(self, step: int) -> None:
        self._sheet.step, self._goal = step, Goal.at(self._problem, self._day, step)
        self._connect(step)
        for start in self._prepare():
            energise(self._actions, self._goal, start)
        self._settle(exactly=False)

    def _prepare(self) -> list[Start]:
        planned, live = self._goal.points, self._state.live()
        dead = among(planned.slack & ~live[planned.node.clip(0)])
        return [prepare(self._actions, self._goal, unit, self._day.connected) for unit in dead]

    def _connect(self, step: int) -> None:
        arrived = self._there[:, step] & (self._state.points.node < 0)
        for unit in among(arrived):
            self._actions.connect(unit, self._day.unit_node[unit])

    def _disconnect(self) -> None:
        """The MEGs that leave their buses, as soon as each has stopped."""
        refs, buses = self._problem.units.ref, np.append(self._grid.bus, -1)[self._day.unit_node]
        running = {ref for ref, on in zip(refs, self._state.points.running, strict=True) if on}
        for meg, bus in list(self._connected.items()):
            target = dict(zip(refs, buses.tolist(), strict=True)).get(("meg", meg), -1)
            if target != bus and ("meg", meg) not in running:
                self._actions.disconnect(("meg", meg), self._connected.pop(meg), target)

    def _settle(self, exactly: bool) -> None:
        state, goal = self._state, self._goal
        for slack in among(state.points.slack):
            if np.isnan(goal.vm_pu[state.points.node[slack]]):
                shut_down(self._actions, goal, slack)
            else:
                Transition(self._actions, goal, slack).run(exactly)
