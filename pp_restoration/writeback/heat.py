"""A planned step into a copy of the user's heat net."""

import numpy as np

from ..convert.heat.flows import clear_results, fresh_copy, reach_return_side, shut_off, stop
from ..convert.heat.graph import thermostats
from ..convert.heat.tables import EXCHANGERS, PUMPS, active, number
from ..convert.heat.tanks import TANKS
from ..data import Dispatch, Floats, Heat, Problem
from ..data.heat import soc_percent
from ..errors import InputError
from ..heat_library import HeatNet


def write_heat(heat_net: HeatNet, problem: Problem, dispatch: Dispatch, step: int) -> HeatNet:
    """A copy with the set points of one step, which runs with a plain `pandapipes.pipeflow`.

    That gives the steady state to which the set points would lead. The plan's own temperatures
    differ from it while the pipes take in or give off heat.
    """
    if not 0 <= step < problem.steps:
        raise InputError(f"step: got {step!r}; choose one from 0 to {problem.steps - 1}")
    net = fresh_copy(heat_net)
    shut_off(net, problem.shutoff)
    content_mwh = problem.tank_content_mwh(dispatch.tank_mw)[:, step]
    for tank, mwh, given_mw in zip(problem.tanks, content_mwh, dispatch.tank_mw, strict=True):
        state = soc_percent(mwh, tank.capacity_mwh), given_mw[step]
        net[TANKS].loc[tank.ref[1], ["soc_percent", "heat_mw"]] = state
    if problem.heat is None:
        return net
    return with_set_points(net, problem.heat, dispatch.heat_mw[:, step], dispatch.t_out_k[:, step])


def with_set_points(heat_net: HeatNet, heat: Heat, heat_mw: Floats, t_out_k: Floats) -> HeatNet:
    """A copy at the planned flows, where pumps and ext_grids hold `t_out_k` [station].

    The other stations add `heat_mw`.
    """
    net = fresh_copy(heat_net)
    stop(net, heat.stopped)
    _idle_exchangers(net)
    mdot = heat.mw_per_k * 1e6 / heat.heat_capacity
    for station, (table, element) in enumerate(heat.ref):
        if table in PUMPS:
            net[table].loc[element, "t_flow_k"] = t_out_k[station]
            if net[table].loc[element, "type"] == "p":
                net[table].loc[element, "type"] = "pt"
        elif table == "ext_grid":
            together = thermostats(net, net.ext_grid.junction[element])
            net.ext_grid.loc[together, "t_k"] = t_out_k[station]
        else:
            net[table].loc[element, "qext_w"] = 0.0 - heat_mw[station] * 1e6
        if table == "heat_consumer" and not net[table].controlled_mdot_kg_per_s[element]:
            net[table].loc[element, "controlled_mdot_kg_per_s"] = mdot[station]
    reach_return_side(net)
    clear_results(net)
    return net


def _idle_exchangers(net: HeatNet) -> None:
    """Take no heat anywhere, and let no flow follow the demand."""
    for table in EXCHANGERS:
        rows = active(net, table)
        if len(rows):
            net[table].loc[rows.index, "qext_w"] = 0.0
    consumers = active(net, "heat_consumer")
    if len(consumers):
        flows = number(consumers, "controlled_mdot_kg_per_s").fillna(0.0)
        net.heat_consumer.loc[consumers.index, "controlled_mdot_kg_per_s"] = flows
        net.heat_consumer.loc[consumers.index, ["deltat_k", "treturn_k"]] = np.nan
