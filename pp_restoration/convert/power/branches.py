"""Lines, transformers, impedances and bus-bus switches in one table of pi branches.

The columns are `kind` and `element` (as in `Grid.ref`), `from_node` and `to_node` (-1 at a bus
that is out of service), `z`, `ratio`, `shift`, `y_from` and `y_to` (the admittances beside the
impedance), `rating_mva` and `length_km`.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...data import Bools, Floats, Ints, Ref
from .buses import Buses
from .columns import Reader, Table
from .switches import WINDINGS
from .transformers import transformer_circuits

SQRT3 = float(np.sqrt(3))
_SWITCH_ANGLE = (2 + 1j) / np.sqrt(5)  # runpp gives a switch's impedance R/X = 2
_LEAST_Z_PU = 1e-12  # on 1 MVA; below it, the rounding of voltages is worth kilowatts
_PLACEHOLDER_KA = 1000.0  # converted cases write 99999 kA for "no limit"


def read_branches(reader: Reader, buses: Buses, usable: Collection[Ref]) -> pd.DataFrame:
    """The branches of the `usable` rows of the net. Star points follow the buses."""

    def rows(name: str) -> Table:
        table = reader.table(name)
        return table.where(np.array([ref in usable for ref in table.refs], dtype=bool))

    parts = [
        _lines(rows("line"), buses),
        *_transformers(rows("trafo"), rows("trafo3w"), buses),
        _impedances(rows("impedance"), buses),
        _couplers(rows("switch"), buses),
    ]
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _frame(table: Table, kind: str, start: Ints, end: Ints, **circuit: object) -> pd.DataFrame:
    looped = (start == end) & (start >= 0) & (kind != "line")
    table.refuse(looped, "both ends are at one bus. Correct or drop it.")
    columns = {
        "kind": kind,
        "element": table.index,
        "from_node": start,
        "to_node": end,
        "ratio": 1.0,
        "shift": 0.0,
        "y_from": 0j,
        "y_to": 0j,
        "rating_mva": np.inf,
        "length_km": 0.0,
    }
    return pd.DataFrame(columns | circuit)


def permitted_share(table: Table) -> Floats:
    """The share of its rated current that each branch may carry."""
    percent = table.optional("max_loading_percent", "nonnegative", limit=True)
    return np.where(percent > 0, percent / 100, 1.0)


def _derating(table: Table) -> Floats:
    circuits = table.number("parallel", "positive", empty=1.0)
    return circuits * table.number("df", "positive", empty=1.0) * permitted_share(table)


def _refuse_short(table: Table, short: Bools) -> None:
    text = "the impedance is zero, or too near it for runpp. Replace it with a bus-bus switch."
    table.refuse(short, text)


def _lines(lines: Table, buses: Buses) -> pd.DataFrame:
    from_kv, to_kv = buses.vn_kv(lines, "from_bus"), buses.vn_kv(lines, "to_bus")
    lines.warn(~np.isclose(from_kv, to_kv), "joins buses of different vn_kv.")
    km, circuits = lines.number("length_km", "nonnegative"), lines.number("parallel", "positive")
    ohm = (lines.number("r_ohm_per_km") + 1j * lines.number("x_ohm_per_km")) * km / circuits
    _refuse_short(lines, np.abs(ohm) < _LEAST_Z_PU * from_kv**2)
    charging = 2e-9 * np.pi * lines.reader.net.f_hz * lines.number("c_nf_per_km")
    siemens = (1e-6 * lines.number("g_us_per_km", "nonnegative") + 1j * charging) * km * circuits
    max_ka = lines.optional("max_i_ka", "nonnegative", limit=True)
    unrated = ~((max_ka > 0) & (max_ka < _PLACEHOLDER_KA))
    lines.assume(unrated, "max_i_ka gives no real rating, so the current is not limited.")
    rated_mva = SQRT3 * np.minimum(from_kv, to_kv) * np.where(unrated, np.inf, max_ka)
    return _frame(
        lines,
        "line",
        buses.nodes(lines, "from_bus"),
        buses.nodes(lines, "to_bus"),
        z=ohm / from_kv**2,
        y_from=siemens * from_kv**2 / 2,
        y_to=siemens * from_kv**2 / 2,
        rating_mva=rated_mva * _derating(lines),
        length_km=km,
    )


def _transformers(trafos: Table, trafos3w: Table, buses: Buses) -> list[pd.DataFrame]:
    circuits = transformer_circuits(trafos, trafos3w)
    edges = np.cumsum([0, len(trafos), *[len(trafos3w)] * 3])
    two, *three = (
        {name: values.to_numpy()[start:end] for name, values in circuits.items()}
        for start, end in zip(edges[:-1], edges[1:], strict=True)
    )
    hv_mva = _terminal_mva(trafos, buses, "sn_mva", "hv") * two["ratio"]
    rating = np.minimum(hv_mva, _terminal_mva(trafos, buses, "sn_mva", "lv")) * _derating(trafos)
    hv, lv = buses.nodes(trafos, "hv_bus"), buses.nodes(trafos, "lv_bus")
    parts = [_frame(trafos, "trafo", hv, lv, rating_mva=rating, **two)]
    star = len(buses.table) + np.arange(len(trafos3w))
    for kind, circuit in zip(WINDINGS, three, strict=True):
        side = kind.removeprefix("trafo3w_")
        terminal = buses.nodes(trafos3w, f"{side}_bus")
        rating = _terminal_mva(trafos3w, buses, f"sn_{side}_mva", side) * permitted_share(trafos3w)
        if side == "hv":
            start, end, rating = terminal, star, rating * circuit["ratio"]
        else:
            start, end = star, terminal
        parts.append(_frame(trafos3w, kind, start, end, rating_mva=rating, **circuit))
    return parts


def _terminal_mva(table: Table, buses: Buses, column: str, side: str) -> Floats:
    """A winding's rated current, as power at 1 pu of its bus."""
    rated_kv = table.number(f"vn_{side}_kv", "positive")
    return table.number(column, "positive") * buses.vn_kv(table, f"{side}_bus") / rated_kv


def _impedances(table: Table, buses: Buses) -> pd.DataFrame:
    text = "an impedance cannot be switchable. Put a bus-bus switch in series."
    table.refuse(table.flag("switchable") == 1, text)
    table.assume(True, "sn_mva is taken as its per-unit base only, so its current is not limited.")
    base = table.number("sn_mva", "positive")
    forward = table.number("rft_pu") + 1j * table.number("xft_pu")
    backward = table.number("rtf_pu") + 1j * table.number("xtf_pu")
    table.refuse(
        ~np.isclose(forward, backward, rtol=1e-6, atol=0),
        "an impedance that depends on the direction cannot be modelled. Make rtf_pu and xtf_pu "
        "equal to rft_pu and xft_pu.",
    )
    _refuse_short(table, np.abs(forward) < _LEAST_Z_PU * base)
    y_from, y_to = (
        (table.number(f"g{end}_pu", empty=0.0) + 1j * table.number(f"b{end}_pu", empty=0.0)) * base
        for end in "ft"
    )
    start, end = buses.nodes(table, "from_bus"), buses.nodes(table, "to_bus")
    return _frame(table, "impedance", start, end, z=forward / base, y_from=y_from, y_to=y_to)


def _couplers(table: Table, buses: Buses) -> pd.DataFrame:
    z = table.number("z_ohm", "nonnegative", empty=0.0) * _SWITCH_ANGLE / buses.vn_kv(table) ** 2
    return _frame(table, "switch", buses.nodes(table), buses.nodes(table, "element"), z=z)
