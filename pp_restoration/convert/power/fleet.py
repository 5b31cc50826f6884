"""Where each MEG may connect, and when it gets there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import Bools, Fleet, Floats, Grid, Ints
from ...errors import Findings
from .buses import Buses
from .columns import Reader, Table
from .distances import Map
from .lost_grids import DISTRIBUTION_KV
from .roads import Roads

_LEAST_MOVE_H = 1 / 60


def convert_fleet(buses: Buses, grid: Grid, roads: Roads, step_h: float) -> Fleet:
    megs, rules = buses.table.reader.working("meg"), buses.table.reader.rules
    vn_kv = buses.all_vn_kv.reindex(grid.bus).to_numpy()
    limit_kv = megs.optional("max_vn_kv", "positive", limit=True)
    arrival = megs.number("available_h", "nonnegative", empty=0.0)[:, None]
    drives, place = _drives_h(megs, grid, roads), np.full(len(megs), -1)
    places = rules.past.places if rules.past else {}
    placed = np.flatnonzero(np.isin(megs.index, list(places)))
    stands = [places[index] for index in megs.index[placed].tolist()]
    straight_h = _straight_if_possible_h(megs.reader, [own.bus for own in stands], grid, roads)
    for number, (row, own) in enumerate(zip(placed, stands, strict=True)):
        meg, here = megs.where(megs.index == megs.index[row]), grid.bus == own.bus
        moves_h = _moves_h(meg, own.bus, grid, roads, straight_h[number], step_h)
        drives[row] = own.arrival_h + np.where(here, 0.0, moves_h)
        place[row] = here.argmax() if here.any() else -1
    arrival = arrival + drives
    arrival[vn_kv > limit_kv[:, None]] = np.inf
    steps = megs.reader.steps
    ready = np.minimum(np.ceil(np.round(arrival / step_h, 9)), steps).astype(np.int64)

    usual = _usual_sites(buses, grid, vn_kv)
    if (grid.meg_site & ~usual).any():
        megs.assume(
            np.isnan(limit_kv), f"no max_vn_kv, so it connects up to {DISTRIBUTION_KV:g} kV."
        )
    sites = np.where(np.isnan(limit_kv)[:, None], usual, grid.meg_site)
    sites = (sites | (grid.meg_site & (np.arange(grid.nodes) == place[:, None]))) & (ready < steps)
    megs.warn(
        (sites.sum(axis=1) == 0) & grid.meg_site.any(),
        "can connect nowhere within the horizon. Check max_vn_kv, available_h and its drive.",
    )
    fleet = Fleet(arrival, ready, sites, place)
    megs.refuse(
        (megs.flag("initially_on") == 1) & arrives_late(fleet) & (rules.past is None),
        "is initially_on, but has yet to arrive. Drop initially_on, or available_h and depot_bus.",
    )
    return fleet


def arrives_late(fleet: Fleet) -> Bools:
    """[MEG] whether it is not there at step 0, at some bus that it can reach."""
    return (fleet.ready * np.isfinite(fleet.arrival_h)).max(axis=1) > 0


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
            if value is not None and reader.rules.past is None and not len(reader.table("crew")):
                reader.findings.warn(name, None, "has no effect, because no MEG has a depot_bus.")
        return drives
    origins, table = depots[known].astype(np.int64), roads.travel_h
    hours = roads.given_h(origins, grid.bus)
    if table is None or roads.are_estimated:
        straight = _straight_h(reader, origins, grid, roads)
        text = f"drives are estimated from the geodata, in a straight line at {roads.speed:g} km/h."
        megs.assume(known, text)
        hours = np.where(np.isnan(hours), straight, hours)
    else:
        text = "travel_h has no row for its depot_bus. Add one, or give speed_km_per_h."
        megs.refuse(known & ~np.isin(depots, table.index), text)
    unknown = np.isnan(hours).any(axis=0) & grid.meg_site
    text = "the drive to it from a depot is unknown, so that depot's MEGs do not go there."
    reader.findings.assume("bus", grid.bus[unknown], text)
    drives[known] = np.where(np.isnan(hours), np.inf, hours)
    return drives


def _moves_h(
    meg: Table, bus: int, grid: Grid, roads: Roads, straight_h: Floats, step_h: float
) -> Floats:
    """[node] the drives from the bus where a MEG stands. None is done in no time."""
    table, depot = roads.travel_h, meg.optional("depot_bus")[0]
    hours = np.full(grid.nodes, np.nan)
    if table is not None and bus in table.index:
        hours = table.loc[bus].reindex(grid.bus).to_numpy(dtype=float)
    elif table is not None and roads.speed_km_per_h is None and depot in table.index:
        meg.assume(
            True, f"travel_h has no row for bus {bus}, so it would move by way of its depot."
        )
        from_depot = table.loc[depot].combine_first(pd.Series({int(depot): 0.0}))
        hours = from_depot.get(bus, np.nan) + from_depot.reindex(grid.bus).to_numpy(dtype=float)
    if np.isnan(hours).all() or roads.speed_km_per_h is not None:
        hours = np.where(np.isnan(hours), _estimated_h(meg, roads, straight_h, step_h), hours)
    return np.where(np.isnan(hours), np.inf, np.maximum(hours, _LEAST_MOVE_H))


def _estimated_h(meg: Table, roads: Roads, straight_h: Floats, step_h: float) -> Floats:
    if np.isnan(straight_h).all():
        meg.assume(True, "the geodata give no drives, so a move takes one step. Give travel_h.")
        return np.full(len(straight_h), step_h)
    text = f"a move is estimated from the geodata, in a straight line at {roads.speed:g} km/h."
    meg.assume(True, text)
    return straight_h


def _straight_if_possible_h(reader: Reader, origins: list[int], grid: Grid, roads: Roads) -> Floats:
    """[origin, node] NaN if the geodata are missing, or do not suit the lines' lengths."""
    own = Findings()
    found = Map.of(replace(reader, findings=own), "") if origins else None
    if found is None or own.problems or own.warnings:
        return np.full((len(origins), grid.nodes), np.nan)
    return roads.straight_h(found.at_km(origins), found.at_km(grid.bus))


def _straight_h(reader: Reader, origins: Ints, grid: Grid, roads: Roads) -> Floats:
    found = Map.of(reader, "a MEG has a depot_bus")
    text = "is a depot_bus without geodata. Add its place, or give the drives as travel_h."
    reader.findings.refuse("bus", np.setdiff1d(origins, found.buses.index), text)
    return roads.straight_h(found.at_km(origins), found.at_km(grid.bus))
