"""An island's rows in the dispatch LP: (41)-(48) with the flows and voltages eliminated.

The balances of all nodes add up to one row per step. Each voltage or rating that a solution has
broken adds a row of sensitivities. Loads that no row tells apart share a column. This is the
network of `model.network` exactly, in a form whose size does not grow with the number of buses.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...data import Floats, Ints
from ...model.limits import BREACHES_PER_SQUARED_PU, FACET_P, FACET_Q
from ..classes import classes
from .island import REACTIVE, Island, Limit

_NOISE = 1e-10
_DIFFERENCE = np.array([[1.0], [-1.0]])


class Block:
    """Dense coefficients [step, row, column]: first the island's own columns, then the plant's.

    A relaxed block takes every island as live, makes no-load losses optional, and may draw
    from the `floating` MEGs, which are None for a real layout.
    """

    def __init__(self, island: Island, held: frozenset[Limit], floating: Ints | None) -> None:
        self.island, self.held, relaxed = island, held, floating is not None
        self._problem, self._limits = island.recourse.problem, island.recourse.limits
        self._steps = self._problem.steps
        self._own: list[tuple[Floats, Floats, Floats]] = []
        self._rows: list[tuple[list[tuple[Ints, Floats | float]], bool]] = []
        self.watched = watched = sorted(held - {REACTIVE})  # the rows after the two balances
        per_p, per_q, per_root, bound = self._sensitivities(watched)
        load_p, load_q = self._group_loads(per_p, per_q)

        units, forming = self._problem.units, island.forming
        followers = ~forming & (units.sign[island.units] > 0)
        certain = relaxed or bool((forming & ~units.committed[island.units]).any())
        matters = held or island.shunt.any() or followers.any() or self._feeds.any()
        matters = matters or np.isin(self._problem.substations.node, island.nodes).any()
        self.is_uncertain = uncertain = bool(matters and not certain)
        self.share = self._columns(len(load_p), 0.0, 1.0, -self._value)
        self.live = self._columns(1, 0.0 if uncertain or relaxed else 1.0, 1.0)
        self.floating = (
            self._floating_columns(floating) if floating is not None else self._columns(0, 0.0, 0.0)
        )
        breaches = list(dict.fromkeys(limit[:2] for limit in watched))  # a rating's facets share
        self._declare_reactive(len(breaches))
        self._link_plant()

        for row in range(per_p.shape[1]):
            at_units, on_p, on_q = island.unit_at, per_p[:, row], per_q[:, row]
            loads = on_p[self._group_at, None] * load_p + on_q[self._group_at, None] * load_q
            output = (on_p[at_units] * self._limits.inject[island.units])[:, None]
            terms: list[tuple[Ints, Floats | float]] = [
                (self.share, -loads),
                (self.live, -(on_p @ island.shunt.real + on_q @ island.shunt.imag + bound[row])),
                (self.floating, np.arange(len(self.floating))[:, None] == row),
                (self._in_band, output),
                (self._below, -output),
                (self._overload, on_p[at_units, None]),
            ]
            if held:
                extra = on_q[at_units[self.holders], None]
                terms += [(self.q, on_q[at_units, None]), (self.root_v, per_root[row])]
                terms += [(self.q_over, extra), (self.q_under, -extra)]
            if row >= 2:
                terms.append((self.breach[[breaches.index(watched[row - 2][:2])]], -1.0))
            self._rows.append((terms, row < 2))
        if held:
            self._reactive_limits(followers, uncertain)
        if uncertain:
            self._live_island(followers)
        if not relaxed and len(self.holders) and self._problem.is_pump[island.loads].any():
            # A pump moves heat that is worth more than any breach, but no overload may run it.
            self._at_most(self._overload, 1.0, self.live, island.shunt.real.sum().clip(0))
        self._finish()

    def _sensitivities(self, watched: Sequence[Limit]) -> tuple[Floats, Floats, Floats, Floats]:
        """Rows as functions of nodal P and Q and the first voltage: the balances, then limits."""
        island, n = self.island, len(self.island.nodes)
        if not self.held:
            return np.ones((n, 1)), np.zeros((n, 1)), np.zeros(1), np.zeros(1)
        v, bound = np.zeros((n, len(watched))), np.zeros(len(watched))
        p, q = np.zeros((2, len(island.branches), len(watched)))
        for row, (kind, element, facet) in enumerate(watched):
            if kind == "flow":
                at = island.branches == element
                p[at, row], q[at, row] = FACET_P[facet], FACET_Q[facet]
                bound[row] = self._limits.flow[element]
            else:
                sign, limit = (
                    (1, self._limits.v_max) if kind == "high" else (-1, self._limits.v_min)
                )
                v[island.nodes == element, row] = sign * BREACHES_PER_SQUARED_PU
                bound[row] = sign * BREACHES_PER_SQUARED_PU * limit[element]
        per_p, per_q, per_root = island.network.sensitivity(v, p, q) if watched else (v, v, bound)
        return (
            np.column_stack([np.ones(n), np.zeros(n), per_p]),
            np.column_stack([np.zeros(n), np.ones(n), per_q]),
            np.concatenate([[0.0, 0.0], per_root]),
            np.concatenate([[0.0, 0.0], bound]),
        )

    def _group_loads(self, per_p: Floats, per_q: Floats) -> tuple[Floats, Floats]:
        island, recourse, loads = self.island, self.island.recourse, self._problem.loads
        kind = recourse.power_factor_class if self.held else recourse.price_class
        place = np.hstack([per_p, per_q])[island.load_at].round(9)
        self.group = classes(np.column_stack([kind[island.loads], place]))
        first = np.unique(self.group, return_index=True)[1]
        self.leader = island.loads[first]  # [group] one of its loads
        self._group_at, self._feeds = island.load_at[first], loads.feeds[island.loads[first]]

        def total(values: Floats) -> Floats:
            sums = np.zeros((len(first), self._steps))
            np.add.at(sums, self.group, values)
            return sums

        self._value = total(recourse.loss_value[island.loads])
        self._queue(total)
        draw = self._limits.draw[island.loads, None]
        return total(draw * loads.p_mw[island.loads]), total(loads.q_mvar[island.loads])

    def _queue(self, total: Callable[[Floats], Floats]) -> None:
        """A load's share is `stretch` times its group's, less `ahead`, kept within 0 and 1.

        So the loads nearest to the source are served whole and the others not at all, which a
        control room can carry out. Feed-in is curtailed evenly.
        """
        demand = self._problem.loads.p_mw[self.island.loads].clip(0)
        order = np.lexsort([self.island.load_at, self.group])
        sums, before = total(demand), np.empty_like(demand)
        before[order] = demand[order].cumsum(axis=0) - demand[order]
        before -= (sums.cumsum(axis=0) - sums)[self.group]
        queued = demand > 1e-9
        self.stretch = np.divide(sums[self.group], demand, out=np.ones_like(demand), where=queued)
        self.ahead = np.divide(before, demand, out=np.zeros_like(demand), where=queued)

    def _columns(
        self, count: int, lower: Floats | float, upper: Floats | float, cost: Floats | float = 0.0
    ) -> Ints:
        start = sum(len(own[0]) for own in self._own)
        zeros = np.zeros((count, self._steps))
        self._own.append((zeros + lower, zeros + upper, zeros + cost))
        return np.arange(start, start + count)

    def _floating_columns(self, megs: Ints) -> Ints:
        """Their P, which the day shares out, and their Q, which every island may use in full."""
        spare = np.inf if self._problem.grid.has_shunts else 0.0  # charging depends on the switches
        low, high = self._limits.q_min[megs].sum() - spare, self._limits.q_max[megs].sum() + spare
        return self._columns(2, np.array([[0.0], [low]]), np.array([[np.inf], [high]]))

    def _declare_reactive(self, breaches: int) -> None:
        island, price = self.island, self._problem.breach_price * self._problem.step_h
        self.holders = np.flatnonzero(
            island.recourse.plant.columns["overload"][island.units, 0] >= 0
        )
        if not self.held:
            return
        low, high = self._limits.q_min[island.units, None], self._limits.q_max[island.units, None]
        self.q = self._columns(len(island.units), low, high)
        self.q_over = self._columns(len(self.holders), 0.0, np.inf, price)
        self.q_under = self._columns(len(self.holders), 0.0, np.inf, price)
        fixed = island.root_v
        self.root_v = self._columns(1, 0.0 if fixed is None else fixed, fixed or np.inf)
        self.breach = self._columns(breaches, 0.0, np.inf, price)

    def _link_plant(self) -> None:
        columns, units = self.island.recourse.plant.columns, self.island.units
        self.width = sum(len(own[0]) for own in self._own)
        linked = [columns[name][units] for name in ("in_band", "below", "on", "overload")]
        self.links = np.vstack(linked).T  # [step, link]; -1 where the plant has no such column
        self._in_band, self._below, self._on, self._overload = np.split(
            self.width + np.arange(self.links.shape[1]), 4
        )

    def _at_most(
        self, column: Ints, scale: Floats | float, limit: Ints, size: Floats | float
    ) -> None:
        """scale * column <= size * sum of limit."""
        self._rows.append(([(np.atleast_1d(column), scale), (np.atleast_1d(limit), -size)], False))

    def _reactive_limits(self, followers: np.ndarray, uncertain: bool) -> None:
        """A unit that is off, or in a dead island, gives no reactive power."""
        for i, unit in enumerate(self.island.units):
            gates = [self._on[i]] if self._problem.units.committed[unit] else []
            gates += [self.live[0]] if followers[i] and uncertain else []
            for gate in gates:
                self._at_most(self.q[i], 1.0, gate, self._limits.q_max[unit])
                self._at_most(self.q[i], -1.0, gate, -self._limits.q_min[unit])

    def _live_island(self, followers: np.ndarray) -> None:
        """The island is live exactly when a grid-forming unit runs. Nothing else feeds without."""
        running = self._on[self.island.forming]
        self._at_most(self.live, 1.0, running, 1.0)
        for on in running:
            self._at_most(on, 1.0, self.live, 1.0)
        for share in self.share[self._feeds]:
            self._at_most(share, 1.0, self.live, 1.0)
        for i in np.flatnonzero(followers):
            size = self._problem.units.p_max[self.island.units[i]]
            self._at_most(
                np.array([self._in_band[i], self._below[i]]), _DIFFERENCE, self.live, size
            )

    def _finish(self) -> None:
        """Lay the coefficients out by step, so that any run of steps is a slice."""
        dense = np.zeros((len(self._rows), self.width + self.links.shape[1], self._steps))
        for row, (terms, _) in enumerate(self._rows):
            for columns, values in terms:
                dense[row, columns] = values
        dense = dense.transpose(2, 0, 1)
        kept = np.abs(dense) > _NOISE
        kept[..., self.width :] &= self.links[:, None] >= 0
        step, _, column = np.nonzero(kept)
        self.data = dense[kept]
        self.is_own = column < self.width
        linked = self.links[step, np.maximum(column - self.width, 0)] if self.links.size else 0
        self.indices = np.where(self.is_own, step * self.width + column, linked)
        self.counts = kept.sum(axis=2)  # [step, row]
        self.starts = np.concatenate([[0], np.cumsum(self.counts.sum(axis=1))])
        self.height = len(self._rows)
        self.row_lower = np.array([0.0 if equal else -np.inf for _, equal in self._rows])
        self.lower, self.upper, self.cost = (
            np.vstack(part).T for part in zip(*self._own, strict=True)
        )
        del self._rows, self._own
