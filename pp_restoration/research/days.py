"""A day of the model against the package's own dispatch of it."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from ..data import Decision, Dispatch, Floats, Prescribed, Problem
from .origin import Origin
from .solution import Values, Wish

_OF_ACTIVE_POWER = 0.01  # the weight of reactive power and voltage, which must not move any MW
_SAME = 1e-5  # MW, Mvar or squared pu


def wishes(
    origin: Origin, block: pyo.Block, problem: Problem, decision: Decision, day: Dispatch
) -> Iterator[Wish]:
    """The values with which a block would be that dispatch. The early steps count most, so that
    whatever must go short does so late, and in one stretch."""
    units, bands, heat = problem.units, decision.schedule, problem.heat
    in_band = np.where(units.banded[:, None], day.p_mw.clip(bands.low, bands.high), day.p_mw)
    at_units = np.isin(np.arange(problem.grid.nodes), day.unit_node)[:, None]
    drawn_mva = np.hypot(problem.loads.p_mw, problem.loads.q_mvar)
    wanted: dict[str, tuple[Floats, Floats | float]] = {
        "in_band": (in_band, 1.0),
        "below": (in_band - day.p_mw, 1.0),
        "shed": (np.where(drawn_mva > 0, 1 - day.share, np.nan), drawn_mva),
        "q": (day.q_mvar, _OF_ACTIVE_POWER),
        "v": (np.where(at_units, day.vm_pu**2, np.nan), _OF_ACTIVE_POWER),
    }
    if heat is not None:
        wanted["heat_shed"] = heat.demand_mw + day.heat_mw, 1.0
        wanted["boiler"] = problem.boiled_mw(day), 1.0
        wanted["drawn"], wanted["dumped"] = (day.tank_mw, 1.0), (day.dumped_mw, 1.0)
    for name, (values, weight) in wanted.items():
        weights = weight * np.linspace(2, 1, problem.steps) + 0 * values
        for at, variable in origin.members(block, name, values.shape):
            if np.isfinite(values[at]):
                yield Wish(variable, values[at], weights[at])


def is_missed(wish: Wish, values: Values) -> bool:
    return abs(values(wish.variable) - wish.value) * max(wish.weight, 1e-1) > _SAME


def prescribed(
    origin: Origin, block: pyo.Block, problem: Problem, decision: Decision, values: Values
) -> Prescribed:
    def read(name: str, rows: int) -> Floats:
        array = np.zeros((rows, problem.steps))
        for at, variable in origin.members(block, name, array.shape):
            array[at] = values(variable)
        return array

    units, stations = problem.units, len(problem.heat or ())
    p_mw = read("in_band", len(units)) - read("below", len(units))
    heat_mw = problem.unit_heat_mw(p_mw) + read("boiler", stations) + read("heat_shed", stations)
    tank_mw, dumped_mw = read("drawn", len(problem.tanks)), read("dumped", len(units))
    heat_mw += problem.at_stations(problem.tank_source, tank_mw)
    heat_mw -= problem.at_stations(units.heat_source, dumped_mw)
    if problem.heat is not None:
        heat_mw -= problem.heat.demand_mw
    v = read("v", problem.grid.nodes)[decision.layout.unit_nodes(units)]
    return Prescribed(
        p_mw=_tidy(p_mw),
        share=_tidy(1 - read("shed", len(problem.loads.ref))).clip(0, 1),
        heat_mw=_tidy(heat_mw),
        flowing=np.ones(heat_mw.shape, dtype=bool),
        tank_mw=_tidy(tank_mw),
        dumped_mw=_tidy(dumped_mw),
        q_mvar=_tidy(read("q", len(units))),
        vm_pu=np.sqrt(v.clip(0)),
    )


def _tidy(values: Floats) -> Floats:
    """Without the noise of a solver around zero."""
    return np.where(np.abs(values) < 1e-8, 0.0, values)
