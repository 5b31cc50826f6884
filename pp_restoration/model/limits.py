"""The network's limits, (44), (45) and (48), less the margins."""

from dataclasses import dataclass

import numpy as np

from ..data import Floats, Problem

FACETS = 12
"""A rating is a circle in P and Q. The model keeps inside this inscribed polygon."""

_ANGLES = (np.arange(FACETS) + 0.5) * 2 * np.pi / FACETS
FACET_P, FACET_Q = np.cos(_ANGLES), np.sin(_ANGLES)

BREACHES_PER_SQUARED_PU = 500.0
"""A voltage breach is priced per 0.001 pu, which is 0.002 in the squared voltage."""


@dataclass(frozen=True, eq=False)
class Limits:
    v_min: Floats  # [node] squared
    v_max: Floats
    flow: Floats  # [branch] the polygon's inner radius
    q_min: Floats  # [unit]
    q_max: Floats
    draw: Floats  # [load] MW drawn per MW of its profile, with the loss allowance
    inject: Floats  # [unit] MW injected per MW of output, with a heater's loss allowance

    @classmethod
    def of(cls, problem: Problem) -> "Limits":
        grid, units, margins = problem.grid, problem.units, problem.margins
        room = np.minimum(margins.voltage_pu, 0.4 * (grid.vm_max - grid.vm_min))
        low, high = grid.vm_min + room, grid.vm_max - room
        held = np.isfinite(units.vm_pu)  # a live grid's voltage needs no margin
        low[units.node[held]] = np.minimum(low[units.node[held]], units.vm_pu[held])
        high[units.node[held]] = np.maximum(high[units.node[held]], units.vm_pu[held])
        return cls(
            v_min=low**2,
            v_max=high**2,
            flow=grid.rating_mva * (1 - margins.loading) * np.cos(np.pi / FACETS),
            q_min=units.q_min * (1 - margins.reactive),
            q_max=units.q_max * (1 - margins.reactive),
            draw=np.where(problem.loads.feeds, 1.0, 1 + margins.loss),
            inject=np.where(units.sign > 0, 1.0, -1 - margins.loss),
        )
