"""Makes a Plan of what the solver holds."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..data import SURCHARGE, Decision, Dispatch, Heat, Margins, Schedule
from ..data.power import LOAD_STEP_LEEWAY
from ..inputs.contents import net_of, problem_of
from ..inputs.study import Study
from ..naming import label
from ..solver.benders.floors import with_kept_floors
from ..solver.bounds.step_costs import why_no_rule
from ..solver.candidate import Candidate, price
from ..solver.clock import Clock
from ..solver.dispatch.operator import Operator
from ..solver.heat.closing import needs_deciding
from ..solver.incumbent import Incumbent, relative_gap
from ..solver.merit.order import free_schedule
from ..solver.workers import Workers
from ..supply.accounts import Account, accounts_of
from ..supply.words import shortfall_notes
from .options import Formulation
from .plan import Plan
from .prescribed import prescribed_table
from .tables import result_tables, worst_case_table

_NOTABLY_LESS = 0.85
_NOTABLE_K = 1.0


def assemble(
    study: Study, formulation: Formulation, incumbent: Incumbent, ended: str, margin_cost: float
) -> Plan:
    """`ended` is the status if the gap is not closed."""
    best = incumbent.best
    problem, decision = best.model.problem, best.decision
    status = "optimal" if incumbent.is_proven else ended
    operator = Operator(best.model.recourse, decision)
    linear = operator.dispatch(())
    accounts = accounts_of(study, operator, formulation.circumstances(study, status), linear, ())
    day = operator.settler.settle(linear)[0]
    tables = result_tables(study, problem, decision, day, accounts, formulation.from_model)
    return Plan(
        study=study,
        method=formulation.method,
        status=status,
        objective=best.objective,
        lower_bound=incumbent.lower,
        layout_bound=incumbent.layout_bound,
        upper_bound=incumbent.upper,
        radius_h=formulation.radius_h,
        max_failures=formulation.max_failures,
        max_outage_h=formulation.max_outage_h,
        options=formulation.options | {"gap": float(incumbent.tolerance)},
        first_stage_costs=problem.first_stage_costs(decision),
        margins=asdict(problem.margins),
        margin_cost=margin_cost,
        holds_in_ac=best.holds_in_ac,
        solve_time_s=incumbent.clock.elapsed,
        notes=(*_notes(study, best, formulation, day, accounts), *_proof_notes(incumbent)),
        worst_case=worst_case_table(problem, best.distribution, best.costs),
        history=pd.DataFrame(incumbent.history),
        model_dispatch=prescribed_table(problem, decision.prescribed),
        **tables,
    )


def cost_of_margins(best: Candidate, workers: Workers, clock: Clock) -> float:
    if best.margins == Margins():
        return 0.0
    bare = best.model.with_margins(Margins())
    costs = price(
        bare.recourse, with_kept_floors(bare, best.decision, clock), best.likely, workers, clock
    )
    return best.worst.value - sum(p * costs[strike] for strike, p in best.distribution.items())


def _held_back_mwh(best: Candidate, day: Dispatch) -> float:
    """The load that free bands would add to the calm day, if that is a notable share. A MEG adds
    no more than the rest of its fuel allows."""
    recourse, layout = best.model.recourse, best.decision.layout
    units, hours = recourse.problem.units, recourse.problem.step_h
    wide = free_schedule(recourse, layout.sites)
    on = np.where(units.p_min[:, None] > 0, best.decision.schedule.on, wide.on)  # off for no band
    schedule = Schedule(on, wide.low, wide.high * on)
    free = Operator(recourse, Decision(layout, schedule)).dispatch(())
    demand = recourse.problem.loads.p_mw.clip(0) * hours
    possible, served = (float((demand * d.share).sum()) for d in (free, day))
    lacking_l = (units.litres(day.running, free.p_mw, hours) - units.fuel_l).clip(0)
    possible -= float((lacking_l / units.l_per_mwh.clip(1e-9)).sum())
    return possible - served if served < _NOTABLY_LESS * possible else 0.0


def _load_steps(study: Study, day: Dispatch) -> Iterator[str]:
    """Whole loads that are too large for their slack to pick up, even when it runs idle."""
    problem, loads = problem_of(study), problem_of(study).loads
    for row in np.flatnonzero(loads.whole).tolist():
        step = int((day.share[row] * loads.p_mw[row] > 0).argmax())
        slack = day.island[loads.node[row], step]
        p_mw = loads.p_mw[row, step] * loads.cold_factor[row]
        most = problem.units.load_step_mw(slack, 0.0) if day.share[row, step] else np.inf
        if p_mw > most * (1 + LOAD_STEP_LEEWAY):
            names = [
                label(net_of(study), ref) for ref in (loads.ref[row], problem.units.ref[slack])
            ]
            yield (
                f"Picking up {names[0]} is a step of {p_mw:.3g} MW, and {names[1]} is taken to "
                f"accept {most:.3g} MW at once: check the generator's data, or split the load"
            )


def _proof_notes(incumbent: Incumbent) -> Iterator[str]:
    best = incumbent.best
    if best.is_doubtful:
        yield (
            "This is the first plan, and few worse failure scenarios have been tried against it: "
            "its cost may be several percent higher. Allow more time, or call certify"
        )
    if math.isinf(best.upper) and (features := why_no_rule(best.model.problem)):
        yield (
            f"With {features}, an upper bound takes a dispatch of every possible failure, and "
            "there were too many for that: lower max_failures, or allow more time"
        )
    has_gap = math.isfinite(incumbent.lower) and not incumbent.meets_lower_bound
    if has_gap and not incumbent.is_proven and needs_deciding(best.model.problem):
        yield (
            "The lower bound lets consumers of heat be partly closed, and pumps run in part. Where "
            "heat is short, it can lie several percent below the best plan"
            + (". It also lets buildings get too cold" if best.model.problem.buildings else "")
        )
    if relative_gap(incumbent.refused, best.objective) > incumbent.tolerance and (
        math.isfinite(incumbent.refused) and not incumbent.is_proven
    ):
        yield (
            f"The gap stays open: another plan costs {incumbent.refused:,.6g} in the linear model, "
            "but fails in AC, or costs more than this one with the margins that it needs"
        )


def _breaks_ramp(heat: Heat, day: Dispatch) -> bool:
    change_k = np.abs(np.diff(day.t_out_k, axis=1, prepend=heat.present_t_out_k[:, None]))
    flowed = day.flowing & np.pad(day.flowing[:, :-1], ((0, 0), (1, 0)), constant_values=True)
    return bool(((change_k > heat.ramp_k[:, None] + 1e-3) & flowed).any())


def _ends_cold(heat: Heat, day: Dispatch) -> bool:
    """Whether no source's last water is warm enough for what some consumer then takes."""
    taken_k = -day.heat_mw[:, -1] / heat.mw_per_k
    needed_k = np.maximum(heat.t_serve_k + taken_k, heat.t_supply_min_k)
    hottest_k = np.full(len(heat), -np.inf)
    np.maximum.at(hottest_k, heat.circuit[heat.is_source], day.t_out_k[heat.is_source, -1])
    return bool(((taken_k > _NOTABLE_K) & (needed_k > hottest_k[heat.circuit] + _NOTABLE_K)).any())


def _notes(
    study: Study, best: Candidate, formulation: Formulation, day: Dispatch, accounts: list[Account]
) -> tuple[str, ...]:
    problem, notes = best.model.problem, []
    if not (day.island >= 0).any():
        notes.append("Everything stays de-energised: no grid-forming source is worth running")
    notable = 1e-4 * abs(best.objective) + 1e-6
    if day.costs["limit_breach"] > notable:
        notes.append(
            "Charging, no-load losses, taps or margins break a limit that shedding cannot keep; "
            "the cost holds a penalty for that"
        )
    for name, text in (
        ("cold_water", "water falls below its lowest temperature"),
        ("below_band", "a unit runs below its reserve band"),
        (SURCHARGE, "the net cannot keep a minimum output or a ramp"),
    ):
        if day.costs.get(name, 0.0) > notable:
            notes.append(f"Even with no further failures, {text} (penalty {day.costs[name]:.4g})")
    if problem.heat is not None and _breaks_ramp(problem.heat, day):
        notes.append(
            "Even with no further failures, a supply temperature changes faster than its ramp: "
            "keeping that would take heat or power from somebody"
        )
    if problem.heat is not None and _ends_cold(problem.heat, day):
        notes.append(
            "The plan uses up the heat in the pipes: its last supply temperatures are too low to "
            "go on serving. If the outage may last longer, plan again in good time with more "
            "steps, or set stored_value_per_mwh"
        )
    of_power = (
        one for one in accounts if one.consumer.carrier == "power" and one.consumer.row >= 0
    )
    causes = [cause for one in of_power if (cause := one.main_cause())]
    if problem.grid.homeward and any(cause.kind != "no path" for cause in causes):
        lacking_mwh = problem.step_h * (problem.demand_mw(day) * (1 - day.share)).sum()
        notes.append(
            f"All is repaired, but in its normal state the net leaves {lacking_mwh:.3g} MWh "
            "unserved: check its limits, or keep a MEG by naming it in meg_buses"
        )
    held = dict.fromkeys(c.at for c in causes if c.kind == "standby" and c.at)
    for ref in held:
        notes.append(
            f"{label(net_of(study), ref)} stands by against further failures while others have no "
            "supply. To use it for them, fix its site with meg_buses, or plan for the given "
            'scenarios alone with method="stochastic"'
        )
    if formulation.method == "deterministic":
        notes.append("This method holds reserve bands of 5 % of the load, needed or not")
    if held_back := _held_back_mwh(best, day):
        reasons = {
            "the fuel is limited": np.isfinite(problem.units.fuel_l).any(),
            "ramps limit the bands' width": np.isfinite(problem.units.ramp_mw).any(),
            "a failure could part a unit from its load": any(best.likely),
        }
        why = "; ".join(text for text, holds in reasons.items() if holds) or "reserve has a price"
        if formulation.from_model:
            why = "the model's solution has set them so"
        notes.append(
            f"With no further failures, the reserve bands hold back {held_back:.3g} MWh that the "
            f"units could serve: {why}"
        )
    if problem.loads.whole.any():
        notes.append(
            "The choice among loads with divisible=False may not be the best, and the lower bound "
            "lets them be served in part"
        )
    notes += [*_load_steps(study, day), *shortfall_notes(study, accounts)]
    if formulation.method == "dro" and formulation.radius_h == 0 and len(set(problem.samples)) == 1:
        notes.append(
            "The history has no spread (there are no scenarios, or all are alike), so no other "
            "failures are planned for: give strikes, or radius_h and max_failures"
        )
    return tuple(notes)
