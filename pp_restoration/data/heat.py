"""The heat network as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .base import Bools, Floats, Frozen, Ints, Ref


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
    mw_per_k: Floats  # mass flow times heat capacity; positive
    demand_mw: Floats  # [station, step]; zero for sources
    price: Floats  # per MWh shed
    priority: Ints  # 0 for sources
    boiler_mw: Floats  # [station, step] heat that a source can add without the power net
    boiler_cost: Floats  # per MWh
    t_min_k: Floats  # at a consumer's outlet; -inf for sources
    t_max_k: Floats  # at a source's outlet; inf for consumers
    initial_t_out_k: Floats  # the steady state before the event
    initial_heat_mw: Floats  # added to the water in that state; negative for consumers

    target: Ints  # [term]
    origin: Ints
    lag: Ints
    weight: Floats
    base_k: Floats  # [station, step]

    heat_capacity: float = 4190.0  # J/(kg K); turns mw_per_k back into a mass flow

    def __len__(self) -> int:
        return len(self.ref)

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
