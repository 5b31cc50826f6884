"""A plan in words: first what to do, then who is left without supply, then how sure it is."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..convert.power.switches import table_of
from ..data import Bools, Ref
from ..errors import Findings, listed
from ..inputs.contents import heat_net_of, history_of, net_of, past_of, problem_of
from ..inputs.start import when
from ..naming import label, sentence, spoken
from ..solver.incumbent import relative_gap
from .isolation import (
    back_feeding,
    damaged_equipment,
    failed_while_open,
    lost_grids,
    operate,
    returned_grids,
    unsecured,
)
from .record import PlanRecord
from .shortfalls import SHORT, percent_served
from .tables import read_layout

EDITED = (
    "The plan was edited after its solve, and its costs and supply are those from before; "
    "certify(plan) works them out anew"
)

_WIDTH = 96
_MOST_LISTED = 40
_MOST_SHORT = 15
_NO_MW = 1e-6
_NO_ACTION = "Nothing: the net stays as it is"
_BRANCHES = {
    "line": ("line", "lines"),
    "trafo": ("transformer", "transformers"),
    "switch": ("bus-bus switch", "bus-bus switches"),
    **{
        f"trafo3w_{side.lower()}": tuple(
            f"the {side} side of three-winding transformer{plural}" for plural in ("", "s")
        )
        for side in ("HV", "MV", "LV")
    },
}
_KINDS = {"chp": "CHP", "gen": "generator"}
_METHODS = {
    "dro": "the worst distribution within {radius:.3g} line-hours of the history",
    "stochastic": "the history",
    "robust": "the worst single day",
    "deterministic": "the history's average day",
}


def summary(plan: PlanRecord) -> str:
    study = plan.study
    title = f"Restoration plan{f' for {study.name}' if study.name else ''}"
    start = f" from {study.start:%a %Y-%m-%d %H:%M %Z}".rstrip() if study.start else ""
    horizon = f"{study.steps} steps of {study.step_h:g} h{start}"
    lines = [f"{title} ({plan.method}, {horizon}): {plan.status}"]
    for heading, rows in (
        (
            "Do",
            [
                *_isolation(plan),
                *_switching(plan),
                *_megs(plan),
                *_units(plan),
                *_heat_sources(plan),
            ]
            or [_NO_ACTION],
        ),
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


def _isolation(plan: PlanRecord) -> Iterator[str]:
    net, grid = net_of(plan.study), problem_of(plan.study).grid
    for fault in (f for f in grid.faults if f.cuts or unsecured(plan.study, f.damaged)):
        text = f"Isolate {_listed(label(net, ref) for ref in fault.damaged)}"
        cuts = [operate(net, "cut" if c.by_crew else "open", c.device, c.bus) for c in fault.cuts]
        text += f": {'; '.join(cuts)}" if cuts else ": make sure that it is open on every side"
        dead = [bus for bus in fault.buses if ("bus", bus) not in fault.damaged]
        yield text + (f". Dead with it: bus {_listed(dead)}" if dead else "")
    for ref in failed_while_open(plan.study):
        yield f"Secure the damaged {label(net, ref)}, which is open already"
    for ref in unsecured(plan.study, damaged_equipment(plan.study)):
        yield f"Disconnect the damaged {label(net, ref)}"
    for ref in unsecured(plan.study, lost_grids(plan.study)):
        yield f"Disconnect the lost {label(net, ref)}"
    for kind, index in _back_feeding(plan):
        side = f"the {kind[-2:].upper()} side of " * kind.startswith("trafo3w")
        name = label(net, (table_of(kind), index))
        verb = "Open" if kind == "switch" else "Disconnect"
        yield f"{verb} {side}{name}, so that nothing feeds the lost grid"
    for ref in returned_grids(plan.study):
        yield f"Reconnect {label(net, ref)}, onto a dead bus"


def _closed(plan: PlanRecord) -> Bools:
    problem = problem_of(plan.study)
    return read_layout(problem, vars(plan), Findings()).closed(problem.grid.branches)


def _back_feeding(plan: PlanRecord) -> list[Ref]:
    grid = problem_of(plan.study).grid
    return [grid.ref[branch] for branch in back_feeding(grid, _closed(plan))]


def _switching(plan: PlanRecord) -> Iterator[str]:
    grid, closed, done = problem_of(plan.study).grid, _closed(plan), _back_feeding(plan)
    for verb, state in (("Open", False), ("Close", True)):
        changed = [grid.ref[b] for b in np.flatnonzero((closed == state) & (grid.closed != state))]
        for kind, (one, many) in _BRANCHES.items():
            if indices := [ref[1] for ref in changed if ref[0] == kind and ref not in done]:
                yield f"{verb} {many if len(indices) > 1 else one} {_listed(indices)}"


def _megs(plan: PlanRecord) -> Iterator[str]:
    net, past = net_of(plan.study), past_of(plan.study)
    for meg, row in plan.res_meg.iterrows():
        what = f"{label(net, ('meg', meg))}, {net.meg.at[meg, 'max_p_mw']:g} MW"
        place = past.places.get(meg) if past else None
        now = label(net, ("bus", place.bus)) if place and place.connected else None
        if pd.isna(row.bus):
            yield f"Release {what}, from {now}" if now else f"Leave {what}, unused: {row.note}"
            continue
        site, fuel = label(net, ("bus", row.bus)), f"it uses {row.fuel_l:,.0f} L of fuel"
        hours = float(f"{row.arrival_h:.3g}")
        arrival = f", on its arrival {when(plan.study.start, hours)}" * (hours > 0)
        if now == site:
            yield f"Keep {what}, at {site}; {fuel}"
        else:
            yield f"Connect {what}, at {site}{f', coming from {now}' * bool(now)}{arrival}; {fuel}"


def _units(plan: PlanRecord) -> Iterator[str]:
    banded = plan.res_unit[~plan.res_unit.kind.isin(["storage", "grid"])]
    for (table, index, kind), unit in banded.groupby(
        ["element_type", "element", "kind"], sort=False
    ):
        if unit.high_mw.max() > _NO_MW:
            name = (
                f"MEG {index}" if kind == "meg" else f"{_KINDS.get(kind, kind)} ({table} {index})"
            )
            stops = f", off at steps {_listed(unit.step[~unit.on])}" if not unit.on.all() else ""
            width = (unit.high_mw - unit.low_mw).mean()
            bands = f"in bands {width:.3f} MW wide on average"
            yield f"Run {name} up to {unit.high_mw.max():.3g} MW, {bands}{stops}"
    for index, store in plan.res_unit[plan.res_unit.kind == "storage"].groupby("element"):
        given, taken = (max(0.0, (sign * store.p_mw).max()) for sign in (1, -1))
        parts = [
            f"{verb} up to {mw:.3g} MW"
            for verb, mw in (("discharge", given), ("charge", taken))
            if mw > _NO_MW
        ]
        if parts:
            yield f"Let storage {index} {' and '.join(parts)}"
    study, grid = plan.study, problem_of(plan.study).grid
    loads, live = problem_of(study).loads, plan.res_bus.index[plan.res_bus.microgrid.notna()]
    offered = -loads.p_mw[loads.feeds & np.isin(grid.bus[loads.node], live)].sum() * study.step_h
    if (cut := offered - plan.res_step.feed_in_mw.sum() * study.step_h) > 1e-3 * offered > 0:
        yield f"Cut feed-in back by {cut:.3g} of {offered:.3g} MWh; the switching order says where"


def _heat_sources(plan: PlanRecord) -> Iterator[str]:
    net, heat, rows = heat_net_of(plan.study), problem_of(plan.study).heat, plan.res_heat_source
    if heat is None or rows.empty:
        return
    for ref in heat.stopped:
        yield f"{'Close' if ref[0] == 'flow_control' else 'Stop'} {label(net, ref)}"
    for ref, source in rows.groupby(["element_type", "element"], sort=False):
        settings = [f"{t_k - 273.15:.0f} °C".replace("nan °C", "off") for t_k in source.t_supply_k]
        changes = [
            f"{setting} {when(plan.study.start, step * plan.study.step_h)}" if step else setting
            for step, setting in enumerate(settings)
            if not step or setting != settings[step - 1]
        ]
        if changes == ["off"]:
            yield f"No heat flows from {label(net, ref)}: a pump has no power"
        else:
            yield f"Supply temperature of {label(net, ref)}: {_listed(changes)}"


def _consumers(plan: PlanRecord) -> pd.DataFrame:
    """Every consumer. The two tables that follow the nets' own indices have the last word."""
    own = {("power", "load"): plan.res_load, ("heat", "heat_consumer"): plan.res_heat_consumer}
    parts = [
        rows.assign(carrier=carrier, element_type=table, element=rows.index)
        for (carrier, table), rows in own.items()
    ]
    if len(every := plan.res_consumer):
        parts.append(every[~every.element_type.isin([table for _, table in own])])
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows[rows.demand_mwh > 0]


def _supply(plan: PlanRecord) -> Iterator[str]:
    for name, buses in plan.res_bus.groupby("microgrid", sort=False):
        count = f"{len(buses)} bus{'es' * (len(buses) > 1)}"
        yield f"Microgrid of {name}: {count}" + (
            f" ({_listed(buses.index)})" if len(buses) <= 24 else ""
        )
    if dead := int(plan.res_bus.microgrid.isna().sum()):
        yield f"Dead: {dead} of {len(plan.res_bus)} buses"
    consumers = _consumers(plan)
    for carrier, users in (("power", "loads"), ("heat", "consumers")):
        for priority, rows in consumers[consumers.carrier == carrier].groupby("priority"):
            demand, served = rows.demand_mwh.sum(), rows.served_mwh.sum()
            none = rows[rows.served_mwh <= 1e-6 * rows.demand_mwh]
            line = f"{sentence(carrier)}, priority {priority}: {served:.4g} of {demand:.4g} MWh"
            line += f" ({percent_served(served / demand):g}%)"
            if len(none) > 12:
                line += f"; nothing for {len(none)} of {len(rows)} {users}"
            for table, own in none.groupby("element_type") if len(none) <= 12 else ():
                kind = users if table in ("load", "heat_consumer") else spoken(table)
                line += f"; nothing for {kind} {_listed(own.element)}"
            yield line
    short = [note for note in plan.notes if note.startswith(SHORT)]
    yield from short[:_MOST_SHORT]
    if len(short) > _MOST_SHORT:
        yield f"{len(short) - _MOST_SHORT} more of priority 1 go short; plan.notes has them all"


def cost_lines(plan: PlanRecord) -> Iterator[str]:
    against = _METHODS[plan.method].format(radius=plan.radius_h)
    yield f"{_money(plan.objective)} against {against}"
    if plan.status == "edited":
        yield EDITED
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
    if (own := plan.layout_bound) > lower and plan.status != "optimal":
        within = relative_gap(own, upper)
        yield f"Proven: with these sites and switches, no plan costs less than {_money(own)}" + (
            f", so this one is within {within:.2%} of their best" if math.isfinite(within) else ""
        )
    gap = f"Gap {plan.gap:.2%}" if math.isfinite(plan.gap) else "Gap unknown"
    model = "The bounds hold for the linear model with the margins below"
    yield f"{gap} after {plan.solve_time_s:.0f} s. {model}"


def physics_lines(plan: PlanRecord) -> Iterator[str]:
    history = "" if history_of(plan.study) is None else " and under every strike of the history"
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


def _notes(plan: PlanRecord) -> Iterator[str]:
    yield from (note for note in plan.notes if not note.startswith(SHORT))
    yield from plan.study.warnings
    if plan.study.assumptions:
        yield f"Read the {len(plan.study.assumptions)} assumptions in plan.study.assumptions"
