"""The planning model's power flow, at the set points that AC power flow is given."""

from dataclasses import replace

import numpy as np

from ..data import Bools, Complexes, Dispatch, Floats, Grid, Strike
from ..solver.dispatch.island import Island
from ..solver.dispatch.topology import Topology


def solved_anew(day: Dispatch, topology: Topology, strike: Strike) -> Dispatch:
    """The day with the voltages and flows that LinDistFlow gives for its set points.

    Its own are those from before `Settler` shifted any set point.
    """
    vm_pu, flow = day.vm_pu.copy(), day.branch_flow.copy()
    for island, first, end in topology.timeline(strike):
        steps = first + np.flatnonzero(day.island[island.nodes[0], first:end] >= 0)
        at_nodes, at_branches = np.ix_(island.nodes, steps), np.ix_(island.branches, steps)
        if len(steps):
            is_slack = island.nodes[:, None] == day.unit_node[day.island[at_nodes]]
            injection = _injection(island, day)[:, steps]
            vm_pu[at_nodes], flow[at_branches] = _solve(
                island, injection, is_slack, vm_pu[at_nodes]
            )
    return replace(day, vm_pu=vm_pu, branch_flow=flow)


def _injection(island: Island, day: Dispatch) -> Complexes:
    """[node, step] in MVA. Loads carry the loss margin, and shunts draw what they do at 1 pu."""
    loads, limits = island.recourse.problem.loads, island.recourse.limits
    own, units = island.loads, island.units
    demand = loads.p_mw[own] * limits.draw[own, None] + 1j * loads.q_mvar[own]
    output = day.p_mw[units] * limits.inject[units, None] + 1j * day.q_mvar[units]
    injection = np.repeat(-island.shunt[:, None], day.share.shape[1], axis=1)
    np.subtract.at(injection, island.load_at, demand * day.share[own])
    np.add.at(injection, island.unit_at, output)
    return injection


def _solve(
    island: Island, injection: Complexes, is_slack: Bools, vm_pu: Floats
) -> tuple[Floats, Complexes]:
    """As in AC, the slack balances the island and keeps its `vm_pu`. All are [node, step]."""
    balanced = injection - is_slack * injection.sum(axis=0)
    state, per_root = island.network.solve(balanced.real, balanced.imag), island.network.per_root_v
    root_v = ((vm_pu**2 - state[0]) / per_root[0] * is_slack).sum(axis=0)
    v, p, q = (part + slope * root_v for part, slope in zip(state, per_root, strict=True))
    return np.sqrt(np.abs(v)), p + 1j * q


def at_from_end(grid: Grid, day: Dispatch) -> Complexes:
    """[branch, step] the MVA that enter there: what flows on, and what that end's shunt draws."""
    live = day.island >= 0
    conducts = day.closed[:, None] & ~day.struck & live[grid.from_node] & live[grid.to_node]
    hangs = ~day.closed[:, None] & live[grid.from_node]
    return day.branch_flow + grid.shunt_from[:, None] * conducts + grid.stub_from[:, None] * hangs
