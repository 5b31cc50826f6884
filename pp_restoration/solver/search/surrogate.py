"""A layout's worth in a fraction of a millisecond, good enough to steer the annealing."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data import Decision, Floats, Layout, Schedule
from ..merit.forest import Forest
from ..merit.order import ForestSurplus, MeritOrder, free_schedule
from ..recourse import Recourse
from ..two_stage import TwoStageModel

_PERIODS = 6
_MOST_SAMPLES = 100
_MOST_LINES = 3


class Surrogate:
    """Merit-order surplus under the history, less the harm that the radius can buy.

    The radius pays for rewriting a share of the samples into the worst few lines. Bands are free,
    unless those of a plan are `kept`. These show what it costs when a strike strands a unit, but
    suit only layouts that are like that plan's.
    """

    def __init__(self, model: TwoStageModel, heat_price: Floats, kept: Decision | None) -> None:
        self._recourse, self._ambiguity = model.recourse, model.ambiguity
        problem, ambiguity = model.problem, model.ambiguity
        edges = np.unique(np.linspace(0, problem.steps, _PERIODS + 1).round().astype(np.int64))
        schedule = _within_fuel(model.recourse)
        if kept is not None:
            placed = kept.layout.unit_nodes(problem.units)[:, None] >= 0
            pairs = zip(vars(kept.schedule).values(), vars(schedule).values(), strict=True)
            schedule = Schedule(*(np.where(placed, own, free) for own, free in pairs))
        self._merit = MeritOrder(model.recourse, schedule, heat_price)
        self._floors = problem.step_h * problem.prices.below_band * schedule.low
        self._merit.coarsen(edges[:-1])

        robust = np.isinf(ambiguity.radius)
        # The first samples are a fair draw only if all are equally likely.
        drawn = ambiguity if problem.weights is None else ambiguity.thinned(_MOST_SAMPLES)
        weights = drawn.weights[:_MOST_SAMPLES] / drawn.weights[:_MOST_SAMPLES].sum()
        states: Counter[tuple[int, tuple[int, ...]]] = Counter()
        for sample, weight in zip(() if robust else drawn.samples, weights, strict=False):
            for period, middle in enumerate((edges[:-1] + edges[1:] - 1) / 2):
                if failed := tuple(line for line, step in sample if step <= middle):
                    states[period, failed] += weight
        width = max((len(failed) for _, failed in states), default=1)
        self._failed = np.array([f + (-1,) * (width - len(f)) for _, f in states], dtype=np.int64)
        self._period = np.array([period for period, _ in states], dtype=np.int64)
        self._weight = np.array(list(states.values()))

        full = [
            len(s) >= ambiguity.max_failures or ambiguity.outage(s) >= ambiguity.max_outage
            for s in ambiguity.samples
        ]
        lines = np.arange(1, min(ambiguity.max_failures, _MOST_LINES) + 1)
        self._day_share = np.minimum(1.0, ambiguity.max_outage / (lines * problem.steps))
        moved = float(lines * problem.steps @ self._day_share) / max(len(lines), 1)
        room_made = 1 + (ambiguity.weights @ full) / 2  # a full sample must first give up failures
        self._attacked = min(1.0, float(ambiguity.radius / (room_made * moved))) if moved else 0.0
        self._exposed = np.zeros(problem.grid.branches + 1, dtype=bool)
        self._exposed[list(ambiguity.branches)] = True
        self._network = _Network(model)

    def cost(self, layout: Layout, forest: Forest, hopeless: Floats | None = None) -> Floats:
        """The running total after each part: calm day, history, attack, network limits.

        Lower is better, and zero is a blackout. Once a total exceeds its entry in `hopeless`, the
        rest is not worked out and counts as infinite.
        """
        totals = np.full(4, np.inf if len(forest.order) else 0.0)
        total = 0.0
        for i, part in enumerate(self._parts(layout, forest) if len(forest.order) else ()):
            totals[i] = total = total + part
            if hopeless is not None and total > hopeless[i]:
                break
        return totals

    def network_penalty(self, layout: Layout) -> float:
        """The last part of `cost` alone."""
        forest = Forest(self._recourse, layout)
        if not len(forest.order):
            return 0.0
        earned = self._merit.on(forest, layout.sites).intact.sum(axis=1)
        return self._network.penalty(layout, forest, earned)

    def _fixed_cost(self, layout: Layout) -> float:
        """Switching, and the penalty below the bands that the surplus counts as saved."""
        problem = self._recourse.problem
        cost = problem.switching_cost(layout) if problem.prices.switching else 0.0
        return cost + float(np.vdot(self._floors, problem.present(layout.sites)))

    def _parts(self, layout: Layout, forest: Forest) -> Iterator[float]:
        surplus = self._merit.on(forest, layout.sites, rough=True)
        earned = surplus.intact.sum(axis=1, dtype=float)
        yield self._fixed_cost(layout) - earned.sum()
        yield (
            self._weight @ surplus.losses(self._failed, self._period) if len(self._weight) else 0.0
        )
        harm = np.zeros(1)
        if self._attacked:
            harm = self._worst_sets(layout, surplus) * self._day_share
        yield float(self._attacked * harm.mean() if self._attacked < 1 else harm.max())
        yield self._network.penalty(layout, forest, earned)

    def _worst_sets(self, layout: Layout, surplus: ForestSurplus) -> Floats:
        """The day's harm of the worst one, two and three lines.

        Lines that are harmless alone can strand a unit together, so its neighbours are tried too.
        """
        forest = surplus.forest
        lines, harm = surplus.lone_harm()
        single = harm * surplus.intact.shape[1] * self._exposed[lines]
        worst = np.full(len(self._day_share), single.max(initial=0.0))
        lines = np.array([*lines[np.argsort(-single)[:4]], *self._recourse.at_sources(layout)])
        lines = np.unique(lines).astype(np.int64)
        lines = lines[self._exposed[lines] & forest.parts(lines)]
        sets = lines[np.column_stack(np.triu_indices(len(lines), 1))]
        for size in range(2, min(len(worst), len(lines)) + 1):
            harm = surplus.losses(sets, distinct=True).sum(axis=1)
            worst[size - 1 :] = harm.max(initial=worst[size - 2])
            leaders = sets[np.argsort(-harm)[:3]]
            sets = np.column_stack(
                [np.repeat(leaders, len(lines), axis=0), np.tile(lines, len(leaders))]
            )
            sets = sets[(sets[:, :-1] != sets[:, -1:]).all(axis=1)]
        return worst


def _within_fuel(recourse: Recourse) -> Schedule:
    """Free bands, lowered evenly until the fuel lasts."""
    free, units = free_schedule(recourse), recourse.problem.units
    needed = units.litres(free.on, free.high, recourse.problem.step_h)
    share = np.minimum(1.0, units.fuel_l / np.maximum(needed, 1e-12))
    return replace(free, high=free.high * share[:, None])


class _Network:
    """What the merit order overlooks: voltages and ratings at peak, and no-load power."""

    def __init__(self, model: TwoStageModel) -> None:
        problem, self._limits = model.problem, model.recourse.limits
        self._grid, self._units, loads = problem.grid, problem.units, problem.loads
        peak = int(loads.p_mw.clip(0).sum(axis=0).argmax())
        prices = np.unique(loads.price[~loads.feeds])[::-1]
        rank = np.searchsorted(-prices, -loads.price).clip(0, 3)
        power = (loads.p_mw + 1j * loads.q_mvar)[:, peak]
        self._demand = np.zeros((problem.grid.nodes, 4), dtype=complex)
        np.add.at(self._demand, (loads.node[~loads.feeds], rank[~loads.feeds]), power[~loads.feeds])
        self._capacity = problem.units.p_max[:, peak] * (problem.units.sign > 0)
        self._feed = np.bincount(loads.node, -power.real * loads.feeds, problem.grid.nodes)
        self._per_mw = problem.steps * problem.step_h * float(prices.min(initial=problem.top_price))
        self._z = np.append(problem.grid.z, 0.0)
        self._flow = np.append(self._limits.flow, np.inf)
        self._has_shunts = problem.grid.has_shunts
        grids = problem.units.of_kind("grid") & problem.units.forming
        self._at_grid = np.isin(np.arange(problem.grid.nodes), problem.units.node[grids])

    def penalty(self, layout: Layout, forest: Forest, surplus: Floats) -> float:
        order, roots, tree = forest.order, forest.roots, forest.tree_of
        at = layout.unit_nodes(self._units)

        def of_units(values: Floats) -> Floats:
            return np.bincount(at[at >= 0], values[at >= 0], self._grid.nodes)[order].astype(float)

        supply, demand = of_units(self._capacity) + self._feed[order], self._demand[order]
        have, want = np.add.reduceat(supply, roots), np.add.reduceat(demand.real, roots)
        share = ((have[:, None] - want.cumsum(axis=1) + want) / np.maximum(want, 1e-12)).clip(0, 1)
        served = (demand * share[tree]).sum(axis=1)
        drawn = served - supply * (np.add.reduceat(served, roots) / np.maximum(have, 1e-12))[tree]
        flow = forest.subtree_sums(drawn)[:-1]
        drop = forest.path_sums(2 * (self._z[forest.above].conj() * flow).real)
        spread = np.maximum.reduceat(drop, roots) - np.minimum.reduceat(drop, roots)
        window = np.minimum.reduceat((self._limits.v_max - self._limits.v_min)[order], roots)
        # In a loop, the tree's one path would carry what two share.
        rating = self._flow[forest.above] * np.where(forest.cuttable, 1, 2)
        loading = np.maximum.reduceat(np.abs(flow) / rating, roots)
        stress = np.maximum(spread / np.maximum(window, 1e-6), loading).clip(1)
        penalty = surplus.clip(0) @ (1 - 1 / stress) / 2  # shedding the right loads does better
        scarce = ~self._at_grid[order[roots]]  # a live grid covers losses at no harm
        losses = self._z[forest.above].real * scarce[tree] @ np.abs(flow / stress[tree]) ** 2
        penalty += self._per_mw * losses / 4
        if self._has_shunts:
            closed = layout.closed(self._grid.branches)
            shunt = np.add.reduceat(self._grid.node_shunts(closed, ~closed)[order], roots)
            charging = -shunt.imag - np.add.reduceat(served.imag, roots) / 2
            charging += np.add.reduceat(of_units(self._limits.q_min), roots)
            penalty += self._per_mw * (shunt.real @ scarce + 5 * charging.clip(0).sum())
        return float(penalty)
