"""When a day's pumps run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...data import Bools, Floats, Heat, Ints, Pump
from ...model.compile import Lp
from ..recourse import Recourse
from .topology import Timeline, Topology

if TYPE_CHECKING:
    from .day import Piece

_ALL = 1 - 1e-6
_OF_BREACH_PRICE = 0.8, 0.4  # at the first step and the last; no pump is worth breaking a limit


@dataclass(frozen=True, eq=False)
class Pumping:
    """A pump that is to run but is shed costs the heat that depends on it.

    A "forced" one costs as much as it may, and most early on. A "fixed" one cannot be shed.
    """

    running: Bools  # [circuit, step]
    mode: Literal["priced", "forced", "fixed"] = "priced"

    @classmethod
    def of(cls, topology: Topology, timeline: Timeline) -> "Pumping | None":
        """From when a grid-forming unit reaches all pumps of a circuit, until it no longer does."""
        problem = topology.recourse.problem
        if problem.heat is None or not problem.heat.pumps or topology.layout.relaxed:
            return None
        there = problem.present(topology.layout.sites) & problem.units.forming[:, None]
        live = np.zeros((len(problem.loads.ref) + 1, problem.steps), dtype=bool)
        for island, first, end in timeline:
            live[island.loads, first:end] = there[island.units, first:end].any(axis=0)
        return cls(spells(problem.heat, live))

    def imposed(self, lp: Lp, recourse: Recourse, pieces: Sequence["Piece"]) -> Lp:
        heat, columns = recourse.problem.heat, recourse.plant.columns
        assert heat is not None
        cost, lower, upper, offset = lp.cost.copy(), lp.lower.copy(), lp.upper.copy(), lp.offset
        begins = np.diff(self.running.astype(int), prepend=0) > 0
        for name, state in (("pumping", self.running), ("start", begins)):
            own = columns[name] >= 0
            lower[columns[name][own]] = upper[columns[name][own]] = state[own]
        problem, worth = recourse.problem, heat.worth_of_pumping()
        most_per_mwh = problem.breach_price * np.linspace(*_OF_BREACH_PRICE, problem.steps)
        for pump, steps, shares in _share_columns(heat, pieces):
            upper[shares] = running = self.running[pump.circuit, steps]
            if self.mode == "fixed":
                lower[shares] = running * _ALL
            else:
                stake = pump.p_mw * most_per_mwh[steps]
                if self.mode == "priced":
                    stake = np.minimum(stake, worth[pump.circuit, steps])
                stake = problem.step_h * stake * running
                cost[shares] -= stake
                offset += float(stake.sum())
        return replace(lp, cost=cost, lower=lower, upper=upper, offset=offset)


def spells(heat: Heat, powered: Bools) -> Bools:
    """[circuit, step] the first spell in which all pumps have power. `powered` is [load, step]."""
    running = np.zeros(heat.base_k.shape, dtype=bool)
    for circuit in {pump.circuit for pump in heat.pumps}:
        rows = [pump.load for pump in heat.pumps if pump.circuit == circuit]
        able = np.logical_and.reduce(powered[rows])
        start = next((step for step in heat.starts if able[step]), len(able))
        running[circuit, start:] = np.logical_and.accumulate(able[start:])
    return running


def in_full(share: Floats) -> Bools:
    """[load, step], with one more row for the pumps that are no load."""
    return np.pad(share >= _ALL, ((0, 1), (0, 0)))


def _share_columns(heat: Heat, pieces: Sequence["Piece"]) -> Iterator[tuple[Pump, slice, Ints]]:
    for piece in pieces:
        for pump in heat.pumps:
            for group in piece.block.group[piece.block.island.loads == pump.load]:
                yield pump, piece.steps, piece.share_columns[group]
