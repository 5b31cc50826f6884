"""How a plan runs through the day."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..data import Dispatch, Floats, Heat, Problem
from ..errors import Findings, InputError, listed
from ..inputs.checks import is_collection
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.settings import named_elements
from ..inputs.stored_heat import stored_heat_mwh
from ..inputs.study import Study
from ..naming import label
from ..planning.operate import one_strike, operator_of, require_plan
from ..planning.plan import Plan
from ..supply.consumers import consumers_of
from ..supply.table import Supply
from ..supply.views import by_step
from ..times import Times
from .style import (
    BLUE,
    CHART_INCHES,
    GREEN,
    INK,
    LITERAL,
    ORANGE,
    PALE,
    RED,
    SKY,
    axes,
    clipped,
    finish,
)

_MOST_UNITS = 12
_LANE = 1.3  # a unit's capacity is 1 high
_CALM, _STRUCK = "No further failure", "With the failures"


def reserve_bands(
    plan: Plan,
    *,
    strike: pd.DataFrame | None = None,
    units: Iterable[tuple[str, int | str]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each unit's reserve band and dispatch, in a lane that runs from 0 to its capacity.

    Args:
        plan: The plan to show.
        strike: The rows of one sample of a strike table. Its dispatch is shown as well.
        units: Such as `[("meg", 0), ("sgen", "Mill CHP")]`. By default the 12 largest with a band.
        ax: Where to draw.
    """
    require_plan(plan)
    problem = problem_of(plan.study)
    chosen, days = _chosen_units(plan, units), _days(plan, strike)
    ax, edges = axes(ax, bands_inches(len(chosen))), _edges(plan)
    bands = plan.res_unit.sort_values("step").groupby(["element_type", "element"])
    names = []
    for lane, unit in enumerate(chosen):
        size, floor = problem.units.p_max[unit].max(), -_LANE * lane
        band, scale = bands.get_group(problem.units.ref[unit]), 1 / (size or 1.0)
        low, high = (floor + scale * band[name].to_numpy() for name in ("low_mw", "high_mw"))
        hide = "_" * (lane > 0)  # matplotlib leaves such labels out of the legend
        ax.axhspan(floor, floor + 1, color=PALE, alpha=0.2, linewidth=0)
        ax.stairs(high, edges, baseline=low, fill=True, color=SKY, label=f"{hide}Reserve band")
        for name, day in days.items():
            _steps(ax, floor + scale * day.p_mw[unit], edges, hide + name, name == _STRUCK)
        names.append(f"{_unit_name(plan.study, unit)}\n0 to {size:.3g} MW")
    ax.set_yticks(0.5 - _LANE * np.arange(len(chosen)), names, fontsize="small", **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(-_LANE * (len(chosen) - 1) - 0.15, 1.15))
    total = problem.units.banded.sum()
    part = f", {len(chosen)} of {total} units" if len(chosen) < total else ""
    finish(ax, f"Reserve bands and dispatch{part}", _time_axis(ax, plan.study), "").yaxis.grid(
        False
    )
    return ax


def heat_balance(plan: Plan, *, strike: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
    """The heat fed in by each kind of plant, against the heat that is wanted and served.

    What is fed in beyond the served heat is lost or stored. With `strike`, the rows of one
    sample, the plot shows that day in place of the day without further strikes.
    """
    heat = _heat_of(plan)
    name, day = _days(plan, strike).popitem()
    ax, edges, units = axes(ax), _edges(plan), problem_of(plan.study).units
    made = units.heat_ratio[:, None] * day.p_mw - day.dumped_mw
    boiled = problem_of(plan.study).boiled_mw(day)[heat.is_source]
    parts = {
        "CHP": made[units.of_kind("chp")].sum(axis=0),
        "Electric heaters": made[units.of_kind("heater")].sum(axis=0),
        "Other plants": boiled.sum(axis=0),
        "From tanks": day.tank_mw.clip(0).sum(axis=0),
    }
    below = np.zeros(plan.study.steps)
    for (plants, mw), colour in zip(parts.items(), (SKY, ORANGE, GREEN, BLUE), strict=True):
        if mw.max() > 1e-6:
            ax.stairs(below + mw, edges, baseline=below, fill=True, color=colour, label=plants)
            below = below + mw
    supply = Supply.of(consumers_of(plan.study), problem_of(plan.study), day)
    demand, served = by_step(supply, of_heat=True)
    _steps(ax, served, edges, "Served", False)
    ax.stairs(demand, edges, baseline=None, color=INK, lw=2.5, ls=":", label="Demand")
    ax.set(ylim=(0, None))
    return finish(ax, f"Heat balance: {name.lower()}", _time_axis(ax, plan.study), "Heat (MW)")


def stored_heat(plan: Plan, *, strike: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
    """The heat in the pipes against that before the event, as in `res_step.stored_heat_mwh`.

    With `strike`, the rows of one sample, the plot shows that day as well.
    """
    _heat_of(plan)
    days = _days(plan, strike)
    ax, edges = axes(ax), _edges(plan)
    ax.axhline(0, color=INK, linewidth=0.6)
    for name, day in days.items():
        colour, dashes = (RED, "--") if name == _STRUCK else (BLUE, "-")
        mwh = stored_heat_mwh(plan.study, day)
        ax.plot(edges, mwh, color=colour, linestyle=dashes, label=name)
    return finish(
        ax, "Heat stored in the pipes", _time_axis(ax, plan.study), "Change since the event (MWh)"
    )


def bands_inches(units: int) -> tuple[float, float]:
    return CHART_INCHES[0], 1.2 + 0.62 * min(units, 3 * _MOST_UNITS)


def default_units(problem: Problem) -> list[int]:
    banded = np.flatnonzero(problem.units.banded)
    by_size = np.argsort(-problem.units.p_max[banded].max(axis=1), kind="stable")
    return sorted(banded[by_size[:_MOST_UNITS]].tolist())


def _chosen_units(plan: Plan, units: Any) -> list[int]:
    problem = problem_of(plan.study)
    known = {problem.units.ref[unit]: int(unit) for unit in np.flatnonzero(problem.units.banded)}
    if not known:
        raise InputError("plan: no unit holds a reserve band; add a MEG with create_meg")
    if units is None:
        return default_units(problem)
    pairs, findings = list(units) if is_collection(units) else [], Findings()
    given = [named_elements(net_of(plan.study), [pair], "units", findings) for pair in pairs]
    if not given or not all(refs and refs[0] in known for refs in given):
        raise InputError(f"units: is {units!r}; give a list with some of {listed(known)}")
    return [known[refs[0]] for refs in dict.fromkeys(given)]


def _unit_name(study: Study, unit: int) -> str:
    units = problem_of(study).units
    prefix = {"chp": "CHP, ", "heater": "Heater, "}.get(units.kind[unit], "")
    return prefix + clipped(label(net_of(study), units.ref[unit]))


def _time_axis(ax: Axes, study: Study) -> str:
    """The data stay in hours. With a start, the ticks are clock times. Returns the axis's label."""
    times = Times(study)
    ax.set_xlim(0, times.horizon_h)
    if study.start is None:
        return "Time (h)"
    ticks = [*times.ticks(), times.horizon_h]
    ax.set_xticks(ticks, [re.sub(r" (?=\d\d:)", "\n", times.at(hours)) for hours in ticks])
    return ""


def _days(plan: Plan, strike: pd.DataFrame | None) -> dict[str, Dispatch]:
    operator, failures = operator_of(plan), one_strike(plan.study, strike)
    days = {_CALM: operator.dispatch(())}
    if strike is not None and len(strike):
        days[_STRUCK] = operator.dispatch(failures)
    return days


def _heat_of(plan: Plan) -> Heat:
    require_plan(plan)
    if heat_net_of(plan.study) is None:
        raise InputError("plan: its study has no heat net; give the Study one and solve again")
    if (heat := problem_of(plan.study).heat) is None:
        raise InputError("plan: damage stops all water in its heat net; draw one after a repair")
    return heat


def _edges(plan: Plan) -> Floats:
    return np.linspace(0, plan.study.steps * plan.study.step_h, plan.study.steps + 1)


def _steps(ax: Axes, values: Floats, edges: Floats, name: str, struck: bool) -> None:
    colour, dashes = (RED, "--") if struck else (INK, "-")
    ax.stairs(values, edges, baseline=None, color=colour, ls=dashes, lw=1.2, label=name, zorder=3)
