"""LinDistFlow in one island, as a linear map from injections to voltages and flows."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Floats, Grid, Ints
from .cases import distinct_cases


class LinDistFlow:
    """The equations of one island. Its first node balances it and has a given voltage.

    Each branch obeys v_from / ratio^2 - v_to = 2 (r P + x Q) in squared voltages, and
    angle_from - angle_to = x P - r Q, which divides the flow in loops that cannot be opened.
    The state is v for each node, then P and Q for each branch, then the angles.
    """

    def __init__(self, grid: Grid, nodes: Ints, branches: Ints) -> None:
        n, m = len(nodes), len(branches)
        self._n, self._m = n, m
        local = np.zeros(grid.nodes, dtype=np.int64)
        local[nodes] = np.arange(n)
        start, end = local[grid.from_node[branches]], local[grid.to_node[branches]]
        z = grid.z[branches]
        if m >= n:  # a loop of ideal switches has no unique flow without this
            z = np.where(z == 0, 1e-9j, z)
        p, q, angle = n + np.arange(m), n + m + np.arange(m), n + 2 * m
        drop, turn, one = 2 * n + np.arange(m), 2 * n + m + np.arange(m), np.ones(m)
        terms = [
            (start, p, one * (start > 0)),
            (end, p, -one * (end > 0)),
            (n + start, q, one * (start > 0)),
            (n + end, q, -one * (end > 0)),
            (drop, start, grid.ratio[branches] ** -2.0),
            (drop, end, -one),
            (drop, p, -2 * z.real),
            (drop, q, -2 * z.imag),
            (turn, angle + start, one),
            (turn, angle + end, -one),
            (turn, p, -z.imag),
            (turn, q, z.real),
            ([0, n], [0, angle], [1.0, 1.0]),  # the first node's balances give way to v and angle
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*terms, strict=True))
        size = 2 * (n + m)
        self._lu = splu(sparse.csc_array((values, (rows, columns)), shape=(size, size)))
        given = np.zeros((size, 1))
        given[0] = 1.0
        self.per_root_v = self._split(self._lu.solve(given))

    def _split(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        n, m = self._n, self._m
        return state[:n], state[n : n + m], state[n + m : n + 2 * m]

    def solve(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, Floats, Floats]:
        """v, P and Q for injections [node, case] and v = 0 at the first node: add `per_root_v`."""
        new, back = distinct_cases(injected := np.vstack([p_mw, q_mvar]))
        given = np.zeros((2 * (self._n + self._m), new.sum()), order="F")
        given[: 2 * self._n] = injected[:, new]
        given[0] = given[self._n] = 0.0
        return self._split(self._lu.solve(given)[: self._n + 2 * self._m, back])

    def sensitivity(self, v: Floats, p: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
        """How weighted sums of v, P and Q [.., sum] follow P and Q injected, and the first v."""
        dual = self._lu.solve(np.vstack([v, p, q, np.zeros_like(v)]), trans="T")
        n, root = self._n, dual[0].copy()
        dual[[0, n]] = 0.0
        return dual[:n], dual[n : 2 * n], root
