"""How far a day leaves buildings too cold, and that as a part of an LP.

The measure is the heat that a building lacks below its limit. It counts at every step, and again at
its coldest, where each further kelvin weighs more. So buildings that must get too cold do so evenly
and late. It only chooses among dispatches, and is in no cost.
"""

import numpy as np
from scipy import sparse

from ...data import Bools, Floats, Heat, Problem
from ...model.compile import Lp, selection
from ..recourse import Recourse

_ROOM_K = 0.05  # a building is held so far above its limit
_TIERS_K = np.array([0.25, 0.25, 0.5, 0.5, 0.5, 1, 1, 2, 2, 4, np.inf])
_TIER_WEIGHTS = np.geomspace(1, 20, len(_TIERS_K))


def too_cold_k(problem: Problem, shed_mw: Floats) -> Floats:
    """[building, step] at the end of each step. It is zero for one that no plan can reach."""
    buildings, station = problem.buildings, problem.building_station
    missing = shed_mw[station] / np.maximum(_heat(problem).demand_mw[station], 1e-12)
    t_k = buildings.course_k(missing, problem.step_h)[:, 1:]
    return (buildings.lowest_k[:, None] + _ROOM_K / 2 - t_k).clip(0) * (station >= 0)[:, None]


def coldness(problem: Problem, shed_mw: Floats) -> Floats:
    """[building] the measure, in MWh."""
    below_k = too_cold_k(problem, shed_mw)
    begins_k = np.append(0.0, _TIERS_K[:-1].cumsum())
    tiers_k = (below_k.max(axis=1)[:, None] - begins_k).clip(0, _TIERS_K)
    return _mwh_per_k(problem) * (below_k.mean(axis=1) + tiers_k @ _TIER_WEIGHTS)


def with_coldness(recourse: Recourse, lp: Lp, chosen: Bools, per_mwh: float) -> Lp:
    """With the measure of the `chosen` buildings in its cost, and their columns and rows last.

    What a building lacks against `indoor_k` is the sum of two columns: one as far as its limit,
    and one beyond. Further columns hold the tiers, which reach as far as the second ever does.
    """
    problem, steps = recourse.problem, recourse.problem.steps
    buildings, station = problem.buildings, problem.building_station[chosen]
    size, kept = _mwh_per_k(problem)[chosen], buildings.kept(problem.step_h)[chosen]
    demand_mw = _heat(problem).demand_mw[station]
    per_shed = (size * (1 - kept))[:, None] * buildings.spread_k[chosen]
    per_shed *= (demand_mw > 0) / np.maximum(demand_mw, 1e-12)
    shed = selection(recourse.plant.columns["heat_shed"][station].ravel(), len(lp.cost))
    each, count = sparse.eye_array(per_shed.size), per_shed.size
    carried = each - sparse.kron(sparse.diags_array(kept), sparse.eye_array(steps, k=-1))
    tiers = sparse.kron(sparse.eye_array(len(size)), np.ones((steps, len(_TIERS_K))))
    first = np.zeros(per_shed.shape)
    first[:, 0] = size * kept * (buildings.indoor_k - buildings.start_k)[chosen]
    allowed = size * (buildings.indoor_k - buildings.lowest_k - _ROOM_K)[chosen]
    blocks = [
        [lp.matrix, None, None, None],
        [-sparse.diags_array(per_shed.ravel()) @ shed, carried, carried, None],
        [None, None, each, -tiers],
    ]
    weights = [np.zeros(count), np.full(count, 1 / steps), np.tile(_TIER_WEIGHTS, len(size))]
    uppers = [np.repeat(allowed, steps), np.full(count, np.inf), np.outer(size, _TIERS_K).ravel()]
    return Lp(
        offset=lp.offset,
        cost=np.append(lp.cost, per_mwh * np.concatenate(weights)),
        lower=np.concatenate([lp.lower, np.full(count, -np.inf), np.zeros(count + tiers.shape[1])]),
        upper=np.concatenate([lp.upper, *uppers]),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.concatenate([lp.row_lower, first.ravel(), np.full(count, -np.inf)]),
        row_upper=np.concatenate([lp.row_upper, first.ravel(), np.zeros(count)]),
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
