"""The moves from one layout to the next."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....data import Bools, Floats, Ints
from ..params import CARVED, LEAVE_DEAD, STEPS
from .jit import inner
from .trees import DEAD, Net, State, Trees, conflict, grow, room_for_trees


class Move(IntEnum):
    TIE = 0  # close a switch, and open another if that makes a loop or joins two sources
    OPEN = 1
    EXTEND = 2  # join a dead node to the nearest live one
    UNDO = 3  # take an operation back
    JUMP = 4  # send a MEG anywhere, perhaps with a microgrid of about its size
    STEP = 5  # move it by a few nodes
    SWAP = 6  # let two MEGs change places
    RECALL = 7


_PICK_UP = -1  # no move of its own: a tie to what a move has left dead


class Choices(NamedTuple):
    odds: Floats  # [move] running sums
    switches: Ints
    was_closed: Bools  # [branch]
    free_megs: Ints
    takes: Bools  # [MEG, node]
    to_sites: Floats  # [MEG, node] running sums of the odds that it jumps there
    to_nodes: Floats  # [node] the same for being joined to a source
    demand_mw: Floats  # [node]
    size_mw: Floats  # [MEG]


class Paths(NamedTuple):
    """Working memory."""

    trees: Trees  # of the layout as it stands
    ways: Trees  # from one node
    was: Bools  # [node] live before the move
    out: Bools  # [node] all False


def room_for_paths(nodes: int) -> Paths:
    return Paths(room_for_trees(nodes), room_for_trees(nodes), *np.zeros((2, nodes), dtype=bool))


@inner
def _draw(running_sums: Floats) -> int:
    target, low, high = np.random.random() * running_sums[-1], 0, len(running_sums) - 1
    while low < high:
        middle = (low + high) // 2
        if running_sums[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inner
def _settle(net: Net, state: State, paths: Paths, kept: int) -> bool:
    """Grow the trees, and open switches until they keep the rules. Half the time, that is one
    beside the branch `kept`, which moves an open point by a little. False if nothing helps."""
    path = paths.trees.path
    while True:
        count = conflict(net, state, grow(net, state, paths.out, paths.trees), paths.trees)
        if count <= 0:
            return count < 0
        at = _below(count)
        if np.random.random() < 0.5:
            for place in range(count):
                if path[place] == kept:
                    at = (
                        place
                        + (1 + (np.random.random() < 0.5)) * (1 if np.random.random() < 0.5 else -1)
                    ) % count
        state.closed[path[at]] = False


@inner
def _pick(net: Net, choices: Choices, state: State, paths: Paths, move: int) -> int:
    """A switch for a move, or -1."""
    was, root, found, count = paths.was, paths.trees.root, paths.trees.path, 0
    for switch in choices.switches:
        a, b, is_closed = net.start[switch], net.end[switch], state.closed[switch]
        if move == Move.UNDO:
            fits = is_closed != choices.was_closed[switch]
        elif move == _PICK_UP:
            fits = (root[a] == DEAD) != (root[b] == DEAD) and was[a if root[a] == DEAD else b]
        else:
            fits = is_closed == (move == Move.OPEN) and (root[a] != DEAD or root[b] != DEAD)
        if fits and count < len(found):
            found[count] = switch
            count += 1
    return found[_below(count)] if count else -1


@inner
def _around(net: Net, closed: Bools, trees: Trees, node: int, all_switches: bool) -> int:
    """Breadth first from a node into `trees`, through what is closed. Gives the count."""
    trees.root.fill(DEAD)
    trees.order[0], trees.root[node], trees.above[node], at, count = node, node, -1, 0, 1
    while at < count:
        here = trees.order[at]
        at += 1
        for link in range(net.first[here], net.first[here + 1]):
            other, branch = net.neighbour[link], net.branch[link]
            is_way = closed[branch] or (all_switches and net.is_switch[branch])
            if is_way and trees.root[other] == DEAD:
                trees.order[count], trees.root[other] = other, node
                trees.parent[other], trees.above[other] = here, branch
                count += 1
    return count


@inner
def _extend(net: Net, state: State, paths: Paths, node: int) -> None:
    """Join a dead node to the nearest live one. Half the time, nothing else on the way joins."""
    ways, is_lean = paths.ways, np.random.random() < 0.5
    for live in ways.order[: _around(net, state.closed, ways, node, True)]:
        if paths.trees.root[live] != DEAD:
            here = live
            while is_lean and here != node:
                here = ways.parent[here]
                for link in range(net.first[here], net.first[here + 1]):
                    state.closed[net.branch[link]] &= not net.is_switch[net.branch[link]]
            while live != node:
                state.closed[ways.above[live]], live = True, ways.parent[live]
            return


@inner
def _carve(net: Net, choices: Choices, state: State, paths: Paths, node: int, mw: float) -> None:
    """Cut a node's island down to the nearest nodes that hold so much demand."""
    ways = paths.ways
    for here in ways.order[: _around(net, state.closed, ways, node, False)]:
        if here != node and ways.root[ways.parent[here]] == DEAD:
            ways.root[here] = DEAD
        elif mw <= 0 and net.is_switch[ways.above[here]]:
            state.closed[ways.above[here]], ways.root[here] = False, DEAD
        else:
            mw -= choices.demand_mw[here]


@inner
def _move_meg(net: Net, choices: Choices, state: State, paths: Paths, move: int) -> bool:
    sites, megs = state.sites, choices.free_megs
    meg = megs[_below(len(megs))]
    old = site = sites[meg]
    if move == Move.JUMP or old < 0:
        site = _draw(choices.to_sites[meg])
        if np.random.random() < 0.5:
            mw = choices.size_mw[meg] * CARVED * np.random.random() ** 2 + 1e-9
            _carve(net, choices, state, paths, site, mw)
    elif move == Move.STEP:
        for _ in range(1 + int(STEPS * np.random.random() ** 3)):
            links = net.first[site + 1] - net.first[site]
            if links:
                site = net.neighbour[net.first[site] + _below(links)]
    else:
        site = sites[megs[_below(len(megs))]] if move == Move.SWAP else -1
    for other in megs:
        if sites[other] == site and site >= 0:
            sites[other] = old if old < 0 or choices.takes[other, old] else -1
    sites[meg] = site
    return site != old and (site < 0 or choices.takes[meg, site])


@inner
def step(net: Net, choices: Choices, state: State, paths: Paths) -> bool:
    """One move, after which ties may pick up what it has left dead. `paths.trees` must be grown,
    and is again afterwards. False if the move came to nothing."""
    was, move, switch = paths.was, _draw(choices.odds), -1
    for node in range(len(was)):
        was[node] = paths.trees.root[node] != DEAD
    if move >= Move.JUMP:
        if not _move_meg(net, choices, state, paths, move):
            return False
    elif move == Move.EXTEND:
        node = _draw(choices.to_nodes)
        if was[node]:
            return False
        _extend(net, state, paths, node)
    else:
        switch = _pick(net, choices, state, paths, move)
        if switch < 0:
            return False
        state.closed[switch] = not state.closed[switch]
    while _settle(net, state, paths, switch):
        if np.random.random() < LEAVE_DEAD:
            return True
        switch = _pick(net, choices, state, paths, np.int64(_PICK_UP))
        if switch < 0:
            return True
        state.closed[switch] = True
    return False
