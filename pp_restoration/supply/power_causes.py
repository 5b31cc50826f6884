"""Why a consumer of power goes short at each step: in its island, cut off, or left dead."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..data import Bools, Dispatch, Grid, Ints, Strike
from ..physics.graph import components, reached
from ..solver.dispatch.island import Island
from ..solver.dispatch.operator import Operator
from ..solver.dispatch.topology import Topology
from ..solver.space import LayoutSpace
from .causes import Cause, Circumstances
from .island_causes import IslandCauses
from .pickup import Pickup, grid_of
from .reserves import most_taken_mw

_NO_LIMITS = ("cost", "reserve band", "time limit", "edited", "model")


def power_causes(
    operator: Operator, circumstances: Circumstances, day: Dispatch, strike: Strike, short: Bools
) -> np.ndarray:
    """[load, step] a Cause wherever `short` is set."""
    problem, topology = operator.recourse.problem, operator.topology
    loads, steps, causes = problem.loads, np.arange(problem.steps), np.full(short.shape, None)
    joined = np.zeros((len(loads.ref), 1), dtype=bool)
    for island in topology.intact:
        joined[island.loads] = True
    in_islands, cut_off = IslandCauses(operator, circumstances, day), short & joined
    for island, first, end in topology.timeline(strike):
        during = (first <= steps) & (steps < end)
        cut_off[island.loads] &= ~during
        if (short & during)[island.loads].any():
            in_islands.fill_in(causes, short & during, Pickup(island, day), is_dead=False)
    for load, step in np.argwhere(cut_off).tolist():
        causes[load, step] = _failure(problem.grid, strike, loads.node[load], step)
    if (dead := short & ~joined).any():  # the layout is why, whatever fails
        calm = operator.dispatch(()) if strike else day
        _Joining(operator, circumstances, calm).explain_dead(causes, dead)
    if not strike:
        _Joining(operator, circumstances, day).try_the_grids(causes, short)
    for load in np.flatnonzero(loads.whole & short.any(axis=1)).tolist():
        _for_the_whole_day(causes[load], short[load])
    return causes


def _failure(grid: Grid, strike: Strike, node: int, step: int) -> Cause:
    hits = [b for b, at in strike if at <= step and grid.hits[b] == grid.section[node]]
    return Cause("faulted section", grid.ref[hits[0]]) if hits else Cause("cut off")


def _for_the_whole_day(causes: np.ndarray, short: Bools) -> None:
    """A whole load is not switched on for the odd steps at which it would fit."""
    limits = Counter(cause for cause in causes[short] if cause.case == "trial")
    for step in np.flatnonzero(short):
        if limits and causes[step].kind in _NO_LIMITS:
            causes[step] = limits.most_common(1)[0][0]


class _Joining:
    """Trials that close switches."""

    def __init__(self, operator: Operator, circumstances: Circumstances, day: Dispatch) -> None:
        self._operator, self._circumstances, self._day = operator, circumstances, day
        self._problem, self._space = operator.recourse.problem, circumstances.space
        self._in_islands = IslandCauses(operator, circumstances, day)

    def try_the_grids(self, causes: np.ndarray, short: Bools) -> None:
        """A microgrid's own limits are no cause where a live grid could take the consumer."""
        grids = [island for island in self._operator.topology.intact if grid_of(island)]
        apart = short.copy()
        for island in grids:
            apart[island.loads] = False
        if grids and apart.any():
            tried, free = np.full(short.shape, None), self._circumstances.no_limit
            for island in self._try(tried, apart, [island.nodes for island in grids]):
                own = np.isin(np.arange(len(short)), island.loads)[:, None]
                causes[own & (tried == free)] = Cause(free.kind, grid_of(island), "grid")

    def explain_dead(self, causes: np.ndarray, short: Bools) -> None:
        """Each is tried from the nearest microgrid, and from one with room if it can be."""
        grid, space, own = self._problem.grid, self._space, self._operator.topology.intact
        room_mw = self._in_islands.reserves.room_mw
        with_room = [island.nodes for island in own if room_mw[island.units].any()]
        self._try(causes, short, with_room, [island.nodes for island in own])
        area = components(grid, grid.closed | grid.switchable)
        reach = {meg: reached(area, np.array(space.sites[meg], int)) for meg in space.free_megs}
        takers_mw = {
            part: most_taken_mw(self._problem, np.flatnonzero(area == part)).max()
            for part in set(area[self._problem.loads.node[short.any(axis=1)]].tolist())
        }
        faults = {bus: fault.damaged[0] for fault in grid.faults for bus in fault.buses}
        for load in np.flatnonzero(short.any(axis=1)).tolist():
            if grid.faulted[node := self._problem.loads.node[load]]:
                causes[load] = Cause("faulted section", faults[grid.bus[node]])
                continue
            megs = [meg for meg in reach if reach[meg][node]]
            spare = next(self._spare_megs(megs, load, takers_mw[area[node]]), None)
            no_path = Cause("no path", None, "megs" if megs else "")
            for step in np.flatnonzero(short[load]):
                cause = causes[load, step] or no_path
                causes[load, step] = (
                    spare if spare and cause.kind in ("capacity", "no path") else cause
                )

    def _try(self, causes: np.ndarray, short: Bools, *live: list[Ints]) -> list[Island]:
        """Join all that can be reached to the groups of `live`. Gives the islands that it tries."""
        operator, own = self._operator, self._operator.topology.intact
        layout, parent = self._space.joining(operator.decision.layout, *live)
        joined = Topology(operator.recourse, layout).intact
        shunt = np.zeros(self._problem.grid.nodes, dtype=complex)
        for island in (*joined, *own):
            shunt[island.nodes] = island.shunt
        fed = np.concatenate([np.zeros(0, dtype=int), *live[-1]])
        tried = [i for i in joined if short[i.loads].any() and np.isin(i.nodes, fed).any()]
        for island in tried:
            energised = partial(_on_the_way, self._space, parent, live[-1], island.nodes)
            pickup = Pickup(island, self._day, shunt[island.nodes], energised)
            self._in_islands.fill_in(causes, short, pickup, is_dead=True)
        return tried

    def _spare_megs(self, megs: list[int], load: int, takers_mw: float) -> Iterator[Cause]:
        """Why each MEG that feeds nobody does not go to a dead load, the large enough first.

        No trial places one, so nothing is said here of the limits of the net.
        """
        problem, day, decision = self._problem, self._day, self._operator.decision
        units, demand_mw = problem.units, problem.loads.p_mw[load]
        least_mw = demand_mw[demand_mw > 0].min() if problem.loads.whole[load] else 0.0
        least_l = units.idle_l_per_h + units.l_per_mwh * units.p_min.clip(least_mw)
        is_small = units.p_max.max(axis=1) < least_mw
        for meg in sorted((meg for meg in megs if units.forming[meg]), key=is_small.item):
            if (site := decision.layout.sites[meg]) >= 0:
                slacks = day.island[site]
                is_idle = (day.p_mw[meg] < decision.schedule.low[meg] + 1e-6).all()
                is_beside_grid = units.of_kind("grid")[slacks[slacks >= 0]].any()
                if is_idle and is_beside_grid and not is_small[meg]:
                    yield Cause("standby", units.ref[meg])
            elif is_small[meg]:
                yield Cause.limit("capacity", None, in_plan=False)
            elif units.fuel_l[meg] <= problem.step_h * least_l[meg]:
                yield Cause("fuel", units.ref[meg])
            elif units.p_min[meg] > takers_mw:
                yield Cause("minimum output", units.ref[meg])
            elif units.cost[meg] >= problem.loads.price[load]:
                yield Cause("cost", units.ref[meg], "meg")
            else:
                yield Cause(self._circumstances.no_limit.kind, units.ref[meg], "meg")


def _on_the_way(
    space: LayoutSpace, parent: Ints, microgrids: list[Ints], nodes: Ints, goals: Ints
) -> Bools:
    """[one of `nodes`, one of `goals`] the microgrids, and the zones that lead to each goal."""
    zone, fed_from = np.array(space.zone), np.append(parent, -1)
    passed, at = np.zeros((len(fed_from), len(goals)), dtype=bool), zone[goals]
    passed[zone[np.concatenate(microgrids)]] = True
    while (at >= 0).any():
        passed[at, np.arange(len(goals))] = True
        at = fed_from[at]
    return passed[zone[nodes]]
