"""Heat schedules replayed in pandapipes, with its numerical smearing taken out.

pandapipes smears a temperature front over many minutes at any resolution that can be afforded,
which shifts the step means of a bang-bang schedule by several kelvin. That error belongs to the
scheme and is known: it is the difference between stirred volumes and plug flow, for the same
pipes and set points. It is calculated on plain arrays and subtracted.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandapipes import pandapipesNet

from ..convert.heat_flows import solve_flows
from ..convert.heat_graph import build_circuit, fill_pipes, flowing_branches, supplied
from ..convert.heat_tables import heat_capacity
from ..data import Floats, Heat, Ints
from ..errors import Findings
from ..physics.circuit import Circuit, steady_state
from ..physics.stirred import stirred_inlets, subdivide
from ..physics.transport import base_temperatures, response, simulate
from ..writeback.heat import with_set_points
from .transient import TransientRig

SUBSTEP_H = 1 / 6

_EXTRA_SECTIONS = 300


@dataclass(frozen=True, eq=False)
class Replay:
    """Step means, each [station, step, day]."""

    t_in_k: Floats
    t_out_k: Floats
    heat_mw: Floats  # added to the water, from its flow and temperatures
    smearing_k: Floats  # what was subtracted from pandapipes' inlet temperatures


def replay(
    heat_net: pandapipesNet,
    heat: Heat,
    heat_mw: Floats,
    t_out_k: Floats,
    step_h: float,
    substep_h: float = SUBSTEP_H,
) -> Replay:
    """Days on which the sources hold `t_out_k` and the consumers add `heat_mw`.

    Both are [station, step, day]. The pipes have their real delays, whatever the plan assumed.
    """
    net = with_set_points(heat_net, heat, heat.initial_heat_mw, heat.initial_t_out_k)
    solve_flows(net)
    branches = supplied(flowing_branches(net))
    circuit, plug_flow = _real_pipes(net, heat, branches, step_h)
    substeps = max(2, int(np.ceil(step_h / substep_h - 1e-9)))
    sections = _sections(circuit, 3600 * step_h / substeps, _EXTRA_SECTIONS * SUBSTEP_H / substep_h)

    rig = TransientRig(net, heat, branches, sections.tolist())
    raw_in_k, raw_out_k = rig.run(heat_mw, t_out_k, step_h, substeps)

    source = heat.is_source[:, None, None]
    signal_k = signals(heat, heat_mw, t_out_k)
    initial_k = signals(heat, heat.initial_heat_mw, heat.initial_t_out_k)
    stirred_k = stirred_inlets(subdivide(circuit, sections), signal_k, initial_k, step_h, substeps)
    days = zip(heat_mw.T, np.where(source, t_out_k, np.nan).T, strict=True)
    plug_k = np.stack([simulate(plug_flow, added.T, held.T)[0] for added, held in days], axis=-1)
    smearing_k = stirred_k - plug_k

    # pandapipes knows nothing of the water beyond the ends of an open loop.
    raw_in_k = np.where(np.isnan(raw_in_k), stirred_k, raw_in_k)
    raw_out_k = np.where(np.isnan(raw_out_k), raw_in_k + signal_k, raw_out_k)
    in_k, out_k = raw_in_k - smearing_k, raw_out_k - smearing_k * ~source
    capacity = heat_capacity(net, in_k, out_k)
    mdot = circuit.mdot_kg_per_s[circuit.station][:, None, None]
    return Replay(in_k, out_k, mdot * capacity * (out_k - in_k) / 1e6, smearing_k)


def signals(heat: Heat, heat_mw: Floats, t_out_k: Floats) -> Floats:
    """[station, ...] all that a replay depends on: supply temperatures and consumers' drops."""
    return np.where(heat.is_source, t_out_k.T, heat_mw.T / heat.mw_per_k).T


def _real_pipes(
    net: pandapipesNet, heat: Heat, branches: pd.DataFrame, step_h: float
) -> tuple[Circuit, Heat]:
    """The net's circuit, and `heat` with the plug-flow response of that circuit."""
    findings = Findings()
    for table, element in set(heat.ref) - set(branches.index):
        text = "the plan counts on it, but no water flows here; check the net that was planned"
        findings.refuse(table, [element], text)
    findings.raise_problems()
    circuit = build_circuit(branches, heat.ref, heat.is_source, heat.heat_capacity)
    held_k = np.where(heat.is_source, heat.initial_t_out_k, np.nan)
    t_in_k, t_out_k = np.squeeze(steady_state(circuit, held_k, heat.initial_heat_mw[:, None]), 2)
    circuit = fill_pipes(circuit, branches, net, (t_in_k + t_out_k) / 2)
    steps = heat.base_k.shape[1]
    terms = response(circuit, steps, step_h)
    base_k = base_temperatures(terms, t_in_k[circuit.station], t_out_k[circuit.station], steps)
    return circuit, replace(heat, mw_per_k=circuit.mw_per_k, base_k=base_k, **terms._asdict())


def _sections(circuit: Circuit, dt_s: float, budget: float) -> Ints:
    """[branch] enough for water to cross a section in a substep, as far as the budget goes."""
    wanted = circuit.delay_s / dt_s
    return 1 + (wanted * budget / max(budget, wanted.sum())).astype(np.int64)
