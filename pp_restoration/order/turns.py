"""The order in which consumers are picked up."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data import Bools, Floats, Ints, Problem, SetPoints
from .state import among


def pumps_of_units(problem: Problem) -> Bools:
    """[unit, load] the pumps that carry away a unit's heat, unless its cooler can take all."""
    needs = np.zeros((len(problem.units), len(problem.loads.ref)), dtype=bool)
    if heat := problem.heat:
        circuit = np.append(heat.circuit, -1)[problem.units.heat_source]
        for pump in heat.pumps:
            if pump.load >= 0:
                needs[:, pump.load] = circuit == pump.circuit
    units = problem.units
    return needs & (units.cooler_mw < units.heat_ratio * units.p_max.max(axis=1))[:, None]


@dataclass(frozen=True, eq=False)
class Turns:
    """By priority, then by size. The pumps of running CHPs and heaters come before all.

    A generator's load step shrinks as it is loaded. So a whole load that needs a large one moves
    forward, as far as it must, and takes the level of those whom it overtakes.
    """

    place: Ints  # [load]
    level: Ints  # its priority, for this purpose
    latest_mw: Floats  # the most that its slack may carry when it is picked up; inf if any

    @classmethod
    def of(cls, problem: Problem, planned: SetPoints, island: Ints) -> Self:
        """`island` [node] is the planned slack."""
        loads, units, p_mw = problem.loads, problem.units, planned.consumed.real
        level = np.where(planned.running @ pumps_of_units(problem), 0, loads.priority)
        place = np.lexsort([-np.abs(p_mw), level]).argsort()
        latest_mw = np.full(len(level), np.inf)
        for slack in among(planned.slack & ~units.of_kind("grid")):
            rows = np.flatnonzero((island[loads.node] == slack) & (p_mw > 0))
            rows = rows[np.argsort(place[rows])]
            for row in rows[loads.whole[rows]].tolist():
                latest_mw[row] = units.most_before_mw(slack, p_mw[row] * loads.cold_factor[row])
            ordered = _in_time(rows.tolist(), p_mw, latest_mw, planned.output[slack].real)
            place[ordered] = place[rows]
            level[ordered] = np.minimum.accumulate(level[ordered][::-1])[::-1]
        return cls(place, level, latest_mw)


def _in_time(rows: list[int], p_mw: Floats, latest_mw: Floats, final_mw: float) -> list[int]:
    """Lawler's rule: fill the places from the back, each with the last row that can wait."""
    ordered = []
    while rows:
        able = (row for row in reversed(rows) if max(final_mw - p_mw[row], 0) <= latest_mw[row])
        ordered.append(last := next(able, rows[-1]))
        rows.remove(last)
        final_mw -= p_mw[last]
    return ordered[::-1]
