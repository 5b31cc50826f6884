"""A decision from a plan's tables, held to the limits of the study in which it is to run."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..data import UNUSED, Bools, Ints, Layout, Problem, Schedule
from ..errors import Findings
from ..model.schedule import broken_rules
from ..physics.graph import components
from ..solver.space import LayoutSpace

_log = logging.getLogger(__name__)

_FUEL_ROUNDING = 1e-5

_BREACHES = {
    "availability": "is off at step {}, but a plan does not switch it; keep it on, or take it out "
    "of the study",
    "minimum_times": "starts or stops too soon for its min_up_h or min_down_h at step {}; keep it "
    "on or off for longer",
    "owed_times": "still owes its min_up_h or min_down_h from the earlier plan at step {}; keep it "
    "as it was until then",
    "band_limits": "its band reaches below its min_p_mw at step {}; raise low_mw, or switch it off",
    "ramps": "cannot reach all of its band at step {} from all of the one before; narrow the "
    "bands, or raise its ramp_mw_per_h",
    "first_ramps": "cannot reach all of its band at step {} from its last output; move the band, "
    "or raise its ramp_mw_per_h",
}
"""Words for the model's families of rows."""


def with_stops(problem: Problem, layout: Layout, schedule: Schedule) -> Problem:
    """The model in which each unit may be off that the schedule leaves off."""
    units = problem.units
    off = (problem.present(layout.sites) & (schedule.on < 0.5)).any(axis=1) & units.banded
    return replace(problem, units=replace(units, optional=units.optional | off))


def with_pauses(problem: Problem) -> Problem:
    """The model for a schedule that was not made for it, and may leave a pump without power."""
    heat = problem.heat
    assert heat is not None
    pumps = tuple(pump._replace(may_pause=True) for pump in heat.pumps)
    return replace(problem, heat=replace(heat, pumps=pumps))


def check_sites(
    problem: Problem, layout: Layout, meg_buses: Mapping[int, int], findings: Findings
) -> None:
    """A site that the solve's `meg_buses` has named need not be one of the usual ones."""
    grid, units = problem.grid, problem.units
    named = {
        meg: site
        for meg, site in enumerate(layout.sites)
        if site != UNUSED
        and meg_buses.get(units.ref[meg][1]) == grid.bus[site]
        and grid.meg_site[site]
    }
    space = LayoutSpace(problem, named, reconfigure=True, parallel=True)
    for meg, site in enumerate(layout.sites):
        rows = [units.ref[meg][1]]
        if site != UNUSED and grid.faulted[site]:
            findings.refuse("plan.res_meg", rows, "its bus lies in a faulted section; move it")
        elif not space.takes(meg, site):
            text = (
                "the study does not allow its bus; choose one that is meg_connectable, within its "
                "max_vn_kv and its reach, and leave a MEG in place until its min_up_h is over"
            )
            findings.refuse("plan.res_meg", rows, text)


def check_sources(problem: Problem, layout: Layout, parallel: bool, findings: Findings) -> None:
    """An island has at most one live grid, and one MEG unless they may run in `parallel`."""
    units, nodes = problem.units, layout.unit_nodes(problem.units)
    island = components(problem.grid, layout.closed(problem.grid.branches))[nodes]

    def sharing(rivals: Bools, place: Ints) -> list[int]:
        among = np.flatnonzero(rivals & (nodes != UNUSED))
        return [units.ref[u][1] for u in among if (place[among] == place[u]).sum() > 1]

    grids = sharing(units.of_kind("grid") & units.forming, island)
    text = "are live, and joined by what the plan has closed; open a branch between them"
    findings.refuse("plan, ext_grid", grids, text)
    text = "share a microgrid; open a branch between them, or solve with parallel_megs=True"
    megs = sharing(units.of_kind("meg"), nodes if parallel else island)
    findings.refuse("plan.res_meg", megs, "share a bus; move one" if parallel else text)


def check_schedule(
    problem: Problem, layout: Layout, schedule: Schedule, findings: Findings
) -> None:
    """Every row of the first stage but that of the fuel, which only ends a unit's day early."""
    problem, present = with_stops(problem, layout, schedule), problem.present(layout.sites)
    for (family, unit), step in broken_rules(problem, schedule, present).items():
        if family != "fuel":
            table, index = problem.units.ref[unit]
            findings.refuse(f"plan.res_unit, {table}", [index], _BREACHES[family].format(step))


def until_dry(problem: Problem, schedule: Schedule) -> Schedule:
    """Each MEG keeps its bands while its fuel lasts at their tops, uses up the rest, and stops."""
    units, step_h = problem.units, problem.step_h
    on, low, high = (values.copy() for values in vars(schedule).values())
    idle_l, l_per_mw = step_h * units.idle_l_per_h, step_h * units.l_per_mwh
    used_l = (idle_l[:, None] * on + l_per_mw[:, None] * high).cumsum(axis=1)
    dry = used_l > (units.fuel_l + _FUEL_ROUNDING * (units.fuel_l + l_per_mw))[:, None]
    for meg in np.flatnonzero(dry.any(axis=1)):
        step = int(dry[meg].argmax())
        top = high[meg, step] - (used_l[meg, step] - units.fuel_l[meg]) / max(l_per_mw[meg], 1e-9)
        high[meg, step], low[meg, step] = top, min(low[meg, step], top)
        end = step + int(top > 0 and top >= units.p_min[meg])
        on[meg, end:] = low[meg, end:] = high[meg, end:] = 0.0
        _log.warning(
            "plan.res_unit, meg %s: its bands take %.0f L at their tops and it has %.0f L, so it "
            "runs dry in step %d; lower high_mw, or raise its fuel_l",
            *(units.ref[meg][1], used_l[meg, -1], units.fuel_l[meg], step),
        )
    return Schedule(on, low, high)
