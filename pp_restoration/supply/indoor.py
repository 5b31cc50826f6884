"""Indoor temperatures, from what each consumer gets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data import Bools, Buildings, Floats, Ref
from ..data.buildings import telling_steps
from ..inputs.contents import problem_of
from ..inputs.study import Study
from ..times import Times
from .accounts import Account


@dataclass(frozen=True, eq=False)
class Indoor:
    """One building through a day."""

    t_k: Floats  # [step + 1] at each step boundary
    limit_k: float
    cold_from_h: Floats  # [step] from when it is too cold within it; NaN if it is not

    def lowest_k(self, steps: Bools | slice = slice(None)) -> float:
        return float(np.minimum(self.t_k[:-1], self.t_k[1:])[steps].min())

    def too_cold_from_h(self, steps: Bools | slice = slice(None)) -> float:
        """NaN if it never is."""
        return float(np.fmin.reduce(self.cold_from_h[steps]))

    @property
    def gets_too_cold(self) -> bool:
        return bool(np.isfinite(self.cold_from_h).any())

    def words(self, times: Times) -> str:
        """Such as "below 16 °C from Sat 03:20, and down to 12.1 °C"."""
        lowest = f"{self.lowest_k() - 273.15:z.1f} °C"
        if self.t_k[-1] < self.t_k[:-1].min():
            lowest += ", still falling at the end of the plan"
        if self.lowest_k() < 273.15:
            lowest += "; its water pipes may freeze"
        if not self.gets_too_cold:
            return f"no colder than {lowest}"
        hours = self.too_cold_from_h()
        since = f"from {times.at(np.floor(60 * hours) / 60)}" if hours else "already"
        return f"below {self.limit_k - 273.15:z.3g} °C {since}, and down to {lowest}"


def indoors(study: Study, accounts: list[Account]) -> dict[Ref, Indoor]:
    """Of each consumer that has a time constant."""
    if not (buildings := problem_of(study).buildings):
        return {}
    known = {one.consumer.ref: (one.demand_mw, one.missing) for one in accounts}
    missing = lacking(buildings, known)
    t_k = buildings.course_k(missing, study.step_h)
    from_h = _cold_from_h(buildings, t_k, missing, study.step_h)
    found = zip(buildings.ref, t_k, buildings.lowest_k, from_h, strict=True)
    return {ref: Indoor(*own) for ref, *own in found if ref in known}


def lacking(buildings: Buildings, supply: Mapping[Ref, tuple[Floats, Floats]]) -> Floats:
    """[building, step] the share of its heating, from each consumer's demand and missing share."""
    nothing = (0 * buildings.outdoor_k,) * 2
    demand_mw, missing = np.stack([supply.get(ref, nothing) for ref in buildings.ref], axis=1)
    return np.take_along_axis(missing, telling_steps(demand_mw + missing > 0), axis=1)


def _cold_from_h(buildings: Buildings, t_k: Floats, missing: Floats, step_h: float) -> Floats:
    """[building, step] the moment at which the exponential reaches the limit."""
    limit_k = buildings.lowest_k[:, None] - 1e-6
    final_k = buildings.indoor_k[:, None] - missing * buildings.spread_k
    was_cold, is_cold = t_k[:, :-1] < limit_k, t_k[:, 1:] < limit_k
    ratio = np.ones(missing.shape)
    np.divide(t_k[:, :-1] - final_k, limit_k - final_k, out=ratio, where=is_cold & ~was_cold)
    hours = step_h * np.arange(missing.shape[1]) + buildings.time_constant_h[:, None] * np.log(
        ratio
    )
    return np.where(was_cold | is_cold, hours, np.nan)


def too_cold(study: Study, accounts: list[Account]) -> list[tuple[Account, Indoor]]:
    """The critical ones first, and then the earliest."""
    inside = indoors(study, accounts)
    pairs = [(one, inside[one.consumer.ref]) for one in accounts if one.consumer.ref in inside]
    cold = [(one, own) for one, own in pairs if own.gets_too_cold]
    return sorted(cold, key=lambda pair: (not pair[0].is_critical, pair[1].too_cold_from_h()))


def cold_lines(study: Study, accounts: list[Account], most: int) -> Iterator[str]:
    """For a summary."""
    cold, times = too_cold(study, accounts), Times(study)
    for one, own in cold[:most]:
        yield f"{one.consumer.label}{' (critical)' if one.is_critical else ''}: {own.words(times)}"
    if len(cold) > most:
        yield f"and {len(cold) - most} more; res_indoor has them all"


def indoor_table(study: Study, accounts: list[Account]) -> pd.DataFrame:
    rows = [
        (*ref, step, t_k)
        for ref, own in indoors(study, accounts).items()
        for step, t_k in enumerate(own.t_k[1:])
    ]
    types = {"element_type": object, "element": "int64", "step": "int64", "t_k": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
