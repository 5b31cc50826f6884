"""Each consumer's row of the table, with its causes and its sources."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data import Bools, Dispatch, Floats, Ints, Problem, Ref, Strike
from ..errors import Findings
from ..inputs.contents import heat_net_of, net_of
from ..inputs.heat_side import buses_of
from ..inputs.study import Study
from ..solver.dispatch.operator import Operator
from ..times import spells
from .causes import Cause, Circumstances
from .consumers import Consumer, consumers_of
from .heat_causes import heat_causes
from .power_causes import power_causes
from .table import NEGLIGIBLE_SHARE, Supply

FULL, PART, NONE, IDLE = "full", "part", "none", "idle"

Steps = Bools | slice
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Account:
    """One consumer through a day. Each array is [step]."""

    consumer: Consumer
    demand_mw: Floats
    served_mw: Floats
    missing: Floats
    causes: np.ndarray  # a Cause wherever it goes short
    slack: Ints  # the unit that holds its voltage, or its substation's; -1 while it gets no power
    sources: tuple[Ref, ...]  # those units, or in the heat net the plants whose heat it takes
    customers: float
    borrowed: Bools  # from here to the end, its heat net gives out more than it is fed

    @cached_property
    def states(self) -> np.ndarray:
        """FULL, PART, NONE, or IDLE while it has no demand."""
        cases = [self.missing >= 1 - NEGLIGIBLE_SHARE, self.short, self.demand_mw > 0]
        return np.select(cases, [NONE, PART, FULL], IDLE)

    @property
    def short(self) -> Bools:
        return self.missing > NEGLIGIBLE_SHARE

    @property
    def idle(self) -> Bools:
        return np.asarray(self.states == IDLE)

    @property
    def unsettled(self) -> Bools:
        """The steps that are no return of supply, even if it lacks nothing."""
        return self.idle | self.borrowed

    @cached_property
    def state(self) -> str:
        """Of the whole day."""
        states = {*self.states.tolist()} - {IDLE} or {IDLE}
        return str(states.pop()) if len(states) == 1 else PART

    @property
    def is_short(self) -> bool:
        return self.state in (PART, NONE)

    @property
    def is_critical(self) -> bool:
        return self.consumer.priority == 1

    def share(self, steps: Steps = _ALL) -> float:
        return float(self.served_mw[steps].sum() / max(self.demand_mw[steps].sum(), 1e-12))

    def amount(self, steps: Steps = _ALL) -> str:
        """Such as "32.5%" or "nothing"."""
        share = self.share(steps)
        return "nothing" if {*self.states[steps]} <= {NONE, IDLE} else percent(share)

    def main_cause(self, steps: Steps = _ALL) -> Cause | None:
        """The kind behind most of the missing energy, at the element that is most to blame."""
        short = self.short[steps]
        lacking_mw = (self.demand_mw - self.served_mw)[steps][short]
        kinds, causes = Counter[str](), Counter[Cause]()
        for cause, mw in zip(self.causes[steps][short], lacking_mw.tolist(), strict=True):
            kinds[cause.kind] += mw
            causes[cause] += mw
        return max(causes, key=lambda cause: (kinds[cause.kind], causes[cause]), default=None)

    def spells(self) -> Iterator[Bools]:
        """Each run of steps without full supply."""
        return spells(self.short, self.unsettled)

    def causes_in_turn(self, steps: Bools) -> list[Cause]:
        """One of each kind, the earliest first."""
        kinds = np.array([cause.kind if cause else "" for cause in self.causes])
        found = (self.main_cause(steps & (kinds == kind)) for kind in dict.fromkeys(kinds[steps]))
        return [cause for cause in found if cause]


def percent_served(share: float) -> float:
    """Rounded down to a tenth, so that a small shortfall never reads as 100 %."""
    return math.floor(1000 * share + 1e-3) / 10


def percent(share: float) -> str:
    return f"{percent_served(share):g}%"


def worst_first(accounts: list[Account]) -> list[Account]:
    """Those with a demand: the most critical first, and among equals those who get least."""
    wanting = (one for one in accounts if one.state != IDLE)
    return sorted(wanting, key=lambda one: (one.consumer.priority, round(one.share(), 3)))


def accounts_of(
    study: Study, operator: Operator, circumstances: Circumstances, day: Dispatch, strike: Strike
) -> list[Account]:
    """`day` is the operator's dispatch of the strike, in the linear model."""
    problem, consumers = operator.recourse.problem, consumers_of(study)
    supply = Supply.of(consumers, problem, day)
    short = np.zeros(problem.loads.p_mw.shape, dtype=bool)
    short[consumers.loads] = supply.short[: len(consumers.loads)]
    causes = [*power_causes(operator, circumstances, day, strike, short)[consumers.loads]]
    if problem.heat is not None:
        buses = buses_of(net_of(study), heat_net_of(study), Findings())
        causes += [*heat_causes(problem, problem.heat, day, buses)[consumers.stations]]
    causes += [np.full(problem.steps, cause) for cause in consumers.absent_causes]
    return [
        Account(
            consumer,
            *(supply.demand_mw[number], supply.served_mw[number], supply.missing[number]),
            causes[number],
            *_sources(problem, day, consumer, supply.served_mw[number] > 0),
            np.nan if consumers.customers is None else float(consumers.customers[number]),
            _borrowed(problem, day, consumer),
        )
        for number, consumer in enumerate(consumers.each)
    ]


def _borrowed(problem: Problem, day: Dispatch, consumer: Consumer) -> Bools:
    """A plan ends by draining the pipes, which serves everyone for a step or two."""
    if problem.heat is None or consumer.carrier != "heat" or consumer.row < 0:
        return np.zeros(problem.steps, dtype=bool)
    net_mw = day.heat_mw[problem.heat.circuit == problem.heat.circuit[consumer.row]].sum(axis=0)
    return np.logical_and.accumulate(net_mw[::-1] < 0)[::-1]


def _sources(
    problem: Problem, day: Dispatch, consumer: Consumer, served: Bools
) -> tuple[Ints, tuple[Ref, ...]]:
    slack, heat = np.full(problem.steps, -1), problem.heat
    if not served.any():
        return slack, ()
    if heat is not None and consumer.carrier == "heat":
        plants = heat.is_source & (heat.circuit == heat.circuit[consumer.row])
        heating = plants & (day.heat_mw > 1e-9).any(axis=1)
        rows = np.flatnonzero(heating if heating.any() else plants)
        for node in problem.substations.node[problem.substations.station == consumer.row]:
            slack[served] = day.island[node, served]
        return slack, tuple(heat.ref[row] for row in rows)
    slack[served] = day.island[problem.loads.node[consumer.row], served]
    return slack, tuple(problem.units.ref[unit] for unit in dict.fromkeys(slack[served].tolist()))
