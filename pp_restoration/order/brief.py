"""An order in brief, for the summary: what its actions come to, by kind and not in sequence."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..data import FULL, Ref
from ..errors import RestorationError, listed
from ..inputs.contents import heat_net_of, net_of, net_with, problem_of
from ..inputs.start import when
from ..naming import label, named, plural, sentence
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..planning.seal import Seal
from . import actions as do
from .actions import Check, Order, Why
from .effects import effects
from .sequence import write_order
from .state import among
from .wording import Wording

_MOST_LISTED = 40
_NO_MW = 1e-6
_KINDS = {"chp": "CHP", "heater": "heater"}
_SECURING = {
    Check.LOST_GRID: "Disconnect the lost {}",
    Check.REPAIR: "Get the crews clear of {}",
    Check.PLANT_STOPS: "Stop {}",
    Check.PLANT_RESUMES: "Resume {}",
}

_A = TypeVar("_A")
_briefs: WeakKeyDictionary[Plan, tuple[Seal, list[str]]] = WeakKeyDictionary()


def brief(plan: Plan) -> list[str]:
    """It takes a dispatch and an order, so it is kept until the plan is edited."""
    seal = Seal.of(vars(plan))
    if plan not in _briefs or _briefs[plan][0] != seal:
        try:
            order = write_order(plan.study, calm_of(plan).day, plan.study.steps)
        except RestorationError as error:
            return [f"This plan cannot be carried out. {sentence(str(error))}"]
        _briefs[plan] = seal, _Brief(plan, order).lines()
    return _briefs[plan][1]


class _Brief:
    def __init__(self, plan: Plan, order: Order) -> None:
        self._plan, self._order, self._words = plan, order, Wording(plan.study)
        self._study, self._problem = plan.study, problem_of(plan.study)

    def lines(self) -> list[str]:
        lines = [*self._isolation(), *self._switching(), *self._megs(), *self._units()]
        lines += [*self._loads(), *self._heat()]
        if self._actions(do.Operate):
            lines.append("Switch only by the switching order, which has each switch in sequence")
        return lines or ["Nothing: the net stays as it is"]

    def _timed(self, kind: type[_A]) -> list[tuple[int, _A]]:
        return [(step, own) for step, own in self._order.actions if isinstance(own, kind)]

    def _actions(self, kind: type[_A]) -> list[_A]:
        return [action for _, action in self._timed(kind)]

    def _named(self, refs: Iterable[Ref]) -> str:
        """Such as `lines 3, 7 and switch 2`."""
        tables = groupby(sorted(set(refs)), key=lambda ref: ref[0])
        return " and ".join(
            named(net_with(self._study, (table, 0)), table, [i for _, i in own], _MOST_LISTED)
            for table, own in tables
        )

    def _when(self, step: int) -> str:
        return when(self._study.start, step * self._study.step_h)

    def _opened(self, why: Why) -> list[int]:
        return [a.device for a in self._actions(do.Operate) if a.why == why and not a.close]

    def _isolation(self) -> Iterator[str]:
        words, gear = self._words, self._problem.grid.gear
        checks = self._actions(do.Secure)
        damaged = [action.ref for action in checks if action.check == Check.DAMAGE]
        for position, fault in enumerate(self._problem.grid.faults):
            numbers = [n for n in sorted(self._opened(Why.FAULT)) if gear.fault[n] == position]
            if numbers or not set(damaged).isdisjoint(fault.damaged):
                how = "; ".join(f"{words.verb(n, False)} {words.device(n)}" for n in numbers)
                text = f"Isolate {listed(map(words.name, fault.damaged), _MOST_LISTED)}: "
                text += how or "make sure that it is open on every side"
                if dead := {("bus", bus) for bus in fault.buses} - set(fault.damaged):
                    text += f". The faulted section includes {self._named(dead)}"
                yield text
            damaged = [ref for ref in damaged if ref not in fault.damaged]
        net = net_of(self._study)
        yield from (f"Disconnect the damaged {words.name(ref)}" for ref in damaged if ref[0] in net)
        yield from self._valves()
        for check, text in _SECURING.items():
            if refs := [action.ref for action in checks if action.check == check]:
                yield text.format(self._named(refs))
        yield from self._reopening()
        for owner in dict.fromkeys(gear.devices[n].owner for n in self._opened(Why.LOST_GRID)):
            verb = "Open" if owner[0] == "switch" else "Disconnect"
            yield f"{verb} {words.name(owner)}, so that nothing feeds the lost grid"
        off = (Check.KEEP_OFF, Check.CUT_OFF, Check.TRIPPED)
        if refs := [action.ref for action in checks if action.check in off]:
            yield f"Keep stopped, unless the order starts them: {self._named(refs)}"

    def _valves(self) -> Iterator[str]:
        moved = self._actions(do.Shut)
        for damage in dict.fromkeys(action.damage for action in moved if action.close):
            own = [a.ref for a in moved if a.close and a.damage == damage]
            how = "" if own == [damage] else f": close {self._named(own)}"
            dry = self._problem.shutoff.cut_off_by(damage)
            loss = f". This cuts off {self._named(dry)}" if dry else ""
            yield f"Shut off {self._words.name(damage)}{how}{loss}"

    def _reopening(self) -> Iterator[str]:
        if opened := [action.ref for action in self._actions(do.Shut) if not action.close]:
            yield f"Open {self._named(opened)} again"
        if flows := [action.ref for action in self._actions(do.SetFlow)]:
            yield f"Set the flow of {self._named(flows)} anew; the switching order says how"

    def _switching(self) -> Iterator[str]:
        gear, end = self._problem.grid.gear, self._order.end.closed
        told = {*self._opened(Why.FAULT), *self._opened(Why.LOST_GRID)}
        moved = [number for number in among(gear.closed != end) if number not in told]
        for verb, closed in (("Open", False), ("Close", True)):
            if owners := [gear.devices[n].owner for n in moved if end[n] == closed]:
                yield f"{verb} {self._named(owners)}"
        for why, text in (
            (Why.TRIPPED, "Reclose what protection has tripped"),
            (Why.NO_LOAD, "Open and reclose, so that disconnectors and cuts move without load"),
            (Why.IN_STAGES, "Open and reclose, to restore supply in stages"),
        ):
            if numbers := [number for number in self._opened(why) if end[number]]:
                yield f"{text}: {listed(map(self._words.device, numbers), _MOST_LISTED)}"
        for action in self._actions(do.Energise):
            if self._problem.units.kind[action.unit] == "grid":
                name = self._words.name(self._problem.units.ref[action.unit])
                yield f"Reconnect {name}, onto a de-energised bus"
        rows = zip(self._order.rows(), effects(self._order), strict=True)
        if count := len({ref for row, own in rows for ref in own.by_return().get(row.step, ())}):
            yield f"Expect a break for {count} {plural('consumer', count)} while switching"

    def _megs(self) -> Iterator[str]:
        name, net = self._words.name, net_of(self._study)
        sent = {action.meg: action for action in self._actions(do.Send)}
        left = {action.meg: name(("bus", action.bus)) for action in self._actions(do.Disconnect)}
        ended = {action.meg: name(("bus", action.bus)) for action in self._actions(do.Recall)}
        connects = {self._problem.units.ref[a.unit] for a in self._actions(do.Connect)}
        for index, row in self._plan.res_meg.iterrows():
            meg = "meg", index
            what = f"{name(meg)}, {net.meg.at[index, 'max_p_mw']:g} MW"
            if meg in ended:
                yield f"Release {what}, from {ended[meg]}"
            elif pd.isna(row.bus):
                yield f"Leave {what}, unused: {row.note}"
            else:
                verb = "Connect" if meg in connects or meg in sent else "Keep"
                text = f"{verb} {what}, at {name(('bus', row.bus))}"
                if meg in left:
                    text += f", coming from {left[meg]}"
                if verb == "Connect" and row.arrival_h > 0:
                    text += (
                        f", on its arrival {when(self._study.start, float(f'{row.arrival_h:.3g}'))}"
                    )
                yield f"{text}; it uses {row.fuel_l:,.0f} L of fuel"

    def _units(self) -> Iterator[str]:
        """The bands are the plan's. What starts, stops or is set is the order's."""
        units, table = self._problem.units, self._plan.res_unit
        bands = dict(list(table.groupby(["element_type", "element"], sort=False)))
        acted = {a.unit for _, a in self._order.actions if isinstance(a, do.SetOutput | do.Stop)}
        runs = self._running()
        for unit, (ref, kind) in enumerate(zip(units.ref, units.kind, strict=True)):
            name, own = self._words.name(ref), bands[ref]
            name = f"{_KINDS[kind]} ({name})" if kind in _KINDS else name
            if kind == "storage" and np.abs(own.p_mw).max() > _NO_MW:
                most = {"discharge": own.p_mw.max(), "charge": -own.p_mw.min()}
                parts = [f"{verb} up to {mw:.3g} MW" for verb, mw in most.items() if mw > _NO_MW]
                yield f"Let {name} {' and '.join(parts)}"
            elif units.banded[unit] and own.high_mw.max() > _NO_MW:
                text = f"Run {name} at up to {own.high_mw.max():.3g} MW"
                if width := round((own.high_mw - own.low_mw).mean(), 3):
                    text += f", with a reserve band of {width:g} MW on average"
                steps = among(np.diff(runs[unit], prepend=runs[unit, 0]))
                changes = [
                    f"{'start' if runs[unit, s] else 'stop'} it {self._when(s)}" for s in steps
                ]
                yield f"{text}; {listed(changes, _MOST_LISTED)}" if changes else text
            elif unit in acted and kind not in ("grid", "meg"):
                yield f"Run {name} at 0 MW" if runs[unit].any() else f"Stop {name}"

    def _running(self) -> np.ndarray:
        """[unit, step] at the end of each step."""
        runs = np.repeat(self._order.start.points.running[:, None], self._study.steps, axis=1)
        for row in self._order.rows():
            runs[:, row.step :] = row.after.points.running[:, None]
        return runs

    def _loads(self) -> Iterator[str]:
        """Only what stands at the end of a step, and not the stages of picking up."""
        loads, groups = self._problem.loads, defaultdict(list)
        last = {(step, action.row): action.setting for step, action in self._timed(do.SetLoad)}
        for (step, row), setting in last.items():
            if setting != FULL:
                verb = "Cut feed-in back at" if loads.feeds[row] else "Cut back or switch off"
                groups[verb].append(loads.ref[row])
            elif step == 0 and self._order.start.setting[row] != FULL:
                groups["Restore full supply to"].append(loads.ref[row])
        for verb, refs in sorted(groups.items()):
            yield f"{verb} {self._named(refs)}; the switching order says when and how far"

    def _heat(self) -> Iterator[str]:
        plants = self._actions(do.SetPlant)
        for ref in dict.fromkeys(action.ref for action in plants):
            name, own = self._words.name(ref), [a.mw for a in plants if a.ref == ref]
            most = {"discharge": max(own), "charge": -min(own)}
            if ref in self._problem.units.ref:
                name, most = f"the cooler of {name}", {"dump": max(own)}
            parts = [f"{verb} up to {mw:.3g} MW" for verb, mw in most.items() if mw > 0]
            yield f"Let {name} {' and '.join(parts)} of heat" if parts else f"Leave {name} idle"
        if (heat := self._problem.heat) is None:
            return
        yield from map(self._supply_temperature, among(heat.is_source))
        limits = self._actions(do.SetHeat)
        for verb, freed in (("Cut back or switch off", False), ("Restore full supply to", True)):
            if refs := [heat.ref[a.station] for a in limits if np.isnan(a.mw) == freed]:
                yield f"{verb} {self._named(refs)}; the switching order says when and how far"

    def _supply_temperature(self, station: int) -> str:
        heat, table = self._problem.heat, self._plan.res_heat_source
        assert heat is not None
        ref, t_k = (
            heat.ref[station],
            np.full(self._study.steps, self._order.start.supply_k[station]),
        )
        for step, action in self._timed(do.SetTemperature):
            if action.station == station:
                t_k[step:] = action.t_k
        settings = [f"{own - 273.15:.0f} °C" for own in t_k]
        for row in table.itertuples():
            if (row.element_type, row.element) == ref and np.isnan(row.t_supply_k):
                settings[row.step] = "off"
        name = label(heat_net_of(self._study), ref)
        if set(settings) == {"off"}:
            return f"No heat flows from {name}: a pump has no power"
        later = (step for step in range(1, len(t_k)) if settings[step] != settings[step - 1])
        changes = [settings[0], *(f"{settings[step]} {self._when(step)}" for step in later)]
        return f"Supply temperature of {name}: {listed(changes, _MOST_LISTED)}"
