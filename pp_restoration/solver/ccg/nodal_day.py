"""The day of one decision as an LP, with the columns on which a strike acts."""

from dataclasses import dataclass

import numpy as np

from ...data import Decision, Ints, Problem
from ...model.branches import ACROSS, THROUGH
from ...model.compile import Lp
from ...model.extent import Extent
from ...model.joint import DECISION, compile_day_for_any_strike, decision_values
from ...model.layout import Choices


@dataclass(frozen=True, eq=False)
class NodalDay:
    """The last row of (61), with the first stage moved to the right."""

    lp: Lp
    columns: dict[str, Ints]  # [branch or node, step] of the variables that a strike changes

    @classmethod
    def of(cls, problem: Problem, decision: Decision) -> "NodalDay":
        extent = Extent(problem, Choices.only(decision.layout), problem.units.p_max.sum())
        day, values = compile_day_for_any_strike(extent), decision_values(problem, decision)
        lp, given = day.lp, np.full(len(day.lp.cost) + 1, np.nan)  # the last catches the -1s
        for name in DECISION:
            given[day.columns[name]] = values[name]
        own, moved = np.flatnonzero(np.isnan(given[:-1])), lp.matrix @ np.nan_to_num(given[:-1])
        position = np.full(len(given), -1)
        position[own] = np.arange(len(own))
        return cls(
            Lp(
                *(lp.cost[own], lp.lower[own], lp.upper[own], lp.matrix[:, own]),
                *(lp.row_lower - moved, lp.row_upper - moved, lp.offset),
            ),
            {name: position[day.columns[name]] for name in (*THROUGH, *ACROSS)},
        )
