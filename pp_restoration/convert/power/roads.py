"""How long it takes to drive from one bus to another."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import Floats, Ints

_SPEED_KM_PER_H = 30.0


@dataclass(frozen=True, eq=False)
class Roads:
    """`Study`'s arguments of the same names, with buses as indices."""

    travel_h: pd.DataFrame | None = None
    speed_km_per_h: float | None = None

    @property
    def speed(self) -> float:
        return self.speed_km_per_h or _SPEED_KM_PER_H

    @property
    def are_estimated(self) -> bool:
        """Whether the geodata stand in for the drives that the table lacks."""
        return self.travel_h is None or self.speed_km_per_h is not None

    def given_h(self, origins: Ints, buses: Ints) -> Floats:
        """[origin, bus] from the table; NaN where it has none."""
        table = pd.DataFrame() if self.travel_h is None else self.travel_h
        hours = table.reindex(index=origins, columns=buses).to_numpy(dtype=float)
        return np.where(np.isnan(hours) & (origins[:, None] == buses), 0.0, hours)

    def straight_h(self, origins_km: Floats, ends_km: Floats) -> Floats:
        """[origin, end] between points [point, x or y]."""
        return np.asarray(np.linalg.norm(origins_km[:, None] - ends_km, axis=2) / self.speed)
