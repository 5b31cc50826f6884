"""An island of a layout, and the check of a dispatch against its network limits."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data import Bools, Complexes, Floats, Ints, Prescribed
from ...model.limits import FACET_P, FACET_Q, FACETS
from ...physics.lindistflow import LinDistFlow
from ..recourse import Recourse

_TOLERANCE = 1e-6
_NEW_LIMITS = 4  # of each kind per round: enough to end in a few rounds, few enough for a small LP


class Limit(NamedTuple):
    """A network row. The dispatch LP holds it only once a solution has broken it."""

    kind: str  # "reactive", "low", "high" or "flow"
    element: int = 0  # a node or a branch
    facet: int = 0


REACTIVE = Limit("reactive")


class Flows(NamedTuple):
    """The linear power flow of an island over some steps."""

    q_mvar: Floats  # [unit, step]
    v: Floats  # [node, step] squared
    p: Floats  # [branch, step]
    q: Floats
    broken: frozenset[Limit] = frozenset()  # and not yet in the LP


class Island:
    """Connected nodes with what stands on them. A live grid's node comes first."""

    def __init__(
        self, recourse: Recourse, nodes: Ints, branches: Ints, unit_nodes: Ints, stubs: Complexes
    ) -> None:
        grid, units = recourse.problem.grid, recourse.problem.units
        self.recourse = recourse
        inside = np.zeros(grid.nodes + 2, dtype=bool)  # the last two catch the negative sites
        inside[nodes] = True
        self.units = np.flatnonzero(inside[unit_nodes])
        self.loads = np.flatnonzero(inside[recourse.problem.loads.node])
        held = [u for u in self.units if np.isfinite(units.vm_pu[u])]
        self.root_v = float(units.vm_pu[held[0]] ** 2) if held else None
        root = unit_nodes[held[0]] if held else nodes[0]
        self.nodes = np.concatenate([[root], nodes[nodes != root]])
        self.branches = branches
        local = np.zeros(grid.nodes, dtype=np.int64)
        local[self.nodes] = np.arange(len(nodes))
        self.unit_at = local[unit_nodes[self.units]]
        self.load_at = local[recourse.problem.loads.node[self.loads]]
        self.shunt = stubs[self.nodes]
        np.add.at(self.shunt, local[grid.from_node[branches]], grid.shunt_from[branches])
        np.add.at(self.shunt, local[grid.to_node[branches]], grid.shunt_to[branches])
        self.forming = units.forming[self.units]
        self._last_flows: tuple[object, Flows] | None = None

    @cached_property
    def network(self) -> LinDistFlow:
        return LinDistFlow(self.recourse.problem.grid, self.nodes, self.branches)

    @cached_property
    def _gather(self) -> sparse.csc_array:
        """Sums loads, then units, by node."""
        at = np.concatenate([self.load_at, self.unit_at])
        shape = (len(self.nodes), len(at))
        return sparse.csc_array((np.ones(len(at)), at, np.arange(len(at) + 1)), shape=shape)

    @cached_property
    def likely_limits(self) -> frozenset[Limit]:
        """Those worth holding from the start: Q, if serving all loads alike would exhaust it."""
        problem = self.recourse.problem
        p, q = problem.loads.p_mw[self.loads], problem.loads.q_mvar[self.loads].sum(axis=0)
        supply = problem.units.p_max[self.units[self.forming]].sum(axis=0) - p.clip(None, 0).sum(
            axis=0
        )
        served = np.minimum(1.0, supply / np.maximum(p.clip(0).sum(axis=0), 1e-12))
        short = served * q + self.shunt.imag.sum() > self.recourse.limits.q_max[self.units].sum()
        return frozenset({REACTIVE} if short.any() else ())

    def holds(self, limit: Limit) -> bool:
        elements = self.branches if limit.kind == "flow" else self.nodes
        return limit.element in elements

    def live(self, on: Floats) -> Bools:
        """[step] from the commitment of the island's units."""
        return np.any(on[self.forming] > 0.5, axis=0)

    def flows(
        self,
        steps: slice,
        on: Floats,
        p_mw: Floats,
        share: Floats,
        held: frozenset[Limit],
        planned: tuple[Floats, Floats] | None,
    ) -> Flows:
        """Complete an active-power dispatch and check it. The last answer is remembered.

        Reactive power costs nothing, so the LP's choice is arbitrary and may circulate it. The
        units share it by rating wherever that keeps the limits; elsewhere `planned` decides:
        the LP's reactive output and first voltage, if it has them.
        """
        inputs = np.concatenate([on, p_mw, share, *(planned or ())], axis=None)
        key, last = (steps, held, inputs.tobytes()), self._last_flows
        if last is None or last[0] != key:
            last = self._last_flows = key, self._flows(steps, (on, p_mw, share), held, planned)
        return last[1]

    def _flows(
        self,
        steps: slice,
        dispatch: tuple[Floats, Floats, Floats],
        held: frozenset[Limit],
        planned: tuple[Floats, Floats] | None,
    ) -> Flows:
        on, p_mw, share = dispatch
        limits, live = self.recourse.limits, self.live(on)
        p, load_q, shunt_q = self._injections(steps, live, p_mw, share)

        def attempt(q_mvar: Floats, root_v: Floats | None) -> Flows:
            q = self._gather @ np.vstack([-load_q, q_mvar]) - shunt_q
            v, branch_p, branch_q = self._at_best_voltage(self.network.solve(p, q), root_v)
            return Flows(q_mvar, v, branch_p, branch_q)

        need = load_q.sum(axis=0) + shunt_q.sum(axis=0)
        room = on * np.where(
            need > 0, limits.q_max[self.units, None], -limits.q_min[self.units, None]
        )
        short = live & (np.abs(need) > room.sum(axis=0) + _TOLERANCE)
        flows = attempt(need * room / np.maximum(room.sum(axis=0), 1e-12), None)
        excess = self._excess(flows, live)
        bad = short | np.any([np.any(part > _TOLERANCE, axis=0) for part in excess], axis=0)
        if not bad.any():
            return flows
        if planned is None and short.any():
            return flows._replace(broken=frozenset({REACTIVE}))
        if planned is not None:
            pairs = zip(attempt(*planned)[:4], flows[:4], strict=True)
            q_mvar, v, branch_p, branch_q = (np.where(bad, lps, shared) for lps, shared in pairs)
            flows = Flows(q_mvar, v, branch_p, branch_q)
            excess = self._excess(flows, live)
        return flows._replace(broken=self._worst(excess, flows.p, flows.q, held))

    def _injections(
        self, steps: slice, live: Bools, p_mw: Floats, share: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The P that enters each node, and the Q that each load and each node's shunt draws."""
        limits, loads = self.recourse.limits, self.recourse.problem.loads
        load_p = share * loads.p_mw[self.loads, steps] * limits.draw[self.loads, None]
        shunt = self.shunt[:, None] * live
        p = self._gather @ np.vstack([-load_p, p_mw * limits.inject[self.units, None]]) - shunt.real
        return p, share * loads.q_mvar[self.loads, steps], shunt.imag

    def flows_of(self, steps: slice, on: Floats, day: Prescribed) -> Flows:
        """With the reactive outputs and the voltage as they are prescribed."""
        own, share = (self.units, steps), day.share[self.loads, steps]
        p, load_q, shunt_q = self._injections(steps, self.live(on), day.p_mw[own], share)
        q = self._gather @ np.vstack([-load_q, day.q_mvar[own]]) - shunt_q
        root_v = day.vm_pu[own][self.unit_at.argmin()] ** 2
        pairs = zip(self.network.solve(p, q), self.network.per_root_v, strict=True)
        v, branch_p, branch_q = (part + slope * root_v for part, slope in pairs)
        return Flows(day.q_mvar[own], v, branch_p, branch_q)

    def excess(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, ...]:
        """How far injections [node, case] take each low voltage, high voltage and flow beyond its
        limit."""
        v, p, q = self._at_best_voltage(self.network.solve(p_mw, q_mvar), None)
        return self._excess(Flows(q_mvar, v, p, q), np.ones(1, dtype=bool))

    def _at_best_voltage(
        self, state: tuple[Floats, Floats, Floats], fallback: Floats | None
    ) -> tuple[Floats, ...]:
        """Set the first node's voltage midway between what the two limits allow."""
        limits, per_root = self.recourse.limits, self.network.per_root_v
        root: Floats | float | None = self.root_v
        if root is None:
            low = np.max((limits.v_min[self.nodes, None] - state[0]) / per_root[0], axis=0)
            high = np.min((limits.v_max[self.nodes, None] - state[0]) / per_root[0], axis=0)
            root = (low + high) / 2
            if fallback is not None:
                root = np.where(low > high + _TOLERANCE, fallback, root)
        return tuple(part + slope * root for part, slope in zip(state, per_root, strict=True))

    def _excess(self, flows: Flows, live: Bools) -> tuple[Floats, ...]:
        """How far each low voltage, high voltage and flow is beyond its limit."""
        limits, v, p, q = self.recourse.limits, flows.v, flows.p, flows.q
        rating = limits.flow[self.branches, None]
        size = np.hypot(p, q)
        if np.any(size > rating):
            facet = _facet(p, q)
            size = FACET_P[facet] * p + FACET_Q[facet] * q
        return (
            np.where(live, limits.v_min[self.nodes, None] - v, 0.0),
            np.where(live, v - limits.v_max[self.nodes, None], 0.0),
            np.where(live, size - rating, 0.0),
        )

    def _worst(
        self, excess: tuple[Floats, ...], p: Floats, q: Floats, held: frozenset[Limit]
    ) -> frozenset[Limit]:
        """The worst new limit of each kind at each step, for the few worst steps."""
        found: set[Limit] = set()
        for kind, beyond in zip(("low", "high", "flow"), excess, strict=True):
            elements = self.branches if kind == "flow" else self.nodes
            rows, steps = np.nonzero(beyond > _TOLERANCE)
            facets = _facet(p[rows, steps], q[rows, steps]) if kind == "flow" else 0 * rows
            new: set[Limit] = set()
            done = set()
            for i in np.argsort(-beyond[rows, steps], kind="stable"):
                if steps[i] in done:
                    continue
                limit = Limit(kind, int(elements[rows[i]]), int(facets[i]))
                if limit not in held:
                    new.add(limit)
                    done.add(steps[i])
                if len(new) == _NEW_LIMITS:
                    break
            found |= new
        return frozenset(found | ({REACTIVE} - held) if found else ())


def _facet(p: Floats, q: Floats) -> Ints:
    """The facet of the rating polygon that a flow points at."""
    return np.floor(np.arctan2(q, p) * FACETS / (2 * np.pi)).astype(np.int64) % FACETS
