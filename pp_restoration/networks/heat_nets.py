"""The district heating nets of the reference systems.

Heat node n, counted from 1, has the supply junction n and the return junction 100 + n.
"""

import numpy as np
import pandas as pd

from ..heat_library import HeatNet, pandapipes
from .tables import read_table

_RETURN = 100
_SUPPLY_K = 353.15
_AMBIENT_K = 278.15
_SOURCE = {"t_flow_k": _SUPPLY_K, "max_t_k": 373.15}


def six_nodes() -> HeatNet:
    """The heat net of M6B6N, with its source at node 1."""
    pipes = pd.DataFrame(
        [
            (1, 2, 1500, 150, 0.3),
            (2, 3, 1000, 125, 0.3),
            (2, 4, 800, 80, 0.25),
            (3, 5, 800, 80, 0.25),
            (3, 6, 900, 80, 0.25),
        ],
        columns=["from_node", "to_node", "length_m", "diameter_mm", "loss_w_per_m_k"],
    )
    consumers = pd.DataFrame({"node": [4, 5, 6], "peak_heat_mw": 0.3, "mdot_kg_per_s": 2.0})
    return _two_pipe_net("M6B6N", pipes, consumers, main_source=1)


def thirty_two_nodes() -> HeatNet:
    """The heat net of M33B32N, with its sources at nodes 31, 1 and 32.

    The figures are those of the 32-node case published with R. Li, W. Wei, S. Mei, Q. Hu and
    Q. Wu, "Participation of an Energy Hub in Electricity and Heat Distribution Markets: An MPEC
    Approach", IEEE Transactions on Smart Grid (GitHub: AIRicky/Energy-Hub-Market-Operation).
    """
    pipes, consumers = read_table("m33b32n_pipes"), read_table("m33b32n_consumers")
    net = _two_pipe_net("M33B32N", pipes, consumers, main_source=31)
    for node, mdot in ((1, 4.8), (32, 1.37)):
        pandapipes().create_circ_pump_const_mass_flow(
            net, _RETURN + node, node, None, mdot, type="t", name=f"source {node}", **_SOURCE
        )
    return net


def _two_pipe_net(
    name: str, pipes: pd.DataFrame, consumers: pd.DataFrame, main_source: int
) -> HeatNet:
    net = pandapipes().create_empty_network(name, fluid="water")
    pandapipes().set_user_pf_options(net, mode="sequential", ambient_temperature=_AMBIENT_K)
    nodes = np.union1d(pipes.from_node, pipes.to_node)
    for side, offset, p_bar, t_k in (("supply", 0, 12, _SUPPLY_K), ("return", _RETURN, 4, 313.15)):
        names = [f"{side} {node}" for node in nodes]
        pandapipes().create_junctions(net, len(nodes), p_bar, t_k, name=names, index=nodes + offset)
        pandapipes().create_pipes_from_parameters(
            net,
            pipes.from_node.to_numpy() + offset,
            pipes.to_node.to_numpy() + offset,
            length_km=pipes.length_m.to_numpy() / 1e3,
            inner_diameter_mm=pipes.diameter_mm.to_numpy(float),
            k_mm=0.4,
            u_w_per_m2k=(pipes.loss_w_per_m_k / (np.pi * pipes.diameter_mm / 1e3)).to_numpy(),
            text_k=_AMBIENT_K,
            name=[f"{side} {pipe.from_node}-{pipe.to_node}" for pipe in pipes.itertuples()],
        )
    pandapipes().create_heat_consumers(
        net,
        consumers.node.to_numpy(),
        consumers.node.to_numpy() + _RETURN,
        qext_w=consumers.peak_heat_mw.to_numpy() * 1e6,
        controlled_mdot_kg_per_s=consumers.mdot_kg_per_s.to_numpy(),
        name=[f"consumer {node}" for node in consumers.node],
        shed_cost_per_mwh=400.0,
        min_return_t_k=308.15,
    )
    pandapipes().create_circ_pump_const_pressure(
        net, _RETURN + main_source, main_source, 12, 8, name=f"source {main_source}", **_SOURCE
    )
    return net
