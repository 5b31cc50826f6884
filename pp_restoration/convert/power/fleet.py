"""Where each MEG may connect, and when it gets there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import Bools, Fleet, Floats, Grid
from .buses import Buses
from .columns import Table
from .distances import distances_km
from .lost_grids import DISTRIBUTION_KV

SPEED_KM_PER_H = 30.0


@dataclass(frozen=True, eq=False)
class Roads:
    """`Study`'s arguments of the same names, with buses as indices."""

    travel_h: pd.DataFrame | None = None
    speed_km_per_h: float | None = None


def convert_fleet(
    buses: Buses, grid: Grid, roads: Roads, step_h: float, any_voltage: bool
) -> Fleet:
    megs = buses.table.reader.working("meg")
    vn_kv = buses.all_vn_kv.reindex(grid.bus).to_numpy()
    limit_kv = megs.optional("max_vn_kv", "positive", limit=True)
    arrival = megs.number("available_h", "nonnegative", empty=0.0)[:, None]
    arrival = arrival + _drives_h(megs, grid, roads)
    arrival[vn_kv > limit_kv[:, None]] = np.inf
    steps = megs.reader.steps
    ready = np.minimum(np.ceil(np.round(arrival / step_h, 9)), steps).astype(np.int64)

    usual = grid.meg_site if any_voltage else _usual_sites(buses, grid, vn_kv)
    if (grid.meg_site & ~usual).any():
        megs.assume(
            np.isnan(limit_kv), f"no max_vn_kv, so it connects up to {DISTRIBUTION_KV:g} kV."
        )
    sites = np.where(np.isnan(limit_kv)[:, None], usual, grid.meg_site) & (ready < steps)
    megs.warn(
        (sites.sum(axis=1) == 0) & grid.meg_site.any(),
        "can connect nowhere within the horizon. Check max_vn_kv, available_h and its drive.",
    )
    megs.refuse(
        (megs.flag("initially_on") == 1) & ((ready > 0) & np.isfinite(arrival)).any(axis=1),
        "is initially_on, but has yet to arrive. Drop initially_on, or available_h and depot_bus.",
    )
    return Fleet(arrival, ready, sites)


def _usual_sites(buses: Buses, grid: Grid, vn_kv: Floats) -> Bools:
    """Medium and low voltage, and what the user has marked. Failing those, any bus."""
    marked = np.isin(grid.bus, buses.table.index[buses.table.flag("meg_connectable") == 1])
    sites = grid.meg_site & (marked | (vn_kv <= DISTRIBUTION_KV))
    return sites if (marked | (vn_kv <= DISTRIBUTION_KV)).any() else grid.meg_site


def _drives_h(megs: Table, grid: Grid, roads: Roads) -> Floats:
    """[MEG, node] from each depot; inf where the way is unknown."""
    reader, depots = megs.reader, megs.optional("depot_bus")
    driven, drives = ~np.isnan(depots), np.zeros((len(megs), grid.nodes))
    known = np.isin(depots, reader.net.bus.index)
    megs.refuse(driven & ~known, "depot_bus is not in net.bus. Correct it, or leave it empty.")
    if not known.any():
        for name, value in vars(roads).items():
            if value is not None:
                reader.findings.warn(name, None, "has no effect, because no MEG has a depot_bus.")
        return drives
    origins, table = depots[known].astype(np.int64), roads.travel_h
    hours = np.full((len(origins), grid.nodes), np.nan)
    if table is not None:
        hours = table.reindex(index=origins, columns=grid.bus).to_numpy(dtype=float, copy=True)
    hours[np.isnan(hours) & (origins[:, None] == grid.bus)] = 0.0
    if table is None or roads.speed_km_per_h is not None:
        speed = roads.speed_km_per_h or SPEED_KM_PER_H
        straight = distances_km(reader, origins).reindex(columns=grid.bus).to_numpy()
        text = f"drives are estimated from the geodata, in a straight line at {speed:g} km/h."
        megs.assume(known, text)
        hours = np.where(np.isnan(hours), straight / speed, hours)
    else:
        text = "travel_h has no row for its depot_bus. Add one, or give speed_km_per_h."
        megs.refuse(known & ~np.isin(depots, table.index), text)
    unknown = np.isnan(hours).any(axis=0) & grid.meg_site
    text = "the drive to it from a depot is unknown, so that depot's MEGs do not go there."
    reader.findings.assume("bus", grid.bus[unknown], text)
    drives[known] = np.where(np.isnan(hours), np.inf, hours)
    return drives
