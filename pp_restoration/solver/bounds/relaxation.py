"""A lower bound for all layouts at once."""

from ...data import Decision, Margins, Strike
from ..benders.benders import Benders
from ..heat.pooled import pooled
from ..incumbent import Incumbent
from ..run import Run
from ..two_stage import TwoStageModel

_ATTACKS = 5
_ROUNDS = 40  # at a time; its last digits come slowly, and other bounds are waiting


class RelaxationBound:
    """Benders' bound with every switch closed, and MEGs that feed wherever they are needed.

    Why it is valid: that net has no voltage or rating limits, so under any strike it can do all
    that any layout can. It cannot see that a radial net loses load, so a gap usually remains.
    """

    def __init__(self, run: Run, incumbent: Incumbent) -> None:
        self._run, self._incumbent = run, incumbent
        self._benders: Benders | None = None
        self._reached: dict[Margins, float] = {}

    def tighten(self, tolerance: float) -> None:
        """Raise the lower bound until it is within `tolerance` of the relaxation's optimum."""
        incumbent, best = self._incumbent, self._incumbent.best
        if self._reached.get(best.margins, 1.0) <= tolerance or incumbent.meets_lower_bound:
            return
        if self._benders is None or self._benders.model.problem.margins != best.margins:
            self._benders = self._start(best.model, best.likely)
        for _ in range(_ROUNDS):
            converged = self._benders.advance(tolerance)
            incumbent.raise_lower(best.margins, self._benders.lower)
            if converged or incumbent.meets_lower_bound:
                break
        self._reached[best.margins] = tolerance
        self._benders.pool.release()

    def _start(self, model: TwoStageModel, strikes: list[Strike]) -> Benders:
        """The sketch of a heat net finds strikes and bands quickly, but proves nothing."""
        layout, clock = self._run.space.relaxation(), self._run.clock
        start: Decision | None = None
        if model.problem.heat is not None:
            rough = Benders(model.sketched(), layout, clock, strikes=strikes)
            for _ in range(_ATTACKS):
                rough.descend(4, 1e-4)
                start, strikes = rough.estimate().decision, rough.estimate().likely
                if not rough.attack():
                    break
        model = pooled(model) or model
        return Benders(model, layout, clock, strikes=strikes, start=start, thorough=True)
