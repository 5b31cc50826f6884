"""Checked reading of the columns and profiles of a pandapower net's tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandapower as pp
import pandas as pd

from ...data import Bools, Floats, Ints, Ref
from ...errors import Findings
from .rules import Rules

Sign = Literal["any", "nonnegative", "positive"]

_TRUTH = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0}
_WANTED = {
    "any": "a finite number",
    "nonnegative": "a number from 0",
    "positive": "a number above 0",
}


def truth(frame: pd.DataFrame, column: str) -> Floats:
    """A boolean column as 1 and 0, with NaN where it is absent, empty or something else."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    if frame[column].dtype == bool:
        return frame[column].to_numpy(dtype=float)
    words = frame[column].astype(str).str.strip().str.lower()
    return words.map(_TRUTH).to_numpy(dtype=float)


def filled(frame: pd.DataFrame, column: str) -> Bools:
    if frame.empty or column not in frame:
        return np.zeros(len(frame), dtype=bool)
    cells = frame[column]
    present = pd.notna(cells.to_numpy())
    if pd.api.types.is_numeric_dtype(cells):
        return present
    return present & (cells.astype(str).str.strip() != "").to_numpy(dtype=bool)


def damaged_in(table: str, damaged: Collection[Ref]) -> list[int]:
    """The damaged indices of one table."""
    return [index for name, index in damaged if name == table]


@dataclass(frozen=True)
class Reader:
    """A net with its damage and profiles. It remembers which profiles were read."""

    net: pp.pandapowerNet
    steps: int
    profiles: Mapping[tuple[str, str], pd.DataFrame]
    damaged: Collection[Ref]
    findings: Findings
    rules: Rules
    used: dict[tuple[str, str], set[int]] = field(default_factory=dict)

    def table(self, name: str) -> "Table":
        """Every row of a table."""
        return Table(self, name, self.net[name] if name in self.net else pd.DataFrame())

    def working(self, name: str) -> "Table":
        """The rows that are in service and undamaged."""
        table = self.table(name)
        return table.where(table.in_service & ~table.damaged)


@dataclass(frozen=True)
class Table:
    """Some rows of one table. A bad cell is recorded as a problem and read as a harmless value."""

    reader: Reader
    name: str
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def index(self) -> Ints:
        return self.frame.index.to_numpy(dtype=np.int64)

    @property
    def refs(self) -> list[Ref]:
        return [(self.name, index) for index in self.index.tolist()]

    @property
    def in_service(self) -> Bools:
        return self.flag("in_service") != 0

    @property
    def damaged(self) -> Bools:
        return np.isin(self.index, damaged_in(self.name, self.reader.damaged))

    def where(self, rows: Bools) -> "Table":
        return self if rows.all() else Table(self.reader, self.name, self.frame[rows])

    def refuse(self, rows: Bools, text: str) -> None:
        self.reader.findings.refuse(self.name, self.index[rows], text)

    def assume(self, rows: Bools | bool, text: str) -> None:
        self.reader.findings.assume(self.name, self.index[np.full(len(self), True) & rows], text)

    def warn(self, rows: Bools, text: str) -> None:
        self.reader.findings.warn(self.name, self.index[rows], text)

    def filled(self, column: str) -> Bools:
        return filled(self.frame, column)

    def flag(self, column: str) -> Floats:
        """An optional boolean column: 1, 0, or NaN where it is empty."""
        values = truth(self.frame, column)
        self.refuse(self.filled(column) & np.isnan(values), f"{column} must be True or False.")
        return values

    def optional(self, column: str, sign: Sign = "any", *, limit: bool = False) -> Floats:
        """An optional number: NaN where it is empty. Only a `limit` may be infinite."""
        if self.frame.empty or column not in self.frame:
            return np.full(len(self), np.nan)
        numbers = pd.to_numeric(self.frame[column], errors="coerce")
        values = numbers.to_numpy(dtype=float, na_value=np.nan)
        good = ~np.isnan(values) if limit else np.isfinite(values)
        if sign != "any":
            good &= values > 0 if sign == "positive" else values >= 0
        bad = self.filled(column) & ~good
        self.refuse(bad, f"{column} must be {_WANTED[sign]}. Correct it.")
        return np.where(bad, 1.0, values)

    def number(self, column: str, sign: Sign = "any", *, empty: float | None = None) -> Floats:
        """A number that every row needs, unless `empty` says what an empty cell stands for."""
        values = self.optional(column, sign)
        if empty is None:
            self.refuse(np.isnan(values), f"{column} is empty. Enter {_WANTED[sign]}.")
        return np.where(np.isnan(values), 1.0 if empty is None else empty, values)

    def profiled(self, column: str) -> Bools:
        """The rows that have a profile for `column`."""
        profile = self.reader.profiles.get((self.name, column))
        return np.isin(self.index, [] if profile is None else profile.columns)

    def over_time(self, column: str, static: Floats) -> Floats:
        """[row, step] the column's profile, or `static` for rows without one."""
        values = np.repeat(static[:, None], self.reader.steps, axis=1)
        rows = self.profiled(column)
        if rows.any():
            key, elements = (self.name, column), self.index[rows].tolist()
            values[rows] = self.reader.profiles[key][elements].to_numpy(dtype=float).T
            self.reader.used.setdefault(key, set()).update(elements)
        return values

    def series(self, column: str, sign: Sign = "any") -> Floats:
        """[row, step] a number that every row needs, from its profile or else from the table."""
        static, fixed = np.zeros(len(self)), ~self.profiled(column)
        static[fixed] = self.where(fixed).number(column, sign)
        return self.over_time(column, static)
