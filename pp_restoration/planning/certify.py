"""`certify`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data import Margins
from ..errors import Findings, InputError
from ..inputs.contents import strikes_of
from ..solver.benders.master import Master, flatten
from ..solver.bounds.enumeration import COARSE
from ..solver.bounds.prover import Prover
from ..solver.candidate import score
from ..solver.clock import Clock
from ..solver.incumbent import Incumbent
from ..solver.run import Run
from .assemble import assemble
from .operate import decision_of, require_plan
from .options import Formulation, SolveOptions
from .plan import Plan
from .record import EDITION
from .solve import check_run_options, show_progress, work_until_stopped

_WHOLE_STUDY = (
    "The bounds are those of the study, without your changes to the model: a cheaper plan need not "
    "keep them"
)


def certify(
    plan: Plan,
    *,
    time_limit_s: float = 270.0,
    solver: str = "highs",
    progress: bool = True,
    client: Any = None,
) -> Plan:
    """The same plan with tighter proven bounds. Its objective rises if worse strikes turn up.

    The options are those of `solve`.
    """
    require_plan(plan)
    findings = Findings()
    check_run_options(findings, time_limit_s, solver, progress, client)
    if len(plan.model_dispatch) and plan.status != "edited":
        text = (
            "its dispatch follows constraints of your model, which no proof here knows; take the "
            "bounds from that model's solver. Passed to solve as start_from, it would lose them"
        )
        findings.refuse("plan", None, text)
    findings.raise_problems()
    formulation, clock, gap = Formulation.of(plan), Clock(time_limit_s), plan.options["gap"]
    options = SolveOptions(solver=solver, client=client, gap=gap, ac_margins=False)
    run = formulation.run(plan.study, Margins(**plan.margins), clock, options)
    incumbent = Incumbent(clock, gap, show_progress if progress else lambda _: None)
    _take_over(plan, run.unhurried, incumbent)
    ended = work_until_stopped(partial(_prove, run, incumbent), incumbent)
    certified = assemble(plan.study, formulation, incumbent, ended, plan.margin_cost)
    if formulation.from_model and plan.status != "edited":
        notes = dict.fromkeys([*plan.notes, _WHOLE_STUDY, *certified.notes])
        certified = replace(certified, notes=tuple(notes))
    if plan.status == "edited" or plan._edition != EDITION:  # its history is of another proof
        return certified
    earlier = plan.history.assign(iteration=plan.history.get("iteration", 0))
    later = certified.history.iloc[1:].assign(
        time_s=lambda rows: rows.time_s + plan.solve_time_s, iteration=earlier.iteration.iloc[-1]
    )
    return replace(
        certified,
        solve_time_s=plan.solve_time_s + certified.solve_time_s,
        history=pd.concat([earlier, later], ignore_index=True),
    )


def _prove(run: Run, incumbent: Incumbent) -> None:
    """The plan's own cost comes first. Better plans that turn up are left aside."""
    prover = Prover(run, incumbent, improving=False)
    prover.bound_above(max(COARSE, run.tolerance))
    for stage in (prover.at_first_sight, prover.coarsely, prover.finely):
        for _ in stage():
            pass


def _take_over(plan: Plan, run: Run, incumbent: Incumbent) -> None:
    """The plan as the solver holds it, with what is still proven of it."""
    model, decision = run.model, decision_of(plan, run.model.problem)
    allowed = Master(model, decision.layout, 1, run.clock).nearest(decision.schedule)
    kept = np.allclose(flatten(allowed.schedule), flatten(decision.schedule), atol=1e-5)
    if not kept or not run.space.allows(decision.layout):
        raise InputError(
            "plan: its tables break the rules for layouts, ramps or commitment, so nothing can be "
            "proven of it; pass it to solve as start_from"
        )
    found = strikes_of(plan.study, plan.worst_case[["sample", "element_type", "element", "step"]])
    best = score(model, decision, found.values(), run.workers, run.clock)
    if math.isclose(best.objective, plan.objective, rel_tol=1e-6, abs_tol=1e-6):
        days = frozenset([(), *best.costs, *model.problem.samples])
        best = replace(best, holds_in_ac=plan.holds_in_ac, checked=days)
    if plan._edition != EDITION:
        incumbent.take(best)
        return
    incumbent.resume(replace(best, upper=plan.upper_bound), plan.lower_bound, plan.layout_bound)
