"""`plan_recovery`."""

import logging
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, listed
from ..event.fuel import fuel_until
from ..inputs.checks import has_table, is_number
from ..inputs.contents import net_of, require_study
from ..inputs.study import Study
from ..planning.calm import calm_of
from ..planning.chained import Chained, Part, chained
from ..planning.options import SolveOptions
from ..planning.plan import Plan
from ..planning.recovery import Link, Recovery, links_of, step_after
from ..planning.solve import check_options
from ..solver.clock import Clock
from ..supply.consumers import consumers_of
from ..supply.indoor import indoor_table
from .given import as_given
from .notes import notes_on, rest_note
from .outlook import Outlook
from .planner import Haste, Planner
from .promises import consumer_table, customers_of, late_steps
from .schedule import routed
from .timetable import Repair, repair_table

_log = logging.getLogger(__name__)

_DEFINING = (
    *("method", "confidence", "radius_h", "max_failures", "max_outage_h"),
    *("gap", "meg_buses", "parallel_megs"),
)
_WIDEST_SPREAD = 2  # beyond it, a wider lognormal has its late times earlier again
_ROUTES_SHARE, _PLANS_SHARE = 0.15, 0.9  # of the time limit, by which each is to be finished


def plan_recovery(
    study: Study,
    *,
    repairs: pd.DataFrame | None = None,
    repair_spread: float = 0.5,
    time_limit_s: float = 60.0,
    **options: Any,
) -> Recovery:
    """Plan the crews' routes, and a new plan after each repair, up to normal supply.

    Args:
        study: What to restore. Its horizon should reach beyond the last repair.
        repairs: Your own schedule, with `element_type`, `element`, and either `done_h` or `crew`
            in the order of work. By default that of `schedule_repairs`.
        repair_spread: The standard deviation of a repair's duration, as a share of its mean. It
            counts only for `back_late_h`.
        time_limit_s: Wall-clock seconds for the whole. Every plan's first draft is always
            finished, and after Ctrl-C no more than that.
        options: Those of `solve`. `start_from` is for the first plan, and `on_plan` is called with
            each finished one.

    Raises:
        InputError: With every problem that was found.
    """
    require_study(study)
    findings = Findings()
    own = _checked(study, options | {"time_limit_s": time_limit_s}, repair_spread, findings)
    clock, seed = Clock(time_limit_s), int(own.seed)
    haste, routing = Haste(clock), clock.part(_ROUTES_SHARE * time_limit_s)
    if repairs is None:
        jobs = haste.finished(partial(routed, study, routing, seed, own.meg_buses or {}, findings))
    else:
        jobs = as_given(study, repairs, findings)
    for warning in findings.warnings:
        _log.warning("%s", warning)
    outlook = haste.finished(partial(Outlook, study, jobs))
    back = {ref: outlook.planned.ample[row] for ref, row in outlook.row.items()}
    planner = Planner(study, own, back, haste)
    plans = dict(planner.plans(jobs, clock.part(_PLANS_SHARE * time_limit_s - clock.elapsed)))

    links = list(links_of(study, plans))
    supply = chained(Part(plan.study, calm_of(plan).accounts, steps) for plan, _, steps in links)
    late = haste.finished(partial(late_steps, study, jobs, outlook, supply, repair_spread, seed))
    fuel = fuel_until(study, links, study.steps)
    notes = [*notes_on(study, links, jobs, fuel, findings, planner.findings)]
    notes += rest_note(study, jobs, late)
    if haste.has_begun:
        notes.insert(0, "The search was interrupted, so some of this is only a first draft")
    return Recovery(
        study=study,
        repairs=repair_table(study, jobs),
        plans=plans,
        res_step=_step_table(study, plans, supply, jobs),
        res_fuel=fuel.deliveries,
        res_consumer=consumer_table(study, supply, late),
        res_heat_storage=_tank_table(links),
        res_indoor=indoor_table(study, supply.accounts),
        options={"repair_spread": float(repair_spread)} | {n: getattr(own, n) for n in _DEFINING},
        solve_time_s=clock.elapsed,
        notes=tuple(notes),
    )


def check_recovery(study: Study, options: dict[str, Any]) -> None:
    """Refuse what `plan_recovery` would, if the study has crews or a schedule."""
    findings = Findings()
    _check_spread(options.get("repair_spread", 0), findings)
    if "repairs" in options:
        as_given(study, options["repairs"], findings)
    elif has_table(net_of(study), "crew"):
        routed(study, Clock(0), 0, {}, findings)
    findings.raise_problems()
    for warning in findings.warnings:
        _log.warning("%s", warning)


def _check_spread(spread: Any, findings: Findings) -> None:
    if not (is_number(spread) and 0 <= spread <= _WIDEST_SPREAD):
        text = f"is {spread!r}; give a share from 0 to {_WIDEST_SPREAD}, such as 0.5 for 50 %"
        findings.refuse("repair_spread", None, text)


def _checked(study: Study, given: dict[str, Any], spread: Any, findings: Findings) -> SolveOptions:
    """With the fixed sites by index."""
    names = [each.name for each in fields(SolveOptions)]
    text = f"is no option of plan_recovery or solve; choose from {listed(names, len(names))}"
    for name in sorted(given.keys() - names):
        findings.refuse(name, None, text)
    _check_spread(spread, findings)
    if given.get("reconfigure") in (False,):
        findings.refuse(
            "reconfigure", None, "a repair needs switching to be of use; leave this out"
        )
    findings.problems += consumers_of(study).problems
    findings.raise_problems()
    options = SolveOptions(**given)
    return replace(
        options, meg_buses=check_options(study, options, may_be_dark=True).meg_buses or None
    )


def _step_table(
    study: Study, plans: dict[int, Plan], supply: Chained, repairs: Sequence[Repair]
) -> pd.DataFrame:
    parts = [plan.res_step[:steps] for plan, _, steps in links_of(study, plans)]
    table = pd.concat(parts, ignore_index=True).rename_axis(parts[0].index.name)
    of_power = (one for one in supply.accounts if one.consumer.carrier == "power")
    out = sum(
        (customers_of(one) * one.missing * one.short for one in of_power), np.zeros(study.steps)
    )
    done = np.sort([step_after(study, one.done_h) for one in repairs])
    left = len(done) - np.searchsorted(done, np.arange(study.steps), side="right")
    return table.assign(customers_out=out, repairs_left=left)


def _tank_table(links: Sequence[Link]) -> pd.DataFrame:
    parts = []
    for plan, first, steps in links:
        own = plan.res_heat_storage[plan.res_heat_storage.step < steps]
        parts.append(own.assign(step=own.step + first))
    return pd.concat(parts).sort_values(["element", "step"], ignore_index=True)
