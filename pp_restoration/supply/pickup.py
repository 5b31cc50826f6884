"""Trials in which one consumer alone gets more than the plan gives it.

Each is a linear power flow with the plan's own margins. All other loads and units stay as planned,
one source gives the active power, and those that run share the reactive power.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..convert.power.switches import table_of
from ..data import Bools, Complexes, Dispatch, Floats, Ints, Ref
from ..solver.dispatch.island import Island
from .causes import Cause
from .reserves import most_taken_mw

_AT_LIMIT = 1e-6
_NEAR_LIMIT = 1e-4
_NOISE = 1e-10
_MOST_CELLS = 500_000  # nodes times trials that are solved at once
_PER_SQUARED_PU = 5.0  # so 0.001 pu too low weighs as much as 1 % above a rating


class Trials(NamedTuple):
    """Each array is [trial]."""

    load: Ints
    step: Ints
    p_mw: Floats  # what the load gets in addition

    def only(self, which: Bools | slice) -> "Trials":
        return Trials(self.load[which], self.step[which], self.p_mw[which])


class Pickup:
    """An island may reach beyond the plan's own, into dead parts. `shunt` [node] is then what each
    of its nodes draws while it is live, and `energised` gives for some nodes of the grid
    [node, one of them] which of the island's must be live to supply that one.
    """

    def __init__(
        self,
        island: Island,
        day: Dispatch,
        shunt: Complexes | None = None,
        energised: Callable[[Ints], Bools] = lambda _: np.ones(1, dtype=bool),
    ) -> None:
        self.island, self._day, self._energised = island, day, energised
        self._problem, self._limits = island.recourse.problem, island.recourse.limits
        loads, limits, own = self._problem.loads, self._limits, island.loads
        self._place = dict(zip(island.nodes.tolist(), range(len(island.nodes)), strict=True))
        self._shunt = (island.shunt if shunt is None else shunt)[:, None]
        self._was_live = day.island[island.nodes] >= 0
        self._planned = -self._shunt * self._was_live
        drawn = limits.draw[own, None] * loads.p_mw[own] + 1j * loads.q_mvar[own]
        np.add.at(self._planned, island.load_at, -day.share[own] * drawn)
        given = limits.inject[:, None] * day.p_mw + 1j * day.q_mvar
        np.add.at(self._planned, island.unit_at, given[island.units])
        self.takers_mw = most_taken_mw(self._problem, island.nodes)
        self._before = self._excess(self._planned, self._was_live)

    def broken_limits(self, source: int, trials: Trials) -> np.ndarray:
        """[trial] the limit that it breaks, as a Cause, or None. `source` counts in the island."""
        size = 1 + _MOST_CELLS // len(self.island.nodes)
        parts = [slice(first, first + size) for first in range(0, len(trials.load), size)]
        found = [self._broken(source, trials.only(part)) for part in parts]
        return np.concatenate([np.full(0, None), *found])

    def _broken(self, source: int, trials: Trials) -> np.ndarray:
        island, loads, (load, step, p_mw) = self.island, self._problem.loads, trials
        each, nodes = np.arange(len(load)), loads.node[load]
        is_live = self._energised(nodes) | self._was_live[:, step]
        added = -self._shunt * (is_live & ~self._was_live[:, step])
        power_factor = (
            self._limits.draw[load] + 1j * loads.q_mvar[load, step] / loads.p_mw[load, step]
        )
        added[[self._place[node] for node in nodes.tolist()], each] -= p_mw * power_factor
        wanted = -added.sum(axis=0)
        room_mvar = self._reactive_room(source, step, wanted.imag > 0)
        left_mvar = room_mvar.sum(axis=0)
        added[island.unit_at[source]] += wanted.real
        np.add.at(added, island.unit_at, 1j * wanted.imag * room_mvar / left_mvar.clip(_NOISE))

        before, after = self._before[:, step], self._excess(self._planned[:, step] + added, is_live)
        broken = np.where((after > -_AT_LIMIT) & (after > before + _NOISE), after, -np.inf)
        worst, found = broken.argmax(axis=0), np.full(len(load), None)
        binds = before[worst, each] > -_NEAR_LIMIT
        for trial in np.flatnonzero(np.isfinite(broken[worst, each])):
            found[trial] = Cause.limit(*self._named(worst[trial]), bool(binds[trial]))
        asked_mvar, grid = np.abs(wanted.imag), grid_of(island)
        for trial in np.flatnonzero((asked_mvar > _NOISE) & (asked_mvar > left_mvar - _AT_LIMIT)):
            kind = "reactive power" if grid is None else "grid limit"
            found[trial] = Cause.limit(kind, grid, bool(left_mvar[trial] < _NEAR_LIMIT))
        return found

    def _reactive_room(self, source: int, step: Ints, upwards: Bools) -> Floats:
        """[unit of the island, trial]"""
        units, limits = self.island.units, self._limits
        q_mvar, running = self._day.q_mvar[units][:, step], self._day.running[units][:, step]
        running[source] = True
        up, down = limits.q_max[units, None] - q_mvar, q_mvar - limits.q_min[units, None]
        return np.where(upwards, up, down).clip(0) * running

    def _excess(self, injected: Complexes, is_live: Bools) -> Floats:
        """[limit, case] each node's low voltage, each one's high voltage, and each rating."""
        low, high, flow = self.island.excess(injected.real, injected.imag)
        rating = self._limits.flow[self.island.branches, None]
        overload = flow / np.where(np.isfinite(rating), rating, 1.0)
        low, high = np.where(is_live, _PER_SQUARED_PU * np.array([low, high]), -np.inf)
        return np.vstack([low, high - _NOISE, overload])

    def _named(self, limit: int) -> tuple[str, Ref | None]:
        grid, nodes = self._problem.grid, self.island.nodes
        if limit >= 2 * len(nodes):
            branch = self.island.branches[limit - 2 * len(nodes)]
            (kind, index), switch = grid.ref[branch], int(grid.rated_by[branch])
            return "rating", ("switch", switch) if switch >= 0 else (table_of(kind), index)
        bus = int(grid.bus[nodes[limit % len(nodes)]])
        return "voltage", ("bus", bus) if bus >= 0 else None


def grid_of(island: Island) -> Ref | None:
    units = island.recourse.problem.units
    return next((units.ref[unit] for unit in island.units if units.kind[unit] == "grid"), None)
