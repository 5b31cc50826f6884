"""Each unit's AC output against its band, its minimum and its ramp."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data import Bools, Dispatch, Floats, Ints, Problem, Schedule
from .judge import RATING_TOLERANCE, Breach
from .power import FUEL_TOLERANCE, breach_table


class OutputCheck:
    """`bands` are the plan's as written, `p_mw` has each day's AC outputs [unit, step], and
    `loss_margin` is the share of the load that the plan has set aside for losses.

    A limit that a failure or a lack of load has put out of reach is a notice.
    """

    def __init__(
        self,
        problem: Problem,
        bands: Schedule,
        days: Mapping[Any, Dispatch],
        p_mw: Mapping[Any, Floats],
        loss_margin: float,
    ) -> None:
        self._problem, self._bands, self._loss_margin = problem, bands, abs(loss_margin)
        self._rounding = RATING_TOLERANCE * problem.units.p_max.max(axis=1, keepdims=True) + 1e-6
        rows: dict[bool, list[tuple]] = {False: [], True: []}
        for label, day in days.items():
            for excused, step, breach in self._breaches(day, p_mw[label]):
                rows[excused].append((label, step, *breach))
        for label, day in list(days.items())[:1]:
            rows[False] += [(label, step, *breach) for step, breach in self._tanks(day)]
        self.violations: pd.DataFrame = breach_table(rows[False])
        self.notices: pd.DataFrame = breach_table(rows[True])

    def _breaches(self, day: Dispatch, p_mw: Floats) -> Iterator[tuple[bool, int, Breach]]:
        units, bands = self._problem.units, self._bands
        held = (bands.on > 0.5) & (units.banded & (day.unit_node >= 0))[:, None]
        room, excused = self._room(day, p_mw), day.struck.any() | self._lacks_load(day)
        before = np.where(day.running, p_mw, np.nan)[:, :-1]
        change = np.where(day.running, p_mw, np.nan) - np.column_stack([units.last_mw, before])
        ramp, least = units.ramp_mw[:, None] + 0 * room, units.p_min[:, None] * day.running
        beyond_ramp = np.abs(change) - ramp - np.pad(room, ((0, 0), (1, 0)), "edge")[:, :-1]
        beyond_ramp += self._rounding  # which `room` holds for each of the two steps
        jumps = excused | np.column_stack([self._may_drop() & (change[:, 0] < 0), excused[:, :-1]])
        for kind, value, limit, excess, foreseen in (
            ("above_band", p_mw, bands.high, p_mw - bands.high, np.zeros_like(excused)),
            ("below_band", p_mw, bands.low, (bands.low - p_mw) * (bands.low > 0), excused),
            ("below_minimum", p_mw, least, (least - p_mw) * (least > 0), excused),
            ("unit_ramp", np.abs(change), ramp, beyond_ramp, jumps),
        ):
            for unit, step in np.argwhere(held & (excess > room)).tolist():
                breach = Breach(kind, *units.ref[unit], value[unit, step], limit[unit, step])
                yield bool(foreseen[unit, step]), step, breach

    def _room(self, day: Dispatch, p_mw: Floats) -> Floats:
        """[unit, step] how far an output may be off. A slack takes its island's losses, less the
        margin for them. The others help if it lacks the room for that, as a storage always does."""
        units, loads = self._problem.units, self._problem.loads
        drawn = np.vstack([day.share * loads.p_mw, -units.sign[:, None] * p_mw])
        taken = np.vstack([day.share * loads.p_mw.clip(0), p_mw * (units.sign < 0)[:, None]])
        nodes = np.concatenate([loads.node, day.unit_node])
        losses = np.abs(_in_own_island(day, nodes, drawn))
        losses = np.maximum(losses, self._loss_margin * _in_own_island(day, nodes, taken))
        spare = np.minimum(units.p_max - p_mw, p_mw - units.floor[:, None])
        is_tight = spare <= self._rounding + losses
        strained = day.slack & (is_tight | units.of_kind("storage")[:, None])
        helps = _in_own_island(day, day.unit_node, strained * 1.0) > 0
        return self._rounding + losses * (day.slack | helps)

    def _lacks_load(self, day: Dispatch) -> Bools:
        """[unit, step] its island is dead, or its minimum output may find no taker beside those of
        the smaller units. A whole load takes nothing while it is off."""
        units, loads = self._problem.units, self._problem.loads
        least = np.where(units.of_kind("storage"), 0.0, units.p_min)  # a grid's is its export
        takes = loads.p_mw.clip(0) * (~loads.whole[:, None] | (day.share > 0))
        nodes, lacks = np.concatenate([loads.node, day.unit_node]), ~day.running
        for unit in np.flatnonzero(least > 0).tolist():
            surplus = np.vstack([-takes, (least * (least <= least[unit]))[:, None] + 0 * day.p_mw])
            lacks[unit] |= _in_own_island(day, nodes, surplus)[unit] > 0
            lacks[unit] |= self._lacks_heat_demand(day, unit)
        return lacks

    def _lacks_heat_demand(self, day: Dispatch, unit: int) -> Bools | bool:
        """[step] the water that returns to its source is too warm for its least heat, or would be
        if that source had run as hot as it may."""
        units, heat = self._problem.units, self._problem.heat
        if heat is None or (source := units.heat_source[unit]) < 0:
            return False
        least_mw = (units.heat_ratio * units.p_min - units.cooler_mw).clip(0)
        least_mw *= units.heat_source == source
        circuit = heat.circuit == heat.circuit[source]
        share = heat.mw_per_k[source] / heat.mw_per_k[circuit & heat.is_source].sum()
        room_mw = heat.mw_per_k[source] * (heat.t_max_k[source] - day.t_in_k[source])
        taken_mw = np.minimum(room_mw, share * heat.demand_mw[circuit].sum(axis=0))
        return least_mw[least_mw <= least_mw[unit]].sum() > np.minimum.accumulate(taken_mw)

    def _may_drop(self) -> Bools:
        """[unit] into step 0 of a re-plan: after news, or as the earlier plan had it already."""
        units, now = self._problem.units, self._problem.situation
        if now is None:
            return np.zeros(len(units), dtype=bool)
        meant = now.decision.schedule.low[:, 0] < units.last_mw - units.ramp_mw - 1e-6
        return np.asarray(meant | (now.course is None))

    def _tanks(self, day: Dispatch) -> Iterator[tuple[int, Breach]]:
        """The step from which a MEG lacks the fuel for the top of its band."""
        units, bands = self._problem.units, self._bands
        per_hour = units.idle_l_per_h[:, None] * bands.on + units.l_per_mwh[:, None] * bands.high
        needed = per_hour.cumsum(axis=1) * self._problem.step_h
        short = needed > units.fuel_l[:, None] * (1 + FUEL_TOLERANCE) + 1e-3
        for unit in np.flatnonzero(short.any(axis=1) & (day.unit_node >= 0)):
            breach = Breach("band_fuel", *units.ref[unit], needed[unit, -1], units.fuel_l[unit])
            yield int(short[unit].argmax()), breach


def _in_own_island(day: Dispatch, nodes: Ints, values: Floats) -> Floats:
    """[unit, step] the sum of `values` [element at `nodes`, step] in each unit's live island."""
    steps = np.arange(day.island.shape[1])
    island = np.vstack([day.island, np.full(len(steps), -1)])  # the last row is for unused MEGs
    totals = np.zeros((len(day.unit_node) + 1, len(steps)))
    np.add.at(totals, (island[nodes], steps), values)
    totals[-1] = 0.0
    return totals[island[day.unit_node], steps]
