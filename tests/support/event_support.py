"""Going on from a plan, and the books that must balance when one does."""

import copy
import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from pp_restoration.inputs.contents import past_of

from . import pipes as ps
from .field_judge import follow
from .field_nets import live_buses, solve


def kept(plan, study, step):
    """The plan's own decision for the study that follows it."""
    rest = plan.res_unit[plan.res_unit.step >= step]
    return dataclasses.replace(plan, study=study, res_unit=rest.assign(step=rest.step - step))


def failure(line, step):
    return pd.DataFrame({"sample": [0], "element_type": "line", "element": line, "step": step})


def rows(order, *actions):
    chosen = order[order.action.isin(actions)] if actions else order
    return list(zip(chosen.action, chosen.elements, strict=True))


def assert_only_load_steps_are_broken(order):
    """A whole load may be too large for any sequence."""
    assert order.problem[~order.ok].str.fullmatch(r"load step above the \S+ MW [\w ]+").all()


def assert_as_planned(field, plan, step):
    """The field has the switches and the supply of the net that `apply_plan` writes. Gives that."""
    written = ppr.apply_plan(plan, step=step)[0]
    parted = [ref for ref, _ in field.cut] + list(plan.study.damaged)
    own = field.net.switch.index.difference([index for table, index in parted if table == "switch"])
    assert field.net.switch.closed[own].equals(written.switch.closed[own])
    live, served = [], []
    if written.gen.in_service.any() or written.ext_grid.in_service.any():
        pp.runpp(written, numba=False)
        live, share = live_buses(written), written.res_load.p_mw / field.net.load.p_mw
        served = share.index[share > 1e-4]
    assert sorted(index for table, index in field.live() if table == "bus") == live
    assert sorted(index for _, index in field.supplied()) == list(served)
    return written


def pipe_heat_mwh(study):
    """What a study from `advance` holds in its pipes, above 0 K.

    Each pipe keeps the mass that pandapipes gives it before the event.
    """
    net, pipes = study.heat_net, study.heat_net.pipe
    ps.pipeflow(net, mode="sequential", use_numba=False)
    density = net.fluid.get_density(net.res_pipe.t_outlet_k.to_numpy())
    kg = density * np.pi * (pipes.inner_diameter_mm / 2e3) ** 2 * pipes.length_km * 1e3
    return sum(kg[i] * 4188 * own.t_k.mean() for i, own in past_of(study).pipes.items()) / 3.6e9


class Chain:
    """Plans one after another, with each order followed on one and the same field."""

    def __init__(self, study, **options):
        self.options, self._field = options, None
        self.plan = solve(study, **options)
        self.order = ppr.switching_order(self.plan)

    def carry_out(self, steps):
        """Gives a field of its own, so the chain can still go on from any step."""
        done = self.order[self.order.step < max(steps, 1)]
        return follow(self.plan.study, done, copy.deepcopy(self._field))[1]

    def replan(self, step, **news):
        self._field = self.carry_out(step)
        self.plan = solve(ppr.advance(self.plan, step, **news), **self.options)
        self.order = ppr.switching_order(self.plan)
        return self.order
