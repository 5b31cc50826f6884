"""The heat network as arrays."""

from dataclasses import dataclass, field, replace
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
    servable_mw: Floats  # [station, step] the part of it for which the water can be warm enough
    price: Floats  # per MWh shed
    priority: Ints  # 0 for sources
    boiler_mw: Floats  # [station, step] heat that a source can add without the power net
    boiler_cost: Floats  # per MWh
    t_min_k: Floats  # at a consumer's outlet; -inf for sources
    t_serve_k: Floats  # the same while the consumer takes heat; at least t_min_k
    t_supply_min_k: Floats  # at the inlet of a consumer that takes heat; else -inf
    fade_k: Floats  # [station, step] how far above that the inlet must be for all of its heat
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
    late_base_k: dict[int, Floats] = field(default_factory=dict)  # see `started_at`
    stopped: tuple[Ref, ...] = ()  # plants that cannot run, with their flow controls

    def __len__(self) -> int:
        return len(self.ref)

    @property
    def pumped(self) -> Bools:
        """[station] whether its water moves only while some pump has power."""
        return np.isin(self.circuit, [pump.circuit for pump in self.pumps])

    @property
    def starts(self) -> tuple[int, ...]:
        """The steps at which pumps can start."""
        return 0, *sorted(self.late_base_k)

    def started_at(self, step: int) -> "Heat":
        """The net whose water has stood still until `step`, with time counted from then."""
        if not step:
            return self
        demand_mw, boiler_mw = (since(step, mw) for mw in (self.demand_mw, self.boiler_mw))
        return replace(
            self, base_k=self.late_base_k[step], demand_mw=demand_mw, boiler_mw=boiler_mw
        )

    def worth_of_pumping(self, cost_per_mwh: Floats | float = 0.0) -> Floats:
        """[circuit, step] per hour, if heat costs `cost_per_mwh` [step]."""
        worth = np.zeros(self.base_k.shape)
        gain = (self.price[:, None] - cost_per_mwh).clip(0)
        np.add.at(worth, self.circuit, gain * self.servable_mw)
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


def since(step: int, values: Floats) -> Floats:
    """[row, step] from `step` on, with the last step repeated to keep the length."""
    return np.pad(values[:, step:], ((0, 0), (0, step)), mode="edge")


def after(step: int, values: Floats) -> Floats:
    """The reverse of `since`, with zeros before `step`."""
    return np.pad(values, ((0, 0), (step, 0)))[:, : values.shape[1]]
