"""Sustained three-phase faults in one island.

A source is 1 pu behind the reactance that gives its own fault current at its terminals. Loads and
shunts are left out. Currents are per unit on 1 MVA, which is their power at the nominal voltage.

The unknowns are the nodes' voltages, then the branches' currents, so a branch may have no
impedance. A fault holds a voltage at zero, and an open branch a current. Either takes the state
from x to x - H[:, j] x[j] / H[j, j], where H is the inverse of the equations' symmetric matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Bools, Complexes, Floats, Ints

_IDEAL_Z = 1e-10j  # splits the current in a loop of ideal switches
_LEAST_MVA = 1e-7  # keeps the equations regular if a source has no rating
_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Wiring:
    """Connected branches. As in a Grid, each is an ideal ratio at its start, then an impedance."""

    nodes: int
    start: Ints
    end: Ints
    z: Complexes
    ratio: Floats


class FaultNet:
    """An island with all the sources that it ever has. It is factorised once."""

    def __init__(self, wiring: Wiring, source_node: Ints, source_mva: Floats) -> None:
        self.nodes, self.source_node = wiring.nodes, source_node
        self.admittance = -1j * np.maximum(source_mva, _LEAST_MVA)
        own = wiring.nodes + np.arange(len(wiring.z))
        self._size = wiring.nodes + len(own)
        ahead, behind = 1 / wiring.ratio, -np.ones(len(own))
        z = np.where(wiring.z == 0, _IDEAL_Z, wiring.z)
        rows = np.concatenate([source_node, wiring.start, wiring.end, own, own, own])
        columns = np.concatenate([source_node, own, own, wiring.start, wiring.end, own])
        values = np.concatenate([self.admittance, ahead, behind, ahead, behind, -z])
        self._factors = splu(sparse.csc_array((values, (rows, columns)), (self._size,) * 2))
        self._blocks: dict[tuple[bytes, bytes], Complexes] = {}
        self.at_sources = self._columns(source_node)
        parts = np.split(np.arange(self.nodes), range(_BLOCK, self.nodes, _BLOCK))
        self.diagonal = np.concatenate([self._columns(part)[part].diagonal() for part in parts])

    def block(self, rows: Ints, columns: Ints) -> Complexes:
        """That part of H."""
        if (key := (rows.tobytes(), columns.tobytes())) not in self._blocks:
            self._blocks[key] = self._columns(columns)[rows]
        return self._blocks[key]

    def _columns(self, unknowns: Ints) -> Complexes:
        units = np.zeros((self._size, len(unknowns)), dtype=complex, order="F")
        units[unknowns, np.arange(len(unknowns))] = 1
        return np.asarray(self._factors.solve(units))


class Faults:
    """The faults of a FaultNet while some of its sources run.

    By Woodbury's identity, taking the others away adds `_left @ _right.T` to H.
    """

    def __init__(self, net: FaultNet, running: Bools) -> None:
        self._net, self._right = net, net.at_sources[:, ~running]
        off = net.source_node[~running]
        among = np.diag(1 / net.admittance[~running]) - self._right[off]
        self._left = np.linalg.solve(among, self._right.T).T
        driven = net.at_sources[:, running] @ net.admittance[running]
        self._unfaulted = driven + self._left @ driven[off]
        self._diagonal = net.diagonal + (self._left * self._right)[: net.nodes].sum(axis=1)

    @property
    def at_nodes(self) -> Floats:
        """[node] the current into a fault there."""
        return np.abs(self._unfaulted[: self._net.nodes] / self._diagonal)

    def through(self, branches: Ints, opened: Bools, nodes: Ints) -> Floats:
        """[branch, node] the current for a fault at each node, with some of the branches open."""
        count, own = len(branches), self._net.nodes + branches
        rows = np.concatenate([own, nodes])
        h = self._net.block(rows, own) + self._left[rows] @ self._right[own].T
        state, diagonal = self._unfaulted[rows], self._diagonal[nodes]
        for branch in np.flatnonzero(opened):
            column = h[:, branch] / h[branch, branch]
            state = state - column * state[branch]
            diagonal = diagonal - (column * h[:, branch])[count:]
            h = h - np.outer(column, h[branch])
        return np.asarray(np.abs(state[:count, None] - h[count:].T * state[count:] / diagonal))
