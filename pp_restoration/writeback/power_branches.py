"""Damage and switch states, written into a net."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.columns import damaged_in, truth
from ..convert.power.net_checks import BUS_COLUMNS
from ..convert.power.switches import WINDINGS, branch_switches
from ..data import Bools, Grid, Ref

_STRIKEABLE = ("line", "trafo")


class Operation(NamedTuple):
    """One device to open or close, and the ends of its branch that then change."""

    device: Ref  # a switch, or the branch itself where the net models none
    bus: int  # -1 for both ends
    ends: tuple[int, ...]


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
    """Sets the branches of a net whose damage is already removed."""

    def __init__(self, net: pp.pandapowerNet, grid: Grid, damaged: Collection[Ref]) -> None:
        self._net, self._grid = net, grid
        self._stand_ins = _add_winding_switches(net, grid)
        position = {ref: branch for branch, ref in enumerate(grid.ref)}
        switches = branch_switches(net, damaged)
        refs = zip(switches["kind"], switches["element"], strict=True)
        branch = np.array([position.get(ref, -1) for ref in refs], dtype=np.int64)
        self._rows = np.flatnonzero(switches["operable"] & (branch >= 0))
        self._closed = switches["closed"].to_numpy(dtype=bool)
        self._branch = branch[self._rows]
        self._end = 1 - switches["at_from"].to_numpy(dtype=np.int64)[self._rows]
        places = pd.DataFrame({"branch": self._branch, "end": self._end})
        usual = pd.Series(switches.index[self._rows].isin(grid.open_points))
        has_usual = usual.groupby([self._branch, self._end]).transform("any")
        chosen = np.where(has_usual, usual, ~places.duplicated())
        self._opens = chosen.astype(bool) & ~grid.all_or_none[self._branch]
        self._row_branch = {
            name: np.array([position.get((name, i), -1) for i in net[name].index], dtype=np.int64)
            for name in _STRIKEABLE
        }
        self._in_service = {name: net[name]["in_service"].copy() for name in _STRIKEABLE}

    def write(self, connected: Bools, struck: Bools) -> None:
        """An end that keeps its present state keeps each of its switches as it is."""
        grid = self._grid
        connected = grid.isolating(connected, struck)
        closes, opens = connected & ~grid.joined, grid.joined & ~connected
        closed, at = self._closed.copy(), (self._end, self._branch)
        closed[self._rows] = (closed[self._rows] | closes[at]) & ~(opens[at] & self._opens)
        self._net.switch["closed"] = closed
        on, off = closes.any(axis=0), (opens.any(axis=0) & grid.all_or_none) | struck
        for name, branch in self._row_branch.items():
            serving = self._in_service[name].to_numpy() | np.append(on, False)[branch]
            self._net[name]["in_service"] = serving & ~np.append(off, False)[branch]

    def operations(self, branch: int, ends: Sequence[int]) -> list[Operation]:
        """What changes these ends of a branch from their present state, in the order given."""
        grid, switch = self._grid, self._net.switch
        whole = Operation(grid.ref[branch], -1, (0, 1))
        if grid.closed[branch] and grid.all_or_none[branch]:
            return [whole]
        spare = grid.all_or_none[branch] and not self._in_service[whole.device[0]][whole.device[1]]
        found = []
        for end in ends:
            wanted = self._opens if grid.joined[end, branch] else ~self._closed[self._rows]
            rows = self._rows[(self._branch == branch) & (self._end == end) & wanted]
            for row in rows.tolist():
                index = int(switch.index[row])
                device = self._stand_ins.get(index, ("switch", index))
                changed = (end,) if row == rows[-1] and not spare else ()
                found.append(Operation(device, int(switch["bus"].iloc[row]), changed))
        return found + [whole] * bool(spare)


def _add_winding_switches(net: pp.pandapowerNet, grid: Grid) -> dict[int, Ref]:
    """A switch for each winding that counts as having one, with the transformer that it is for."""
    switches = net.switch[net.switch["et"] == "t3"]
    modelled = set(zip(switches["element"], switches["bus"], strict=True))
    earlier = switches["element"][switches.reindex(columns=["stands_for"])["stands_for"].notna()]
    added = {int(switch): ("trafo3w", int(index)) for switch, index in earlier.items()}
    for branch, (kind, index) in enumerate(grid.ref):
        if kind in WINDINGS and grid.breaker[:, branch].any():
            bus = net.trafo3w.at[index, f"{kind.removeprefix('trafo3w_')}_bus"]
            if (index, bus) not in modelled:
                added[pp.create_switch(net, bus, index, "t3", name="isolation")] = "trafo3w", index
    return added
