"""Lower bounds layout by layout, and from them one for all."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from ...data import Layout, Margins
from ..benders.benders import Benders
from ..candidate import Candidate
from ..incumbent import Incumbent
from ..run import Run
from .lagrangian import LagrangianBound
from .pooled import pooled
from .upper import DualUpperBound

COARSE = 0.005
"""The relative precision that every bound reaches before any is worked out finely."""

_LAYOUTS_PER_TASK = 2000
_POOLED_GAP = 0.004
_MOST_HELD = 1_000_000  # the size of all days of the layouts whose Benders runs are under way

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
        self._most_held = max(2, _MOST_HELD // (best.model.recourse.size * len(best.costs)))
        self._quick: LagrangianBound | None = None

    @property
    def margins(self) -> Margins:
        return self._model.problem.margins

    def tighten(self, tolerance: float, improving: bool) -> Iterator[Candidate]:
        """Work until no layout can beat the plan by `tolerance`. Gives those that do.

        Unless `improving`, the plan stays, so no bound is of use above that of a settled layout.
        """
        incumbent = self._incumbent

        def cutoff(layout: Layout) -> float:
            objective, upper = incumbent.best.objective, incumbent.upper
            room = tolerance * abs(objective)
            needed = objective - 0.9 * room if math.isinf(upper) else upper - 0.98 * room
            if not improving and layout != incumbent.best.layout:
                needed = min([needed, *map(incumbent.bound_of, self._settled)])
            return min(needed, objective - 0.2 * room)

        if self._all is not None:
            yield from self._best_first(self._all, cutoff)
        while self._is_current and self._is_open(own := incumbent.best.layout, cutoff):
            yield from self._step(own)

    def simpler(self) -> Iterator[Candidate]:
        """Layouts of less effort that cost the same as the plan, the simplest first."""
        effort, incumbent = self._run.space.effort, self._incumbent

        def cutoff(layout: Layout) -> float:
            return self._ceiling if effort(layout) < effort(incumbent.best.layout) else -math.inf

        for count, layouts in groupby(sorted(self._all or (), key=effort), effort):
            if count < effort(incumbent.best.layout):
                yield from self._best_first(list(layouts), cutoff)

    @property
    def _ceiling(self) -> float:
        """What a simpler plan may cost."""
        objective = self._incumbent.best.objective
        return objective + self._run.allowance(objective) - self._incumbent.conceded

    @property
    def _is_current(self) -> bool:
        return self._incumbent.best.margins == self.margins

    def _is_open(self, layout: Layout, cutoff: Callable[[Layout], float]) -> bool:
        return layout not in self._settled and self._incumbent.bound_of(layout) < cutoff(layout)

    def _best_first(
        self, layouts: Sequence[Layout], cutoff: Callable[[Layout], float]
    ) -> Iterator[Candidate]:
        """Memory allows only so many Benders runs at a time. Those then go first."""
        incumbent, bound = self._incumbent, self._incumbent.bound_of
        if not self._is_current or not any(self._is_open(each, cutoff) for each in layouts):
            return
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
        if self._quick is not None:
            return
        run, best = self._run, self._incumbent.best
        assert self._all is not None
        self._quick = LagrangianBound.of(self._model, best.likely, best.heat_price, run.clock)
        task = partial(self._quick.without_bands, self._ceiling, run.clock)
        bounds = run.workers.unthreaded.map_chunks(task, self._all, _LAYOUTS_PER_TASK)
        for layout, bound in zip(self._all, bounds, strict=True):
            self._raise(layout, bound)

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
        start, strikes = incumbent.best.decision, incumbent.best.likely
        if self._pooled is not None:
            benders = Benders(
                self._pooled, layout, run.clock, strikes=strikes, start=start, thorough=True
            )
            yield from self._converge(benders, max(run.tolerance / 4, _POOLED_GAP))
            start = benders.estimate().decision
        benders = Benders(
            self._model, layout, run.clock, strikes=strikes, start=start, thorough=True
        )
        fine = 0.85 * run.tolerance
        for tolerance in (COARSE,) * (fine < COARSE / 2):
            yield from self._converge(benders, tolerance)
            if benders.value < incumbent.best.objective - tolerance * abs(benders.value) / 2:
                yield benders.result()
        for tolerance in (fine, fine / 4):
            yield from self._converge_proven(benders, tolerance)
        self._settled.add(layout)
        del self._held[layout], self._steps[layout]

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
