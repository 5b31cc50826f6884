"""Nets and hand-built dispatches for the tests of the power side."""

import copy
import random
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn

from pp_restoration.convert.power.net import convert_power
from pp_restoration.convert.power.roads import Roads
from pp_restoration.convert.power.rules import Rules
from pp_restoration.data import UNUSED, Dispatch, Problem
from pp_restoration.errors import Findings
from pp_restoration.physics.acflow import AcFlow
from pp_restoration.physics.graph import components

from .field_nets import empty

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def feeder(buses=4, load_mw=0.2, km=1.0):
    """A 20 kV chain without switches: a grid at bus 0 and a load at each other bus."""
    net = empty(buses)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(buses - 1), range(1, buses), km, CABLE)
    pp.create_loads(net, range(1, buses), load_mw, q_mvar=0.3 * load_mw)
    return net


def _kerber():
    state = random.getstate()
    random.seed(0)
    net = pn.create_kerber_landnetz_kabel_1()
    random.setstate(state)
    return net


def _odd_elements():
    """Every element and switch state that the bundled nets lack, with gaps in the indices."""
    net = pp.create_empty_network(sn_mva=7.0, f_hz=60.0)
    pp.create_bus(net, 110.0, index=50)
    pp.create_buses(net, 9, 20.0, index=[9, 8, 7, 6, 5, 4, 3, 2, 1])
    pp.create_buses(net, 2, 10.0, index=[20, 21])
    net.bus.loc[[1, 21], "in_service"] = False
    pp.create_ext_grid(net, 50, vm_pu=1.02, index=3)
    rated = {"sn_mva": 25, "vn_hv_kv": 115, "vn_lv_kv": 21, "vkr_percent": 0.4, "vk_percent": 11}
    taps = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    common = rated | taps | {"pfe_kw": 20, "i0_percent": 0.2, "shift_degree": 150}
    create = pp.create_transformer_from_parameters
    create(net, 50, 9, tap_side="hv", tap_pos=1, df=0.9, index=4, **common)
    create(net, 50, 9, tap_side="lv", tap_pos=-1, parallel=2, index=2, **common)
    pp.create_switch(net, 9, create(net, 50, 9, **common), "t", closed=False)
    create(net, 50, 1, **common)
    three = pp.create_transformer3w(net, 50, 2, 20, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_switch(net, 20, three, "t3")
    pp.create_transformer3w(net, 50, 1, 21, "63/25/38 MVA 110/20/10 kV")
    pp.create_line(net, 9, 8, 3.0, CABLE, parallel=2, df=0.8, max_loading_percent=70, index=11)
    pp.create_line(net, 8, 1, 5.0, CABLE)
    pp.create_switch(net, 4, pp.create_line(net, 8, 4, 4.0, CABLE), "l", closed=False)
    pp.create_switch(net, 3, pp.create_line(net, 4, 3, 2.0, CABLE), "l")
    net.line["g_us_per_km"] = 2.0
    pp.create_switch(net, 8, 7, "b", z_ohm=0.5, in_ka=0.4)
    for near, far in ((7, 6), (6, 5), (5, 7)):
        pp.create_switch(net, near, far, "b")
    pp.create_impedance(net, 5, 4, 0.01, 0.02, 10.0, bf_pu=0.01, bt_pu=0.02, gf_pu=0.001)
    pp.create_loads(net, [3, 2, 20, 1], 1.0, q_mvar=0.3, scaling=0.8)
    pp.create_load(net, 4, -0.2, q_mvar=0.05)
    pp.create_sgen(net, 6, 0.5, q_mvar=0.1, scaling=0.5)
    pp.create_motor(net, 7, 0.4, 0.85, efficiency_percent=90, loading_percent=60, scaling=0.9)
    pp.create_asymmetric_load(net, 5, 0.1, 0.2, 0.05, 0.02, 0.01, 0.03, scaling=0.7)
    pp.create_asymmetric_sgen(net, 5, 0.05, 0.02, 0.01, 0.01, scaling=0.6)
    pp.create_shunt(net, 3, -0.1, p_mw=0.002, vn_kv=21.0, step=2, max_step=3)
    pp.create_ward(net, 8, 0.2, 0.05, 0.1, 0.03)
    return net


NETS = {
    "case33bw": pn.case33bw,
    "cigre_mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "cigre_lv": pn.create_cigre_network_lv,
    "oberrhein": pn.mv_oberrhein,
    "multivoltage": pn.example_multivoltage,
    "kerber": _kerber,
    "european_lv": pn.ieee_european_lv_asymmetric,
    "odd_elements": _odd_elements,
}


@cache
def _built(name):
    return NETS[name]()


def example(name):
    return copy.deepcopy(_built(name))


def convert(net, steps=1, step_h=1.0, **options):
    """The net as a Problem, and the findings. Raises if the net is refused."""
    findings = Findings()
    defaults = {
        "profiles": {},
        "damaged": (),
        "live_grids": (),
        "shed_prices": {1: 1000.0, 2: 600.0, 3: 400.0},
        "curtail_price": 20.0,
        "vm_limits": None,
        "heat_sources": None,
        "rules": Rules(),
        "roads": Roads(),
    }
    arrays = convert_power(net, steps=steps, step_h=step_h, findings=findings, **defaults | options)
    findings.raise_problems()
    return Problem(*arrays, heat=None, steps=steps, step_h=step_h, samples=((),)), findings


def injections(problem, share):
    """[node, step] the power that the loads and sgens put in."""
    loads = problem.loads
    total = np.zeros((problem.grid.nodes, problem.steps), dtype=complex)
    np.add.at(total, loads.node, -(loads.p_mw + 1j * loads.q_mvar) * share)
    return total


def make_dispatch(
    problem, slacks, *, sites=(), closed=None, struck=(), share=1.0, output=(), vm=1.0
):
    """A dispatch whose voltages and slack powers come from AcFlow.

    `slacks` are units, `sites` the MEGs' buses, `struck` maps a branch to its first step out, and
    `output` maps a unit to its MVA. Whatever is dead is not served.
    """
    grid, units, steps = problem.grid, problem.units, problem.steps
    closed = grid.closed if closed is None else closed
    node = units.node.copy()
    node[: units.megs] = UNUSED
    node[: len(sites)] = [grid.bus.tolist().index(bus) for bus in sites]
    out = np.zeros((grid.branches, steps), dtype=bool)
    for ref, step in dict(struck).items():
        out[grid.ref.index(ref), step:] = True
    slack = [units.ref.index(ref) for ref in slacks]
    label = components(grid, closed)
    connected = grid.connections(closed, np.isin(label, label[node[slack]]) * 1.0)
    island = np.full((grid.nodes, steps), -1)
    for step in range(steps):
        dead, cut = grid.outage(out[:, step])
        label = components(grid, closed & ~cut)
        for unit in (unit for unit in slack if not (dead | grid.faulted)[node[unit]]):
            island[label == label[node[unit]], step] = unit
    running = (node >= 0)[:, None] & (island[node] >= 0)
    power = np.zeros((len(units), steps), dtype=complex)
    for ref, mva in dict(output).items():
        power[units.ref.index(ref)] = mva
    power *= running
    power[slack] = 0
    served = share * (island[problem.loads.node] >= 0)
    injection = injections(problem, served)
    np.add.at(injection, node, power * units.sign[:, None])
    vm_pu, set_point = np.zeros((grid.nodes, steps)), np.nan_to_num(units.vm_pu[slack], nan=vm)
    for step in range(steps):
        flow = AcFlow(grid, grid.isolating(connected, out[:, step]), node[slack])
        result = flow.solve(injection[:, [step]], set_point[:, None])
        vm_pu[:, step], power[slack, step] = result.vm_pu[:, 0], result.slack_mva[:, 0]
    vm_pu[node[slack]] = set_point[:, None]
    no_heat = np.zeros((0, steps))
    return Dispatch(
        connected=connected,
        struck=out,
        island=island,
        vm_pu=vm_pu,
        branch_flow=np.zeros((grid.branches, steps), dtype=complex),
        unit_node=node,
        running=running,
        p_mw=np.nan_to_num(power.real),
        q_mvar=np.nan_to_num(power.imag),
        share=served.astype(float),
        heat_mw=no_heat,
        tank_mw=no_heat,
        dumped_mw=np.zeros(running.shape),
        t_in_k=no_heat,
        t_out_k=no_heat,
        flowing=no_heat > 0,
        costs={},
    )


def switched(grid, opened=(), closed=()):
    """The present branch states, with some changed."""
    state = grid.closed.copy()
    state[[grid.ref.index(ref) for ref in opened]] = False
    state[[grid.ref.index(ref) for ref in closed]] = True
    return state


def bus_voltages(net, grid):
    """pandapower's voltage at each node that is a bus."""
    return net.res_bus.vm_pu.loc[grid.bus[grid.bus >= 0]].to_numpy()
