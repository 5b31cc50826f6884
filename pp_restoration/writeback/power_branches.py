"""Damage and switch states, written into a net."""

from collections.abc import Collection

import numpy as np
import pandapower as pp

from ..convert.columns import damaged_in, truth
from ..convert.net_checks import BUS_COLUMNS
from ..convert.switches import branch_switches, lost_branches, table_of
from ..data import Bools, Grid, Ref

_STRIKEABLE = ("line", "trafo")


def remove_damage(net: pp.pandapowerNet, damaged: Collection[Ref]) -> dict[Ref, list[int]]:
    """Take what is damaged out of service and open its switches.

    Returns each element that was in service, with the switches that were opened for it.
    """
    switches = branch_switches(net, damaged)
    lost = {(name, int(index)) for name, index in damaged if name in net}
    for name in (*_STRIKEABLE, "impedance"):
        lost |= {(name, int(index)) for index in lost_branches(net, name, damaged)}
    operable = switches["operable"].to_numpy() & (truth(net.switch, "closed") == 1)
    owner, element = switches["kind"].map(table_of).to_numpy(), switches["element"].to_numpy()
    bus, far_bus = net.switch["bus"].to_numpy(), net.switch["element"].to_numpy()
    isolated: dict[Ref, list[int]] = {}
    for name, index in sorted(lost, key=lambda ref: (ref[0] == "bus", ref)):
        own = (owner == name) & (element == index)
        if name == "bus":
            own = (bus == index) | ((owner == "switch") & (far_bus == index))
        state = "closed" if name == "switch" else "in_service"
        if truth(net[name].loc[[index]], state)[0] != 0:
            isolated[name, index] = switches.index[own & operable].tolist()
            switches.loc[own & operable, "closed"] = False
            operable = operable & ~own
    for name in {name for name, _ in lost} - {"switch"}:
        serving = truth(net[name], "in_service") != 0
        net[name]["in_service"] = serving & ~net[name].index.isin(damaged_in(name, lost))
    net.switch["closed"] = switches["closed"]
    return isolated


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
    """Sets the branches of a net whose damage is already removed."""

    def __init__(self, net: pp.pandapowerNet, grid: Grid, damaged: Collection[Ref]) -> None:
        self._net, self._grid = net, grid
        position = {ref: branch for branch, ref in enumerate(grid.ref)}
        switches = branch_switches(net, damaged)
        refs = zip(switches["kind"], switches["element"], strict=True)
        branch = np.array([position.get(ref, -1) for ref in refs], dtype=np.int64)
        self._switch_branch = np.where(switches["operable"], branch, -1)
        self._switch_closed = switches["closed"].to_numpy(dtype=bool)
        self._has_switch = np.isin(np.arange(grid.branches), self._switch_branch)
        self._row_branch = {
            name: np.array([position.get((name, i), -1) for i in net[name].index], dtype=np.int64)
            for name in _STRIKEABLE
        }
        self._in_service = {name: net[name]["in_service"].copy() for name in _STRIKEABLE}

    def write(self, closed: Bools, struck: Bools) -> None:
        """A branch that keeps its present state keeps each of its switches as it is."""
        opens, closes = self._grid.closed & ~closed, ~self._grid.closed & closed
        self._net.switch["closed"] = _changed(
            self._switch_closed, self._switch_branch, closes, opens | struck
        )
        for name, branch in self._row_branch.items():
            present, out = self._in_service[name].to_numpy(), (opens & ~self._has_switch) | struck
            self._net[name]["in_service"] = _changed(present, branch, closes, out)

    def operations(self, branch: int) -> list[Ref]:
        """What must be operated, in order, to change a branch from its present state."""
        own, ref = self._switch_branch == branch, self._grid.ref[branch]
        if self._grid.closed[branch]:
            return self._switches(own) or [ref]
        is_out = ref[0] in _STRIKEABLE and not self._in_service[ref[0]].at[ref[1]]
        return [ref] * is_out + self._switches(own & ~self._switch_closed)

    def closed_switches(self, branch: int) -> list[int]:
        """The operable switches of a branch that are closed at present."""
        return self._net.switch.index[
            (self._switch_branch == branch) & self._switch_closed
        ].tolist()

    def _switches(self, chosen: Bools) -> list[Ref]:
        return [("switch", index) for index in self._net.switch.index[chosen].tolist()]


def _changed(present: Bools, branch: np.ndarray, on: Bools, off: Bools) -> Bools:
    """Rows' states after their branches are turned on or off. Branch -1 is never changed."""
    return (present | np.append(on, False)[branch]) & ~np.append(off, False)[branch]
