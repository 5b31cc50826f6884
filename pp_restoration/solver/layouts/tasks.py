"""The layout search's units of work. Each needs only its arguments, so it can run anywhere."""

from contextlib import suppress
from dataclasses import dataclass

from ...data import Decision, Floats, Layout
from ..clock import Clock, OutOfTime
from ..result import Result, score
from ..schedule.bands import Bands
from ..schedule.whole_loads import steady_value
from ..setting import Setting
from ..workers import Workers
from .anneal import Annealer
from .estimate import Estimate
from .reconnect import reluctance
from .space import Space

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
    setting: Setting,
    space: Space,
    heat_price: Floats,
    start: Layout | None,
    moves: int,
    seed: int,
    seconds: float,
    clock: Clock,
) -> Proposals:
    """One run of annealing: from scratch, or cooler from `start`."""
    clock = clock.part(seconds)
    annealer = Annealer(setting.context, space, Estimate(setting, heat_price), seed)
    found = annealer.run(start, moves, clock, heat=0.3 if start else 1.0)
    return Proposals(
        [(cost, space.tidy(layout)) for cost, layout in found], clock.elapsed, clock.left <= 0
    )


def judge(setting: Setting, hint: Result, to_beat: float, layout: Layout, clock: Clock) -> Score:
    """Set a layout's bands against its own worst strikes, unless it falls too far behind."""
    hopeless = to_beat + _CATCH_UP * abs(to_beat)
    with suppress(OutOfTime):
        bands = Bands(setting, layout, clock, strikes=hint.likely, start=hint.decision)
        bands.descend(3, _TOLERANCE)
        if bands.value > hopeless:  # its own worst strikes are still to come
            return Score(layout, bands.value + _CATCH_UP * abs(bands.value))
        for _ in range(4):
            grew = bands.attack(notable=_CATCH_UP)
            bands.descend(2, _TOLERANCE)
            if bands.value > hopeless or (not grew and bands.value > to_beat):
                return Score(layout, bands.value)
            if not grew:
                break
        result = bands.result()
        return Score(
            layout, result.objective + reluctance(setting.context, result.decision), result
        )
    return Score(layout, float("nan"))


def first_result(setting: Setting, layout: Layout, start: Decision | None, clock: Clock) -> Result:
    """Bands for a layout, as good as the clock allows. Those of `start` are scored as they are."""
    bands = Bands(setting, layout, Clock(), start=start)
    bands.use(clock)
    with suppress(OutOfTime):
        for rounds in (2, 4):
            if start is None:
                bands.descend(rounds, _TOLERANCE)
            bands.attack()
    bands.use(Clock())
    return bands.result() if setting.problem.loads.whole.any() else bands.estimate()


def polish(setting: Setting, result: Result, clock: Clock) -> Result:
    """Take one layout's commitment and bands as far as the clock allows."""
    decision, given, bands = result.decision, result, None
    with suppress(OutOfTime):
        bands = Bands(
            setting, decision.layout, clock, strikes=result.likely, start=decision, groups=64
        )
        for _ in range(6):
            grew = bands.attack()
            bands.refresh()
            bands.descend(6, _TOLERANCE / 2)
            result = bands.estimate()
            recommitted = setting.problem.units.committed.any() and bands.recommit(_TOLERANCE)
            result = bands.estimate()
            if not grew and not recommitted:
                break
        bands.close_gap(10 * _TOLERANCE)
        result = bands.estimate()
    if bands is None or not setting.problem.loads.whole.any():
        return result
    bands.use(Clock())  # the cuts know only loads that can be split, so both need their true costs
    before = score(setting, decision, given.likely, Workers(setting.context.solver), Clock())
    return min(bands.result(), before, key=lambda found: steady_value(setting, found))
