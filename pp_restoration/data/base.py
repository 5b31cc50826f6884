"""Types shared by all arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Ref = tuple[str, int]
"""A row of the user's net: table and index."""

Strike = tuple[tuple[int, int], ...]
"""The failures of one day: (branch, first step out of service), sorted by branch."""


class Frozen:
    """Makes the arrays of a frozen dataclass read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
