"""A lower bound for all layouts at once that keeps the ratings.

Each step of each day is one LP: active power flows through every branch that some layout closes,
and MEGs feed at any of their sites. Why it is valid:

- Any layout's dispatch is such a flow. An open branch carries none, and a dead island's loads and
  units stand at zero. No flow passes a section that a strike has taken out.
- A rating's polygon reaches no further in P than its corner. More is allowed at the price of the
  breach that it needs, and so is a unit's overload. Margins of either sign count as in the model.
- A shunt may draw or give anything from nothing to all that any switch state makes of it.
- Units keep their prices, of either sign, and their highest output. Bands, ramps, minimum outputs,
  fuel, the content of storage, whole loads, voltages and reactive power only restrict a day.
- Heat is traded at fixed prices, which by weak duality makes no day dearer: see `lagrangian`.
- Of the first stage only the switching that every layout needs is counted. The rest of it, and the
  price of leaving a band, are not negative; if one were, there is no bound.

So no plan's day costs less than these LPs, under any strike. The strikes are a part of the support,
so their worst distribution lies in the ball. A failure only narrows the LP, so the calm step can
stand in for any other, which keeps the work within a limit.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ...data import FLOATING, Floats, Grid, Ints, Layout, Margins, Problem, Strike
from ...model.compile import Lp
from ...model.limits import FACET_P, Limits
from ..ambiguity import Ambiguity
from ..backend import Solution, load, solved
from ..classes import classes
from ..clock import Clock
from ..incumbent import Incumbent
from ..run import Run
from ..two_stage import TwoStageModel
from .lagrangian import heat_market_cost

_MOST_LPS = 600  # with failures, for one set of margins
_MOST_NODES = 120_000  # in all of those together
_SUSPECTS = 20  # the busiest branches, among which the worst failures are sought
_LONGEST_CHAIN = 4
_NOTHING = 1e-6

Lines = tuple[int, ...]


class FlowBound:
    """Gives the incumbent this bound once for each set of margins, where it can add anything."""

    def __init__(self, run: Run, incumbent: Incumbent) -> None:
        self._run, self._incumbent = run, incumbent
        self._done: set[Margins] = set()
        self._harmful: list[Lines] | None = None
        self.is_congested = False  # a rating binds on the calm day

    def tighten(self) -> None:
        """Where no grid is live and no rating binds, strikes are left to the relaxation."""
        best, layout = self._incumbent.best, self._run.space.relaxation()
        if best.margins in self._done or self._incumbent.meets_lower_bound:
            return
        if is_worthwhile(best.model.problem, layout):
            flows = Flows(best.model, layout, best.heat_price, self._run.clock)
            self.is_congested = flows.is_congested
            self._incumbent.raise_lower(best.margins, flows.calm_bound)
            if flows.is_congested or _has_live_grid(best.model.problem):
                if self._harmful is None:
                    self._harmful = flows.harmful()
                self._incumbent.raise_lower(best.margins, flows.bound(self._harmful, best.likely))
        self._done.add(best.margins)


def is_worthwhile(problem: Problem, layout: Layout) -> bool:
    """Whether a grid is live, or the sources and loads are large enough to reach a rating."""
    units, p_mw = problem.units, problem.loads.p_mw
    if _has_live_grid(problem):
        return True
    given = units.p_max[units.sign > 0].sum(axis=0) - p_mw.clip(None, 0).sum(axis=0)
    taken = units.p_max[units.sign < 0].sum(axis=0) + p_mw.clip(0).sum(axis=0)
    taken = taken - units.floor.clip(None, 0).sum()
    return bool((_capacity(problem, layout, np.inf) < np.minimum(given, taken).max()).any())


class Flows:
    """The LPs of one model, for a relaxed `layout`. Alike steps and failures are solved once."""

    def __init__(
        self, model: TwoStageModel, layout: Layout, heat_price: Floats, clock: Clock
    ) -> None:
        problem = model.problem
        self._grid, self._ambiguity, self._clock = problem.grid, model.ambiguity, clock
        self._network = network = _Network(problem, layout, heat_price)
        self._program = load(network.lp, model.recourse.solver)
        self._fixed = _first_stage_floor(problem, layout) + problem.step_h * network.blackout
        self._fixed += heat_market_cost(model, heat_price, clock)
        self._step_h = problem.step_h
        self._left = min(_MOST_LPS, _MOST_NODES // problem.grid.nodes)
        self._known: dict[tuple[int, Lines], float] = {}

        self.is_congested, self._busiest, self._carried = False, 0, np.zeros(self._grid.branches)
        for kind in range(network.kinds):
            solution = self._solve(kind, ())
            self._known[kind, ()] = solution.objective
            prices = np.abs(solution.reduced_cost[network.flows])[network.capacity > 0]
            self.is_congested |= bool((prices > _NOTHING).any())
            if solution.objective <= self._known[self._busiest, ()]:
                self._busiest, self._carried = kind, np.abs(solution.x[network.flows])

    @property
    def calm_bound(self) -> float:
        return self._fixed + self._day(())

    def bound(self, harmful: Iterable[Lines], known: Iterable[Strike] = ()) -> float:
        """Over the samples, the `known` strikes, and those made of the `harmful` sets of lines."""
        ambiguity, harmful = self._ambiguity, list(harmful)
        samples = [ambiguity.samples[i] for i in np.argsort(-ambiguity.weights, kind="stable")]
        alone = [_with(ambiguity, (), lines) for lines in harmful]
        added = [_with(ambiguity, sample, lines) for lines in harmful[:1] for sample in samples]
        pool = list(filter(ambiguity.allows, dict.fromkeys([*alone, *known, *samples, *added])))
        costs = np.array([self._day(strike) for strike in pool])
        return self._fixed + ambiguity.worst(costs, ambiguity.distances(pool)).value

    def harmful(self) -> list[Lines]:
        """The worst single failure, and greedy growth from it. This only steers."""
        ambiguity, grid = self._ambiguity, self._grid
        if not ambiguity.radius:
            return []
        through = np.zeros(grid.nodes)
        np.maximum.at(through, grid.section[grid.from_node], self._carried)
        np.maximum.at(through, grid.section[grid.to_node], self._carried)
        at_stake = np.where(grid.hits >= 0, through[grid.hits], self._carried)
        distinct = {self._alike((branch,)): branch for branch in ambiguity.branches}
        ranked = sorted(distinct.values(), key=lambda branch: -at_stake[branch])
        suspects, chain = ranked[: min(_SUSPECTS, self._left // (2 * _LONGEST_CHAIN))], list[int]()
        for _ in range(min(ambiguity.max_failures, _LONGEST_CHAIN, len(suspects))):
            costs = [self._step(self._busiest, self._alike((*chain, b))) for b in suspects]
            chain.append(suspects.pop(int(np.argmax(costs))))
        return [tuple(chain[: count + 1]) for count in range(len(chain))]

    def _day(self, strike: Strike) -> float:
        total, starts = 0.0, sorted({0, *(step for _, step in strike)})
        for start, end in zip(starts, [*starts[1:], self._ambiguity.steps], strict=True):
            failed = self._alike(branch for branch, step in strike if step <= start)
            kinds, counts = np.unique(self._network.kind[start:end], return_counts=True)
            total += float(counts @ [self._step(kind, failed) for kind in kinds.tolist()])
        return self._step_h * total

    def _alike(self, failed: Iterable[int]) -> Lines:
        return tuple(sorted({int(self._network.stands_for[branch]) for branch in failed}))

    def _step(self, kind: int, failed: Lines) -> float:
        if (kind, failed) not in self._known and self._left > 0:
            self._left -= 1
            self._known[kind, failed] = self._solve(kind, failed).objective
        return self._known.get((kind, failed), self._known[kind, ()])

    def _solve(self, kind: int, failed: Lines) -> Solution:
        self._clock.check()
        cost, lower, upper = self._network.at(kind, failed)
        columns = np.arange(len(cost))
        self._program.set_costs(columns, cost)
        self._program.set_bounds(columns, lower, upper)
        return solved(self._program, self._clock)


class _Network:
    """One step, per hour and less the cost of a blackout. Each column moves MW between two rows.

    The rows are the nodes, then a pool for the floating MEGs. Row -1 is the outside.
    """

    def __init__(self, problem: Problem, layout: Layout, heat_price: Floats) -> None:
        grid, loads, units, limits = problem.grid, problem.loads, problem.units, Limits.of(problem)
        self._grid, pool, nodes = grid, grid.nodes, np.arange(grid.nodes)
        self.capacity = capacity = _capacity(problem, layout, 0.0)
        self.flows = np.arange(grid.branches)
        self.blackout = float(problem.loss_price @ np.abs(loads.p_mw).sum(axis=1))
        self.stands_for = _same_outage(grid)

        place = layout.unit_nodes(units)
        sites = np.flatnonzero(problem.fleet.sites[place[: units.megs] == FLOATING].any(axis=0))
        place = np.where(place == FLOATING, pool, place.clip(0))
        unit_cost = units.cost_less_heat(heat_price)
        most = units.p_max.clip(0) * problem.present(layout.sites)
        worth = problem.loss_price * np.where(loads.feeds, -1.0, 1.0)
        beyond = np.where(layout.closed(grid.branches), np.inf, 0.0)[:, None]
        breach = problem.breach_price * FACET_P.max()
        holders = place[units.forming & grid.has_shunts]
        gives, draws = _shunt_range(grid)

        self.kind = classes(np.vstack([loads.p_mw, most, unit_cost]).T)
        self.kinds = int(self.kind.max()) + 1
        first = np.unique(self.kind, return_index=True)[1]
        p_mw = loads.p_mw[:, first]
        start, end, limit = grid.from_node, grid.to_node, capacity[:, None]
        least = units.floor.clip(None, 0)[:, None]
        # source, target, MW that arrive per unit, cost, lower, upper
        groups: list[tuple[Ints | int, Ints, Floats | float, *tuple[Floats | float, ...]]] = [
            (start, end, 1.0, 0.0, -limit, limit),
            (start, end, 1.0, breach, 0.0, beyond),
            (end, start, 1.0, breach, 0.0, beyond),
            (-1, loads.node, -limits.draw, -worth[:, None], p_mw.clip(None, 0), p_mw.clip(0)),
            (pool, sites, 1.0, 0.0, 0.0, np.inf),
            (-1, nodes, -1.0, 0.0, gives[:, None], draws[:, None]),
            (-1, place, limits.inject, unit_cost[:, first], least, most[:, first]),
            (-1, holders, 1.0, problem.breach_price, 0.0, np.inf),
        ]
        source, target, gain = (
            np.concatenate([np.broadcast_to(group[i], len(group[1])) for group in groups])
            for i in range(3)
        )
        self._cost, self._lower, self._upper = (
            np.vstack([np.broadcast_to(group[i], (len(group[1]), self.kinds)) for group in groups])
            for i in range(3, 6)
        )
        self._fed = np.concatenate([loads.node, sites])
        columns, inner = np.arange(len(target)), source >= 0
        entries = np.concatenate([gain, -np.ones(inner.sum())])
        where = np.concatenate([target, source[inner]]), np.concatenate([columns, columns[inner]])
        matrix = sparse.csr_array((entries, where), shape=(pool + 1, len(columns)))
        matrix.eliminate_zeros()
        self.lp = Lp(*self.at(0, ()), matrix, np.zeros(pool + 1), np.zeros(pool + 1))

    def at(self, kind: int, failed: Lines) -> tuple[Floats, Floats, Floats]:
        """The costs and the bounds of one kind of step, once some branches have failed."""
        nodes, branches = self._grid.outage(np.isin(self.flows, failed))
        out = np.flatnonzero(np.concatenate([np.tile(branches, 3), nodes[self._fed]]))
        cost, lower, upper = (a[:, kind].copy() for a in (self._cost, self._lower, self._upper))
        lower[out] = upper[out] = 0.0
        return cost, lower, upper


def _has_live_grid(problem: Problem) -> bool:
    return bool(problem.units.of_kind("grid").any())


def _capacity(problem: Problem, layout: Layout, if_open: float) -> Floats:
    """[branch] the most active power within the rating's polygon."""
    corner = Limits.of(problem).flow.clip(0) / FACET_P.max()
    return np.where(layout.closed(problem.grid.branches), corner, if_open)


def _shunt_range(grid: Grid) -> tuple[Floats, Floats]:
    """[node] the least and the most MW that its shunts can draw."""
    ends = [np.arange(grid.nodes), *[grid.from_node, grid.to_node] * 2]
    parts = [grid.shunt, grid.shunt_from, grid.shunt_to, grid.stub_from, grid.stub_to]
    at, mw = np.concatenate(ends), np.concatenate(parts).real
    least, most = np.zeros((2, grid.nodes))
    np.add.at(least, at, mw.clip(None, 0))
    np.add.at(most, at, mw.clip(0))
    return least, most


def _same_outage(grid: Grid) -> Ints:
    """[branch] the first one whose failure takes out the same nodes and branches."""
    touches = (grid.section[[grid.from_node, grid.to_node]] == grid.hits).any(axis=0)
    label = np.where(touches, grid.hits, -1 - np.arange(grid.branches))
    _, first, inverse = np.unique(label, return_index=True, return_inverse=True)
    return first[inverse]


def _first_stage_floor(problem: Problem, layout: Layout) -> float:
    units, prices = problem.units, problem.prices
    dropped = [units.reserve_cost, units.start_cost, units.stop_cost, units.no_load_cost]
    if np.concatenate([*dropped, [prices.below_band, prices.switching]]).min() < 0:
        return -math.inf
    return problem.switching_cost(layout)


def _with(ambiguity: Ambiguity, strike: Strike, lines: Lines) -> Strike:
    """A strike in which `lines` fail too, together and as early as the support allows."""
    kept = tuple(failure for failure in strike if failure[0] not in lines)
    out = min(ambiguity.steps, (ambiguity.max_outage - ambiguity.outage(kept)) // len(lines))
    if out < 1:
        return strike
    return tuple(sorted([*kept, *((line, ambiguity.steps - out) for line in lines)]))
