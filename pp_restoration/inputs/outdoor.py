"""The argument `outdoor_t_k`."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Floats
from ..errors import Findings, InputError
from .checks import is_number
from .timeaxis import as_times, from_start, spacing_fault

Outdoor = float | tuple[float, ...] | None
"""One temperature, or those from step 0 on."""

_PLAUSIBLE_K = 193.15, 333.15


def check_outdoor(
    given: Any, steps: int, step_h: float, start: pd.Timestamp | None, findings: Findings
) -> Outdoor:
    if given is None:
        return None
    try:
        return _read(given, steps, step_h, start)
    except InputError as error:
        findings.refuse("outdoor_t_k", None, str(error))
        return 273.15


def outdoor_k(given: Outdoor, steps: int) -> Floats | None:
    return None if given is None else np.resize(np.array(given, dtype=float), steps)


def outdoor_from(given: Outdoor, first: int, at_least: int = 0) -> Outdoor:
    """From a later step on. The last value goes on for `at_least` so many steps."""
    if not isinstance(given, tuple):
        return given
    return given[first:] + given[-1:] * (first + at_least - max(len(given), first))


def _read(given: Any, steps: int, step_h: float, start: pd.Timestamp | None) -> Outdoor:
    if isinstance(given, pd.Series):
        first, times = (start and from_start(given.index, start)) or (0, as_times(given.index))
        if fault := spacing_fault(given.index, step_h, times):
            raise InputError(fault)
        given = given.iloc[first:]
    is_series = isinstance(given, list | tuple | pd.Series | np.ndarray) and np.ndim(given) == 1
    values = list(given) if is_series else [given]
    for step, value in enumerate(values):
        if not (is_number(value) and _PLAUSIBLE_K[0] <= value <= _PLAUSIBLE_K[1]):
            where = f" at step {step}" if is_series else ""
            text = "give it in kelvin, such as 263.15 for -10 °C, as a number or one for each step"
            raise InputError(f"is {value}{where}; {text}")
    if is_series and len(values) < steps:
        raise InputError(f"has {len(values)} values for {steps} steps; give one for each step")
    return tuple(map(float, values)) if is_series else float(given)
