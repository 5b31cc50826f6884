"""Which generators can do harm merely by being on."""

import numpy as np

from ...data import Bools, Floats, Grid, Units

_WITH_MARGINS = 0.5  # the share of a limit that is taken to be left whatever the margins


def harm_by_idling(units: Units, grid: Grid) -> Bools:
    """[unit] those that a plan must be free to leave off, even if they have no running costs.

    A grid-forming unit keeps its island live, and no shedding removes the island's charging,
    no-load losses and taps. The whole net stands for the worst island. Losses that only cost fuel
    do not count for a MEG, which a plan can leave unused.
    """
    parts = (grid.shunt, grid.shunt_from, grid.shunt_to, grid.stub_from, grid.stub_to)
    shunts = np.concatenate(parts)
    lost_mw, least_mw = np.abs(shunts.real).sum(), units.p_max.min(axis=1)
    overtaxed = (
        (lost_mw > _WITH_MARGINS * least_mw)
        | (shunts.imag.clip(0).sum() > _WITH_MARGINS * units.q_max)
        | (shunts.imag.clip(None, 0).sum() < _WITH_MARGINS * units.q_min)
        | _may_break_limits(grid, np.abs(shunts))
    )
    wasteful = (lost_mw > 0) & ~units.of_kind("meg")
    interrupted = (least_mw == 0) & np.isfinite(units.ramp_mw)  # else it must ramp down to that
    return units.of_kind("meg", "chp", "gen") & (
        (units.forming & (overtaxed | wasteful)) | interrupted
    )


def _may_break_limits(grid: Grid, shunts_mva: Floats) -> bool:
    """Whether an island without load may pass a rating, or span more than its voltage range."""
    mva = shunts_mva.sum()
    span_pu = np.abs(np.log(grid.ratio)).sum() + mva * np.abs(grid.z).sum()
    return bool(
        span_pu > _WITH_MARGINS * (grid.vm_max.min() - grid.vm_min.max())
        or mva > _WITH_MARGINS * grid.rating_mva.min(initial=np.inf)
    )
