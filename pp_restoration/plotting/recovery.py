"""Pictures of a recovery: who is back when, and where the crews are."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from ..data import Floats
from ..errors import InputError
from ..inputs.contents import elements_of, net_of, past_of, profiles_of
from ..inputs.heat_places import nearest_bus
from ..inputs.study import Study
from ..naming import short_label
from ..planning.recovery import Recovery
from ..recovery.summary import stays
from ..times import Times
from .geometry import Drawing, along, drawing_of
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LITERAL,
    MAP_INCHES,
    ORANGE,
    PALE,
    SERIES,
    SKY,
    axes,
    clipped,
    finish,
    legend,
    thousands,
)

_LETTERS_ACROSS = 105  # of the small type, in the width of the timeline
_MOST_IN_LEGEND = 12


def restoration_curve(recovery: Recovery, *, ax: Axes | None = None) -> Axes:
    """The customers without power over time, and how many are not yet back by their late times."""
    _require(recovery)
    ax, study, table = axes(ax), recovery.study, recovery.res_consumer
    hours, power = study.step_h * np.arange(study.steps + 1), table[table.carrier == "power"]
    late = [power.customers[~(power.back_late_h <= time_h)].sum() for time_h in hours[:-1]]
    ax.stairs(recovery.res_step.customers_out, hours, fill=True, color=SKY, label="Out, as planned")
    label = "Not back for good,\nby the late times"
    ax.stairs(late, hours, baseline=None, color=INK, linestyle="--", label=label)
    ax.yaxis.set_major_formatter(thousands())
    title = f"Customers without power: SAIDI {recovery.saidi_h:.3g} h"
    return finish(ax, title, _time_axis(ax, recovery, hours[-1]), "Customers")


def crew_timeline(recovery: Recovery, *, ax: Axes | None = None) -> Axes:
    """A row for each crew with its drives and jobs, and for each MEG with its sites."""
    _require(recovery)
    ax, study, net = axes(ax), recovery.study, elements_of(recovery.study)
    bars = [
        (
            _crew_name(net, row),
            row.leave_h,
            row.arrive_h,
            row.done_h,
            (row.element_type, row.element),
        )
        for row in recovery.repairs.sort_values("crew", kind="stable").itertuples()
    ]
    megs = [(short_label(net, ("meg", s.meg)), *s[2:5], ("bus", s.bus)) for s in stays(recovery)]
    last_h = max([bar[3] for bar in (*bars, *megs)], default=study.step_h)
    rows = list(dict.fromkeys(bar[0] for bar in (*bars, *megs)))
    for colour, own in ((BLUE, bars), (GREEN, megs)):
        for who, leave_h, arrive_h, done_h, ref in own:
            y, arrive_h = rows.index(who), np.nan_to_num(arrive_h)
            ax.barh(y, arrive_h - leave_h, 0.7, leave_h, color=ORANGE)
            ax.barh(y, done_h - arrive_h, 0.7, arrive_h, color=colour, edgecolor="white")
            name = clipped(short_label(net, ref))
            if len(name) < _LETTERS_ACROSS * (done_h - arrive_h) / last_h:
                look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "x-small"}
                ax.text((arrive_h + done_h) / 2, y, name, color="white", **look, **LITERAL)
    for crew, on_duty in profiles_of(study).get(("crew", "available"), {}).items():
        if (who := short_label(net, ("crew", crew))) in rows:
            off_h = study.step_h * np.flatnonzero(on_duty == 0)
            ax.barh(rows.index(who), study.step_h, 0.8, off_h, color="white", alpha=0.7)
    ax.set_yticks(range(len(rows)), map(clipped, rows), **LITERAL)
    ax.invert_yaxis()
    finish(ax, "Crews and MEGs", _time_axis(ax, recovery, last_h), "")
    kinds = {"Drive": ORANGE, "Repair; pale\nwhile off duty": BLUE, "MEG at its site": GREEN}
    legend(ax, [Patch(color=colour) for colour in kinds.values()], list(kinds))
    return ax


def crew_routes(recovery: Recovery, *, ax: Axes | None = None) -> Axes:
    """Each crew's way over the map, with its jobs numbered in turn. Drives are drawn straight."""
    _require(recovery)
    ax, net, past = axes(ax, MAP_INCHES), net_of(recovery.study), past_of(recovery.study)
    drawing = drawing_of(recovery.plans[0], geodata=True)
    ax.add_collection(LineCollection(list(drawing.branches.path), color=PALE, linewidth=0.8))
    for number, (crew, rows) in enumerate(recovery.repairs.groupby("crew")):
        depot = "bus", net.crew.loc[crew].get("depot_bus")
        start = _place(
            drawing,
            recovery.study,
            *(past.crews[crew].at if past and crew in past.crews else depot),
        )
        jobs = [
            _place(drawing, recovery.study, r.element_type, r.element) for r in rows.itertuples()
        ]
        colour, name = SERIES[number % len(SERIES)], clipped(short_label(net, ("crew", crew)))
        label = name if number < _MOST_IN_LEGEND else ""
        ax.plot(*np.array([start, *jobs]).T, color=colour, linewidth=1.2, label=label)
        ax.plot(*start, "s", color=GREY, markersize=8, label="" if number else "Start")
        for turn, (x, y) in enumerate(jobs, start=1):
            ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colour}
            if np.isfinite(x):
                ax.text(x, y, str(turn), ha="center", va="center", fontsize="x-small", bbox=ring)
    ax.set_title("The crews' routes", loc="left", fontsize="medium", fontweight="bold")
    ax.set_axis_off()
    ax.autoscale_view()
    if drawing.aspect is not None:
        ax.set_aspect(drawing.aspect, adjustable="datalim")
    legend(ax, *ax.get_legend_handles_labels())
    return ax


def _require(recovery: Any) -> None:
    if not isinstance(recovery, Recovery):
        kind = type(recovery).__name__
        raise InputError(f"recovery: is a {kind}; give the result of plan_recovery")


def _crew_name(net: Any, row: Any) -> str:
    """What needs no crew has a row of its own."""
    ref = (row.element_type, row.element) if pd.isna(row.crew) else ("crew", row.crew)
    return short_label(net, ref)


def _place(drawing: Drawing, study: Study, table: str, index: Any) -> Floats:
    """NaN for what has none."""
    branches = drawing.branches
    if len(paths := branches.path[(branches.table == table) & (branches.element == index)]):
        return along(paths.iloc[0], np.array([0.5]))[0]
    if table in (net := net_of(study)):
        bus = index if table == "bus" else net[table].get("bus", {}).get(index)
    else:
        bus = nearest_bus(study, (table, index))
    return drawing.places.get(bus, np.full(2, np.nan))


def _time_axis(ax: Axes, recovery: Recovery, last_h: float) -> str:
    """Gives its label."""
    ax.set_xlim(0, last_h)
    if recovery.study.start is None:
        return "Hours from the start"
    ticks = [hours for hours in ax.get_xticks().tolist() if hours <= last_h]
    ax.set_xticks(ticks, [*map(Times(recovery.study).at, ticks)], fontsize="small")
    return ""
