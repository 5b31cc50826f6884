"""Starts a dead microgrid, and shuts a live one down."""

from dataclasses import dataclass, replace

import numpy as np

from ..data import FULL, OFF, Bools, Ints, SetPoints
from .actions import Actions, changed
from .balance import balanced, reach, without
from .goal import Goal

_MOST_TRIES = 20
_LARGE = 3.0  # a generator this many times the size of the planned slack starts the island instead


@dataclass(frozen=True, eq=False)
class Start:
    """How a dead island is energised."""

    unit: int
    vm_pu: float
    loads: Ints  # those that are on already, because the charging alone would break a limit
    followers: Ints  # likewise


def prepare(actions: Actions, goal: Goal, slack: int, connected: Bools) -> Start:
    """Switch the loads of a dead island off, all but those that its start needs."""
    state, problem, planned = actions.state, goal.problem, goal.points
    nodes = state.areas(connected) == state.areas(connected)[planned.node[slack]]
    rows = np.flatnonzero(nodes[problem.loads.node])
    state.points = changed(
        state.points, rows, consumed=goal.demand[rows] * (state.setting[rows] != OFF)
    )
    rows = rows[goal.matters[rows]]
    start = _gentlest(actions, goal, slack, connected, nodes, rows)
    for row in rows.tolist():
        if row in start.loads and (goal.setting[row] != FULL or state.setting[row] != FULL):
            actions.set_load(row, planned.consumed[row], goal.setting[row])
        elif row not in start.loads and state.setting[row] != OFF:
            actions.set_load(row, 0j, OFF)
    return start


def energise(actions: Actions, goal: Goal, start: Start) -> None:
    problem = goal.problem
    along = [problem.loads.ref[row] for row in start.loads]
    along += [problem.units.ref[unit] for unit in start.followers]
    actions.energise(start.unit, _started(actions.state.points, goal, start), along)


def shut_down(actions: Actions, goal: Goal, slack: int, remark: str = "") -> None:
    """Other units stop first, and with them comes off what the slack alone cannot carry."""
    state, now = actions.state, actions.state.points
    followers = now.running & ~now.slack & state.island(slack)[now.node.clip(0)]
    if followers.any():
        reach(
            actions, goal, balanced(state, without(now, followers), state.connected, slack), slack
        )
    actions.stop(slack, remark)


def _started(points: SetPoints, goal: Goal, start: Start) -> SetPoints:
    output = goal.points.output[start.followers]
    points = changed(points, start.followers, running=True, output=output)
    p_max = goal.points.p_max[start.unit]
    return changed(points, start.unit, running=True, slack=True, vm_pu=start.vm_pu, p_max=p_max)


def _gentlest(
    actions: Actions, goal: Goal, slack: int, connected: Bools, nodes: Bools, rows: Ints
) -> Start:
    """The start with the least load that keeps every limit; failing all, the planned state."""
    state, problem, planned = actions.state, goal.problem, goal.points
    grid, units, none = problem.grid, problem.units, rows[:0]
    running = planned.running & nodes[planned.node.clip(0)]
    size = planned.p_max * (running & units.forming & units.banded)
    unit = int(size.argmax()) if size.max() > _LARGE * planned.p_max[slack] else slack
    dead = replace(changed(state.points, rows, consumed=0j), node=planned.node)

    # Without load the net is linear, so one power flow shows which voltages suit it.
    idle = _started(dead, goal, Start(unit, 1.0, none, none))
    gain = state.look(idle, connected, unit).vm_pu[nodes]
    vm_pu = float(goal.vm_pu[planned.node[unit]])
    unloaded = np.clip(vm_pu, (grid.vm_min[nodes] / gain).max(), (grid.vm_max[nodes] / gain).min())

    served = rows[(goal.setting[rows] != OFF) & ~problem.loads.feeds[rows]]
    served = served[np.argsort(problem.loads.priority[served], kind="stable")]
    for count in np.unique(np.linspace(0, len(served), _MOST_TRIES).round().astype(int)):
        loaded = changed(dead, served[:count], consumed=planned.consumed[served[:count]])
        for voltage in (float(np.nan_to_num(unloaded, nan=vm_pu)), vm_pu):
            start = Start(unit, voltage, served[:count], none)
            if state.look(_started(loaded, goal, start), connected, unit).strain == 0:
                return start
    followers = np.flatnonzero(running & ~planned.slack)
    return Start(slack, float(planned.vm_pu[slack]), rows[goal.setting[rows] != OFF], followers)
