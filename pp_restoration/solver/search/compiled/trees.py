"""The live trees of a layout, and the rules that a layout must keep."""

from typing import NamedTuple

import numpy as np

from ....data import Bools, Ints
from .jit import inner

DEAD = -1


class Net(NamedTuple):
    first: Ints  # [node + 1] where its links begin
    neighbour: Ints  # [link]
    branch: Ints
    start: Ints  # [branch]
    end: Ints
    is_switch: Bools
    meshable: Bools
    grids: Ints  # the nodes of the live grids
    formers: Ints  # the nodes of the other grid-forming units that stay in place
    parallel: bool  # whether MEGs may share a microgrid


class State(NamedTuple):
    closed: Bools  # [branch]
    sites: Ints  # [MEG] negative if it is not used


class Trees(NamedTuple):
    """Breadth first from the sources. All but the first two are [node]."""

    size: Ints  # one number: how many nodes are live
    order: Ints  # the live nodes, each after its parent
    root: Ints  # DEAD if no source reaches it
    parent: Ints
    above: Ints  # the branch to the parent; -1 at a root
    depth: Ints
    in_loop: Bools  # whether the branch above lies in a loop
    path: Ints  # room for a list of branches


def room_for_trees(nodes: int) -> Trees:
    order, root, parent, above, depth = np.zeros((5, nodes), dtype=np.int64)
    size, path = np.zeros(1, dtype=np.int64), np.zeros(nodes + 1, dtype=np.int64)
    return Trees(size, order, root, parent, above, depth, np.zeros(nodes, dtype=bool), path)


@inner
def copy(source: State, target: State) -> None:
    for branch in range(len(source.closed)):
        target.closed[branch] = source.closed[branch]
    for meg in range(len(source.sites)):
        target.sites[meg] = source.sites[meg]


@inner
def grow(net: Net, state: State, out: Bools, trees: Trees) -> int:
    """Fill `trees`, without the nodes that are `out`. Gives a branch that closes a loop which is
    not allowed, or -1."""
    order, root, parent, above = trees.order, trees.root, trees.parent, trees.above
    first, neighbour, branches, closed = net.first, net.neighbour, net.branch, state.closed
    root.fill(DEAD)
    count, chords = 0, 0
    for sources in (net.grids, state.sites, net.formers):
        for source in sources:
            if source < 0 or root[source] != DEAD or out[source]:
                continue
            at, order[count], root[source], above[source] = count, source, source, -1
            trees.depth[source], trees.in_loop[source] = 0, False
            count += 1
            while at < count:
                node = order[at]
                at += 1
                for link in range(first[node], first[node + 1]):
                    other, branch = neighbour[link], branches[link]
                    if not closed[branch] or branch == above[node] or out[other]:
                        continue
                    if root[other] != DEAD:
                        chords += 1
                        continue
                    order[count], root[other] = other, source
                    parent[other], above[other] = node, branch
                    trees.depth[other], trees.in_loop[other] = trees.depth[node] + 1, False
                    count += 1
    trees.size[0] = count
    return _mark_loops(net, closed, trees) if chords else -1


@inner
def _mark_loops(net: Net, closed: Bools, trees: Trees) -> int:
    barred = -1
    for chord in range(len(closed)):
        a, b = net.start[chord], net.end[chord]
        is_live = closed[chord] and trees.root[a] != DEAD and trees.root[b] != DEAD
        if not is_live or chord == trees.above[a] or chord == trees.above[b]:
            continue
        is_new = net.is_switch[chord] and not net.meshable[chord]
        while a != b:
            if trees.depth[a] < trees.depth[b]:
                a, b = b, a
            is_new |= net.is_switch[trees.above[a]] and not net.meshable[trees.above[a]]
            trees.in_loop[a] = True
            a = trees.parent[a]
        if is_new:
            barred = chord
    return barred


@inner
def conflict(net: Net, state: State, chord: int, trees: Trees) -> int:
    """Lists in `trees.path` the switches, in their order, of which one must open: around the loop
    of `chord`, or between two rival sources. Gives their number, or -1 if all rules are kept."""
    if chord >= 0:
        count = _switches_between(net, trees, net.start[chord], net.end[chord])
        trees.path[count] = chord
        return count + net.is_switch[chord]
    for grid in net.grids:
        if trees.root[grid] != grid:
            return _switches_between(net, trees, grid, trees.root[grid])
    for meg in range(len(state.sites)):
        for other in range(meg):
            a, b = state.sites[meg], state.sites[other]
            if min(a, b) >= 0 and (a == b or (trees.root[a] == trees.root[b] and not net.parallel)):
                return _switches_between(net, trees, a, b)
    return -1


@inner
def _switches_between(net: Net, trees: Trees, a: int, b: int) -> int:
    path, front, back = trees.path, 0, len(trees.path)
    while a != b:
        if trees.depth[a] >= trees.depth[b]:
            path[front] = trees.above[a]
            front += net.is_switch[trees.above[a]]
            a = trees.parent[a]
        else:
            path[back - 1] = trees.above[b]
            back -= net.is_switch[trees.above[b]]
            b = trees.parent[b]
    for later in range(back, len(path)):
        path[front] = path[later]
        front += 1
    return front
