"""The state from which an order starts: protection has cleared the damage.

Before a first plan, the grids and slack gens held the net. After `advance`, the earlier order has
left the state.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data import FULL, OFF, UNUSED, Bools, SetPoints
from ..inputs.contents import net_of, past_of, problem_of
from ..inputs.isolation import is_struck_anew, lost_grids
from ..inputs.study import Study
from .actions import Action, SetLoad, SetOutput, SetVoltage, Why, apply
from .balance import balanced, setting_for
from .fuses import holding_fuses
from .goal import Goal
from .protection import after_tripping
from .state import State, among


def before_protection(study: Study, goal: Goal) -> State:
    problem, past = problem_of(study), past_of(study)
    gear, heat, situation = problem.grid.gear, problem.heat, problem.situation
    throttled = past.throttled if past else {}
    return State(
        problem,
        closed=gear.closed,
        tripped=np.zeros_like(gear.closed),
        points=situation.points if situation else _as_planned(goal),
        setting=situation.setting if situation else np.full(len(goal.demand), FULL),
        shunts=np.ones(len(gear.shunts), dtype=bool),
        heat_mw=np.array([throttled.get(ref, np.nan) for ref in heat.ref] if heat else []),
        supply_k=heat.present_t_out_k if heat else np.zeros(0),
    )


def _as_planned(goal: Goal) -> SetPoints:
    """The net does not say what a running unit gives, so it is taken to be as planned."""
    units = goal.problem.units
    running = (units.initially_on | units.supplying) & ~units.of_kind("meg")
    return replace(
        goal.points,
        consumed=goal.demand,
        node=np.where(units.of_kind("meg"), UNUSED, units.node),
        running=running,
        slack=units.supplying,
        output=goal.points.output * running,
        vm_pu=np.nan_to_num(np.append(goal.vm_pu, 1.0)[units.node], nan=1.0),
    )


def after_protection(study: Study, state: State, ever_live: Bools) -> State:
    """The plan energises `ever_live` [node] at some step."""
    grid, net, units = state.problem.grid, net_of(study), state.problem.units
    gear, is_first = grid.gear, state.problem.situation is None
    grids = np.zeros(gear.zones, dtype=bool)
    grids[state.unit_zone[state.points.slack & units.of_kind("grid")]] = True
    if is_first:  # the faults may have come before the grids were lost
        lost = [("bus", net.ext_grid.at[index, "bus"]) for _, index in lost_grids(study)]
        grids[[gear.zone_of[bus] for bus in lost if bus in gear.zone_of]] = True
    able = gear.trips & ~holding_fuses(net, state, grids)
    state = after_tripping(state, gear.faulted, state.sources | grids, able)
    if not is_first:
        return _without_dark_pumps(state)
    fed_back = np.isin(np.arange(gear.zones), gear.zone[(grid.lost_side >= 0) & ~ever_live])
    state = after_tripping(state, fed_back, state.sources, gear.trips)
    return _without_dark_pumps(_with_one_slack(state))


def _with_one_slack(state: State) -> State:
    """A slack gen follows a grid, or a larger gen, in its island."""
    units, slack = state.problem.units, state.points.slack
    for unit in sorted(among(slack & ~units.of_kind("grid")), key=units.rank.item):
        if (state.points.slack & state.island(unit)[state.unit_zone]).sum() > 1:
            state = state.changed(unit, slack=False)
    return state


def _without_dark_pumps(state: State) -> State:
    """A pump that has lost its power in the storm does not start again by itself."""
    heat = state.problem.heat
    for row in (pump.load for pump in (heat.pumps if heat else ())):
        if row >= 0 and not state.live[state.load_zone[row]]:
            state = apply(state, SetLoad(row, 0j, OFF))
    return state


def after_relief(study: Study, state: State) -> State:
    """An island that a new failure would leave beyond its limits has shed or curtailed at once."""
    if state.problem.situation is None or not is_struck_anew(study):
        return state
    relieved = state
    for slack in among(state.points.slack):
        relieved = balanced(relieved, slack)
    consumed = relieved.points.consumed
    cut = consumed != state.points.consumed
    return replace(relieved, setting=np.where(cut, setting_for(consumed), state.setting))


def relief_actions(state: State, relieved: State) -> Iterator[Action]:
    """The rows that confirm it."""
    before, now = state.points, relieved.points
    for row in among(now.consumed != before.consumed):
        yield SetLoad(row, now.consumed[row], relieved.setting[row], Why.TRIPPED)
    yield from (SetOutput(unit, now.output[unit]) for unit in among(now.output != before.output))
    yield from (SetVoltage(unit, now.vm_pu[unit]) for unit in among(now.vm_pu != before.vm_pu))
