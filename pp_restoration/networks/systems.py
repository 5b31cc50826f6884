"""The two test systems of Lin et al. (2025).

They follow every parameter that the paper gives. It publishes neither its networks nor its strike
samples, so the rest is synthetic or from other public cases, and its costs cannot be reproduced.
"""

import json

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
from pandapower import pandapowerNet

from ..heat_library import HeatNet
from ..inputs.create import create_chp, create_electric_heater, create_meg
from ..inputs.study import Study
from .heat_nets import six_nodes, thirty_two_nodes
from .tables import read_table

_VN_KV = 12.66
_MAX_I_KA = 2.0 / (np.sqrt(3) * _VN_KV)
_MVAR_PER_MW = 0.75


def m6b6n() -> Study:
    """6 buses and 6 heat nodes, with two MEGs and a history of 50 strikes."""
    net = pandapower.create_empty_network("M6B6N")
    for bus, place in enumerate([(0, 1), (1, 2), (2, 2), (1, 0), (2, 0), (3, 1)]):
        pandapower.create_bus(net, _VN_KV, name=f"bus {bus}", geodata=place)
    pandapower.create_ext_grid(net, 0)
    for line, (start, end) in enumerate([(0, 1), (0, 3), (1, 2), (1, 3), (2, 5), (3, 4), (4, 5)]):
        pandapower.create_line_from_parameters(
            net, start, end, 1.0, 1.282, 0.962, 0.0, _MAX_I_KA, in_service=line not in (3, 6)
        )
    for bus, p_mw in enumerate([0.3, 0.4, 0.5, 0.4, 0.3], start=1):
        pandapower.create_load(net, bus, p_mw, 0.4 * p_mw)
    net.load["priority"] = [3, 1, 2, 1, 3]
    _add_wind(net, buses=[3])
    _add_chp(net, 0, 0.8, heat_node=1)
    _add_heater(net, 5, 0.4, heat_node=1)
    _add_megs(net, [0.5, 0.4])
    return _study("M6B6N", net, six_nodes(), max_failures=1, max_outage_h=20)


def m33b32n() -> Study:
    """33 buses and 32 heat nodes, with three MEGs and a history of 100 strikes.

    The power net is pandapower's `case33bw`. The heat net has the figures of the 32-node case
    published with R. Li, W. Wei, S. Mei, Q. Hu and Q. Wu, "Participation of an Energy Hub in
    Electricity and Heat Distribution Markets: An MPEC Approach", IEEE Transactions on Smart Grid
    (GitHub: AIRicky/Energy-Hub-Market-Operation).
    """
    net = pandapower.networks.case33bw()
    net.name = "M33B32N"
    net.line["max_i_ka"] = _MAX_I_KA
    _draw_as_one_line_diagram(net)
    net.load["priority"] = 3
    net.load.loc[net.load.bus.isin([3, 7, 13, 23, 29]), "priority"] = 1
    net.load.loc[net.load.bus.isin([1, 6, 10, 16, 19, 24, 27, 31]), "priority"] = 2
    _add_wind(net, buses=[17, 24])
    for bus, node, chp_mw, heater_mw in [(0, 31, 0.6, 0.3), (21, 1, 0.5, 0.3), (32, 32, 0.2, 0.1)]:
        _add_chp(net, bus, chp_mw, heat_node=node)
        _add_heater(net, bus, heater_mw, heat_node=node)
    _add_megs(net, [0.5, 0.5, 0.4])
    return _study("M33B32N", net, thirty_two_nodes(), max_failures=4, max_outage_h=60)


def _draw_as_one_line_diagram(net: pandapowerNet) -> None:
    """The coordinates that come with case33bw make its lines cross."""
    trunk = [(x, 0.0) for x in range(18)]
    below = [(x, -3.0) for x in (1, 4, 7, 11)]
    above = [(2, 3), (2, 6), (9, 6), *((x, 3) for x in (5, 6.3, 7.6, 9, 11, 13, 15, 17))]
    points = [*trunk, *below, *above]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in points]
    detour = [(8, 0), (8, 1.4), (14, 1.4), (14, 0)]
    net.line["geo"] = None
    net.line.loc[33, "geo"] = json.dumps({"type": "LineString", "coordinates": detour})


def _add_wind(net: pandapowerNet, buses: list[int]) -> None:
    for bus in buses:
        pandapower.create_sgen(net, bus, 0.4, name=f"wind {bus}", type="WP")


def _add_chp(net: pandapowerNet, bus: int, p_mw: float, heat_node: int) -> None:
    create_chp(
        net,
        bus,
        p_mw,
        heat_junction=heat_node,
        heat_per_power=1.2,
        min_p_mw=0.2 * p_mw,
        max_q_mvar=_MVAR_PER_MW * p_mw,
        ramp_mw_per_h=0.25 * p_mw,
        min_up_h=2,
        min_down_h=3,
        initially_on=True,
        cost_per_mwh=120,
        reserve_cost_per_mwh=36,
        start_cost=100,
        stop_cost=50,
        no_load_cost_per_h=5,
        name=f"CHP {bus}",
    )


def _add_heater(net: pandapowerNet, bus: int, p_mw: float, heat_node: int) -> None:
    create_electric_heater(
        net,
        bus,
        p_mw,
        heat_junction=heat_node,
        efficiency=0.98,
        ramp_mw_per_h=0.3 * p_mw,
        reserve_cost_per_mwh=30,
        name=f"heater {bus}",
    )


def _add_megs(net: pandapowerNet, ratings_mw: list[float]) -> None:
    for number, p_mw in enumerate(ratings_mw):
        create_meg(
            net,
            p_mw,
            min_p_mw=0.0,
            max_q_mvar=_MVAR_PER_MW * p_mw,
            ramp_mw_per_h=0.3 * p_mw,
            min_up_h=0,
            min_down_h=1,
            cost_per_mwh=200,
            reserve_cost_per_mwh=60,
            name=f"MEG {number}",
        )


def _study(
    name: str, net: pandapowerNet, heat_net: HeatNet, max_failures: int, max_outage_h: float
) -> Study:
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    factors = read_table("profiles")
    loads = net.load[net.load.heat_junction.isna()]
    wind = net.sgen[net.sgen.heat_junction.isna()]

    def scaled(peaks: pd.Series, factor: str) -> pd.DataFrame:
        return pd.DataFrame(np.outer(factors[factor], peaks), columns=peaks.index)

    return Study(
        net,
        heat_net,
        strikes=read_table(f"{name.lower()}_strikes"),
        steps=len(factors),
        step_h=1.0,
        profiles={
            ("load", "p_mw"): scaled(loads.p_mw, "power"),
            ("load", "q_mvar"): scaled(loads.q_mvar, "power"),
            ("sgen", "p_mw"): scaled(wind.p_mw, "wind"),
            ("heat_consumer", "qext_w"): scaled(heat_net.heat_consumer.qext_w, "heat"),
        },
        max_failures=max_failures,
        max_outage_h=max_outage_h,
        cold_water_cost_per_mwh=800.0,
        name=name,
    )
