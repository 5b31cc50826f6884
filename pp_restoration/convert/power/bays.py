"""Bays: the chains of bus-bus switches by which a node-breaker net connects its branches."""

from collections.abc import Collection, Iterator

from ...data import Fault, Kind, Ref
from .columns import Reader
from .net_checks import INJECTIONS
from .terminals import Terminal, Terminals


class Bays:
    def __init__(self, reader: Reader, terminals: Terminals) -> None:
        self._terminals = terminals
        self._in_use = _buses_of(reader, *INJECTIONS)
        self._equipped = _buses_of(reader, "shunt", "ext_grid")
        self._at: dict[int, list[Ref]] = {}
        for ref, ends in terminals.items():
            for end in ends:
                self._at.setdefault(end.bus, []).append(ref)

    def up_to_breaker(self, facing: Terminal) -> list[int]:
        """The buses between a transformer's other side and its bay's breaker, if it has a bay."""
        if facing.owner[0] != "trafo" or (near := self._far(facing.owner, facing.bus)).has_switch:
            return []
        passed, found = list[int](), list[int]()
        for bus, switch in self._walk(facing.owner, near.bus):
            passed.append(bus)
            if switch.kinds and Kind.DISCONNECTOR not in switch.kinds.values():
                return passed
            if switch.kinds and not found:
                found = passed.copy()
        return found

    def guards(self, faults: Collection[Fault]) -> dict[int, int]:
        """The breakers that lead only to a disconnector which parts a fault, each with that fault.

        Such a breaker is opened before its disconnector, and stays open.
        """
        ends = {s: end for own in self._terminals.values() for end in own for s in end.closed}
        dead = {bus for fault in faults for bus in fault.buses}
        guards: dict[int, int] = {}
        for number, fault in enumerate(faults):
            for table, index in (cut.device for cut in fault.cuts if not cut.by_crew):
                if table != "switch" or (end := ends[index]).kinds[index] != Kind.DISCONNECTOR:
                    continue
                sides = self._terminals[end.owner] if end.owner[0] == "switch" else [end]
                for bus in {side.bus for side in sides} - dead:
                    guards |= dict.fromkeys(self._first_breaker(end.owner, bus, dead), number)
        return guards

    def _first_breaker(self, came: Ref, start: int, dead: Collection[int]) -> list[int]:
        """The first switch on the way that can switch load, if all is closed up to there."""
        for bus, switch in self._walk(came, start):
            if bus in dead or bus in self._equipped or not switch.joined:
                break
            if able := [own for own in switch.closed if switch.kinds[own] != Kind.DISCONNECTOR]:
                return able
        return []

    def _walk(self, came: Ref, bus: int) -> Iterator[tuple[int, Terminal]]:
        """Away from a branch: each bus without a load or a unit, and the switch that follows it."""
        start = came
        while bus not in self._in_use and len(set(self._at[bus])) == len(self._at[bus]) == 2:
            (came,) = set(self._at[bus]) - {came}
            if came[0] != "switch" or came == start:
                return
            yield bus, self._terminals[came][0]
            bus = self._far(came, bus).bus

    def _far(self, ref: Ref, bus: int) -> Terminal:
        first, second = self._terminals[ref]
        return second if first.bus == bus else first


def _buses_of(reader: Reader, *tables: str) -> set[int]:
    return {int(bus) for name in tables for bus in reader.working(name).frame["bus"]}
