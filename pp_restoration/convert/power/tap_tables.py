"""Transformers that share a tap table, at different taps."""

import pandapower as pp
import pandas as pd

from ...errors import Findings
from .columns import truth

_ID = "id_characteristic_table"


def part_tap_tables(net: pp.pandapowerNet, findings: Findings) -> None:
    """Give each tap position its own copy of the table, in place.

    pandapower 3.3 keeps one ratio and impedance for each table, so it runs all transformers that
    share one at the same tap, even at that of one that is out of service.
    """
    for name in ("trafo", "trafo3w"):
        frame, curves = net[name], net.get("trafo_characteristic_table")
        if not isinstance(curves, pd.DataFrame) or "id_characteristic" not in curves:
            return
        taps = frame.reindex(columns=[_ID, "tap_pos"]).apply(pd.to_numeric, errors="coerce")
        taps = taps[truth(frame, "tap_dependency_table") == 1].dropna()
        others = taps.drop_duplicates()
        others = others[others.duplicated(_ID) & others[_ID].isin(curves["id_characteristic"])]
        for shared, position in others.itertuples(index=False):
            own = _copy_table(net, shared)
            rows = taps.index[(taps[_ID] == shared) & (taps["tap_pos"] == position)]
            frame.loc[rows, _ID] = own
        findings.warn(
            name,
            taps.index[taps[_ID].isin(others[_ID])],
            f"shares its {_ID} with one at another tap, and runpp may run both at one tap. The "
            "study's net has a copy of the table for each tap_pos. Do the same in yours.",
        )


def _copy_table(net: pp.pandapowerNet, shared: float) -> int:
    curves = net["trafo_characteristic_table"]
    own = int(curves["id_characteristic"].max()) + 1
    copy = curves[curves["id_characteristic"] == shared].assign(id_characteristic=own)
    net["trafo_characteristic_table"] = pd.concat([curves, copy], ignore_index=True)
    return own
