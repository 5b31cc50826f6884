"""The layout search's units of work. Each needs only its arguments, so it can run anywhere."""

from contextlib import suppress
from dataclasses import dataclass

from ...data import Decision, Floats, Layout
from ..benders.benders import Benders
from ..benders.whole_loads import steady_value
from ..candidate import Result, score
from ..clock import Clock, OutOfTime
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from ..workers import Workers
from .anneal import Annealer
from .reconnect import reluctance
from .surrogate import Surrogate

_TOLERANCE = 2e-4
_CATCH_UP = 0.008  # what further descent may still save, as a share of the objective


@dataclass(frozen=True, eq=False)
class Proposals:
    found: list[tuple[float, Layout]]
    seconds: float
    hurried: bool


@dataclass(frozen=True, eq=False)
class Score:
    layout: Layout
    value: float  # a guess if there is no result; NaN if time ran out
    result: Result | None = None


def propose(
    model: TwoStageModel,
    space: LayoutSpace,
    heat_price: Floats,
    start: Layout | None,
    moves: int,
    seed: int,
    seconds: float,
    clock: Clock,
) -> Proposals:
    """One run of annealing: from scratch, or cooler from `start`."""
    clock = clock.part(seconds)
    annealer = Annealer(model.recourse, space, Surrogate(model, heat_price), seed)
    found = annealer.run(start, moves, clock, heat=0.3 if start else 1.0)
    return Proposals(
        [(cost, space.tidy(layout)) for cost, layout in found], clock.elapsed, clock.left <= 0
    )


def judge(
    model: TwoStageModel, hint: Result, to_beat: float, layout: Layout, clock: Clock
) -> Score:
    """Set a layout's bands against its own worst strikes, unless it falls too far behind."""
    hopeless = to_beat + _CATCH_UP * abs(to_beat)
    with suppress(OutOfTime):
        benders = Benders(model, layout, clock, strikes=hint.likely, start=hint.decision)
        benders.descend(3, _TOLERANCE)
        if benders.value > hopeless:  # its own worst strikes are still to come
            return Score(layout, benders.value + _CATCH_UP * abs(benders.value))
        for _ in range(4):
            grew = benders.attack(notable=_CATCH_UP)
            benders.descend(2, _TOLERANCE)
            if benders.value > hopeless or (not grew and benders.value > to_beat):
                return Score(layout, benders.value)
            if not grew:
                break
        result = benders.result()
        return Score(layout, result.objective + reluctance(model.recourse, result.decision), result)
    return Score(layout, float("nan"))


def first_result(
    model: TwoStageModel, layout: Layout, start: Decision | None, clock: Clock
) -> Result:
    """Bands for a layout, as good as the clock allows. Those of `start` are scored as they are."""
    benders = Benders(model, layout, Clock(), start=start)
    benders.use(clock)
    with suppress(OutOfTime):
        for rounds in (2, 4):
            if start is None:
                benders.descend(rounds, _TOLERANCE)
            benders.attack()
    benders.use(Clock())
    return benders.result() if model.problem.loads.whole.any() else benders.estimate()


def polish(model: TwoStageModel, result: Result, clock: Clock) -> Result:
    """Take one layout's commitment and bands as far as the clock allows."""
    decision, given, benders = result.decision, result, None
    with suppress(OutOfTime):
        benders = Benders(
            model, decision.layout, clock, strikes=result.likely, start=decision, groups=64
        )
        for _ in range(6):
            grew = benders.attack()
            benders.refresh()
            benders.descend(6, _TOLERANCE / 2)
            result = benders.estimate()
            recommitted = model.problem.units.committed.any() and benders.recommit(_TOLERANCE)
            result = benders.estimate()
            if not grew and not recommitted:
                break
        benders.close_gap(10 * _TOLERANCE)
        result = benders.estimate()
    if benders is None or not model.problem.loads.whole.any():
        return result
    benders.use(
        Clock()
    )  # the cuts know only loads that can be split, so both need their true costs
    before = score(model, decision, given.likely, Workers(model.recourse.solver), Clock())
    return min(benders.result(), before, key=lambda found: steady_value(model, found))
