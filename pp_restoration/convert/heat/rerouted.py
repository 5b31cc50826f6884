"""The arrays of a damaged net. Its consumers want what they did, and keep their limits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import Heat, Shutoff
from ...physics.transport import hottest_idle_k
from .stations import Profiles

_AS_BEFORE = (
    *("demand_mw", "boiler_mw", "t_min_k", "t_serve_k", "t_supply_min_k", "present_t_out_k"),
    "t_max_k",
)


def carried_profiles(profiles: Profiles, intact: Heat, shutoff: Shutoff) -> Profiles:
    """With the demand that each consumer's flow carries at its usual spread.

    That is only the steady state from which temperatures are counted.
    """
    carried = {key: frame.copy() for key, frame in profiles.items()}
    for row in np.flatnonzero(~intact.is_source):
        table, index = ref = intact.ref[row]
        share = shutoff.hindered[ref].share if ref in shutoff.hindered else 1.0
        frame = carried.get((table, "qext_w"), pd.DataFrame()).drop(columns=index, errors="ignore")
        own = pd.Series(1e6 * share * intact.demand_mw[row], name=index)
        carried[table, "qext_w"] = pd.concat([frame, own], axis=1)
    return carried


def as_before(heat: Heat, intact: Heat) -> Heat:
    rows = [intact.ref.index(ref) for ref in heat.ref]
    heat = replace(heat, **{name: getattr(intact, name)[rows] for name in _AS_BEFORE})
    return replace(heat, t_max_k=np.maximum(heat.t_max_k, hottest_idle_k(heat)))
