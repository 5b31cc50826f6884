"""The heat that the pipes hold."""

import numpy as np

from ..data import Floats, Heat


def stored_mwh(heat: Heat, t_out_k: Floats, step_h: float) -> Floats:
    """[step + 1] the heat in transit at each step boundary, above the state before the event.

    Each term of the response carries heat from an outlet to an inlet, and holds it for `lag`
    steps. Its weight leaves out what is lost on the way, so only heat that arrives is counted.
    A path that takes longer than the horizon has no term.
    """
    excess_k = t_out_k - heat.initial_t_out_k[:, None]
    sent_kh = np.pad(excess_k.cumsum(axis=1) * step_h, ((0, 0), (1, 0)))
    now = np.arange(sent_kh.shape[1])
    carried = _carried(heat)
    stored = np.zeros(len(now))
    for lag in np.unique(heat.lag):
        stored += carried[:, lag] @ (sent_kh - sent_kh[:, (now - lag).clip(0)])
    return stored


def left_at_end(heat: Heat) -> Floats:
    """[station, step] the share of an outlet's heat that is still in transit at the end."""
    beyond = _carried(heat)[:, :0:-1].cumsum(axis=1)
    return beyond / heat.mw_per_k[:, None]


def _carried(heat: Heat) -> Floats:
    """[origin, lag] MW per K."""
    carried = np.zeros((len(heat), heat.base_k.shape[1] + 1))
    np.add.at(carried, (heat.origin, heat.lag), heat.weight * heat.mw_per_k[heat.target])
    return carried
