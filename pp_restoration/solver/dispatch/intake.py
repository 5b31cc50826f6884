"""Whether an island has takers for the minimum outputs of its units."""

import numpy as np

from ...data import Bools, Floats
from ...physics import transport
from .island import Island


def intake_mw(island: Island, *kinds: str) -> Floats:
    """[step] the most that its loads, and its units of these kinds, can take."""
    problem, draw = island.recourse.problem, island.recourse.limits.draw
    loads_mw = draw[island.loads] @ problem.loads.p_mw[island.loads].clip(0)
    takers = island.units[problem.units.of_kind(*kinds)[island.units]]
    return loads_mw + island.shunt.real.sum().clip(0) - problem.units.floor[takers].sum()


def can_keep_minimum(island: Island) -> Bools:
    """[unit of the island, step] the smallest minimum outputs get their takers first."""
    problem, own = island.recourse.problem, island.units
    units = problem.units
    least_mw, sources = units.least_mw[own], units.heat_source[own]
    makes = units.sign[own] > 0
    fits = _with_smaller(least_mw, makes[:, None] & makes) <= intake_mw(island, "grid")
    if problem.heat is not None:
        is_apart = sources[:, None] < 0
        heat_mw = _with_smaller(units.least_heat_mw[own], sources[:, None] == sources)
        fits &= (heat_mw <= transport.intake_mw(problem.heat)[sources]) | (heat_mw == 0) | is_apart
    return fits | (least_mw == 0)


def _with_smaller(mw: Floats, rivals: Bools) -> Floats:
    """[unit, step] each one's `mw` and that of the smaller among its `rivals` [unit, unit]."""
    place = np.argsort(mw, axis=0, kind="stable").argsort(axis=0)
    return (mw * ((place <= place[:, None]) & rivals[..., None])).sum(axis=1)
