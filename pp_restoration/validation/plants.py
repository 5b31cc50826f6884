"""The heat that a day's units and tanks really have, and whether its substations have power."""

import numpy as np

from ..convert.heat.tables import number
from ..data import Dispatch, Floats, Problem, Ref
from ..heat_library import HeatNet

_ROUNDING_MW = 1e-5


class Plants:
    """`heat_mw` [station, step] is all but the boilers'. Tanks are followed from the net's table.

    Each of the `violations` has the step, the kind, the element, the value and the limit.
    """

    def __init__(self, heat_net: HeatNet, problem: Problem, day: Dispatch) -> None:
        self.heat_mw, self.violations = np.zeros(day.heat_mw.shape), list[tuple]()
        units, heat = problem.units, problem.heat
        assert heat is not None
        for unit in np.flatnonzero(units.heat_source >= 0):
            most_mw = np.full(problem.steps, units.cooler_mw[unit])
            self._limit("cooler_limit", units.ref[unit], day.dumped_mw[unit], most_mw)
            made_mw = units.heat_ratio[unit] * day.p_mw[unit]
            self.heat_mw[units.heat_source[unit]] += (made_mw - day.dumped_mw[unit]).clip(0)
        for row, tank in enumerate(problem.tanks):
            if tank.plant in heat.ref and tank.ref not in problem.shutoff.out:
                given_mw = _from_tank(heat_net, tank.ref, day.tank_mw[row], problem.step_h)
                self._limit("tank_limit", tank.ref, np.abs(day.tank_mw[row]), np.abs(given_mw))
                self.heat_mw[heat.ref.index(tank.plant)] += given_mw
        for station, node in zip(*problem.substations[:2], strict=True):
            taken_mw = -day.heat_mw[station]
            has_power = node >= 0 and np.isfinite(day.vm_pu[node])
            self._limit("no_power", heat.ref[station], taken_mw, taken_mw * has_power)

    def _limit(self, kind: str, ref: Ref, mw: Floats, most_mw: Floats) -> None:
        for step in np.flatnonzero(mw > most_mw + _ROUNDING_MW).tolist():
            self.violations.append((step, kind, *ref, mw[step], most_mw[step]))


def _from_tank(heat_net: HeatNet, ref: Ref, wanted_mw: Floats, step_h: float) -> Floats:
    """[step] as much of what is wanted as its power, its content and its room allow."""
    row = heat_net[ref[0]].loc[[ref[1]]]
    names = "capacity_mwh", "max_mw", "soc_percent", "loss_percent_per_h"
    full_mwh, most_mw, percent, loss = (number(row, name).iloc[0] for name in names)
    held_mwh, given_mw = full_mwh * np.nan_to_num(percent / 100, nan=1.0), []
    for mw in wanted_mw.clip(-most_mw, most_mw):
        held_mwh *= (1 - np.nan_to_num(loss) / 100) ** step_h
        given_mw.append(np.clip(mw, (held_mwh - full_mwh) / step_h, held_mwh / step_h))
        held_mwh -= step_h * given_mw[-1]
    return np.array(given_mw)
