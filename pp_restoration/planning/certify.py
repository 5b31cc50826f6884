"""`certify`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data import Margins
from ..errors import Findings, InputError
from ..inputs.contents import (
    strikes_of,
)
from ..solver.benders.master import Master, flatten
from ..solver.bounds.conclusion import prove
from ..solver.bounds.proof import Proof
from ..solver.candidate import score
from ..solver.clock import Clock
from ..solver.incumbent import Incumbent, Standing
from ..solver.workers import Workers
from .assemble import assemble
from .operate import decision_of, require_plan
from .options import Formulation
from .plan import Plan
from .solve import check_run_options, run, show_progress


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
    findings.raise_problems()
    clock, workers = Clock(time_limit_s), Workers(solver, client)
    formulation, gap = Formulation.of(plan), plan.options["gap"]
    standing = Standing(clock, show_progress if progress else lambda *_: None)
    best = _incumbent(plan, formulation, workers)
    standing.record(best, "plan")
    proof = Proof(formulation.space(plan.study), standing, workers, gap, improve=False, ac=False)
    ended = run(partial(prove, proof), standing, clock.part(clock.left))
    certified = assemble(plan.study, formulation, standing, gap, ended, plan.margin_cost)
    later = certified.history.iloc[1:].assign(time_s=lambda rows: rows.time_s + plan.solve_time_s)
    return replace(
        certified,
        solve_time_s=plan.solve_time_s + certified.solve_time_s,
        history=pd.concat([plan.history, later], ignore_index=True),
    )


def _incumbent(plan: Plan, formulation: Formulation, workers: Workers) -> Incumbent:
    """The plan as the solver holds it. What was proven of it lapses if its tables were edited."""
    study = plan.study
    model = formulation.model(study, workers.solver, Margins(**plan.margins))
    decision = decision_of(plan, model.problem)
    allowed = Master(model, decision.layout, 1, Clock()).nearest(decision.schedule)
    kept = np.allclose(flatten(allowed.schedule), flatten(decision.schedule), atol=1e-5)
    if not kept or not formulation.space(study).allows(decision.layout):
        raise InputError(
            "plan: its tables break the rules for layouts, ramps or commitment, so nothing can be "
            "proven of it; pass it to solve as start_from"
        )
    found = strikes_of(study, plan.worst_case[["sample", "element_type", "element", "step"]])
    result = score(model, decision, found.values(), workers, Clock())
    if math.isclose(result.objective, plan.objective, rel_tol=1e-6, abs_tol=1e-6):
        return Incumbent(model, result, plan.holds_in_ac, plan.upper_bound, plan.lower_bound)
    return Incumbent(model, result, None, lower=plan.lower_bound)
