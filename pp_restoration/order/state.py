"""Where the net stands between two actions, and a quick look at what the next would do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import FULL, Bools, Complexes, Floats, Ints, Problem, SetPoints
from ..physics.acflow import AcFlow, components

_VOLTAGE_PU, _RATING = 0.0009, 0.0045  # a little inside the tolerances of the validation


def among(chosen: Bools) -> list[int]:
    return np.flatnonzero(chosen).tolist()


class Look(NamedTuple):
    """One island in AC."""

    strain: float  # zero if every limit is kept; else the excesses, each in its tolerance
    slack_mva: complex
    vm_pu: Floats  # [node]


class State:
    """`points.consumed` is what each load would take if its bus were live."""

    def __init__(self, problem: Problem, connected: Bools, points: SetPoints) -> None:
        self.problem, self.connected, self.points = problem, connected, points
        self.setting = np.full(len(problem.loads.ref), FULL)
        self._areas: dict[bytes, Ints] = {}
        self._flows: dict[tuple[bytes, int], AcFlow] = {}

    def areas(self, connected: Bools | None = None) -> Ints:
        """[node] a label that the nodes of one island share."""
        closed = np.asarray((self.connected if connected is None else connected).all(axis=0))
        if (key := closed.tobytes()) not in self._areas:
            self._areas[key] = components(self.problem.grid, closed)
        return self._areas[key]

    def live(self, connected: Bools | None = None, points: SetPoints | None = None) -> Bools:
        """[node]"""
        areas, points = self.areas(connected), points or self.points
        return np.isin(areas, areas[points.node[points.slack]])

    def island(self, unit: int, connected: Bools | None = None) -> Bools:
        """[node] those that are connected to a unit."""
        areas = self.areas(connected)
        return areas == areas[self.points.node[unit]]

    def energised(self, points: SetPoints) -> SetPoints:
        """Without what the loads on dead buses would take."""
        live = self.live(points=points)[self.problem.loads.node]
        return replace(points, consumed=np.where(live, points.consumed, 0))

    def switch(self, rows: Ints, setting: int) -> None:
        """An element that both consumes and feeds in has two rows, and one breaker."""
        refs = self.problem.loads.ref
        chosen = {refs[row] for row in rows}
        self.setting[[ref in chosen for ref in refs]] = setting

    def look(self, points: SetPoints, connected: Bools, unit: int) -> Look:
        """The island of `unit`, which holds its voltage."""
        grid, loads, units = self.problem.grid, self.problem.loads, self.problem.units
        key = connected.tobytes(), int(points.node[unit])
        if key not in self._flows:
            self._flows[key] = AcFlow(grid, connected, points.node[[unit]])
        output: Complexes = points.output * (points.running & (np.arange(len(units)) != unit))
        injection = np.zeros((grid.nodes, 1), dtype=complex)
        np.add.at(injection[:, 0], loads.node, -points.consumed)
        np.add.at(injection[:, 0], points.node.clip(0), units.sign * output.real + 1j * output.imag)
        ac = self._flows[key].solve(injection, points.vm_pu[[unit], None])
        if not ac.converged[0]:
            return Look(np.inf, 0j, ac.vm_pu[:, 0])
        mva, vm_pu, size = complex(ac.slack_mva[0, 0]), ac.vm_pu[:, 0], units.p_max[unit].max()
        p_min, q_min, q_max = units.floor[unit], units.q_min[unit], units.q_max[unit]
        excess = [
            np.fmax(grid.vm_min - vm_pu, vm_pu - grid.vm_max) / _VOLTAGE_PU,
            (ac.loading[:, 0] - 1) / _RATING,
            np.array(
                [
                    mva.real - points.p_max[unit],
                    p_min - mva.real,
                    mva.imag - q_max,
                    q_min - mva.imag,
                ]
            )
            / (_RATING * np.array([size, -p_min or size, q_max or size, -q_min or size]) + 1e-7),
        ]
        beyond = np.nan_to_num(np.concatenate(excess)) - 1
        return Look(float(beyond.clip(0).sum()), mva, vm_pu)
