"""Units that hold a reserve band: MEGs, CHP units, generators and electric heaters."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from ...data import Bools, Floats, Ints, Units
from .columns import Table
from .fault_power import fault_power
from .unit_defaults import DEFAULTS, IDLE_L_PER_H_AND_MW, PER_MW


def make_units(table: Table, kind: str, node: Ints, p_max: Floats, **stated: np.ndarray) -> Units:
    """Units that are free, always on and without reactive power, except as `stated`."""
    count = len(table)
    zeros, whole = np.zeros(count), np.zeros(count, dtype=np.int64)
    arrays: dict[str, np.ndarray] = {
        **dict.fromkeys(("p_min", "q_min", "q_max", "heat_ratio", "cost", "reserve_cost"), zeros),
        **dict.fromkeys(("start_cost", "stop_cost", "no_load_cost", "cooler_mw"), zeros),
        **dict.fromkeys(("l_per_mwh", "idle_l_per_h", "fault_mva", "first_floor_mw"), zeros),
        **dict.fromkeys(("forming", "supplying", "late", "optional"), np.zeros(count, dtype=bool)),
        **dict.fromkeys(("ramp_mw", "fuel_l"), np.full(count, np.inf)),
        **dict.fromkeys(("min_up", "min_down", "owed"), whole),
        "initially_on": np.ones(count, dtype=bool),
        **dict.fromkeys(("vm_pu", "last_mw"), np.full(count, np.nan)),
        "heat_source": whole - 1,
        "energy_mwh": np.zeros((count, 3)),
    }
    return Units(
        ref=tuple(table.refs), kind=(kind,) * count, node=node, p_max=p_max, **arrays | stated
    )


def join_units(parts: list[Units]) -> Units:
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Units)
        if field.name not in ("ref", "kind")
    }
    refs = tuple(ref for part in parts for ref in part.ref)
    return Units(ref=refs, kind=tuple(kind for part in parts for kind in part.kind), **arrays)


def generators(
    table: Table, kind: str, node: Ints, step_h: float, heat_sources: Mapping[int, int] | None
) -> Units:
    """Units of kind "meg", "chp" or "gen"."""
    capacity, p_max = _capacity(table)
    cells = _Cells(table, DEFAULTS[table.name if kind == "gen" else kind], capacity)
    p_min, q_max = cells.number("min_p_mw", signed=True), cells.number("max_q_mvar", signed=True)
    q_min = table.optional("min_q_mvar", limit=True)
    q_min = np.where(np.isfinite(q_min), q_min, -np.abs(q_max))
    table.refuse(p_min > capacity, "min_p_mw is above the unit's capacity. Lower it.")
    table.assume(p_min < 0, "min_p_mw is negative and taken as 0.")
    table.refuse(q_min > q_max, "min_q_mvar is above max_q_mvar. Correct it.")
    table.assume((q_min > 0) | (q_max < 0), "the reactive range is widened to include 0.")
    table.assume(table.flag("reactive_capability_curve") == 1, "its capability curve is not used.")
    extra = _fuel(cells) if kind == "meg" else {}
    if kind == "chp" and heat_sources is None:
        table.assume(True, "the study has no heat net, so this CHP is planned for power only.")
    elif kind == "chp" and heat_sources is not None:
        extra = _coupling(cells, "heat_per_power", heat_sources)
        extra["cooler_mw"] = np.nan_to_num(table.optional("cooler_mw", "nonnegative"))
    elif kind == "gen":
        table.warn(table.optional("cooler_mw") > 0, "is no CHP, so its cooler_mw has no effect.")
    forming = cells.flag("grid_forming") & ~_pumps(table, capacity)
    units = make_units(
        table,
        kind,
        node,
        p_max,
        forming=forming,
        supplying=forming & (table.flag("slack") == 1),
        p_min=np.maximum(p_min, 0),
        q_min=np.minimum(q_min, 0),
        q_max=np.maximum(q_max, 0),
        min_up=_whole_steps(cells.number("min_up_h"), step_h),
        min_down=_whole_steps(cells.number("min_down_h"), step_h),
        initially_on=cells.flag("initially_on"),
        start_cost=cells.number("start_cost"),
        stop_cost=cells.number("stop_cost"),
        no_load_cost=cells.number("no_load_cost_per_h"),
        fault_mva=fault_power(table, forming, capacity, q_max, cells.defaults["fault_current_pu"]),
        **_band(cells, step_h),
        **extra,
    )
    cells.report()
    return units


def heaters(table: Table, node: Ints, step_h: float, heat_sources: Mapping[int, int]) -> Units:
    capacity, p_max = _capacity(table)
    cells = _Cells(table, DEFAULTS["heater"], capacity)
    stated = _band(cells, step_h) | _coupling(cells, "efficiency", heat_sources)
    cells.report()
    return make_units(table, "heater", node, p_max, **stated)


class _Cells:
    """Reads a unit's optional cells and keeps a list of the defaults that it applied."""

    def __init__(self, table: Table, defaults: Mapping[str, float], capacity: Floats) -> None:
        self.table, self.defaults, self.capacity = table, defaults, capacity
        self.applied: list[list[str]] = [[] for _ in range(len(table))]

    def number(self, column: str, *, signed: bool = False) -> Floats:
        values = self.table.optional(column, "any" if signed else "nonnegative", limit=signed)
        default, empty = self.defaults[column], ~np.isfinite(values)
        scaled = column in PER_MW and default > 0
        self.note(empty, f"{column} {default:g}" + (" per MW of capacity" if scaled else ""))
        return np.where(empty, default * (self.capacity if scaled else 1.0), values)

    def ramp(self) -> Floats:
        values = self.table.optional("ramp_mw_per_h", "positive", limit=True)
        self.note(np.isnan(values), "no ramp limit")
        return np.where(np.isnan(values), np.inf, values)

    def flag(self, column: str) -> Bools:
        values, default = self.table.flag(column), bool(self.defaults[column])
        self.note(np.isnan(values), f"{column} {default}")
        return np.where(np.isnan(values), default, values == 1)

    def report(self) -> None:
        """Record one assumption for each group of units that took the same defaults."""
        lists = [", ".join(applied) for applied in self.applied]
        for text in filter(None, dict.fromkeys(lists)):
            self.table.assume(np.array(lists) == text, f"defaults used: {text}.")

    def note(self, rows: Bools, text: str) -> None:
        for row in np.flatnonzero(rows):
            self.applied[row].append(text)


def _fuel(cells: _Cells) -> dict[str, np.ndarray]:
    tank = cells.table.optional("fuel_l", "nonnegative", limit=True)
    usual = np.interp(cells.capacity, *IDLE_L_PER_H_AND_MW) * cells.capacity
    idle = cells.table.optional("idle_fuel_l_per_h", "nonnegative")
    cells.note(np.isnan(idle), "idle_fuel_l_per_h by its size")
    cells.note(np.isnan(tank), "no fuel limit")
    return {
        "fuel_l": np.where(np.isnan(tank), np.inf, tank),
        "l_per_mwh": 1000 * cells.number("fuel_l_per_kwh"),
        "idle_l_per_h": np.where(np.isnan(idle), usual, idle),
    }


def _pumps(table: Table, capacity: Floats) -> Bools:
    """Generators that only draw power, as a pumped-storage plant does while it pumps."""
    pumps = (capacity == 0) & (table.optional("p_mw") < 0)
    table.warn(pumps, "only draws power, so it is left off. Model it as a load to have it served.")
    return pumps


def _band(cells: _Cells, step_h: float) -> dict[str, np.ndarray]:
    ramp = cells.ramp() * step_h
    return {
        "ramp_mw": np.where(ramp >= cells.capacity, np.inf, ramp),
        "cost": cells.number("cost_per_mwh"),
        "reserve_cost": cells.number("reserve_cost_per_mwh"),
    }


def _coupling(cells: _Cells, ratio: str, sources: Mapping[int, int]) -> dict[str, np.ndarray]:
    junctions = cells.table.optional("heat_junction")
    source = np.array([sources.get(junction, -1) for junction in junctions], dtype=np.int64)
    cells.table.refuse(
        source < 0,
        "heat_junction is not the flow junction of a working heat source. Use one of "
        f"{sorted(int(junction) for junction in sources)}.",
    )
    return {"heat_source": source, "heat_ratio": cells.number(ratio)}


def _whole_steps(hours: Floats, step_h: float) -> Ints:
    return np.ceil(np.round(hours / step_h, 9)).astype(np.int64)


def _capacity(table: Table) -> tuple[Floats, Floats]:
    """[unit] the capacity, and [unit, step] what is available of it."""
    p_max = table.series("max_p_mw", "positive") if table.name == "meg" else _available(table)
    drawing = (p_max.min(axis=1) < 0) & (p_max.max(axis=1) > 0)
    table.assume(drawing, "gives and takes nothing at the steps at which its profile is negative.")
    p_max = p_max.clip(0)
    peak = p_max.max(axis=1)
    table.warn((peak == 0) & ~(table.optional("p_mw") < 0), "has no power available. Set max_p_mw.")
    stated = table.optional("max_p_mw", limit=True)
    if past := table.reader.rules.past:  # defaults that follow the capacity stay as they were
        earlier = [past.units[ref].peak_mw if ref in past.units else 0.0 for ref in table.refs]
        peak = np.where(np.isfinite(stated), peak, np.maximum(peak, earlier))
    return np.where(np.isfinite(stated), np.fmax(stated, peak), peak), p_max


def _available(table: Table) -> Floats:
    """`max_p_mw`, lowered by any profile. Without it, the unit's output in the user's own study."""
    limit = table.over_time("max_p_mw", table.optional("max_p_mw", "nonnegative", limit=True))
    stated, follows = np.isfinite(limit).all(axis=1), table.profiled("p_mw")
    scaling = table.series("scaling")
    output = table.series("p_mw") * scaling
    rated = table.optional("sn_mva")
    by_rating = ~stated & ~follows & (output <= 0).all(axis=1) & (rated > 0) & (table.name == "gen")
    table.assume(follows, "is dispatched, so its p_mw profile is taken as the power available.")
    table.assume(~stated & ~follows & ~by_rating, "no max_p_mw, so p_mw * scaling is the limit.")
    table.assume(by_rating, "no max_p_mw and no output, so sn_mva is the limit.")
    derated = stated & ~follows & table.profiled("scaling")
    table.assume(derated, "is dispatched, so its scaling profile lowers max_p_mw.")
    available = np.where((follows | ~stated)[:, None], np.fmin(limit, output), limit)
    available[derated] *= np.minimum(scaling[derated], 1)
    available[by_rating] = rated[by_rating, None]
    return available
