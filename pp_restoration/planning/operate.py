"""A plan's decision, read from its tables and run through strikes."""

import logging
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import UNUSED, Decision, Dispatch, Margins, Problem, Schedule, Strike
from ..errors import Findings, InputError
from ..inputs.contents import net_of, problem_of, settings_of
from ..inputs.strike_horizon import check_horizon
from ..inputs.strikes import branch_strikes, check_failures, check_one_sample
from ..inputs.study import Study
from ..inputs.window import failures_from
from ..solver.dispatch.operator import Operator
from ..solver.recourse import Recourse
from .plan import Plan
from .prescribed import read_prescribed
from .recovery import Link, Recovery
from .runnable import (
    check_schedule,
    check_sites,
    check_sources,
    until_dry,
    with_pauses,
    with_stops,
)
from .seal import fingerprint
from .tables import read_layout, read_schedule

_log = logging.getLogger(__name__)

CALM = "no strike"
"""The label of the day without further strikes."""


def require_plan(plan: Any) -> None:
    if isinstance(plan, Recovery):
        raise InputError("plan: is a Recovery, and this takes a single Plan; give one of its plans")
    if not isinstance(plan, Plan):
        raise InputError(f"plan: is a {type(plan).__name__}; give the result of solve or from_json")


def decision_of(plan: Plan, problem: Problem) -> Decision:
    """The plan's decision as it can run in `problem`. Only a lack of fuel is not refused."""
    findings = Findings()
    layout, schedule = read_layout(problem, vars(plan), findings), schedule_of(plan, problem)
    size = problem.units.p_max * problem.units.banded[:, None]
    sound = (schedule.low >= 0) & (schedule.low <= schedule.high)
    sound &= schedule.high <= size * schedule.on + 1e-6
    for unit in np.flatnonzero(~sound.all(axis=1)):
        table, index = problem.units.ref[unit]
        at = unit, int(sound[unit].argmin())
        text = (
            f"has the band {schedule.low[at]:g} to {schedule.high[at]:g} MW at step {at[1]}, but "
            f"needs 0 <= low_mw <= high_mw <= its capacity of {size[at]:g} MW, and no band while "
            "it is off; change the band, or solve this study"
        )
        findings.refuse(f"plan.res_unit, {table}", [index], text)
    present = problem.present(layout.sites)
    for meg, site in enumerate(layout.sites):
        if site != UNUSED and schedule.on[meg, ~present[meg]].any():
            text = "is on before it can be at its bus; switch it off until then, or move it"
            findings.refuse("plan.res_unit, meg", [problem.units.ref[meg][1]], text)
    check_sites(problem, layout, plan.options["meg_buses"], findings)
    check_sources(problem, layout, plan.options["parallel_megs"], findings)
    findings.raise_problems()
    schedule = Schedule(*(values * present for values in vars(schedule).values()))
    check_schedule(problem, layout, schedule, findings)
    findings.raise_problems()
    return Decision(layout, until_dry(problem, schedule))


def schedule_of(plan: Plan, problem: Problem) -> Schedule:
    """As the plan's table has it."""
    if (schedule := read_schedule(problem, plan.res_unit)) is None:
        raise InputError("plan.res_unit: its units or steps are not the study's; solve that study")
    return schedule


def recourse_of(plan: Plan, study: Study) -> Recourse:
    """The plan's model. Dispatches use HiGHS, so a saved plan needs no licence."""
    problem = replace(problem_of(study), margins=Margins(**plan.margins))
    if problem.is_pump.any() and not _is_made_for(plan, study):
        problem = with_pauses(problem)
    layout = read_layout(problem, vars(plan), Findings())
    return Recourse.of(with_stops(problem, layout, schedule_of(plan, problem)), "highs")


def _is_made_for(plan: Plan, study: Study) -> bool:
    is_same = study is plan.study or fingerprint(study) == fingerprint(plan.study)
    return is_same and plan.status != "edited"


def operation_of(plan: Plan, study: Study) -> tuple[Recourse, Decision]:
    """A plan from a model keeps that model's rules and days, but only as it was made."""
    recourse = recourse_of(plan, study)
    problem = recourse.problem
    if plan.options.get("from_model") and _is_made_for(plan, study):
        layout, days = read_layout(problem, vars(plan), Findings()), plan.model_dispatch
        return recourse, Decision(
            layout, schedule_of(plan, problem), read_prescribed(problem, days)
        )
    if len(plan.model_dispatch):
        _log.warning(
            "plan.model_dispatch: holds only for the plan as it was made and for its own study, so "
            "each day gets its cheapest dispatch, which need not keep the model's constraints"
        )
    return recourse, decision_of(plan, problem)


def operator_of(plan: Plan) -> Operator:
    require_plan(plan)
    return Operator(*operation_of(plan, plan.study))


def one_strike(study: Study, table: pd.DataFrame | None) -> Strike:
    """The rows of one sample. None, or no rows, is the calm day."""
    findings = Findings()
    rows = check_one_sample(table, net_of(study), settings_of(study), findings)
    findings.raise_problems()
    return next(iter(branch_strikes(rows, problem_of(study).grid, findings).values()), ())


def strike_in(link: Link, whole: Study, table: pd.DataFrame | None) -> pd.DataFrame:
    """The rows of one sample, as one plan of a recovery meets them."""
    findings = Findings()
    rows = check_one_sample(table, net_of(whole), settings_of(whole), findings)
    findings.raise_problems()
    return failures_from(rows, link.first, link.plan.study.steps)


def failures_of(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The checked rows of a user's table, with a warning if it seems made for another horizon."""
    findings = Findings()
    rows = check_failures(table, net_of(study), settings_of(study), findings)
    findings.raise_problems()
    check_horizon(rows, settings_of(study), findings)
    for warning in findings.warnings:
        _log.warning("%s", warning)
    return rows


def samples_of(study: Study, table: pd.DataFrame) -> dict[Hashable, Strike]:
    return branch_strikes(failures_of(study, table), problem_of(study).grid, Findings())


def days_of(study: Study, strikes: pd.DataFrame | None) -> dict[Hashable, Strike]:
    """The calm day, then each sample."""
    samples = {} if strikes is None else samples_of(study, strikes)
    if samples.get(CALM):
        raise InputError(f"strikes: the label {CALM!r} stands for the calm day; rename that sample")
    return {CALM: (), **samples}


def calm_set_points(plan: Plan) -> Dispatch:
    return operator_of(plan).set_points(())
