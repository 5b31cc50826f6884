"""Takes back each operation that gains nothing, and leaves dead what would serve nobody."""

import random
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data import UNUSED, Bools, Decision, Floats, Layout, Problem, Strike
from ...model.schedule import broken_rules
from ..ac_check import holds_when_calm
from ..benders.benders import Benders
from ..candidate import Candidate, score
from ..dispatch.operator import Operator
from ..merit.forest import Forest
from ..recourse import Recourse
from ..run import Run
from ..space import Change
from .idle import without_idle_parts
from .params import PRUNING_ROUNDS, SCREENS, SearchParams


def trimmed(run: Run, candidate: Candidate, in_haste: bool = False) -> Candidate:
    """The simplest variant that costs the same, or the candidate itself. Bands stay as set.

    `in_haste`, the only operations that are taken back are those that cut off who has supply.
    """
    trimmer = _Trimmer(run, candidate)
    trimmer.release()
    trimmer.keep_running()
    trimmer.prune()
    trimmer.undo(in_haste)
    return trimmer.best


def spares_critical_loads(before: Candidate, after: Decision) -> bool:
    """No operation is saved at the expense of priority 1, however small the load."""
    problem, heat = before.model.problem, before.model.problem.heat
    critical = problem.loads.p_mw.clip(0) * (problem.loads.priority == 1)[:, None]
    houses = [row for row in problem.substations.station if heat and heat.priority[row] == 1]
    if not (critical.any() or houses):
        return True
    days = (Operator(before.model.recourse, own).dispatch(()) for own in (before.decision, after))
    old, new = ((critical * day.share).sum() - day.heat_mw[houses].sum() for day in days)
    return bool(new >= old * (1 - 1e-5))


def left_off(problem: Problem, decision: Decision) -> Bools:
    """[unit, step] it is there and has no running costs, but is off."""
    off = problem.present(decision.layout.sites) & (decision.schedule.on < 0.5)
    return off & ~problem.units.costly[:, None]


class _Trimmer:
    """`best` has always stood a search for worse strikes of its own."""

    def __init__(self, run: Run, given: Candidate) -> None:
        self._model, self._space, self._given, self.best = given.model, run.space, given, given
        self._workers, self._clock, self._ac = run.workers, run.clock, run.ac
        self._allowance = run.allowance(given.objective)
        self._strikes = given.likely
        self._standard = self._last = given

    def release(self) -> None:
        """No MEG is sent to a site at which it never runs."""
        decision, space = self.best.decision, self._space
        sites = list(decision.layout.sites)
        for meg in space.free_megs:
            sites[meg] = sites[meg] if decision.schedule.on[meg].any() else UNUSED
        if tuple(sites) != decision.layout.sites:
            lean = space.adopt(Layout(tuple(sites), decision.layout.opened), random.Random(0))
            assert lean is not None  # fewer MEGs break no rule
            self._take(decision.moved_to(space.tidy(lean)))

    def keep_running(self) -> None:
        """A unit without running costs is off only at the steps at which that gains something."""
        problem, decision = self._model.problem, self.best.decision
        present = problem.present(decision.layout.sites)
        idle = left_off(problem, decision)
        waiting = [np.argwhere(idle)] if idle.any() else []
        while waiting:
            stops, now = waiting.pop(), self.best.decision
            on = now.schedule.on.copy()
            on[tuple(stops.T)] = 1.0
            trial = replace(now, schedule=replace(now.schedule, on=on))
            taken = (
                not broken_rules(problem, trial.schedule, present)
                and self._looks_harmless(Operator(self._model.recourse, trial))
                and self._take(trial)
            )
            if not taken and len(stops) > 1:
                waiting += np.array_split(stops, 2)[::-1]

    def prune(self) -> None:
        """A part that a newly found strike makes useful is kept in the next round."""
        operator = Operator(self._model.recourse, self.best.decision)
        if self._without_idle(operator, None) == self.best.decision.layout:
            return
        for round_ in range(PRUNING_ROUNDS):
            known, budget = len(self._strikes), self._allowance / 2 * (round_ == 0)
            lean = self._without_idle(operator, self._risked(operator), budget)
            if lean == self.best.layout or self._take(self.best.decision.moved_to(lean)):
                return
            if round_ and len(self._strikes) == known:
                return

    def undo(self, in_haste: bool) -> None:
        """An operation goes if that costs the same, and joins no idle parts to open instead."""
        recourse, effort, tried = self._model.recourse, self._space.effort, set[Change]()
        start = now = self.best.decision
        most, live = SearchParams.for_(recourse).trials, Forest(recourse, now.layout)
        while len(tried) < most and (layout := next(self._space.undoings(now.layout, tried), None)):
            self._clock.check()
            forest = Forest(recourse, layout)
            if in_haste and _still_supplied(recourse, forest) <= _still_supplied(recourse, live):
                continue
            operator = Operator(recourse, now.moved_to(layout))
            idle = self._without_idle(operator, None).opened.difference(live.above.tolist())
            simpler = effort(Layout(layout.sites, layout.opened | idle)) < effort(now.layout)
            if simpler and self._looks_harmless(operator):
                now, live = operator.decision, forest
        if now is not start and self._take(now):
            self.prune()

    def _take(self, decision: Decision) -> bool:
        trial = self._score(decision)
        if self._costs_the_same(trial) and self._model.ambiguity.radius:
            model, layout = self._model, decision.layout
            benders = Benders(model, layout, self._clock, strikes=trial.likely, start=decision)
            for _ in range(2):
                benders.attack()
            self._strikes = list(dict.fromkeys([*self._strikes, *benders.estimate().likely]))
            trial = trial.facing(self._strikes, self._workers, self._clock)
        if taken := self._costs_the_same(trial):
            self.best = trial
        return taken

    def _costs_the_same(self, trial: Candidate) -> bool:
        """Against the given decision, on the same strikes."""
        self._standard = self._standard.facing(self._strikes, self._workers, self._clock)
        cheap = trial.objective <= self._standard.objective + self._allowance
        return cheap and spares_critical_loads(self._given, trial.decision)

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

    def _score(self, decision: Decision) -> Candidate:
        if self._last.decision is not decision:
            self._last = score(self._model, decision, (), self._workers, self._clock)
        self._last = self._last.facing(self._strikes, self._workers, self._clock)
        return self._last

    def _looks_harmless(self, operator: Operator) -> bool:
        """Under the given worst distribution. A few of its days rule most trials out."""
        given, costs = self._given, dict[Strike, float]()
        more = self._model.first_stage_cost(operator.decision)
        more -= self._model.first_stage_cost(given.decision)
        for count, leeway in SCREENS:
            days = Counter(given.typical(count))
            for strike in days.keys() - costs.keys():
                self._clock.check()
                costs[strike] = operator.cost(strike)
            extra = sum(n * (costs[strike] - given.costs[strike]) for strike, n in days.items())
            if more + extra / count > leeway * self._allowance:
                return False
        if self._holds_when_calm and not holds_when_calm(self._model.recourse, operator.decision):
            return False  # it would need wider margins, which cost
        return self._costs_the_same(self._score(operator.decision))

    @cached_property
    def _holds_when_calm(self) -> bool:
        return self._ac and holds_when_calm(self._model.recourse, self._given.decision)


def _still_supplied(recourse: Recourse, forest: Forest) -> int:
    """How many of the loads that have supply now."""
    return int(np.isin(recourse.problem.loads.node[recourse.switched_on], forest.order).sum())


def _served_worth(operator: Operator, strike: Strike) -> Floats:
    return (operator.recourse.loss_value * operator.shares(strike)).sum(axis=1)
