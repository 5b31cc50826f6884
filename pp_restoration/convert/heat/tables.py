"""Reading the tables of a pandapipes net."""

import numpy as np
import pandas as pd

from ...data import Floats
from ...heat_library import HeatNet

PUMPS = ("circ_pump_pressure", "circ_pump_mass")
EXCHANGERS = ("heat_consumer", "heat_exchanger")
CONSUMERS = (*EXCHANGERS, "sink")
NODE_TABLES = ("ext_grid", "sink", "source")
CONSUMER_INPUTS = ("qext_w", "controlled_mdot_kg_per_s", "deltat_k", "treturn_k")

BRANCH_ENDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(PUMPS, ("return_junction", "flow_junction")),
    **dict.fromkeys(
        (*EXCHANGERS, "pipe", "flow_control", "pump", "press_control"),
        ("from_junction", "to_junction"),
    ),
    "valve": ("junction", "element"),
}

STAGNANT_KG_PER_S = 1e-6

_DEFAULT_AMBIENT_K = 293.15


def active(net: HeatNet, table: str) -> pd.DataFrame:
    """The rows in service. pandapipes creates a table only with its first row."""
    rows = net.get(table, pd.DataFrame())
    return rows[rows.in_service.astype(bool)] if "in_service" in rows else rows


def number(rows: pd.DataFrame, column: str) -> pd.Series:
    """A column as floats, with NaN where it is absent, empty or no number."""
    if column not in rows:
        return pd.Series(np.nan, index=rows.index, dtype=float)
    return pd.to_numeric(rows[column], errors="coerce").astype(float)


def heat_capacity(net: HeatNet, t_in_k: Floats | float, t_out_k: Floats) -> Floats:
    """In J/(kg K), between two temperatures, as pandapipes takes it."""
    ends_k = np.array(np.broadcast_arrays(t_in_k, t_out_k))
    return net.fluid.get_heat_capacity(ends_k.ravel()).reshape(ends_k.shape).mean(axis=0)


def ambient_k(net: HeatNet, pipes: pd.DataFrame) -> pd.Series:
    """The temperature around each pipe, as pandapipes takes it."""
    default = net.get("user_pf_options", {}).get("ambient_temperature", _DEFAULT_AMBIENT_K)
    return number(pipes, "text_k").fillna(default)
