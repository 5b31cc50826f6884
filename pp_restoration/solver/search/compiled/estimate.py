"""A layout's expected cost in microseconds: the calm day, the history, and the worst strike."""

from typing import NamedTuple

import numpy as np

from ....data import Bools, Floats, Ints
from ..params import MAY_SHRINK, MOST_RIVALS, RIVALS
from .jit import inner
from .market import Market, Work, harm, prepare, room_for_market, surplus
from .trees import DEAD, Net, State, Trees, copy, grow, room_for_trees


class Storm(NamedTuple):
    lines: Ints  # one branch for each thing that can fail
    hits: Ints  # [line] the section that it takes out, or -1
    section: Ints  # [node]
    exposure: Floats  # [period, line] the share of the time for which the history has it out
    window: Floats  # [lines that fail together - 1, period] the same for the worst strike
    attacked: float  # the probability that the radius can give the worst strike


class Fixed(NamedTuple):
    """The costs that do not depend on the dispatch."""

    was_closed: Bools  # [branch]
    switching: Floats  # [branch] of changing that
    sending: Floats  # [MEG]
    moving: Floats  # [MEG] on top of that, if it leaves its place
    place: Ints
    standby: Floats  # [MEG] on top of that, beside a live grid
    crowding: float  # of the highest loading


class Room(NamedTuple):
    """Working memory."""

    struck: Trees
    work: Work
    state: State  # under a strike
    out: Bools  # [node] all False between two calls
    top: Ints  # [section] its first node in the trees
    calm: Floats  # [period]
    score: Floats  # [line]
    chosen: Ints  # the lines of a strike
    rivals: Ints  # the lines with the highest scores
    rival_score: Floats


class Model(NamedTuple):
    net: Net
    market: Market
    storm: Storm
    fixed: Fixed


def room_for(model: Model) -> Room:
    nodes, branches, storm = len(model.storm.section), len(model.net.start), model.storm
    state = State(np.zeros(branches, dtype=bool), model.fixed.place.copy())
    return Room(
        struck=room_for_trees(nodes),
        work=room_for_market(nodes, len(model.market.queue.node)),
        state=state,
        out=np.zeros(nodes, dtype=bool),
        top=np.zeros(nodes, dtype=np.int64),
        calm=np.zeros(len(storm.exposure)),
        score=np.zeros(len(storm.lines)),
        chosen=np.zeros(len(storm.window), dtype=np.int64),
        rivals=np.zeros(MOST_RIVALS, dtype=np.int64),
        rival_score=np.zeros(MOST_RIVALS),
    )


@inner
def estimate(
    model: Model, state: State, trees: Trees, room: Room, hopeless: float, usual_attack: float
) -> tuple[float, float]:
    """The cost, which is zero for a blackout, and the worst strike's part in it. Both are infinite
    if the cost would be `hopeless` even with much less than the `usual_attack`."""
    net, market, storm, fixed = model
    cost, loading = 0.0, 0.0
    for branch in range(len(state.closed)):
        cost += fixed.switching[branch] * (state.closed[branch] != fixed.was_closed[branch])
    for meg, site in enumerate(state.sites):
        if site >= 0:
            cost += fixed.sending[meg] + fixed.moving[meg] * (site != fixed.place[meg])
            cost += fixed.standby[meg] * market.is_grid[trees.root[site]]
    prepare(market, state, trees, room.work)
    _find_tops(storm, trees, room.top)
    room.score.fill(0.0)
    for period in range(len(room.calm)):
        room.calm[period] = surplus(net, market, state, trees, room.work, period)
        cost -= room.calm[period]
        for node in trees.order[: trees.size[0]]:
            loading = max(loading, room.work.loading[node])
        for line in range(len(storm.lines)):
            lost = _harm_of(net, storm, state.sites, trees, room.work, room.top, line)
            cost += storm.exposure[period, line] * lost
            room.score[line] += storm.window[0, period] * lost
    cost += fixed.crowding * loading
    if cost + MAY_SHRINK * usual_attack > hopeless:
        return np.inf, np.inf
    attack = 0.0
    if storm.attacked:
        attack = storm.attacked * _worst(model, state, room, (hopeless - cost) / storm.attacked)
    return (cost + attack, attack) if cost + attack < hopeless else (np.inf, np.inf)


@inner
def _find_tops(storm: Storm, trees: Trees, top: Ints) -> None:
    top.fill(-1)
    for node in trees.order[: trees.size[0]][::-1]:
        top[storm.section[node]] = node


@inner
def _harm_of(
    net: Net, storm: Storm, sites: Ints, trees: Trees, work: Work, tops: Ints, line: int
) -> float:
    section = storm.hits[line]
    if section >= 0:
        top = tops[section]
        if top < 0:
            return 0.0
        dies = trees.above[top] < 0
        for site in sites:
            dies |= site >= 0 and storm.section[site] == section
        return harm(trees, work, top, dies)
    branch = storm.lines[line]
    for node in (net.start[branch], net.end[branch]):
        if trees.root[node] != DEAD and trees.above[node] == branch:
            return harm(trees, work, node, np.bool_(False))
    return 0.0


@inner
def _worst(model: Model, state: State, room: Room, enough: float) -> float:
    """The harm of the worst strike. Each of the worst few lines starts one, and the line that is
    then the worst joins it. A score may be too high, so further lines start one while theirs is
    above the harm that was found."""
    for rival in range(MOST_RIVALS):
        room.rivals[rival], room.rival_score[rival] = _take_highest(room.score)
    worst = 0.0
    for rival, line in enumerate(room.rivals):
        if rival >= RIVALS and room.rival_score[rival] <= worst:
            break
        for count in range(len(room.chosen)):
            if line < 0 or worst >= enough:
                break
            room.chosen[count] = line
            worst = max(worst, _harm_of_all(model, state, room, count + 1))
            line = _take_highest(room.score)[0]
    return worst


@inner
def _take_highest(score: Floats) -> tuple[int, float]:
    best, highest = -1, 0.0
    for line in range(len(score)):
        if score[line] > highest:
            best, highest = line, score[line]
    if best >= 0:
        score[best] = 0.0
    return best, highest


@inner
def _harm_of_all(model: Model, state: State, room: Room, count: int) -> float:
    """Of the first lines in `room.chosen`. Scores each line that could join them."""
    net, market, storm, _ = model
    struck = room.state
    copy(state, struck)
    for line in room.chosen[:count]:
        struck.closed[storm.lines[line]] = False
        if storm.hits[line] >= 0:
            for node in range(len(room.out)):
                room.out[node] |= storm.section[node] == storm.hits[line]
    for meg, site in enumerate(state.sites):
        struck.sites[meg] = -1 if site < 0 or room.out[site] else site
    grow(net, struck, room.out, room.struck)
    room.out.fill(False)
    prepare(market, struck, room.struck, room.work)
    goes_on, lost = count < len(storm.window), 0.0
    if goes_on:
        _find_tops(storm, room.struck, room.top)
        room.score.fill(0.0)
    for period in range(len(room.calm)):
        share = storm.window[count - 1, period]
        if share:
            left = surplus(net, market, struck, room.struck, room.work, period)
            lost += share * (room.calm[period] - left)
            for line in range(len(storm.lines) * goes_on):
                more = _harm_of(net, storm, struck.sites, room.struck, room.work, room.top, line)
                room.score[line] += share * more
    return lost
