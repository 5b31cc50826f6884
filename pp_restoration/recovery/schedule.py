"""`schedule_repairs`."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..convert.power.columns import Reader
from ..data import Floats, Problem, Ref
from ..errors import Findings, listed
from ..inputs.checks import check_whole
from ..inputs.contents import elements_of, problem_of, reader_of, require_study
from ..inputs.study import Study
from ..naming import label
from ..planning.options import check_time_limit
from ..planning.recovery import step_after
from ..solver.clock import Clock
from .compiled.tours import Work
from .crews import Crews, crews_of
from .districts import compiled
from .drives import bus_of
from .jobs import jobs_of, refuse_untimed, returning_grids
from .network import Network, mended, network_of
from .routes import Router
from .timetable import Repair, repair_table, timed

_log = logging.getLogger(__name__)

Sites = Mapping[int, int | None]
"""The option `meg_buses`, by index."""

_BY_PLACE = (
    0.3,
    0.85,
)  # the share of the moves that join jobs nearby, as drives matter little or much


def schedule_repairs(study: Study, *, time_limit_s: float = 30, seed: int = 0) -> pd.DataFrame:
    """Routes for the crews of `net.crew`, with as little priced loss of supply as can be found.

    Args:
        study: What is damaged. Each such element needs a `repair_h`.
        time_limit_s: Wall-clock seconds. The search ends earlier once it finds nothing better.
        seed: Seeds the search.

    Returns:
        A row per job, in the order of completion: `crew`, `element_type`, `element`, `name`,
        `leave_h`, `arrive_h` and `done_h`. A lost grid that returns has only `done_h`. If the study
        has a start, `leave_time`, `arrive_time` and `done_time` follow.

    Raises:
        InputError: With every problem that was found.
    """
    require_study(study)
    findings = Findings()
    check_time_limit(findings, time_limit_s)
    check_whole(findings, "seed", seed, 0)
    findings.raise_problems()
    repairs = routed(study, Clock(time_limit_s), int(seed), {}, findings)
    if late := [one.ref for one in repairs if step_after(study, one.done_h) >= study.steps]:
        names = listed(label(elements_of(study), ref) for ref in late)
        text = f"the horizon ends before {names} can be used again; give more steps to plan that"
        findings.warn("steps", None, text)
    for warning in findings.warnings:
        _log.warning("%s", warning)
    return repair_table(study, repairs)


def routed(study: Study, clock: Clock, seed: int, sites: Sites, findings: Findings) -> list[Repair]:
    reader = reader_of(study, findings)
    jobs = jobs_of(study, reader)
    refuse_untimed(jobs.work_h, findings)
    grids = returning_grids(study, jobs.back_h, findings)
    work_h = {ref: hours for ref, hours in jobs.work_h.items() if hours != math.inf}
    crews = crews_of(study, reader, list(work_h))
    if work_h and not len(crews):
        text = (
            "none is in service; add one with create_crew, or give plan_recovery your own repairs"
        )
        findings.refuse("crew", None, text)
    findings.raise_problems()

    routes = [[job] if job >= 0 else [] for job in crews.begun.tolist()]
    begun = [one for row, own in enumerate(routes) for one in timed(crews, row, own, work_h, {})]
    if free := [job for job in range(len(work_h)) if job not in crews.begun]:
        fixed_h = grids | {one.ref: one.done_h for one in begun}
        router = _router(study, crews, work_h, free, fixed_h, sites)
        for route, found in zip(routes, router.routes(clock, seed), strict=True):
            route += [free[job] for job in found]
    repairs = [one for row, own in enumerate(routes) for one in timed(crews, row, own, work_h, {})]
    refuse_unreached(study, reader, repairs)
    findings.raise_problems()
    return [*repairs, *(Repair(ref, hours) for ref, hours in grids.items())]


def refuse_unreached(study: Study, reader: Reader, repairs: list[Repair]) -> None:
    """Only the first of each crew, since those after it may have a way."""
    stuck = {one.crew: one.ref for one in reversed(repairs) if not math.isfinite(one.done_h)}
    for ref in stuck.values():
        text = f"no crew can reach it; give travel_h a drive to bus {bus_of(study, reader, ref)}"
        reader.findings.refuse(ref[0], [ref[1]], f"{text}, or set its repair_h to inf")


def _router(
    study: Study,
    crews: Crews,
    work_h: Mapping[Ref, float],
    free: list[int],
    fixed_h: Mapping[Ref, float],
    sites: Sites,
) -> Router:
    refs, hours = list(work_h), np.array([*work_h.values()])
    jobs = [*(refs[job] for job in free), *fixed_h]
    network = network_of(study, whole := mended(study, jobs), jobs)
    network, arrivals_h = _with_megs(network, problem_of(study), whole, sites)

    first_h = crews.first_h.copy()
    for row, job in enumerate(crews.begun.tolist()):
        if job >= 0:
            first_h[row] = first_h[row, job] + hours[job] + crews.drive_h[job]
        first_h[row] += crews.shifts[row].worked(crews.ready_h[row])
    drive_h = crews.drive_h[np.ix_(free, free)]
    mean_h = drive_h[np.isfinite(drive_h)].mean()
    work = Work(
        hours=hours[free],
        drive_h=drive_h,
        first_h=np.ascontiguousarray(first_h[:, free]),
        worked_h=np.array([shifts.worked_h for shifts in crews.shifts]),
        step_h=study.step_h,
        weighed_h=_weighed_h(whole),
        haste=0.0,
        nearest=np.argsort(drive_h + np.diag(np.full(len(free), np.inf)), axis=1, kind="stable"),
        by_place=float(np.interp(mean_h / (mean_h + hours[free].mean() + 1e-9), (0, 1), _BY_PLACE)),
    )
    return Router(compiled(network)[0], work, np.array([*fixed_h.values(), *arrivals_h]))


def _with_megs(
    network: Network, now: Problem, whole: Problem, sites: Sites
) -> tuple[Network, list[float]]:
    """A MEG's arrival is one more job with a fixed end. One with a fixed site is a source there."""
    megs = network.megs.loc[[sites.get(index, 0) is not None for _, index in network.megs.ref]]
    buses = [sites.get(index, -1) for _, index in megs.ref]
    needs = [own | {job} for job, own in enumerate(megs.needs, network.jobs)]
    megs = megs.assign(needs=needs, bus=buses)
    fixed = megs[megs.bus >= 0]
    nodes = np.array([whole.grid.bus.tolist().index(bus) for bus in fixed.bus], dtype=np.int64)
    sources = fixed.assign(node=nodes, forms=True, is_grid=False)[network.sources.columns]
    network = replace(
        network,
        jobs=network.jobs + len(megs),
        megs=megs[megs.bus < 0],
        sources=pd.concat([network.sources, sources] if len(fixed) else [network.sources]),
    )
    return network, [*map(partial(_arrival_h, now), megs.ref, megs.bus)]


def _arrival_h(problem: Problem, meg: Ref, bus: int) -> float:
    """At its bus, or else at a typical site. One that is damaged can run once it is repaired."""
    if meg not in problem.units.ref:
        return 0.0
    row = problem.units.ref.index(meg)
    nodes = problem.grid.bus == bus if bus >= 0 else problem.fleet.sites[row]
    return float(np.median(problem.fleet.arrival_h[row, nodes])) if nodes.any() else math.inf


def _weighed_h(whole: Problem) -> Floats:
    """[step + 1] an hour counts with its priced demand, against the mean."""
    worth = whole.loss_price @ whole.loads.p_mw.clip(0)
    if whole.heat is not None:
        worth += whole.heat.price @ whole.heat.demand_mw
    weights = worth / worth.mean() if worth.any() else np.ones(whole.steps)
    return whole.step_h * np.append(0.0, weights.cumsum())
