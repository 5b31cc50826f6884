"""The actions in the heat net: plants, supply temperatures and consumers."""

from collections.abc import Iterator

import numpy as np

from ..data import Dispatch, Floats, Heat
from ..data.past import Past
from .actions import Check, Secure, SetHeat, SetTemperature
from .state import State, among

_NEGLIGIBLE = 0.01  # of a consumer's demand: no valve is set so finely
_WORTH_A_VISIT = 0.02  # of it, by which a limit must change to be set anew
_WORTH_SETTING_K = 0.5
_NOTHING_MW = 1e-6


def plant_actions(heat: Heat, past: Past | None) -> Iterator[Secure]:
    before = past.stopped if past else ()
    yield from (Secure(Check.PLANT_STOPS, ref) for ref in heat.stopped if ref not in before)
    yield from (Secure(Check.PLANT_RESUMES, ref) for ref in before if ref not in heat.stopped)


def heat_actions(state: State, day: Dispatch, step: int) -> Iterator[SetHeat | SetTemperature]:
    """Consumers are cut back first, and picked up last, the most critical first."""
    heat, flowing = state.problem.heat, day.flowing[:, step]
    assert heat is not None
    demand_mw, t_k = heat.demand_mw[:, step], day.t_out_k[:, step]
    limit_mw = heat_limits(heat, day, step, state.heat_mw)
    rise_mw = np.fmin(limit_mw, demand_mw) - np.fmin(state.heat_mw, demand_mw)
    differs = np.isnan(limit_mw) != np.isnan(state.heat_mw)
    differs |= (limit_mw == 0) != (state.heat_mw == 0)
    differs |= np.abs(limit_mw - state.heat_mw) > _WORTH_A_VISIT * demand_mw
    rows = sorted(among(differs), key=heat.priority.item)
    yield from (SetHeat(row, limit_mw[row]) for row in reversed(rows) if rise_mw[row] < 0)
    has_heat = (heat.boiler_mw + state.problem.unit_heat_mw(day.p_mw))[:, step] > _NOTHING_MW
    for row in among(has_heat & flowing & (np.abs(t_k - state.supply_k) >= _WORTH_SETTING_K)):
        yield SetTemperature(row, t_k[row])
    yield from (SetHeat(row, limit_mw[row]) for row in rows if rise_mw[row] >= 0)


def heat_limits(heat: Heat, day: Dispatch, step: int, before: Floats) -> Floats:
    """[station] as `State.heat_mw`. Without demand or flow, a consumer stays as it was."""
    demand_mw, taken_mw = heat.demand_mw[:, step], -day.heat_mw[:, step]
    limit_mw = np.where(taken_mw < _NEGLIGIBLE * demand_mw, 0.0, taken_mw)
    limit_mw[taken_mw > (1 - _NEGLIGIBLE) * demand_mw] = np.nan
    return np.where((demand_mw > 0) & day.flowing[:, step], limit_mw, before)
