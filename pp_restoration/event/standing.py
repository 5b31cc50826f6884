"""The nets as they stand once a part of a switching order is carried out."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.columns import truth
from ..convert.power.net_checks import SWITCHED
from ..convert.power.switches import is_closed, state_column
from ..data import Bools, Ref, Switchgear
from ..data.past import Past


class Updated:
    """A copy of `given` that is brought up to date. Where the user has made it differ from
    `planned`, the net of the earlier plan, the user's value is the news and stays."""

    def __init__(self, planned: Any, given: Any) -> None:
        self.net, self._planned, self._given = deepcopy(given), planned, given

    def set(self, ref: Ref, column: str, value: Any) -> None:
        if self._is_ours(ref, column):
            table = self.net[ref[0]]
            if column not in table or (column == "switchable" and table[column].dtype != object):
                table[column] = table[column].astype(object) if column in table else None
            elif isinstance(value, float) and table[column].dtype.kind in "iu":
                table[column] = table[column].astype(float)
            table.at[ref[1], column] = value

    def _is_ours(self, ref: Ref, column: str) -> bool:
        """Whether the cell exists, and the user has left it as the earlier plan had it."""
        if any(net is None or ref[0] not in net for net in (self.net, self._planned)):
            return False
        if ref[1] not in self.net[ref[0]].index:
            return False
        old, new = (net[ref[0]].get(column, {}).get(ref[1]) for net in (self._planned, self._given))
        return pd.isna(old) and pd.isna(new) if pd.isna(old) or pd.isna(new) else bool(old == new)


class StandingNet(Updated):
    """The power net, with its switches."""

    def __init__(self, planned: Any, given: Any, past: Past | None) -> None:
        super().__init__(planned, given)
        self.normal = dict(past.normal) if past else {}
        self.freed = {
            ref: own
            for ref, own in (past.freed if past else {}).items()
            if self._is_ours(ref, "switchable")
        }
        for index in planned.switch.index.intersection(given.switch.index):
            if not self._is_ours(("switch", int(index)), "closed"):
                self._remember(("switch", int(index)))

    def follow(self, gear: Switchgear, closed: Bools, open_for_good: Iterable[int]) -> None:
        """Put the devices as an order has left them. `open_for_good` are damaged switches."""
        for number in np.flatnonzero((closed != gear.closed) & gear.in_net):
            ref, bus = gear.devices[number].place
            if ref[0] == "trafo3w":
                ref = self._winding_switch(ref[1], bus)
            self._move(ref, bool(closed[number]))
        for index in open_for_good:
            self._move(("switch", index), False)
        for ref in [ref for ref in self.freed if self._is_normal(ref)]:
            self.set(ref, "switchable", self.freed.pop(ref))

    def _move(self, ref: Ref, closed: bool) -> None:
        """What had to be opened to isolate a fault can be closed again, switchable or not."""
        if ref[1] not in self.net[ref[0]].index:
            return
        self._remember(ref)
        self.set(ref, state_column(ref), closed)
        for own in dict.fromkeys([ref, self._owner(ref)]):
            stated = truth(self.net[own[0]].loc[[own[1]]], "switchable")[0]
            switchless = own == ref and own[0] in ("line", "trafo")
            needed = stated == 0 or (switchless and np.isnan(stated))
            if needed and not closed and self._is_ours(own, "switchable"):
                self.freed.setdefault(own, None if np.isnan(stated) else False)
                self.set(own, "switchable", True)

    def _owner(self, ref: Ref) -> Ref:
        if ref[0] != "switch" or (row := self.net.switch.loc[ref[1]])["et"] == "b":
            return ref
        return SWITCHED[row["et"]], int(row["element"])

    def _remember(self, ref: Ref) -> None:
        net = self._planned if ref[1] in self._planned[ref[0]].index else self.net
        self.normal.setdefault(ref, is_closed(net, ref))

    def _is_normal(self, ref: Ref) -> bool:
        """Whether an element and its switches are all as before the event."""
        there = (own for own in self.normal if own[1] in self.net[own[0]].index)
        mine = (own for own in there if ref in (own, self._owner(own)))
        return all(self.normal[own] == is_closed(self.net, own) for own in mine)

    def _winding_switch(self, trafo: int, bus: int) -> Ref:
        """A net cannot say that one winding is off, other than by a switch."""
        switch, name = self.net.switch, f"trafo3w {trafo}"
        origins = switch.reindex(columns=["stands_for"])["stands_for"]
        own = (origins == name) & (switch["bus"] == bus)
        if own.any():
            return "switch", int(own.idxmax())
        flags = switch.select_dtypes(bool).columns.difference(["closed"])
        self.net["switch"] = switch.astype(dict.fromkeys(flags, object))
        index = int(pp.create_switch(self.net, bus, trafo, "t3", name=f"terminal of {name}"))
        self.net.switch.loc[index, "stands_for"] = name
        return "switch", index
