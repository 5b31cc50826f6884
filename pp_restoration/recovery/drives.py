"""How long a crew drives from one element to another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from ..convert.power.columns import Reader
from ..convert.power.distances import Map
from ..convert.power.net_checks import BUS_COLUMNS
from ..convert.power.roads import Roads
from ..data import Floats, Ref
from ..errors import Findings
from ..inputs.contents import net_of, past_of, settings_of
from ..inputs.heat_places import nearest_bus
from ..inputs.study import Study


def drives_h(
    study: Study, reader: Reader, places: Sequence[Ref | None], depots: Sequence[Ref]
) -> Floats:
    """[from, to], inf where no way is known. What has no place is reached at once."""
    settings, every = settings_of(study), [*places, *depots]
    if any(ref and ref[0] not in net_of(study) for ref in places):
        text = "a job in the heat net lies at the bus of the nearest substation or plant, if any."
        reader.findings.assume("crew", None, text)
    roads = Roads(settings.travel_h, settings.speed_km_per_h)
    buses = np.array([bus_of(study, reader, ref) for ref in every])
    hours = (
        np.full((len(buses),) * 2, np.nan)
        if roads.travel_h is None
        else roads.given_h(buses, buses)
    )
    hours = np.where(np.isnan(hours), hours.T, hours)
    placed = buses >= 0
    if roads.are_estimated and np.isnan(hours[np.ix_(placed, placed)]).any():
        is_needed = bool(depots) or roads.speed_km_per_h is not None
        estimated = _estimated_h(reader, roads, every, buses.tolist(), is_needed)
        hours = np.where(np.isnan(hours), estimated, hours)
    if not np.isfinite(own := hours[np.ix_(placed, placed)]).all():
        text = "a drive that it lacks is taken to lead by way of other jobs and depots."
        reader.findings.assume("travel_h", None, text)
        ways = shortest_path(
            csgraph_from_dense(np.nan_to_num(own, nan=np.inf, posinf=np.inf), np.inf)
        )
        hours[np.ix_(placed, placed)] = np.where(np.isfinite(own), own, ways)
    hours[~placed], hours[:, ~placed] = 0.0, 0.0
    return hours[: len(places), : len(places)]


def bus_of(study: Study, reader: Reader, ref: Ref | None) -> int:
    """A branch lies at its to_bus or lv_bus, and a MEG where it was left. -1 if there is none."""
    if ref is None:
        return -1
    table, index = ref
    if table == "bus":
        return index
    if table == "meg" and (past := past_of(study)) and index in past.places:
        return past.places[index].bus
    if table not in net_of(study):
        return nearest_bus(study, ref)
    rows = reader.table(table)
    bus = rows.where(rows.index == index).optional(BUS_COLUMNS.get(table, ("depot_bus",))[-1])[0]
    return int(bus) if bus in reader.net.bus.index else -1


def _estimated_h(
    reader: Reader, roads: Roads, refs: Sequence[Ref | None], buses: Sequence[int], is_needed: bool
) -> Floats:
    """Crews without a depot, in a net without a usable map, are taken not to drive."""
    own = reader.findings if is_needed else Findings()
    found = Map.of(replace(reader, findings=own), "a crew has a depot_bus")
    if own.problems or (own.warnings and not is_needed):
        reader.findings.assume("crew", None, "the geodata give no drives, so they take no time.")
        return np.zeros((len(refs),) * 2)
    reader.findings.assumptions += [a for a in own.assumptions if own is not reader.findings]
    text = f"drives are estimated from the geodata, in a straight line at {roads.speed:g} km/h."
    reader.findings.assume("crew", None, text)
    points = np.array([found.middle_km(ref, bus) for ref, bus in zip(refs, buses, strict=True)])
    return roads.straight_h(points, points)
