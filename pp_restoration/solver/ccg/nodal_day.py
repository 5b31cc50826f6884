"""One compiled day, split into its own columns and those of the first stage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data import UNUSED, Bools, Decision, Floats, Grid, Ints, Layout, Problem, Strike
from ...model.branches import ACROSS, AT_NODES, THROUGH
from ...model.compile import Compiled, Lp, selection
from ...model.joint import DECISION, compile_recourse
from ...model.layout import Choices
from ..heat.closing import needs_deciding
from ..heat.exact import with_modes


def decision_columns(stage: Compiled) -> Ints:
    """The columns of the decision in either stage, flat and in one order; -1 if there is none."""
    return np.concatenate([stage.columns[name] for name in DECISION], axis=None)


def layout_values(problem: Problem, layout: Layout) -> Floats:
    """The first entries of a flat decision."""
    site = np.zeros((problem.units.megs, problem.grid.nodes))
    for meg, node in enumerate(layout.sites):
        site[meg, node] = node != UNUSED
    return np.concatenate([site, layout.closed(problem.grid.branches)], axis=None)


def decision_values(problem: Problem, decision: Decision) -> Floats:
    schedule = decision.schedule
    parts = [layout_values(problem, decision.layout), schedule.on, schedule.low, schedule.high]
    return np.concatenate(parts, axis=None)


@dataclass(frozen=True, eq=False)
class NodalDay:
    """The last row of (61): `lp` holds H, and `linked` holds E, by entry of a flat decision."""

    lp: Lp
    linked: sparse.csr_array
    columns: dict[str, Ints]  # [branch or node, step] of the variables that a strike changes
    grid: Grid

    @classmethod
    def of(cls, problem: Problem, choices: Choices, breach: float) -> "NodalDay":
        day = compile_recourse(problem, choices, breach)
        lp, shared = day.lp, decision_columns(day)
        if problem.heat is not None and needs_deciding(problem):
            lp = with_modes(problem.heat, day.columns, lp)
        integer = np.zeros(len(lp.cost), dtype=bool) if lp is day.lp else lp.integer
        assert integer is not None
        own = np.setdiff1d(np.arange(len(lp.cost)), shared)
        position = np.full(len(lp.cost) + 1, -1)
        position[own] = np.arange(len(own))
        return cls(
            Lp(
                *(lp.cost[own], lp.lower[own], lp.upper[own], lp.matrix[:, own]),
                *(lp.row_lower, lp.row_upper, lp.offset, integer[own]),
            ),
            sparse.csr_array(lp.matrix @ selection(shared, len(lp.cost)).T),
            {name: position[day.columns[name]] for name in (*THROUGH, *ACROSS)},
            problem.grid,
        )

    def hit_by(self, line: int) -> dict[str, Bools]:
        """For each of `columns`, the rows that a strike on one line changes."""
        nodes, branches = self.grid.outage(np.arange(self.grid.branches) == line)
        return {name: nodes if name in AT_NODES else branches for name in self.columns}

    def under(self, strike: Strike) -> Lp:
        lower, upper = self.lp.lower.copy(), self.lp.upper.copy()
        for line, step in strike:
            for name, rows in self.hit_by(line).items():
                hit = self.columns[name][rows, step:]
                hit = hit[hit >= 0]
                lower[hit], upper[hit] = (0.0, 0.0) if name in THROUGH else (-np.inf, np.inf)
        return replace(self.lp, lower=lower, upper=upper)

    def given(self, values: Floats) -> "NodalDay":
        """The day within a flat decision."""
        lp, moved = self.lp, self.linked @ values
        lp = replace(lp, row_lower=lp.row_lower - moved, row_upper=lp.row_upper - moved)
        return replace(self, lp=lp, linked=sparse.csr_array(self.linked.shape))
