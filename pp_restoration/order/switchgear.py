"""The actions on switches: isolation, opening and closing."""

import numpy as np

from ..convert.power.switches import is_disconnector, is_load_switch, table_of
from ..data import Bools, Grid, Ref
from ..errors import RestorationError
from ..inputs.contents import net_of, problem_of
from ..inputs.study import Study
from ..naming import label
from ..physics.acflow import components
from ..planning.isolation import (
    damaged_equipment,
    failed_while_open,
    lost_grids,
    operate,
    unsecured,
)
from ..writeback.power_branches import BranchWriter, Operation
from .actions import Actions

_BAY_SWITCHES = 3

_Row = tuple[bool, str, Ref, str, int]
"""Whether it can wait for the others, and its action, element, instruction and bus."""


def closing_sequence(grid: Grid, target: Bools, sources: np.ndarray) -> list[int]:
    """The branches to close, outwards from the nodes of the slacks. Raises if one cannot be."""
    area = components(grid, grid.closed & target)
    live = set(area[sources])
    if len(live) < len(sources):
        raise RestorationError("The plan has two slacks in one island.")
    waiting, sequence = np.flatnonzero(target & ~grid.closed).tolist(), []
    while waiting:
        ends = {b: (area[grid.from_node[b]], area[grid.to_node[b]]) for b in waiting}
        branch = next((b for b in waiting if live.intersection(ends[b])), waiting[0])
        near, far = sorted(ends[branch], key=lambda end: end not in live)
        if (near == far and not grid.meshable[branch]) or (near != far and far in live):
            harm = "close a loop" if near == far else "join two live islands"
            raise RestorationError("Closing {} {} would {}.".format(*grid.ref[branch], harm))
        area[area == far] = near
        waiting.remove(branch)
        sequence.append(branch)
    return sequence


class Switchgear:
    def __init__(self, study: Study, actions: Actions, writer: BranchWriter, target: Bools) -> None:
        """`target` [end, branch] is what the plan has connected."""
        self._study, self._net, self._grid = study, net_of(study), problem_of(study).grid
        self._state, self._sheet, self._writer = actions.state, actions.sheet, writer
        self._target = target

    def isolate(self, back_feeding: list[int]) -> None:
        """The state has all this open already. What protection must have tripped comes first."""
        net, grid, live = self._net, self._grid, self._state.live()
        fed = set(grid.bus[live].tolist())
        rows: list[_Row] = []
        for fault in grid.faults:
            names = " and ".join(label(net, ref) for ref in fault.damaged)
            for device, bus, by_crew, beyond in fault.cuts:
                verb, feeds = "cut" if by_crew else "open", not fed.isdisjoint(beyond)
                text = f"{operate(net, verb, device, bus)} to isolate {names}"
                if feeds and (by_crew or is_disconnector(self._net, device)):
                    text += ", with the breaker that feeds it open; reclose that afterwards"
                elif feeds and is_load_switch(self._net, device):
                    text += ", then reclose the breaker that feeds it, if that has tripped"
                elif feeds:
                    text += ", unless protection has done so"
                rows.append((not feeds, verb, device, text, bus))
        for branch in back_feeding:
            feeds = bool(live[[grid.from_node[branch], grid.to_node[branch]]].any())
            for operation in self._writer.operations(branch, self._changing(branch)):
                text = self._spell("open", branch, operation)
                text += ", so that nothing feeds the lost grid"
                rows.append((not feeds, "open", operation.device, text, operation.bus))
        for ref in unsecured(self._study, lost_grids(self._study)):
            text = f"disconnect the lost {label(net, ref)} and secure it against reclosing"
            rows.append((True, "isolate", ref, text, int(net.ext_grid.at[ref[1], "bus"])))
        damaged = [*(r for f in grid.faults for r in f.damaged), *damaged_equipment(self._study)]
        for ref in unsecured(self._study, damaged) + failed_while_open(self._study):
            text = f"make sure that {label(net, ref)} is isolated on every side, and secure it"
            rows.append((True, "isolate", ref, text, -1))
        for _, action, ref, text, bus in sorted(rows, key=lambda row: row[0]):
            self._sheet.add(action, ref, text, bus=bus)

    def after(self, branch: int, before: Bools | None = None) -> Bools:
        """[end, branch] once this branch is as planned."""
        connected = (self._state.connected if before is None else before).copy()
        connected[:, branch] = self._target[:, branch]
        return connected

    def switch(self, branch: int, remark: str = "") -> None:
        """A disconnector cannot switch load, so the breaker of its bay does that."""
        state, grid = self._state, self._grid
        devices = self._writer.operations(branch, self._changing(branch))
        weak = any(is_disconnector(self._net, operation.device) for operation in devices)
        if not (weak and self._affected(state.connected, self.after(branch)).any()):
            self._operate(branch, remark)
        elif (breaker := self._breaker_for(branch)) is None:
            self._operate(branch, f"{remark}; it is a disconnector, so open its breaker meanwhile")
        else:
            name = label(self._net, grid.ref[branch])
            self._toggle(breaker, False, f", so that {name} can move without load{remark}")
            self._operate(branch, "")
            self._toggle(breaker, True, " again")

    def _affected(self, before: Bools, after: Bools) -> Bools:
        """[load] those that are on, and gain or lose their supply."""
        state = self._state
        changes = (state.live(before) != state.live(after))[state.problem.loads.node]
        return changes & (state.points.consumed != 0)

    def _breaker_for(self, branch: int) -> int | None:
        """A closed breaker in series with a branch, by which nobody else would lose supply."""
        grid, now = self._grid, self._state.connected
        couplers = np.array([table == "switch" for table, _ in grid.ref])
        nodes, own = [grid.from_node[branch], grid.to_node[branch]], self.after(branch)
        for _ in range(_BAY_SWITCHES):
            near = couplers & (np.isin(grid.from_node, nodes) | np.isin(grid.to_node, nodes))
            near &= now.all(axis=0) & grid.closed
            for other in np.flatnonzero(near & grid.switchable).tolist():
                before, after = now.copy(), own.copy()
                before[:, other] = after[:, other] = False
                if not (
                    is_disconnector(self._net, grid.ref[other])
                    or self._affected(before, after).any()
                    or (self._affected(now, before) & ~self._affected(now, own)).any()
                ):
                    return int(other)
            nodes += [*grid.from_node[near], *grid.to_node[near]]
        return None

    def _toggle(self, coupler: int, closed: bool, remark: str) -> None:
        grid, state = self._grid, self._state
        state.connected = state.connected.copy()
        state.connected[:, coupler] = closed
        verb, device = "close" if closed else "open", grid.ref[coupler]
        bus = int(self._net.switch.at[device[1], "bus"])
        self._sheet.add(verb, device, operate(self._net, verb, device, bus) + remark, bus=bus)

    def move_open_points(self) -> None:
        """For the branches that stay open, but at another switch. That one is opened first."""
        for closes in (False, True):
            differs = (self._target != self._state.connected) & (self._target == closes)
            for branch in np.flatnonzero(differs.any(axis=0)).tolist():
                ends = np.flatnonzero(differs[:, branch]).tolist()
                self._operate_ends(
                    branch, ends, "close" if closes else "open", ", as it is normally"
                )

    def _operate(self, branch: int, remark: str) -> None:
        """A branch is closed at its dead end first, so that only the last operation energises."""
        grid, live = self._grid, self._state.live()
        nodes = grid.from_node[branch], grid.to_node[branch]
        ends = sorted(self._changing(branch), key=lambda end: live[nodes[end]])
        self._operate_ends(branch, ends, "open" if grid.closed[branch] else "close", remark)

    def _operate_ends(self, branch: int, ends: list[int], verb: str, remark: str) -> None:
        state = self._state
        for operation in self._writer.operations(branch, ends):
            state.connected = state.connected.copy()
            state.connected[list(operation.ends), branch] = verb == "close"
            text = self._spell(verb, branch, operation) + remark
            self._sheet.add(verb, operation.device, text, bus=operation.bus)

    def _changing(self, branch: int) -> list[int]:
        return np.flatnonzero(self._target[:, branch] != self._grid.joined[:, branch]).tolist()

    def _spell(self, verb: str, branch: int, operation: Operation) -> str:
        kind, index = self._grid.ref[branch]
        owner = table_of(kind), index
        place = "" if operation.device == owner else f" on {label(self._net, owner)}"
        return operate(self._net, verb, operation.device, operation.bus) + place
