"""`advance`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..convert.multinet import split_multinet
from ..data import Ref
from ..data.past import Past
from ..errors import Findings, InputError
from ..heat_library import is_multinet
from ..inputs.checks import check_whole, has_table, is_whole, require_net
from ..inputs.contents import (
    add_notes,
    arguments_of,
    following,
    heat_net_of,
    history_of,
    net_of,
    problem_of,
    profiles_of,
    settings_of,
)
from ..inputs.isolation import lost_grids
from ..inputs.limits import MAX_STEPS
from ..inputs.outdoor import outdoor_from
from ..inputs.profiles import Profiles, given_profiles, normalise_profiles
from ..inputs.references import tables_of
from ..inputs.settings import named_elements
from ..inputs.start import check_start, clock_times
from ..inputs.strikes import branch_strikes, check_one_sample
from ..inputs.study import NO_NEWS, Study
from ..inputs.window import failures_from, history_from
from ..planning.operate import require_plan
from ..planning.plan import Plan
from ..planning.recovery import Link, Recovery
from .edits import edits
from .progress import Progress
from .resumption import Resumption


class News(NamedTuple):
    """What has happened since a plan was made, and what is to change."""

    failures: pd.DataFrame  # the checked rows of one sample
    damaged: set[Ref]
    repaired: set[Ref]
    changes: Mapping[str, Any]  # arguments of Study


def advance(
    plan: Plan | Recovery,
    step: int,
    *,
    strike: pd.DataFrame | None = None,
    damaged: Any = None,
    repaired: Any = None,
    **study_changes: Any,
) -> Study:
    """The study of the remaining steps, from the state that the plan has reached.

    Switches, loads, MEGs, fuel, running units, batteries, tanks, indoor temperatures and the water
    in the pipes go on from where they are. `solve` then starts from the rest of the plan, and the
    new switching order lists only the changes.

    Args:
        plan: The plan that has been followed so far. Of a Recovery, the repairs that were due
            count as done unless they are given as `damaged`, and its crews go on from their jobs.
        step: The first step that is not over. It becomes step 0.
        strike: What has failed since the plan was made, as the rows of one sample of a strike
            table. The dispatch met each failure without foresight.
        damaged: What is lost now in addition, in any form that `Study` takes. It may be a grid.
        repaired: What is back, likewise. A grid that returns is `{"ext_grid": [0]}`.
        study_changes: Arguments of `Study` that are to change. More `steps` extend the horizon.
            New `profiles` and `strikes` count from the new step 0, and the old ones go on where
            none are given. A cell of `net` that differs from `plan.study.net` holds for now.

    Raises:
        InputError: With every problem that was found.
    """
    if not isinstance(plan, Recovery):
        require_plan(plan)
    study, findings = plan.study, Findings()
    step = _checked_step(study, step, study_changes)
    changes = _with_plain_nets(study, study_changes, findings)
    net = tables_of(changes.get("net", net_of(study)), changes.get("heat_net", heat_net_of(study)))
    news = News(
        check_one_sample(strike, net_of(study), settings_of(study), findings, MAX_STEPS + 1),
        set(named_elements(net, damaged, "damaged", findings)),
        set(named_elements(net, repaired, "repaired", findings)),
        changes,
    )
    later = news.failures[news.failures.step > step]
    names = map("{} {}".format, later.element_type, later.element)
    findings.refuse("strike,", names, f"fails after step {step}; give only what has happened")
    if isinstance(plan, Recovery):
        past, arguments = _from_recovery(plan, step, news, findings)
    else:
        past, arguments = moved_on(study, Link(plan, 0, step), news, findings)
    return _with_notes(following(past, arguments), study, step, study_changes, findings)


def _with_plain_nets(
    study: Study, changes: Mapping[str, Any], findings: Findings
) -> dict[str, Any]:
    arguments = arguments_of(study, "advance", changes)
    own = {name: arguments[name] for name in changes}
    if is_multinet(arguments["net"]):
        own["net"], own["heat_net"] = split_multinet(arguments["net"], findings)
    require_net(own.get("net", net_of(study)), "net", "bus", "pandapower")
    return own


def _from_recovery(
    recovery: Recovery, step: int, news: News, findings: Findings
) -> tuple[Past, dict[str, Any]]:
    nets = {name: net for name, net in news.changes.items() if name in ("net", "heat_net")}
    resumption = Resumption(recovery, step, nets)
    plan, first, _ = resumption.link
    own = News(
        failures_from(news.failures, first, MAX_STEPS + 1).dropna(),
        news.damaged,
        resumption.repaired(news.damaged, news.repaired, findings),
        {**news.changes, **resumption.nets},
    )
    past, arguments = moved_on(recovery.study, Link(plan, first, step - first), own, findings)
    return resumption.completed(past, tables_of(arguments["net"], arguments["heat_net"])), arguments


def _checked_step(study: Study, step: Any, changes: Mapping[str, Any]) -> int:
    findings, last = Findings(), study.steps - ("steps" not in changes)
    if is_whole(step) and step == study.steps > last:
        raise InputError(f"step: is {step}, so no step is left; give steps to extend the horizon")
    check_whole(findings, "step", step, 0, last)
    findings.raise_problems()
    return int(step)


def _with_notes(
    later: Study, earlier: Study, step: int, changes: Mapping[str, Any], findings: Findings
) -> Study:
    left = earlier.steps - step
    if later.steps > left and "strikes" not in changes and history_of(later) is not None:
        text = f"the history has no failures after step {left - 1}"
        findings.warn("strikes", None, f"{text}; give strikes for the longer horizon")
    add_notes(later, findings)
    return later


def moved_on(
    whole: Study, link: Link, news: News, findings: Findings
) -> tuple[Past, dict[str, Any]]:
    """The past and the arguments of the study that follows a link. Its series are the `whole`'s."""
    plan, first, step = link
    study, study_changes, now = plan.study, news.changes, first + step
    arguments = arguments_of(study, "advance", {}) | dict(study_changes)
    net, back = arguments["net"], news.repaired
    failed = set(zip(news.failures.element_type, map(int, news.failures.element), strict=True))
    lost = failed | news.damaged
    steps = study_changes.get("steps", whole.steps - now)
    rest = _damage_now(study, failed, lost, back, findings) | {
        "steps": whole.steps - now,
        "start": study.start and clock_times(study.start, step * study.step_h),
        "strikes": history_from(whole, now, int(steps) if is_whole(steps) else MAX_STEPS),
        "outdoor_t_k": outdoor_from(settings_of(whole).outdoor_t_k, now),
    }
    if "live_grids" in study_changes and any(table == "ext_grid" for table, _ in lost | back):
        findings.refuse("live_grids", None, "damaged or repaired names a grid too; use one way")
    arguments |= {name: value for name, value in rest.items() if name not in study_changes}
    arguments["profiles"] = _profiles_from(whole, now, arguments, study_changes, findings)
    findings.raise_problems()

    known = branch_strikes(news.failures, problem_of(study).grid, Findings())
    progress = Progress(plan, step, next(iter(known.values()), ()))
    returned = named_elements(net, {"ext_grid": arguments["live_grids"]}, "live_grids", Findings())
    mended = back | (set(returned) & set(lost_grids(study)))
    standing = progress.standing(net, mended)
    other = {
        name for name, value in study_changes.items() if name != "steps" or value != rest[name]
    }
    unchanged = not (lost or back or other - NO_NEWS)
    changed = (
        *edits(net_of(study), net),
        *edits(heat_net_of(study), arguments["heat_net"]),
        *sorted(other - {"name", "live_grids", "net", "heat_net"}),
    )
    past = progress.past(standing, mended, unchanged, changed)
    if plan.options.get("from_model"):
        text = "comes from a Pyomo model, whose changes the new study lacks; give it to build_model"
        findings.warn("plan", None, f"{text}, and make them again")
    return past, arguments | {
        "net": standing.net,
        "heat_net": progress.heat_net(arguments["heat_net"], mended),
    }


def _damage_now(
    study: Study, failed: set[Ref], lost: set[Ref], back: set[Ref], findings: Findings
) -> dict[str, Any]:
    """A strike may have been repaired already. A grid that is lost also leaves the live ones."""
    grids = {("ext_grid", index) for index in study.live_grids}
    out = {*study.damaged, *failed, *(("ext_grid", int(i)) for i in net_of(study).ext_grid.index)}
    for table, index in sorted(back - (out - grids)):
        findings.refuse(f"repaired, {table}", [index], "is not damaged or lost; leave it out")
    for table, index in sorted(back & (lost - failed)):
        findings.refuse(table, [index], "is both in damaged and in repaired; keep one")
    grids = {ref for ref in (grids | back) - lost if ref[0] == "ext_grid"}
    return {
        "damaged": sorted(({*study.damaged} | lost) - back),
        "live_grids": sorted(index for _, index in grids),
    }


def _profiles_from(
    study: Study, step: int, new: Mapping[str, Any], changes: Mapping[str, Any], findings: Findings
) -> Profiles:
    """The new series, and the rest of each old one whose element has none."""
    if not check_whole(findings, "steps", new["steps"], 1, MAX_STEPS):
        return {}
    start = check_start(new["start"], findings)
    horizon = replace(settings_of(study), steps=int(new["steps"]), start=start)
    nets = new["net"], new["heat_net"]
    power, heat = given_profiles(changes.get("profiles"), *nets, horizon, findings)
    profiles = power | heat
    for (table, column), old in profiles_of(study).items():
        there: Any = next((net[table].index for net in nets if has_table(net, table)), [])
        given = profiles.get((table, column), pd.DataFrame())
        if len(old) < step + horizon.steps:
            old = _continued(study, (table, column), step + horizon.steps)
        rest = old.loc[step:, old.columns.isin(there) & ~old.columns.isin(given.columns)]
        if len(rest) < horizon.steps:
            text = (
                f"ends after {len(rest)} of the {horizon.steps} steps; give a new one in profiles"
            )
            findings.refuse(f"profile {table}.{column}, {table}", rest.columns, text)
        rest = rest.reset_index(drop=True).iloc[: horizon.steps]
        profiles[table, column] = pd.concat([rest, given], axis=1)
    return profiles


def _continued(study: Study, key: tuple[str, str], steps: int) -> pd.DataFrame:
    """A profile that came from the nets' controllers, for more steps if they have them."""
    old, horizon = profiles_of(study)[key], replace(settings_of(study), steps=steps)
    power, heat = normalise_profiles(None, net_of(study), heat_net_of(study), horizon, Findings())
    longer = (power | heat).get(key, pd.DataFrame()).reindex(range(steps), columns=old.columns)
    is_same = longer.notna().all(axis=None) and np.allclose(longer[: len(old)], old)
    return longer if is_same else old
