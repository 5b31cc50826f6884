"""What a plan asks of the control room, in brief. The switching order has each single action."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..convert.power.switches import table_of
from ..data import Bools, Ref
from ..errors import Findings, listed
from ..inputs.contents import heat_net_of, net_of, past_of, problem_of
from ..inputs.start import when
from ..naming import label, plural, spoken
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
from .tables import read_layout

_MOST_LISTED = 40
_NO_MW = 1e-6
_BRANCHES = {
    "line": "",
    "trafo": "",
    "switch": "bus-bus ",
    **{f"trafo3w_{side.lower()}": f"the {side} side of " for side in ("HV", "MV", "LV")},
}
"""The kinds of branch, and what is said before their names."""
_KINDS = {"chp": "CHP", "heater": "heater"}


def instructions(plan: PlanRecord) -> list[str]:
    switching = [*_isolation(plan), *_switching(plan)]
    rows = [*switching, *_megs(plan), *_units(plan), *_heat_sources(plan)]
    if switching:
        rows.append("Switch only by the switching order, which has each switch in sequence")
    return rows or ["Nothing: the net stays as it is"]


def named(net: Any, table: str, indices: Iterable[int]) -> str:
    """Such as `lines 3, 7 "Mill Road"`."""
    one = spoken(table)
    names = [label(net, (table, index)).removeprefix(f"{one} ") for index in indices]
    return f"{plural(one, len(names))} {_listed(names)}"


def _listed(items: Iterable[object]) -> str:
    return listed(items, _MOST_LISTED)


def _isolation(plan: PlanRecord) -> Iterator[str]:
    net, grid = net_of(plan.study), problem_of(plan.study).grid
    for fault in (f for f in grid.faults if f.cuts or unsecured(plan.study, f.damaged)):
        text = f"Isolate {_listed(label(net, ref) for ref in fault.damaged)}"
        cuts = [operate(net, "cut" if c.by_crew else "open", c.device, c.bus) for c in fault.cuts]
        text += f": {'; '.join(cuts)}" if cuts else ": make sure that it is open on every side"
        dead = [bus for bus in fault.buses if ("bus", bus) not in fault.damaged]
        also = f". The faulted section includes {named(net, 'bus', dead)}" if dead else ""
        yield text + also
    for ref in failed_while_open(plan.study):
        yield f"Secure the damaged {label(net, ref)}, which is open already"
    for ref in unsecured(plan.study, damaged_equipment(plan.study)):
        yield f"Disconnect the damaged {label(net, ref)}"
    for ref in unsecured(plan.study, lost_grids(plan.study)):
        yield f"Disconnect the lost {label(net, ref)}"
    for kind, index in _back_feeding(plan):
        side = _BRANCHES[kind] if kind.startswith("trafo3w") else ""
        name = label(net, (table_of(kind), index))
        verb = "Open" if kind == "switch" else "Disconnect"
        yield f"{verb} {side}{name}, so that nothing feeds the lost grid"
    for ref in returned_grids(plan.study):
        yield f"Reconnect {label(net, ref)}, onto a de-energised bus"


def _closed(plan: PlanRecord) -> Bools:
    problem = problem_of(plan.study)
    return read_layout(problem, vars(plan), Findings()).closed(problem.grid.branches)


def _back_feeding(plan: PlanRecord) -> list[Ref]:
    grid = problem_of(plan.study).grid
    return [grid.ref[branch] for branch in back_feeding(grid, _closed(plan))]


def _switching(plan: PlanRecord) -> Iterator[str]:
    grid, closed, done = problem_of(plan.study).grid, _closed(plan), _back_feeding(plan)
    net = net_of(plan.study)
    for verb, state in (("Open", False), ("Close", True)):
        changed = [grid.ref[b] for b in np.flatnonzero((closed == state) & (grid.closed != state))]
        for kind, prefix in _BRANCHES.items():
            if indices := [ref[1] for ref in changed if ref[0] == kind and ref not in done]:
                yield f"{verb} {prefix}{named(net, table_of(kind), indices)}"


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
    net, banded = net_of(plan.study), plan.res_unit[~plan.res_unit.kind.isin(["storage", "grid"])]
    for (table, index, kind), unit in banded.groupby(
        ["element_type", "element", "kind"], sort=False
    ):
        if unit.high_mw.max() > _NO_MW:
            name = label(net, (table, index))
            name = f"{_KINDS[kind]} ({name})" if kind in _KINDS else name
            width = round((unit.high_mw - unit.low_mw).mean(), 3)
            band = f", with a reserve band of {width:g} MW on average" * bool(width)
            yield f"Run {name} at up to {unit.high_mw.max():.3g} MW{band}{_stops(plan, unit)}"
    for index, store in plan.res_unit[plan.res_unit.kind == "storage"].groupby("element"):
        given, taken = (max(0.0, (sign * store.p_mw).max()) for sign in (1, -1))
        parts = [
            f"{verb} up to {mw:.3g} MW"
            for verb, mw in (("discharge", given), ("charge", taken))
            if mw > _NO_MW
        ]
        if parts:
            yield f"Let {label(net, ('storage', index))} {' and '.join(parts)}"
    study, grid = plan.study, problem_of(plan.study).grid
    loads, live = problem_of(study).loads, plan.res_bus.index[plan.res_bus.microgrid.notna()]
    offered = -loads.p_mw[loads.feeds & np.isin(grid.bus[loads.node], live)].sum() * study.step_h
    if (cut := offered - plan.res_step.feed_in_mw.sum() * study.step_h) > 1e-3 * offered > 0:
        yield f"Cut feed-in back by {cut:.3g} of {offered:.3g} MWh; the switching order says where"


def _stops(plan: PlanRecord, unit: pd.DataFrame) -> str:
    """Such as "; stop it after 3 h, start it after 7 h". A start at step 0 goes without saying."""
    on = unit.set_index("step").on.sort_index().astype(bool)
    changes = [
        f"{'start' if runs else 'stop'} it {when(plan.study.start, step * plan.study.step_h)}"
        for step, runs in on[on != on.shift(fill_value=on.iloc[0])].items()
    ]
    return f"; {_listed(changes)}" if changes else ""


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
