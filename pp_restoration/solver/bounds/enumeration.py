"""Lower bounds layout by layout, and from them one for all."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from ...data import Layout, Margins
from ..benders.benders import Benders
from ..candidate import Candidate, score
from ..heat.closing import needs_deciding
from ..heat.pooled import pooled
from ..incumbent import Incumbent
from ..run import Run
from .lagrangian import LagrangianBound
from .upper import DualUpperBound

COARSE = 0.005
"""The relative precision that every bound reaches before any is worked out finely."""

_LAYOUTS_PER_TASK = 2000
_POOLED_GAP = 0.004
_POOLED_LOSS = 0.015  # about the most by which a pooled bound lies below that of the full net
_MOST_HELD = 1_000_000  # the size of all days of the layouts whose Benders runs are under way

Cutoff = Callable[[Layout], float]
"""The bound at which a layout needs no more work. It moves with the plan."""

Steps = Iterator[Candidate | None]
"""Work in small steps. A step may turn up a schedule that beats the plan."""


class EnumerationBound:
    """Best-first search: whichever layout has the lowest bound gets the next step of work.

    Why it is valid: the least of the bounds of all layouts bounds them all. Each layout's is the
    highest of its `LagrangianBound` and its `Benders` bounds, on the pooled or the true model.

    Everything here belongs to one set of margins, the plan's at the start.
    """

    def __init__(self, run: Run, incumbent: Incumbent, layouts: Sequence[Layout] | None) -> None:
        """`layouts` are all that there are. Without them, only the plan's own gets a bound."""
        best = incumbent.best
        self._run, self._incumbent, self._all = run, incumbent, layouts
        self._model, self._pooled = best.model, pooled(best.model)
        self._steps: dict[Layout, Steps] = {}
        self._held: dict[Layout, None] = {}  # in a Benders run
        self._settled: set[Layout] = set()
        self._offered: set[Layout] = set()  # for being simpler
        self._most_held = max(2, _MOST_HELD // (best.model.recourse.size * len(best.costs)))
        self._quick: LagrangianBound | None = None

    @property
    def margins(self) -> Margins:
        return self._model.problem.margins

    def tighten_own(self, tolerance: float) -> Iterator[Candidate]:
        """Work until no schedule can beat the plan by `tolerance` in the plan's own layout."""
        cutoff = self._cutoff(tolerance, improving=True)
        while self._is_open(own := self._incumbent.best.layout, cutoff):
            self._bound_quickly()
            yield from self._step(own)

    def tighten(self, tolerance: float, improving: bool) -> Iterator[Candidate]:
        """The same for all layouts. Gives the schedules that do beat the plan."""
        if self._all is not None:
            yield from self._best_first(self._all, self._cutoff(tolerance, improving))
        yield from self.tighten_own(tolerance)

    def _cutoff(self, tolerance: float, improving: bool) -> Cutoff:
        """Unless `improving`, the plan stays, and no bound is of use above a settled layout's.

        The bounds of a heat net may stay far below every plan. Only a small one is searched so.
        """
        incumbent = self._incumbent
        improving &= self._model.recourse.is_small or not needs_deciding(self._model.problem)

        def cutoff(_: Layout) -> float:
            objective, upper = incumbent.best.objective, incumbent.upper
            room = tolerance * abs(objective)
            needed = objective - 0.9 * room if math.isinf(upper) else upper - 0.98 * room
            settled = () if improving else map(incumbent.bound_of, self._settled)
            return min(needed, objective - 0.2 * room, *settled)

        return cutoff

    def simpler(self) -> Iterator[Candidate]:
        """Layouts of less effort that cost the same as the plan, the simplest first.

        Each is offered once. Where the MEGs stay, the plan's own schedule is tried before Benders.
        """
        run, incumbent = self._run, self._incumbent

        def cutoff(layout: Layout) -> float:
            simpler = run.space.effort(layout) < run.space.effort(incumbent.best.layout)
            return self._ceiling if simpler and layout not in self._offered else -math.inf

        for _, group in groupby(sorted(self._all or (), key=run.space.effort), run.space.effort):
            layouts = list(group)
            for layout in layouts:
                best = incumbent.best
                if layout.sites == best.layout.sites and self._is_open(layout, cutoff):
                    moved = replace(best.decision, layout=layout)
                    same = score(self._model, moved, best.likely, run.workers, run.clock)
                    if same.objective <= self._ceiling:
                        self._offered.add(layout)
                        yield same
            for candidate in self._best_first(layouts, cutoff):
                yield candidate
                self._offered.add(candidate.layout)

    @property
    def _ceiling(self) -> float:
        """What a simpler plan may cost."""
        objective = self._incumbent.best.objective
        return objective + self._run.allowance(objective) - self._incumbent.conceded

    @property
    def _is_current(self) -> bool:
        return self._incumbent.best.margins == self.margins

    def _is_open(self, layout: Layout, cutoff: Cutoff) -> bool:
        waiting = self._is_current and layout not in self._settled
        return waiting and self._incumbent.bound_of(layout) < cutoff(layout)

    def _best_first(self, layouts: Sequence[Layout], cutoff: Cutoff) -> Iterator[Candidate]:
        """Memory allows only so many Benders runs at a time. Those then go first."""
        incumbent, bound = self._incumbent, self._incumbent.bound_of
        if any(self._is_open(each, cutoff) for each in layouts):
            self._bound_quickly()
        queue = sorted((bound(layout), i) for i, layout in enumerate(layouts))
        closed = math.inf  # the least bound of those that have left the queue
        while queue and self._is_current:
            if layouts is self._all:
                incumbent.raise_lower(self.margins, min(closed, queue[0][0]))
            layout = layouts[queue[0][1]]
            if not self._is_open(layout, cutoff):
                closed = min(closed, bound(layout))
                heapq.heappop(queue)
                continue
            held = [each for each in self._held if self._is_open(each, cutoff)]
            busy = len(held) >= self._most_held and layout not in held
            yield from self._step(min(held, key=bound) if busy else layout)
            if self._is_current:
                heapq.heapreplace(queue, (bound(layout), queue[0][1]))
        if layouts is self._all and not queue:
            incumbent.raise_lower(self.margins, closed)

    def _bound_quickly(self) -> None:
        if self._quick is not None or self._all is None:
            return
        run, best = self._run, self._incumbent.best
        self._quick = LagrangianBound.of(self._model, best.likely, best.heat_price, run.clock)
        task = partial(self._quick.without_bands, self._ceiling, run.clock)
        bounds = run.workers.map_chunks(task, self._all, _LAYOUTS_PER_TASK)
        for layout, bound in zip(self._all, bounds, strict=True):
            self._raise(layout, bound)
        self._incumbent.raise_lower(self.margins, min(bounds))

    def _raise(self, layout: Layout, bound: float) -> None:
        self._incumbent.raise_layout_bound(self.margins, layout, bound)

    def _step(self, layout: Layout) -> Iterator[Candidate]:
        if layout not in self._steps:
            self._steps[layout] = self._settle(layout)
        if candidate := next(self._steps[layout], None):
            yield candidate

    def _settle(self, layout: Layout) -> Steps:
        """Ever dearer bounds for one layout, until its optimum is known."""
        run, incumbent = self._run, self._incumbent
        if self._quick is not None:
            schedule = incumbent.best.decision.schedule
            self._raise(layout, self._quick.with_bands(layout, schedule, run.clock, self._ceiling))
            yield None
        if len(self._held) > self._most_held:
            del self._held[idle := max(self._held, key=incumbent.bound_of)], self._steps[idle]
        self._held[layout] = None
        yield from self._by_cuts(layout)
        self._settled.add(layout)
        del self._held[layout], self._steps[layout]

    def _by_cuts(self, layout: Layout) -> Steps:
        run, incumbent = self._run, self._incumbent
        start, strikes = incumbent.best.decision, incumbent.best.likely
        if self._pooled is not None:
            benders = Benders(
                self._pooled, layout, run.clock, strikes=strikes, start=start, thorough=True
            )
            yield from self._converge(benders, max(run.tolerance / 4, _POOLED_GAP))
            if self._is_out_of_reach(benders, _POOLED_LOSS):
                return
            start = benders.estimate().decision
        benders = Benders(
            self._model, layout, run.clock, strikes=strikes, start=start, thorough=True
        )
        fine = 0.85 * run.tolerance
        if fine < COARSE / 2:
            yield from self._converge(benders, COARSE)
            if benders.value < incumbent.best.objective - COARSE / 2 * abs(benders.value):
                yield benders.result()
        for tolerance in (fine, fine / 4):
            if not self._is_out_of_reach(benders):
                yield from self._converge_proven(benders, tolerance)
        if needs_deciding(self._model.problem) and (exact := benders.branch_on_modes(fine / 4)):
            self._raise(layout, benders.lower)
            if benders.lower < self._ceiling:
                yield score(self._model, exact, incumbent.best.likely, run.workers, run.clock)

    def _is_out_of_reach(self, benders: Benders, gain: float = 0.0) -> bool:
        """Whether a heat net's LPs lie so far below the plan that finer cuts, which may `gain` a
        share more, cannot close the gap. Those LPs let consumers be partly closed."""
        objective = self._incumbent.best.objective
        room = (gain + max(self._run.tolerance, 2 * COARSE)) * abs(objective)
        is_known = benders.value - benders.lower <= room / 2
        return needs_deciding(self._model.problem) and is_known and benders.value < objective - room

    def _converge(self, benders: Benders, tolerance: float) -> Steps:
        """The plan's own layout must know the strikes that the plan has met."""
        met = None
        while True:
            best = self._incumbent.best
            if best is not met and best.layout == benders.layout:
                benders.add_strikes((met := best).likely)
            converged = benders.advance(tolerance)
            self._raise(benders.layout, benders.lower)
            if converged:
                return
            yield None

    def _converge_proven(self, benders: Benders, tolerance: float) -> Steps:
        """The upper bound of a promising schedule may find strikes that the attack has missed."""
        run, effort = self._run, self._run.space.effort
        while True:
            yield from self._converge(benders, tolerance)
            best = self._incumbent.best
            simpler = effort(benders.layout) < effort(best.layout)
            if benders.value >= (self._ceiling if simpler else best.objective):
                return
            found = benders.result()
            proven = DualUpperBound(found, run.workers, run.clock).tightened(run.tolerance / 4)
            grew = proven.objective - found.objective > tolerance / 8 * abs(found.objective)
            if not (grew and benders.add_strikes(proven.likely)):
                yield proven
                return
