"""A starting basis for the LP of a large heat net, from the solved LP of its sketch.

A change in supply moves every consumer across a limit, and the simplex method takes a pivot for
each. The sketch tells the supply temperatures, and from those follows where each consumer stands.
This only saves time: the full LP is still solved to its optimum.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data import Floats, Ints
from ...model.compile import Lp
from ...model.heat import TOO_COLD
from ...model.stages import HEAT_VARIABLES, PUMP_VARIABLES, TANK_VARIABLES, UNIT_VARIABLES
from ..recourse import Recourse
from .sketch import like_stations

_LOWER, _BASIC, _UPPER = range(3)
_HULL = "cold_if_closed"


def sketched(recourse: Recourse, plant: Lp, rough: Lp) -> Lp:
    """The sketch's plant `rough` with the prices of `plant`, and with its closed share of heat."""
    heat, coarse = recourse.problem.heat, recourse.coarse
    assert heat is not None and coarse is not None
    group, own = like_stations(heat, recourse.problem.step_h), recourse.plant
    member = group == np.arange(group.max() + 1)[:, None]
    for name in (*TOO_COLD, "overdraft", "rise", "fall"):
        present = np.maximum(member @ (own.columns[name] >= 0).astype(float), 1)
        price = member @ own.values(name, plant.cost) / present
        rough = rough.changed(coarse.plant.columns[name], cost=price)
    halted = {name: own.values("halted", getattr(plant, name)) for name in ("cost", "lower")}
    rough = rough.changed(coarse.plant.columns["halted"], **halted)
    closed_mw = member @ own.values("heat_shed", plant.lower)
    return rough.changed(coarse.plant.columns["heat_shed"], lower=closed_mw * (1 - 1e-9))


def lifted(
    recourse: Recourse,
    lp: Lp,
    x: Floats,
    basis: tuple[list[Any], list[Any]],
    statuses: Sequence[Any],
) -> tuple[list[Any], list[Any]]:
    """For the plant `lp`, from a day of `recourse.coarse` that has the same network rows."""
    heat, coarse, plant = recourse.problem.heat, recourse.coarse, recourse.plant
    assert heat is not None and coarse is not None
    code = {status: number for number, status in enumerate(statuses)}
    columns, rows = (np.array([code.get(s, _LOWER) for s in part]) for part in basis)
    group = like_stations(heat, recourse.problem.step_h)
    rough = {
        name: np.append(columns, _LOWER)[coarse.plant.columns[name]]
        for name in (*UNIT_VARIABLES, *PUMP_VARIABLES, *TANK_VARIABLES, *HEAT_VARIABLES)
    }
    own = rough | {name: rough[name][group] for name in HEAT_VARIABLES}
    own[_HULL] = np.append(rows, _BASIC)[coarse.plant.rows[_HULL]][group]
    own |= _consumers(recourse, lp, x, group, own)

    height, width = plant.lp.matrix.shape
    new_columns, new_rows = np.full(width + 1, _LOWER), np.full(height + 1, _BASIC)
    new_rows[plant.rows[_HULL]] = own.pop(_HULL)
    for name, status in own.items():
        new_columns[plant.columns[name]] = status
    new_rows[np.flatnonzero(plant.lp.row_lower == plant.lp.row_upper)] = _LOWER
    height, width = coarse.plant.lp.matrix.shape
    parts = [*new_columns[:-1], *columns[width:]], [*new_rows[:-1], *rows[height:]]
    return [statuses[s] for s in parts[0]], [statuses[s] for s in parts[1]]


def _consumers(
    recourse: Recourse, lp: Lp, x: Floats, group: Ints, rough: dict[str, Ints]
) -> dict[str, Ints]:
    """[station, step] each takes what the water gives, unless its group is shed for the price."""
    heat, coarse, plant = recourse.problem.heat, recourse.coarse, recourse.plant
    assert heat is not None and coarse is not None and coarse.problem.heat is not None
    warm, cool, cold = (coarse.plant.values(name, x) for name in ("warm", "cool", "cold"))
    above_k = ((warm - cool - cold) / coarse.problem.heat.mw_per_k[:, None])[group]
    initial_k, mw_per_k = heat.initial_t_out_k[:, None], heat.mw_per_k[:, None]
    room = mw_per_k * (heat.inlet_k(initial_k + above_k) - initial_k)
    room -= plant.values("warm", plant.lp.lower)
    shed = (rough["heat_shed"] == _UPPER) & (rough["warm"] == _BASIC)
    full, priced = room >= heat.demand_mw, plant.columns["cold"] >= 0
    chilled = priced & (-room >= plant.values("cool", plant.lp.upper))
    shed |= plant.values("heat_shed", lp.lower) > 0
    has_hull = (plant.rows[_HULL] >= 0) & (plant.values("cool", lp.cost) == 0)
    on_hull = has_hull & ~full & ~shed  # it takes heat from water that is partly too cold
    spent = (room <= 0) & ~on_hull
    below = np.where(spent | on_hull, np.where(chilled, _UPPER, _BASIC), _LOWER)
    statuses = {
        "warm": np.where((room > 0) & (shed | full), _BASIC, _LOWER),
        "heat_shed": np.where(shed | spent, _UPPER, np.where(full, _LOWER, _BASIC)),
        "cool": below,
        "cold": np.where(below == _UPPER, _BASIC, _LOWER),
        _HULL: np.where(on_hull, _UPPER, _BASIC),
    }

    # Where a group sets a price or a temperature, its member nearest to a limit takes that role.
    pivotal = sum(rough[name] == _BASIC for name in statuses) != 2
    distance_k = np.minimum(np.abs(room), np.abs(room - heat.demand_mw)) / mw_per_k
    as_group = np.zeros(room.shape, dtype=bool)
    for members in (np.flatnonzero(group == g) for g in range(group.max() + 1)):
        as_group[members[distance_k[members].argmin(axis=0)], np.arange(room.shape[1])] = True
    as_group = (as_group & pivotal) | heat.is_source[:, None]
    return {name: np.where(as_group, rough[name], own) for name, own in statuses.items()}
