"""The state before the event, as pandapipes has it at the first step's demand."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...data import Bools, Floats, Ints
from ...errors import Findings, InputError
from ...heat_library import HeatNet
from .flows import fix_flows, following_demand, fresh_copy, reach_return_side, run_pipeflow
from .graph import flowing_branches, supplied
from .stations import Profiles, set_first_demand, size_flows
from .tables import STAGNANT_KG_PER_S, active, ambient_k, number


def water_before(heat_net: HeatNet, profiles: Profiles, findings: Findings) -> pd.DataFrame:
    """The water in each pipe at the junctions that it is drawn between: `from_k` and `to_k`."""
    net = None
    with suppress(InputError):
        net = _steady(fresh_copy(heat_net), profiles)
    if net is None or supplied(flowing_branches(net)).empty:
        net = fresh_copy(heat_net)
        size_flows(net, profiles, Findings())
        fix_flows(net)
        net = _steady(net, profiles)
        text = "pandapipes finds no state at the first step's flows, so the pipes start from the "
        findings.warn("heat_net", None, f"{text}flows for the peak; check the first step's demand")
    shut = active(heat_net, "heat_consumer").index.difference(active(net, "heat_consumer").index)
    text = "has no flow at the first step, so the pipes that serve it alone start cold"
    findings.assume("heat_consumer", shut, text)
    pipes = active(net, "pipe")
    if pipes.empty:
        return pd.DataFrame(columns=["from_k", "to_k"], dtype=float)
    result = net.res_pipe.loc[pipes.index]
    mdot = result.mdot_from_kg_per_s
    ends = pd.DataFrame(
        {
            "from_k": result.t_from_k.where(mdot > 0, result.t_outlet_k),
            "to_k": result.t_outlet_k.where(mdot > 0, result.t_to_k),
        }
    )
    moving = (mdot.abs() > STAGNANT_KG_PER_S) & ends.notna().all(axis=1)
    return ends.where(moving, ambient_k(net, pipes), axis=0)


def pipes_of(branches: pd.DataFrame, net: HeatNet) -> tuple[Ints, Bools]:
    """[branch] its pipe or -1, and whether its water runs the way that it is drawn."""
    is_pipe = branches.index.get_level_values("table") == "pipe"
    pipe = np.where(is_pipe, branches.index.get_level_values("element"), -1)
    forward = np.ones(len(pipe), dtype=bool)
    if is_pipe.any():
        drawn_from = net.pipe.from_junction[pipe[is_pipe]].to_numpy()
        forward[is_pipe] = drawn_from == branches.start[is_pipe].to_numpy()
    return pipe, forward


def along_the_flow(
    water: pd.DataFrame, branches: pd.DataFrame, net: HeatNet, other: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """[branch] `water` at each pipe's inlet and outlet. Other branches keep `other`."""
    ends_k = np.stack([t_k[:, 0] for t_k in other], axis=1)
    pipe, forward = pipes_of(branches, net)
    drawn_k = water.loc[pipe[pipe >= 0]].to_numpy()
    ends_k[pipe >= 0] = np.where(forward[pipe >= 0, None], drawn_k, drawn_k[:, ::-1])
    return ends_k[:, 0], ends_k[:, 1]


def _steady(net: HeatNet, profiles: Profiles) -> HeatNet:
    set_first_demand(net, profiles)
    if len(free := following_demand(net)):
        shut = free[number(net.heat_consumer.loc[free], "qext_w") == 0]
        net.heat_consumer.loc[shut, "in_service"] = False
        net.user_pf_options["mode"] = "bidirectional"  # no other mode gives such flows right
    if "pipe" in net:
        net.pipe["sections"] = 1  # with more, a reversed pipe's t_outlet_k is wrong
    reach_return_side(net)
    run_pipeflow(net, mode=net.user_pf_options["mode"])
    return net
