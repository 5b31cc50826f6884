"""The circulation pumps: the power that they need, and stopping those that are of no use."""

import copy
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...data import Floats, Ints, Pump, Ref
from ...errors import Findings, InputError
from ...heat_library import HeatNet
from .flows import keeps_pressures, solve_flows, stop
from .graph import flowing_branches, own_flow_controls, supplied
from .stations import Stations
from .tables import CONSUMERS, PUMPS

_EFFICIENCY = 0.7
_LEAST_SHARE = 0.01  # of the heat carried; docs/heat-net.md has the source


def read_pumps(
    stations: Stations, circuit: Ints, peak_mw: Floats, findings: Findings
) -> tuple[Pump, ...]:
    """The pumps that have a `pump_bus`. `peak_mw` [station] is the heat that each carries."""
    pumps, stated = [], stations.column("pump_p_mw")
    for row in np.flatnonzero(stations.of_table(*PUMPS)):
        table, element = ref = stations.ref[row]
        p_mw, power = stated[row], f"{1e3 * stated[row]:.3g} kW"
        if np.isnan(p_mw):
            p_mw = max(_hydraulic_mw(stations.net, ref) / _EFFICIENCY, _LEAST_SHARE * peak_mw[row])
            power = f"an estimated {1e3 * p_mw:.3g} kW"
        if pd.isna(stations.net[table].loc[element].get("pump_bus")):
            text = f"no pump_bus is given, so the pump keeps running, on {power} that no plan "
            findings.assume(table, [element], f"{text}supplies; set pump_bus to make it a load")
            continue
        if np.isnan(stated[row]):
            findings.assume(table, [element], f"no pump_p_mw is given, so the pump takes {power}")
        pumps.append(Pump(ref, int(circuit[row]), float(p_mw)))
    return tuple(pumps)


def _hydraulic_mw(net: HeatNet, ref: Ref) -> float:
    result = net[f"res_{ref[0]}"].loc[ref[1]]
    lift_mpa = (result.p_to_bar - result.p_from_bar) / 10
    return float(np.nan_to_num(lift_mpa * abs(result.vdot_m3_per_s)))


def without_plants(net: HeatNet, plants: Collection[Ref]) -> tuple[HeatNet, tuple[Ref, ...]]:
    """A solved net in which as many of `plants` as possible are stopped, and what was stopped.

    A plant goes on pumping if a station would otherwise get no water, or if the others could not
    drive its flow through the pipes.
    """
    stopped: tuple[Ref, ...] = ()
    for plant in plants:
        trial, refs = copy.deepcopy(net), (plant, *own_flow_controls(net)[plant])
        stop(trial, refs)
        try:
            solve_flows(trial)
        except InputError:
            continue
        if _stations(trial) == _stations(net) - {plant} and keeps_pressures(trial, net):
            net, stopped = trial, stopped + refs
    return net, stopped


def _stations(net: HeatNet) -> set[Ref]:
    wet = supplied(flowing_branches(net)).index
    return {ref for ref in wet if ref[0] in (*PUMPS, *CONSUMERS)}
