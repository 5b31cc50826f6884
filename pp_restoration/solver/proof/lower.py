"""Proven lower bounds: for one layout, and for all of them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...data import Floats, Layout, Strike
from ...model.stages import compile_heat_market
from ..backend import load
from ..clock import Clock, OutOfTime
from ..schedule.bands import Bands, Result
from ..setting import Setting
from ..sketch import is_large
from ..strikes.forest import Forest
from ..strikes.merit import Merit, free_schedule
from ..workers import Workers
from .pooled import pool, pooled
from .upper import Certificate

_RELAXATION_GAP = 3e-4
_ATTACKS = 5


@dataclass(frozen=True, eq=False)
class Verdict:
    """What is proven of a layout. It has a result only if it may beat the cutoff."""

    lower: float
    result: Result | None = None
    upper: float = math.inf


def settle(
    setting: Setting, rival: Result, tolerance: float, cutoff: float, clock: Clock, layout: Layout
) -> Verdict:
    """Solve one layout to the tolerance, or prove that it costs at least `cutoff`."""
    cutoff = math.inf if layout == rival.decision.layout else cutoff
    verdict = Verdict(-math.inf)
    with suppress(OutOfTime):
        bands = Bands(setting, layout, clock, strikes=rival.likely, start=rival.decision, groups=64)
        try:
            while True:
                bands.attack()
                bands.close_gap(0.4 * tolerance, cutoff)
                if bands.lower >= cutoff:
                    break
                result = bands.result()
                proof = Certificate(setting, result, Workers(setting.context.solver), clock)
                proof.tighten(0.4 * tolerance)
                verdict = Verdict(bands.lower, proof.result, proof.upper)
                grew = proof.result.objective - result.objective > 0.1 * tolerance * abs(
                    result.objective
                )
                if not grew or not bands.pool.add(proof.result.likely):
                    break
                bands.refresh()
        finally:
            verdict = replace(verdict, lower=bands.lower)
    return verdict


def rule_out(
    relaxed: Setting, rival: Result, tolerance: float, cutoff: float, clock: Clock, layout: Layout
) -> float:
    """A layout's bound in a relaxed model, raised until it passes `cutoff` or nears its limit."""
    bands = None
    with suppress(OutOfTime):
        bands = Bands(relaxed, layout, clock, strikes=rival.likely, start=rival.decision, groups=64)
        bands.close_gap(tolerance, cutoff)
        while bands.lower < cutoff and bands.attack(notable=tolerance):
            bands.close_gap(tolerance, cutoff)
    return -math.inf if bands is None else bands.lower


def merit_bounds(
    setting: Setting,
    strikes: Sequence[Strike],
    heat_prices: Sequence[Floats],
    clock: Clock,
    layouts: Sequence[Layout],
) -> list[float]:
    """A quick bound for each layout: no bands, no network limits, and heat at fixed prices."""
    context, ambiguity, steps = setting.context, setting.ambiguity, setting.problem.steps
    merits = [
        Merit(context, free_schedule(context), price, steering=False) for price in heat_prices
    ]
    of_heat = _heat_costs(setting, heat_prices)
    fixed = [merit.blackout_cost + cost for merit, cost in zip(merits, of_heat, strict=True)]
    sets: dict[tuple[int, ...], int] = {(): 0}
    state = np.array(
        [
            [
                sets.setdefault(tuple(b for b, s in strike if s <= t), len(sets))
                for t in range(steps)
            ]
            for strike in strikes
        ]
    )
    width = max(1, *map(len, sets))
    failed = np.array([lines + (-1,) * (width - len(lines)) for lines in sets])
    distance, bounds = ambiguity.distances(strikes), []
    for layout in layouts:
        if clock.left <= 0:
            bounds.append(-math.inf)
            continue
        forest, costs = Forest(context, layout), np.full(len(strikes), -np.inf)
        for merit, constant in zip(merits, fixed, strict=True):
            appraisal = merit.on(forest, layout.sites)
            lost = appraisal.losses(failed)[state, np.arange(steps)].sum(axis=1)
            costs = np.maximum(costs, constant - appraisal.intact.sum() + lost)
        bounds.append(ambiguity.worst(costs, distance).value)
    return bounds


def _heat_costs(setting: Setting, prices: Sequence[Floats]) -> list[float]:
    """No more than the heat network costs if it buys its heat at each of the prices."""
    problem, costs = setting.problem, []
    if problem.heat is None:
        return [0.0] * len(prices)
    market = compile_heat_market(problem)
    market = pool(market, problem) if is_large(problem) else market
    for price in prices:
        cost = market.lp.cost.copy()
        cost[market.columns["bought"]] = problem.step_h * price
        costs.append(load(replace(market.lp, cost=cost), setting.context.solver).solve().objective)
    return costs


def relaxed_bound(
    setting: Setting, relaxation: Layout, strikes: Sequence[Strike], clock: Clock
) -> float:
    """A bound for all layouts: every switch closed, and MEGs that feed wherever they are needed."""
    start, bands = None, None
    with suppress(OutOfTime):  # the sketch finds strikes and bands quickly, but proves nothing
        rough = Bands(setting.sketched(), relaxation, clock.part(clock.left / 2), strikes=strikes)
        for _ in range(_ATTACKS):
            rough.descend(4, _RELAXATION_GAP / 4)
            start, strikes = rough.estimate().decision, rough.estimate().likely
            if not rough.attack():
                break
    with suppress(OutOfTime):
        setting = pooled(setting) or setting
        bands = Bands(setting, relaxation, clock, strikes=strikes, start=start, groups=64)
        bands.close_gap(_RELAXATION_GAP)
        while bands.attack(notable=_RELAXATION_GAP):
            bands.close_gap(_RELAXATION_GAP)
    return -math.inf if bands is None else bands.lower
