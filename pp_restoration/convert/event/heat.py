"""The heat net from the present step on.

Flows and default limits follow from the whole event's demand, so that they stay as the first plan
had them. The net is therefore converted from the event's start, and then cut.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import Floats, Heat, Ref, Water
from ...data.past import Past
from ...physics.transport import hottest_idle_k
from ...physics.water import after_standing, base_for
from ..heat.stations import Profiles


def since_the_start(profiles: Profiles, past: Past) -> dict[tuple[str, str], pd.DataFrame]:
    """The profiles of the whole event. A new series is taken to have had its first value."""
    joined = {}
    for key, frame in profiles.items():
        earlier = past.heat_profiles.get(key, pd.DataFrame())
        earlier = earlier.reindex(index=range(past.steps), columns=frame.columns).astype(float)
        joined[key] = pd.concat([earlier, frame][not past.steps :], ignore_index=True).bfill()
    return joined


def from_now_on(heat: Heat, past: Past) -> Heat:
    """Without the steps that are over, and with the water that they have left."""
    t_k = _water_now(heat.water, past)
    kept = heat.lag < heat.base_k.shape[1] - past.steps
    present_k = [
        past.supply_k.get(*own) for own in zip(heat.ref, heat.initial_t_out_k, strict=True)
    ]
    heat = replace(
        heat,
        **{name: getattr(heat, name)[kept] for name in ("target", "origin", "lag", "weight")},
        **{
            name: getattr(heat, name)[:, past.steps :]
            for name in ("demand_mw", "boiler_mw", "coldest_k")
        },
        present_t_out_k=np.array(present_k),
        water=replace(heat.water, t_k=t_k),
    )
    heat = replace(heat, base_k=base_for(heat, t_k, past.step_h))
    return replace(heat, t_max_k=np.maximum(heat.t_max_k, hottest_idle_k(heat)))


def _water_now(water: Water, past: Past) -> Floats:
    """[branch, cell] a pipe that no plan has used still holds the water from before the event."""
    t_k, stood_h = water.t_k.copy(), np.full(len(water.pipe), past.steps * past.step_h)
    for branch, pipe in enumerate(water.pipe.tolist()):
        if own := past.pipes.get(pipe):
            t_k[branch], stood_h[branch] = (
                own.t_k[:: 1 if water.forward[branch] else -1],
                own.stood_h,
            )
    return after_standing(water.circuit, t_k, stood_h)


def as_foreseen(heat: Heat, stations: Mapping[Ref, Floats]) -> Heat:
    """With no news, the earlier plan knows what will arrive more exactly than the cells tell.

    It traced each front, which the cells blur by a few hundredths of a kelvin.
    """
    heat_mw, t_out_k, flowing = np.stack([stations[ref] for ref in heat.ref], 1)[:3]
    missing_k = t_out_k - heat_mw / heat.mw_per_k[:, None] - heat.inlet_k(t_out_k)
    return replace(heat, base_k=heat.base_k + missing_k * flowing.cumprod(axis=1))
