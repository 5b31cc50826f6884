"""The single actions on loads and units: each changes the state and writes its row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import FULL, OFF, UNUSED, Ref, SetPoints
from ..naming import label
from .sheet import Sheet
from .state import State


def changed(points: SetPoints, at: Any, **values: Any) -> SetPoints:
    """A copy in which the entries `at` of some arrays have new values."""
    arrays = {name: getattr(points, name).copy() for name in values}
    for name, value in values.items():
        arrays[name][at] = value
    return replace(points, **arrays)


def _figure(value: float) -> str:
    """Three digits, and nothing below a watt."""
    return np.format_float_positional(round(value, 6) + 0.0, 3, fractional=False, trim="-")


class Actions:
    def __init__(self, net: Any, state: State, sheet: Sheet) -> None:
        self.net, self.state, self.sheet = net, state, sheet
        self._grid, self._loads = state.problem.grid, state.problem.loads
        self._units = state.problem.units

    def set_load(
        self, row: int, mva: complex, setting: int, warning: str = "", remark: str = ""
    ) -> None:
        """Let a load take `mva`, or an sgen give its negative."""
        state, loads = self.state, self._loads
        rising = abs(mva) > abs(state.points.consumed[row]) or state.setting[row] == OFF
        state.points = changed(state.points, row, consumed=mva)
        state.switch(np.array([row]), setting)
        name, power = label(self.net, loads.ref[row]), -mva if loads.feeds[row] else mva
        mw, demand = _figure(power.real), _figure(abs(loads.p_mw[row, self.sheet.step]))
        amount = f"all {mw} MW" if setting == FULL else f"{mw} of {demand} MW"
        if setting == OFF:
            action, text = "switch off", f"switch off {name}"
        elif not rising and setting != FULL:
            action, text = "cut back", f"cut {name} back to {amount}"
        elif loads.feeds[row]:
            action, text = "feed in", f"let {name} feed in {amount}"
        else:
            action, text = "pick up", f"pick up {name}: {amount}"
        bus = int(self._grid.bus[loads.node[row]])
        self.sheet.add(action, loads.ref[row], text + remark, bus=bus, power=power, warning=warning)

    def keep_off(self, unit: int) -> None:
        self._add("switch off", unit, f"make sure that {self._placed(unit)} is switched off")

    def connect(self, unit: int, node: int) -> None:
        self.state.points = changed(self.state.points, unit, node=node)
        self._add("connect", unit, f"connect {self._placed(unit)}, with its breaker open")

    def trip(self, unit: int) -> None:
        text = f"make sure that {self._placed(unit)} is stopped, since a failure has cut it off"
        self._add("stop", unit, text)

    def disconnect(self, ref: Ref, bus: int, target: int) -> None:
        """Take a stopped MEG off its bus, to the bus `target` or, if that is -1, to none."""
        if ref in self._units.ref:
            self.state.points = changed(self.state.points, self._units.ref.index(ref), node=UNUSED)
        then = "release it" if target < 0 else f"drive it to {label(self.net, ('bus', target))}"
        text = f"disconnect {label(self.net, ref)} from {label(self.net, ('bus', bus))}, and {then}"
        self.sheet.add("disconnect", ref, text, bus=bus)

    def energise(self, unit: int, points: SetPoints, along: Sequence[Ref]) -> None:
        """Start a slack on a dead island. `points` is the state after that."""
        self.state.points = points
        text = f"start {self._placed(unit)} to hold {self._voltage(unit)}"
        if self._units.kind[unit] == "grid":
            text = f"check that its bus is dead, then reconnect {self._placed(unit)}"
        if along:
            text += f", with these already on: {', '.join(label(self.net, ref) for ref in along)}"
        self._add("start", unit, text, along=along, set_kv=self._kv(unit))

    def set_unit(self, unit: int, mva: complex) -> None:
        """Set the output of a unit that follows its island's voltage, and start it if need be."""
        starts, kind = not self.state.points.running[unit], self._units.kind[unit]
        self.state.points = changed(self.state.points, unit, running=True, output=mva)
        power = f"{_figure(mva.real)} MW"
        if kind == "storage":
            power = f"{'discharge' if mva.real >= 0 else 'charge'} at {_figure(abs(mva.real))} MW"
        if kind != "heater":
            power += f" and {_figure(mva.imag)} Mvar"
        name = self._placed(unit) if starts else label(self.net, self._units.ref[unit])
        start = (
            f"switch on {name} and set it"
            if kind == "heater"
            else f"start {name}, synchronise it and set it"
        )
        text = f"{start if starts else f'set {name}'} to {power}"
        self._add("start" if starts else "set", unit, text, power=mva)

    def set_voltage(self, unit: int, vm_pu: float) -> None:
        self.state.points = changed(self.state.points, unit, vm_pu=vm_pu)
        text = f"set {label(self.net, self._units.ref[unit])} to hold {self._voltage(unit)}"
        self._add("set", unit, text, set_kv=self._kv(unit))

    def hand_over(self, old: int, new: int) -> None:
        """Another unit becomes the slack, and no power flow changes."""
        state = self.state
        if not state.points.running[new]:
            self.set_unit(new, 0j)
        look = state.look(state.points, state.connected, old)
        vm_pu = float(np.nan_to_num(look.vm_pu[state.points.node[new]], nan=1.0))
        state.points = changed(state.points, old, slack=False, output=look.slack_mva)
        state.points = changed(state.points, new, slack=True, vm_pu=vm_pu)
        names = [label(self.net, self._units.ref[unit]) for unit in (new, old)]
        text = f"let {names[0]} hold the frequency and {self._voltage(new)}, in place of {names[1]}"
        self._add("hand over", new, text, set_kv=self._kv(new))

    def stop(self, unit: int, remark: str = "") -> None:
        alone = self.state.points.slack[unit]
        self.state.points = changed(self.state.points, unit, running=False, slack=False, output=0j)
        text = f"stop {self._placed(unit)}" + (", which leaves its microgrid dead" if alone else "")
        self._add("stop", unit, text + remark)

    def _add(self, action: str, unit: int, text: str, **more: Any) -> None:
        self.sheet.add(action, self._units.ref[unit], text, bus=self._bus(unit), **more)

    def _bus(self, unit: int) -> int:
        return int(self._grid.bus[self.state.points.node[unit]])

    def _placed(self, unit: int) -> str:
        bus = label(self.net, ("bus", self._bus(unit)))
        return f"{label(self.net, self._units.ref[unit])} at {bus}"

    def _kv(self, unit: int) -> float:
        return float(self.state.points.vm_pu[unit] * self.net.bus.at[self._bus(unit), "vn_kv"])

    def _voltage(self, unit: int) -> str:
        return f"{self._kv(unit):.4g} kV ({self.state.points.vm_pu[unit]:.3f} pu)"
