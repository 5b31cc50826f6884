"""A linear rule by which the heat network answers any change in supply.

Each consumer takes a fixed share of the change that reaches it, as less or more shed heat, and
leaves the rest in the water. An LP then finds a base schedule, and how far each feed may move at
each step, such that every limit holds however the moves combine. So the rule is feasible, and its
cost, which adds up over feeds and steps, is never below the optimum's. Who is open and which pumps
run is as on the calm day, so the rule ends where a failure leaves too little heat for that. Tanks
keep to the base schedule.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...data import Floats, Ints
from ...model.compile import Compiled, Lp, selection
from ...model.policy import HeatRule, feeds
from ...model.stages import compile_heat_market
from ...physics.stored import left_at_end
from ..backend import Solution, load, solved
from ..clock import Clock
from ..dispatch.day import Day
from .mode import Mode, heat_of
from .pumps import with_stood
from .reading import by_station

_SHARE_ROUNDS = 25
_NEEDED, _WELCOME = 1.5, 0.05  # rewards for room to fall and to rise, in heat prices


def _market(calm: Day, mode: Mode) -> Compiled:
    market = compile_heat_market(calm.recourse.problem)
    recourse, times = calm.recourse.with_plant(market), calm.pump_times
    lp = with_stood(recourse, market.lp, times.stood_mw, times.restarts & False)
    return replace(market, lp=mode.enforced(recourse, lp))


class HeatRules:
    """Stations and steps are flattened, and so are feeds and steps."""

    def __init__(self, calm: Day, mode: Mode, clock: Clock) -> None:
        problem, heat = calm.recourse.problem, heat_of(calm.recourse)
        self._solver, self._clock, self._steps = calm.recourse.solver, clock, problem.steps
        self._market, self._response = _market(calm, mode), heat.response_mw()
        self._flowing = by_station(calm.recourse, mode.running).ravel()
        self._open, self._running = mode.open.ravel(), mode.running
        self._circuit = heat.circuit == np.arange(len(heat))[:, None]
        self._consumes = np.repeat(~heat.is_source, problem.steps)
        self._price = problem.step_h * np.repeat(heat.price, problem.steps) * self._consumes
        self._keeps = problem.step_h * problem.prices.stored * left_at_end(heat).ravel()
        source = np.array(
            [problem.units.heat_source[feed[0]] for feed in feeds(problem)], dtype=int
        )
        rows = (source[:, None] * problem.steps + np.arange(problem.steps)).ravel()
        self._fed = (np.arange(len(self._consumes))[:, None] == rows).astype(float)
        self._warm, self._shed, self._bought = (
            self._market.columns[name].ravel() for name in ("warm", "heat_shed", "bought")
        )
        lp = self._market.lp
        rows = np.flatnonzero(lp.row_lower < lp.row_upper)  # the limits that are no mere bounds
        self._sign, self._limits = np.where(np.isinf(lp.row_lower[rows]), 1.0, -1.0), rows

    def _supplied(self, supply: Floats) -> Lp:
        lp = self._market.lp
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[self._bought] = upper[self._bought] = self._fed @ supply.ravel()
        return replace(lp, lower=lower, upper=upper)

    def cheapest(self, supply: Floats) -> Solution:
        return solved(load(self._supplied(supply), self._solver), self._clock)

    def around(
        self, supply: Floats, least: Floats, most: Floats, wary: bool
    ) -> tuple[HeatRule, float]:
        """A rule near `supply` that tries to reach from `least` to `most`, and its base cost.

        A `wary` one does reach `least`, and is dearer: its consumers give up heat at once.
        """
        rise = (most - supply).clip(0).ravel() * (self._flowing @ self._fed)
        wanted = (least - supply).clip(None, 0).ravel(), rise
        if wary:
            left = [np.where(self._open, 0.0, 1.0)] * 2
        else:
            x = self.cheapest(supply).x
            left = [self._left_in_water(x, change) for change in wanted]
        moves = [self._effects(share) for share in left]
        outlet, taken = (np.hstack(part) for part in zip(*moves, strict=True))
        direction = np.repeat([-1.0, 1.0], supply.size)
        lp = self._robust(supply, np.abs(wanted).ravel(), direction, outlet, taken)
        if wary:
            lp = self._reaching(lp, supply.ravel(), least.ravel())
        solution = solved(load(lp, self._solver), self._clock)
        x, room = np.split(solution.x, [len(self._market.lp.cost)])

        kept = x[self._bought] / np.maximum(self._fed @ supply.ravel(), 1e-12)
        supply = supply * (kept @ self._fed).reshape(supply.shape)
        rooms = (direction * room.clip(0)).reshape(2, *supply.shape)
        worth = (self._price @ taken + self._keeps @ outlet).reshape(rooms.shape)
        return HeatRule(supply, rooms, worth, self._running), float(
            self._market.lp.cost @ x + lp.offset
        )

    def _reaching(self, lp: Lp, supply: Floats, least: Floats) -> Lp:
        """With rows that keep each feed's part of what is bought, less its room, to `least`."""
        width, source = len(lp.cost), self._fed.argmax(axis=0)
        part = supply / np.maximum(self._fed @ supply, 1e-12)[source]
        room = selection(len(self._market.lp.cost) + np.arange(len(supply)), width)
        rows = sparse.diags_array(part) @ selection(self._bought[source], width) - room
        return replace(
            lp,
            matrix=sparse.vstack([lp.matrix, rows], format="csr"),
            row_lower=np.append(lp.row_lower, np.full(len(least), -np.inf)),
            row_upper=np.append(lp.row_upper, least),
        )

    def _strain(self, fed: Floats, outlet: Floats, taken: Floats) -> Floats:
        """[limit, move] how far each move pushes the rows that are limits."""
        rows = self._market.lp.matrix[self._limits]
        push = rows[:, self._warm] @ outlet + rows[:, self._bought] @ fed
        push -= rows[:, self._shed[self._consumes]] @ taken[self._consumes]
        return (self._sign[:, None] * push).clip(0)

    def _robust(
        self, supply: Floats, reach: Floats, direction: Floats, outlet: Floats, taken: Floats
    ) -> Lp:
        """The heat network with a column for each move. It may give up supply to gain room."""
        base, price = self._supplied(supply), self._price.max()
        cost, lower = base.cost.copy(), base.lower.copy()
        cost[self._bought], lower[self._bought] = -price, 0.0
        fed, outlet, taken = (part * direction for part in (np.tile(self._fed, 2), outlet, taken))
        added = fed - taken
        kept = [*self._kept(self._warm, outlet), *self._kept(self._shed, -taken)]
        if (gained := self._market.columns["gained"].ravel()).max() >= 0:
            by_circuit = np.tensordot(self._circuit, added.reshape(-1, self._steps, len(reach)), 1)
            kept += self._kept(gained, by_circuit.cumsum(axis=1).reshape(added.shape))
        limits = -self._sign[:, None] * base.matrix[self._limits]
        bound = np.where(
            self._sign > 0, -base.row_upper[self._limits], base.row_lower[self._limits]
        )
        kept.append(
            (sparse.hstack([limits, sparse.csr_array(-self._strain(fed, outlet, taken))]), bound)
        )
        rows, floors = zip(*kept, strict=True)
        floor, matrix = np.concatenate(floors), base.matrix.copy()
        matrix.resize((matrix.shape[0], len(cost) + len(reach)))
        return Lp(
            cost=np.concatenate([cost, -price * np.repeat([_NEEDED, _WELCOME], supply.size)]),
            lower=np.concatenate([lower, 0 * reach]),
            upper=np.concatenate([base.upper, reach]),
            matrix=sparse.vstack([matrix, *rows], format="csr"),
            row_lower=np.concatenate([base.row_lower, floor]),
            row_upper=np.concatenate([base.row_upper, np.full(len(floor), np.inf)]),
            offset=base.offset,
        )

    def _effects(self, left: Floats, change: Floats | None = None) -> tuple[Floats, Floats]:
        """What a change in supply, or 1 MW from each feed, adds to outlets and to heat taken."""
        passing = sparse.csc_array(sparse.eye_array(len(left)) - self._response * left[:, None])
        outlet = splu(passing).solve(self._fed if change is None else self._fed @ change[:, None])
        return outlet, (1 - left)[:, None] * (self._response @ outlet)

    def _left_in_water(self, x: Floats, change: Floats) -> Floats:
        """Shares that suit all of `change`: cool before shedding, and serve before storing."""
        lp, consumes = self._market.lp, self._consumes
        spare = np.where(consumes, x[self._warm] - lp.lower[self._warm], 0.0)
        shed = np.where(consumes, x[self._shed] - lp.lower[self._shed], 0.0)
        served = np.where(consumes, lp.upper[self._shed] - x[self._shed], 0.0)
        left = np.ones(len(consumes))
        for _ in range(_SHARE_ROUNDS):
            self._clock.check()
            arriving = np.abs(self._response @ self._effects(left, change)[0][:, 0]) + 1e-9
            if change.sum() < 0:
                share = np.maximum(spare / arriving, 1 - served / arriving)
            else:
                share = 1 - shed / arriving
            left = np.where(consumes, (left + share.clip(0, 1)) / 2, 1.0)
        return left

    def _kept(self, columns: Ints, change: Floats) -> list[tuple[sparse.csr_array, Floats]]:
        """Rows that keep variables within their bounds under every combination of the moves."""
        lp, rows = self._market.lp, []
        for sign, bound in ((1.0, lp.lower), (-1.0, lp.upper)):
            at = np.flatnonzero((columns >= 0) & np.isfinite(bound[columns]))
            against = (sign * change[at]).clip(None, 0)
            pick = sparse.eye_array(len(lp.cost), format="csr")[columns[at]]
            matrix = sparse.hstack([sign * pick, sparse.csr_array(against * (against < -1e-9))])
            rows.append((matrix, sign * bound[columns[at]]))
        return rows
