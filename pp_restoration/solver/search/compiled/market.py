"""What the live trees of a layout earn, and what they lose if one branch fails.

The prices of the study divide into *levels*. In each, the units that are cheaper serve the loads
that are dearer, as far as the tree's ratings let them. The surplus is the sum of those flows, each
times the width of its level. That is exact for active power in a tree. Voltage then takes its part
of each level's flow, and an island earns no more than it would at any price for reactive power.
"""

from typing import NamedTuple

import numpy as np

from ....data import Bools, Complexes, Floats, Ints
from ..params import ROOM_FOR_LOSSES, SHED_AT
from .jit import inner
from .trees import DEAD, Net, State, Trees


class Queue(NamedTuple):
    """The loads, the dearest first. It is empty if none is whole."""

    node: Ints
    is_whole: Bools
    mw: Floats  # [period, load]
    demand_mw: Floats  # [period, level, load] its part in the market's


class Market(NamedTuple):
    queue: Queue
    width: Floats  # [period, level] the span of its prices, times the period's hours
    demand_mw: Floats  # [period, level, node]
    supply_mw: Floats
    meg_mw: Floats  # [period, level, MEG]
    ready: Ints  # [MEG, node] the first step at which it can run there
    present: Floats  # [first step, period] the share of the period from then on
    breach: Floats  # [period] per Mvar that nothing can absorb
    usual_tangent: float
    if_live: Floats  # [period, node] what its substations' heat is worth; empty if there are none

    earned: Floats  # [period, pair of prices for P and Q, node then MEG] but for the Mvar it gives
    per_mvar: Floats  # [period, pair]
    gives_mvar: Floats  # [node, then MEG]
    takes_mvar: Floats
    is_forming: Bools  # [node]
    shunt: Complexes  # with all branches open
    closing_shunt: Complexes  # [end, branch] what closing adds to that

    rating_mva: Floats  # [branch]
    r: Floats
    drop: Floats  # of the squared voltage, per MW
    gain: Floats  # the squared voltage at its end, per that at its start
    v_min: Floats  # [node] squared
    v_root: Floats  # at the root of a tree: a grid's, or else the highest allowed
    is_grid: Bools


class Work(NamedTuple):
    """Working memory. Each is [node], but for the first."""

    is_passed_over: Floats  # [load] 1 if it is whole, and its tree has no room for it
    room: Floats  # MW that its tree has left for the queue
    loss: Floats  # MW that its shunts draw
    gives: Floats  # Mvar, of its units and shunts
    excess: Floats  # the charging in its subtree that no unit there can absorb
    formers: Floats  # how many grid-forming units its subtree has
    limit: Floats  # the rating of the branch above
    harm: Floats  # what is lost if that branch fails
    kept: Floats  # what the subtree then still earns
    loading: Floats  # of that branch, at its highest
    lone_mvar: Floats  # what its loads then take

    supply: Floats  # from here on, of one level
    demand: Floats
    offers: Floats  # of its children
    wants: Floats
    matched: Floats  # what its subtree serves by itself
    net: Floats  # offered less wanted
    spare: Floats  # the same, as far as the branch above carries it
    outer: Floats  # `net`, with what that branch offers or wants
    given: Floats  # the share of `wants` that is met
    drawn: Floats  # the share of `offers` that is taken
    is_short: Floats  # 1 behind a limit that binds, where losses take supply
    v: Floats  # squared
    distance: Floats  # the drop from the root, per MW
    need: Floats  # MW to shed in its subtree

    earned: Floats  # by its subtree, at one pair of prices
    within: Floats  # the least of that at any pair
    without: Floats  # the same for the rest of its tree


def room_for_market(nodes: int, loads: int) -> Work:
    return Work(np.zeros(loads), *np.zeros((len(Work._fields) - 1, nodes)))


@inner
def prepare(market: Market, state: State, trees: Trees, work: Work) -> None:
    """What is the same at all prices and periods. Sums are over each node's subtree."""
    order, nodes = trees.order[: trees.size[0]], len(trees.root)
    for node in order:
        work.loss[node], work.excess[node] = market.shunt[node].real, -market.shunt[node].imag
        work.gives[node] = market.gives_mvar[node] + work.excess[node]
        work.excess[node] -= market.takes_mvar[node]
        work.formers[node] = market.is_forming[node]
    for meg, site in enumerate(state.sites):
        if site >= 0:
            work.gives[site] += market.gives_mvar[nodes + meg]
            work.excess[site] -= market.takes_mvar[nodes + meg]
            work.formers[site] += 1
    for node in order:
        branch = trees.above[node]
        if branch >= 0:
            shunt = market.closing_shunt[0, branch] + market.closing_shunt[1, branch]
            work.loss[node] += shunt.real
            work.excess[node] -= shunt.imag
            work.gives[node] -= shunt.imag
            work.limit[node] = market.rating_mva[branch] * (1 + trees.in_loop[node])
    for node in order[::-1]:
        if trees.above[node] >= 0:
            work.excess[trees.parent[node]] += work.excess[node]
            work.formers[trees.parent[node]] += work.formers[node]


@inner
def surplus(net: Net, market: Market, state: State, trees: Trees, work: Work, period: int) -> float:
    """Of one period. Leaves what `harm` reads in `work`."""
    order, total = trees.order[: trees.size[0]], 0.0
    for node in order:
        work.harm[node] = work.loading[node] = work.lone_mvar[node] = work.kept[node] = 0.0
    if len(market.queue.node):
        _fill_with_whole_loads(market, state, trees, work, period)
    for level in range(market.width.shape[1]):
        if market.width[period, level] > 0:
            _match(market, state, trees, work, period, level)
            flow_mw = _share_out(net, market, trees, work, period, level)
            total += market.width[period, level] * (flow_mw - _cut_back(market, trees, work))
    _price_mvar(market, state, trees, work, period)
    total -= _lack_of_mvar(trees, work)
    if market.if_live.size:
        total += _earned_if_live(market, state, trees, work, period)
    for node in order:
        excess = max(work.excess[node] - work.lone_mvar[node], 0.0) * market.breach[period]
        if trees.above[node] < 0:
            total -= excess
        elif work.formers[node]:
            work.harm[node] += excess
    return total


@inner
def harm(trees: Trees, work: Work, node: int, dies: bool) -> float:
    """What is lost if the branch above a node fails, or if the node `dies` with all below it."""
    if dies:
        return max(work.harm[node], 0.0) + work.kept[node]
    return 0.0 if trees.in_loop[node] else work.harm[node]


@inner
def _fill_with_whole_loads(
    market: Market, state: State, trees: Trees, work: Work, period: int
) -> None:
    queue, order = market.queue, trees.order[: trees.size[0]]
    work.room.fill(0.0)
    for node in order:
        work.room[trees.root[node]] += market.supply_mw[period, -1, node]
    for meg, site in enumerate(state.sites):
        if site >= 0:
            work.room[trees.root[site]] += market.meg_mw[period, -1, meg]
    for load, node in enumerate(queue.node):
        root, mw = trees.root[node], queue.mw[period, load]
        if root != DEAD:
            work.is_passed_over[load] = queue.is_whole[load] and mw > work.room[root]
            work.room[root] -= mw * (1 - work.is_passed_over[load])


@inner
def _match(market: Market, state: State, trees: Trees, work: Work, period: int, level: int) -> None:
    """From the leaves: what each subtree serves by itself, and what it offers or wants beyond."""
    order, queue = trees.order[: trees.size[0]], market.queue
    cosine = (1 + market.usual_tangent**2) ** -0.5
    for node in order:
        work.supply[node] = market.supply_mw[period, level, node]
        work.demand[node] = market.demand_mw[period, level, node]
        work.offers[node] = work.wants[node] = work.matched[node] = 0.0
    for load, node in enumerate(queue.node):
        work.demand[node] -= work.is_passed_over[load] * queue.demand_mw[period, level, load]
    for meg, site in enumerate(state.sites):
        if site >= 0:
            present = market.present[market.ready[meg, site], period]
            work.supply[site] += market.meg_mw[period, level, meg] * present
    for node in order[::-1]:
        have = work.supply[node] + work.offers[node]
        want = work.demand[node] + work.loss[node] + work.wants[node]
        work.matched[node] += min(have, want) - work.loss[node]
        work.net[node] = have - want
        if trees.above[node] >= 0:
            parent, passed = trees.parent[node], min(abs(have - want), cosine * work.limit[node])
            (work.offers if have > want else work.wants)[parent] += passed
            work.spare[node] = passed if have > want else -passed
            work.matched[parent] += work.matched[node]


@inner
def _share_out(
    net: Net, market: Market, trees: Trees, work: Work, period: int, level: int
) -> float:
    """From the roots, the nearest loads first: flows, voltages, and what each branch is worth.
    Gives the MW that are served."""
    width, cosine = market.width[period, level], (1 + market.usual_tangent**2) ** -0.5
    served_mw = 0.0
    for node in trees.order[: trees.size[0]]:
        branch, inflow, own = trees.above[node], 0.0, work.net[node]
        alone_mw = max(work.matched[node], 0.0)
        if branch < 0:
            served_mw += work.matched[node]
            work.outer[node], work.distance[node] = own, 0.0
            work.is_short[node] = own < ROOM_FOR_LOSSES * alone_mw
            work.v[node] = market.v_root[node]
            work.kept[node] += width * alone_mw
        else:
            parent, spare = trees.parent[node], work.spare[node]
            inflow = -spare * (work.drawn if spare > 0 else work.given)[parent]
            outer, limit = work.outer[parent] - spare, cosine * work.limit[node]
            work.outer[node] = own + min(max(outer, -limit), limit)
            work.loading[node] = max(work.loading[node], abs(inflow) / max(limit, 1e-12))
            if outer * spare < 0:
                work.harm[node] += width * min(abs(outer), abs(spare))
            (work.kept if work.formers[node] else work.harm)[node] += width * alone_mw
            drop = market.drop[branch] / (1 + trees.in_loop[node])
            gain = market.gain[branch] if net.end[branch] == node else 1 / market.gain[branch]
            work.v[node] = gain * work.v[parent] - drop * inflow
            work.distance[node] = work.distance[parent] + drop
            work.is_short[node] = work.is_short[parent] or own < -limit
            served_mw -= work.is_short[node] * market.r[branch] * (inflow / cosine) ** 2
        left = work.supply[node] + work.offers[node] + inflow - work.loss[node]
        taken = min(work.demand[node], max(left, 0.0))
        given = min(work.wants[node], max(left - taken, 0.0))
        work.given[node] = given / max(work.wants[node], 1e-12)
        drawn = max(work.offers[node] - (left - taken - given), 0.0)
        work.drawn[node] = min(drawn / max(work.offers[node], 1e-12), 1.0)
        work.need[node] = 0.0
        if work.formers[node]:
            lone_mvar = alone_mw * market.usual_tangent
            work.lone_mvar[node] = max(work.lone_mvar[node], lone_mvar)
    return served_mw


@inner
def _cut_back(market: Market, trees: Trees, work: Work) -> float:
    """From the leaves: the MW that must go for a lack of voltage."""
    shed_mw = 0.0
    for node in trees.order[: trees.size[0]][::-1]:
        lack = market.v_min[node] - work.v[node]
        if lack > 0 and work.distance[node] > 0:
            work.need[node] = max(work.need[node], lack / (SHED_AT * work.distance[node]))
        if trees.above[node] < 0:
            shed_mw += min(work.need[node], max(work.matched[node], 0.0))
        else:
            work.need[trees.parent[node]] += work.need[node]
    return shed_mw


@inner
def _price_mvar(market: Market, state: State, trees: Trees, work: Work, period: int) -> None:
    """The most that the two sides of each branch can earn with their own reactive power."""
    order, earned, nodes = trees.order[: trees.size[0]], work.earned, len(trees.root)
    for node in order:
        work.within[node] = work.without[node] = np.inf
    for pair, per_mvar in enumerate(market.per_mvar[period]):
        for node in order:
            earned[node] = market.earned[period, pair, node] + per_mvar * work.gives[node]
        for meg, site in enumerate(state.sites):
            if site >= 0:
                present = market.present[market.ready[meg, site], period]
                earned[site] += market.earned[period, pair, nodes + meg] * present
        for node in order[::-1]:
            if trees.above[node] >= 0:
                earned[trees.parent[node]] += earned[node]
        for node in order:
            work.within[node] = min(work.within[node], earned[node])
            work.without[node] = min(work.without[node], earned[trees.root[node]] - earned[node])


@inner
def _lack_of_mvar(trees: Trees, work: Work) -> float:
    """What it takes from the surplus. It adds to the harm of the branches too."""
    lost = 0.0
    for node in trees.order[: trees.size[0]][::-1]:
        root = trees.root[node]
        own = max(work.kept[node] - max(work.within[node], 0.0), 0.0)
        if node == root:
            lost += own
        else:
            rest = work.kept[root] - work.harm[node] - work.kept[node]
            before = max(work.kept[root] - max(work.within[root], 0.0), 0.0)
            work.harm[node] += own + max(rest - max(work.without[node], 0.0), 0.0) - before
        work.kept[node] -= own
    return lost


@inner
def _earned_if_live(market: Market, state: State, trees: Trees, work: Work, period: int) -> float:
    """For the share of the period in which a tree has a source. Adds to the branches' harm too."""
    order, total = trees.order[: trees.size[0]], 0.0
    for node in order:
        work.earned[node] = work.room[node] = 0.0
    for node in order:
        work.room[trees.root[node]] = max(work.room[trees.root[node]], market.is_forming[node])
    for meg, site in enumerate(state.sites):
        if site >= 0:
            present = market.present[market.ready[meg, site], period]
            work.room[trees.root[site]] = max(work.room[trees.root[site]], present)
    for node in order[::-1]:
        own = market.if_live[period, node] * work.room[trees.root[node]]
        total, work.earned[node] = total + own, work.earned[node] + own
        (work.kept if work.formers[node] else work.harm)[node] += work.earned[node]
        if trees.above[node] >= 0:
            work.earned[trees.parent[node]] += work.earned[node]
    return total
