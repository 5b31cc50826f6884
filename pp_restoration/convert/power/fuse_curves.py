"""The current that each fuse needs to clear a fault."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.control.util.characteristic import LogSplineCharacteristic
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from ...errors import Findings
from .fuses import fuse_devices, fuse_ratings

CLEARING_S = 10.0
"""About as long as a generator sustains its fault current."""

_TIMES_RATED = 6.5  # for that time, most of pandapower's types need 5 to 6.5 times their rating


def clearing_currents(net: pp.pandapowerNet) -> dict[int, float]:
    """The kA at which each fuse clears within CLEARING_S. NaN without a curve or a rating."""
    needed = {switch: _TIMES_RATED * ka for switch, ka in fuse_ratings(net).items()}
    for switch, fuse in fuse_devices(net, Findings()).items():
        if amperes := _by_type(net, fuse) or _by_characteristic(net, fuse):
            needed[switch] = amperes / 1000
    return needed


def _by_type(net: pp.pandapowerNet, fuse: Any) -> float | None:
    """For a fuse that has kept a curve of its standard type.

    pandapower gives it the melting curve by default, but it has cleared only at the total time.
    """
    data: Mapping[str, Any] = net.std_types.get("fuse", {}).get(fuse.fuse_type, {})
    kinds = [kind for kind in ("total", "avg", "min") if np.ndim(data.get(f"x_{kind}", 0))]
    spans = [(min(data[f"x_{kind}"]), max(data[f"x_{kind}"])) for kind in kinds]
    if (fuse.i_start_a, fuse.i_stop_a) not in spans:
        return None
    return _by_points(tuple(data[f"x_{kinds[0]}"]), tuple(data[f"t_{kinds[0]}"]))


@cache
def _by_points(amperes: tuple[float, ...], seconds: tuple[float, ...]) -> float | None:
    with suppress(ValueError):  # the points make no curve
        curve = PchipInterpolator(np.log10(amperes), np.log10(seconds))
        return _crossing(lambda a: 10 ** curve(np.log10(a)), min(amperes), max(amperes))
    return None


def _by_characteristic(net: pp.pandapowerNet, fuse: Any) -> float | None:
    """Printing a Fuse sets its characteristic_index to 1, so the curve's span has to fit too."""
    curves = net.get("characteristic", {}).get("object", {})
    own, span = curves.get(fuse.characteristic_index), (fuse.i_start_a, fuse.i_stop_a)
    for curve in (own,) if None in span else (own, *curves):
        with suppress(AttributeError, TypeError, ValueError):  # it is no curve that can be read
            x = np.asarray(curve.x_vals, dtype=float)
            amperes = 10**x if isinstance(curve, LogSplineCharacteristic) else x
            if None in span or np.allclose(span, (amperes.min(), amperes.max())):
                return _crossing(curve, amperes.min(), amperes.max())
    return None


def _crossing(seconds: Callable[[float], Any], least: float, most: float) -> float:
    """As in pandapower, a fuse never blows below its curve's currents, and at once above them."""
    if seconds(least) <= CLEARING_S:
        return float(least)
    if seconds(most) >= CLEARING_S:
        return float(most)
    return float(brentq(lambda amperes: float(seconds(amperes)) - CLEARING_S, least, most))
