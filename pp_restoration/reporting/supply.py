"""The table of who gets how much power and heat, whatever table of the nets they are in."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Dispatch
from ..inputs.study import Study
from ..naming import element_name
from ..planning.causes import NEGLIGIBLE_SHARE
from ..planning.consumers import Supply, bus_of, every_consumer, net_with

_COLUMNS = [
    *("carrier", "element_type", "element", "name", "bus", "priority"),
    *("demand_mwh", "served_mwh", "unserved_mwh", "hours_off", "supply"),
]


def supply_table(study: Study, day: Dispatch) -> pd.DataFrame:
    """A row per consumer, by priority and then by unserved energy.

    `supply` is "full", "part" or "none", to within 0.1 % of the demand. It is "cut off" for a
    consumer in service that no plan can reach, such as one at a damaged bus.
    """
    rows = [
        (
            *(own.carrier, *own.ref, element_name(net_with(study, own.ref), own.ref)),
            *(bus_of(study, own), *_figures(own, study.step_h)),
        )
        for own in every_consumer(study, day)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"bus": "Int64", "priority": "Int64"})
    return table.sort_values(
        ["priority", "unserved_mwh"],
        ascending=[True, False],
        na_position="first",
        ignore_index=True,
    )


def _figures(own: Supply, step_h: float) -> tuple[Any, ...]:
    hours_off = float((own.missing >= 1 - NEGLIGIBLE_SHARE).sum() * step_h)
    if own.row < 0:
        return None, np.nan, 0.0, np.nan, hours_off, "cut off"
    wanted, got = own.demand_mw.sum() * step_h, own.served_mw.clip(0, own.demand_mw).sum() * step_h
    least = NEGLIGIBLE_SHARE * wanted
    supply = "none" if got <= least else "full" if wanted - got <= least else "part"
    return own.priority, wanted, got, wanted - got, hours_off, supply
