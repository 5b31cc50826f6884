"""How far a plan has got after some steps, without foresight."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..convert.event.heat import since_the_start
from ..convert.event.situation import load_keys
from ..convert.heat.tanks import TANKS
from ..data import Floats, Kind, Ref, Strike
from ..data.heat import soc_percent
from ..data.past import CalmDay, Earlier, MegPlace, Past, Pipe, Rest, UnitState
from ..inputs.contents import heat_net_of, net_of, past_of, problem_of, profiles_of, settings_of
from ..inputs.isolation import lost_grids
from ..inputs.profiles import OPTIONAL_SERIES
from ..order.goal import Goal
from ..order.heat import heat_limits, plant_set_points
from ..order.sequence import write_order
from ..physics.water import CELLS, water_after
from ..planning.operate import operator_of
from ..planning.plan import Plan
from ..supply.consumers import consumers_of
from ..supply.indoor import lacking
from ..supply.table import Supply
from .standing import StandingNet, Updated

_COUNTING_DOWN = (("meg", "available_h"), ("crew", "available_h"))


def _stated(net: Any, table: str, column: str) -> dict[int, float]:
    cells = net.get(table, pd.DataFrame()).get(column, pd.Series(dtype=float))
    return pd.to_numeric(cells, errors="coerce").dropna().to_dict()


class Progress:
    """The order is followed up to the first failure. From then on, the dispatch says what runs.

    The switching of step 0 counts as done even if no step is over.
    """

    def __init__(self, plan: Plan, steps: int, strike: Strike) -> None:
        operator, study = operator_of(plan), plan.study
        self._plan, self._steps, self._before = plan, steps, past_of(study)
        self._problem, self._schedule = problem_of(study), operator.decision.schedule
        self._hours, self._sites = steps * study.step_h, operator.decision.layout.sites
        over = tuple((branch, step) for branch, step in strike if step < steps)
        self._linear = operator.dispatch(over, causal=True)
        self._day = operator.settler.settle(self._linear)[0]
        self._calm = calm = operator.set_points(()) if over else self._day
        followed = min([steps, *(step for _, step in over)])
        state = write_order(study, calm, max(followed, 1)).end
        self._closed, self._heat_mw = state.closed, state.heat_mw
        self._points, self._setting, self._ran = state.points, state.setting, state.points.running
        if over:
            self._follow_the_dispatch()

    def _follow_the_dispatch(self) -> None:
        goal, last = Goal.at(self._problem, self._day, self._steps - 1), self._steps - 1
        there = self._problem.present(self._sites)[:, last]
        self._setting = np.where(goal.matters, goal.setting, self._setting)
        consumed = np.where(goal.matters, goal.points.consumed, self._points.consumed)
        node = np.where(there, goal.points.node, -1)
        self._points = replace(goal.points, consumed=consumed, node=node)
        if self._problem.heat:
            self._heat_mw = heat_limits(self._problem, self._day, last, self._heat_mw)
        self._ran = (self._ran | self._day.running[:, : self._steps].any(axis=1)) & (
            self._schedule.on[:, last] > 0.5
        )

    def standing(self, given: Any, back: set[Ref]) -> StandingNet:
        """`given` with the switch states, the fuel and the charge as they are now."""
        study, units, step_h = self._plan.study, self._problem.units, self._problem.step_h
        net, standing = net_of(study), StandingNet(net_of(study), given, self._before)
        broken = [
            i for table, i in study.damaged if table == "switch" and study.isolation == "ends"
        ]
        standing.follow(self._problem.grid.gear, self._closed, broken)
        p_mw, running = self._day.p_mw[:, : self._steps], self._day.running[:, : self._steps]
        left_l = units.fuel_l - units.litres(running, p_mw, step_h)
        energy_mwh = units.energy_mwh[:, 1] - step_h * p_mw.sum(axis=1)
        for unit, ref in enumerate(units.ref):
            if np.isfinite(left_l[unit]):
                standing.set(ref, "fuel_l", max(0.0, float(left_l[unit])))
            if units.kind[unit] == "storage" and (full := units.energy_mwh[unit, 2]):
                standing.set(
                    ref, "soc_percent", float(np.clip(100 * energy_mwh[unit] / full, 0, 100))
                )
        for table, column in _COUNTING_DOWN:
            for index, hours in _stated(net, table, column).items():
                standing.set((table, index), column, max(0.0, hours - self._hours))
        for index, hours in _stated(net, "ext_grid", "repair_h").items():
            if index not in study.live_grids:  # once it is back, that time is of no more use
                left_h = np.nan if ("ext_grid", index) in back else max(0.0, hours - self._hours)
                standing.set(("ext_grid", index), "repair_h", left_h)
        self._forget_work(standing, back)
        return standing

    def heat_net(self, given: Any, back: set[Ref]) -> Any:
        """`given` with what the tanks hold now."""
        updated, problem = Updated(heat_net_of(self._plan.study), given), self._problem
        content_mwh = problem.tank_content_mwh(self._day.tank_mw)[:, self._steps]
        for tank, mwh in zip(problem.tanks, content_mwh.tolist(), strict=True):
            if given is not None and (
                full := _stated(given, TANKS, "capacity_mwh").get(tank.ref[1])
            ):
                updated.set(tank.ref, "soc_percent", float(soc_percent(mwh, full)))
        self._forget_work(updated, {ref for ref in back if ref[0] != "ext_grid"})
        return updated.net

    def _forget_work(self, updated: Updated, back: set[Ref]) -> None:
        """What is repaired would need its whole time again."""
        for ref, hours in (self._before.whole_h if self._before else {}).items():
            if ref in back:
                updated.set(ref, "repair_h", hours)

    def past(
        self, standing: StandingNet, back: set[Ref], unchanged: bool, changed: tuple[str, ...]
    ) -> Past:
        study, problem, before = self._plan.study, self._problem, self._before
        loads = zip(self._setting.tolist(), self._points.consumed.tolist(), strict=True)
        return Past(
            steps=self._steps + (before.steps if before else 0),
            step_h=problem.step_h,
            mended=bool(back or (before and before.mended)),
            secured=tuple(dict.fromkeys([*study.damaged, *lost_grids(study)])),
            normal=standing.normal,
            freed=standing.freed,
            units={ref: self._unit(unit) for unit, ref in enumerate(problem.units.ref)},
            places=self._places(),
            loads=dict(zip(load_keys(problem.loads), loads, strict=True)),
            rest=self._rest(),
            calm_day=self._calm_day() if unchanged else None,
            pipes=self._pipes(),
            supply_k=self._supply_k(),
            stopped=problem.heat.stopped if problem.heat else (),
            heat_profiles=self._heat_profiles(),
            parted=self._parted(),
            throttled=self._throttled(),
            earlier=self._earlier(changed),
            crews={
                crew: place._replace(drive_h=max(0.0, place.drive_h - self._hours))
                for crew, place in (before.crews if before else {}).items()
            },
            tanks_l=before.tanks_l if before else {},
            whole_h={r: h for r, h in (before.whole_h if before else {}).items() if r not in back},
            indoor_k=self._indoor_k(),
            plants_mw=self._plants_mw(),
            shut=problem.shutoff.closed,
            flows=problem.shutoff.flows,
        )

    def _earlier(self, changed: tuple[str, ...]) -> Earlier:
        consumers, first = consumers_of(self._plan.study), min(self._steps, self._problem.steps - 1)
        supply = Supply.of(consumers, self._problem, self._calm)
        short = np.flatnonzero(supply.short[:, first:].any(axis=1))
        missing = {consumers.each[row].ref: supply.missing[row, first:].round(6) for row in short}
        supplied = tuple(one.ref for one in consumers.each if one.ref not in missing)
        return Earlier(self._problem.steps - first, missing, supplied, changed)

    def _indoor_k(self) -> dict[Ref, float]:
        consumers, buildings = consumers_of(self._plan.study), self._problem.buildings
        if not buildings:
            return {}
        supply = Supply.of(consumers, self._problem, self._day)
        rows = zip(consumers.each, supply.demand_mw, supply.missing, strict=True)
        missing = lacking(buildings, {one.ref: (mw, share) for one, mw, share in rows})
        t_k = buildings.course_k(missing, self._problem.step_h)[:, self._steps]
        return dict(zip(buildings.ref, t_k.tolist(), strict=True))

    def _plants_mw(self) -> dict[Ref, float]:
        if not self._steps:
            return self._before.plants_mw if self._before else {}
        planned = plant_set_points(self._problem, self._day)
        return {ref: float(mw[self._steps - 1]) for ref, mw in planned.items()}

    def _parted(self) -> dict[tuple[Ref, int], bool]:
        devices = compress(self._problem.grid.gear.devices, ~self._closed)
        return {(d.ref, d.bus): not d.assumed for d in devices if d.kind == Kind.CUT or d.assumed}

    def _throttled(self) -> dict[Ref, float]:
        refs = self._problem.heat.ref if self._problem.heat else ()
        limits = zip(refs, self._heat_mw.tolist(), strict=True)
        return {ref: mw for ref, mw in limits if not np.isnan(mw)}

    def _unit(self, unit: int) -> UnitState:
        units, now, steps = self._problem.units, self._points, self._steps
        earlier = self._before and self._before.units.get(units.ref[unit])
        on = np.append(units.initially_on[unit], self._schedule.on[unit, :steps] > 0.5)
        changes = np.flatnonzero(np.diff(on))
        held_h = self._hours + (earlier.held_h if earlier else np.inf)
        if len(changes):
            held_h = (steps - changes[-1]) * self._problem.step_h
        last_mw = units.last_mw[unit]
        if steps:
            last_mw = min(self._linear.p_mw[unit, steps - 1], self._schedule.high[unit, steps - 1])
            last_mw = last_mw if self._linear.running[unit, steps - 1] else np.nan
        return UnitState(
            on=bool(on[-1]),
            held_h=float(held_h),
            last_mw=float(last_mw),
            peak_mw=float(units.p_max[unit].max(initial=earlier.peak_mw if earlier else 0.0)),
            running=bool(now.running[unit]),
            tripped=bool(self._ran[unit] and not now.running[unit]),
            slack=bool(now.slack[unit]),
            output=complex(now.output[unit]),
            vm_pu=float(now.vm_pu[unit]),
            max_p_mw=float(now.p_max[unit]),
        )

    def _places(self) -> dict[int, MegPlace]:
        """A MEG that is not wanted stays where it is. One that is in its depot has no place."""
        problem, net, hours = self._problem, net_of(self._plan.study), self._hours
        available_h = _stated(net, "meg", "available_h")
        places = {
            meg: MegPlace(place.bus, max(0.0, place.arrival_h - hours), False)
            for meg, place in (self._before.places if self._before else {}).items()
        }
        for meg, site in enumerate(self._sites):
            index, connected = problem.units.ref[meg][1], bool(self._points.node[meg] >= 0)
            has_depot = pd.notna(net.meg.loc[index].get("depot_bus"))
            has_left = index in places or (has_depot and available_h.get(index, 0.0) < hours)
            if site >= 0 and (connected or has_left):
                arrival_h = max(0.0, problem.fleet.arrival_h[meg, site] - hours)
                places[index] = MegPlace(int(problem.grid.bus[site]), float(arrival_h), connected)
        return places

    def _rest(self) -> Rest:
        problem, first = self._problem, min(self._steps, self._problem.steps - 1)
        bands = np.stack(list(vars(self._schedule).values()), axis=1)[..., first:]
        megs = zip(problem.units.ref, self._sites, strict=False)
        sites = {index: int(problem.grid.bus[site]) for (_, index), site in megs if site >= 0}
        return Rest(
            sites, dict(zip(problem.units.ref, bands, strict=True)), dict(self._plan.margins)
        )

    def _calm_day(self) -> CalmDay:
        problem, day, rest = self._problem, self._linear, slice(self._steps, None)
        stations: dict[Ref, Floats] = {}
        if heat := problem.heat:
            rows = day.heat_mw, day.t_out_k, day.flowing
            stations = dict(zip(heat.ref, np.stack(rows, axis=1)[..., rest], strict=True))
        return CalmDay(
            dict(zip(problem.units.ref, day.p_mw[:, rest], strict=True)),
            dict(zip(load_keys(problem.loads), day.share[:, rest], strict=True)),
            stations,
            {ref: mw[rest] for ref, mw in plant_set_points(problem, day).items()},
        )

    def _pipes(self) -> dict[int, Pipe]:
        heat, earlier = self._problem.heat, self._before.pipes if self._before else {}
        if not settings_of(self._plan.study).pipe_storage:
            return {}
        pipes = {pipe: Pipe(own.t_k, own.stood_h + self._hours) for pipe, own in earlier.items()}
        for pipe, ground_k in self._problem.shutoff.drained.items():
            pipes[pipe] = Pipe(np.full(CELLS, ground_k), 0.0)
        if heat is None:
            return pipes
        day, over = self._day, slice(self._steps)
        run = day.heat_mw[:, over], day.t_out_k[:, over], day.flowing[:, over]
        t_k = water_after(heat, *run, self._problem.step_h).round(4)
        for pipe, forward, cells in zip(
            heat.water.pipe.tolist(), heat.water.forward, t_k, strict=True
        ):
            if pipe >= 0:
                pipes[pipe] = Pipe(cells if forward else cells[::-1], 0.0)
        return pipes

    def _supply_k(self) -> dict[Ref, float]:
        if (heat := self._problem.heat) is None:
            return {}
        t_k = self._day.t_out_k[:, self._steps - 1] if self._steps else heat.present_t_out_k
        return {heat.ref[row]: float(t_k[row]) for row in np.flatnonzero(heat.is_source)}

    def _heat_profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        study, before = self._plan.study, self._before
        own = {
            key: rows for key, rows in profiles_of(study).items() if key[1] in OPTIONAL_SERIES[1]
        }
        own = since_the_start(own, before) if before else own
        return {
            key: rows.iloc[: len(rows) - study.steps + self._steps] for key, rows in own.items()
        }
