"""Damaged elements of a heat net: what is closed for them, and who loses water by that."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import compress

import networkx as nx
import pandas as pd

from ...data import Heat, Hindered, Ref, Shutoff
from ...errors import Findings, listed
from ...heat_library import HeatNet
from .flows import following_demand, fresh_copy, keeps_pressures, shut_off
from .graph import flowing_branches, supplied
from .stations import Profiles, peak_flows
from .tables import EXCHANGERS, PUMPS, active, ambient_k
from .tanks import TANKS
from .throttling import Throttling
from .valves import LEAKING, Section, Valves

_NOTABLY_LESS = 0.99  # of the usual flow


class Damage:
    """`shutoff` is the result, and `net` a copy of the user's that stands so, at fixed flows."""

    def __init__(
        self,
        heat_net: HeatNet,
        profiles: Profiles,
        heat: Heat,
        damaged: Collection[Ref],
        at_every_pipe: bool,
        findings: Findings,
    ) -> None:
        """`heat` is the net without damage. With `at_every_pipe`, crews shut a pipe's two ends."""
        self._given, self._heat, self._findings = heat_net, heat, findings
        self._intact = peak_flows(heat_net, profiles, Findings())
        self._usual = flowing_branches(self._intact)
        self._directed = self._usual.drop(index=["pipe", "valve"], level="table", errors="ignore")
        if active(heat_net, "valve").empty and any(table in LEAKING for table, _ in damaged):
            text = "the heat net has none, so each pipe is taken to have one at either end"
            findings.assume("valve", None, text)
            at_every_pipe = True
        self._valves = Valves(heat_net, damaged, at_every_pipe)
        self._shut = {ref: self._sections(ref) for ref in damaged}
        self._part = self._with_water(damaged)
        self._alone = {ref: self._with_water([ref]) for ref in damaged}
        self.shutoff = self._closures()
        self.net = self._at_fixed_flows()
        shut_off(self.net, self.shutoff)
        self.shutoff = self._with_flows()
        shut_off(self.net, self.shutoff)

    @property
    def stops_everything(self) -> bool:
        return self._part.keys().isdisjoint(compress(self._heat.ref, ~self._heat.is_source))

    def _sections(self, ref: Ref) -> list[Section]:
        """The other side is shut too, unless that would cut more consumers off. Their own valves
        then keep the water from coming back."""
        if ref[0] not in LEAKING:
            return []
        own = self._valves.around(ref)
        both = [own, self._valves.mirror(own)]
        wet, still_wet = (self._wet([ref], sections).keys() for sections in ([own], both))
        return both if wet & set(self._heat.ref) <= still_wet else [own]

    def _with_water(self, damaged: Collection[Ref]) -> dict[Ref, int]:
        return self._wet(damaged, [section for ref in damaged for section in self._shut[ref]])

    def _wet(self, damaged: Collection[Ref], shut: Iterable[Section]) -> dict[Ref, int]:
        """The stations and controls on a way from a plant and back to it, with a label for each
        part of the net. A part needs something that holds its pressure."""
        graph = nx.DiGraph(self._valves.passages)
        ends = {
            ref: (("junction", row.start), ("junction", row.end))
            for ref, row in zip(self._directed.index, self._directed.itertuples(), strict=True)
            if ref not in damaged
        }
        graph.add_edges_from(ends.values())
        graph.remove_nodes_from(part for section in shut for part in section)
        parts = enumerate(nx.strongly_connected_components(graph))
        label = {node: number for number, nodes in parts for node in nodes}
        joined = {ref: label[a] for ref, (a, b) in ends.items() if label.get(a, -1) == label.get(b)}
        heated = {joined.get(ref) for ref in self._usual.index[self._usual.held_k.notna()]}
        held = {joined.get(ref) for table in PUMPS for ref in _holders(self._given, table)}
        for _, index in _holders(self._given, "ext_grid"):
            held.add(label.get(("junction", self._given.ext_grid.junction[index])))
        return {ref: part for ref, part in joined.items() if part in heated & held}

    def _closures(self) -> Shutoff:
        """Plants stop first. Whatever leads into a shut section from outside is closed."""
        dry = [(table, int(i)) for table, i in self._directed.index if (table, i) not in self._part]
        closed = {ref: self._needs(ref)[0] for ref in dry if ref[0] in PUMPS}
        closed |= {ref: ref for ref in self._shut if ref[0] not in LEAKING}
        shut = {part: ref for ref, own in self._shut.items() for each in own for part in each}
        for ref, sections in self._shut.items():
            for valve in (valve for own in sections for valve in self._valves.bounding(own)):
                closed.setdefault(valve, ref)
        for station in (ref for ref in dry if ref[0] in EXCHANGERS):
            if len(ends := [end for end in self._valves.ends(station) if end in shut]) == 1:
                closed.setdefault(station, shut[ends[0]])
        leaks = (self._valves.around(ref) for ref in self._shut if ref[0] in LEAKING)
        pipes = [index for section in leaks for table, index in section if table == "pipe"]
        drained = ambient_k(self._given, self._given.pipe.loc[pipes]).to_dict() if pipes else {}
        out = dict.fromkeys([*self._shut, *closed, *dry, *(("pipe", pipe) for pipe in pipes)])
        return Shutoff(closed, tuple(out), drained=drained)

    def _needs(self, station: Ref) -> tuple[Ref, ...]:
        """The damage of which each alone takes its water away, or else all that touches water."""
        alone = tuple(ref for ref, wet in self._alone.items() if station not in wet)
        return alone or tuple(r for r in self._shut if r[0] != TANKS)

    def _at_fixed_flows(self) -> HeatNet:
        net = fresh_copy(self._given)
        if len(free := following_demand(net)):
            net.heat_consumer.loc[free] = self._intact.heat_consumer.loc[free]
        return net

    def _with_flows(self) -> Shutoff:
        flows, left = dict[Ref, float](), pd.Series(dtype=float)
        if not self.stops_everything:
            flows, solved = Throttling(self.net, self._intact, self._heat, self._part).flows()
            left = supplied(flowing_branches(solved)).mdot
            if not keeps_pressures(solved, self._intact):
                text = "no throttling keeps the pressures without the damaged elements, so no plan "
                self._findings.warn("heat_net", None, f"{text}will validate; check the pumps")
        hindered = {}
        for ref, demand_mw in zip(self._heat.ref, self._heat.demand_mw, strict=True):
            if (share := float(left.get(ref, 0.0) / self._usual.mdot[ref])) < _NOTABLY_LESS:
                hindered[ref] = Hindered(self._needs(ref), share, demand_mw)
        self._report(hindered)
        return replace(self.shutoff, flows=flows, hindered=hindered)

    def _report(self, hindered: dict[Ref, Hindered]) -> None:
        groups: dict[tuple[str, str], list[int]] = {}
        for (table, index), (by, share, _) in hindered.items():
            loses = "gets less water" if share else "is cut off"
            text = f"{loses} while {listed(f'{t} {i}' for t, i in by)} is out"
            if (table, index) not in by:
                groups.setdefault((table, text), []).append(index)
        for (table, text), indices in groups.items():
            self._findings.assume(table, indices, text)


def _holders(net: HeatNet, table: str) -> list[Ref]:
    """Those that hold a pressure."""
    rows = active(net, table)
    return [(table, index) for index, kind in rows.get("type", {}).items() if "p" in kind]
