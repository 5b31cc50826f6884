"""Proven lower bounds: for one layout, and for all of them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...data import Floats, Layout, Strike
from ...model.stages import compile_heat_market
from ..backend import load
from ..benders.benders import Benders, Result
from ..clock import Clock, OutOfTime
from ..merit.forest import Forest
from ..merit.order import MeritOrder, free_schedule
from ..sketch import is_large
from ..two_stage import TwoStageModel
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
    model: TwoStageModel,
    rival: Result,
    tolerance: float,
    cutoff: float,
    clock: Clock,
    layout: Layout,
) -> Verdict:
    """Solve one layout to the tolerance, or prove that it costs at least `cutoff`."""
    cutoff = math.inf if layout == rival.decision.layout else cutoff
    verdict = Verdict(-math.inf)
    with suppress(OutOfTime):
        benders = Benders(
            model, layout, clock, strikes=rival.likely, start=rival.decision, groups=64
        )
        try:
            while True:
                benders.attack()
                benders.close_gap(0.4 * tolerance, cutoff)
                if benders.lower >= cutoff:
                    break
                result = benders.result()
                proof = Certificate(model, result, Workers(model.recourse.solver), clock)
                proof.tighten(0.4 * tolerance)
                verdict = Verdict(benders.lower, proof.result, proof.upper)
                grew = proof.result.objective - result.objective > 0.1 * tolerance * abs(
                    result.objective
                )
                if not grew or not benders.pool.add(proof.result.likely):
                    break
                benders.refresh()
        finally:
            verdict = replace(verdict, lower=benders.lower)
    return verdict


def rule_out(
    relaxed: TwoStageModel,
    rival: Result,
    tolerance: float,
    cutoff: float,
    clock: Clock,
    layout: Layout,
) -> float:
    """A layout's bound in a relaxed model, raised until it passes `cutoff` or nears its limit."""
    benders = None
    with suppress(OutOfTime):
        benders = Benders(
            relaxed, layout, clock, strikes=rival.likely, start=rival.decision, groups=64
        )
        benders.close_gap(tolerance, cutoff)
        while benders.lower < cutoff and benders.attack(notable=tolerance):
            benders.close_gap(tolerance, cutoff)
    return -math.inf if benders is None else benders.lower


def merit_bounds(
    model: TwoStageModel,
    strikes: Sequence[Strike],
    heat_prices: Sequence[Floats],
    clock: Clock,
    layouts: Sequence[Layout],
) -> list[float]:
    """A quick bound for each layout: no bands, no network limits, and heat at fixed prices."""
    recourse, ambiguity, steps = model.recourse, model.ambiguity, model.problem.steps
    merits = [
        MeritOrder(recourse, free_schedule(recourse), price, steering=False)
        for price in heat_prices
    ]
    of_heat = _heat_costs(model, heat_prices)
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
        forest, costs = Forest(recourse, layout), np.full(len(strikes), -np.inf)
        for merit, constant in zip(merits, fixed, strict=True):
            surplus = merit.on(forest, layout.sites)
            lost = surplus.losses(failed)[state, np.arange(steps)].sum(axis=1)
            costs = np.maximum(costs, constant - surplus.intact.sum() + lost)
        bounds.append(ambiguity.worst(costs, distance).value)
    return bounds


def _heat_costs(model: TwoStageModel, prices: Sequence[Floats]) -> list[float]:
    """No more than the heat network costs if it buys its heat at each of the prices."""
    problem, costs = model.problem, []
    if problem.heat is None:
        return [0.0] * len(prices)
    market = compile_heat_market(problem)
    market = pool(market, problem) if is_large(problem) else market
    for price in prices:
        cost = market.lp.cost.copy()
        cost[market.columns["bought"]] = problem.step_h * price
        costs.append(load(replace(market.lp, cost=cost), model.recourse.solver).solve().objective)
    return costs


def relaxed_bound(
    model: TwoStageModel, relaxation: Layout, strikes: Sequence[Strike], clock: Clock
) -> float:
    """A bound for all layouts: every switch closed, and MEGs that feed wherever they are needed."""
    start, benders = None, None
    with suppress(OutOfTime):  # the sketch finds strikes and bands quickly, but proves nothing
        rough = Benders(model.sketched(), relaxation, clock.part(clock.left / 2), strikes=strikes)
        for _ in range(_ATTACKS):
            rough.descend(4, _RELAXATION_GAP / 4)
            start, strikes = rough.estimate().decision, rough.estimate().likely
            if not rough.attack():
                break
    with suppress(OutOfTime):
        model = pooled(model) or model
        benders = Benders(model, relaxation, clock, strikes=strikes, start=start, groups=64)
        benders.close_gap(_RELAXATION_GAP)
        while benders.attack(notable=_RELAXATION_GAP):
            benders.close_gap(_RELAXATION_GAP)
    return -math.inf if benders is None else benders.lower
