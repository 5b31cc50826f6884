"""The state from which an order starts: protection has cleared the damage.

In a first plan, what a live grid or a slack gen still reaches has supply, and its units run.
Everywhere else, every unit has tripped. After `advance`, the earlier order has left the state.
"""

from dataclasses import replace

import numpy as np

from ..data import UNUSED, Bools, Problem, SetPoints
from ..inputs.contents import heat_net_of, net_of, past_of
from ..inputs.study import Study
from ..naming import label
from ..physics.acflow import components
from ..planning.isolation import repairs
from .actions import Actions
from .balance import balanced, setting_for
from .goal import Goal
from .state import State

_DONE_ALREADY = ", unless protection has done so"


def present_state(problem: Problem, connected: Bools, goal: Goal, struck_now: bool) -> State:
    """An island that a new failure would leave beyond its limits has shed or curtailed."""
    if (situation := problem.situation) is None:
        return State(problem, connected, _after_the_storm(problem, connected, goal))
    state = State(problem, connected, situation.points)
    for slack in np.flatnonzero(situation.points.slack).tolist() if struck_now else ():
        state.points = balanced(state, state.points, connected, slack)
    cut = state.points.consumed != situation.points.consumed
    state.setting = np.where(cut, setting_for(state.points.consumed), situation.setting)
    return state


def _after_the_storm(problem: Problem, connected: Bools, goal: Goal) -> SetPoints:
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


def stop_what_has_tripped(study: Study, actions: Actions) -> None:
    """For a study from `advance`. No such unit may come back by itself, out of step."""
    problem, past, net = actions.state.problem, past_of(study), net_of(study)
    if past is None or problem.situation is None:
        return
    placed = actions.state.points.node >= 0
    for unit, ref in enumerate(problem.units.ref):
        if problem.situation.tripped[unit] and placed[unit] and ref[0] != "ext_grid":
            actions.trip(unit)
    modelled = {ref for ref, there in zip(problem.units.ref, placed, strict=True) if there}
    for ref, state in past.units.items():
        if (state.running or state.tripped) and ref not in modelled and ref[0] != "ext_grid":
            actions.sheet.add("stop", ref, f"make sure that {label(net, ref)} is stopped")


def secure(study: Study, actions: Actions, later_live: Bools) -> None:
    """Before anything is energised. `later_live` [node] is what the plan energises at any step."""
    problem, past, sheet = actions.state.problem, past_of(study), actions.sheet
    units, heat_net = problem.units, heat_net_of(study)
    if past is None:  # no tripped generator may come back by itself, onto a fault or out of step
        idle = ~actions.state.points.running & ~units.of_kind("meg", "grid")
        for unit in np.flatnonzero(idle & ((units.sign > 0) | later_live[units.node])).tolist():
            actions.keep_off(unit)
    for ref in repairs(study):
        name = label(net_of(study), ref)
        sheet.add("clear", ref, f"make sure that the crews are clear of {name}, and its earths off")
    stopped, before = problem.heat.stopped if problem.heat else (), past.stopped if past else ()
    for ref in (ref for ref in stopped if ref not in before):
        verb = "close" if ref[0] == "flow_control" else "stop"
        sheet.add("stop", ref, f"{verb} {label(heat_net, ref)}, whose plant cannot run")
    for ref in (ref for ref in before if ref not in stopped and heat_net is not None):
        verb = "open" if ref[0] == "flow_control" else "start"
        sheet.add("resume", ref, f"{verb} {label(heat_net, ref)}, whose plant can run again")


def confirm_relief(actions: Actions) -> None:
    """List what `present_state` has taken to have happened at once."""
    state, situation = actions.state, actions.state.problem.situation
    if situation is None:
        return
    before, now = situation.points, state.points
    for row in np.flatnonzero(now.consumed != before.consumed).tolist():
        actions.set_load(row, now.consumed[row], state.setting[row], remark=_DONE_ALREADY)
    for unit in np.flatnonzero(now.output != before.output).tolist():
        actions.set_unit(unit, now.output[unit])
    for unit in np.flatnonzero(now.vm_pu != before.vm_pu).tolist():
        actions.set_voltage(unit, now.vm_pu[unit])
