"""A plan in words: first what to do, then who is left without supply, then how sure it is."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import listed

if TYPE_CHECKING:
    from .plan import Plan

_WIDTH = 96
_MOST_LISTED = 40
_ONE = {"lines": "line", "transformers": "transformer", "bus-bus switches": "bus-bus switch"}
_KINDS = {"chp": "CHP", "gen": "generator"}
_METHODS = {
    "dro": "the worst distribution within {radius:.3g} line-hours of the history",
    "stochastic": "the history",
    "robust": "the worst single day",
    "deterministic": "the history's average day",
}


def summary(plan: "Plan") -> str:
    study = plan.study
    title = f"Restoration plan{f' for {study.name}' if study.name else ''}"
    lines = [f"{title} ({plan.method}, {study.steps} steps of {study.step_h:g} h): {plan.status}"]
    for heading, rows in (
        ("Do", _actions(plan)),
        ("Without further strikes", _supply(plan)),
        ("Cost", cost_lines(plan)),
        ("AC power flow", physics_lines(plan)),
        ("Notes", _notes(plan)),
    ):
        wrapped = [
            textwrap.fill(row, _WIDTH, initial_indent="  ", subsequent_indent="      ")
            for row in rows
        ]
        lines += ["", heading, *wrapped] if wrapped else []
    return "\n".join(lines)


def _listed(indices: Iterable[object]) -> str:
    return listed(indices, _MOST_LISTED)


def _money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _named(table: pd.DataFrame, index: int) -> str:
    name = table.at[index, "name"] if "name" in table else None
    telling = isinstance(name, str) and name.lower() not in (
        "",
        f"{index}",
        f"bus {index}",
        f"meg {index}",
    )
    return f"{index} ({name})" if telling else str(index)


def _actions(plan: "Plan") -> Iterator[str]:
    net = plan.study._net
    for meg, row in plan.res_meg.iterrows():
        what = f"MEG {_named(net.meg, meg)}, {net.meg.at[meg, 'max_p_mw']:g} MW"
        if pd.isna(row.bus):
            yield f"Leave {what}, unused: {row.note}"
        else:
            yield f"Connect {what}, at bus {_named(net.bus, row.bus)}"
    for verb, closed in (("Open", False), ("Close", True)):
        for kind, table in (
            ("lines", plan.res_line),
            ("transformers", plan.res_trafo),
            ("bus-bus switches", plan.res_switch),
        ):
            changed = table.index[(table.closed == closed) & (table.was_closed != closed)]
            if len(changed):
                yield f"{verb} {kind if len(changed) > 1 else _ONE[kind]} {_listed(changed)}"
    for side in ("hv", "mv", "lv"):
        if len(opened := plan.res_trafo3w.index[~plan.res_trafo3w[f"closed_{side}"]]):
            which = f"three-winding transformers {_listed(opened)}"
            yield f"Keep the {side.upper()} side of {which} open"
    banded = plan.res_unit[~plan.res_unit.kind.isin(["storage", "grid"])]
    for (table, index, kind), unit in banded.groupby(
        ["element_type", "element", "kind"], sort=False
    ):
        if unit.high_mw.max() > 0:
            label = (
                f"MEG {index}" if kind == "meg" else f"{_KINDS.get(kind, kind)} ({table} {index})"
            )
            stops = f", off at steps {_listed(unit.step[~unit.on])}" if not unit.on.all() else ""
            width = (unit.high_mw - unit.low_mw).mean()
            bands = f"in bands {width:.3f} MW wide on average"
            yield f"Run {label} up to {unit.high_mw.max():.3g} MW, {bands}{stops}"
    for index, store in plan.res_unit[plan.res_unit.kind == "storage"].groupby("element"):
        given, taken = (max(0.0, (sign * store.p_mw).max()) for sign in (1, -1))
        yield f"Let storage {index} discharge up to {given:.3g} MW and charge up to {taken:.3g} MW"


def _supply(plan: "Plan") -> Iterator[str]:
    for name, buses in plan.res_bus.groupby("microgrid", sort=False):
        count = f"{len(buses)} bus{'es' * (len(buses) > 1)}"
        yield f"Microgrid of {name}: {count}" + (
            f" ({_listed(buses.index)})" if len(buses) <= 24 else ""
        )
    if dead := int(plan.res_bus.microgrid.isna().sum()):
        yield f"Dead: {dead} of {len(plan.res_bus)} buses"
    for what, users, table in (
        ("Power", "loads", plan.res_load),
        ("Heat", "consumers", plan.res_heat_consumer),
    ):
        for priority, rows in table[table.demand_mwh > 0].groupby("priority"):
            demand, served = rows.demand_mwh.sum(), rows.served_mwh.sum()
            none = rows.index[rows.served_mwh <= 1e-6 * rows.demand_mwh]
            line = f"{what}, priority {priority}: {served:.4g} of {demand:.4g} MWh"
            line += f" ({math.floor(1000 * served / demand + 1e-3) / 10:g}%)"
            if len(none) > 12:
                line += f"; nothing for {len(none)} of {len(rows)} {users}"
            elif len(none):
                line += f"; nothing for {users} {_listed(none)}"
            yield line


def cost_lines(plan: "Plan") -> Iterator[str]:
    against = _METHODS[plan.method].format(radius=plan.radius_h)
    yield f"{_money(plan.objective)} against {against}"
    if plan.method in ("dro", "robust"):
        yield f"Limits of a day: failures {plan.max_failures}, line-hours {plan.max_outage_h:g}"
    upper, lower = plan.upper_bound, plan.lower_bound
    yield (
        f"Proven: this plan costs at most {_money(upper)}"
        if math.isfinite(upper)
        else "No upper bound is proven for this plan"
    )
    yield (
        f"Proven: with these margins, no plan costs less than {_money(lower)}"
        if math.isfinite(lower)
        else "No lower bound is proven"
    )
    gap = f"Gap {plan.gap:.2%}" if math.isfinite(plan.gap) else "Gap unknown"
    model = "The bounds hold for the linear model with the margins below"
    yield f"{gap} after {plan.solve_time_s:.0f} s. {model}"


def physics_lines(plan: "Plan") -> Iterator[str]:
    history = "" if plan.study._strikes is None else " and under every strike of the history"
    yield {
        True: f"Holds on the calm day{history}",
        False: "VIOLATES limits, and wider margins did not help: see validate(plan, study.strikes)",
        None: "Not checked: see validate(plan)",
    }[plan.holds_in_ac]
    m = plan.margins
    cost = f"; they cost {_money(plan.margin_cost)}" if math.isfinite(plan.margin_cost) else ""
    yield (
        f"Margins: losses {m['loss']:.2%}, reactive power {m['reactive']:.2%}, "
        f"voltage {m['voltage_pu']:.4f} pu, loading {m['loading']:.2%}{cost}"
    )


def _notes(plan: "Plan") -> Iterator[str]:
    yield from plan.notes
    yield from plan.study.warnings
    if plan.study.assumptions:
        yield f"Read the {len(plan.study.assumptions)} assumptions in plan.study.assumptions"
