"""Prices, boilers and temperature limits of the stations, from optional columns or defaults."""

from collections.abc import Mapping

import numpy as np

from ..data import Bools, Floats, Ints
from ..errors import Findings
from .heat_stations import Profiles, Stations

MAX_T_K = 373.15
MIN_RETURN_T_K = 308.15

_ROUNDING_K = 1e-6


def priorities_and_prices(
    stations: Stations, shed_prices: Mapping[int, float], findings: Findings
) -> tuple[Ints, Floats]:
    """Each consumer's priority and price per MWh shed. Sources have zeros."""
    consumer = ~stations.is_source
    given, own = stations.column("priority"), stations.column("shed_cost_per_mwh")
    lowest = max(shed_prices)
    for table, rows in stations.named(consumer & np.isnan(given) & np.isnan(own)):
        findings.assume(table, rows, f"no priority is given, so it is {lowest}, the least critical")
    priority = np.where(consumer, np.nan_to_num(given, nan=lowest), 0).astype(np.int64)
    price = np.where(np.isnan(own), [shed_prices.get(int(p), np.nan) for p in priority], own)
    for table, rows in stations.named(consumer & np.isnan(price)):
        text = f"its priority has no price; use one of {sorted(shed_prices)}"
        findings.refuse(table, rows, f"{text}, or set shed_cost_per_mwh")
    return priority, np.where(consumer, np.nan_to_num(price), 0.0)


def boilers(
    stations: Stations, coupled: Bools, usual_mw: Floats, profiles: Profiles, findings: Findings
) -> tuple[Floats, Floats]:
    """The heat [station, step] that each source has without the power net, and its cost.

    `usual_mw` is the heat that each station would add at each step if there were no event.
    """
    source, steps = stations.is_source, usual_mw.shape[1]
    rated = stations.profile("max_heat_mw", profiles, steps)
    for table, rows in stations.named(~source & ~np.isnan(rated[:, 0])):
        findings.refuse(table, rows, "a consumer has no max_heat_mw; remove that profile")
    rated = np.where(np.isnan(rated), stations.column("max_heat_mw")[:, None], rated)
    offered = -stations.profile("qext_w", profiles, steps) / 1e6
    for table, rows in stations.named(coupled & ~np.isnan(offered[:, 0])):
        text = "its heat is planned with its CHP or heater; remove its profile of qext_w"
        findings.refuse(table, rows, f"{text}, or give it as max_heat_mw for a boiler beside them")
    rated = np.fmin(rated, offered)

    default = np.where(coupled, 0.0, usual_mw.max(axis=1).clip(min=0.0))
    for row in np.flatnonzero(source & ~coupled & np.isnan(rated[:, 0])):
        text = (
            f"no CHP or heater is coupled to it, so it keeps running with up to {default[row]:.4g} "
            "MW, its output at peak demand; set max_heat_mw to change that"
        )
        findings.assume(stations.ref[row][0], [stations.ref[row][1]], text)
    boiler_mw = np.where(np.isnan(rated), default[:, None], rated) * source[:, None]
    cost = stations.column("cost_per_mwh")
    for table, rows in stations.named(boiler_mw.any(axis=1) & np.isnan(cost)):
        findings.assume(table, rows, "no cost_per_mwh is given, so its own heat is free")
    return boiler_mw, np.nan_to_num(cost) * source


def lower_limits(stations: Stations, usual_k: Floats, findings: Findings) -> Floats:
    """The lowest outlet temperatures. `usual_k` [station, step] are those without the event."""
    consumer = ~stations.is_source
    given = stations.column("min_return_t_k")
    coldest = usual_k.min(axis=1)
    lowered = coldest < MIN_RETURN_T_K - _ROUNDING_K
    for table, rows in stations.named(consumer & np.isnan(given) & ~lowered):
        findings.assume(table, rows, f"no min_return_t_k is given, so it is {MIN_RETURN_T_K} K")
    for table, rows in stations.named(consumer & np.isnan(given) & lowered):
        text = f"the water returns below {MIN_RETURN_T_K} K even without the event"
        findings.assume(table, rows, f"{text}, so min_return_t_k is lowered to that temperature")
    for table, rows in stations.named(consumer & (usual_k[:, 0] < given - _ROUNDING_K)):
        text = "the water returns below min_return_t_k before the event, so heat will be shed"
        findings.warn(table, rows, f"{text}; check the limit and the flow")
    limit = np.where(np.isnan(given), np.minimum(coldest, MIN_RETURN_T_K), given)
    return np.where(consumer, limit, -np.inf)


def upper_limits(
    stations: Stations, initial_k: Floats, idle_k: Floats, findings: Findings
) -> Floats:
    """The highest outlet temperatures.

    `idle_k` [station, step] are the outlets when no heat is added or taken. A source cannot cool
    the water, so no limit may lie below them.
    """
    source = stations.is_source
    given = stations.column("max_t_k")
    for table, rows in stations.named(source & np.isnan(given)):
        text = f"no max_t_k is given, so it is {MAX_T_K} K, or the present supply if that is hotter"
        findings.assume(table, rows, text)
    too_low = source & (given < initial_k - _ROUNDING_K)
    for table, rows in stations.named(too_low):
        findings.refuse(table, rows, "max_t_k is below its present supply temperature; raise it")
    limit = np.where(np.isnan(given), np.maximum(initial_k, MAX_T_K), given)
    hottest = idle_k.max(axis=1)
    for row in np.flatnonzero(source & ~too_low & (hottest > limit + _ROUNDING_K)):
        text = f"max_t_k is raised to {hottest[row]:.2f} K, as water that hot can return to it"
        findings.warn(stations.ref[row][0], [stations.ref[row][1]], text)
    return np.where(source, np.maximum(limit, hottest), np.inf)
