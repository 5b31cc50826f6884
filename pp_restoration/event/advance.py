"""`advance`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..convert.multinet import split_multinet
from ..data import Ref, Strike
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
from ..inputs.probabilities import sample_probabilities, with_probabilities
from ..inputs.profiles import Profiles, given_profiles, normalise_profiles
from ..inputs.settings import named_elements
from ..inputs.start import check_start, clock_times
from ..inputs.strike_horizon import Horizon, marked
from ..inputs.strikes import COLUMNS, Row, branch_strikes, check_one_sample, strike_table
from ..inputs.study import NO_NEWS, Study
from ..planning.operate import require_plan
from ..planning.plan import Plan
from .edits import edits
from .progress import Progress


def advance(
    plan: Plan,
    step: int,
    *,
    strike: pd.DataFrame | None = None,
    damaged: Any = None,
    repaired: Any = None,
    **study_changes: Any,
) -> Study:
    """The study of the remaining steps, from the state that the plan has reached.

    Switches, loads, MEGs, fuel, running units, batteries and the water in the pipes go on from
    where they are. `solve` then starts from the rest of the plan, and the new switching order
    lists only the changes.

    Args:
        plan: The plan that has been followed so far.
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
    require_plan(plan)
    study, findings = plan.study, Findings()
    last = study.steps - ("steps" not in study_changes)
    if is_whole(step) and step == study.steps > last:
        raise InputError(f"step: is {step}, so no step is left; give steps to extend the horizon")
    check_whole(findings, "step", step, 0, last)
    findings.raise_problems()
    step, arguments = int(step), arguments_of(study, "advance", study_changes)
    if is_multinet(arguments["net"]):
        arguments["net"], arguments["heat_net"] = split_multinet(arguments["net"], findings)
    require_net(net := arguments["net"], "net", "bus", "pandapower")
    failed, failures = _failures(study, strike, step, findings)
    lost = {*failed, *named_elements(net, damaged, "damaged", findings)}
    back = set(named_elements(net, repaired, "repaired", findings))
    moved_on = _damage_now(study, failed, lost, back, findings) | {
        "steps": study.steps - step,
        "start": study.start and clock_times(study.start, step * study.step_h),
        "strikes": _history_from(study, step),
    }
    if "live_grids" in study_changes and any(table == "ext_grid" for table, _ in lost | back):
        findings.refuse("live_grids", None, "damaged or repaired names a grid too; use one way")
    arguments |= {name: value for name, value in moved_on.items() if name not in study_changes}
    arguments["profiles"] = _profiles_from(study, step, arguments, study_changes, findings)
    findings.raise_problems()

    progress = Progress(plan, step, failures)
    standing = progress.standing(net)
    returned = named_elements(net, {"ext_grid": arguments["live_grids"]}, "live_grids", Findings())
    mended = bool(back or set(returned) & set(lost_grids(study)))
    news = {
        name for name, value in study_changes.items() if name != "steps" or value != moved_on[name]
    }
    unchanged = not (lost or back or news - NO_NEWS)
    changed = (
        *edits(net_of(study), net),
        *edits(heat_net_of(study), arguments["heat_net"]),
        *sorted(news - {"name", "live_grids", "net", "heat_net"}),
    )
    past = progress.past(standing, mended, unchanged, changed)
    later = following(past, arguments | {"net": standing.net})
    if (
        later.steps > study.steps - step
        and "strikes" not in study_changes
        and later.strikes is not None
    ):
        text = f"the history has no failures after step {study.steps - step - 1}"
        findings.warn("strikes", None, f"{text}; give strikes for the longer horizon")
    if plan.options.get("from_model"):
        text = "comes from a Pyomo model, whose changes the new study lacks; give it to build_model"
        findings.warn("plan", None, f"{text}, and make them again")
    add_notes(later, findings)
    return later


def _failures(study: Study, table: Any, step: int, findings: Findings) -> tuple[set[Ref], Strike]:
    """The elements that a strike has taken out, and the strike as the earlier plan met it."""
    rows = check_one_sample(table, net_of(study), settings_of(study), findings, MAX_STEPS + 1)
    refs = list(zip(rows.element_type, map(int, rows.element), strict=True))
    later = ["{} {}".format(*ref) for ref, at in zip(refs, rows.step, strict=True) if at > step]
    findings.refuse("strike,", later, f"fails after step {step}; give only what has happened")
    known = branch_strikes(rows, problem_of(study).grid, Findings())
    return set(refs), next(iter(known.values()), ())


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


def _history_from(study: Study, step: int) -> pd.DataFrame | None:
    """Each sample without the failures whose time has passed. It stays as likely as it was."""
    if (history := history_of(study)) is None:
        return None
    days: dict[Any, list[Row]] = {sample: [] for sample in history["sample"]}
    for sample, kind, element, at in history[list(COLUMNS)].dropna().itertuples(index=False):
        if at >= step:
            days[sample].append((sample, kind, element, at - step))
    rest = strike_table(row for s, rows in days.items() for row in rows or [(s, None, None, None)])
    if chances := sample_probabilities(history):
        rest = with_probabilities(rest, chances)
    return marked(rest, Horizon(None, study.step_h))  # `advance` itself warns of a longer horizon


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
