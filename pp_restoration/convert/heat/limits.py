"""Prices, boilers and temperature limits of the stations, from optional columns or defaults."""

from collections.abc import Mapping

import numpy as np

from ...data import Bools, Floats, Ints
from ...errors import Findings
from .stations import Profiles, Stations
from .tables import EXCHANGERS

MIN_RETURN_T_K = 308.15

_ROUNDING_K = 1e-6
_HEAT_CAPACITY_K = 0.25  # by which one heat capacity for the whole net can shift an outlet
_NOTABLY_HOTTER_K = 1.0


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


def serving_limits(
    stations: Stations, t_min_k: Floats, t_in_k: Floats, t_out_k: Floats, findings: Findings
) -> tuple[Floats, Floats]:
    """The lowest outlet and inlet at which a consumer takes heat.

    `t_in_k` and `t_out_k` [station, step] are the temperatures without the event.
    """
    consumer, own_k = ~stations.is_source, stations.column("treturn_k")
    coldest = t_out_k.min(axis=1)
    own_k = np.where(coldest > own_k - _HEAT_CAPACITY_K, np.minimum(own_k, coldest), own_k)
    supply_k = stations.column("min_supply_t_k")
    for table, rows in stations.named(~consumer & ~np.isnan(supply_k)):
        findings.refuse(table, rows, "a source has no min_supply_t_k; set it on the consumers")
    for table, rows in stations.named(consumer & (t_in_k[:, 0] < supply_k)):
        text = "its water is below min_supply_t_k before the event, so it gets no heat unless"
        findings.warn(table, rows, f"{text} a source may run hotter; check that limit and max_t_k")
    outlet_k = np.where(consumer, np.fmax(t_min_k, own_k), -np.inf)
    return outlet_k, np.nan_to_num(supply_k, nan=-np.inf)


def ramps(stations: Stations, step_h: float, findings: Findings) -> Floats:
    given = stations.column("ramp_k_per_h")
    for table, rows in stations.named(~stations.is_source & ~np.isnan(given)):
        findings.refuse(table, rows, "a consumer has no ramp_k_per_h; set it on the sources")
    return np.where(np.isnan(given), np.inf, given * step_h)


def present_supply(stations: Stations, circuit: Ints, usual_k: Floats) -> Floats:
    """A pump's own temperature. An exchanger may also reach that of the hottest pump near it."""
    own_k, held = usual_k.max(axis=1), ~stations.of_table(*EXCHANGERS) & stations.is_source
    hottest = np.zeros(len(own_k))
    np.maximum.at(hottest, circuit[held], own_k[held])
    return np.where(held, own_k, np.maximum(own_k, hottest[circuit]))


def upper_limits(
    stations: Stations, initial_k: Floats, default_k: Floats, hottest: Floats, findings: Findings
) -> Floats:
    """The highest outlet temperatures.

    `hottest` [station] is the warmest outlet when no heat is added or taken. A source cannot
    cool the water, so no limit may lie below that.
    """
    source = stations.is_source
    given = stations.column("max_t_k")
    for table, rows in stations.named(source & np.isnan(given)):
        text = "no max_t_k is given, so the supply stays at or below its present temperature"
        findings.assume(table, rows, text)
    too_low = source & (given < initial_k - _ROUNDING_K)
    for table, rows in stations.named(too_low):
        findings.refuse(table, rows, "max_t_k is below its present supply temperature; raise it")
    limit = np.where(np.isnan(given), default_k, given)
    raised = hottest > limit + np.where(np.isnan(given), _NOTABLY_HOTTER_K, _ROUNDING_K)
    for row in np.flatnonzero(source & ~too_low & raised):
        text = f"max_t_k is raised to {hottest[row]:.2f} K, as water that hot can return to it"
        findings.warn(stations.ref[row][0], [stations.ref[row][1]], text)
    return np.where(source, np.maximum(limit, hottest), np.inf)
