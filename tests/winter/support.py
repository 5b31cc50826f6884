"""Streets of houses on a heat main, beside a feeder."""

import numpy as np

import pp_restoration as ppr

from ..support import pipes as ps
from ..support.field_nets import feeder
from ..support.heat_support import AMBIENT_K, SUPPLY_K, empty_net

HOUSE_MW, OUTDOOR_K = 0.1, 264.15


def trench(net, near, far, km=0.2, u=1.0, bore_mm=80.0, valves=False):
    """Flow junctions are even, and each has its return side next to it. Gives the flow pipe."""
    pipes = []
    for start, end, at in (
        (2 * near, 2 * far, 2 * near),
        (2 * far + 1, 2 * near + 1, 2 * near + 1),
    ):
        pipe = ps.create_pipe_from_parameters(
            net, start, end, km, inner_diameter_mm=bore_mm, u_w_per_m2k=u, text_k=AMBIENT_K
        )
        if valves:
            ps.create_valve(net, at, pipe, "pi", bore_mm)
        pipes.append(pipe)
    return pipes[0]


def street(houses=3, boiler_mw=1.0, lift_bar=4.0, **pipes):
    """House i lies at the end of the pipes 2i and 2i + 1. Valve j is at the near end of pipe j."""
    net = empty_net(2 * houses + 2)
    ps.create_circ_pump_const_pressure(net, 1, 0, 9.0, lift_bar, t_flow_k=SUPPLY_K)
    net.circ_pump_pressure["max_heat_mw"] = boiler_mw
    for house in range(houses):
        trench(net, house, house + 1, **pipes)
        ps.create_heat_consumer(net, 2 * house + 2, 2 * house + 3, 1e6 * HOUSE_MW, 0.8, priority=2)
    return net


def grid(loads_mw=(0.05, 0.05, 0.05)):
    net = feeder(loads_mw, priority=2)
    net.line["c_nf_per_km"], net.load["q_mvar"] = 0.0, 0.0
    return net


def on_the_grid(heat_net, **options):
    return ppr.Study(grid(), heat_net, **{"steps": 4, "live_grids": [0]} | options)


def solve(study, **options):
    defaults = {"method": "stochastic", "time_limit_s": 20, "progress": False}
    return ppr.solve(study, **defaults | options)


def valid(plan):
    assert (checked := ppr.validate(plan, plan.study.strikes)).ok, checked
    assert ppr.switching_order(plan).ok.all()
    return plan


def served_mwh(plan):
    return plan.res_heat_consumer.served_mwh.to_numpy()


def indoor_k(plan):
    """[building, step]"""
    return plan.res_indoor.pivot(index="element", columns="step", values="t_k").to_numpy()


def unheated_k(hours, time_constant_h):
    return OUTDOOR_K + (294.15 - OUTDOOR_K) * np.exp(-np.asarray(hours) / time_constant_h)


def rows(order, table, action):
    return order.element[(order.element_type == table) & (order.action == action)].tolist()


def reopened(result, folder):
    ppr.to_json(result, folder / "saved.json")
    return ppr.from_json(folder / "saved.json")
