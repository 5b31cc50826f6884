"""The rows of a switching order, each with pandapower's verdict on the state that it leaves."""

from collections.abc import Sequence
from math import nan

import numpy as np
import pandas as pd

from ..data import Ref
from ..errors import listed
from ..inputs.start import when, with_clock_time
from ..naming import element_name, label, sentence
from ..validation.judge import Breach, Judge, Verdict
from ..writeback.power import WorkingNet
from .state import State

_COLUMNS = [
    *("stage", "action", "element_type", "element", "name", "elements", "instruction"),
    *("ok", "min_vm_pu", "max_vm_pu", "max_loading_percent", "problem"),
    *("step", "time_h", "bus", "p_mw", "q_mvar", "set_kv"),
]


class Sheet:
    """`stage` and `step` label the rows that are added."""

    def __init__(
        self, working: WorkingNet, state: State, start: pd.Timestamp | None, judged: bool
    ) -> None:
        self._net, self._state, self._start = working.net, state, start
        self._judge, self._step_h = Judge(working) if judged else None, working.problem.step_h
        self._rows: list[tuple] = []
        self.stage, self.step = "isolate", 0
        self._from_the_start = {breach[:3] for breach in self._verdict().violations}

    def _verdict(self) -> Verdict:
        state = self._state
        if self._judge is None:
            return Verdict(True, np.full(1, nan), state.points.output, nan, nan, [], [])
        calm = np.zeros(state.connected.shape[1], dtype=bool)
        return self._judge.verdict(state.connected, calm, state.energised(state.points))

    def add(
        self,
        action: str,
        ref: Ref,
        instruction: str,
        *,
        bus: int = -1,
        power: complex = complex(nan, nan),
        set_kv: float = nan,
        along: Sequence[Ref] = (),
        warning: str = "",
    ) -> None:
        """Write down the action that has led to the present state. `along` comes on with it."""
        verdict = self._verdict()
        self._from_the_start &= {breach[:3] for breach in verdict.violations}
        problems = [warning] * bool(warning) + [
            self._spell(breach) for breach in verdict.violations
        ]
        time_h = self.step * self._step_h
        text = sentence(f"{when(self._start, time_h)}: " * bool(self.step) + f"{instruction}.")
        elements = ", ".join(f"{table} {index}" for table, index in dict.fromkeys([ref, *along]))
        self._rows.append(
            (
                *("operate" if self.step else self.stage, action, *ref),
                *(element_name(self._net, ref), elements, text, not problems, *verdict.vm_range),
                *(verdict.max_loading_percent, listed(problems), self.step, time_h),
                *(bus if bus >= 0 else None, power.real, power.imag, set_kv),
            )
        )

    def _spell(self, breach: Breach) -> str:
        table, index = breach.element_type, breach.element
        place = "" if index is None else f" at {label(self._net, (table, index))}"
        old = " (as before the order)" if breach[:3] in self._from_the_start else ""
        return breach.kind.replace("_", " ") + place + old

    def frame(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self._rows) + 1, name="number")
        frame = pd.DataFrame(self._rows, columns=_COLUMNS, index=index)
        frame = frame.astype({"element": "Int64", "bus": "Int64", "ok": bool, "step": "int64"})
        return with_clock_time(frame, self._start, "time", frame.time_h)
