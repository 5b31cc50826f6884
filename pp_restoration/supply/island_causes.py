"""Why the consumers of one island go short.

A trial gives each more from each source that has room. A limit of the net is named only if the
trial breaks it. If none is broken, the cause is whatever holds that source back.
"""

from enum import IntEnum, auto

import numpy as np

from ..data import Bools, Dispatch
from ..solver.dispatch.island import Island
from ..solver.dispatch.operator import Operator
from .causes import Cause, Circumstances
from .pickup import Pickup, Trials, grid_of
from .reserves import Reserves

# A trial picks up all of a whole load, and these shares of what any other lacks.
_OF_A_LIVE_LOAD, _OF_A_DEAD_LOAD = 0.1, 0.5
_LEAST_MW = 1e-6


class _Rank(IntEnum):
    """Where the sources give several causes, the first of these is named."""

    BAND = auto()
    NO_LIMIT = auto()
    BAR = auto()  # such as its fuel
    PRICE = auto()
    NETWORK = auto()
    BAR_BEHIND_NETWORK = auto()
    CAPACITY = auto()


class IslandCauses:
    """For one day."""

    def __init__(self, operator: Operator, circumstances: Circumstances, day: Dispatch) -> None:
        self._problem, self._limits = operator.recourse.problem, operator.recourse.limits
        self._schedule, self._circumstances = operator.decision.schedule, circumstances
        self._day, self._lacking_mw = day, self._problem.demand_mw(day) * (1 - day.share)
        self.reserves = Reserves.of(self._problem, operator.decision, day)

    def fill_in(self, causes: np.ndarray, short: Bools, pickup: Pickup, is_dead: bool) -> None:
        """Both arrays are [load, step]. `is_dead` says that only the trial joins these loads."""
        island, loads = pickup.island, self._problem.loads
        rows, step = np.nonzero(short[island.loads])
        load = island.loads[rows]
        share = np.where(loads.whole[load], 1.0, _OF_A_DEAD_LOAD if is_dead else _OF_A_LIVE_LOAD)
        trials = Trials(load, step, (share * self._lacking_mw[load, step]).clip(_LEAST_MW))
        room_mw = self.reserves.room_mw[island.units][:, step]
        has_room = (room_mw * ~self.reserves.is_barred[island.units][:, step]).any(axis=0)

        grid = grid_of(island)
        kind = "capacity" if grid is None else "grid limit"
        found = np.full(len(load), Cause.limit(kind, grid, in_plan=True))
        found[has_room] = Cause.limit(kind, grid, in_plan=False)
        rank = np.full(len(load), _Rank.CAPACITY)
        for source, tried in enumerate(self._worth_trying(island, short, trials)):
            own = trials._replace(p_mw=np.minimum(trials.p_mw, room_mw[source])).only(tried)
            limits = pickup.broken_limits(source, own)
            for trial, limit, *case in zip(np.flatnonzero(tried), limits, *own, strict=True):
                offered, cause = self._why_not(pickup, source, limit, is_dead, *case)
                if offered < rank[trial]:
                    rank[trial], found[trial] = offered, cause
        causes[load, step] = found

    def _worth_trying(self, island: Island, short: Bools, trials: Trials) -> Bools:
        """[unit of the island, trial] the free sources, if together they have room enough. A barred
        one counts if it is the main source, or could give half of what the island lacks."""
        load, step, p_mw = trials
        room_mw = self.reserves.room_mw[island.units][:, step]
        barred = self.reserves.is_barred[island.units][:, step]
        free_mw, barred_mw = (room_mw * ~barred).sum(axis=0), (room_mw * barred).sum(axis=0)
        needed_mw = p_mw * self._limits.draw[load]
        lacking_mw = (self._lacking_mw * short)[island.loads].sum(axis=0)[step]
        given_mw = self._day.p_mw[island.units].clip(0).sum(axis=0)[step]
        bars_count = barred_mw >= np.minimum(given_mw, lacking_mw / 2)
        bars_count &= ~self._problem.loads.whole[load] | (free_mw + barred_mw >= needed_mw)
        return np.asarray(np.where(barred, bars_count, free_mw >= needed_mw) & (room_mw > 0))

    def _why_not(
        self,
        pickup: Pickup,
        source: int,
        limit: Cause | None,
        is_dead: bool,
        load: int,
        step: int,
        p_mw: float,
    ) -> tuple[_Rank, Cause]:
        """Why a source with room does not give a load more. `limit` is what its trial breaks."""
        units, loads, schedule = self._problem.units, self._problem.loads, self._schedule
        unit = pickup.island.units[source]
        if self.reserves.is_barred[unit, step]:
            return _Rank.BAR_BEHIND_NETWORK if limit else _Rank.BAR, self.reserves.bar[unit, step]
        if limit:
            return _Rank.NETWORK, limit
        if schedule.on[unit, step] < 0.5 and units.p_min[unit] > pickup.takers_mw[step]:
            return _Rank.BAR, Cause("minimum output", units.ref[unit])
        if units.cost[unit] >= loads.price[load]:
            return _Rank.PRICE, Cause("cost")
        if loads.whole[load]:  # it would have to stay on
            needed_mwh = self._problem.step_h * self._lacking_mw[load].sum()
            if units.l_per_mwh[unit] * needed_mwh > self.reserves.fuel_left_l[unit]:
                return _Rank.BAR, Cause("fuel", units.ref[unit])
        has_band = units.banded[unit] and schedule.on[unit, step] > 0.5
        is_at_top = has_band and schedule.high[unit, step] < self._day.p_mw[unit, step] + p_mw
        has_reason = self._circumstances.guards or np.isfinite(units.ramp_mw[unit])
        if is_at_top and has_reason and not is_dead and self._circumstances.status != "model":
            return _Rank.BAND, Cause("reserve band", units.ref[unit])
        return _Rank.NO_LIMIT, self._circumstances.no_limit
