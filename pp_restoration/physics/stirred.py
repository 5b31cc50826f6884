"""Pipes as chains of stirred volumes, stepped with implicit Euler.

This is the scheme of pandapipes' transient mode. Its distance from plug flow is that mode's
numerical smearing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Floats, Ints
from .circuit import Circuit


def subdivide(circuit: Circuit, sections: Ints) -> Circuit:
    """The circuit with each branch cut into `sections` [branch] equal ones."""
    owner = np.repeat(np.arange(len(sections)), sections)
    last = np.cumsum(sections) - 1
    end = circuit.nodes + np.arange(len(owner))
    start = end - 1
    start[last - sections + 1], end[last] = circuit.start, circuit.end
    return replace(
        circuit,
        nodes=circuit.nodes + len(owner),
        start=start,
        end=end,
        mdot_kg_per_s=circuit.mdot_kg_per_s[owner],
        water_kg=(circuit.water_kg / sections)[owner],
        loss_w_per_k=(circuit.loss_w_per_k / sections)[owner],
        ambient_k=circuit.ambient_k[owner],
        station=last[circuit.station],
    )


def stirred_inlets(
    circuit: Circuit, signal_k: Floats, initial_k: Floats, step_h: float, substeps: int
) -> Floats:
    """[station, step, day] step means of the inlet temperatures.

    `signal_k` [station, step, day] is a source's outlet temperature or a consumer's change of
    temperature. The days start from the steady state of the signals `initial_k` [station].
    """
    _, steps, days = signal_k.shape
    steady = _Stepper(circuit, np.inf)
    t_k = steady.advance(np.zeros((len(circuit.start), days)), initial_k[:, None])
    stepper = _Stepper(circuit, 3600 * step_h / substeps)
    inlets = circuit.feed[circuit.station]
    means = np.zeros(signal_k.shape)
    for step in range(steps):
        for _ in range(substeps):
            t_k = stepper.advance(t_k, signal_k[:, step])
            means[:, step] += inlets @ t_k / substeps
    return means


class _Stepper:
    """One implicit Euler step of the branches' outlet temperatures."""

    def __init__(self, circuit: Circuit, dt_s: float) -> None:
        inertia = circuit.delay_s / dt_s
        total = 1 + inertia + circuit.cooling
        passed = 1 / total
        passed[circuit.station[circuit.is_source]] = 0.0
        balance = sparse.eye_array(len(total)) - sparse.diags_array(passed) @ circuit.feed
        self._solve = splu(sparse.csc_matrix(balance)).solve
        self._remembered = (inertia / total)[:, None]
        self._from_ambient = (circuit.cooling * circuit.ambient_k / total)[:, None]
        self._station = circuit.station

    def advance(self, t_k: Floats, signal_k: Floats) -> Floats:
        given = self._remembered * t_k + self._from_ambient
        given[self._station] = signal_k
        return self._solve(given)
