"""The heat net once all is repaired, as the circuits and plants of `compiled.loss`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..data import Heat, Problem, Ref, Shutoff

Needs = frozenset[int]
"""The numbers of some jobs."""

_DEFAULTS = {
    "heat_mw": 0.0,
    "heat_per_mw": np.inf,
    "is_pump": False,
    "needs_power": True,
    "takes_mw": 0.0,
    "price": 0.0,
}


def heat_tables(
    now: Shutoff,
    whole: Problem,
    waiting: Mapping[Ref, Needs],
    at_node: Sequence[Needs],
    units: pd.DataFrame,
    loads: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`units` and `loads` have a row for each of the problem's. `waiting` has the jobs without
    which a station lacks all its water, or what it lacks `now`."""
    if (heat := whole.heat) is None:
        return pd.DataFrame(columns=["mw", "price"]), _filled(units[:0].assign(circuit=0))
    circuit = np.unique(heat.circuit, return_inverse=True)[1]
    station_mw = heat.demand_mw.mean(axis=1)
    demand_mw = np.bincount(circuit, station_mw)
    price = np.bincount(circuit, heat.price * station_mw) / np.maximum(demand_mw, 1e-12)
    price[circuit[[pump.circuit for pump in heat.pumps if pump.load < 0]]] = 0.0
    source, pumps = whole.units.heat_source, [pump for pump in heat.pumps if pump.load >= 0]
    lost = {ref for ref, own in now.hindered.items() if not own.share}
    dry = [waiting[ref] if ref in lost else frozenset() for ref in heat.ref]
    needs = [own | dry[row] for own, row in zip(units.needs, source, strict=True)]
    plants = (
        units.assign(circuit=circuit[source], needs=pd.Series(needs, dtype=object))[source >= 0],
        loads.iloc[[p.load for p in pumps]].assign(circuit=circuit[[p.circuit for p in pumps]]),
        _stations(now, whole, heat, waiting, at_node, dry).assign(
            circuit=lambda rows: circuit[rows.station]
        ),
    )
    circuits = pd.DataFrame({"mw": demand_mw, "price": price})
    return circuits, pd.concat(map(_filled, plants), ignore_index=True)


def _filled(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(**{name: value for name, value in _DEFAULTS.items() if name not in rows})
    return rows[["node", "needs", "circuit", *_DEFAULTS]]


def _stations(
    now: Shutoff,
    whole: Problem,
    heat: Heat,
    waiting: Mapping[Ref, Needs],
    at_node: Sequence[Needs],
    dry: Sequence[Needs],
) -> pd.DataFrame:
    """Each boiler and tank, and the consumers that wait for something. One with too little water
    has a row for what it lacks, and one for the rest."""
    rows, nodes = [], dict(zip(*(part.tolist() for part in whole.substations[:2]), strict=True))
    for tank, row in zip(whole.tanks, whole.tank_source.tolist(), strict=True):
        mean_mw = min(tank.max_mw, tank.content_mwh / (whole.steps * whole.step_h))
        rows.append((row, 0, dry[row] | waiting[tank.ref], False, mean_mw * (row >= 0), 0.0))
    for row, ref in enumerate(heat.ref):
        node, mw = nodes.get(row, -1), heat.demand_mw[row].mean()
        kept = now.hindered[ref].share if ref in now.hindered else 1.0
        powered = at_node[node] if node >= 0 else frozenset()
        if heat.is_source[row]:
            rows.append((row, 0, dry[row], False, heat.boiler_mw[row].mean(), 0.0))
        elif row not in nodes or node >= 0:
            for needs, share in ((waiting[ref], 1 - kept), (frozenset[int](), kept)):
                if share and (needs or node >= 0):
                    rows.append((row, max(node, 0), needs | powered, node >= 0, 0.0, share * mw))
    columns = ["station", "node", "needs", "needs_power", "heat_mw", "takes_mw"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(price=heat.price[table.station])
