"""Takes back each operation that gains nothing, and leaves dead what would serve nobody."""

from contextlib import suppress

import numpy as np

from ...data import Decision, Floats, Layout, Schedule, Strike
from ..benders.benders import Benders
from ..candidate import Result, score
from ..clock import Clock, OutOfTime
from ..dispatch.operator import Operator
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from .idle import without_idle_parts

TIE_SHARE = 0.4
"""Plans cost the same if they differ by less than this share of the tolerance."""

_SCREEN = 8  # the likeliest strikes, on which a trial must look harmless before all are priced
_ROUNDS = 4


def allowance(objective: float, tolerance: float) -> float:
    """What a simpler plan may cost more."""
    return TIE_SHARE * tolerance * abs(objective) + 1e-7


def trimmed(
    model: TwoStageModel,
    space: LayoutSpace,
    result: Result,
    tolerance: float,
    workers: Workers,
    clock: Clock,
) -> Result:
    """The simplest variant that costs the same, as far as the clock allows. Bands stay as set."""
    trimmer = _Trimmer(model, space, result, tolerance, workers, clock)
    with suppress(OutOfTime):
        trimmer.prune()
        trimmer.undo(clock.part(0.7 * clock.left))
    return trimmer.best


def spares_critical_loads(model: TwoStageModel, before: Decision, after: Decision) -> bool:
    """No operation is saved at the expense of priority 1, however small the load."""
    loads = model.problem.loads
    critical = loads.p_mw.clip(0) * (loads.priority == 1)[:, None]
    if not critical.any():
        return True
    old, new = (
        (critical * Operator(model.recourse, decision).dispatch(()).share).sum()
        for decision in (before, after)
    )
    return bool(new >= old * (1 - 1e-5))


class _Trimmer:
    """`best` is safe to use at any moment: it has stood a search for worse strikes of its own."""

    def __init__(
        self,
        model: TwoStageModel,
        space: LayoutSpace,
        given: Result,
        tolerance: float,
        workers: Workers,
        clock: Clock,
    ) -> None:
        self._model, self._space, self._given, self.best = model, space, given, given
        self._workers, self._clock = workers, clock
        self._allowance = allowance(given.objective, tolerance)
        self._strikes = given.likely
        self._standard: Result | None = None

    def prune(self) -> None:
        """A part that a newly found strike makes useful is kept in the next round."""
        operator = Operator(self._model.recourse, self.best.decision)
        if self._without_idle(operator, None) == self.best.decision.layout:
            return
        for round_ in range(_ROUNDS):
            known, budget = len(self._strikes), self._allowance / 2 * (round_ == 0)
            lean = self._without_idle(operator, self._risked(operator), budget)
            if lean == self.best.decision.layout or self._take(_moved(self.best.decision, lean)):
                return
            if round_ and len(self._strikes) == known:
                return

    def undo(self, clock: Clock) -> None:
        """An operation goes if that costs the same, and leaves no idle parts to open instead."""
        recourse, effort, tried = self._model.recourse, self._space.effort, set[Layout]()
        start = now = self.best.decision
        screened = self._screen_cost(Operator(recourse, now)) + 3 * self._allowance
        while clock.left > 0:
            for layout in (
                trial for trial in self._space.undoings(now.layout) if trial not in tried
            ):
                tried.add(layout)
                operator = Operator(recourse, _moved(now, layout))
                if clock.left <= 0 or (
                    effort(self._without_idle(operator, None)) < effort(now.layout)
                    and self._screen_cost(operator) <= screened
                    and self._costs_the_same(self._score(operator.decision))
                ):
                    now = operator.decision if clock.left > 0 else now
                    break
            else:
                break
        if now is not start and self._take(now):
            self.prune()

    def _take(self, decision: Decision) -> bool:
        result = self._score(decision)
        if self._costs_the_same(result) and self._model.ambiguity.radius:
            model, layout = self._model, decision.layout
            benders = Benders(model, layout, self._clock, strikes=result.likely, start=decision)
            for _ in range(2):
                benders.attack()
            self._strikes = list(dict.fromkeys([*self._strikes, *benders.estimate().likely]))
            result = result.facing(model, self._strikes, self._workers, self._clock)
        if taken := self._costs_the_same(result):
            self.best = result
        return taken

    def _costs_the_same(self, result: Result) -> bool:
        """Against the given decision, on the same strikes. Most plans never need it scored."""
        standard = self._standard or self._score(self._given.decision)
        self._standard = standard.facing(self._model, self._strikes, self._workers, self._clock)
        cheap = result.objective <= self._standard.objective + self._allowance
        return cheap and spares_critical_loads(self._model, self._given.decision, result.decision)

    def _risked(self, operator: Operator) -> Floats:
        """[load] the expected worth of what each gets. Each known strike counts for something."""
        worst = dict(zip(self.best.strikes, self.best.worst.probability, strict=True))
        risked = np.zeros(len(operator.recourse.loss_value))
        for strike in self._strikes:
            self._clock.check()
            risked += (worst.get(strike) or 1 / len(worst)) * _served_worth(operator, strike)
        return risked

    def _without_idle(
        self, operator: Operator, risked: Floats | None, budget: float = 0.0
    ) -> Layout:
        """Without `risked`, as if no strike mattered."""
        calm, layout = _served_worth(operator, ()), operator.decision.layout
        if risked is None:
            risked, budget = 0 * calm, self._allowance / 2
        return without_idle_parts(operator.recourse, self._space, layout, calm, risked, budget)

    def _score(self, decision: Decision) -> Result:
        return score(self._model, decision, self._strikes, self._workers, self._clock)

    def _screen_cost(self, operator: Operator) -> float:
        """A quick stand-in for the objective, from the likeliest strikes."""
        given = self._given
        likeliest = np.argsort(-given.worst.probability, kind="stable")[:_SCREEN]
        weights = given.worst.probability[likeliest]
        costs = [
            operator.cost(given.strikes[i]) if p else 0.0
            for i, p in zip(likeliest, weights, strict=True)
        ]
        return self._model.first_stage_cost(operator.decision) + np.average(costs, weights=weights)


def _served_worth(operator: Operator, strike: Strike) -> Floats:
    return (operator.recourse.loss_value * operator.shares(strike)).sum(axis=1)


def _moved(decision: Decision, layout: Layout) -> Decision:
    """The same schedule in another layout. Identical MEGs may have swapped, and one may be gone."""
    old, rows = decision.layout.sites, np.arange(len(decision.schedule.on))
    kept = np.ones((len(rows), 1))
    for meg, site in enumerate(layout.sites):
        rows[meg], kept[meg] = old.index(site) if site >= 0 else meg, site >= 0
    return Decision(layout, Schedule(*(v[rows] * kept for v in vars(decision.schedule).values())))
