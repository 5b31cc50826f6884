"""Why a consumer of power goes short at each step.

A trial gives it more from each source that has room. A limit is the cause only if the trial breaks
it. If none is broken, the cause is whatever holds that source back. A consumer that the plan leaves
dead is first joined to the nearest microgrid, and to one with room if it can be.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..data import Bools, Dispatch, Ints, Strike
from ..physics.graph import components, reached
from ..solver.dispatch.island import Island
from ..solver.dispatch.operator import Operator
from ..solver.dispatch.topology import Topology
from ..solver.space import LayoutSpace
from .causes import Cause
from .pickup import Pickup, Trials, grid_of
from .reserves import Reserves

# A trial picks up all of a whole load, and these shares of what any other lacks.
_OF_A_LIVE_LOAD, _OF_A_DEAD_LOAD = 0.1, 0.5
_LEAST_MW = 1e-6
_OPEN_ENDS = {"time_limit": "time limit", "interrupted": "time limit", "edited": "edited"}
_NO_LIMITS = ("cost", "reserve band", *_OPEN_ENDS.values())


class Circumstances(NamedTuple):
    """How a plan came about."""

    space: LayoutSpace
    status: str
    guards: bool  # against further failures

    @property
    def no_limit(self) -> Cause:
        return Cause(_OPEN_ENDS.get(self.status, "cost"))


def power_causes(
    operator: Operator, circumstances: Circumstances, day: Dispatch, strike: Strike, short: Bools
) -> np.ndarray:
    """[load, step] a Cause wherever `short` is set."""
    problem, topology = operator.recourse.problem, operator.topology
    loads, causes = problem.loads, np.full(short.shape, None)
    joined = np.zeros(len(loads.ref), dtype=bool)
    for island in topology.intact:
        joined[island.loads] = True
    explainer, steps = _Explainer(operator, circumstances, day), np.arange(problem.steps)
    cut_off = short & joined[:, None]
    for island, first, end in topology.timeline(strike):
        during = (first <= steps) & (steps < end)
        explainer.in_island(island, short & during, causes)
        cut_off[island.loads] &= ~during
    for load, step in np.argwhere(cut_off).tolist():
        causes[load, step] = explainer.failure(strike, loads.node[load], step)
    if (dead := short & ~joined[:, None]).any():  # the layout is why, whatever fails
        calm = _Explainer(operator, circumstances, operator.dispatch(())) if strike else explainer
        calm.of_dead_loads(dead, causes)
    for load in np.flatnonzero(loads.whole & short.any(axis=1)).tolist():
        _for_the_whole_day(causes[load], short[load])
    return causes


def _for_the_whole_day(causes: np.ndarray, short: Bools) -> None:
    """A whole load is not switched on for the odd steps at which it would fit."""
    limits = Counter(cause for cause in causes[short] if cause.kind not in _NO_LIMITS)
    lasting = [cause for cause, _ in limits.most_common() if cause.case == "trial"]
    for step in np.flatnonzero(short):
        if lasting and causes[step].kind in _NO_LIMITS:
            causes[step] = lasting[0]


def _on_the_way(space: LayoutSpace, parent: Ints, nodes: Ints) -> Bools:
    """[node, one of `nodes`] the zones from each of them up to its microgrid's."""
    zone = np.array(space.zone)
    passed, at = np.zeros((len(parent) + 1, len(nodes)), dtype=bool), zone[nodes]
    while (at >= 0).any():
        passed[at, np.arange(len(nodes))] = True
        at = np.append(parent, -1)[at]
    return passed[zone]


class _Explainer:
    """For one day. Its methods fill in `causes` [load, step]."""

    def __init__(self, operator: Operator, circumstances: Circumstances, day: Dispatch) -> None:
        self._operator, self._circumstances, self._day = operator, circumstances, day
        self._problem = problem = operator.recourse.problem
        self._reserves = Reserves.of(problem, operator.decision, day)
        self._lacking_mw = problem.demand_mw(day) * (1 - day.share)

    def failure(self, strike: Strike, node: int, step: int) -> Cause:
        grid = self._problem.grid
        hits = [b for b, at in strike if at <= step and grid.hits[b] == grid.section[node]]
        return Cause("faulted section", grid.ref[hits[0]]) if hits else Cause("cut off")

    def in_island(self, island: Island, short: Bools, causes: np.ndarray) -> None:
        if short[island.loads].any():
            shunt = np.zeros(self._problem.grid.nodes, dtype=complex)
            shunt[island.nodes] = island.shunt
            pickup = Pickup(island, self._day, shunt, lambda _: np.ones((len(shunt), 1), bool))
            self._explain(island, pickup, short, causes, is_dead=False)

    def of_dead_loads(self, short: Bools, causes: np.ndarray) -> None:
        problem, own = self._problem, self._operator.topology.intact
        grid, room_mw = problem.grid, self._reserves.room_mw
        with_room = [island.nodes for island in own if room_mw[island.units].any()]
        space = self._circumstances.space
        layout, parent = space.joining(
            self._operator.decision.layout, with_room, [island.nodes for island in own]
        )
        trial = Topology(self._operator.recourse, layout).intact
        shunt = np.zeros(grid.nodes, dtype=complex)
        for island in (*trial, *own):
            shunt[island.nodes] = island.shunt
        for island in (island for island in trial if short[island.loads].any()):
            pickup = Pickup(island, self._day, shunt, partial(_on_the_way, space, parent))
            self._explain(island, pickup, short, causes, is_dead=True)
        faults = {bus: fault.damaged[0] for fault in grid.faults for bus in fault.buses}
        for load in np.flatnonzero(short.any(axis=1)).tolist():
            node, steps = problem.loads.node[load], np.flatnonzero(short[load])
            if grid.faulted[node]:
                causes[load] = Cause("faulted section", faults[grid.bus[node]])
                continue
            megs = [meg for meg, reach in self._reach_of_megs.items() if reach[node]]
            spare = next(self._spare_megs(megs, load), None)
            for step in steps:
                found = causes[load, step] or Cause("no path", None, "megs" if megs else "")
                causes[load, step] = (found.kind in ("capacity", "no path") and spare) or found

    @cached_property
    def _reach_of_megs(self) -> dict[int, Bools]:
        """[node] what each MEG without a fixed site could feed."""
        grid, space = self._problem.grid, self._circumstances.space
        area = components(grid, grid.closed | grid.switchable)
        return {meg: reached(area, np.array(space.sites[meg], int)) for meg in space.free_megs}

    def _spare_megs(self, megs: list[int], load: int) -> Iterator[Cause]:
        """Why each of these MEGs that feeds nobody does not go to a dead load."""
        problem, day, decision = self._problem, self._day, self._operator.decision
        units, demand_mw = problem.units, problem.loads.p_mw[load]
        least_mw = demand_mw[demand_mw > 0].min() * problem.loads.whole[load]
        for meg in (m for m in megs if units.forming[m] and least_mw <= units.p_max[m].max()):
            if (site := decision.layout.sites[meg]) >= 0:
                slacks = day.island[site]
                is_idle = (day.p_mw[meg] < decision.schedule.low[meg] + _LEAST_MW).all()
                if is_idle and units.of_kind("grid")[slacks[slacks >= 0]].any():
                    yield Cause("standby", units.ref[meg])
                continue
            per_hour = units.idle_l_per_h[meg] + units.l_per_mwh[meg] * max(
                least_mw, units.p_min[meg]
            )
            if units.fuel_l[meg] <= problem.step_h * per_hour:
                yield Cause("fuel", units.ref[meg])
            elif units.cost[meg] >= problem.loads.price[load]:
                yield Cause("cost")
            else:
                yield self._circumstances.no_limit

    def _explain(
        self, island: Island, pickup: Pickup, short: Bools, causes: np.ndarray, is_dead: bool
    ) -> None:
        """Each source offers a cause for each trial, and the one that ranks first is named."""
        loads, reserves = self._problem.loads, self._reserves
        rows, step = np.nonzero(short[island.loads])
        load = island.loads[rows]
        share = np.where(loads.whole[load], 1.0, _OF_A_DEAD_LOAD if is_dead else _OF_A_LIVE_LOAD)
        trials = Trials(load, step, (share * self._lacking_mw[load, step]).clip(_LEAST_MW))
        needed_mw = trials.p_mw * self._operator.recourse.limits.draw[load]
        room_mw = reserves.room_mw[island.units][:, step]
        barred = reserves.is_barred[island.units][:, step]
        free_mw, barred_mw = (room_mw * ~barred).sum(axis=0), (room_mw * barred).sum(axis=0)
        # A bar is to blame if it withholds the main source, or half of what the island lacks.
        lacking_mw = (self._lacking_mw * short)[island.loads].sum(axis=0)[step]
        given_mw = self._day.p_mw[island.units].clip(0).sum(axis=0)[step]
        bars_matter = barred_mw >= np.minimum(given_mw, lacking_mw / 2)
        bars_matter &= ~loads.whole[load] | (free_mw + barred_mw >= needed_mw)

        grid = grid_of(island)
        kind = "capacity" if grid is None else "grid limit"
        found = np.full(len(load), Cause.limit(kind, grid, in_plan=True))
        found[free_mw > 0] = Cause.limit(kind, grid, in_plan=False)
        rank = np.full(len(load), np.inf)
        for source, unit in enumerate(island.units.tolist()):
            tried = np.where(barred[source], bars_matter, free_mw >= needed_mw) & (
                room_mw[source] > 0
            )
            own = trials._replace(p_mw=np.minimum(trials.p_mw, room_mw[source])).only(tried)
            limits = pickup.broken_limits(source, own)
            for trial, limit, *case in zip(np.flatnonzero(tried), limits, *own, strict=True):
                offered, cause = self._offer(unit, limit, is_dead, *case)
                if offered < rank[trial]:
                    rank[trial], found[trial] = offered, cause
        causes[load, step] = found

    def _offer(
        self, unit: int, limit: Cause | None, is_dead: bool, load: int, step: int, p_mw: float
    ) -> tuple[int, Cause]:
        """Why a source with room does not give a load more, and the rank of that cause."""
        problem, reserves, schedule = (
            self._problem,
            self._reserves,
            self._operator.decision.schedule,
        )
        units, loads = problem.units, problem.loads
        if reserves.is_barred[unit, step]:
            return 5 if limit else 2, reserves.bar[unit, step]
        if limit:
            return 4, limit
        if units.cost[unit] >= loads.price[load]:
            return 3, Cause("cost")
        if loads.whole[load]:
            needed_l = problem.step_h * units.l_per_mwh[unit] * self._lacking_mw[load].sum()
            if needed_l > reserves.fuel_left_l[unit]:
                return 2, Cause("fuel", units.ref[unit])
        has_reason = self._circumstances.guards or np.isfinite(units.ramp_mw[unit])
        is_held = units.banded[unit] and schedule.on[unit, step] > 0.5 and has_reason
        if (
            is_held
            and not is_dead
            and schedule.high[unit, step] < self._day.p_mw[unit, step] + p_mw
        ):
            return 0, Cause("reserve band", units.ref[unit])
        return 1, self._circumstances.no_limit
