"""What a grid-forming unit feeds into a fault at its terminals."""

import numpy as np

from ...data import Bools, Floats
from .columns import Table


def fault_power(
    table: Table, forming: Bools, p_mw: Floats, q_mvar: Floats, default_pu: float
) -> Floats:
    """[unit] the sustained current, as MVA at the nominal voltage. Zero unless it is `forming`.

    Without `sn_mva`, the limits give the rating. Q counts only up to P, as it may be a placeholder.
    """
    stated, sn_mva = table.optional("fault_current_pu", "positive"), table.optional("sn_mva")
    text = "fault_current_pu has no effect, since only grid-forming units feed a fault."
    table.warn(~forming & ~np.isnan(stated), f"{text} Empty it, or set grid_forming.")
    rated = np.where(sn_mva > 0, sn_mva, np.hypot(p_mw, np.clip(q_mvar, 0, p_mw)))
    for rows, basis in ((sn_mva > 0, "sn_mva"), (~(sn_mva > 0), "its P and Q limits")):
        text = f"no fault_current_pu, so it feeds a fault with {default_pu:g} times the current"
        table.assume(forming & np.isnan(stated) & rows, f"{text} of {basis}.")
    return np.asarray(np.where(np.isnan(stated), default_pu, stated) * rated * forming)
