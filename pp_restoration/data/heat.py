"""The heat network as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .base import Bools, Floats, Frozen, Ints, Ref
from .circuit import Water


class Pump(NamedTuple):
    """A circulation pump that needs power. Without it, no water moves in its circuit."""

    ref: Ref
    circuit: int
    p_mw: float
    load: int = -1  # its row of Loads; -1 if its bus is damaged or out of service
    spare_mwh: float = 0.0  # what the pipes of its circuit hold above the lowest limit
    may_pause: bool = False  # for any reason, also where the solver's plans never need to
    runs_on: bool = False  # it serves buildings, so it is not stopped just because heat is used up


class Tank(NamedTuple):
    """A store of heat at a source."""

    ref: Ref
    plant: Ref  # that source
    capacity_mwh: float
    max_mw: float
    content_mwh: float  # at step 0
    kept: float  # the share of its content that outlasts a step


def soc_percent(content_mwh: Floats | float, capacity_mwh: Floats | float) -> Floats:
    return np.clip(100 * content_mwh / np.maximum(capacity_mwh, 1e-12), 0, 100)


class Substations(NamedTuple):
    """The consumers that take heat only while a node is live. Each array is [substation]."""

    station: Ints = np.zeros(0, dtype=np.int64)
    node: Ints = np.zeros(0, dtype=np.int64)  # -1 if no plan can energise it
    share: Floats = np.zeros(0)  # of the station's demand; below 1 only where they are merged


@dataclass(frozen=True, eq=False)
class Heat(Frozen):
    """Sources and consumers ("stations"), and how the pipes carry water between them.

    Flows are constant, so delay, loss and mixing reduce to a linear response:

        t_in[a, t] = base_k[a, t] + sum of weight * t_out[origin, t - lag]

    over the terms whose target is a and whose lag is at most t. `base_k` holds the ambient and
    the water that was in the pipes before step 0. With no heat added and none taken, no outlet
    exceeds `t_max_k`, so every dispatch problem is feasible.
    """

    ref: tuple[Ref, ...]  # [station]
    is_source: Bools
    circuit: Ints  # the first station of those that share its water
    mw_per_k: Floats  # mass flow times heat capacity; positive
    demand_mw: Floats  # [station, step]; zero for sources
    price: Floats  # per MWh shed
    priority: Ints  # 0 for sources
    boiler_mw: Floats  # [station, step] heat that a source can add without the power net
    boiler_cost: Floats  # per MWh
    t_min_k: Floats  # at a consumer's outlet; -inf for sources
    t_serve_k: Floats  # the same while the consumer takes heat; at least t_min_k
    t_supply_min_k: Floats  # at the inlet of a consumer that takes heat; else -inf
    coldest_k: Floats  # [station, step] no dispatch lets an outlet get colder
    t_max_k: Floats  # at a source's outlet; inf for consumers
    ramp_k: Floats  # per step, at a source's outlet; inf if there is no limit
    initial_t_out_k: Floats  # the steady state of the planned flows at the first step's demand
    initial_heat_mw: Floats  # added to the water in that state; negative for consumers
    present_t_out_k: Floats  # where the ramps start: that state, or where an earlier plan got to
    water: Water

    target: Ints  # [term]
    origin: Ints
    lag: Ints
    weight: Floats
    base_k: Floats  # [station, step]

    heat_capacity: float = 4190.0  # J/(kg K); turns mw_per_k back into a mass flow
    pumps: tuple[Pump, ...] = ()
    stopped: tuple[Ref, ...] = ()  # plants that cannot run, with their flow controls

    def __len__(self) -> int:
        return len(self.ref)

    @property
    def is_sketch(self) -> bool:
        """Whether its stations are merged ones, of which `water` knows nothing."""
        return len(self) < len(self.water.circuit.station)

    @cached_property
    def pump_of(self) -> Ints:
        """[station] the first pump of its circuit that needs power, or -1."""
        first = {pump.circuit: row for row, pump in reversed(list(enumerate(self.pumps)))}
        return np.array([first.get(circuit, -1) for circuit in self.circuit.tolist()])

    @cached_property
    def pumped(self) -> Bools:
        """[station] whether its water moves only while some pump has power."""
        return self.pump_of >= 0

    @cached_property
    def lowest_k(self) -> Floats:
        """[station] the lowest limit among the consumers of its circuit."""
        lowest_k = np.full(len(self), np.inf)
        np.minimum.at(lowest_k, self.circuit[~self.is_source], self.t_serve_k[~self.is_source])
        return lowest_k[self.circuit]

    def worth_of_pumping(self, cost_per_mwh: Floats | float = 0.0) -> Floats:
        """[circuit, step] per hour, if heat costs `cost_per_mwh` [step]."""
        worth = np.zeros(self.base_k.shape)
        gain = (self.price[:, None] - cost_per_mwh).clip(0)
        np.add.at(worth, self.circuit, gain * self.demand_mw)
        return worth

    def response(self) -> sparse.csr_array:
        """The terms as a matrix from outlet to inlet temperatures, [station, step] flattened."""
        steps = self.base_k.shape[1]
        term, step = np.nonzero(np.arange(steps) >= self.lag[:, None])
        rows = self.target[term] * steps + step
        columns = self.origin[term] * steps + step - self.lag[term]
        return sparse.csr_array((self.weight[term], (rows, columns)), shape=(self.base_k.size,) * 2)

    def response_mw(self) -> sparse.csr_array:
        """The same between heat flows: the share of one outlet's heat that reaches an inlet."""
        capacity = np.repeat(self.mw_per_k, self.base_k.shape[1])
        return sparse.csr_array(self.response() * capacity[:, None] / capacity)

    def inlet_k(self, t_out_k: Floats) -> Floats:
        return self.base_k + (self.response() @ t_out_k.ravel()).reshape(t_out_k.shape)

    def drift_mw(self) -> Floats:
        """[station, step] the heat that would hold every outlet at its initial temperature."""
        initial_k = self.initial_t_out_k[:, None] + 0 * self.base_k
        return self.mw_per_k[:, None] * (initial_k - self.inlet_k(initial_k))
