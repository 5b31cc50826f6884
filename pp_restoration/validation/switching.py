"""A switching order from the net's present state to the planned state at step 0.

At the start, protection has cleared the damage and every local unit has tripped. Only what a live
external grid still reaches has supply.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.switches import table_of
from ..data import UNUSED, Bools, Dispatch, Problem, Ref
from ..errors import RestorationError
from ..physics.acflow import components
from ..writeback.power import SetPoints, WorkingNet
from .judge import NO_POWER_MVA
from .pickup import Island, pick_up, planned_islands
from .switch_log import SwitchLog


def switching_order(
    net: pp.pandapowerNet, problem: Problem, dispatch: Dispatch, *, damaged: Collection[Ref]
) -> pd.DataFrame:
    """One row per action, in the stages "isolate", "open", "connect", "close" and "pick up".

    Each row holds pandapower's AC result for the state after its action. An action on several
    elements has no `element`, and lists them in `elements`.
    """
    order = _Order(WorkingNet(net, problem, damaged), dispatch)
    closing = order.closing_sequence()
    islands = planned_islands(problem, dispatch, order.plan)
    lost_grids = net.ext_grid.index[net.ext_grid["in_service"].astype(bool)].tolist()
    order.isolate([("ext_grid", index) for index in lost_grids])
    order.drop_load()
    order.switch("open", np.flatnonzero(order.standing & ~order.target).tolist())
    order.connect(islands)
    order.switch("close", closing)
    for island in islands:
        pick_up(order.log, problem, order.plan, island)
    return order.log.frame()


class _Order:
    """The stages up to the pick-up, each of which acts on the working net through the log."""

    def __init__(self, working: WorkingNet, dispatch: Dispatch) -> None:
        self._working, self._problem = working, working.problem
        self._grid, self._units = self._problem.grid, self._problem.units
        self._struck = dispatch.struck[:, 0]
        self.standing = self._grid.closed & ~self._struck
        self.target = dispatch.closed & ~self._struck
        self.plan = SetPoints.planned(self._problem, dispatch, 0)
        working.branches.write(self._grid.closed, self._struck)
        self.log = SwitchLog(working, self._present())

    def _supplied(self, closed: Bools) -> Bools:
        """[load] those that a live grid reaches."""
        label = components(self._grid, closed)
        sources = label[self._units.node[self._units.of_kind("grid")]]
        return np.isin(label[self._problem.loads.node], sources)

    def _present(self) -> SetPoints:
        loads, grids = self._problem.loads, self._units.of_kind("grid")
        return replace(
            self.plan,
            consumed=(loads.p_mw[:, 0] + 1j * loads.q_mvar[:, 0]) * self._supplied(self.standing),
            node=np.where(self._units.of_kind("meg"), UNUSED, self.plan.node),
            running=grids,
            slack=grids,
            output=np.zeros(len(self._units), dtype=complex),
        )

    def closing_sequence(self) -> list[int]:
        """The branches to close, outwards from the slacks. Raises if one cannot be closed."""
        grid, slack_nodes = self._grid, self.plan.node[self.plan.slack]
        label = components(grid, self.standing & self.target)
        live = set(label[slack_nodes])
        if len(live) < len(slack_nodes):
            raise RestorationError("The plan has two slacks in one island.")
        waiting, sequence = np.flatnonzero(self.target & ~self.standing).tolist(), []
        while waiting:
            ends = {b: (label[grid.from_node[b]], label[grid.to_node[b]]) for b in waiting}
            branch = next((b for b in waiting if live.intersection(ends[b])), waiting[0])
            near, far = sorted(ends[branch], key=lambda end: end not in live)
            if near == far or far in live:
                harm = "close a loop" if near == far else "join two live islands"
                raise RestorationError("Closing {} {} would {}.".format(*grid.ref[branch], harm))
            label[label == far] = near
            waiting.remove(branch)
            sequence.append(branch)
        return sequence

    def isolate(self, grids: list[Ref]) -> None:
        log, isolated = self.log, dict(self._working.isolated)
        for ref in grids:
            if ref not in self._units.ref and ref not in isolated:
                text = f"Disconnect the lost {log.label(ref)} and secure it against reclosing."
                log.add("isolate", "isolate", [ref], text)
        for branch in np.flatnonzero(self._struck).tolist():
            isolated[self._grid.ref[branch]] = self._working.branches.closed_switches(branch)
        for ref, switches in isolated.items():
            for switch in switches:
                text = f"Open {self._located(('switch', switch))} to isolate {log.label(ref)}."
                log.add("isolate", "open", [("switch", switch)], text)
            text = f"Make sure that {log.label(ref)} is isolated on every side, and secure it."
            log.add("isolate", "isolate", [ref], text)

    def drop_load(self) -> None:
        """Switch off what is picked up later. What a live grid can carry throughout stays on."""
        log, loads, units = self.log, self._problem.loads, self._units
        kept = self._supplied(self.standing & self.target)
        if kept.any() and not self._holds_after_opening(kept):
            kept[:] = False
        local = np.flatnonzero(~units.of_kind("meg", "grid"))
        if len(local):
            refs = [units.ref[unit] for unit in local]
            log.add("open", "switch off", refs, f"Keep {log.group(refs)} switched off.")
        demand = np.hypot(loads.p_mw[:, 0], loads.q_mvar[:, 0])
        cut_back = kept & (demand - np.abs(self.plan.consumed) > NO_POWER_MVA)
        consumed = np.where(kept, self.plan.consumed, 0)
        if (~kept).any():
            log.move_to(replace(log.points, consumed=log.points.consumed * kept))
            refs = list(dict.fromkeys(loads.ref[row] for row in np.flatnonzero(~kept)))
            log.add("open", "switch off", refs, f"Switch off {log.group(refs)}.")
        log.move_to(replace(log.points, consumed=consumed))
        if cut_back.any():
            refs = [loads.ref[row] for row in np.flatnonzero(cut_back)]
            log.add("open", "cut back", refs, f"Cut {log.group(refs)} back to the planned power.")

    def _holds_after_opening(self, kept: Bools) -> bool:
        branches = self._working.branches
        branches.write(self._grid.closed & (self.target | self._struck), self._struck)
        points = replace(self.log.points, consumed=self.plan.consumed * kept)
        holds = not self.log.judge.verdict(points).violations
        branches.write(self._grid.closed, self._struck)
        return holds

    def switch(self, stage: str, branches: list[int]) -> None:
        close = stage == "close"
        for branch in branches:
            kind, index = self._grid.ref[branch]
            owner = table_of(kind), index
            for ref in self._working.branches.operations(branch):
                if ref[0] != "switch":
                    text = f"{stage.capitalize()} {self.log.label(ref)} at both ends."
                else:
                    place = "" if ref == owner else f" on {self.log.label(owner)}"
                    text = f"{stage.capitalize()} {self._located(ref)}{place}."
                self.log.operate(stage, ref, close, text)

    def _located(self, switch: Ref) -> str:
        bus = int(self._working.net.switch.at[switch[1], "bus"])
        return f"{self.log.label(switch)} at {self.log.label(('bus', bus))}"

    def connect(self, islands: list[Island]) -> None:
        """Connect each MEG, and start each slack that can carry its island without load."""
        log, units = self.log, self._units
        starting = {
            i.slack: i for i in islands if i.starts_unloaded and units.kind[i.slack] != "grid"
        }
        placed = np.flatnonzero(units.of_kind("meg") & (self.plan.node >= 0)).tolist()
        for unit in sorted({*placed, *starting}):
            only = np.arange(len(units)) == unit
            points = replace(log.points, node=np.where(only, self.plan.node, log.points.node))
            bus = log.label(("bus", int(self._grid.bus[self.plan.node[unit]])))
            name = f"{log.label(units.ref[unit])} at {bus}"
            text = f"Connect {name}, with its breaker open."
            if unit in starting:
                vm_pu = starting[unit].start_vm_pu
                points = replace(
                    points,
                    running=points.running | only,
                    slack=points.slack | only,
                    vm_pu=np.where(only, vm_pu, points.vm_pu),
                )
                start = f"Connect {name} and start it" if unit in placed else f"Start {name}"
                text = f"{start} to hold {vm_pu:.3f} pu."
            log.move_to(points)
            log.add("connect", "connect" if unit in placed else "start", [units.ref[unit]], text)
