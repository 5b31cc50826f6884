"""Mass flows from pandapipes' own hydraulics."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data import Ref, Shutoff
from ...errors import InputError
from ...heat_library import HeatNet, pandapipes
from .tables import BRANCH_ENDS, STAGNANT_KG_PER_S, active, number

ROUNDING_BAR = 1e-3

_ITERATIONS = dict.fromkeys(("max_iter_hyd", "max_iter_therm", "max_iter_bidirect"), 200)
_TRIES = ((1.0, 25), (0.5, 200), (1.0, 200), (0.2, 200))  # damping and iterations
_FLOW_COLUMNS = {"sink": "mdot_kg_per_s", "circ_pump_mass": "mdot_flow_kg_per_s"}


def fresh_copy(net: HeatNet) -> HeatNet:
    """A copy without results, whose stored options make `pipeflow` find steady temperatures."""
    fresh = copy.deepcopy(net)
    clear_results(fresh)
    dropped = ("iter", "alpha", "transient", "dt", "simulation_time_step", "hyd_flag")
    stored = fresh.get("user_pf_options", {})
    options = {key: value for key, value in stored.items() if key not in dropped}
    mode = "bidirectional" if options.get("mode") == "bidirectional" else "sequential"
    fresh["user_pf_options"] = {**options, **_ITERATIONS, "mode": mode}
    return fresh


def clear_results(net: HeatNet) -> None:
    for component in net.component_list:
        key = f"res_{component.table_name()}"
        if key in net:
            net[key] = net[key].iloc[:0]
    net["converged"] = False


def solve_flows(net: HeatNet) -> None:
    """Calculate the flows of a fresh copy, with temperatures only if the net asks for that."""
    if net.user_pf_options["mode"] == "bidirectional":
        reach_return_side(net)
        run_pipeflow(net, mode="bidirectional")
    else:
        run_pipeflow(net, mode="hydraulics")


def lacking_bar(net: HeatNet) -> dict[Ref, float]:
    """The pressure that a solved net lacks, wherever it lacks any.

    That is at junctions below zero, and across valves that would have to pump: pandapipes gives
    a consumer or a control its set point at whatever difference of pressure that takes.
    """
    spare = {"junction": net.res_junction.p_bar}
    for table in ("heat_consumer", "flow_control", "press_control"):
        if len(active(net, table)):
            result = net[f"res_{table}"]
            flowing = result.mdot_from_kg_per_s.abs() > STAGNANT_KG_PER_S
            drop_bar = (result.p_from_bar - result.p_to_bar) * np.sign(result.mdot_from_kg_per_s)
            spare[table] = drop_bar[flowing]
    return {
        (table, int(element)): -bar
        for table, bars in spare.items()
        for element, bar in bars[bars < -ROUNDING_BAR].items()
    }


def keeps_pressures(trial: HeatNet, net: HeatNet) -> bool:
    """What `net` lacks already is allowed, since a control may stand for a pump there."""
    allowed = lacking_bar(net)
    return all(bar <= allowed.get(ref, 0) + ROUNDING_BAR for ref, bar in lacking_bar(trial).items())


def following_demand(net: HeatNet) -> pd.Index:
    """The heat consumers whose flow is not set."""
    consumers = active(net, "heat_consumer")
    return consumers.index[number(consumers, "controlled_mdot_kg_per_s").isna()]


def fix_flows(net: HeatNet) -> None:
    """Hold each flow that follows the demand at its present value."""
    if len(free := following_demand(net)):
        reach_return_side(net)
        run_pipeflow(net, mode="bidirectional")
        flows = net.res_heat_consumer.mdot_from_kg_per_s[free].fillna(0.0)
        net.heat_consumer.loc[free, "controlled_mdot_kg_per_s"] = flows
        net.heat_consumer.loc[free, ["deltat_k", "treturn_k"]] = np.nan


def stop(net: HeatNet, elements: Iterable[Ref]) -> None:
    for table, element in elements:
        net[table].loc[element, "opened" if table == "valve" else "in_service"] = False


def set_flows(net: HeatNet, flows: Mapping[Ref, float]) -> None:
    for (table, element), kg_per_s in flows.items():
        net[table].loc[element, _FLOW_COLUMNS.get(table, "controlled_mdot_kg_per_s")] = kg_per_s
        if table == "sink":
            net.sink.loc[element, "scaling"] = 1.0


def shut_off(net: HeatNet, shutoff: Shutoff) -> None:
    stop(net, shutoff.out)
    set_flows(net, shutoff.flows)


def reach_return_side(net: HeatNet) -> None:
    """Make pandapipes find temperatures wherever an ext_grid holds the pressure.

    Its thermal connectivity check stops at consumers and silently leaves such a return side at
    the ambient. So the check is turned off, and what is really cut off goes out of service.
    """
    if active(net, "ext_grid").empty:
        return
    run_pipeflow(net, mode="hydraulics")
    live = net.res_junction.p_bar.notna()
    net.junction["in_service"] = live
    for table in BRANCH_ENDS:
        if len(net.get(table, ())):
            cut_off = net[f"res_{table}"].mdot_from_kg_per_s.isna()
            net[table].loc[cut_off, "opened" if table == "valve" else "in_service"] = False
    _free_temperatures(net)
    net.user_pf_options["check_connectivity"] = False


def _free_temperatures(net: HeatNet) -> None:
    """An ext_grid can set a temperature only where water enters the net."""
    grids, taken = net.ext_grid, net.res_ext_grid.mdot_kg_per_s.fillna(0.0)
    fed = grids.junction[taken < -STAGNANT_KG_PER_S].tolist()
    if len(sources := active(net, "source")):
        fed += sources.junction[net.res_source.mdot_kg_per_s > STAGNANT_KG_PER_S].tolist()
    idle = ~grids.junction.isin(fed) | (taken > STAGNANT_KG_PER_S)
    grids.loc[idle & (grids["type"] == "t"), "in_service"] = False
    grids.loc[idle & (grids["type"] != "t"), "type"] = "p"


def run_pipeflow(net: HeatNet, **options: Any) -> None:
    """Run `pipeflow`, with more damping if it does not converge."""
    failure: Exception | None = None
    for alpha, most in _TRIES:
        limits = dict.fromkeys(_ITERATIONS, most)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pandapipes().pipeflow(net, alpha=alpha, use_numba=False, **limits, **options)
            return
        except pandapipes("pf.pipeflow_setup").PipeflowNotConverged as error:
            failure = error
        except (UserWarning, ValueError, IndexError, KeyError) as error:
            failure = error
            break
    raise InputError(
        f"heat_net: pandapipes.pipeflow(net, mode={options.get('mode', 'sequential')!r}) fails "
        f"({failure}); make it converge first. Each circuit needs exactly one pump or ext_grid "
        "that sets the pressure and leaves the flow free"
    ) from failure
