"""How large flows and voltages can get: the big-Ms, and the limits that cannot bind."""

from functools import cached_property

import numpy as np

from ..data import Floats, Problem
from ..errors import SolverError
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
        return self.choices.looped(self.problem.grid)

    @cached_property
    def exposed(self) -> frozenset[int]:
        """The nodes that a strike can take out."""
        grid = self.problem.grid
        return frozenset(np.flatnonzero(np.isin(grid.section, grid.hits[grid.strikeable])).tolist())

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

    def through(self, line: int, step: int) -> tuple[float, float]:
        """The most P and Q that a switch carries."""
        if line not in self.looped:
            return self.p_mw[step], self.q_mvar[step]
        z = np.abs(self.problem.grid.z[list(self.looped)])
        own = abs(self.problem.grid.z[line])
        most = self._in_loops / np.sqrt(own) if own else self._in_loops * (z[z > 0] ** -0.5).sum()
        return most + self.p_mw[step], most + self.q_mvar[step]

    @cached_property
    def angle_across(self) -> float:
        """The most that angles differ across an open switch of a loop: the sum of |z| |S|."""
        return self._in_loops * np.sqrt(np.abs(self.problem.grid.z[list(self.looped)]).sum())

    @cached_property
    def _in_loops(self) -> float:
        """A limit on N = sqrt(sum of |z| |S|^2) over the branches of loops.

        These obey z conj(S) = a difference of potentials + e, where e comes from the tap. Take
        any radial flow F with the same injections, so that |F| <= s. S - F only circulates, so
        the potentials cancel in the sum of z conj(S) (S - F). By Cauchy-Schwarz, and with all z
        within an angle whose half has the cosine c: c N^2 <= a N + b, with a and b as below.
        """
        grid, lines = self.problem.grid, list(self.looped)
        z = grid.z[lines]
        cosine = np.cos(np.ptp(np.angle(z[z != 0])) / 2) if z.any() else 1.0
        if cosine < 1e-3:
            raise SolverError(
                "The paper's model cannot limit the flow in a loop with opposite impedances. Use "
                "solve with algorithm='decomposition', or make the loop's branches not switchable."
            )
        top = self.limits.v_max.max() + self._voltage_breach
        tap = np.abs(grid.ratio[lines] ** -2.0 - 1) * top / 2
        s = float(np.hypot(self.p_mw, self.q_mvar).max())
        a = s * np.sqrt(np.abs(z).sum()) + np.sqrt((tap[z != 0] ** 2 / np.abs(z[z != 0])).sum())
        return float(a / cosine + np.sqrt(s * tap.sum() / cosine))

    @property
    def _voltage_breach(self) -> float:
        return max(self.breach / BREACHES_PER_SQUARED_PU, _LEAST_VOLTAGE_BREACH)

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
        within = max(scale * high[start] - low[end], high[end] - scale * low[start])
        return float(within + max(scale, 1.0) * self._voltage_breach)

    def facets(self, line: int, step: int) -> list[int]:
        """The sides of the rating polygon that the flow can reach."""
        most = np.abs(FACET_P) * self.p_mw[step] + np.abs(FACET_Q) * self.q_mvar[step]
        if line in self.looped:
            most += np.inf
        return np.flatnonzero(most > self.limits.flow[line]).tolist()
