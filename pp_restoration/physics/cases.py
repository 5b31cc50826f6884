"""Steps that repeat the one before, as most do in a study without profiles."""

import numpy as np

from ..data import Bools, Complexes, Floats, Ints

_SAME = 1e-11


def distinct_cases(inputs: Floats | Complexes) -> tuple[Bools, Ints]:
    """Which columns of [input, case] need solving, and the place of each case among those."""
    new = np.ones(inputs.shape[1], dtype=bool)
    new[1:] = ~(np.abs(inputs[:, 1:] - inputs[:, :-1]) <= _SAME).all(axis=0)
    return new, new.cumsum() - 1
