"""A net's coordinates."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..data import Floats

_DEGREES_ACROSS = 1.5


def coordinates(geo: Any, dimensions: int) -> Floats | None:
    """The finite x and y of a GeoJSON point (1 dimension) or line (2), or None."""
    try:
        return finite_points(json.loads(geo)["coordinates"], dimensions)
    except (TypeError, ValueError, KeyError):
        return None


def finite_points(given: Any, dimensions: int) -> Floats | None:
    """The same for bare coordinates."""
    try:
        values = np.array(given, dtype=float)[..., :2]
    except (TypeError, ValueError, IndexError):
        return None
    usable = values.shape[-1] == 2 and values.ndim == dimensions and len(values) > 1
    return values if usable and np.isfinite(values).all() else None


def bus_places(buses: pd.DataFrame) -> dict[int, Floats]:
    found = {bus: coordinates(geo, 1) for bus, geo in buses.get("geo", {}).items()}
    return {bus: place for bus, place in found.items() if place is not None}


def in_degrees(points: Floats) -> bool:
    """Coordinates [point, x or y] that span little are taken as longitude and latitude."""
    return bool(np.ptp(points, axis=0).max() < _DEGREES_ACROSS and abs(points[:, 1].mean()) < 80)
