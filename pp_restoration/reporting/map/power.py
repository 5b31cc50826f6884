"""The power net on the map: branches, buses, sources, damage and the order's switches."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ...convert.power.net_checks import BRANCHES, SWITCHED
from ...data import Bools, Floats, Ref
from ...inputs.contents import net_of, problem_of
from ...inputs.isolation import lost_grids
from ...naming import label, short_label
from ...plotting.geometry import Drawing, along, faulted_branches
from ...plotting.risk import failure_chances, odds
from ..checklist import is_marked
from ..markup import key_of
from ..results import Results
from .items import BACKDROP, TINTS, Item, Name, Series, figures, power_text

_MOST_RISKY = 10
_SWITCH_AT = 0.22  # of a branch's length, from the switch's bus


class PowerNet:
    def __init__(self, results: Results, drawing: Drawing) -> None:
        self._results, self._drawing, self._day = results, drawing, results.day
        self._net, self._problem = net_of(results.plan.study), problem_of(results.plan.study)
        self._node = {bus: node for node, bus in enumerate(self._problem.grid.bus.tolist())}
        self._rows: dict[Ref, list[Any]] = {}  # a three-winding transformer has two
        for row in drawing.branches.itertuples():
            self._rows.setdefault((row.table, row.element), []).append(row)
        self._units = [label(self._net, ref) for ref in self._problem.units.ref]

    def items(self) -> Iterator[Item]:
        for part in (self._branches, self._buses, self._sources, self._damage, self._switches):
            yield from part()

    def _at(self, bus: int) -> Floats:
        return self._drawing.places[bus][None]

    def _island(self, bus: int) -> np.ndarray:
        """[step] the unit that holds a bus's voltage, or -1."""
        node = self._node.get(bus)
        return np.full(self._problem.steps, -1) if node is None else self._day.island[node]

    def _branches(self) -> Iterator[Item]:
        grid, plan, day = self._problem.grid, self._results.plan, self._day
        branch_of = {ref: branch for branch, ref in enumerate(grid.ref)}
        chances = failure_chances(plan).set_index(["element_type", "element"]).probability.to_dict()
        local = ~self._problem.units.of_kind("grid")
        in_use = {ref for ref, branch in branch_of.items() if day.branch_mva[branch].any()}
        risky = [ref for ref in chances if ref in in_use][:_MOST_RISKY]
        slacks = dict(zip(np.flatnonzero(day.slack.any(axis=1) & local), cycle(TINTS)))
        rows = self._drawing.branches.itertuples()
        for row, faulted in zip(rows, faulted_branches(plan, self._drawing), strict=True):
            ref, island = (row.table, row.element), self._island(row.start)
            branch, live = branch_of.get(ref), (island >= 0) & row.closed
            facts = {"State": self._state(row, branch, live, faulted)}
            if branch is not None and row.closed and np.isfinite(grid.rating_mva[branch]):
                percent = 100 * day.branch_mva[branch] / grid.rating_mva[branch]
                facts["Loading"] = figures(
                    np.where(live, percent, np.nan), "{:.0f} % of its rating"
                )
            if ref in chances:
                facts["Chance of failing"] = (
                    f"{odds(chances[ref])}, in the worst case planned for; no forecast"
                )
            look = np.where(live, "live", "dead").tolist() if row.closed or faulted else "open"
            yield Item(Name.of(self._net, ref), row.path, look, facts)
            if faulted:
                yield Item(BACKDROP, row.path, "faulted")
            if live.any():
                yield Item(BACKDROP, row.path, [slacks.get(unit, "") for unit in island])
            if ref in risky:
                yield Item(
                    BACKDROP, row.path, "risk", tag=f"fails {odds(chances[ref])}", major=True
                )

    def _state(self, row: Any, branch: int | None, live: Bools, faulted: bool) -> Series:
        if (row.table, row.element) in self._results.plan.study.damaged:
            return "damaged"
        if faulted:
            return "in a faulted section"
        if row.closed:
            return np.where(live, "energised", "de-energised").tolist()
        if branch is None:
            return "open"
        grid, day = self._problem.grid, self._day
        ends = day.island[[grid.from_node[branch], grid.to_node[branch]]] >= 0
        charged = (ends & day.connected[:, [branch]]).any(axis=0)
        return np.where(charged, "open at one end, energised from the other", "open").tolist()

    def _buses(self) -> Iterator[Item]:
        loads, day = self._problem.loads, self._day
        faulted = {bus for fault in self._problem.grid.faults for bus in fault.buses}
        offered, fed = np.zeros((2, *day.vm_pu.shape))
        np.add.at(offered, loads.node, (-loads.p_mw).clip(0))
        np.add.at(fed, loads.node, (-loads.p_mw * day.share).clip(0))
        consumers = defaultdict(list)
        for one in self._results.accounts:
            consumers[one.consumer.bus].append(key_of(one.consumer.ref))
        for bus in self._drawing.places:
            island, node = self._island(bus), self._node.get(bus)
            dead = "in a faulted section" if bus in faulted else "de-energised"
            states = [f"fed by {self._units[unit]}" if unit >= 0 else dead for unit in island]
            facts: dict[str, Series] = {"State": states}
            if node is not None:
                facts["Voltage"] = figures(day.vm_pu[node], "{:.3f} pu")
                if offered[node].any():
                    facts["Feed-in"] = power_text(fed[node], offered[node])
            look = np.where(island >= 0, "live bus", "dead bus").tolist()
            name, tag = Name.of(self._net, ("bus", bus)), short_label(self._net, ("bus", bus))
            yield Item(name, self._at(bus), look, facts, consumers=consumers[bus], tag=tag)
            if bus in faulted:
                yield Item(BACKDROP, self._at(bus), "faulted bus")

    def _sources(self) -> Iterator[Item]:
        units, day, times = self._problem.units, self._day, self._results.times
        there = self._problem.present(tuple(day.unit_node[: units.megs].tolist()))
        for unit in np.flatnonzero(day.unit_node >= 0).tolist():
            (table, index), on = units.ref[unit], day.running[unit]
            states = np.select(
                [day.slack[unit], on, there[unit]],
                ["running, grid-forming", "running", "not running"],
                "not there yet",
            )
            takes = units.kind[unit] == "heater"
            facts = {
                "State": states.tolist(),
                "Takes" if takes else "Gives": power_text(day.p_mw[unit]),
            }
            if table == "meg":
                meg = self._results.plan.res_meg.loc[index]
                facts["Arrives"] = times.at(meg.arrival_h) if np.isfinite(meg.arrival_h) else ""
                facts["Fuel for the plan"] = f"{meg.fuel_l:,.0f} L"
            yield Item(
                Name.of(self._net, (table, index)),
                self._at(self._problem.grid.bus[day.unit_node[unit]]),
                np.where(on, "heater" if takes else "running", "stopped").tolist(),
                facts,
                tag=short_label(self._net, (table, index)),
                major=bool(units.forming[unit]),
            )

    def _damage(self) -> Iterator[Item]:
        study = self._results.plan.study
        for ref in dict.fromkeys([*study.damaged, *lost_grids(study)]):
            bus = (
                ref[1] if ref[0] == "bus" else self._net.get(ref[0], {}).get("bus", {}).get(ref[1])
            )
            if ref[0] in BRANCHES and ref in self._rows:
                place = self._rows[ref][0].mark[None]
            elif bus in self._drawing.places:
                place = self._at(bus)
            else:  # such as a damaged MEG, which has no site
                continue
            name, state = Name.of(self._net, ref), "lost" if ref[0] == "ext_grid" else "damaged"
            tag = short_label(self._net, ref)
            yield Item(name, place, "damaged", {"State": state}, tag=tag, major=True)

    def _switches(self) -> Iterator[Item]:
        order = self._results.order
        rows = order.loc[list(map(is_marked, order.itertuples()))].fillna({"bus": -1})
        for (table, index, bus), own in rows.groupby(
            ["element_type", "element", "bus"], sort=False
        ):
            yield Item(
                Name.of(self._net, (table, index)),
                self._switch_place((table, index), bus)[None],
                "closes" if own.action.iloc[-1] == "close" else "opens",
                {f"Action {number}": text for number, text in own.instruction.items()},
                actions=own.index.tolist(),
                tag=", ".join(map(str, own.index)),
                major=True,
            )

    def _switch_place(self, device: Ref, bus: int) -> Floats:
        """On its branch, near its bus. One that parts both ends lies in the middle."""
        if device[0] == "switch" and (kind := self._net.switch.at[device[1], "et"]) != "b":
            device = SWITCHED[kind], int(self._net.switch.at[device[1], "element"])
        for row in self._rows.get(device, ()):
            if bus < 0 or device[0] == "switch":
                return np.asarray(row.mark)
            if bus in (row.start, row.end):
                first, last = np.hypot(*(row.path[[0, -1]] - self._at(bus)).T)
                return along(row.path, _SWITCH_AT if first <= last else 1 - _SWITCH_AT)
        return self._drawing.places[bus]
