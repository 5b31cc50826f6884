"""Damaged elements of a heat net: what is closed for them, and who loses water by that."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache
from itertools import chain, compress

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
from .ways import Ways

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
        if active(heat_net, "valve").empty and any(table in LEAKING for table, _ in damaged):
            text = "the heat net has none, so each pipe is taken to have one at either end"
            findings.assume("valve", None, text)
            at_every_pipe = True
        self._valves = Valves(heat_net, damaged, at_every_pipe)
        self._ways = Ways(heat_net, self._valves.passages, self._usual)
        self._leaks = {ref: self._valves.around(ref) for ref in damaged if ref[0] in LEAKING}
        self._damaged, self._despite = tuple(damaged), cache(self._wet_despite)
        self._shut = self._sections()
        self._part = self._wet(damaged, chain(*self._shut.values()))
        self.shutoff = self._closures()
        self.net = self._at_fixed_flows()
        shut_off(self.net, self.shutoff)
        self.shutoff = self._with_flows()
        shut_off(self.net, self.shutoff)

    @property
    def stops_everything(self) -> bool:
        return self._part.keys().isdisjoint(compress(self._heat.ref, ~self._heat.is_source))

    def _sections(self) -> dict[Ref, list[Section]]:
        """The other side of each leak is shut too, unless that would cut more consumers off. Their
        own valves then keep the water from coming back."""
        shut = {ref: [own] for ref, own in self._leaks.items()}
        wet = self._despite(frozenset(self._damaged)) & set(self._heat.ref)
        for ref, own in self._leaks.items():
            mirror = self._valves.mirror(own)
            if wet <= self._wet(self._damaged, chain([mirror], *shut.values())).keys():
                shut[ref].append(mirror)
        return shut

    def _wet_despite(self, damaged: frozenset[Ref]) -> set[Ref]:
        return set(self._wet(damaged, (self._leaks[ref] for ref in damaged & self._leaks.keys())))

    def _wet(self, damaged: Collection[Ref], shut: Iterable[Section]) -> dict[Ref, int]:
        return self._ways.wet(damaged, {part for section in shut for part in section})

    def _closures(self) -> Shutoff:
        """Plants stop first. Whatever leads into a shut section from outside is closed."""
        dry = [ref for ref in self._ways.ends if ref not in self._part]
        closed = {ref: self._blame(ref)[0] for ref in dry if ref[0] in PUMPS}
        closed |= {ref: ref for ref in self._damaged if ref[0] not in LEAKING}
        shut = {part: ref for ref, own in self._shut.items() for each in own for part in each}
        for ref, sections in self._shut.items():
            for valve in (valve for own in sections for valve in self._valves.bounding(own)):
                closed.setdefault(valve, ref)
        for station in (ref for ref in dry if ref[0] in EXCHANGERS):
            if len(ends := [end for end in self._valves.ends(station) if end in shut]) == 1:
                closed.setdefault(station, shut[ends[0]])
        pipes = [
            index for section in self._leaks.values() for table, index in section if table == "pipe"
        ]
        drained = ambient_k(self._given, self._given.pipe.loc[pipes]).to_dict() if pipes else {}
        out = dict.fromkeys([*self._damaged, *closed, *dry, *(("pipe", pipe) for pipe in pipes)])
        return Shutoff(closed, tuple(out), drained=drained)

    def _blame(self, station: Ref) -> tuple[Ref, ...]:
        return self._needs(station) or self._narrowing()

    def _needs(self, station: Ref) -> tuple[Ref, ...]:
        """Repairs that bring its water back, of which none can be left out."""
        left = frozenset(ref for ref in self._damaged if station in self._despite(frozenset([ref])))
        if station not in self._despite(left):
            suspects, left = left, frozenset()
            for ref in sorted(suspects):
                left |= {ref} if station in self._despite(left | {ref}) else set()
        return tuple(ref for ref in self._damaged if ref not in left)

    def _narrowing(self) -> tuple[Ref, ...]:
        """The damage that may leave others less water. First comes what cuts nobody off."""
        refs = [ref for ref in self._damaged if ref[0] not in (*EXCHANGERS, TANKS)]
        refs.sort(
            key=lambda ref: len(set(self._heat.ref) - self._despite(frozenset([ref])) - {ref})
        )
        return tuple(refs or self._damaged)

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
                hindered[ref] = Hindered(self._blame(ref), share, demand_mw)
        self._report(hindered)
        return replace(self.shutoff, flows=flows, hindered=hindered)

    def _report(self, hindered: dict[Ref, Hindered]) -> None:
        groups: dict[tuple[str, str], list[int]] = {}
        for (table, index), (by, share, _) in hindered.items():
            loses = "gets less water" if share else "is cut off"
            text = f"{loses} while {listed(f'{t} {i}' for t, i in by)} is out"
            if table in PUMPS and not share:
                text += ", as no water can circulate through it under a pressure that is held"
            if (table, index) not in by:
                groups.setdefault((table, text), []).append(index)
        for (table, text), indices in groups.items():
            self._findings.assume(table, indices, text)
