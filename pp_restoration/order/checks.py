"""What is wrong after each row: by pandapower's power flow, and by what the devices can do."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.power import LOAD_STEP_LEEWAY
from ..inputs.contents import net_of
from ..inputs.study import Study
from ..naming import label
from ..validation.judge import Breach, Judge, Verdict, digest
from ..writeback.power import WorkingNet
from .actions import Operate, Order, Row
from .flow import look, picked_up, while_cold
from .protection import is_free
from .state import State, among

_OLD = " (as before the order)"


def is_inherited(problem: str) -> bool:
    """Whether all of a row's problems were there before the first row."""
    return all(part.endswith(_OLD) for part in re.sub('".*?"', "", problem).split(", "))


class Checks:
    def __init__(self, study: Study, order: Order) -> None:
        self._working = WorkingNet(net_of(study), order.start.problem, study.damaged)
        for device in among(order.start.gear.assumed):
            self._working.branches.give_switch(device)
        self._net, self._judge = self._working.net, Judge(self._working)
        self._last: tuple[bytes, Verdict] | None = None
        self._from_the_start = {breach[:3] for breach in self._verdict(order.start).violations}

    def after(self, row: Row) -> tuple[Verdict, list[str]]:
        """Rows must come in their order. Loads that a row picks up count as cold."""
        verdict = self._verdict(while_cold(row.before, row.after))
        self._from_the_start &= {breach[:3] for breach in verdict.violations}
        problems = [*_misuse(self._net, row), *_load_step(row)]
        return verdict, problems + [self._spell(breach) for breach in verdict.violations]

    def _verdict(self, state: State) -> Verdict:
        """What happens in dead areas needs no new power flow."""
        grid, gear = state.problem.grid, state.gear
        drawn = state.drawn * ~grid.faulted[state.problem.loads.node]
        points = replace(state.points, consumed=drawn)
        key = digest(state.closed & gear.touching(state.live), state.shunts, *vars(points).values())
        if self._last is None or self._last[0] != key:
            self._working.branches.operate(state.closed)
            for shunt, on in zip(gear.shunts, state.shunts, strict=True):
                self._net.shunt.at[shunt.ref[1], "in_service"] = on
            self._last = key, self._judge.solve(np.zeros(grid.branches, dtype=bool), points)
        return self._last[1]

    def _spell(self, breach: Breach) -> str:
        table, index = breach.element_type, breach.element
        place = "" if index is None else f" at {label(self._net, (table, index))}"
        old = _OLD if breach[:3] in self._from_the_start else ""
        return breach.kind.replace("_", " ") + place + old


def _misuse(net: Any, row: Row) -> Iterator[str]:
    """The working net keeps its faults parted, so pandapower cannot see these."""
    gear = row.after.gear
    if isinstance(row.action, Operate) and not is_free(row.before, row.action.device):
        yield f"{label(net, gear.devices[row.action.device].ref)} moves under load"
    if (row.after.live & gear.faulted).any():
        yield "live fault"


def _load_step(row: Row) -> Iterator[str]:
    before, after, units = row.before, row.after, row.after.problem.units
    added_mw = picked_up(before, after).real
    if not added_mw.any():
        return
    slack = after.slack_of(after.load_zone[added_mw > 0])
    running = before.points.slack[slack] and units.kind[slack] != "grid"
    step_mw = units.load_step_mw(slack, look(before, slack).slack_mva.real if running else 0.0)
    if added_mw.sum() > step_mw * (1 + LOAD_STEP_LEEWAY):
        yield f"load step above the {step_mw:.3g} MW that the source can take"
