"""Everything that follows a profile and can only be cut back."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from ...data import Bools, Complexes, Floats, Ints, Loads
from .buses import Buses
from .columns import Table
from .controlled import controlled_powers

FEEDERS = ("sgen", "asymmetric_sgen")
ZIP_COLUMNS = tuple(f"const_{part}_{power}_percent" for part in "zi" for power in "pq")


def convert_loads(
    tables: list[Table], buses: Buses, shed_prices: Mapping[int, float], curtail_price: float
) -> Loads:
    return join_loads([_rows(table, buses, shed_prices, curtail_price) for table in tables])


def join_loads(parts: list[Loads]) -> Loads:
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Loads)
        if field.name != "ref"
    }
    return Loads(ref=tuple(ref for part in parts for ref in part.ref), **arrays)


def _rows(
    table: Table, buses: Buses, shed_prices: Mapping[int, float], curtail_price: float
) -> Loads:
    """One row per element, or two for an element that both consumes and feeds in."""
    _note_approximations(table)
    power = consumption(table)
    takes, gives = power.real.max(axis=1) > 0, power.real.min(axis=1) < 0
    only_feeds = ~takes & (gives | (table.name in FEEDERS))
    feeding = (power.real < 0) | only_feeds[:, None]
    consumers, feeders = np.flatnonzero(~only_feeds), np.flatnonzero(gives | only_feeds)
    priority, price = _priorities(table.where(~only_feeds), shed_prices)
    cold_factor = _cold_factors(table)[consumers]
    element = np.concatenate([consumers, feeders])
    feeds = np.arange(len(element)) >= len(consumers)
    text = "divisible is False, but it only feeds in, and feed-in may be curtailed in part."
    table.assume(only_feeds & (table.flag("divisible") == 0), text)
    own = np.where(feeding[element] == feeds[:, None], power[element], 0)
    refs = table.refs
    return Loads(
        ref=tuple(refs[row] for row in element),
        node=buses.nodes(table)[element],
        feeds=feeds,
        p_mw=own.real,
        q_mvar=own.imag,
        price=np.pad(price, (0, len(feeders)), constant_values=curtail_price),
        priority=np.pad(priority, (0, len(feeders))),
        whole=(table.flag("divisible") == 0)[element] & ~feeds,
        cold_factor=np.pad(cold_factor, (0, len(feeders)), constant_values=1.0),
    )


def _cold_factors(table: Table) -> Floats:
    factor = table.number("cold_load_factor", empty=1.0)
    text = "cold_load_factor must be at least 1, such as 2 for twice the demand. Correct it."
    table.refuse(factor < 1, text)
    return factor


def consumption(table: Table) -> Complexes:
    """[element, step] as runpp would draw it at 1 pu."""
    if table.name in ("ward", "xward"):
        return _power(table, "ps_mw", "qs_mvar")
    if table.name == "motor":
        power = motor_full_load(table)[:, None] * table.series("loading_percent") / 100
    elif table.name.startswith("asymmetric"):
        power = np.sum([_power(table, f"p_{x}_mw", f"q_{x}_mvar") for x in "abc"], axis=0)
    else:
        power = _power(table, "p_mw", "q_mvar")
    return power * table.series("scaling") * (-1 if table.name in FEEDERS else 1)


def _power(table: Table, p_column: str, q_column: str) -> Complexes:
    p, q = table.series(p_column), table.series(q_column)
    follows = table.profiled(p_column) & ~table.profiled(q_column)
    steady = follows & _is_controlled(table, p_column)
    text = f"a ConstControl sets {p_column}, so {q_column} is constant, as in pandapower."
    table.assume(steady & (q != 0).any(axis=1), text)
    follows &= ~steady
    static_p = table.optional(p_column)
    has_factor = np.abs(static_p) > 0
    rows: Bools = follows & has_factor
    q[rows] *= p[rows] / static_p[rows, None]
    reactive = (q != 0).any(axis=1)
    table.assume(rows & reactive, f"{q_column} follows {p_column} at the table's power factor.")
    text = f"{p_column} is 0 in the table, which gives no power factor, so {q_column} is constant."
    table.assume(follows & ~has_factor & reactive, text)
    return p + 1j * q


def _is_controlled(table: Table, p_column: str) -> Bools:
    controls = controlled_powers(table.reader.net)
    own = (c.elements for c in controls if (c.table, c.p_column) == (table.name, p_column))
    return np.isin(table.index, [element for elements in own for element in elements])


def motor_full_load(table: Table) -> Complexes:
    """What each motor draws at a loading of 100 %."""
    efficiency = table.number("efficiency_percent", "positive") / 100
    cos_phi = table.number("cos_phi", "positive")
    table.refuse(cos_phi > 1, "cos_phi must be at most 1, such as 0.9 for 90 %. Correct it.")
    tan_phi = np.tan(np.arccos(np.minimum(cos_phi, 1)))
    return table.number("pn_mech_mw", "nonnegative") / efficiency * (1 + 1j * tan_phi)


def _priorities(table: Table, shed_prices: Mapping[int, float]) -> tuple[Ints, Floats]:
    stated, own_price = (
        table.optional("priority"),
        table.optional("shed_cost_per_mwh", "nonnegative"),
    )
    unpriced, least = np.isnan(own_price), max(shed_prices)
    priority = np.where(np.isnan(stated), least, stated)
    whole = (priority >= 1) & (priority == np.round(priority))
    table.refuse(~whole, "priority must be a whole number from 1, the most critical.")
    price = np.array([shed_prices.get(level, np.nan) for level in priority], dtype=float)
    table.refuse(
        whole & unpriced & np.isnan(price),
        f"this priority has no price. Use one of {sorted(shed_prices)}, price it in the study, or "
        "set shed_cost_per_mwh.",
    )
    text = f"no priority, so it has priority {least} and costs {shed_prices[least]:g} per MWh shed."
    table.assume(np.isnan(stated) & unpriced, text)
    return priority.astype(np.int64), np.where(unpriced, price, own_price)


def _note_approximations(table: Table) -> None:
    if table.name == "load":
        dependent = np.any([table.number(name, empty=0.0) != 0 for name in ZIP_COLUMNS], axis=0)
        table.assume(dependent, "its voltage dependence is dropped; it draws constant power.")
    elif table.name.startswith("asymmetric"):
        table.assume(True, "the phases are summed and taken as balanced.")
    elif table.name == "storage":
        table.assume(True, "follows its p_mw profile or is cut back; its charge is not tracked.")
    elif table.name in ("ward", "xward"):
        table.assume(True, "its constant power can be shed; its impedance part stays connected.")
    if table.name == "xward":
        table.assume(True, "its voltage source is taken as lost, which leaves a ward.")
