"""The bands from which the LP starts on a layout."""

import numpy as np

from ...data import Decision, Floats, Layout, Schedule
from ..dispatch.operator import Operator
from ..merit.order import free_schedule
from ..recourse import Recourse
from ..two_stage import TwoStageModel

_WIDTH = 0.15  # of a unit's size


def starting_bands(model: TwoStageModel, layout: Layout, like: Decision | None = None) -> Decision:
    """Those of `like`. They reach up to the calm day's output for a MEG that has moved, and where
    they leave a unit no room, since `like` may know other network limits, or none.

    A MEG that is sent runs all day, unless that has a cost of its own. Fitting then moves the
    bands, but keeps who runs.
    """
    recourse, units, ambiguity = model.recourse, model.problem.units, model.ambiguity
    free = free_schedule(recourse, layout.sites)
    if like is None:
        width = np.minimum(units.ramp_mw[:, None] / 2, _WIDTH * units.p_max)
        is_uncertain = bool(ambiguity.radius or any(ambiguity.samples))
        high = _calm_mw(recourse, Decision(layout, free))
        return Decision(layout, Schedule(free.on, (high - width * is_uncertain).clip(0), high))
    own = like.moved_to(layout).schedule
    has_moved = layout.unit_nodes(units) != like.layout.unit_nodes(units)
    if not (is_open := (has_moved[:, None] | (own.high <= 0)) & (free.high > 0)).any():
        return Decision(layout, own)
    wanted_mw = _calm_mw(recourse, Decision(layout, free)) * is_open
    burns_idle = units.is_rationed & (units.idle_l_per_h > 0)
    idles_freely = (units.p_min <= 0) & (units.no_load_cost <= 0) & ~burns_idle
    all_day = units.of_kind("meg") & (idles_freely | ~own.on.any(axis=1))
    on = np.where((wanted_mw > 0) | all_day[:, None], free.on, own.on)
    high = np.where(is_open, own.high.clip(wanted_mw, free.high), own.high)
    return Decision(layout, Schedule(on, np.minimum(own.low, high), high))


def _calm_mw(recourse: Recourse, free: Decision) -> Floats:
    """[unit, step] of those that have bands."""
    operator, units = Operator(recourse, free), recourse.problem.units
    if units.of_kind("storage").any():  # many outputs then cost the same
        output_mw = operator.in_band_mw()
    else:
        output_mw = recourse.plant.values("in_band", operator.run(())[1].x)
    return output_mw.clip(0) * units.banded[:, None]
