"""What is connected to what. Hot loops and the validators have their own walks."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..data import Bools, Grid, Ints


def labels(vertices: int, start: Ints, end: Ints) -> Ints:
    """[vertex] a label that those joined by the edges from `start` to `end` share."""
    order = np.argsort(start)
    rows = np.searchsorted(start[order], np.arange(vertices + 1))
    edges = sparse.csr_array((np.ones(len(end)), end[order], rows), shape=(vertices,) * 2)
    return connected_components(edges, directed=False)[1].astype(np.int64)


def components(grid: Grid, closed: Bools) -> Ints:
    """[node] a label that the nodes joined by `closed` branches share."""
    return labels(grid.nodes, grid.from_node[closed], grid.to_node[closed])


def reached(label: Ints, sources: Ints | Bools | int) -> Bools:
    """[vertex] those that share their label with one of the `sources`."""
    marked = np.zeros(len(label), dtype=bool)
    marked[label[sources]] = True
    return marked[label]
