"""Where things stand when a plan follows an earlier one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .base import Bools, Complexes, Floats, Frozen, Ints
from .decision import Course, Decision, Dispatch
from .power import Loads, Units

OFF, PART, FULL = 0, 1, 2
"""How a load or an sgen is switched."""


@dataclass(frozen=True, eq=False)
class SetPoints:
    """What the loads and units do at one moment."""

    consumed: Complexes  # [load] MVA
    node: Ints  # [unit]
    running: Bools
    slack: Bools
    output: Complexes  # MVA; a heater's intake
    vm_pu: Floats  # only a slack's counts
    p_max: Floats

    @classmethod
    def planned(cls, loads: Loads, units: Units, dispatch: Dispatch, step: int) -> Self:
        node, slack = dispatch.unit_node, dispatch.slack[:, step]
        demand = loads.p_mw[:, step] + 1j * loads.q_mvar[:, step]
        return cls(
            consumed=(demand * dispatch.share[:, step]).astype(complex),
            node=node,
            running=dispatch.running[:, step],
            slack=slack,
            output=dispatch.p_mw[:, step] + 1j * dispatch.q_mvar[:, step],
            vm_pu=np.where(slack, dispatch.vm_pu[np.maximum(node, 0), step], 1.0),
            p_max=units.p_max[:, step],
        )


@dataclass(frozen=True, eq=False)
class Situation(Frozen):
    """The state once protection has cleared any new damage, and the rest of the earlier plan."""

    points: SetPoints  # `consumed` is what each load would take if its bus were live
    setting: Ints  # [load]
    tripped: Bools  # [unit] it ran, and has lost its island's voltage
    decision: Decision
    margins: dict[str, float]
    course: Course | None  # the calm day that the earlier plan foresaw; only if there is no news

    def is_kept(self, decision: Decision) -> bool:
        """Whether a decision goes on with the earlier plan, to within the solver's rounding."""
        pairs = zip(
            vars(decision.schedule).values(), vars(self.decision.schedule).values(), strict=True
        )
        same = all(np.allclose(new, old, rtol=0, atol=1e-6) for new, old in pairs)
        return same and decision.layout == self.decision.layout
