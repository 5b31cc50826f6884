"""Strict limits, as in the paper, wherever they cannot change the optimum.

A breach costs more than any shedding, so the cheapest day has only those that remain with all load
shed. But a day without weight in the objective would take any for free, and so would a day that
cannot keep a user's constraint in another way.
"""

import numpy as np
import pyomo.environ as pyo

from .extent import Extent
from .limits import FACETS

BREACHES = ("flow_over", "v_over", "v_under", "overload", "p_over", "q_over", "q_under")


def bound_breaches(day: pyo.Block, extent: Extent) -> None:
    """What is left is for no-load losses that a unit may be unable to cover, and for charging."""
    units, limits = extent.problem.units, extent.limits
    is_weak = units.of_kind("storage") | (units.p_max.min(axis=1) < extent.shunt_mw)
    most = dict.fromkeys(("overload", "p_over"), extent.shunt_mw * is_weak[units.forming].any())
    if _keeps_limits_when_idle(extent):
        least_mvar = np.minimum(limits.q_max, -limits.q_min)[units.forming].min(initial=np.inf)
        most |= dict.fromkeys(("q_over", "q_under"), max(extent.shunt_mvar - least_mvar, 0.0))
        most |= dict.fromkeys(("flow_over", "v_over", "v_under"), 0.0)
    for name, bound in most.items():
        if (family := day.component(name)) is not None:
            family.setub(bound)


def _keeps_limits_when_idle(extent: Extent) -> bool:
    """True only if no shunt, tap or set point can break a rating or a voltage limit."""
    grid, limits, lines = extent.problem.grid, extent.limits, extent.branches
    held = extent.problem.units.vm_pu[np.isfinite(extent.problem.units.vm_pu)] ** 2
    if len(set(held)) > 1 or (grid.ratio[list(extent.looped)] != 1).any():
        return False  # power may circulate
    p_mw, q_mvar, z = extent.shunt_mw, extent.shunt_mvar, grid.z[lines]
    if np.hypot(p_mw, q_mvar) > np.cos(np.pi / FACETS) * limits.flow[lines].min(initial=np.inf):
        return False
    taps = np.prod(np.maximum(grid.ratio[lines], 1 / grid.ratio[lines]) ** 2)
    drop = 2 * taps * (np.abs(z.real).sum() * p_mw + np.abs(z.imag).sum() * q_mvar)
    low, high = limits.v_min.max(), limits.v_max.min()
    around_grids = (low <= held / taps - drop) & (held * taps + drop <= high)
    return bool(low * taps + drop <= high and around_grids.all())
