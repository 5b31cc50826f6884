"""The validations of a chain of plans as one, each for the steps in which its plan is in force."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..planning.recovery import Link
from .comparison import Comparison, Tables


def in_turn(tables: Sequence[pd.DataFrame], links: Sequence[Link]) -> pd.DataFrame:
    """Tables with a `sample` and a `step`."""
    parts = [
        table[table.step < steps].assign(step=lambda own, first=first: own.step + first)
        for table, (_, first, steps) in zip(tables, links, strict=True)
    ]
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows.iloc[np.argsort(rows["sample"].factorize()[0], kind="stable")].reset_index(
        drop=True
    )


def side_by_side(tables: Sequence[pd.DataFrame], links: Sequence[Link]) -> pd.DataFrame:
    """Tables with a column for each step. A bus that is damaged has no row in some."""
    parts = [table.iloc[:, : link.steps] for table, link in zip(tables, links, strict=True)]
    return pd.concat(parts, axis=1, ignore_index=True, sort=True).rename_axis(
        columns=parts[0].columns.name
    )


class ChainedComparison:
    """Stands in for a Comparison."""

    def __init__(
        self, parts: Sequence[Comparison], links: Sequence[Link], buses: Sequence[pd.Index]
    ) -> None:
        """`buses` are the rows of each one's `calm_vm_pu`."""
        self._parts, self._links, self.net = parts, links, parts[0].net
        own = [pd.DataFrame(part.calm_vm_pu, rows) for part, rows in zip(parts, buses, strict=True)]
        self.calm_vm_pu = side_by_side(own, links).to_numpy()

    def tables(self) -> Tables:
        return self._joined([part.tables() for part in self._parts])

    def of_sample(self, label: Hashable) -> Tables:
        return self._joined([part.of_sample(label) for part in self._parts])

    def _joined(self, parts: Sequence[Tables]) -> Tables:
        return Tables(*(in_turn(own, self._links) for own in zip(*parts, strict=True)))
