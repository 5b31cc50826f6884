"""Strikes on the reference systems that are not in their histories."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.checks import is_whole
from ..inputs.limits import MAX_SAMPLES
from ..inputs.strikes import strike_table
from .tables import read_table


class _Law(NamedTuple):
    failures: dict[int, float]  # the probability of each number of failures
    first_step: int
    last_step: int


_LAWS = {"m6b6n": _Law({1: 1.0}, 4, 19), "m33b32n": _Law({2: 0.1, 3: 0.3, 4: 0.6}, 4, 10)}


def future_strikes(
    system: str, *, samples: int = 1000, shifted: bool = False, seed: int = 0
) -> pd.DataFrame:
    """A strike table for out-of-sample tests of a reference system.

    Args:
        system: "m6b6n" or "m33b32n".
        samples: The number of days.
        shifted: Draw from a storm that favours other lines than the history does.
        seed: The same seed gives the same table.
    """
    name = str(system).lower()
    if name not in _LAWS:
        raise InputError(f"system: {system!r} is unknown; choose from {', '.join(_LAWS)}")
    if not is_whole(samples) or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples: got {samples!r}; give a whole number from 1 to {MAX_SAMPLES}")
    if not is_whole(seed) or seed < 0:
        raise InputError(f"seed: got {seed!r}; give a whole number from 0")
    law = _LAWS[name]
    table = read_table(f"{name}_line_weights")
    weight = table["shifted_weight" if shifted else "weight"].to_numpy()
    random = np.random.default_rng(int(seed))
    rows = []
    for sample in range(int(samples)):
        count = random.choice(list(law.failures), p=list(law.failures.values()))
        lines = random.choice(table.line.to_numpy(), count, replace=False, p=weight / weight.sum())
        steps = random.integers(law.first_step, law.last_step + 1, count)
        rows += [(sample, "line", *failure) for failure in sorted(zip(lines, steps, strict=True))]
    return strike_table(rows)
