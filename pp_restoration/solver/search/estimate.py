"""A study as the compiled estimate reads it."""

from dataclasses import replace

import numpy as np

from ...data import UNUSED, Bools, Decision, Floats, Ints, Loads, Problem, Schedule
from ..ambiguity import Ambiguity
from ..merit.order import free_schedule, pump_values, scarce_prices, substation_values
from ..recourse import Recourse
from ..space import LayoutSpace
from ..two_stage import TwoStageModel
from .compiled.estimate import Fixed, Model, Storm
from .compiled.market import Market, Queue
from .compiled.trees import Net
from .params import HAS_SUPPLY, LEVELS, PERIODS, SURELY_ABSORBED, TOGETHER


def compiled_model(
    model: TwoStageModel, space: LayoutSpace, heat_price: Floats, kept: Decision | None = None
) -> Model:
    """Bands are free, unless those of a plan are `kept`. These show what it costs when a strike
    strands a unit, but suit only layouts that are like that plan's."""
    problem, schedule = model.problem, _schedule(model.recourse, kept)
    units, megs = problem.units, slice(problem.units.megs)
    periods = _periods(problem, heat_price)
    floors = problem.step_h * problem.prices.below_band * schedule.low.sum(axis=1)
    reserve = problem.step_h * units.reserve_cost * schedule.high.sum(axis=1)
    fixed = Fixed(
        was_closed=problem.grid.closed.copy(),
        switching=problem.prices.switching * problem.grid.operations.astype(float),
        sending=(floors + units.start_cost * ~units.initially_on)[megs],
        moving=np.zeros(units.megs),
        place=problem.fleet.place.copy(),
        standby=reserve[megs] * (kept is None),
        crowding=0.0,
    )
    market = _market(model.recourse, schedule, heat_price, periods)
    return Model(_net(problem, space), market, _storm(problem, model.ambiguity, periods), fixed)


def at_full_output(recourse: Recourse, space: LayoutSpace) -> Decision | None:
    """Bands to keep before there is a plan. A band is no wider than its unit's ramp, so a slow unit
    that is needed in full has a floor. None if no unit is slow."""
    free = _schedule(recourse, None)
    low = (free.high - recourse.problem.units.ramp_mw[:, None]).clip(0)
    return Decision(space.relaxation(), replace(free, low=low)) if low.any() else None


def with_effort(model: Model, problem: Problem, per_operation: float) -> Model:
    """With a price on all that `LayoutSpace.effort` counts. Of equals, the least loaded wins."""
    fixed = model.fixed._replace(
        switching=model.fixed.switching + per_operation * problem.grid.operations,
        sending=model.fixed.sending + per_operation,
        moving=np.where(problem.fleet.place >= 0, per_operation, 0.0),
        crowding=per_operation / 2,
    )
    return model._replace(fixed=fixed)


def without_limits(model: Model) -> Model:
    """With no ratings, impedances, shunts or whole loads, as the merit order sees the net."""
    queue = model.market.queue
    market = model.market._replace(queue=queue._replace(is_whole=queue.is_whole & False))
    free = {name: 0 * getattr(market, name) for name in ("r", "drop", "shunt", "closing_shunt")}
    return model._replace(market=market._replace(**free, rating_mva=market.rating_mva + np.inf))


def _periods(problem: Problem, heat_price: Floats) -> Floats:
    """[step, period] 1 in its own. A day that never changes is one period."""
    varying = np.vstack([problem.loads.p_mw, problem.units.p_max, heat_price])
    count = min(PERIODS, problem.steps) if np.ptp(varying, axis=1).any() else 1
    return np.eye(count)[np.arange(problem.steps) * count // problem.steps]


def _schedule(recourse: Recourse, kept: Decision | None) -> Schedule:
    """Free bands are lowered evenly until the fuel lasts."""
    free, units = free_schedule(recourse), recourse.problem.units
    needed = units.litres(free.on, free.high, recourse.problem.step_h)
    high = free.high * np.minimum(1.0, units.fuel_l / np.maximum(needed, 1e-12))[:, None]
    if kept is None:
        return Schedule(free.on, free.low, high)
    placed, own = kept.layout.unit_nodes(units)[:, None] != UNUSED, kept.schedule
    return Schedule(free.on, own.low * placed, np.where(placed, own.high, high))


def _net(problem: Problem, space: LayoutSpace) -> Net:
    grid, units = problem.grid, problem.units
    here, there = np.append(grid.from_node, grid.to_node), np.append(grid.to_node, grid.from_node)
    links = np.argsort(here, kind="stable")
    placed, is_grid = units.forming & (units.node >= 0), units.of_kind("grid")
    return Net(
        first=np.searchsorted(here[links], np.arange(grid.nodes + 1)),
        neighbour=there[links],
        branch=links % max(grid.branches, 1),
        start=grid.from_node.copy(),
        end=grid.to_node.copy(),
        is_switch=np.isin(np.arange(grid.branches), list(space.switches)),
        meshable=grid.meshable.copy(),
        grids=units.node[placed & is_grid],
        formers=units.node[placed & ~is_grid],
        parallel=bool(space.parallel),
    )


def _market(recourse: Recourse, schedule: Schedule, heat_price: Floats, periods: Floats) -> Market:
    problem, limits = recourse.problem, recourse.limits
    grid, units, loads = problem.grid, problem.units, problem.loads
    mean, hours = periods / periods.sum(axis=0), problem.step_h * periods.sum(axis=0)
    places = np.append(grid.nodes + np.arange(units.megs), units.node[units.megs :])

    def by_place(at: Ints, values: Floats) -> Floats:
        sums = np.zeros((grid.nodes + units.megs, *values.shape[1:]))
        np.add.at(sums, at, values)
        return np.ascontiguousarray(sums.T)

    at, gives, mw, mvar, price = _bids(recourse, schedule, heat_price, places, mean)
    edges = np.stack([_edges(own[size > 0]) for own, size in zip(price.T, mw.T, strict=True)], 1)
    width = np.diff(edges, axis=0)
    above = ((price[:, None] - edges[:-1]) / np.maximum(width, 1e-12)).clip(0, 1)
    supply = by_place(at[gives], (mw[:, None] * (1 - above))[gives])
    demand = by_place(at[~gives], (mw[:, None] * above)[~gives])
    p_price, q_price = scarce_prices(recourse).T[..., None]
    margin = np.where(gives, -1.0, 1.0)[:, None, None] * (price[:, None] - p_price) * mw[:, None]
    earned = by_place(at, hours * (margin - q_price * mvar[:, None]).clip(0))
    drawn = loads.p_mw[~loads.feeds].sum()
    tangent = float(abs(loads.q_mvar[~loads.feeds].sum()) / drawn) if drawn else 0.0
    is_grid = units.of_kind("grid") & units.forming
    v_root = limits.v_max.copy()
    v_root[units.node[is_grid]] = units.vm_pu[is_grid] ** 2
    stubs, lit = np.ones(grid.branches, dtype=bool), substation_values(recourse, heat_price)
    return Market(
        queue=_queue(loads, mw, price, above),
        width=np.ascontiguousarray((width * hours).T),
        demand_mw=demand,
        supply_mw=supply,
        meg_mw=supply[..., grid.nodes :].copy(),
        ready=problem.fleet.ready.copy(),
        present=(1.0 - np.tri(problem.steps + 1, problem.steps, -1)) @ mean,
        breach=problem.breach_price * hours,
        usual_tangent=tangent,
        if_live=np.ascontiguousarray((lit @ periods).T[:, : grid.nodes * lit.any()]),
        earned=earned,
        per_mvar=np.outer(hours, q_price),
        gives_mvar=by_place(places, limits.q_max),
        takes_mvar=by_place(places, -SURELY_ABSORBED * limits.q_min),
        is_forming=by_place(places, units.forming.astype(float)) > 0,
        shunt=grid.node_shunts(~stubs, stubs),
        closing_shunt=np.stack([grid.shunt_from - grid.stub_from, grid.shunt_to - grid.stub_to]),
        rating_mva=grid.rating_mva * (1 - problem.margins.loading),
        r=grid.z.real.copy(),
        drop=2 * (grid.z.real + tangent * grid.z.imag).clip(0),
        gain=grid.ratio**-2.0,
        v_min=limits.v_min.copy(),
        v_root=v_root,
        is_grid=by_place(places, is_grid.astype(float)) > 0,
    )


def _queue(loads: Loads, mw: Floats, price: Floats, above: Floats) -> Queue:
    """From the blocks of `_bids`. `above` [block, level, period] is its share in each level."""
    rows = np.flatnonzero(~loads.feeds & loads.whole.any())
    rows = rows[np.lexsort([-mw[rows].mean(axis=1), -price[rows].mean(axis=1).round(6)])]
    demand_mw = mw[rows, None] * above[rows]
    return Queue(loads.node[rows], loads.whole[rows], mw[rows].T.copy(), demand_mw.T.copy())


def _bids(
    recourse: Recourse, schedule: Schedule, heat_price: Floats, places: Ints, mean: Floats
) -> tuple[Ints, Bools, Floats, Floats, Floats]:
    """Each block of power that is offered or wanted: its place, whether it is offered, and
    [block, period] its MW, Mvar and price. A unit has a block below its band and one within."""
    problem = recourse.problem
    units, loads, hours = problem.units, problem.loads, problem.step_h * problem.steps
    load_mw = np.abs(loads.p_mw) @ mean
    worth = (recourse.loss_value + pump_values(recourse, heat_price)) @ mean / problem.step_h
    worth = worth / np.maximum(load_mw, 1e-12)
    worth *= np.where(loads.feeds, -1.0, np.where(recourse.switched_on, HAS_SUPPLY, 1.0))[:, None]

    cost = units.cost_less_heat(heat_price) @ mean
    top = np.where(units.banded[:, None], schedule.high, units.p_max)
    lasting = (units.energy_mwh[:, 1] - units.energy_mwh[:, 0]) / hours
    top = np.where(units.of_kind("storage")[:, None], np.minimum(top, lasting[:, None]), top)
    export = (-units.floor * units.of_kind("grid"))[:, None] + 0 * cost
    sign, makes = units.sign[:, None], units.sign > 0
    mw = np.vstack([load_mw, schedule.low @ mean, (top - schedule.low) @ mean, export])
    return (
        np.concatenate([loads.node, places, places, places]),
        np.concatenate([loads.feeds, makes, makes, makes & False]),
        mw,
        np.pad(loads.q_mvar @ mean, ((0, 3 * len(units)), (0, 0))),
        np.vstack([worth, sign * (cost - problem.prices.below_band), sign * cost, cost]),
    )


def _edges(prices: Floats) -> Floats:
    """Those of the levels. The narrowest are merged, and the last is repeated to fill up."""
    edges = np.unique(prices.round(6)) if len(prices) else np.zeros(1)
    if len(edges) > 4 * LEVELS:
        edges = np.quantile(edges, np.linspace(0, 1, 4 * LEVELS))
    while len(edges) > 2:
        gaps = np.diff(edges) / np.maximum(np.abs(edges[1:]), np.abs(edges[:-1]))
        if len(edges) <= LEVELS + 1 and gaps.min() > 0.05:
            break
        edges = np.delete(edges, max(1, int(gaps.argmin())))
    return np.pad(edges, (0, LEVELS + 1 - len(edges)), "edge")


def _storm(problem: Problem, ambiguity: Ambiguity, periods: Floats) -> Storm:
    grid, steps, mean = problem.grid, problem.steps, periods / periods.sum(axis=0)
    together = np.arange(1, max(1, min(ambiguity.max_failures, TOGETHER)) + 1)
    lasts = np.minimum(steps, ambiguity.max_outage / together)
    window = (lasts[:, None] - np.arange(steps)[::-1]).clip(0, 1)
    attacked, kept = _rewritten(ambiguity, float((together * lasts).mean()))
    out = np.zeros((grid.branches, steps))
    for sample, weight in zip(ambiguity.samples, ambiguity.weights, strict=True):
        for line, step in sample:
            out[line, step:] += weight
    lines = np.union1d(ambiguity.branches, np.flatnonzero(out.any(axis=1))).astype(np.int64)
    thing = np.where(grid.hits[lines] >= 0, grid.hits[lines], -1 - lines)
    _, first, group = np.unique(thing, return_index=True, return_inverse=True)
    exposure = np.zeros((len(first), steps))
    np.add.at(exposure, group, out[lines])
    return Storm(
        lines=lines[first],
        hits=grid.hits[lines[first]],
        section=grid.section.copy(),
        exposure=np.ascontiguousarray(kept * (exposure @ mean).T),
        window=window @ mean,
        attacked=attacked,
    )


def _rewritten(ambiguity: Ambiguity, added: float) -> tuple[float, float]:
    """The radius pays for `added` line-steps in the samples that must drop the fewest for them.
    Gives the probability that it buys, and the share of the history's line-steps that stays.

    Which samples those really are depends on the layout, so the search must not count on it.
    """
    if not (added and ambiguity.max_failures):
        return 0.0, 1.0
    if np.isinf(ambiguity.radius):
        return 1.0, 0.0
    own = np.array([ambiguity.outage(sample) for sample in ambiguity.samples])
    is_full = np.array([len(sample) >= ambiguity.max_failures for sample in ambiguity.samples])
    dropped = np.where(is_full, own, (own + added - ambiguity.max_outage).clip(0, own))
    order = np.argsort(dropped, kind="stable")
    weights, dropped = ambiguity.weights[order], dropped[order]
    paid = np.append(0.0, weights * (added + dropped)).cumsum()
    bought, lost = (
        float(np.interp(ambiguity.radius, paid, np.append(0.0, each).cumsum()))
        for each in (weights, weights * dropped)
    )
    return bought, 1 - lost / max(float(ambiguity.weights @ own), 1e-12)
