"""`switching_order`, and the list of actions behind it."""

import numpy as np
import pandas as pd

from ..data import Bools, Dispatch, Grid
from ..errors import RestorationError
from ..inputs.contents import past_of, problem_of
from ..inputs.study import Study
from ..physics.graph import components
from ..planning.operate import calm_set_points
from ..planning.plan import Plan
from ..planning.recovery import Recovery, links_of
from .actions import Order
from .draft import Draft
from .goal import Goal
from .heat import closing_actions, heat_actions, opening_actions, plant_actions, plant_settings
from .megs import Megs
from .precautions import Precautions
from .present import after_protection, after_relief, before_protection, relief_actions
from .restore import Restoration
from .state import among
from .switching import Switching
from .table import order_table
from .transition import Transition
from .turns import pumps_of_units


def switching_order(plan: Plan | Recovery) -> pd.DataFrame:
    """The actions that carry the plan out on a day without further strikes, one to a row.

    It starts where protection has cleared the damage, or for a study from `advance` where the
    earlier order has got to. No action joins two live islands, closes a loop that the net does
    not normally have, or asks of a device what its type cannot do. Each row has pandapower's
    result for the state after it. The order of a Recovery runs through all its plans.
    """
    if isinstance(plan, Recovery):
        tables = []
        for own, first, steps in links_of(plan.study, plan.plans):
            order = write_order(own.study, calm_set_points(own), steps)
            tables.append(order_table(own.study, order, first, first + steps < plan.study.steps))
        table = pd.concat([own for own in tables if len(own)] or tables[:1])
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name=table.index.name))
    return order_of(plan.study, calm_set_points(plan))


def order_of(study: Study, day: Dispatch) -> pd.DataFrame:
    return order_table(study, write_order(study, day, study.steps))


def write_order(study: Study, day: Dispatch, steps: int) -> Order:
    """The actions of the first steps."""
    problem, past, ever_live = problem_of(study), past_of(study), day.island.max(axis=1) >= 0
    _refuse_unswitchable(problem.grid, day)
    goal = Goal.at(problem, day, 0)
    intact = before_protection(study, goal)
    cleared = after_protection(study, intact, ever_live)
    start = after_relief(study, cleared)
    draft = Draft(start, goal)
    precautions = Precautions(study, draft, intact.points.slack & ~start.points.running, ever_live)
    megs = Megs(draft, precautions, day, past)
    switching = Switching(draft, precautions, _back_feeding(problem.grid, day))
    restoration = Restoration(draft, switching, megs)

    megs.send()
    precautions.before_energising(start.live)
    draft.do(*relief_actions(cleared, start))
    draft.do(*closing_actions(problem.shutoff, past))
    precautions.in_the_heat_net()
    draft.do(*opening_actions(problem.shutoff, past))
    if problem.heat:
        draft.do(*plant_actions(problem.heat, past))
    restoration.relieve()
    for step, settings in enumerate(plant_settings(problem, day, past)[:steps]):
        draft.step, draft.goal = step, Goal.at(problem, day, step)
        sinks = [a for a in settings if a.mw < 0 or (a.mw and a.ref in problem.units.ref)]
        draft.do(*sinks)  # coolers and charging tanks, before their CHPs need them
        restoration.run()
        megs.connect()
        _settle(draft, exactly=step == 0 and past is None)
        megs.send()
        draft.do(*(own for own in settings if own not in sinks))
        if problem.heat:
            draft.do(*heat_actions(draft.state, day, step))
        restoration.secure_the_rest()
        precautions.take_the_rest()
    return Order(start, tuple(draft.actions), draft.state)


def _settle(draft: Draft, exactly: bool) -> None:
    """Take each island to its set points. One whose pump stops waits for the CHPs elsewhere."""
    state, pumps = draft.state, pumps_of_units(draft.state.problem).any(axis=0)
    stopping = state.load_zone[pumps & (draft.goal.points.consumed == 0)]
    for slack in sorted(among(state.points.slack), key=lambda u: state.island(u)[stopping].any()):
        Transition(draft, slack).run(exactly)


def _back_feeding(grid: Grid, day: Dispatch) -> Bools:
    """[device] those of the transformers that a plan parts from the dead side of a lost grid."""
    links = np.append(grid.faces_lost_side & grid.closed & ~day.closed, False)[grid.gear.branch]
    devices = np.isin(np.arange(len(grid.gear.devices)), grid.gear.device[links])
    return devices & ~grid.device_states(day.connected)


def _refuse_unswitchable(grid: Grid, day: Dispatch) -> None:
    """An edited plan may ask for what no order can do."""
    area = components(grid, grid.closed & day.closed)
    live = set(area[day.unit_node[day.slack[:, 0]]])
    if len(live) < day.slack[:, 0].sum():
        raise RestorationError("The plan has two slacks in one island.")
    for branch in among(day.closed & ~grid.closed):
        ends = area[grid.from_node[branch]], area[grid.to_node[branch]]
        near, far = sorted(ends, key=lambda end: end not in live)
        if (near == far and not grid.meshable[branch]) or (near != far and far in live):
            harm = "close a loop" if near == far else "join two live islands"
            raise RestorationError("Closing {} {} would {}.".format(*grid.ref[branch], harm))
        area[area == far] = near
