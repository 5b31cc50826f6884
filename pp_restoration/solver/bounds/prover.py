"""Which bounds a plan gets, and in what order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from ...data import Layout
from ..ac_check import checked
from ..candidate import Candidate
from ..incumbent import Incumbent
from ..run import Run
from .enumeration import COARSE, EnumerationBound
from .flow import FlowBound
from .relaxation import RelaxationBound
from .upper import DualUpperBound, is_soon_proven

_LISTABLE = 400_000  # sites times switch states


class Prover:
    """Each method goes on from where it was, and gives the better plans that it meets on the way.

    Unless `improving`, nobody takes those, and the plan keeps its margins too.
    """

    def __init__(self, run: Run, incumbent: Incumbent, improving: bool = True) -> None:
        self._run, self._incumbent, self._improving = run, incumbent, improving
        self._flow = FlowBound(run, incumbent)
        self._relaxation = RelaxationBound(run, incumbent)
        self._enumeration: EnumerationBound | None = None
        self._upper: DualUpperBound | None = None

    def at_first_sight(self) -> Iterator[Candidate]:
        """The relaxation is cheap without a heat net. It may show that no search is needed,
        unless a rating binds, which it cannot see."""
        problem, radius = self._run.model.problem, self._run.model.ambiguity.radius
        self.keep_up()
        is_cheap = problem.heat is None or (radius == 0 and problem.units.supplying.any())
        if is_cheap and not self._flow.is_congested:
            self._relaxation.tighten(COARSE / 4)
        yield from ()

    def keep_up(self) -> None:
        """The bounds that take next to no time. A plan with new margins needs them anew."""
        if math.isinf(self._incumbent.best.upper) and is_soon_proven(self._run.model):
            self.bound_above(max(COARSE, self._run.tolerance))
        self._flow.tighten()

    def coarsely(self) -> Iterator[Candidate]:
        return self._bound(max(COARSE, self._run.tolerance))

    def finely(self) -> Iterator[Candidate]:
        return self._bound(self._run.tolerance)

    def simpler_plans(self) -> Iterator[Candidate]:
        return self._by_layout.simpler() if self._layouts else iter(())

    def _bound(self, tolerance: float) -> Iterator[Candidate]:
        """Unless the study is small, the upper bound is dear, and waits for the final bands."""
        self._flow.tighten()
        if self._layouts is None:
            self._relaxation.tighten(tolerance / 4)
        if self._layouts is None or not self._run.model.recourse.is_small:
            yield from self._by_layout.tighten_own(tolerance)
        self.bound_above(tolerance)
        yield from self._by_layout.tighten(tolerance, self._improving)
        self.bound_above(tolerance)

    def bound_above(self, tolerance: float) -> None:
        """Strikes that join the worst distribution are checked in AC before they count."""
        run, incumbent, best = self._run, self._incumbent, self._incumbent.best
        known = self._upper and self._upper.candidate
        if not (known and known.decision is best.decision and known.margins == best.margins):
            self._upper = DualUpperBound(best, run.workers, run.clock)
        assert self._upper is not None
        share = 1.0 if tolerance > run.tolerance else 0.25  # a closed gap needs room for the other
        for proven in self._upper.tighten(share * tolerance):
            faced = replace(best, upper=proven.upper, costs={**best.costs, **proven.costs})
            if best.holds_in_ac:
                incumbent.take(replace(best, upper=proven.upper))
                faced = checked(replace(run, ac=True), faced, widen=self._improving)
            incumbent.take(faced)
            if faced.margins != best.margins:
                return
            best = faced

    @cached_property
    def _layouts(self) -> list[Layout] | None:
        if self._run.space.size > _LISTABLE:
            return None
        return list(dict.fromkeys(self._run.space.every_layout(self._run.clock)))

    @property
    def _by_layout(self) -> EnumerationBound:
        if self._enumeration is None or self._enumeration.margins != self._incumbent.best.margins:
            self._enumeration = EnumerationBound(self._run, self._incumbent, self._layouts)
        return self._enumeration
