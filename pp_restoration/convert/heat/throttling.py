"""The flows that the pumps can still drive, once a part of the net is shut off."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from ...data import Floats, Heat, Ref
from ...heat_library import HeatNet
from .flows import keeps_pressures, lacking_bar, run_pipeflow, set_flows
from .graph import flowing_branches, own_flow_controls

_LEAST = 0.05  # of its flow, so that no service pipe freezes
_SHARING = 0.25  # of the largest loss of pressure: such a consumer is behind the same bottleneck
_HALVINGS = 6
_SET_THEIR_FLOW = ("heat_consumer", "sink", "circ_pump_mass")


class Throttling:
    """Consumers behind a bottleneck give up flow, the cheapest first, until none lacks pressure.

    A plant with a set flow keeps its share of what the consumers that it reaches take.
    """

    def __init__(self, net: HeatNet, intact: HeatNet, heat: Heat, part: Mapping[Ref, int]) -> None:
        """`net` is shut off, `intact` is solved, and `part` labels the stations with one water."""
        self._net, self._intact, self._heat = net, intact, heat
        self._part = np.array([part.get(ref, -1) for ref in heat.ref])
        self._usual = flowing_branches(intact).mdot[list(heat.ref)].to_numpy()
        controls = own_flow_controls(intact)
        self._setters: dict[int, Ref] = {}  # by the row of the station
        for row, ref in enumerate(heat.ref):
            own = [ref] if ref[0] in _SET_THEIR_FLOW else controls[ref]
            if own and ref in part:
                self._setters[row] = own[0]

    def flows(self) -> tuple[dict[Ref, float], HeatNet]:
        """The kg/s that are to be set anew, and the net solved with them."""
        best = self._tried(np.ones(len(self._heat)))
        if keeps_pressures(best[1], self._intact):
            return best
        behind = self._behind_bottlenecks(best[1])
        prices = np.unique(self._heat.price[behind])
        turn = np.where(behind, np.searchsorted(prices, self._heat.price), np.inf)
        low, high = 0.0, float(len(prices))
        best = self._tried((1 + turn - high).clip(_LEAST, 1))
        if not keeps_pressures(best[1], self._intact):
            return best
        for _ in range(_HALVINGS + math.ceil(math.log2(max(high, 1)))):
            middle = (low + high) / 2
            found = self._tried((1 + turn - middle).clip(_LEAST, 1))
            if keeps_pressures(found[1], self._intact):
                best, high = found, middle
            else:
                low = middle
        return best

    def _tried(self, share: Floats) -> tuple[dict[Ref, float], HeatNet]:
        """`share` [station] is what each consumer keeps."""
        heat, share = self._heat, share.copy()
        for row in np.flatnonzero(heat.is_source):
            takers = ~heat.is_source & (heat.circuit == heat.circuit[row])
            left = (share * self._usual)[takers & (self._part == self._part[row])].sum()
            share[row] = left / max(self._usual[takers].sum(), 1e-12)
        flows = {
            setter: float(f"{share[row] * self._usual[row]:.4g}")
            for row, setter in self._setters.items()
            if share[row] < 1 - 1e-9
        }
        trial = copy.deepcopy(self._net)
        set_flows(trial, flows)
        run_pipeflow(trial, mode="hydraulics")
        return flows, trial

    def _behind_bottlenecks(self, solved: HeatNet) -> np.ndarray:
        """[station] the consumers that lack pressure, or have lost much of it."""
        lacking = lacking_bar(solved)
        fall_bar, starved = np.zeros(len(self._heat)), np.zeros(len(self._heat), dtype=bool)
        for row, setter in self._setters.items():
            if not self._heat.is_source[row]:
                fall_bar[row] = _spare_bar(self._intact, setter) - _spare_bar(solved, setter)
                starved[row] = setter in lacking
        return starved | (fall_bar > _SHARING * np.nanmax(fall_bar))


def _spare_bar(solved: HeatNet, setter: Ref) -> float:
    table, index = setter
    if table == "sink":
        return float(solved.res_junction.p_bar[solved.sink.junction[index]])
    result = solved[f"res_{table}"].loc[index]
    return float(result.p_from_bar - result.p_to_bar)
