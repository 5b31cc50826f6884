"""Numbers for equal rows."""

import numpy as np

from ..data import Floats, Ints


def classes(rows: Floats) -> Ints:
    """Numbers equal rows alike, from 0."""
    seen: dict[bytes, int] = {}
    rows = rows + 0.0  # no negative zeros
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], dtype=np.int64)
