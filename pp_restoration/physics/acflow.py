"""Exact AC power flow on a Grid, for many steps of one topology at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Bools, Complexes, Floats, Grid, Ints
from .cases import distinct_cases
from .graph import components, reached

_TOLERANCE_PU = 1e-9
_MAX_ITERATIONS = 200
_IDEAL_Z = 1e-10j  # splits the current in a loop of ideal switches, where it is undetermined


@dataclass(frozen=True, eq=False)
class AcResult:
    """One column per case. A case that did not converge holds NaN."""

    converged: Bools
    vm_pu: Floats  # [node, case]; NaN if dead
    loading: Floats  # [branch, case]; 1 at the rating, 0 without current
    slack_mva: Complexes  # [slack, case] what each slack adds to the injection at its node


class AcFlow:
    """A fixed-point iteration on the injected currents, around one sparse factorisation.

    Branch currents are unknowns beside the voltages, so a branch needs no admittance and may
    have zero impedance. A branch that is `connected` at one end only is still charged from it.
    Nodes that no slack reaches are dead, and what is injected there is disregarded.
    """

    def __init__(self, grid: Grid, connected: Bools, slack_nodes: Ints) -> None:
        self._grid, self._slacks = grid, np.asarray(slack_nodes, dtype=np.int64)
        closed = connected[0] & connected[1]
        own = np.stack([grid.shunt_from, grid.shunt_to])
        self._admittance = (np.where(closed, own, grid.charging) * connected).conj()
        label = components(grid, closed)
        if len(set(label[self._slacks])) < len(self._slacks):
            raise ValueError("An island has more than one slack node.")
        self._live = reached(label, self._slacks)
        self._free = np.setdiff1d(np.flatnonzero(self._live), self._slacks)
        self._branches = np.flatnonzero(closed & self._live[grid.from_node])

        at_nodes = grid.shunt.conj()
        np.add.at(at_nodes, np.stack([grid.from_node, grid.to_node]), self._admittance)
        rows, columns, values = self._equations(at_nodes)
        unknown = np.concatenate([self._free, grid.nodes + np.arange(len(self._branches))])
        self._unknown, size, count = unknown, grid.nodes + len(self._branches), len(unknown)
        place, slack = np.full((2, size), -1)
        place[unknown], slack[self._slacks] = np.arange(count), np.arange(len(self._slacks))

        def part(row: Ints, column: Ints) -> tuple[Complexes, tuple[Ints, Ints]]:
            kept = (row >= 0) & (column >= 0)
            return values[kept], (row[kept], column[kept])

        self._slack_rows = np.zeros((len(self._slacks), size), dtype=complex)
        self._slack_columns = np.zeros((count, len(self._slacks)), dtype=complex)
        for matrix, (entries, at) in (
            (self._slack_rows, part(slack[rows], columns)),
            (self._slack_columns, part(place[rows], slack[columns])),
        ):
            np.add.at(matrix, at, entries)
        among = sparse.csc_array(part(place[rows], place[columns]), shape=(count, count))
        self._factors = splu(among) if count else None

    def _equations(self, shunt_admittance: Complexes) -> tuple[Ints, Ints, Complexes]:
        """Kirchhoff's current law for each node, then Ohm's law for each live branch."""
        grid, branches = self._grid, self._branches
        nodes = np.arange(grid.nodes)
        own = grid.nodes + np.arange(len(branches))
        start, end = grid.from_node[branches], grid.to_node[branches]
        ahead, behind = 1 / grid.ratio[branches], -np.ones(len(branches))
        z = np.where(grid.z[branches] == 0, _IDEAL_Z, grid.z[branches])
        rows = np.concatenate([nodes, start, end, own, own, own])
        columns = np.concatenate([nodes, own, own, start, end, own])
        values = np.concatenate([shunt_admittance, ahead, behind, ahead, behind, -z])
        return rows, columns, values

    def solve(self, injection: Complexes, vm_slack: Floats) -> AcResult:
        """Solve for `injection` [node, case] in MVA, generation positive, and [slack, case] pu."""
        new, back = distinct_cases(np.vstack([injection, vm_slack]))
        found = self._solve(injection[:, new], vm_slack[:, new])
        return AcResult(*(values[..., back] for values in vars(found).values()))

    def _solve(self, injection: Complexes, vm_slack: Floats) -> AcResult:
        grid, cases = self._grid, injection.shape[1]
        state = np.zeros((grid.nodes + len(self._branches), cases), dtype=complex)
        state[self._slacks] = vm_slack
        converged = np.ones(cases, dtype=bool)
        if self._factors is not None:
            state[self._unknown], converged = self._iterate(injection[self._free], vm_slack)
        state[:, ~converged] = np.nan
        voltage, current = state[: grid.nodes], state[grid.nodes :]
        supplied = voltage[self._slacks] * (self._slack_rows @ state).conj()
        return AcResult(
            converged=converged,
            vm_pu=np.where(self._live[:, None], np.abs(voltage), np.nan),
            loading=self._loading(voltage, current),
            slack_mva=supplied - injection[self._slacks],
        )

    def _iterate(self, injection: Complexes, vm_slack: Floats) -> tuple[Complexes, Bools]:
        assert self._factors is not None
        free = len(self._free)
        unloaded = -(self._slack_columns @ np.asarray(vm_slack, dtype=complex))
        state = self._factors.solve(unloaded)
        converged = np.zeros(state.shape[1], dtype=bool)
        pending = np.arange(state.shape[1])
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                voltage, known = state[:free, pending], unloaded[:, pending]
                known[:free] += (injection[:, pending] / voltage).conj()
                state[:, pending] = update = self._factors.solve(known)
                change = np.abs(update[:free] - voltage).max(axis=0, initial=0.0)
                converged[pending] = change < _TOLERANCE_PU
                pending = pending[change >= _TOLERANCE_PU]
                if not len(pending):
                    break
        return state, converged

    def _loading(self, voltage: Complexes, current: Complexes) -> Floats:
        """The larger of the two terminal currents, both referred to the impedance's side."""
        grid, live = self._grid, self._branches
        y_from, y_to = self._admittance[0] * grid.ratio, self._admittance[1]
        at_from = y_from[:, None] * voltage[grid.from_node]
        at_to = y_to[:, None] * voltage[grid.to_node]
        at_from[live] += current
        at_to[live] -= current
        return np.maximum(np.abs(at_from), np.abs(at_to)) / grid.rating_mva[:, None]
