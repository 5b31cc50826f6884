"""Takes back each operation that gains nothing, and leaves dead what would serve nobody."""

from contextlib import suppress

import numpy as np

from ...data import Decision, Floats, Layout, Schedule, Strike
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator
from ..result import Result, score
from ..schedule.bands import Bands
from ..setting import Setting
from ..workers import Workers
from .idle import without_idle_parts
from .space import Space

TIE_SHARE = 0.4
"""Plans cost the same if they differ by less than this share of the tolerance."""

_SCREEN = 8  # the likeliest strikes, on which a trial must look harmless before all are priced
_ROUNDS = 3


def allowance(objective: float, tolerance: float) -> float:
    """What a simpler plan may cost more."""
    return TIE_SHARE * tolerance * abs(objective) + 1e-7


def trimmed(
    setting: Setting, space: Space, result: Result, tolerance: float, workers: Workers, clock: Clock
) -> Result:
    """The simplest variant that costs the same, as far as the clock allows. Bands stay as set.

    A simpler layout may have new weak spots, so it must also stand a search for worse strikes.
    """
    with suppress(OutOfTime):
        for _ in range(_ROUNDS):
            trimmer = _Trimmer(setting, space, result, tolerance, workers, clock)
            lean = trimmer.run(clock.part(0.7 * clock.left))
            if lean is None:
                break
            found = _worse_strikes(setting, lean, clock)
            lean, result = (r.facing(setting, found, workers, clock) for r in (lean, trimmer.full))
            if lean.objective <= result.objective + allowance(result.objective, tolerance):
                return lean
    return result


def spares_critical_loads(setting: Setting, before: Decision, after: Decision) -> bool:
    """No operation is saved at the expense of priority 1, however small the load."""
    loads = setting.problem.loads
    critical = loads.p_mw.clip(0) * (loads.priority == 1)[:, None]
    if not critical.any():
        return True
    old, new = (
        (critical * Operator(setting.context, decision).dispatch(()).share).sum()
        for decision in (before, after)
    )
    return bool(new >= old * (1 - 1e-5))


def _worse_strikes(setting: Setting, result: Result, clock: Clock) -> list[Strike]:
    if not setting.ambiguity.radius:
        return []
    decision = result.decision
    bands = Bands(setting, decision.layout, clock, strikes=result.likely, start=decision)
    for _ in range(2):
        bands.attack()
    return bands.estimate().likely


class _Trimmer:
    def __init__(
        self,
        setting: Setting,
        space: Space,
        given: Result,
        tolerance: float,
        workers: Workers,
        clock: Clock,
    ) -> None:
        self._setting, self._space, self._given = setting, space, given
        self._workers, self._clock = workers, clock
        self._allowance = allowance(given.objective, tolerance)
        self._full: Result | None = None
        likeliest = np.argsort(-given.worst.probability, kind="stable")[:_SCREEN]
        weights = given.worst.probability[likeliest]
        self._screen = {
            given.strikes[i]: weight / weights.sum()
            for i, weight in zip(likeliest, weights, strict=True)
            if weight > 0
        }
        self._screened = self._screen_cost(Operator(setting.context, given.decision))

    @property
    def full(self) -> Result:
        """The given decision, scored as the trials are. Most plans never need that."""
        self._full = self._full or self._score(self._given.decision)
        return self._full

    def run(self, clock: Clock) -> Result | None:
        """The simplest result found, or None if that is the given one."""
        best, tried = None, set[Layout]()
        with suppress(OutOfTime):
            best = self._pruned(self._given)
            while True:
                now = (best or self._given).decision
                for layout in self._space.undoings(now.layout):
                    clock.check()
                    if layout not in tried and (simpler := self._simpler(now, layout)):
                        best = simpler
                        break
                    tried.add(layout)
                else:
                    break
        return best

    def _simpler(self, now: Decision, layout: Layout) -> Result | None:
        """A trial's result, if it costs the same and needs less effort even without idle parts."""
        decision, effort = _moved(now, layout), self._space.effort
        operator = Operator(self._setting.context, decision)
        if self._screen_cost(operator) > self._screened + 3 * self._allowance:
            return None
        if effort(self._calmly_pruned(operator)) >= effort(now.layout):
            return None
        result = self._accepted(decision)
        return result and (self._pruned(result) or result)

    def _pruned(self, result: Result) -> Result | None:
        context, decision = self._setting.context, result.decision
        operator = Operator(context, decision)
        if self._calmly_pruned(operator) == decision.layout:
            return None
        risked = np.zeros(len(context.loss_value))
        for strike, weight in zip(result.strikes, result.worst.probability, strict=True):
            self._clock.check()
            risked += weight * _served_worth(operator, strike) if weight else 0.0
        calm = _served_worth(operator, ())
        for budget in (self._allowance / 2, 0.0):
            lean = without_idle_parts(context, self._space, decision.layout, calm, risked, budget)
            if lean != decision.layout and (found := self._accepted(_moved(decision, lean))):
                return found
        return None

    def _calmly_pruned(self, operator: Operator) -> Layout:
        calm, layout = _served_worth(operator, ()), operator.decision.layout
        budget = self._allowance / 2
        return without_idle_parts(operator.context, self._space, layout, calm, 0 * calm, budget)

    def _accepted(self, decision: Decision) -> Result | None:
        result = self._score(decision)
        cheap = result.objective <= self.full.objective + self._allowance
        fair = cheap and spares_critical_loads(self._setting, self._given.decision, decision)
        return result if fair else None

    def _score(self, decision: Decision) -> Result:
        return score(self._setting, decision, self._given.likely, self._workers, self._clock)

    def _screen_cost(self, operator: Operator) -> float:
        days = sum(weight * operator.cost(strike) for strike, weight in self._screen.items())
        return self._setting.first_stage_cost(operator.decision) + days


def _served_worth(operator: Operator, strike: Strike) -> Floats:
    return (operator.context.loss_value * operator.shares(strike)).sum(axis=1)


def _moved(decision: Decision, layout: Layout) -> Decision:
    """The same schedule in another layout. Identical MEGs may have swapped, and one may be gone."""
    old, rows = decision.layout.sites, np.arange(len(decision.schedule.on))
    kept = np.ones((len(rows), 1))
    for meg, site in enumerate(layout.sites):
        rows[meg], kept[meg] = old.index(site) if site >= 0 else meg, site >= 0
    return Decision(layout, Schedule(*(v[rows] * kept for v in vars(decision.schedule).values())))
