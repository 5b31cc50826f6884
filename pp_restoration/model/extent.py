"""How large flows and voltages can get: the big-Ms, and the limits that cannot bind."""

from functools import cached_property

import networkx as nx
import numpy as np

from ..data import Floats, Problem
from .layout import Choices
from .limits import BREACHES_PER_SQUARED_PU, FACET_P, FACET_Q, Limits

_LEAST_VOLTAGE_BREACH = 0.1  # squared pu; leaves room for what taps force on any dispatch


class Extent:
    """Every figure holds for each dispatch whose breaches add up to at most `breach` in a step."""

    def __init__(self, problem: Problem, choices: Choices, breach: float) -> None:
        self.problem, self.choices, self.breach = problem, choices, breach
        self.limits = Limits.of(problem)
        grid = problem.grid
        self.steps = range(problem.steps)
        self.switches = frozenset(choices.switches)
        self.branches = [line for line in range(grid.branches) if line not in choices.opened]
        self.ends = list(zip(grid.from_node.tolist(), grid.to_node.tolist(), strict=True))
        parts = (grid.shunt, grid.shunt_from, grid.shunt_to, grid.stub_from, grid.stub_to)
        self.shunt_mw = float(sum(np.abs(part.real).sum() for part in parts))
        self.shunt_mvar = float(sum(np.abs(part.imag).sum() for part in parts))

    @cached_property
    def looped(self) -> frozenset[int]:
        """Branches in loops that no switch opens."""
        fixed = [line for line in self.branches if line not in self.switches]
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(self.ends[line] for line in fixed))))
        return frozenset(line for line in fixed if frozenset(self.ends[line]) not in bridges)

    @cached_property
    def p_mw(self) -> Floats:
        """[step] outside loops, no flow exceeds all that is fed in, or all that is taken."""
        units, limits = self.problem.units, self.limits
        drawn = limits.draw[:, None] * self.problem.loads.p_mw
        output = limits.inject[:, None] * units.p_max
        fed = output.clip(0).sum(axis=0) + (-drawn).clip(0).sum(axis=0)
        taken = (-output).clip(0).sum(axis=0) + drawn.clip(0).sum(axis=0)
        taken += (-units.p_min).clip(0).sum()
        return np.minimum(fed + self._unit_breach, taken) + self.shunt_mw

    @cached_property
    def q_mvar(self) -> Floats:
        """[step] the same for reactive power."""
        drawn = self.problem.loads.q_mvar
        fed = self.limits.q_max.sum() + (-drawn).clip(0).sum(axis=0)
        taken = -self.limits.q_min.sum() + drawn.clip(0).sum(axis=0)
        return np.minimum(fed, taken) + self._unit_breach + self.shunt_mvar

    @property
    def _unit_breach(self) -> float:
        return self.breach * self.problem.grid.has_shunts

    @cached_property
    def flat(self) -> bool:
        """Whether one voltage suits all nodes while nothing flows. Dead ones can then take it."""
        untapped = (self.problem.grid.ratio[self.branches] == 1).all()
        return bool(untapped and self.limits.v_min.max() <= self.limits.v_max.min())

    @cached_property
    def voltage_binds(self) -> bool:
        if self.looped or not self.flat:
            return True
        z, held = self.problem.grid.z[self.branches], self.problem.units.vm_pu**2
        drop = 2 * (np.abs(z.real).sum() * self.p_mw + np.abs(z.imag).sum() * self.q_mvar)
        low, high, held = self.limits.v_min.max(), self.limits.v_max.min(), held[np.isfinite(held)]
        return bool(drop.max() > min([high - low, *(held - low), *(high - held)]))

    def v_across(self, line: int) -> float:
        """The M of (46) and (47): the most that squared voltages differ across an open switch."""
        start, end = self.ends[line]
        low, high = self.limits.v_min * self.flat, self.limits.v_max
        scale = self.problem.grid.ratio[line] ** -2.0
        beyond = max(self.breach / BREACHES_PER_SQUARED_PU, _LEAST_VOLTAGE_BREACH)
        within = max(scale * high[start] - low[end], high[end] - scale * low[start])
        return float(within + max(scale, 1.0) * beyond)

    def facets(self, line: int, step: int) -> list[int]:
        """The sides of the rating polygon that the flow can reach."""
        most = np.abs(FACET_P) * self.p_mw[step] + np.abs(FACET_Q) * self.q_mvar[step]
        if line in self.looped:
            most += np.inf
        return np.flatnonzero(most > self.limits.flow[line]).tolist()
