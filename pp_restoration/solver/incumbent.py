"""The best plan so far, and the bounds that are proven."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from ..data import Layout, Margins
from ..errors import SolverError
from .candidate import Candidate
from .clock import Clock

_NOTHING = 1e-6
_WORTH_A_LINE = 0.2  # the share of its distance from the objective by which a bound must rise


def relative_gap(lower: float, upper: float) -> float:
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return math.inf
    return 0.0 if upper - lower <= _NOTHING else (upper - lower) / max(abs(upper), abs(lower))


class Event(NamedTuple):
    """A row of a plan's history."""

    time_s: float
    event: str
    objective: float
    lower_bound: float
    upper_bound: float
    layout_bound: float
    iteration: int


class Incumbent:
    """An upper bound belongs to its candidate. A lower bound is filed under the margins, and the
    layout, that it was proven for. So none can outlive its premises.

    Each change is one assignment, so an interruption at any moment leaves this consistent.
    """

    def __init__(
        self,
        clock: Clock,
        tolerance: float,
        on_change: Callable[["Incumbent"], None] = lambda _: None,
    ) -> None:
        self.clock, self.tolerance, self._on_change = clock, tolerance, on_change
        self.history: list[Event] = []
        self.iteration = 0  # the round of the algorithm; the first plan comes before any
        self.conceded = 0.0  # what the plan costs more than the cheapest found, to be simpler
        self.refused = math.inf  # the least cost of a candidate that only the AC check kept out
        self._best: Candidate | None = None
        self._lower: dict[Margins, float] = {}
        self._layout_bounds: dict[Margins, dict[Layout, float]] = defaultdict(dict)

    @property
    def exists(self) -> bool:
        return self._best is not None

    @property
    def best(self) -> Candidate:
        assert self._best is not None
        return self._best

    @property
    def lower(self) -> float:
        """For all layouts. A bound that knows worse strikes than the plan can lie above the plan's
        objective. It is then given as that, which is weaker and still a bound."""
        return min(self._lower.get(self.best.margins, -math.inf), self.best.objective)

    @property
    def layout_bound(self) -> float:
        return min(self.bound_of(self.best.layout), self.best.objective)

    @property
    def upper(self) -> float:
        """It can lie below the objective by rounding alone: `_verify` allows no more."""
        return max(self.best.upper, self.best.objective)

    @property
    def is_proven(self) -> bool:
        return relative_gap(self.lower, self.upper) <= self.tolerance

    @property
    def meets_lower_bound(self) -> bool:
        """Whether no plan can beat this one, unless worse strikes turn up."""
        return relative_gap(self.lower, self.best.objective) <= 0.7 * self.tolerance

    def bound_of(self, layout: Layout) -> float:
        """What is proven of any layout under the plan's margins."""
        margins = self.best.margins
        own = self._layout_bounds[margins].get(layout, -math.inf)
        return max(own, self._lower.get(margins, -math.inf))

    def take(self, candidate: Candidate) -> None:
        """A new plan, or the same with more known of it."""
        old = self._best
        same = old and old.decision is candidate.decision and old.margins == candidate.margins
        self._verify(candidate)
        self._best = candidate
        if old is None or not same or old.holds_in_ac != candidate.holds_in_ac:
            self._announce("plan")
        elif self._has_moved(self.history[-1].upper_bound, self.upper):
            self._announce("upper bound")

    def resume(self, candidate: Candidate, lower: float, layout_bound: float) -> None:
        """Begin with the plan and the bounds of an earlier solve."""
        self._lower[candidate.margins] = lower
        self._layout_bounds[candidate.margins][candidate.layout] = layout_bound
        self.take(candidate)

    def raise_lower(self, margins: Margins, bound: float) -> None:
        if bound > self._lower.get(margins, -math.inf):
            self._lower[margins] = bound
            self._verify(self.best)
            if self._has_moved(self.history[-1].lower_bound, self.lower):
                self._announce("lower bound")

    def raise_layout_bound(self, margins: Margins, layout: Layout, bound: float) -> None:
        if bound > self._layout_bounds[margins].get(layout, -math.inf):
            self._layout_bounds[margins][layout] = bound
            if layout == self.best.layout:
                self._verify(self.best)
                if self._has_moved(self.history[-1].layout_bound, self.layout_bound):
                    self._announce("layout bound")

    def mark(self, name: str) -> None:
        """Give the iteration a row of the history, if it has none yet."""
        if self.history[-1].iteration != self.iteration:
            self._announce(name)

    def close(self) -> None:
        """Make the history end with the final figures."""
        last, now = self.history[-1], self._event("")
        for name in ("upper_bound", "lower_bound", "layout_bound", "objective"):
            if getattr(last, name) != getattr(now, name):
                self._announce(name.replace("_", " ").replace("objective", "strikes"))
                return

    def _verify(self, candidate: Candidate) -> None:
        margins, upper = candidate.margins, candidate.upper
        for name, value in (
            ("lower bound", self._lower.get(margins, -math.inf)),
            ("layout bound", self._layout_bounds[margins].get(candidate.layout, -math.inf)),
            ("objective", candidate.objective),
        ):
            if value > upper + candidate.model.rounding(upper):
                raise SolverError(
                    f"The {name} {value:.8g} lies above the upper bound {upper:.8g}, so one of "
                    "them is wrong. Look for extreme values in the study; if it has none, this is "
                    "a fault of pp_restoration."
                )

    def _has_moved(self, shown: float, now: float) -> bool:
        if math.isinf(shown):
            return now != shown
        return abs(now - shown) > _WORTH_A_LINE * abs(self.best.objective - shown) + _NOTHING

    def _event(self, name: str) -> Event:
        figures = self.best.objective, self.lower, self.upper, self.layout_bound
        return Event(self.clock.elapsed, name, *figures, self.iteration)

    def _announce(self, name: str) -> None:
        self.history.append(self._event(name))
        self._on_change(self)
