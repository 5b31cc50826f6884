"""What `replan` takes over from a recovery, and what it says of the new one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..data import Ref
from ..event.changes import actions_now
from ..inputs.checks import has_table
from ..inputs.contents import elements_of
from ..inputs.references import tables_of
from ..inputs.study import Study
from ..planning.recovery import Recovery, link_at, step_after
from ..recovery.summary import name_of
from ..times import Times
from .news import same_sites

_MOST_CONSUMERS = 15


def awaited(recovery: Recovery, step: int) -> dict[Ref, bool]:
    """The repairs that are not in use before a step, and whether each is due by then."""
    first, study = link_at(recovery, max(step - 1, 0)).first, recovery.study
    steps = {
        (r.element_type, r.element): step_after(study, r.done_h)
        for r in recovery.repairs.itertuples()
    }
    return {ref: own <= step for ref, own in steps.items() if own > first}


def counted_from(study: Study, retimed: Sequence[Ref], later_h: float) -> Study:
    """Hours that are left at some time within step 0, as hours from its beginning."""
    if not (retimed and later_h):
        return study
    nets = study.net, study.heat_net
    net = tables_of(*nets)
    for table, index in retimed:
        net[table]["repair_h"] = pd.to_numeric(net[table].repair_h, "coerce") + later_h * (
            net[table].index == index
        )
    return study.replace(net=nets[0], heat_net=nets[1])


def same_recovery(
    earlier: Recovery, study: Study, step: int, late: Sequence[Ref], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The options of `plan_recovery`. Crews get new routes. Without any, the times go on, and a
    `late` job is done after its `repair_h`."""
    options, net = (
        earlier.options | {"meg_buses": same_sites(earlier.options, study)},
        elements_of(study),
    )
    if given.get("method", options["method"]) != options["method"]:
        options |= dict.fromkeys(("confidence", "radius_h", "max_failures", "max_outage_h"))
    if not has_table(net, "crew"):
        done_h = {
            (r.element_type, r.element): r.done_h - step * study.step_h
            for r in earlier.repairs.itertuples()
        }
        done_h |= {ref: net[ref[0]].repair_h[ref[1]] for ref in late}
        rows = [
            (*ref, h) for ref, h in done_h.items() if ref in study.damaged and ref[0] != "ext_grid"
        ]
        options["repairs"] = pd.DataFrame(
            [row for row in rows if row[2] > 0], columns=["element_type", "element", "done_h"]
        )
    return options


def describe_changes(earlier: Recovery, step: int, later: Recovery, order: pd.DataFrame) -> str:
    return "\n".join([*actions_now(order), *_moved_times(earlier, step, later)])


def _moved_times(earlier: Recovery, step: int, later: Recovery) -> Iterator[str]:
    """Those who must be told: they are back later than they were promised."""
    keys, times = ["carrier", "element_type", "element"], Times(later.study)
    rows = later.res_consumer.merge(
        earlier.res_consumer[[*keys, "back_late_h"]], on=keys, suffixes=("", "_was")
    )
    promised_h = (rows.back_late_h_was - step * later.study.step_h).clip(lower=0)
    broken = rows.assign(was_h=promised_h)[promised_h.notna() & ~(rows.back_h <= promised_h)]
    if broken.empty:
        yield "\nEvery late time that was given still holds as planned."
        return
    yield "\nBack later than their late time"
    for row in broken.sort_values("priority")[:_MOST_CONSUMERS].itertuples():
        now = "not within the horizon" if pd.isna(row.back_h) else times.at(row.back_h)
        was = f"was to be back by {times.at(row.was_h)}" if row.was_h else "was to have supply"
        yield f"  {name_of(later.study, row)}, priority {row.priority}: {now}; it {was}"
    if len(broken) > _MOST_CONSUMERS:
        yield f"  and {len(broken) - _MOST_CONSUMERS} more"
