"""A net without geodata, drawn as a tree."""

import networkx as nx
import numpy as np

from ..data import Floats

_BOW = 0.3  # of a column's width


def tree_places(forest: nx.Graph, roots: list[int]) -> dict[int, Floats]:
    """Feeders run downwards from their roots. The largest branch of each fork goes straight on.

    Each other branch takes the first column that is free over its depths. The lowest fork comes
    first, so no two branches cross.
    """
    places: dict[int, Floats] = {}
    free = np.zeros(len(forest) + 1, dtype=int)  # [depth] the first free column
    for root in [*roots, *forest]:
        if root in places:
            continue
        tree = nx.bfs_tree(forest, root)
        size: dict[int, int] = {}
        for bus in reversed(list(tree)):
            size[bus] = 1 + sum(size[child] for child in tree[bus])
        waiting, free[:] = [(root, 0)], free.max()
        while waiting:
            bus, top = waiting.pop()
            chain = [bus]
            while children := sorted(tree[chain[-1]], key=size.__getitem__):
                waiting += [(child, top + len(chain)) for child in children[:-1]]
                chain.append(children[-1])
            depths = slice(max(top - 1, 0), top + len(chain))
            column = free[depths].max()
            free[depths] = column + 1
            places |= {bus: np.array([column, -top - n], float) for n, bus in enumerate(chain)}
    return places


def elbow(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The path of a branch of the tree, across and then down, and the place for its mark."""
    upper, lower = sorted((start, end), key=lambda place: -place[1])
    corner = np.array([lower[0], upper[1]])
    return np.array([upper, corner, lower]), (corner + lower) / 2


def arc(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The same for a tie. It bows, so that it does not run along the tree."""
    share = np.linspace(0, 1, 25)[:, None]
    across = np.array([0.0, 1.0] if start[1] == end[1] else [1.0, 0.0])
    path = start + share * (end - start) + 4 * _BOW * share * (1 - share) * across
    middle = path[7:-7]
    clearance = np.abs(middle - middle.round()).min(axis=1)  # the tree runs on whole numbers
    return path, middle[clearance.argmax()]
