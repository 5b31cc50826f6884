"""Each action as a row has it: its columns and its words."""

from math import isfinite, isnan, nan
from typing import NamedTuple

import numpy as np

from ..convert.heat.tables import PUMPS
from ..data import FULL, OFF, Kind, Ref
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.start import when
from ..inputs.study import Study
from ..naming import label
from . import actions as do
from .actions import Check, Row, Why
from .state import State

_CHECKS = {
    Check.LOST_GRID: ("isolate", "disconnect the lost {} and secure it against reclosing"),
    Check.DAMAGE: ("isolate", "make sure that {} is isolated on every side, and secure it"),
    Check.REPAIR: ("clear", "make sure that the crews are clear of {}, and its earths off"),
    Check.KEEP_OFF: ("switch off", "make sure that {} is switched off"),
    Check.CUT_OFF: ("stop", "make sure that {} is stopped, since a failure has cut it off"),
    Check.TRIPPED: ("stop", "make sure that the breaker of {} is open: protection has tripped it"),
}
_PLANTS = {
    Check.PLANT_STOPS: ("stop", "stop", "close", "cannot run"),
    Check.PLANT_RESUMES: ("resume", "start", "open", "can run again"),
}
_SHUTTING = {  # to open, and to close
    "valve": ("open {}", "close {}"),
    "pipe": ("open {} at both ends", "shut off {} at both ends"),
    **dict.fromkeys(PUMPS, ("open the stop valves of {} and start it", "stop {} and shut it off")),
    "": ("open the stop valves of {}", "close the stop valves of {}"),
}


class Line(NamedTuple):
    stage: str
    action: str
    ref: Ref
    text: str
    bus: int = -1
    power: complex = complex(nan, nan)
    set_kv: float = nan
    set_t_k: float = nan


def _figure(value: float, digits: int = 3) -> str:
    """Nothing below a watt."""
    return np.format_float_positional(round(value, 6) + 0.0, digits, fractional=False, trim="-")


def _part(mw: float, demand_mw: float) -> str:
    digits = 4 if _figure(mw) == _figure(demand_mw) else 3
    return f"{_figure(mw, digits)} of {_figure(demand_mw, digits)} MW"


class Wording:
    def __init__(self, study: Study, first_h: float = 0.0) -> None:
        """`first_h` is when the study begins, in the hours of a recovery."""
        self._first_h = first_h
        self._study, self._net, self._heat_net = study, net_of(study), heat_net_of(study)
        self._problem = problem = problem_of(study)
        self._grid, self._units, self._devices = (
            problem.grid,
            problem.units,
            problem.grid.gear.devices,
        )

    def line(self, row: Row) -> Line:
        match action := row.action:
            case do.Operate():
                return self._switch(action, row)
            case do.Secure():
                return self._check(action, row.before)
            case do.SetLoad():
                return self._load(action, row)
            case do.SetShunt(number, on):
                ref, node, _ = self._grid.gear.shunts[number]
                verb, stage = ("pick up", "pick up") if on else ("switch off", "open")
                text = f"switch {self.name(ref)} on again" if on else f"switch off {self.name(ref)}"
                return Line(stage, verb, ref, text, int(self._grid.bus[node]))
            case do.Send() | do.Recall() | do.Disconnect():
                return self._drive(action)
            case do.SetHeat() | do.SetTemperature():
                return self._heat(action, row)
            case do.SetPlant() | do.Shut() | do.SetFlow():
                return self._fitting(action)
        assert not isinstance(action, do.Drift)
        return self._unit(action, row)

    def when(self, hours: float) -> str:
        start = self._study.start
        return when(start, round(self._first_h + hours, 6) if start is None else hours)

    def name(self, ref: Ref) -> str:
        return label(self._net if ref[0] in self._net else self._heat_net, ref)

    def device(self, number: int) -> str:
        """Such as `switch 4 at bus 2`."""
        device = self._devices[number]
        where = "both ends" if device.bus < 0 else self.name(("bus", device.bus))
        name = self.name(device.ref)
        return (
            f"the feeder breaker of {name} at {where}" if device.assumed else f"{name} at {where}"
        )

    def verb(self, number: int, close: bool) -> str:
        special = {
            Kind.CUT: ("cut", "rejoin"),
            Kind.FUSE: ("pull the fuse of", "replace the fuse of"),
        }
        return special.get(self._devices[number].kind, ("open", "close"))[close]

    def _switch(self, action: do.Operate, row: Row) -> Line:
        number, why = action.device, action.why
        device, tripped = self._devices[number], row.before.tripped[number]
        verb, name = self.verb(number, action.close), self.device(number)
        if device.ref != device.owner and why != Why.FAULT:
            name += f" on {self.name(device.owner)}"
        if action.close:
            if not row.after.live[self._grid.gear.zones_at(number)].any():
                name += ", while it is dead"
            again = why != Why.PLAN and device.kind != Kind.FUSE
            stage, text = "pick up" if why == Why.IN_STAGES else "close", f"{verb} {name}"
            return Line(stage, "close", device.ref, f"re{text}" if again else text, device.bus)
        stage, text = "isolate", f"{verb} {name}"
        match why:
            case Why.FAULT:
                damaged = self._grid.faults[self._grid.gear.fault[number]].damaged
                text += f" to isolate {' and '.join(map(self.name, damaged))}"
            case Why.LOST_GRID:
                text += ", so that nothing feeds the lost grid"
            case Why.TRIPPED if device.kind == Kind.FUSE:
                text += ", which a fault should have blown"
            case Why.TRIPPED:
                text = f"check that {name} has tripped, or else open it"
            case Why.NO_LOAD:
                stage, text = "open", f"{text}{self._to_free(action.other)}"
            case Why.IN_STAGES:
                stage, text = "open", f"{text}, to pick up what is behind it later"
            case Why.PLAN:
                stage = "open"
        if device.kind == Kind.CUT:
            text += ", once it is proved dead and earthed"
        if tripped and why != Why.TRIPPED:
            text += ", unless protection has done so"
        return Line(
            stage, "cut" if device.kind == Kind.CUT else "open", device.ref, text, device.bus
        )

    def _to_free(self, number: int) -> str:
        device = self._devices[number]
        if device.kind == Kind.CUT:
            return f", so that the crew can work on {self.name(device.ref)}"
        return f", so that {self.name(device.ref)} can move without load"

    def _check(self, action: do.Secure, state: State) -> Line:
        ref, name = action.ref, self.name(action.ref)
        if action.check in _PLANTS:
            verb, for_pump, for_valve, why = _PLANTS[action.check]
            words = for_valve if ref[0] == "flow_control" else for_pump
            return Line("isolate", verb, ref, f"{words} {name}, whose plant {why}")
        nodes = dict(zip(self._units.ref, state.points.node.tolist(), strict=True))
        bus = -1
        if action.check == Check.LOST_GRID:
            bus = int(self._net.ext_grid.at[ref[1], "bus"])
        elif nodes.get(ref, -1) >= 0 and action.check != Check.REPAIR:
            bus = int(self._grid.bus[nodes[ref]])
            name += f" at {self.name(('bus', bus))}"
        verb, text = _CHECKS[action.check]
        if action.check == Check.REPAIR and ref[0] not in self._net:
            text = "make sure that the crews are clear of {}, and that it is filled and vented"
        elif action.check == Check.CUT_OFF and ref in self._study.damaged:
            text = "make sure that the damaged {} is stopped"
        elif action.check == Check.CUT_OFF and ref not in nodes:
            text = "make sure that {} is stopped, since this study does not have it in service"
        return Line("isolate", verb, ref, text.format(name), bus)

    def _load(self, action: do.SetLoad, row: Row) -> Line:
        loads, index, setting = self._problem.loads, action.row, action.setting
        rising = abs(action.mva) > abs(row.before.points.consumed[index])
        name, power = self.name(loads.ref[index]), -action.mva if loads.feeds[index] else action.mva
        amount = _part(power.real, abs(loads.p_mw[index, row.step]))
        if setting == FULL:
            amount = f"all {_figure(power.real)} MW"
        if setting == OFF:
            stage, verb, text = "open", "switch off", f"switch off {name}"
        elif not rising and setting != FULL:
            stage, verb, text = "open", "cut back", f"cut {name} back to {amount}"
        elif loads.feeds[index]:
            stage, verb, text = "pick up", "feed in", f"let {name} feed in {amount}"
        else:
            stage, verb, text = "pick up", "pick up", f"pick up {name}: {amount}"
        if action.why == Why.TRIPPED:
            text += ", unless protection has done so"
        elif action.why == Why.IN_STAGES:
            text += ", since the source cannot take it all at once"
        bus = int(self._grid.bus[loads.node[index]])
        return Line(stage, verb, loads.ref[index], text, bus, power)

    def _drive(self, action: do.Send | do.Recall | do.Disconnect) -> Line:
        bus = int(self._grid.bus[action.node]) if isinstance(action, do.Send) else action.bus
        name, site = self.name(action.meg), self.name(("bus", bus))
        if isinstance(action, do.Disconnect):
            return Line("open", "disconnect", action.meg, f"disconnect {name} from {site}", bus)
        if isinstance(action, do.Recall):
            text = f"release {name} from its job at {site}; it waits where it is"
            return Line("connect", "recall", action.meg, text, bus)
        text = f"send {name} to {site}"
        if arrival := self.arrival(action):
            text += f", where it arrives {arrival}"
        return Line("connect", "send", action.meg, text, bus)

    def arrival(self, action: do.Send) -> str:
        """Such as "after 2.5 h", or nothing if it takes no time."""
        hours = self._problem.fleet.arrival_h[self._units.ref.index(action.meg), action.node]
        return self.when(float(f"{hours:.3g}")) if hours and isfinite(hours) else ""

    def _unit(self, action: do.UnitAction, row: Row) -> Line:
        unit, now = action.unit, row.after.points
        ref, kind, bus = (
            self._units.ref[unit],
            self._units.kind[unit],
            self._grid.bus[now.node[unit]],
        )
        name, placed = self.name(ref), f"{self.name(ref)} at {self.name(('bus', bus))}"
        kv = float(now.vm_pu[unit] * self._net.bus.at[bus, "vn_kv"])
        voltage, line = (
            f"{kv:.4g} kV ({now.vm_pu[unit]:.3f} pu)",
            Line("pick up", "set", ref, "", bus),
        )
        match action:
            case do.Connect():
                text = f"connect {placed}, with its breaker open"
                return line._replace(stage="connect", action="connect", text=text)
            case do.Energise() if kind == "grid":
                text = f"check that its bus is dead, then reconnect {placed}"
                return line._replace(stage="connect", action="start", text=text, set_kv=kv)
            case do.Energise():
                stage = (
                    "pick up" if (row.after.supplied & ~row.before.supplied).any() else "connect"
                )
                text = f"start {placed} to hold {voltage}"
                return line._replace(stage=stage, action="start", text=text, set_kv=kv)
            case do.SetVoltage():
                return line._replace(text=f"set {name} to hold {voltage}", set_kv=kv)
            case do.HandOver(old=old):
                text = f"let {name} hold the frequency and {voltage}, in place of "
                text += self.name(self._units.ref[old])
                return line._replace(action="hand over", text=text, set_kv=kv)
            case do.Stop(other=other):
                text = f"open the breaker of {placed}" if kind == "grid" else f"stop {placed}"
                text += self._to_free(other) if other >= 0 else ""
                return line._replace(stage="open", action="stop", text=text)
        line, output = line._replace(power=action.mva), _output(kind, action.mva)
        if row.before.points.running[unit]:
            return line._replace(text=f"set {name} to {output}")
        start = f"switch on {placed}" if kind == "heater" else f"start {placed}, synchronise it"
        return line._replace(action="start", text=f"{start} and set it to {output}")

    def _fitting(self, action: do.SetPlant | do.Shut | do.SetFlow) -> Line:
        ref, name = action.ref, self.name(action.ref)
        match action:
            case do.Shut(_, damage, close):
                text = _SHUTTING.get(ref[0], _SHUTTING[""])[close].format(name)
                why = "it" if damage == ref else self.name(damage)
                why = f", since {why} is damaged" if close else ""
                return Line("isolate", "close" if close else "open", ref, text + why)
            case do.SetFlow(_, kg_per_s):
                flow = "its usual value" if isnan(kg_per_s) else f"{_figure(kg_per_s, 4)} kg/s"
                return Line("isolate", "set", ref, f"set the flow of {name} to {flow}")
        amount = f"{_figure(abs(action.mw))} MW of heat"
        if ref[0] in self._net:
            text = f"let the cooler of {name} dump {amount}"
            return Line("pick up", "set", ref, text if action.mw else f"stop the cooler of {name}")
        verb = "discharge" if action.mw > 0 else "charge"
        text = f"let {name} {verb} {amount}" if action.mw else f"leave {name} idle"
        return Line("pick up", "set", ref, text)

    def _heat(self, action: do.SetHeat | do.SetTemperature, row: Row) -> Line:
        heat = self._problem.heat
        assert heat is not None
        ref = heat.ref[action.station]
        name = label(self._heat_net, ref)
        if isinstance(action, do.SetTemperature):
            text = f"set the supply temperature of {name} to {action.t_k - 273.15:.1f} °C"
            return Line("pick up", "set", ref, text, set_t_k=action.t_k)
        demand_mw, before_mw = heat.demand_mw[action.station, row.step], row.before.heat_mw
        mw = demand_mw if isnan(action.mw) else action.mw
        amount = f"{_part(mw, demand_mw)} of heat"
        if isnan(action.mw):
            verb, text = "pick up", f"pick up {name}: all {_figure(mw)} MW of heat"
        elif mw == 0:
            verb, text = "switch off", f"switch off {name}"
        elif mw > before_mw[action.station]:
            verb, text = "pick up", f"pick up {name}: {amount}"
        else:
            verb, text = "cut back", f"cut {name} back to {amount}"
        return Line("pick up", verb, ref, text, power=complex(mw, nan))


def _output(kind: str, mva: complex) -> str:
    text = f"{_figure(mva.real)} MW"
    if kind == "storage":
        amount = _figure(abs(mva.real))
        verb = "idle" if amount == "0" else "discharge" if mva.real > 0 else "charge"
        text = f"{verb} at {amount} MW"
    return text if kind == "heater" else f"{text} and {_figure(mva.imag)} Mvar"
