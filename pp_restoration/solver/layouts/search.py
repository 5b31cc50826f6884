"""The search for a good plan: annealing proposes layouts, and the dispatch LP compares the best."""

import random
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...data import Decision, Floats, Layout, Margins, Schedule, Strike
from ..ambiguity import Ambiguity
from ..clock import Clock, OutOfTime
from ..result import Result
from ..schedule.bands import Bands
from ..setting import Setting
from ..standing import Standing
from ..workers import Workers
from .adopt import adopt, calibrated
from .anneal import Annealer
from .estimate import Estimate
from .space import Space

_SEARCH_SAMPLES = 100  # layouts are compared on this many; the plan is then scored on all
_CALIBRATION_STRIKES = 16
_TOLERANCE = 2e-4
_HOPELESS = 0.025  # behind the best after a first attack and descent


class Search:
    """Works on a sketch of the problem, and offers its best results to the standing."""

    def __init__(
        self,
        setting: Setting,
        space: Space,
        standing: Standing,
        workers: Workers,
        seed: int,
        ac: bool,
    ) -> None:
        self._exact, self._space, self._standing = setting, space, standing
        self._workers, self._ac, self._rng = workers, ac, random.Random(seed)
        self._whole = setting.sketched()
        self._sketch = replace(self._whole, ambiguity=_thinned(setting.ambiguity, self._rng))
        self._scores: dict[Layout, float] = {}
        self._queue: dict[Layout, float] = {}
        self._best: Result | None = None
        self._adopted: Result | None = None
        self.adoption_s = 0.0
        sites = len(space.sites) * len(space.free_megs)
        self._moves = int(np.clip(25 * (sites + len(space.switches)), 200, 60_000))

    def first_plan(self, start: tuple[Layout, Schedule | None] | None, clock: Clock) -> None:
        """Some plan, whatever the time limit: a blackout helps nobody."""
        layout, schedule = start or (None, None)
        layout = layout and self._space.adopt(layout, self._rng)
        if layout is None:
            self._anneal(None, self._moves // 2, clock.part(0.06 * clock.left))
            layout = self._next(1)[0]
        layout = self._space.tidy(layout)
        bands = Bands(self._sketch, layout, Clock(), start=schedule and Decision(layout, schedule))
        bands.pool.clock = clock
        bands.master.clock = clock
        result = bands.result()
        with suppress(OutOfTime):
            bands.descend(2, _TOLERANCE)
            bands.attack()
            bands.descend(4, _TOLERANCE)
            result = bands.result()
            self._best = result
            self.adopt(clock, polish=False)
        self._best = result
        if self._standing.best is None:
            whole = self._exact.with_margins(self._sketch.problem.margins)
            self._standing.offer(adopt(whole, result, False, self._workers, Clock()))
        self._scores.clear()
        self._queue[layout] = -np.inf
        self._best = None
        self._hint = result

    def improve(self, clock: Clock, patience_s: float, most_layouts: float) -> None:
        """Anneal and compare until the clock ends, or nothing better turns up for a while."""
        gained = clock.elapsed
        while clock.left > 0 and len(self._scores) < most_layouts:
            start = self._hint.decision.layout if self._rng.random() < 0.5 else None
            started = clock.elapsed
            fresh = self._anneal(start, self._moves, clock.part(0.3 * clock.left))
            batch_s = 4 * (clock.elapsed - started)
            while clock.left > 0 and len(self._scores) < most_layouts:
                layouts = self._next(self._workers.count)
                if not layouts:
                    if not fresh:
                        return
                    break
                if self._compare(layouts, clock):
                    gained = clock.elapsed
                if clock.elapsed - gained > patience_s:
                    return
                if clock.elapsed - started > batch_s + 0.1 * patience_s and clock.left > batch_s:
                    break

    def adopt(self, clock: Clock, polish: bool = True) -> None:
        """Offer the best result, with margins of its own."""
        result, started = self._best, clock.elapsed
        if result is None or result is self._adopted:
            return
        margins = Margins()
        if self._ac:
            few = sorted(result.likely, key=result.known.__getitem__)
            few = few[:: max(1, len(few) // _CALIBRATION_STRIKES)]
            bare = self._sketch.with_margins(margins)
            margins = calibrated(bare, result.decision, few, self._workers, clock)[
                0
            ].problem.margins
            self._sketch = self._sketch.with_margins(margins)
        if polish:
            seconds = clock.left - 1.5 * self.adoption_s
            result = _polish(self._whole.with_margins(margins), result, clock.part(seconds))
        exact = self._exact.with_margins(margins)
        self._standing.offer(adopt(exact, result, self._ac, self._workers, clock))
        self._adopted = self._best
        if not polish:
            self.adoption_s = clock.elapsed - started

    def _heat_price(self) -> Floats:
        heat = self._sketch.problem.heat
        if heat is None:
            return np.zeros((0, self._sketch.problem.steps))
        if hasattr(self, "_hint"):
            return self._hint.heat_price
        scarce = 0.9 * heat.price[~heat.is_source].min(initial=self._sketch.problem.top_price)
        return np.where(heat.boiler_mw > 0, np.minimum(heat.boiler_cost[:, None], scarce), scarce)

    def _anneal(self, start: Layout | None, moves: int, clock: Clock) -> bool:
        """Queue the best layouts of one run. True if any is new."""
        estimate = Estimate(self._sketch, self._heat_price())
        annealer = Annealer(self._sketch.context, self._space, estimate, self._rng.getrandbits(32))
        before, last = len(self._queue), np.inf
        for cost, layout in annealer.run(start, moves, clock, heat=0.3 if start else 1.0):
            if abs(cost - last) > 2e-5 * abs(cost) and len(self._queue) < before + 40:
                layout, last = self._space.tidy(layout), cost  # near ties are the same plan
                if layout not in self._scores:
                    self._queue[layout] = cost
        return len(self._queue) > before

    def _next(self, count: int) -> list[Layout]:
        layouts = sorted(self._queue, key=self._queue.__getitem__)[:count]
        for layout in layouts:
            del self._queue[layout]
        return layouts

    def _compare(self, layouts: list[Layout], clock: Clock) -> bool:
        before = np.inf if self._best is None else self._best.objective
        task = partial(score, self._sketch, self._hint, before, clock)
        for layout, result in zip(layouts, self._workers.map(task, layouts), strict=True):
            self._scores[layout] = np.inf if result is None else result.objective
            if result is not None and (
                self._best is None or result.objective < self._best.objective
            ):
                self._best = self._hint = result
        return self._best is not None and self._best.objective < before - 1e-3 * abs(
            self._best.objective
        )


def score(
    setting: Setting, hint: Result, to_beat: float, clock: Clock, layout: Layout
) -> Result | None:
    """A layout's bands against its own worst strikes, or None if it is hopeless or time is up."""
    with suppress(OutOfTime):
        bands = Bands(setting, layout, clock, strikes=hint.likely, start=hint.decision)
        bands.descend(4, _TOLERANCE)
        for _ in range(4):
            if bands.value > to_beat + 2 * _HOPELESS * abs(to_beat):
                return None
            grew = bands.attack()
            bands.descend(4, _TOLERANCE)
            if bands.value > to_beat + _HOPELESS * abs(to_beat):
                return None
            if not grew:
                break
        return bands.result()
    return None


def _polish(setting: Setting, result: Result, clock: Clock) -> Result:
    """Take one layout's commitment and bands as far as the clock allows."""
    decision: Decision = result.decision
    with suppress(OutOfTime):
        bands = Bands(
            setting,
            decision.layout,
            clock,
            strikes=result.likely,
            start=decision,
            groups=64,
        )
        for _ in range(6):
            grew = bands.attack()
            bands.descend(6, _TOLERANCE / 2)
            result = bands.result()
            recommitted = setting.problem.units.committed.any() and bands.recommit(_TOLERANCE)
            if not grew and not recommitted:
                break
        result = bands.result()
    return result


def _thinned(ambiguity: Ambiguity, rng: random.Random) -> Ambiguity:
    if len(ambiguity.samples) <= _SEARCH_SAMPLES:
        return ambiguity
    kept = rng.sample(range(len(ambiguity.samples)), _SEARCH_SAMPLES)
    samples: tuple[Strike, ...] = tuple(ambiguity.samples[i] for i in kept)
    return replace(
        ambiguity, samples=samples, weights=ambiguity.weights[kept] / ambiguity.weights[kept].sum()
    )
