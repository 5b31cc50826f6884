"""Damage and switch states, written into a net."""

from collections.abc import Collection

import numpy as np
import pandapower as pp

from ..convert.power.columns import damaged_in, truth
from ..convert.power.net_checks import BUS_COLUMNS
from ..convert.power.switches import branch_switches
from ..data import Bools, Grid, Ref

_STRIKEABLE = ("line", "trafo")


def remove_damage(net: pp.pandapowerNet, grid: Grid, damaged: Collection[Ref]) -> None:
    """Part each faulted section from the rest, and take what is damaged out of service."""
    net.switch["closed"] = branch_switches(net, damaged)["closed"]
    for cut in (cut for fault in grid.faults for cut in fault.cuts):
        table, index = cut.device
        if table == "switch":
            net.switch.at[index, "closed"] = False
        elif table == "trafo3w" and cut.device not in damaged:
            pp.create_switch(net, cut.bus, index, "t3", closed=False, name="isolation")
        else:
            net[table].at[index, "in_service"] = False
    for name in {name for name, _ in damaged if name in net} - {"switch"}:
        serving = truth(net[name], "in_service") != 0
        net[name]["in_service"] = serving & ~net[name].index.isin(damaged_in(name, damaged))


def detach_unused_buses(net: pp.pandapowerNet) -> None:
    """Part transformers and impedances from the buses that are out of service.

    `runpp` traces supply through such a bus, and then fails on the island that it finds behind.
    """
    unused = net.bus.index[~net.bus["in_service"]]
    opened = net.switch[~net.switch["closed"]]
    parted = set(zip(opened["et"], opened["element"], opened["bus"], strict=True))
    for name, et in (("trafo", "t"), ("trafo3w", "t3"), ("impedance", None)):
        for column in BUS_COLUMNS[name]:
            buses = net[name].loc[net[name]["in_service"], column]
            for index, bus in buses[buses.isin(unused)].items():
                if (et, index, bus) in parted:
                    continue
                if name == "trafo3w":
                    pp.create_switch(net, bus, index, et, closed=False, name="isolation")
                else:
                    net[name].at[index, "in_service"] = False


class BranchWriter:
    """Sets the devices of a net whose damage is already removed. Its faults stay parted."""

    def __init__(self, net: pp.pandapowerNet, grid: Grid) -> None:
        self._net, self._grid, devices = net, grid, grid.gear.devices
        self._switch = {number: d.switch for number, d in enumerate(devices) if d.switch >= 0}
        self._closed = net.switch["closed"].copy()
        self._in_service = {name: net[name]["in_service"].copy() for name in _STRIKEABLE}
        for number, device in enumerate(devices):
            if device.ref[0] == "trafo3w" and not grid.gear.isolates[number]:
                self.give_switch(number)

    def give_switch(self, number: int) -> None:
        """So that a device which the net lacks can part one end of its branch."""
        gear = self._grid.gear
        (table, index), bus = gear.devices[number][:2]
        if number not in self._switch and (gear.closed[number] or not gear.in_net[number]):
            kind = "l" if table == "line" else "t3"
            self._switch[number] = pp.create_switch(self._net, bus, index, kind, name="isolation")
            self._closed[self._switch[number]] = gear.closed[number]

    def write(self, connected: Bools, struck: Bools) -> None:
        grid = self._grid
        self.operate(grid.device_states(grid.isolating(connected, struck)))
        for table, index in (grid.ref[branch] for branch in np.flatnonzero(struck)):
            self._net[table].at[index, "in_service"] = False

    def operate(self, closed: Bools) -> None:
        """`closed` is [device]. One without a switch takes its branch out of service."""
        net, gear = self._net, self._grid.gear
        net.switch["closed"] = self._closed.copy()
        for name, in_service in self._in_service.items():
            net[name]["in_service"] = in_service.copy()
        moved = np.flatnonzero((closed != gear.closed) & ~gear.isolates).tolist()
        for number in moved:
            if number in self._switch:
                net.switch.at[self._switch[number], "closed"] = closed[number]
            else:
                table, index = owner = gear.devices[number].owner
                own = [n for n, d in enumerate(gear.devices) if d.ref == owner]
                net[table].at[index, "in_service"] = closed[own].all()
