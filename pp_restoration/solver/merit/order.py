"""The dispatch cost by merit order in each island, with heat at given prices.

By LP duality, an island's surplus at one step is the least, over prices for P and Q, of what its
elements would earn at those prices. Earnings add up over nodes, so sums over subtrees value every
island of every strike at once. Fewer prices or fewer limits can only overstate the surplus, so
`bounds.lagrangian` makes a proven lower bound of it.
"""

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Ints, Schedule
from ..recourse import Recourse
from .forest import Forest

_MOST_PRICES = 20
_NARROW = 6
_NET_OF_FUEL = 0.5  # at its full price, scarce heat would leave a pump no worth at all
_ROWS_AT_ONCE = 100_000  # numbers per temporary array, to stay in the processor's cache


class MeritOrder:
    """Earnings [element, price, step]. One more "price" counts running grid-forming units."""

    def __init__(
        self,
        recourse: Recourse,
        schedule: Schedule | None,
        heat_price: Floats,
        steering: bool = True,
    ) -> None:
        """Without a schedule, what depends on one is left out, and `rates` gives it for any.

        While `steering`, a pump is worth the heat that it moves, and a live node that of its
        substations. That proves nothing.
        """
        problem, limits = recourse.problem, recourse.limits
        units, loads, grid, below = (
            problem.units,
            problem.loads,
            problem.grid,
            problem.prices.below_band,
        )
        self._megs, self._ready = units.megs, problem.fleet.ready
        _, first = np.unique(grid.hits[grid.strikeable], return_index=True)
        self._section_lines = grid.strikeable[first][grid.hits[grid.strikeable[first]] >= 0]
        cost = units.cost_less_heat(heat_price)
        stores = units.of_kind("storage")
        stored_value = loads.price[~loads.feeds].min(initial=problem.top_price)
        cost[stores] += stored_value
        floored = units.banded if schedule is None else schedule.low.sum(axis=1) > 0
        p_price, q_price = _prices(recourse, cost, floored)
        schedule = schedule or Schedule(*np.zeros((3, *cost.shape)))
        self.active_prices = int((q_price[:, 0] == 0).sum())  # these come first, in rising order

        net = p_price * limits.inject[:, None, None] - cost[:, None]
        gain, reactive = net.clip(0), q_price * limits.q_max[:, None, None]
        self.rates = problem.step_h * np.stack([reactive, (net + below).clip(0) - gain, gain])
        """[on, low or high; unit, price, step] what each adds to a unit's earnings."""
        high = np.where(units.banded[:, None], schedule.high, units.p_max)
        earned = (self.rates * np.stack([schedule.on, schedule.low, high])[:, :, None]).sum(axis=0)
        earned -= problem.step_h * units.floor[:, None, None] * (-net).clip(0)
        running = (schedule.on * units.forming[:, None])[:, None]
        self.of_units = np.concatenate([earned, running], axis=1)

        value = recourse.loss_value + (pump_values(recourse, heat_price) if steering else 0.0)
        worth = value[:, None] / problem.step_h
        drawn = (limits.draw[:, None] * loads.p_mw)[:, None]
        earned = (worth - p_price * drawn - q_price * loads.q_mvar[:, None]).clip(0)
        at_node = sparse.csc_array(
            (np.ones(len(earned)), loads.node, np.arange(len(earned) + 1)),
            shape=(grid.nodes, len(earned)),
        )
        nodal = (at_node @ earned.reshape(len(earned), p_price.size)).reshape(-1, *p_price.shape)
        drawing, charging = _largest_shunts(recourse)
        nodal += drawing[:, None, None] * (-p_price).clip(0) + charging[:, None, None] * q_price
        lit = substation_values(recourse, heat_price) * steering
        nodal += lit[:, None] / problem.step_h
        self.of_nodes = np.pad(problem.step_h * nodal, ((0, 0), (0, 1), (0, 0)))
        np.add.at(self.of_nodes, units.node[self._megs :], self.of_units[self._megs :])

        spare = (units.energy_mwh[stores, 1] - units.energy_mwh[stores, 0]).sum()
        idle = value.sum() + lit.sum() + problem.step_h * below * schedule.low.sum()
        self.blackout_cost = float(idle - stored_value * spare)

    def on(self, forest: Forest, sites: tuple[int, ...], rough: bool = False) -> "ForestSurplus":
        """A `rough` appraisal works in single precision, which is quicker but proves nothing."""
        earnings = self.of_nodes[forest.order]
        for meg, site in enumerate(sites):
            if site >= 0:
                ready = self._ready[meg, site]
                earnings[forest.position[site], :, ready:] += self.of_units[meg, :, ready:]
        precision = np.float32 if rough else np.float64
        return ForestSurplus(forest, earnings, precision, self._section_lines)


class ForestSurplus:
    """The surplus of one layout's islands."""

    def __init__(self, forest: Forest, earnings: Floats, precision: type, sections: Ints) -> None:
        """`sections` has one branch for each section that a strike can take out."""
        self.forest, self._sections = forest, sections
        self._subtree: Floats = forest.subtree_sums(earnings).astype(precision)
        self.intact = _surplus(self._subtree[forest.roots])  # [microgrid, step]

    def lone_harm(self) -> tuple[Ints, Floats]:
        """The branches that cut something off alone, and each one's mean loss per step.

        One branch stands for all of its section.
        """
        forest, at = self.forest, np.flatnonzero(self.forest.plain)
        below = self._subtree[at]
        above = self._subtree[forest.root_of[at]] - below
        lines = forest.above[at]
        lost = self.intact[forest.tree_of[at]] - _surplus(below) - _surplus(above)
        if len(sections := self._sections[forest.parts(self._sections)]):
            lines = np.concatenate([lines, sections])
            lost = np.vstack([lost, self.losses(sections[:, None])])
        return lines, lost.mean(axis=1)

    def losses(self, failed: Ints) -> Floats:
        """[row, step] the surplus lost to each row of branches, padded with -1."""
        cut = self.forest.cut
        cuts = np.sort(cut[failed].reshape(len(failed), failed.shape[1] * cut.shape[1]), axis=1)
        cuts, back = np.unique(cuts, axis=0, return_inverse=True)
        rows = max(1, _ROWS_AT_ONCE // max(1, failed.shape[1] * self._subtree[0].size))
        parts = [self._by_width(cuts[i : i + rows]) for i in range(0, len(cuts), rows)]
        return np.concatenate(parts)[back.ravel()]

    def _by_width(self, cuts: Ints) -> Floats:
        """A busbar has many cuts and most sections have few, so the wide rows go apart."""
        if self.forest.cut.shape[1] == 1:
            return self._losses(cuts)
        widths = (cuts < 2 * len(self.forest.order)).sum(axis=1)
        lost = np.zeros((len(cuts), self.intact.shape[1]))
        for rows in (widths > _NARROW, (widths > 0) & (widths <= _NARROW)):
            if rows.any():
                lost[rows] = self._losses(cuts[rows, : widths[rows].max()])
        return lost

    def _losses(self, marks: Ints) -> Floats:
        forest, subtree = self.forest, self._subtree
        cuts, alive = marks >> 1, (marks & 1 == 0)[..., None]
        roots, earlier = forest.root_of[cuts], np.tri(cuts.shape[1], k=-1, dtype=bool)
        under = earlier & (cuts[:, :, None] < forest.end[cuts][:, None, :])  # [row, cut, above it]
        depth = under.sum(axis=2)
        children = under.transpose(0, 2, 1) & (depth[:, None, :] == depth[:, :, None] + 1)
        together = roots[:, :, None] == roots[:, None, :]
        first = ~(together & earlier).any(axis=2)
        below, whole = subtree[cuts], subtree[roots]
        flat = below.reshape(*cuts.shape, below.shape[2] * below.shape[3])
        cut_off = below - (children.astype(flat.dtype) @ flat).reshape(below.shape)
        tops = (together & (depth == 0)[:, None, :]).astype(flat.dtype)
        rest = whole - (tops @ flat).reshape(below.shape)
        lost = first[..., None] * (_surplus(whole) - _surplus(rest)) - alive * _surplus(cut_off)
        return lost.sum(axis=1)


def pump_values(recourse: Recourse, heat_price: Floats) -> Floats:
    """[load, step]"""
    heat, value = recourse.problem.heat, np.zeros(recourse.loss_value.shape)
    for pump in heat.pumps if heat else ():
        if heat is not None and pump.load >= 0:
            own = heat.is_source & (heat.circuit == pump.circuit)
            worth = heat.worth_of_pumping(_NET_OF_FUEL * heat_price[own].min(axis=0))
            value[pump.load] = recourse.problem.step_h * worth[pump.circuit]
    return value


def substation_values(recourse: Recourse, heat_price: Floats) -> Floats:
    """[node, step] the worth of the heat that can be taken only while it is live."""
    problem, (station, node, share) = recourse.problem, recourse.problem.substations
    value = np.zeros((problem.grid.nodes + 1, problem.steps))
    if (heat := problem.heat) is not None:
        cheapest = np.full(heat_price.shape, np.inf)
        np.minimum.at(cheapest, heat.circuit[heat.is_source], heat_price[heat.is_source])
        gain = (heat.price[:, None] - _NET_OF_FUEL * cheapest[heat.circuit]).clip(0)
        np.add.at(value, node, problem.step_h * share[:, None] * (gain * heat.demand_mw)[station])
    return value[:-1]


def _surplus(earnings: Floats) -> Floats:
    return earnings[..., :-1, :].min(axis=-2) * (earnings[..., -1, :] > 0.5)


def _prices(recourse: Recourse, cost: Floats, floored: Bools) -> tuple[Floats, Floats]:
    """[price, step] for P and for Q: where elements change their minds, then some with Q scarce.

    None exceeds the breach price, at which an island can have any amount of either.
    """
    problem, inject = recourse.problem, recourse.limits.inject[:, None]
    floors = cost[floored] - problem.prices.below_band
    worth = np.tile(_worths(recourse)[:, None], problem.steps)
    prices = np.vstack([cost / inject, floors / inject[floored], worth])
    prices = np.sort(np.unique(prices.round(3), axis=0), axis=0)
    if len(prices) > _MOST_PRICES:
        prices = prices[np.linspace(0, len(prices) - 1, _MOST_PRICES).round().astype(int)]
    scarce = scarce_prices(recourse)[..., None] * np.ones(problem.steps)
    p_price, q_price = np.vstack([prices, scarce[:, 0]]), np.vstack([0 * prices, scarce[:, 1]])
    return p_price.clip(None, problem.breach_price), q_price.clip(None, problem.breach_price)


def scarce_prices(recourse: Recourse) -> Floats:
    """[pair, for P or Q] at which the cheapest loads go for a lack of reactive power."""
    units, loads, worth = recourse.problem.units, recourse.problem.loads, _worths(recourse)
    drawn, reactive = loads.p_mw[~loads.feeds].sum(), loads.q_mvar[~loads.feeds].sum()
    makers = units.forming & (recourse.limits.q_max > 0)
    pairs = []
    if reactive > 0 and drawn > 0 and makers.any():
        fuel = units.cost[makers].max()
        for price in worth[worth > fuel][:3]:
            pairs += [(0.0, price * drawn / reactive), (fuel, (price - fuel) * drawn / reactive)]
    return np.array(pairs).reshape(-1, 2)


def _worths(recourse: Recourse) -> Floats:
    loads = recourse.problem.loads
    return np.unique(np.where(loads.feeds, -loads.price, loads.price / recourse.limits.draw))


def _largest_shunts(recourse: Recourse) -> tuple[Floats, Floats]:
    """The most MW that each node's shunts can draw, and the most Mvar that they can give."""
    grid = recourse.problem.grid
    drawing, charging = grid.shunt.real.clip(0), (-grid.shunt.imag).clip(0)
    for at, closed, stub in (
        (grid.from_node, grid.shunt_from, grid.stub_from),
        (grid.to_node, grid.shunt_to, grid.stub_to),
    ):
        np.add.at(drawing, at, np.maximum(closed.real, stub.real).clip(0))
        np.add.at(charging, at, np.maximum(-closed.imag, -stub.imag).clip(0))
    return drawing, charging


def free_schedule(recourse: Recourse, sites: tuple[int, ...] | None = None) -> Schedule:
    """Bands that never bind. No plan can hold them, so they give a bound."""
    units = recourse.problem.units
    on = recourse.problem.present(sites or ()).astype(float)
    return Schedule(on, np.zeros(on.shape), units.p_max * on * units.banded[:, None])
