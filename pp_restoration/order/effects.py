"""Whom each row interrupts and for how long, and whom it restores."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..data import Bools, Ints, Kind, Ref
from ..physics.graph import reached
from .actions import Operate, Order, Row
from .state import State, among


@dataclass
class Effect:
    """The consumers are in the order of their priority."""

    restored: list[Ref]
    dark: list[Ref]  # because protection has tripped the row's device
    interrupted: dict[Ref, int | None] = field(default_factory=dict)  # the step when each is back
    waits_for_a_crew: bool = False  # a line is cut or rejoined before they are back

    def by_return(self) -> dict[int | None, list[Ref]]:
        """Those who are interrupted, the earliest back first. None is not within the plan."""
        groups = defaultdict(list)
        for ref, step in self.interrupted.items():
            groups[step].append(ref)
        return dict(sorted(groups.items(), key=lambda group: (group[0] is None, group[0])))


def effects(order: Order) -> list[Effect]:
    """One for each row."""
    refs, priority = _consumers(order.start)
    found: list[Effect] = []
    out: dict[Ref, Effect] = {}
    out_during_work: set[Ref] = set()

    def named(chosen: Bools) -> list[Ref]:
        return [refs[own] for own in sorted(among(chosen), key=priority.item)]

    for row in order.rows():
        before, after = _served(row.before), _served(row.after)
        effect = Effect(named(after & ~before), named(_dark_behind(row)))
        for ref in (ref for ref in effect.restored if ref in out):
            cause = out.pop(ref)
            cause.interrupted[ref] = row.step
            cause.waits_for_a_crew |= ref in out_during_work
        out_during_work -= set(effect.restored)
        effect.interrupted = dict.fromkeys(named(before & ~after))
        out |= dict.fromkeys(effect.interrupted, effect)
        if isinstance(row.action, Operate) and row.before.gear.kind[row.action.device] == Kind.CUT:
            out_during_work |= out.keys()
        found.append(effect)
    return found


def _consumers(state: State) -> tuple[tuple[Ref, ...], Ints]:
    loads, heat = state.problem.loads, state.problem.heat
    if heat is None:
        return loads.ref, loads.priority
    return loads.ref + heat.ref, np.concatenate([loads.priority, heat.priority])


def _served(state: State) -> Bools:
    """[consumer] of power, then of heat. A heat consumer needs its pump, and its bus live."""
    heat, supplied = state.problem.heat, state.supplied
    if heat is None:
        return supplied
    still = [pump.circuit for pump in heat.pumps if pump.load < 0 or not supplied[pump.load]]
    warm = heat.demand_mw.any(axis=1) & (state.heat_mw != 0) & ~np.isin(heat.circuit, still)
    warm &= state.problem.dark_share(state.live[state.gear.zone, None])[:, 0] == 0
    return np.concatenate(
        [supplied & [ref not in heat.ref for ref in state.problem.loads.ref], warm]
    )


def _dark_behind(row: Row) -> Bools:
    state, action = row.before, row.action
    if isinstance(action, Operate) and state.tripped[action.device]:
        ends = state.gear.zones_at(action.device)
        if state.live[ends].any():
            behind = reached(state.areas, ends) & ~state.live
            return behind[state.load_zone] & (state.points.consumed.real > 0)
    return np.zeros(0, dtype=bool)
