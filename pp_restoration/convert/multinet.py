"""A pandapipes multinet into one power net and one heat net."""

import copy
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from ..errors import Findings, InputError
from ..heat_library import HeatNet, is_heat_net, pandapipes
from .heat.flows import fresh_copy, solve_flows
from .heat.tables import number


def split_multinet(multinet: Any, findings: Findings) -> tuple[pandapowerNet, HeatNet]:
    """Copies of the two nets, in which each power-to-heat controller is an electric heater."""
    nets = multinet["nets"]
    heat = [name for name, net in nets.items() if _carries_liquid(net)]
    power = [name for name, net in nets.items() if isinstance(net, pandapowerNet)]
    if len(power) != 1 or len(heat) != 1:
        raise InputError(
            f"multinet: it holds the power nets {power} and the heat nets {heat}, but one of each "
            "is needed; pass the nets themselves as net and heat_net"
        )
    others = [name for name in nets if name not in (*power, *heat)]
    findings.refuse("multinet, net", others, "gas nets are not modelled; remove it")
    power_net, heat_net = copy.deepcopy(nets[power[0]]), copy.deepcopy(nets[heat[0]])
    power_to_heat = pandapipes("multinet.control.multinet_control_power2heat").P2HControlMultiEnergy
    for index, row in multinet["controller"].iterrows():
        kind = type(row.object).__name__
        if not row.in_service:
            text = f"this {kind} is out of service, so it couples nothing"
            findings.warn("multinet, controller", [index], f"{text}; set in_service to use it")
        elif isinstance(row.object, power_to_heat):
            _add_heaters(power_net, heat_net, row.object, index, findings)
        else:
            text = f"a {kind} is not modelled; take it out of service, and couple the nets with"
            remedy = "create_chp or create_electric_heater"
            findings.refuse("multinet, controller", [index], f"{text} {remedy}")
    return power_net, heat_net


def _carries_liquid(net: Any) -> bool:
    return is_heat_net(net) and net.get("fluid") is not None and not net.fluid.is_gas


def _add_heaters(
    net: pandapowerNet, heat_net: HeatNet, controller: Any, index: int, findings: Findings
) -> None:
    loads, exchangers = map(np.atleast_1d, (controller.elm_idx_power, controller.elm_idx_heat))
    known = heat_net.heat_exchanger.index if "heat_exchanger" in heat_net else []
    found = np.isin(loads, net.load.index).all() and np.isin(exchangers, known).all()
    if not found or len(loads) != len(exchangers):
        text = "its loads and heat exchangers are not in the nets, or not in pairs; correct them"
        findings.refuse("multinet, controller", [index], text)
        return
    present_mw = (net.load.p_mw * net.load.scaling)[loads]
    rating_mw = number(net.load, "max_p_mw")[loads].fillna(present_mw)
    heat_mw = present_mw * net.load.in_service[loads] * controller.efficiency
    heat_net.heat_exchanger.loc[exchangers, "qext_w"] = -1e6 * heat_mw.to_numpy()
    net.load.loc[loads, "max_p_mw"] = rating_mw
    net.load.loc[loads, "efficiency"] = controller.efficiency
    net.load.loc[loads, "heat_junction"] = _outlets(heat_net, exchangers)
    text = (
        f"controller {index} of the multinet makes it an electric heater, rated at its max_p_mw "
        "or else at its present power"
    )
    findings.assume("load", loads, text)


def _outlets(heat_net: HeatNet, exchangers: np.ndarray) -> np.ndarray:
    """The junctions into which heat exchangers discharge, whichever way they are drawn."""
    solved = fresh_copy(heat_net)
    solve_flows(solved)
    rows = solved.heat_exchanger.loc[exchangers]
    backwards = solved.res_heat_exchanger.mdot_from_kg_per_s[exchangers] < 0
    return np.where(backwards, rows.from_junction, rows.to_junction).astype(np.int64)
