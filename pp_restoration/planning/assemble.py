"""Makes a Plan of what the solver holds."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..data import Decision, Dispatch, Margins
from ..data.power import LOAD_STEP_LEEWAY
from ..inputs.contents import (
    net_of,
    problem_of,
)
from ..inputs.study import Study
from ..naming import label
from ..solver.candidate import price
from ..solver.clock import Clock, OutOfTime
from ..solver.dispatch.operator import Operator
from ..solver.incumbent import Incumbent, Standing
from ..solver.merit.order import free_schedule
from ..solver.workers import Workers
from .causes import Causes, explain
from .options import Formulation
from .plan import Plan
from .shortfalls import shortfall_notes
from .tables import result_tables, worst_case_table

HISTORY_COLUMNS = ["time_s", "event", "objective", "lower_bound", "upper_bound"]
_NOTABLY_LESS = 0.85


def assemble(
    study: Study,
    formulation: Formulation,
    standing: Standing,
    gap: float,
    ended: str,
    margin_cost: float,
) -> Plan:
    """`ended` is the status if the gap is not closed."""
    best = standing.incumbent
    problem, result = best.model.problem, best.result
    day = Operator(best.model.recourse, result.decision).set_points(())
    causes = explain(best.model.recourse, formulation.space(study), result.decision, day)
    options = {
        name: getattr(formulation, name) for name in ("meg_buses", "reconfigure", "parallel_megs")
    }
    return Plan(
        study=study,
        method=formulation.method,
        status="optimal" if best.gap <= gap else ended,
        objective=result.objective,
        lower_bound=best.lower,
        upper_bound=best.upper,
        radius_h=formulation.radius_h,
        max_failures=formulation.max_failures,
        max_outage_h=formulation.max_outage_h,
        options=options | {"gap": float(gap)},
        first_stage_costs=problem.first_stage_costs(result.decision),
        margins=asdict(problem.margins),
        margin_cost=margin_cost,
        holds_in_ac=best.holds_in_ac,
        solve_time_s=standing.clock.elapsed,
        notes=_notes(study, best, formulation, day, causes),
        worst_case=worst_case_table(
            problem, result.strikes, result.worst.probability, result.costs
        ),
        history=pd.DataFrame(standing.history, columns=HISTORY_COLUMNS),
        **result_tables(study, problem, result.decision, day, causes),
    )


def cost_of_margins(best: Incumbent, workers: Workers, clock: Clock) -> float:
    if best.model.problem.margins == Margins():
        return 0.0
    result, bare = best.result, best.model.recourse.with_margins(Margins())
    try:
        costs = price(bare, result.decision, result.likely, workers, clock)
    except OutOfTime:
        return math.nan
    weights = result.worst.probability[result.worst.probability > 0]
    return result.worst.value - float(weights @ list(costs.values()))


def _held_back_mwh(best: Incumbent, day: Dispatch) -> float:
    """The load that free bands would add to the calm day, if that is a notable share."""
    recourse, layout = best.model.recourse, best.result.decision.layout
    free = Operator(recourse, Decision(layout, free_schedule(recourse, layout.sites))).dispatch(())
    demand = recourse.problem.loads.p_mw.clip(0) * recourse.problem.step_h
    possible, served = (float((demand * d.share).sum()) for d in (free, day))
    return possible - served if served < _NOTABLY_LESS * possible else 0.0


def _load_steps(study: Study, day: Dispatch) -> Iterator[str]:
    """Whole loads that are too large for their slack to pick up, even when it runs idle."""
    problem, loads = problem_of(study), problem_of(study).loads
    for row in np.flatnonzero(loads.whole).tolist():
        step = int((day.share[row] * loads.p_mw[row] > 0).argmax())
        slack, p_mw = day.island[loads.node[row], step], loads.p_mw[row, step]
        most = problem.units.load_step_mw(slack, 0.0) if day.share[row, step] else np.inf
        if p_mw > most * (1 + LOAD_STEP_LEEWAY):
            names = [
                label(net_of(study), ref) for ref in (loads.ref[row], problem.units.ref[slack])
            ]
            yield (
                f"Picking up {names[0]} is a step of {p_mw:.3g} MW, and {names[1]} is taken to "
                f"accept {most:.3g} MW at once: check the generator's data, or split the load"
            )


def _notes(
    study: Study, best: Incumbent, formulation: Formulation, day: Dispatch, causes: Causes
) -> tuple[str, ...]:
    problem, notes = best.model.problem, []
    if not (day.island >= 0).any():
        notes.append("Nothing is live: no grid-forming unit is worth running")
    if day.costs["limit_breach"]:
        notes.append(
            "Charging, no-load losses, taps or margins break a limit that shedding cannot keep; "
            "the cost holds a penalty for that"
        )
    for name, text in (
        ("cold_water", "water falls below its lowest temperature"),
        ("below_band", "a unit runs below its band"),
        ("ramp", "a supply temperature changes faster than its ramp"),
    ):
        if day.costs.get(name, 0.0) > 1e-4 * abs(best.result.objective) + 1e-6:
            notes.append(f"Even without further strikes, {text} (penalty {day.costs[name]:.4g})")
    if formulation.method == "deterministic":
        notes.append("This method holds bands of 5 % of the load, needed or not")
    if held_back := _held_back_mwh(best, day):
        limited = bool(np.isfinite(problem.units.fuel_l).any())
        notes.append(
            f"On a calm day the bands hold back {held_back:.3g} MWh that the units could serve"
            f"{' if they had the fuel' * limited}: ramps limit their width, and strikes could "
            "strand them"
        )
    if problem.loads.whole.any():
        notes.append(
            "Whole loads are chosen by a heuristic, and the lower bound lets them be served in part"
        )
    notes += [*_load_steps(study, day), *shortfall_notes(study, day, causes)]
    if formulation.method == "dro" and formulation.radius_h == 0 and len(set(problem.samples)) == 1:
        notes.append(
            "The history has no spread, so the radius is 0: "
            "give strikes, or radius_h and max_failures"
        )
    return tuple(notes)
