"""The actions in the heat net: valves, plants, supply temperatures and consumers."""

from collections.abc import Iterator

import numpy as np

from ..data import Dispatch, Floats, Heat, Problem, Ref, Shutoff
from ..data.past import Past
from .actions import Check, Secure, SetFlow, SetHeat, SetPlant, SetTemperature, Shut
from .state import State, among

_NEGLIGIBLE = 0.01  # of a consumer's demand: no valve is set so finely
_WORTH_A_VISIT = 0.02  # of it, by which a limit must change to be set anew
_WORTH_SETTING_K = 0.5
_NOTHING_MW = 1e-6


def closing_actions(shutoff: Shutoff, past: Past | None) -> Iterator[Shut | SetFlow]:
    """For new damage. Flows are cut back once the leaks are shut off."""
    shut, flows = (past.shut, past.flows) if past else ({}, {})
    yield from (Shut(ref, by, True) for ref, by in shutoff.closed.items() if ref not in shut)
    lower = ((ref, kg) for ref, kg in shutoff.flows.items() if kg < flows.get(ref, np.inf))
    yield from (SetFlow(*own) for own in lower)


def opening_actions(shutoff: Shutoff, past: Past | None) -> Iterator[Shut | SetFlow]:
    """After a repair. Plants start last, and then the flows rise."""
    shut, flows = (past.shut, past.flows) if past else ({}, {})
    for ref, by in reversed(shut.items()):
        if ref not in shutoff.closed:
            yield Shut(ref, by, False)
    for ref, kg_per_s in flows.items():
        if shutoff.flows.get(ref, np.inf) > kg_per_s:
            yield SetFlow(ref, shutoff.flows.get(ref, np.nan))


def plant_set_points(problem: Problem, day: Dispatch) -> dict[Ref, Floats]:
    """[step] the MW of each tank and cooler."""
    units = problem.units
    tanks = {tank.ref: day.tank_mw[row] for row, tank in enumerate(problem.tanks)}
    return tanks | {units.ref[unit]: day.dumped_mw[unit] for unit in among(units.cooler_mw > 0)}


def plant_settings(problem: Problem, day: Dispatch, past: Past | None) -> list[list[SetPlant]]:
    """For each step, those that have changed notably since they were last set."""
    found: list[list[SetPlant]] = [[] for _ in range(problem.steps)]
    for ref, planned_mw in plant_set_points(problem, day).items():
        last_mw = past.plants_mw.get(ref, 0.0) if past else 0.0
        notable_mw = max(_WORTH_A_VISIT * np.abs(planned_mw).max(), _NOTHING_MW)
        for step, mw in enumerate(planned_mw.round(6).tolist()):
            if abs(mw - last_mw) > (notable_mw if mw else _NOTHING_MW):
                found[step].append(SetPlant(ref, last_mw := mw))
    return found


def plant_actions(heat: Heat, past: Past | None) -> Iterator[Secure]:
    before = past.stopped if past else ()
    yield from (Secure(Check.PLANT_STOPS, ref) for ref in heat.stopped if ref not in before)
    yield from (Secure(Check.PLANT_RESUMES, ref) for ref in before if ref not in heat.stopped)


def heat_actions(state: State, day: Dispatch, step: int) -> Iterator[SetHeat | SetTemperature]:
    """Consumers are cut back first, and picked up last, the most critical first."""
    heat, flowing = state.problem.heat, day.flowing[:, step]
    assert heat is not None
    demand_mw, t_k = heat.demand_mw[:, step], day.t_out_k[:, step]
    limit_mw = heat_limits(state.problem, day, step, state.heat_mw)
    rise_mw = np.fmin(limit_mw, demand_mw) - np.fmin(state.heat_mw, demand_mw)
    differs = np.isnan(limit_mw) != np.isnan(state.heat_mw)
    differs |= (limit_mw == 0) != (state.heat_mw == 0)
    differs |= np.abs(limit_mw - state.heat_mw) > _WORTH_A_VISIT * demand_mw
    rows = sorted(among(differs), key=heat.priority.item)
    yield from (SetHeat(row, limit_mw[row]) for row in reversed(rows) if rise_mw[row] < 0)
    has_heat = np.maximum(heat.boiler_mw, day.heat_mw)[:, step] > _NOTHING_MW
    for row in among(has_heat & flowing & (np.abs(t_k - state.supply_k) >= _WORTH_SETTING_K)):
        yield SetTemperature(row, t_k[row])
    yield from (SetHeat(row, limit_mw[row]) for row in rows if rise_mw[row] >= 0)


def heat_limits(problem: Problem, day: Dispatch, step: int, before: Floats) -> Floats:
    """[station] as `State.heat_mw`. Without demand, flow or power, a consumer stays as it was."""
    heat, has_power = problem.heat, problem.dark_share(day.island >= 0)[:, step] == 0
    assert heat is not None
    demand_mw, taken_mw = heat.demand_mw[:, step], -day.heat_mw[:, step]
    limit_mw = np.where(taken_mw < _NEGLIGIBLE * demand_mw, 0.0, taken_mw)
    limit_mw[taken_mw > (1 - _NEGLIGIBLE) * demand_mw] = np.nan
    return np.where((demand_mw > 0) & day.flowing[:, step] & has_power, limit_mw, before)
