"""Sites and switches, chosen by someone who knows when the repairs bring each load back."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..data import Bools, Floats, Layout, Margins, Problem, Ref
from ..inputs.contents import problem_of, with_problem
from ..inputs.study import Study
from ..model.limits import Limits
from ..physics.graph import components, reached
from ..planning.options import SolveOptions
from ..planning.solve import check_options
from ..planning.starts import starts_of
from ..solver.clock import Clock
from ..solver.search.first_plan import explored
from ..solver.search.params import WEIGHED
from .choosing import Chooser

_LEAST_STAY_H = 4.0


def steps_ahead(problem: Problem, steps: int) -> int:
    """How far the choice looks, for a plan that is in force for so many steps."""
    arrival_h = problem.fleet.arrival_h[np.isfinite(problem.fleet.arrival_h)]
    drive_h = np.median(arrival_h) if len(arrival_h) else 0.0
    stay_h = max(steps * problem.step_h, _LEAST_STAY_H, drive_h)
    return math.ceil(stay_h / problem.step_h) + max(math.ceil(drive_h / problem.step_h), 1)


def foreseen_layout(study: Study, options: SolveOptions, waits: Mapping[Ref, float]) -> Layout:
    """The best one if nothing more fails, and a load wants nothing after its `waits`, in steps.

    Nothing counts once the first MEG could be at its next job. Else it would leave a consumer who
    is soon back, as if it could not move on later.
    """
    own = SolveOptions("stochastic", seed=options.seed, solver=options.solver)
    own = replace(own, meg_buses=options.meg_buses, parallel_megs=options.parallel_megs)
    problem, formulation = problem_of(study), check_options(study, own, may_be_dark=True)
    back = np.array([waits.get(ref, np.inf) for ref in problem.loads.ref])
    back = np.minimum(back, _first_move(problem, back))
    starts = starts_of(study, None)
    foreseen = _only_while(_within(problem, starts.margins), np.arange(study.steps) < back[:, None])
    foreseen = _while_dark(foreseen, waits)
    run = formulation.run(with_problem(study, foreseen), Margins(), Clock(), own)
    earlier = starts.first.adopted(run)[0] if starts.first else None
    ranking = explored(run, run.model.sketched(), earlier)
    found = [rank.decision.layout for rank in ranking.in_order[:WEIGHED]]
    return Chooser(run, ranking.annealer.per_operation).best(
        [earlier, *found] if earlier else found
    )


def _within(problem: Problem, margins: Margins) -> Problem:
    """A search for layouts knows no margins, so those of the earlier plan go into the limits."""
    limits = Limits.of(replace(problem, margins=margins))
    rating_mva = problem.grid.rating_mva * (1 - margins.loading)
    vm_min, vm_max = np.sqrt([limits.v_min, limits.v_max])
    grid = replace(problem.grid, rating_mva=rating_mva, vm_min=vm_min, vm_max=vm_max)
    return replace(problem, grid=grid)


def _first_move(problem: Problem, back: Floats) -> float:
    """The first step at which a MEG that runs could be elsewhere, once a load of its is back."""
    if problem.situation is None:
        return np.inf
    points, area = problem.situation.points, components(problem.grid, problem.grid.closed)
    steps = [np.inf]
    for meg in np.flatnonzero(points.running[: problem.units.megs]):
        own = reached(area, points.node[meg])[problem.loads.node] & (points.consumed.real > 0)
        drive = np.median(problem.fleet.ready[meg])
        steps += [back[own].min() + drive] if own.any() else []
    return float(min(steps))


def _only_while(problem: Problem, waits: Bools) -> Problem:
    """A heat net waits for as long as one of its pumps does."""
    loads, heat = problem.loads, problem.heat
    if heat is not None:
        wanted = np.ones(heat.demand_mw.shape, dtype=bool)
        for circuit in {pump.circuit for pump in heat.pumps if pump.load >= 0}:
            own = [pump.load for pump in heat.pumps if pump.circuit == circuit and pump.load >= 0]
            wanted[heat.circuit == circuit] = waits[own].any(axis=0)
        heat = replace(heat, demand_mw=heat.demand_mw * wanted)
    waits = waits | (problem.is_pump | loads.feeds)[:, None]
    loads = replace(loads, p_mw=loads.p_mw * waits, q_mvar=loads.q_mvar * waits)
    return replace(problem, loads=loads, heat=heat)


def _while_dark(problem: Problem, waits: Mapping[Ref, float]) -> Problem:
    """A substation needs no MEG for the heat that it takes once its bus is back."""
    if (heat := problem.heat) is None:
        return problem
    back = np.full(len(heat), np.inf)
    for row in problem.substations.station:
        back[row] = waits.get(heat.ref[row], np.inf)
    demand_mw = heat.demand_mw * (np.arange(problem.steps) < back[:, None])
    return replace(problem, heat=replace(heat, demand_mw=demand_mw))
