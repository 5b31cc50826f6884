"""Heat schedules replayed with what the sources really have and the consumers can really take.

pandapipes gives the flows and the state before the event, and `Pipework` moves the water. As in
the plan, a source holds one temperature over a step, and a consumer one rate of heat.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..convert.heat.before import water_before
from ..convert.heat.flows import fresh_copy, shut_off, solve_flows
from ..convert.heat.graph import flowing_branches, supplied
from ..convert.heat.stations import Profiles, Stations
from ..data import Bools, Floats, Heat, Ints, Shutoff
from ..errors import Findings
from ..heat_library import HeatNet
from ..writeback.heat import with_set_points
from .pipework import Pipework

_LEEWAY_K = 0.25
"""For rounding: by this much of its flow, a source may overdraw its heat for one step."""

_SETTLED_K = 1e-4
_MOST_ROUNDS = 3000


@dataclass(frozen=True, eq=False)
class Days:
    """What is asked of the stations. Each array is [station, step, day]."""

    t_out_k: Floats  # counts for sources
    heat_mw: Floats  # counts for consumers
    units_mw: Floats  # the heat of the CHPs, heaters and tanks, less what the coolers take
    flowing: Bools

    def only(self, days: Ints | slice) -> "Days":
        return Days(**{name: values[..., days] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Replay:
    """Step means, each [station, step, day]. Temperatures are NaN where no water moves."""

    t_in_k: Floats
    t_out_k: Floats
    heat_mw: Floats  # added to the water


class Replayer:
    """The limits are read from the net, and only their defaults come from the plan's `heat`."""

    def __init__(
        self,
        heat_net: HeatNet,
        heat: Heat,
        profiles: Profiles,
        step_h: float,
        goes_on: bool = False,
        shutoff: Shutoff | None = None,
    ) -> None:
        """If the plan `goes_on` from an earlier one, its first water is given like the net."""
        shut_off(net := fresh_copy(heat_net), shutoff or Shutoff())
        net = with_set_points(net, heat, heat.initial_heat_mw, heat.initial_t_out_k)
        solve_flows(net)
        flows, findings = supplied(flowing_branches(net)), Findings()
        for table, element in set(heat.ref) - set(flows.index):
            text = "the plan counts on it, but no water flows here; check the net that was planned"
            findings.refuse(table, [element], text)
        findings.raise_problems()
        water, steps = water_before(heat_net, profiles, findings), heat.base_k.shape[1]
        carried = (
            dict(zip(heat.water.pipe.tolist(), heat.water.t_k, strict=True)) if goes_on else {}
        )
        self._pipes = Pipework(
            net, flows, water, heat.ref, heat.is_source, heat.heat_capacity, step_h, steps, carried
        )
        self.solved = net  # the written net, with pandapipes' flows and pressures
        own = Stations(heat_net, heat.ref, heat.is_source)
        rated_mw = own.profile("max_heat_mw", profiles, steps)
        rated_mw = np.where(np.isnan(rated_mw), own.column("max_heat_mw")[:, None], rated_mw)
        self._is_source = heat.is_source[:, None]
        self.mw_per_k = self._pipes.mw_per_k[:, None]
        self.boiler_mw = np.fmin(heat.boiler_mw, rated_mw)
        self.lowest_inlet_k = np.nan_to_num(own.column("min_supply_t_k"), nan=-np.inf)[:, None]
        stated_k = np.fmax(own.column("min_return_t_k"), own.column("treturn_k"))
        self.lowest_outlet_k = np.fmax(heat.t_min_k, stated_k)[:, None]

    def run(self, days: Days) -> Replay:
        count, most = days.t_out_k.shape[2], self._pipes.days_at_once
        batches = [days.only(slice(i, i + most)) for i in range(0, count, most)]
        return Replay(*np.concatenate([self._run(batch) for batch in batches], axis=-1))

    def _run(self, days: Days) -> Floats:
        state = np.repeat(self._pipes.first_state, days.t_out_k.shape[2], axis=1)
        credit_k, results = _LEEWAY_K + 0 * days.t_out_k[:, 0], []
        for step in range(days.t_out_k.shape[1]):
            t_out_k, heat_mw, units_mw, flowing = (
                values[:, step] for values in vars(days).values()
            )
            wanted = np.where(self._is_source, t_out_k, heat_mw / self.mw_per_k)
            most_k = (units_mw + self.boiler_mw[:, [step]]) / self.mw_per_k + credit_k
            least_k = np.minimum(units_mw, heat_mw) / self.mw_per_k - _LEEWAY_K
            inlet_k, after = self._pipes.step(state, wanted)
            signal = self._possible(wanted, inlet_k, least_k, most_k, flowing)
            if np.abs(signal - wanted).max() > _SETTLED_K:
                inlet_k, after = self._pipes.step(state, signal)
            state = self._pipes.standing(state, after, flowing)
            rise_k = np.where(self._is_source, signal - inlet_k, signal) * flowing
            credit_k = (most_k - rise_k).clip(0, _LEEWAY_K)
            inlet_k = np.where(flowing, inlet_k, np.nan)
            results.append([inlet_k, inlet_k + rise_k, rise_k * self.mw_per_k])
        return np.stack(results, axis=2)

    def _possible(
        self, wanted: Floats, inlet_k: Floats, least_k: Floats, most_k: Floats, flowing: Bools
    ) -> Floats:
        """The signals nearest to `wanted`. `inlet_k` is what those would lead to."""
        signal, arriving_k, shut = wanted, inlet_k, np.zeros(wanted.shape, dtype=bool)
        for _ in range(_MOST_ROUNDS):
            shut |= arriving_k < self.lowest_inlet_k - 2 * _LEEWAY_K
            taken = np.maximum(wanted, (self.lowest_outlet_k - arriving_k).clip(None, 0)) * ~shut
            given = wanted.clip(arriving_k + least_k, arriving_k + most_k)
            before, signal = (
                signal,
                np.where(flowing, np.where(self._is_source, given, taken), wanted),
            )
            if np.abs(signal - before).max() <= _SETTLED_K:
                break
            arriving_k = inlet_k + self._within_step @ (signal - wanted)
        return signal

    @cached_property
    def _within_step(self) -> sparse.csr_array:
        return self._pipes.within_step()
