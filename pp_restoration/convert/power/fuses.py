"""Which switches are fuses, and their ratings."""

from math import inf, nan
from numbers import Real
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ...errors import Findings
from .columns import filled, truth


def fuse_ratings(net: pp.pandapowerNet) -> dict[int, float]:
    """The switches that are fuses, each with its rated current in kA, or NaN if that is unknown.

    The rating of a `Fuse` in `net.protection` wins over the `in_ka` of a switch of type "fuse".
    """
    switch = net.switch.reindex(columns=["type", "in_ka"])
    typed = switch[switch["type"].astype(str).str.strip().str.lower() == "fuse"]
    in_ka = pd.to_numeric(typed["in_ka"], errors="coerce").astype(float)
    ratings = {int(index): ka if 0 < ka < inf else nan for index, ka in in_ka.items()}
    for index, fuse in fuse_devices(net, Findings()).items():
        ratings[index] = _amperes(fuse) / 1000 or ratings.get(index, nan)
    return dict(sorted(ratings.items()))


def fuse_limits_ka(net: pp.pandapowerNet) -> pd.Series:
    """By switch, the rating of its `Fuse`. NaN without one."""
    devices = fuse_devices(net, Findings())
    rated = {index: _amperes(fuse) / 1000 or nan for index, fuse in devices.items()}
    return pd.Series([rated.get(i, nan) for i in net.switch.index], net.switch.index, dtype=float)


def rate_fused_switches(net: pp.pandapowerNet, findings: Findings) -> None:
    """Lower each switch's `in_ka` to the rating of its `Fuse`, in place.

    That is the one limit that a plan keeps for a switch, and that `runpp` gives a loading for.
    """
    fuse_ka = fuse_limits_ka(net)
    fused = fuse_ka.notna()
    if not fused.any():
        return
    cells = net.switch.reindex(columns=["in_ka"])["in_ka"]
    stated = pd.to_numeric(cells, errors="coerce")
    lower = ~filled(net.switch, "in_ka") | (stated <= 0) | (stated > fuse_ka)
    net.switch["in_ka"] = cells.mask(lower & fused, fuse_ka)
    text = "its in_ka is at most the rated_i_a of its Fuse, and limits the current."
    findings.assume("switch", net.switch.index[fused], text)


def fuse_devices(net: pp.pandapowerNet, findings: Findings) -> dict[int, Any]:
    """pandapower's `Fuse` on each switch that has one in service. Of several, the smallest."""
    table = net.get("protection")
    if not isinstance(table, pd.DataFrame) or "object" not in table:
        return {}
    # Imported here, since it loads pyplot.
    from pandapower.protection.protection_devices.fuse import Fuse

    working = table["object"][truth(table, "in_service") != 0]
    fuses = {row: device for row, device in working.items() if isinstance(device, Fuse)}
    lost = [row for row, fuse in fuses.items() if not _is_switch(net, fuse.switch_index)]
    text = "the switch_index of this Fuse is not in net.switch, so it is left out. Correct it."
    findings.warn("protection", lost, text)
    unrated = [row for row, fuse in fuses.items() if not 0 <= _amperes(fuse) < inf]
    text = "the rated_i_a of this Fuse is no number from 0, so the Fuse is left out. Correct it."
    findings.warn("protection", unrated, text)
    sound = [fuse for row, fuse in fuses.items() if row not in (*lost, *unrated)]
    sound.sort(key=lambda fuse: _amperes(fuse) or inf, reverse=True)
    return {int(fuse.switch_index): fuse for fuse in sound}


def _is_switch(net: pp.pandapowerNet, index: object) -> bool:
    return isinstance(index, Real) and index in net.switch.index


def _amperes(fuse: Any) -> float:
    """0 if it is not given, as in pandapower. NaN if it is no number."""
    rated = fuse.rated_i_a
    if isinstance(rated, Real):
        return 0.0 if np.isnan(float(rated)) else float(rated)
    return 0.0 if rated is None else nan
