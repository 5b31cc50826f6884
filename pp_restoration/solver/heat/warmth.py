"""How far a day leaves buildings too cold, and that as a part of an LP.

The measure is the heat that a building lacks below its limit, at each step. An early step weighs
more, and so does each further kelvin. So buildings that must get too cold do so late, and evenly.
It only chooses among dispatches, and is in no cost.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Heat, Problem
from ...data.buildings import telling_steps
from ...model.compile import Lp, selection
from ..recourse import Recourse

_ROOM_K = 0.05  # a building is held so far above its limit
_GIVEN_UP = 0.1  # of the heat that is served, at most
_TIERS_K = np.array([0.5, 0.5, 1, 1, 2, 2, np.inf])
_TIER_WEIGHTS = np.geomspace(1, 24, len(_TIERS_K))
_STEP_WEIGHTS = 300.0, 0.3  # of the first and the last


def too_cold_k(problem: Problem, shed_mw: Floats, room_k: float = _ROOM_K / 2) -> Floats:
    """[building, step] at the end of each step. It is zero for one that no plan can reach."""
    buildings, station = problem.buildings, problem.building_station
    demand_mw = _heat(problem).demand_mw
    missing = (shed_mw / demand_mw.clip(1e-12))[
        station[:, None], telling_steps(demand_mw[station] > 0)
    ]
    t_k = buildings.course_k(missing, problem.step_h)[:, 1:]
    return (buildings.lowest_k[:, None] + room_k - t_k).clip(0) * (station >= 0)[:, None]


def coldness(problem: Problem, shed_mw: Floats) -> Floats:
    """[building] the measure, in MWh."""
    below_k = too_cold_k(problem, shed_mw)
    begins_k = np.append(0.0, _TIERS_K[:-1].cumsum())
    tiers_k = (below_k[..., None] - begins_k).clip(0, _TIERS_K)
    return _mwh_per_k(problem) * (tiers_k * _weights(problem.steps)).sum(axis=(1, 2))


def urgency(steps: int) -> Floats:
    return np.geomspace(*_STEP_WEIGHTS, steps)


def _weights(steps: int) -> Floats:
    """[step, tier]"""
    return np.outer(urgency(steps), _TIER_WEIGHTS) / steps


def with_coldness(recourse: Recourse, lp: Lp, chosen: Bools, per_mwh: float, shed_mw: Floats) -> Lp:
    """With the measure of the `chosen` buildings in its cost, and their columns and rows last.

    What a building lacks against `indoor_k` is the sum of a column that reaches to its limit, and
    one for each tier beyond. None gets too cold before the first of them does with `shed_mw`.
    """
    problem, steps = recourse.problem, recourse.problem.steps
    buildings, station = problem.buildings, problem.building_station[chosen]
    size, kept = _mwh_per_k(problem)[chosen], buildings.kept(problem.step_h)[chosen]
    at = station[:, None], telling_steps(_heat(problem).demand_mw[station] > 0)
    demand_mw = _heat(problem).demand_mw[at]
    per_shed = (size * (1 - kept))[:, None] * buildings.spread_k[chosen]
    per_shed *= (demand_mw > 0) / np.maximum(demand_mw, 1e-12)
    shed = selection(recourse.plant.columns["heat_shed"][at].ravel(), len(lp.cost))
    carried = sparse.kron(sparse.diags_array(kept), sparse.eye_array(steps, k=-1))
    balance = sparse.kron(
        sparse.eye_array(per_shed.size) - carried, np.ones((1, 1 + len(_TIERS_K)))
    )
    first = np.zeros(per_shed.shape)
    first[:, 0] = size * kept * (buildings.indoor_k - buildings.start_k)[chosen]
    lower, upper, cost = np.zeros((3, len(size), steps, 1 + len(_TIERS_K)))
    lower[..., 0] = -np.inf
    upper[..., 0] = (size * (buildings.indoor_k - buildings.lowest_k - _ROOM_K)[chosen])[:, None]
    upper[..., 1:], cost[..., 1:] = size[:, None, None] * _TIERS_K, per_mwh * _weights(steps)
    upper[:, too_cold_k(problem, shed_mw, _ROOM_K)[chosen].sum(axis=0).cumsum() == 0, 1:] = 0.0
    lp = _within_limits(recourse, lp, shed_mw)
    blocks = [[lp.matrix, None], [-sparse.diags_array(per_shed.ravel()) @ shed, balance]]
    return Lp(
        cost=np.append(lp.cost, cost),
        lower=np.append(lp.lower, lower),
        upper=np.append(lp.upper, upper),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.append(lp.row_lower, first),
        row_upper=np.append(lp.row_upper, first),
        offset=lp.offset,
    )


def _within_limits(recourse: Recourse, lp: Lp, shed_mw: Floats) -> Lp:
    """Against `shed_mw`, the consumers of a price give up little heat in all. One whose temperature
    is unknown keeps what it has, up to the share that they have on average."""
    problem, heat = recourse.problem, _heat(recourse.problem)
    shed, demand = shed_mw.sum(axis=1), heat.demand_mw.sum(axis=1)
    prices, group = np.unique(heat.price, return_inverse=True)
    peers = np.arange(len(prices))[:, None] == group
    average = peers @ shed / (peers @ demand).clip(1e-12)
    plain = ~np.isin(np.arange(len(heat)), problem.building_station) & (demand > 0)
    rows = sparse.vstack(
        [sparse.csr_array(peers), sparse.eye_array(len(heat), format="csr")[plain]]
    )
    most = np.append(
        peers @ (shed + _GIVEN_UP * (demand - shed)),
        np.maximum(shed, average[group] * demand)[plain],
    )
    sums = sparse.kron(rows, np.ones((1, problem.steps)))
    sums @= selection(recourse.plant.columns["heat_shed"].ravel(), len(lp.cost))
    return replace(
        lp,
        matrix=sparse.vstack([lp.matrix, sums], format="csr"),
        row_lower=np.append(lp.row_lower, np.full(len(most), -np.inf)),
        row_upper=np.append(lp.row_upper, most + 1e-7),
    )


def at_risk(problem: Problem, shed_mw: Floats) -> Bools:
    """[building] those that could get too cold, if their price's whole shortage fell on them."""
    if not problem.buildings or problem.heat is None:
        return np.zeros(len(problem.buildings), dtype=bool)
    heat = problem.heat
    is_short = np.isin(heat.price, heat.price[shed_mw.max(axis=1) > 1e-6])
    return np.asarray(too_cold_k(problem, heat.demand_mw * is_short[:, None]).any(axis=1))


def _mwh_per_k(problem: Problem) -> Floats:
    """[building] its heat capacity: the time constant times the loss per kelvin."""
    demand_mw = _heat(problem).demand_mw[problem.building_station].mean(axis=1)
    spread_k = problem.buildings.spread_k.mean(axis=1)
    return problem.buildings.time_constant_h * demand_mw.clip(1e-9) / spread_k.clip(1.0)


def _heat(problem: Problem) -> Heat:
    assert problem.heat is not None
    return problem.heat
