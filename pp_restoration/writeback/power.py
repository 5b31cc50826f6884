"""A copy of the user's power net in a planned state."""

import copy
from collections.abc import Collection

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.columns import truth
from ..convert.power.net_checks import BUS_COLUMNS
from ..convert.power.transformers import with_tap_table_column
from ..data import Dispatch, Grid, Problem, Ref, SetPoints
from .power_branches import BranchWriter, detach_unused_buses, remove_damage
from .power_loads import LoadWriter
from .power_units import UnitWriter

_TOLERANCE = 1e-8  # runpp's own, on the mismatch in per unit
_ROUNDING = 10 * np.finfo(float).eps
_OWN_FLAGS = (
    *("in_service", "closed", "slack", "current_source", "controllable"),
    "reactive_capability_curve",
)


class WorkingNet:
    """One copy of a net, with its damage removed, that can be put into state after state."""

    def __init__(self, net: pp.pandapowerNet, problem: Problem, damaged: Collection[Ref]) -> None:
        self.net, self.problem = _plain_copy(net), problem
        self.net["user_pf_options"] = _power_flow_options(self.net, problem.grid)
        remove_damage(self.net, problem.grid, damaged)
        detach_unused_buses(self.net)
        self.branches = BranchWriter(self.net, problem.grid)
        self.units = UnitWriter(self.net, problem.grid, problem.units)
        self._loads = LoadWriter(self.net, problem)

    def set_points(self, points: SetPoints) -> None:
        self._loads.write(points.consumed)
        self.units.write(points.node, points.slack, points.output, points.vm_pu)


def write_power(
    net: pp.pandapowerNet,
    problem: Problem,
    dispatch: Dispatch,
    step: int,
    *,
    damaged: Collection[Ref],
) -> pp.pandapowerNet:
    """A copy of `net` at one step. A plain `runpp` solves it, provided that an island is live."""
    working = WorkingNet(net, problem, damaged)
    working.branches.write(dispatch.connected, dispatch.struck[:, step])
    working.set_points(SetPoints.planned(problem.loads, problem.units, dispatch, step))
    working.units.drop_idle_stand_ins()
    return working.net


def _plain_copy(original: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy without results, and without settings that would change what `runpp` does."""
    net = copy.deepcopy(original)
    for name, table in list(net.items()):
        if name.startswith("res_") and isinstance(table, pd.DataFrame):
            net[name] = table.iloc[:0].copy()
    net["converged"] = net["OPF_converged"] = False
    net["_ppc"] = None
    for name in ("bus", *BUS_COLUMNS):
        if name != "switch":
            net[name]["in_service"] = truth(net[name], "in_service") != 0
    for name in ("trafo", "trafo3w"):
        net[name] = with_tap_table_column(net[name])
    net.controller["in_service"] = False
    # These tables get rows that leave such cells empty.
    for name in ("gen", "sgen", "ward", "switch", "load"):
        flags = net[name].select_dtypes(bool).columns.difference(_OWN_FLAGS)
        net[name] = net[name].astype(dict.fromkeys(flags, object))
    return net


def _power_flow_options(net: pp.pandapowerNet, grid: Grid) -> dict[str, bool | float]:
    """Only those that `runpp` needs to solve this net at all."""
    options: dict[str, bool | float] = {}
    if _lacks_reactance(net):
        options["calculate_voltage_angles"] = False
    least_z = np.abs(grid.z[grid.z != 0]).min(initial=np.inf) * net.sn_mva
    if (noise := _ROUNDING / least_z) > _TOLERANCE:  # a jumper's current is that inexact
        options["tolerance_mva"] = float(noise)
    return options


def _lacks_reactance(net: pp.pandapowerNet) -> bool:
    """Whether the DC power flow, from which `runpp` starts its angles, would divide by zero."""
    return bool(
        (net.line["x_ohm_per_km"] == 0).any()
        or (net.impedance["xft_pu"] == 0).any()
        or (net.trafo["vk_percent"] == net.trafo["vkr_percent"]).any()
    )
