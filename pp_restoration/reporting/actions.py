"""The report's first part: what to do, and who is left without supply."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from .. import plotting
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..naming import label
from ..plotting.operation import bands_inches, default_units
from ..plotting.risk import dearest_strike
from ..plotting.style import MAP_INCHES
from .figures import figure
from .markup import Html, alert, counted, join, table, tag
from .results import Results

_ENERGY = {"demand_mwh": "Demand (MWh)|,.3f", "unserved_mwh": "Unserved (MWh)|,.3f"}


def sites(results: Results) -> Iterator[Html]:
    plan, net = results.plan, net_of(results.plan.study)
    if len(plan.res_meg):
        rows = [_site(results, meg, row) for meg, row in plan.res_meg.iterrows()]
        columns = {
            "meg": "MEG",
            "site": "Connect at",
            "microgrid": "Microgrid",
            "rating": "Rating (MW)|g",
            "arrival": "Arrives (h)|.2g",
            "peak": "Peak (MW)|.3f",
            "energy": "Energy (MWh)|,.2f",
            "fuel": "Fuel (L)|,.0f",
        }
        yield table(pd.DataFrame(rows, columns=list(columns)), columns)
    else:
        yield tag("p", "The study has no mobile emergency generator (MEG).")
    dead = int(plan.res_bus.microgrid.isna().sum())
    caption = (
        f"{counted(plan.res_bus.microgrid.nunique(), 'microgrid')}, with {len(net.bus) - dead:,} "
        f"of {counted(len(net.bus), 'bus')} live. Each is named after its slack."
    )
    yield figure(partial(plotting.microgrids, plan), caption, MAP_INCHES)


def _site(results: Results, meg: int, row: pd.Series) -> tuple[Any, ...]:
    net, owner = net_of(results.plan.study), results.plan.res_bus.microgrid
    site, microgrid = f"Leave unused: {row.note}", None
    if pd.notna(row.bus):
        site = tag("strong", label(net, ("bus", row.bus)))
        if pd.notna(name := owner[row.bus]):
            microgrid = f"{name} ({counted(int((owner == name).sum()), 'bus')})"
    figures = net.meg.at[meg, "max_p_mw"], row.arrival_h, row.peak_mw, row.energy_mwh, row.fuel_l
    return label(net, ("meg", meg)), site, microgrid, *figures


def switching(results: Results) -> Iterator[Html]:
    order = results.order.reset_index()
    if order.empty:
        yield tag("p", "Nothing is to be done: the net stays as it is.")
        return
    if failed := order.number[~order.ok].tolist():
        numbers = ", ".join(map(str, failed))
        yield alert(f"AC power flow finds a broken limit after these actions: {numbers}.")
    yield tag(
        "p",
        "From the net's present state through a day without further strikes. The figures are from "
        "AC power flow after each action. Protection, inrush and cold-load pick-up are not "
        "modelled.",
    )
    actions = pd.Series([_action(row) for row in order.itertuples()], dtype=object)
    columns = {
        "number": "No.|d",
        "stage": "Stage",
        "action": "Action",
        "min_vm_pu": "Lowest (pu)|.3f",
        "max_vm_pu": "Highest (pu)|.3f",
        "max_loading_percent": "Loading (%)|.0f",
    }
    yield tag("div", table(order.assign(action=actions), columns), kind="order")


def _action(row: Any) -> Html:
    parts = [tag("div", row.instruction)]
    if not row.ok:
        parts.append(tag("strong", f"Broken limit: {row.problem}.", kind="bad"))
    return join(parts)


def supply(results: Results) -> Iterator[Html]:
    consumers = results.supply
    short = consumers[consumers.supply != "full"]
    if short.empty:
        yield tag("p", "Without further strikes, every consumer is served in full.")
        return
    yield tag("p", "These figures are for a day without further strikes.")
    yield _by_priority(consumers[consumers.supply != "cut off"])
    if (short.supply == "cut off").any():
        yield tag(
            "p",
            "No plan reaches those marked “cut off”. Their demand is in no total or cost.",
        )
    columns = {
        "consumer": "Consumer",
        "name": "Name",
        "bus": "Bus|d",
        "priority": "Priority|d",
        "supply": "Supply",
        **_ENERGY,
        "share": "Served|.1%",
        "hours_off": "Off (h)|g",
    }
    names = short.element_type.str.replace("_", " ") + " " + short.element.astype(str)
    share = short.served_mwh / short.demand_mwh
    yield tag("h3", "Consumers that go short, the most critical first")
    yield table(short.assign(consumer=names, share=share), columns, shown=25)


def _by_priority(consumers: pd.DataFrame) -> Html:
    counts = {kind: consumers.supply == kind for kind in ("full", "part", "none")}
    summed = [*counts, "demand_mwh", "served_mwh", "unserved_mwh"]
    totals = consumers.assign(**counts).groupby(["carrier", "priority"])[summed].sum().reset_index()
    totals["share"] = totals.served_mwh / totals.demand_mwh
    columns = {
        "carrier": "Carrier",
        "priority": "Priority|d",
        "full": "Served in full|,d",
        "part": "In part|,d",
        "none": "Not at all|,d",
        **_ENERGY,
        "share": "Served|.1%",
    }
    return table(totals.sort_values("carrier", ascending=False, kind="stable"), columns)


def operation(results: Results) -> Iterator[Html]:
    plan, problem = results.plan, problem_of(results.plan.study)
    strike = dearest_strike(plan)
    which = "" if strike is None else " The strike is the dearest one of the worst distribution."
    if units := default_units(problem):
        caption = f"A slack may carry losses on top of its band. Below a band is a penalty.{which}"
        draw = partial(plotting.reserve_bands, plan, strike=strike)
        yield figure(draw, caption, bands_inches(len(units)))
    if problem.heat is not None:
        yield from _supply_temperatures(results)
        caption = (
            "Heat fed in above the served heat is lost or stored. The pipes cover a shortfall."
        )
        yield figure(partial(plotting.heat_balance, plan), caption)
        caption = f"Heat on its way to a consumer or back to a plant, without losses.{which}"
        yield figure(partial(plotting.stored_heat, plan, strike=strike), caption)


def _supply_temperatures(results: Results) -> Iterator[Html]:
    rows, study = results.plan.res_heat_source, results.plan.study
    if len(rows):
        refs = zip(rows.element_type, rows.element, strict=True)
        shown = rows.assign(
            source=[label(heat_net_of(study), ref) for ref in refs],
            time=rows.step * study.step_h,
            supply=rows.t_supply_k - 273.15,
            back=rows.t_return_k - 273.15,
        )
        columns = {
            "source": "Source",
            "time": "From (h)|g",
            "supply": "Supply (°C)|.1f",
            "back": "Return (°C)|.1f",
            "heat_mw": "Heat (MW)|.3f",
        }
        yield tag("h3", "Supply temperatures without further strikes")
        yield table(shown, columns, shown=24)
