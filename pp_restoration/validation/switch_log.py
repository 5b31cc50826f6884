"""The rows of a switching order, each with the AC result of the state that it leaves."""

import re
from collections.abc import Sequence

import pandas as pd

from ..data import Ref
from ..errors import listed
from ..writeback.power import SetPoints, WorkingNet
from ..writeback.power_units import element_name
from .judge import Judge, Verdict

COLUMNS = [
    "stage",
    "action",
    "element_type",
    "element",
    "name",
    "elements",
    "instruction",
    "ok",
    "min_vm_pu",
    "max_vm_pu",
    "max_loading_percent",
    "problem",
]

SEE_ELEMENTS = ' (see the column "elements")'

_SPOKEN = {"meg": "MEG", "ext_grid": "external grid", "trafo": "transformer"}


def _words(text: str) -> tuple[str, ...]:
    """A name's words and numbers, without letter case, spaces and underscores."""
    return tuple(re.findall(r"\d+|[^\d\s_]+", text.casefold()))


class SwitchLog:
    """Carries out actions on a working net and writes them down."""

    def __init__(self, working: WorkingNet, points: SetPoints) -> None:
        self._net, self.judge = working.net, Judge(working)
        self._rows: list[tuple] = []
        self.points, self.verdict = points, self.judge.verdict(points)

    def move_to(self, points: SetPoints, verdict: Verdict | None = None) -> None:
        """Adopt new set points, with their verdict if it is known already."""
        self.points, self.verdict = points, verdict or self.judge.verdict(points)

    def operate(self, stage: str, ref: Ref, close: bool, instruction: str) -> None:
        """Open or close a switch, or take a branch without one out of or into service."""
        self._net[ref[0]].at[ref[1], "closed" if ref[0] == "switch" else "in_service"] = close
        self.move_to(self.points)
        self.add(stage, "close" if close else "open", [ref], instruction)

    def add(self, stage: str, action: str, refs: Sequence[Ref], instruction: str) -> None:
        """Write down an action on one or more elements that has led to the present state."""
        tables = ", ".join(dict.fromkeys(table for table, _ in refs))
        single = (refs[0][1], element_name(self._net, refs[0])) if len(refs) == 1 else (None, "")
        elements = ", ".join(f"{table} {index}" for table, index in refs)
        verdict = self.verdict
        problem = listed(
            breach.kind.replace("_", " ")
            + ("" if breach.element is None else f" at {breach.element_type} {breach.element}")
            for breach in verdict.violations
        )
        result = (not verdict.violations, *verdict.vm_range, verdict.max_loading_percent, problem)
        self._rows.append((stage, action, tables, *single, elements, instruction, *result))

    def label(self, ref: Ref) -> str:
        """An element as an operator would name it."""
        name = element_name(self._net, ref)
        text = f"{_SPOKEN.get(ref[0], ref[0].replace('_', ' '))} {ref[1]}"
        known = {_words(form) for form in ("", text, f"{ref[1]}", f"{ref[0]} {ref[1]}")}
        return text if _words(name) in known else f'{text} "{name}"'

    def group(self, refs: Sequence[Ref]) -> str:
        """Several elements in few words. The row's `elements` must hold them all."""
        if len(refs) == 1:
            return self.label(refs[0])
        tables = dict.fromkeys(table for table, _ in refs)
        text = " and ".join(
            f"{name.replace('_', ' ')} {listed(index for table, index in refs if table == name)}"
            for name in tables
        )
        return text + SEE_ELEMENTS if " more" in text else text

    def frame(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self._rows) + 1, name="number")
        frame = pd.DataFrame(self._rows, columns=COLUMNS, index=index)
        return frame.astype({"element": "Int64", "ok": bool})
