"""The report's first part: what to do, and who is left without supply."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import pandas as pd

from .. import plotting
from ..plotting.operation import bands_inches, default_units
from ..plotting.risk import dearest_strike
from ..plotting.style import MAP_INCHES
from ..validation.switch_log import SEE_ELEMENTS
from ..writeback.power_units import element_name
from .figures import figure
from .markup import Html, alert, counted, join, table, tag
from .results import Results

_ENERGY = {"demand_mwh": "Demand (MWh)|,.3f", "unserved_mwh": "Unserved (MWh)|,.3f"}


def sites(results: Results) -> Iterator[Html]:
    plan, net = results.plan, results.plan.study._net
    if len(plan.res_meg):
        rows = [_site(results, meg, row) for meg, row in plan.res_meg.iterrows()]
        columns = {
            "meg": "MEG",
            "site": "Connect at",
            "microgrid": "Microgrid",
            "rating": "Rating (MW)|g",
            "peak": "Peak (MW)|.3f",
            "energy": "Energy (MWh)|,.2f",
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
    net, owner = results.plan.study._net, results.plan.res_bus.microgrid
    site, microgrid = f"Leave unused: {row.note}", None
    if pd.notna(row.bus):
        site = tag("strong", _named(net, "bus", row.bus, "bus"))
        if pd.notna(name := owner[row.bus]):
            microgrid = f"{name} ({counted(int((owner == name).sum()), 'bus')})"
    figures = net.meg.at[meg, "max_p_mw"], row.peak_mw, row.energy_mwh
    return _named(net, "meg", meg, "MEG"), site, microgrid, *figures


def _named(net: Any, table_name: str, index: int, word: str) -> str:
    label, name = f"{word} {index}", element_name(net, (table_name, index))
    return label if name.lower() in ("", str(index), label.lower()) else f"{label} “{name}”"


def switching(results: Results) -> Iterator[Html]:
    order = results.order.reset_index()
    if failed := order.number[~order.ok].tolist():
        numbers = ", ".join(map(str, failed))
        yield alert(f"AC power flow finds a broken limit after these actions: {numbers}.")
    yield tag(
        "p",
        "From the net's present state to step 0. The figures are from AC power flow after each "
        "action. Protection, inrush and cold-load pick-up are not modelled.",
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
    """The instruction, with the full list of elements where it names only the first few."""
    text = row.instruction.replace(SEE_ELEMENTS, "")
    parts = [tag("div", part) for part in text.replace("; ", ";\n").splitlines()]
    if SEE_ELEMENTS in row.instruction and pd.isna(row.element):
        refs = sorted((kind, int(i)) for kind, i in map(str.split, row.elements.split(", ")))
        lists = [
            f"{kind.replace('_', ' ')} {_ranges([index for _, index in group])}"
            for kind, group in groupby(dict.fromkeys(refs), key=lambda ref: ref[0])
        ]
        parts.append(tag("small", f"In full: {'; '.join(lists)}."))
    if not row.ok:
        parts.append(tag("strong", f"Broken limit: {row.problem}.", kind="bad"))
    return join(parts)


def _ranges(indices: list[int]) -> str:
    steps = groupby(enumerate(indices), key=lambda pair: pair[1] - pair[0])
    runs = [[index for _, index in run] for _, run in steps]
    return ", ".join(f"{r[0]}–{r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)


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
    label = short.element_type.str.replace("_", " ") + " " + short.element.astype(str)
    share = short.served_mwh / short.demand_mwh
    yield tag("h3", "Consumers that go short, the most critical first")
    yield table(short.assign(consumer=label, share=share), columns, shown=25)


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
    plan, problem = results.plan, results.plan.study._problem
    strike = dearest_strike(plan)
    which = "" if strike is None else " The strike is the dearest one of the worst distribution."
    if units := default_units(problem):
        caption = f"A slack may carry losses on top of its band. Below a band is a penalty.{which}"
        draw = partial(plotting.reserve_bands, plan, strike=strike)
        yield figure(draw, caption, bands_inches(len(units)))
    if problem.heat is not None:
        caption = (
            "Heat fed in above the served heat is lost or stored. The pipes cover a shortfall."
        )
        yield figure(partial(plotting.heat_balance, plan), caption)
        caption = f"Heat on its way to a consumer or back to a plant, without losses.{which}"
        yield figure(partial(plotting.stored_heat, plan, strike=strike), caption)
