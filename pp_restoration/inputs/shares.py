"""Values that look like another unit, such as percent where a share belongs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..convert.heat.tables import number
from ..convert.power.columns import truth
from ..errors import Findings
from .checks import has_table
from .columns import SCHEMAS
from .profiles import Profiles


class _Suspect(NamedTuple):
    """Values above `low` and up to `high` are hardly meant as they are read."""

    low: float
    high: float
    reading: str
    tables: tuple[str, ...] = ()  # if only these read the column


_FACTOR = _Suspect(5, 999, "is a factor, so 80 % is 0.8")  # 1000 converts a unit
_VOLTAGE = _Suspect(50, 200, "is in per unit, so 105 % is 1.05")
_PERCENT = "is in percent, so a share of 0.8 is 80"
_SHORT_CIRCUIT = ("vk_percent", "vk_hv_percent", "vk_mv_percent", "vk_lv_percent")
_SUSPECTS = {
    "scaling": _FACTOR,
    "df": _FACTOR,
    "efficiency": _Suspect(10, np.inf, "is MW of heat per MW, so 98 % is 0.98", ("load",)),
    "heat_per_power": _Suspect(15, np.inf, "is MW of heat per MW, so 120 % is 1.2"),
    "fuel_l_per_kwh": _Suspect(5, np.inf, "is in litres per kWh, of which diesel needs about 0.25"),
    **dict.fromkeys(("min_vm_pu", "max_vm_pu", "vm_pu"), _VOLTAGE),
    "max_loading_percent": _Suspect(0, 2, _PERCENT),
    "soc_percent": _Suspect(0, 1, _PERCENT, ("storage", "heat_storage")),
    "cooler_mw": _Suspect(100, np.inf, "is in MW, not kW"),
    "time_constant_h": _Suspect(1000, np.inf, "is in hours, of which most homes have 15 to 55"),
    "loading_percent": _Suspect(0, 2, _PERCENT, ("motor",)),
    "efficiency_percent": _Suspect(0, 1, _PERCENT, ("motor",)),
    **dict.fromkeys(_SHORT_CIRCUIT, _Suspect(0.02, 0.25, "is in percent, so 0.06 pu is 6")),
}
_ONE_KW = 0.001  # with this p_mw, scaling is the power in kW
_FAR = 20  # times the table's own value
_POWERS = ("p_mw", "max_p_mw", "max_heat_mw", "qext_w")


def warn_of_shares(
    nets: tuple[Any, Any], profiles: tuple[Profiles, Profiles], follows: bool, findings: Findings
) -> None:
    """If the study `follows` a plan, that may have left a battery all but empty."""
    for table, rows, series in _working_rows(nets, profiles):
        for column, suspect in _SUSPECTS.items():
            read = column in rows and table in (suspect.tables or [table])
            if read and not (follows and column == "soc_percent"):
                odd = _odd_peaks(rows, series, column, suspect)
                text = f"{column} reaches {odd.max():g}, but it {suspect.reading}"
                findings.warn(table, odd.index, f"{text}; check it")
        for column in (name for name in _POWERS if name in series):
            odd = _is_shape(_peaks(rows, series, column), number(rows, column).abs(), table, column)
            text = (
                f"its profile of {column} is far from the table's value, and looks like shares or "
                "percent; a profile replaces that value, so multiply the two"
            )
            findings.warn(table, rows.index[odd], text)


def factor_doubt(factors: pd.Series, base: pd.Series) -> str | None:
    """For a series that multiplies the net's own values, `base`."""
    if _FACTOR.low < factors.max() <= _FACTOR.high and (base != _ONE_KW).any():
        return f"the series reaches {factors.max():g}, but it {_FACTOR.reading}; check it"
    return None


def _working_rows(
    nets: tuple[Any, Any], profiles: tuple[Profiles, Profiles]
) -> Iterator[tuple[str, pd.DataFrame, dict[str, pd.DataFrame]]]:
    """Each table, with its profiles by column. A line that is out of service may be a tie."""
    for net, schema, own in zip(nets, SCHEMAS, profiles, strict=True):
        for table in (t for t in schema.tables if has_table(net, t) and len(net[t])):
            rows = net[table][(truth(net[table], "in_service") != 0) | (table == "line")]
            yield table, rows, {key[1]: frame for key, frame in own.items() if key[0] == table}


def _odd_peaks(
    rows: pd.DataFrame, series: dict[str, pd.DataFrame], column: str, suspect: _Suspect
) -> pd.Series:
    peaks = _peaks(rows, series, column).fillna(number(rows, column))
    odd = (peaks > suspect.low) & (peaks <= suspect.high)
    if column == "scaling":
        odd &= _peaks(rows, series, "p_mw").fillna(number(rows, "p_mw")) != _ONE_KW
    elif column in _SHORT_CIRCUIT:
        odd &= odd.mean() >= 0.5  # converted cases have a few such branches
    return peaks[odd]


def _peaks(rows: pd.DataFrame, series: dict[str, pd.DataFrame], column: str) -> pd.Series:
    """NaN for a row without a profile."""
    if column not in series:
        return pd.Series(np.nan, index=rows.index)
    return series[column].abs().max().reindex(rows.index)


def _is_shape(peaks: pd.Series, stated: pd.Series, table: str, column: str) -> pd.Series:
    """Shares are suspected of loads alone, since a wind farm's p_mw may be a calm hour's."""
    if column == "qext_w":
        return (peaks > 0) & (peaks <= 200) & (stated > _FAR * peaks)
    like_shares = peaks.between(0.5, 1) & (table == "load") & (stated != _ONE_KW)
    return (peaks.between(10, 200) | like_shares) & (stated > 0) & (peaks > _FAR * stated)
