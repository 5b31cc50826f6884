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
_OF_SET_FLOWS = 0.9  # of the water, at most, so that the plant that holds the pressure keeps some
_NUDGED = 0.9
_NO_HELP = 0.01  # of the most pressure that any consumer frees
_HALVINGS = 6
_SET_THEIR_FLOW = ("heat_consumer", "sink", "circ_pump_mass")


class Throttling:
    """Consumers behind a bottleneck give up flow, in turn, until none lacks pressure.

    A plant with a set flow keeps it, as far as the consumers that it reaches take it.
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
        turn = self._turns(best[1])
        low, high = 0.0, float(turn[np.isfinite(turn)].max(initial=0) + 1)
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
        for part in np.unique(self._part):
            own = self._part == part
            plants, takers = own & heat.is_source, own & ~heat.is_source
            fixed = plants & np.isin(np.arange(len(heat)), list(self._setters))
            given, taken = self._usual[fixed].sum(), self._usual[takers] @ share[takers]
            if fixed.any() and (fixed == plants).all():  # what they give is all that there is
                share[takers] *= min(given / max(taken, 1e-12), 1)
                share[fixed] = min(taken / given, 1)
            elif fixed.any():
                most = max(_OF_SET_FLOWS, given / self._usual[heat.is_source].sum())
                share[fixed] = min(most * taken / given, 1)
        flows = {
            setter: float(f"{share[row] * self._usual[row]:.4g}")
            for row, setter in self._setters.items()
            if share[row] < 1 - 1e-9
        }
        trial = copy.deepcopy(self._net)
        set_flows(trial, flows)
        run_pipeflow(trial, mode="hydraulics")
        return flows, trial

    def _turns(self, solved: HeatNet) -> Floats:
        """[station] 0 for the consumers that are throttled first, and infinite for never.

        First come those whose water costs most pressure for what its heat is worth. What one frees
        for those that lack pressure is what they free for it, so one more pipe flow tells that.
        """
        heat, lacking = self._heat, lacking_bar(solved)
        rows = np.array([row for row in self._setters if not heat.is_source[row]], dtype=np.int64)
        setters = [self._setters[row] for row in rows]
        spare_bar = np.array([_spare_bar(solved, setter) for setter in setters])
        starved = np.array([setter in lacking for setter in setters], dtype=bool)
        share, turn = np.ones(len(heat)), np.full(len(heat), np.inf)
        share[rows[starved] if starved.any() else rows] = _NUDGED
        eased = self._tried(share)[1]
        freed_bar = np.array([_spare_bar(eased, setter) for setter in setters]) - spare_bar
        helps = freed_bar > _NO_HELP * np.nanmax(freed_bar, initial=0.0)
        halvings = np.log2(freed_bar[helps].max(initial=0) / freed_bar[helps]) // 1
        turn[rows[helps]] = np.unique(heat.price[rows[helps]] * 2**halvings, return_inverse=True)[1]
        return turn


def _spare_bar(solved: HeatNet, setter: Ref) -> float:
    table, index = setter
    if table == "sink":
        return float(solved.res_junction.p_bar[solved.sink.junction[index]])
    result = solved[f"res_{table}"].loc[index]
    return float(result.p_from_bar - result.p_to_bar)
