"""Strike tables from a wind forecast and a fragility curve."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data import Floats
from ..errors import Findings, listed
from .checks import check_amount, check_whole, is_collection, is_number, require_net
from .limits import MAX_SAMPLES, MAX_STEPS
from .sampling import exposed_lines, line_lengths
from .strike_horizon import Horizon, marked
from .strikes import Row, strike_table

_log = logging.getLogger(__name__)

Curve = Callable[[float], float] | Iterable[tuple[float, float]]
"""Failures per km and hour at a wind speed in m/s: a function, or (speed, rate) points."""

_OVERHEAD, _CABLE = "ol", "cs"


def forecast_strikes(
    net: Any,
    wind_m_per_s: Iterable[float],
    *,
    fragility: Curve | Mapping[str, Curve],
    samples: int,
    step_h: float = 1.0,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw a strike table from a wind forecast.

    Lines fail independently. One of length L has failed by the end of step t with probability
    `1 - exp(-L * step_h * sum of fragility(wind) up to t)`, or never if `can_fail` is False.

    Args:
        net: The pandapower net.
        wind_m_per_s: The wind speed at each step of the study.
        fragility: Failures per km and hour against wind speed, as a function or as
            (speed, rate) points that are joined by straight lines. One curve applies to overhead
            lines, and cables do not fail. A dict gives a curve for each value of `net.line.type`,
            such as "ol" and "cs". A line without a type counts as "ol".
        samples: The number of days.
        step_h: The length of a step.
        seed: The same seed gives the same table.
    """
    require_net(net, "net", "bus", "pandapower")
    findings = Findings()
    check_whole(findings, "samples", samples, 1, MAX_SAMPLES)
    check_whole(findings, "seed", seed, 0)
    check_amount(findings, "step_h", step_h, positive=True)
    wind = _wind(wind_m_per_s, findings)
    lines = exposed_lines(net, findings)
    lengths = line_lengths(lines, findings).to_numpy()
    rates = _line_rates(lines, fragility, wind, findings)
    findings.raise_problems()

    exposure = np.cumsum(rates * lengths[:, None] * step_h, axis=1)
    rng = np.random.default_rng(int(seed))
    rows: list[Row] = []
    for sample in range(int(samples)):
        strength = rng.exponential(size=len(lines))
        failures: list[Row] = [
            (sample, "line", lines.index[i], np.argmax(exposure[i] > strength[i]))
            for i in np.flatnonzero(exposure[:, -1] > strength)
        ]
        rows += failures or [(sample, None, None, None)]
    return marked(strike_table(rows), Horizon(len(wind), float(step_h)))


def _wind(given: Any, findings: Findings) -> Floats:
    flat = is_collection(given) and not isinstance(given, Mapping | pd.DataFrame)
    speeds = list(given) if flat else []
    if not 0 < len(speeds) <= MAX_STEPS:
        text = f"give a list or Series with one speed per step, for 1 to {MAX_STEPS} steps"
        findings.refuse("wind_m_per_s", None, text)
    bad = [step for step, speed in enumerate(speeds) if not is_number(speed) or speed < 0]
    findings.refuse("wind_m_per_s, step", bad, "give a finite speed of at least 0")
    return np.array([] if bad else speeds, dtype=float)


def _line_rates(lines: pd.DataFrame, fragility: Any, wind: Floats, findings: Findings) -> Floats:
    """[line, step] failures per km and hour."""
    by_type = isinstance(fragility, Mapping) and all(isinstance(key, str) for key in fragility)
    curves = fragility if by_type else {_OVERHEAD: fragility}
    kinds = lines.reindex(columns=["type"])["type"].astype("string").fillna("")
    if (untyped := kinds == "").any():
        _log.warning("line %s: no type, so taken as overhead", listed(lines.index[untyped]))
        kinds[untyped] = _OVERHEAD
    findings.refuse(
        "line",
        lines.index[~kinds.isin([*curves, _CABLE])],
        f"its type has no fragility curve; give a dict with one for {listed(kinds.unique())}",
    )
    if (kinds == _CABLE).all() and _CABLE not in curves:
        text = "no overhead line can fail; set net.line.type to 'ol', or give a curve for 'cs'"
        findings.refuse("fragility", None, text)
    rates = np.zeros((len(lines), len(wind)))
    for kind, curve in curves.items():
        rates[(kinds == kind).to_numpy(dtype=bool)] = _rates(curve, wind, kind, findings)
    if (most := rates.max(initial=0)) > 1:
        remedy = "if the curve is in percent, divide it by 100"
        _log.warning("fragility: reaches %g failures per km and hour; %s", most, remedy)
    return rates


def _rates(curve: Any, wind: Floats, kind: str, findings: Findings) -> Floats:
    if callable(curve):
        rates = [np.asarray(curve(float(speed))).tolist() for speed in wind]
        if all(is_number(rate) and rate >= 0 for rate in rates):
            return np.array(rates, dtype=float)
        text = "the function must return one finite rate of at least 0 for each speed"
    elif (points := _points(curve)) is None:
        text = "give a function, or (speed, rate) points with rising speeds and rates of at least 0"
    elif wind.max(initial=0) > points[-1, 0]:
        text = f"it ends at {points[-1, 0]:g} m/s; extend it to the forecast's {wind.max():g} m/s"
    elif wind.min(initial=np.inf) < points[0, 0] and points[0, 1] > 0:
        text = f"it starts at {points[0, 0]:g} m/s; add a point below, such as (0, 0)"
    else:
        return np.interp(wind, points[:, 0], points[:, 1])
    findings.refuse(f"fragility for {kind!r}", None, text)
    return np.zeros(len(wind))


def _points(curve: Any) -> Floats | None:
    try:
        pairs = curve.items() if isinstance(curve, Mapping | pd.Series) else curve
        points = np.array(list(pairs), dtype=float)
    except (TypeError, ValueError):
        return None
    usable = points.shape[1:] == (2,) and np.isfinite(points).all() and (points >= 0).all()
    return points if usable and (np.diff(points[:, 0]) > 0).all() else None
