"""The district heating net of Verbier, with 150 substations, on a small made-up feeder.

The data is OpenDHN's (R. Boghetti and J. H. Kämpf, doi:10.5281/zenodo.10793816, CC BY 4.0), and is
not part of this project. The folder needs two files, for the supply side:

    pipes.csv        a, b (nodes from 0), length_m, d_int, t_int, t_ins (m), lambda_ins (W/mK)
    substations.csv  node, power_w, return_c, supply_c (as measured)

The plants stand at nodes 0 and 306. The ground's 5 °C and the pressures are assumed.
"""

from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd

import pp_restoration as ppr

HEAT_MW = 3.6
MAIN_PLANT, SECOND_PLANT = 0, 306


def heat_net(folder):
    """The return side mirrors the supply side."""
    pipes = pd.read_csv(Path(folder, "pipes.csv"))
    stations = pd.read_csv(Path(folder, "substations.csv"))
    net, nodes = ppi.create_empty_network(fluid="water"), pipes[["a", "b"]].max(axis=None) + 1
    supply, back = ppi.create_junctions(net, 2 * nodes, 10, 354.26).reshape(2, -1)
    steel_m = pipes.d_int + 2 * pipes.t_int
    w_per_m_k = 2 * np.pi * pipes.lambda_ins / np.log(1 + 2 * pipes.t_ins / steel_m)
    ppi.create_pipes_from_parameters(
        net,
        np.append(supply[pipes.a], back[pipes.b]),
        np.append(supply[pipes.b], back[pipes.a]),
        length_km=np.tile(pipes.length_m / 1e3, 2),
        inner_diameter_mm=np.tile(pipes.d_int * 1e3, 2),
        u_w_per_m2k=np.tile(w_per_m_k / np.pi / pipes.d_int, 2),
        k_mm=0.045,
        text_k=278.15,
    )
    ppi.create_heat_consumers(
        net,
        supply[stations.node],
        back[stations.node],
        qext_w=stations.power_w.to_numpy(float),
        treturn_k=stations.return_c.to_numpy() + 273.15,
    )
    ppi.create_circ_pump_const_pressure(net, back[MAIN_PLANT], MAIN_PLANT, 10, 5, t_flow_k=354.26)
    ppi.create_circ_pump_const_mass_flow(
        net, back[SECOND_PLANT], SECOND_PLANT, None, 5.03, t_flow_k=354.96, type="t"
    )
    return net


def power_net():
    """Three loads in a row. A CHP gives up to 70 % of the main plant's heat, and a heater 30 %."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, buses[0])
    lines = pp.create_lines(net, buses[:-1], buses[1:], 0.5, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switches(net, np.append(buses[:-1], buses[1:]), np.tile(lines, 2), "l")
    pp.create_loads(net, buses[1:], 0.2 * HEAT_MW, 0.04 * HEAT_MW, priority=[1, 2, 3])
    ppr.create_meg(net, 0.3 * HEAT_MW, max_q_mvar=0.3 * HEAT_MW)
    ppr.create_chp(net, 1, 0.7 * HEAT_MW / 1.2, heat_junction=MAIN_PLANT, max_q_mvar=0.3 * HEAT_MW)
    ppr.create_electric_heater(net, 2, 0.3 * HEAT_MW, heat_junction=MAIN_PLANT)
    return net


def strikes(net, samples=30, seed=0):
    return ppr.sample_strikes(net, samples=samples, max_failures=1, seed=seed)


def study(folder):
    net = power_net()
    return ppr.Study(net, heat_net(folder), strikes=strikes(net))
